"""A request's fields, from JSON, a form or the query string, read within the limits."""

import asyncio
import json
import re
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from python_multipart import create_form_parser
from starlette.requests import Request

from tensor_hiero.serving.refusal import Refusal, busy
from tensor_hiero.serving.settings import Limits

Fields = dict[str, Any]

_UPLOAD_SECONDS, _SILENT_SECONDS = 60, 10
_SMALL_BODY = 16_000  # bytes; large uploads cannot crowd out one as small as this
_LARGEST_BODIES_AT_ONCE = 30
_OTHER_FIELDS = 20  # besides q
_LONGEST_NAME = 200  # characters, of a file


class Upload(NamedTuple):
    """A file in a form."""

    name: str  # without the client's folders
    data: bytes


class FieldReader:
    """Reads the fields of requests, within the limits on their size.

    takes_files: whether the requests hold an `Upload` in place of texts.
    """

    def __init__(self, limits: Limits, takes_files: bool = False) -> None:
        self._limits, self._takes_files = limits, takes_files
        self._held = 0  # bytes, of all the bodies that are on their way

    async def read(self, request: Request) -> Fields:
        """Where both have a field, the body's goes before the query string's."""
        body, kind = await self._body(request), request.headers.get("content-type", "")
        try:
            return self._encoded(request.scope["query_string"]) | self._parsed(body, kind)
        except UnicodeDecodeError:
            raise Refusal("the request is not UTF-8 text") from None

    async def _body(self, request: Request) -> bytes:
        most, too_large = self._largest_body()
        if int(request.headers.get("content-length", 0)) > most:
            raise Refusal(too_large)
        body = bytearray()
        clock = asyncio.get_running_loop().time
        deadline = clock() + _UPLOAD_SECONDS
        try:
            async with asyncio.timeout(_SILENT_SECONDS) as timeout:
                async for chunk in request.stream():
                    body += chunk
                    self._held += len(chunk)
                    if len(body) > most:
                        raise Refusal(too_large)
                    if len(body) > _SMALL_BODY and self._held > _LARGEST_BODIES_AT_ONCE * most:
                        raise busy()
                    timeout.reschedule(min(clock() + _SILENT_SECONDS, deadline))
        except TimeoutError:
            raise Refusal("the rest of the request did not arrive in time") from None
        finally:
            self._held -= len(body)
        return bytes(body)

    def _largest_body(self) -> tuple[int, str]:
        """Its bytes, and what a client that sends more is told."""
        limits = self._limits
        if self._takes_files:
            return limits.file_bytes + _SMALL_BODY, self._file_too_large()
        return limits.body_bytes, (
            f"the request has more than {limits.body_bytes:,} bytes; "
            f"the limit on its text is {limits.characters:,} characters"
        )

    def _file_too_large(self) -> str:
        return f"the file is larger than the limit of {self._limits.file_bytes:,} bytes"

    def _parsed(self, body: bytes, kind: str) -> Fields:
        if not body:
            return {}
        if kind.lower().startswith("multipart/form-data"):
            return self._multipart(body, kind)
        # curl and fetch label JSON as something else unless they are told.
        if "json" in kind.lower() or body.lstrip().startswith(b"{"):
            return _json(body.decode("utf-8-sig"))
        return self._encoded(body)

    def _encoded(self, form: bytes) -> Fields:
        self._check_count(form.count(b"&"))
        return _gathered(parse_qsl(form.decode(), keep_blank_values=True, errors="strict"))

    def _multipart(self, body: bytes, kind: str) -> Fields:
        parts: list[tuple[bytes, bytes]] = []
        uploads: Fields = {}

        def on_field(field: Any) -> None:
            parts.append((field.field_name, field.value or b""))
            self._check_count(len(parts))

        def on_file(file: Any) -> None:
            if not self._takes_files:
                raise Refusal("send a file to /translate_file, or its text as q")
            if uploads:
                raise Refusal("send one file at a time")
            if file.size > self._limits.file_bytes:
                raise Refusal(self._file_too_large())
            name = re.split(r"[/\\]", file.file_name.decode(errors="replace"))[-1][-_LONGEST_NAME:]
            uploads[file.field_name.decode()] = Upload(name, file.file_object.getvalue())

        try:
            headers = {"Content-Type": kind.encode("latin-1")}
            in_memory = {"MAX_MEMORY_FILE_SIZE": len(body)}
            parser = create_form_parser(headers, on_field, on_file, in_memory)
            parser.write(body)
            parser.finalize()
        except ValueError:
            raise Refusal("the request is not a valid multipart form") from None
        return _gathered([(name.decode(), value.decode()) for name, value in parts]) | uploads

    def _check_count(self, fields: int) -> None:
        if fields > self._limits.texts + _OTHER_FIELDS:
            raise Refusal(
                f"the form has too many fields; the limit is {self._limits.texts:,} texts"
            )


def _json(text: str) -> Fields:
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        raise Refusal(f"the request is not valid JSON: {error}") from None
    except (ValueError, RecursionError):
        raise Refusal("the request's JSON is nested too deeply, or has too long a number") from None
    if not isinstance(fields, dict):
        raise Refusal('the request must be a JSON object, such as {"q": ...}')
    return fields


def _gathered(pairs: list[tuple[str, str]]) -> Fields:
    """A field that is given several times is a list, as is one named like q[]."""
    lists: dict[str, list[str]] = {}
    for name, value in pairs:
        lists.setdefault(name, []).append(value)
    return {
        name.removesuffix("[]"): values if len(values) > 1 or name.endswith("[]") else values[0]
        for name, values in lists.items()
    }
