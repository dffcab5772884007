"""Translated files that wait to be fetched. They are only ever in memory, and not for long."""

import asyncio
import secrets
from urllib.parse import quote

from starlette.responses import Response

from tensor_hiero.serving.refusal import Refusal, busy
from tensor_hiero.serving.settings import Limits

_MOST_FILES = 1000
_LARGEST_FILES_AT_ONCE = 20
# A page that a client sent must never run as this server's own.
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "sandbox",
    "X-Content-Type-Options": "nosniff",
}


class Downloads:
    """Used only from the event loop, so it needs no lock."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._files: dict[str, tuple[str, bytes]] = {}  # each with the name to save it under

    def check_room(self) -> None:
        """Refuse another file before the work is done, rather than drop one that is promised."""
        held = sum(len(data) for _, data in self._files.values())
        if (
            len(self._files) >= _MOST_FILES
            or held >= _LARGEST_FILES_AT_ONCE * self._limits.file_bytes
        ):
            raise busy()

    def add(self, name: str, data: bytes) -> str:
        """Returns the file's key, which cannot be guessed, and is all that a download needs."""
        key = f"{secrets.token_hex(16)}.{name.rpartition('.')[2]}"
        self._files[key] = name, data
        asyncio.get_running_loop().call_later(self._limits.file_seconds, self._files.pop, key)
        return key

    def response(self, key: str) -> Response:
        if key not in self._files:
            seconds = self._limits.file_seconds
            raise Refusal(f"there is no such file; one is kept for {seconds:,} seconds", 404)
        name, data = self._files[key]
        plain = quote(name, safe="")
        saving = {
            "Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{plain}"
        }
        return Response(data, headers=_HEADERS | saving, media_type="application/octet-stream")
