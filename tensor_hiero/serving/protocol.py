"""The endpoints of LibreTranslate's protocol."""

import hmac
from collections.abc import Callable
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from tensor_hiero.documents.formats import FORMATS
from tensor_hiero.serving.admission import Admission
from tensor_hiero.serving.catalogue import Catalogue, Direction
from tensor_hiero.serving.documents import translate_plain
from tensor_hiero.serving.downloads import Downloads
from tensor_hiero.serving.fields import FieldReader, Fields, Upload
from tensor_hiero.serving.files import translate_upload
from tensor_hiero.serving.html_documents import prose_of, translate_html
from tensor_hiero.serving.query import Query, read_code, read_suggestion, read_texts
from tensor_hiero.serving.refusal import Refusal
from tensor_hiero.serving.settings import ServeSettings

Result = TypeVar("Result")
# Weblate sends this when its settings are saved, and refuses to save them if it gets an error.
_WEBLATES_TEST = Query(["test"], True, "en", "de", is_html=False, alternatives=0)


class Service:
    """Answers the protocol's routes with the loaded models."""

    def __init__(self, catalogue: Catalogue, settings: ServeSettings) -> None:
        self.catalogue, self.limits, self._key = catalogue, settings.limits, settings.api_key
        self.admission, self._reader = Admission(self.limits), FieldReader(self.limits)
        self._file_reader = FieldReader(self.limits, takes_files=True)
        self._downloads, self._learns = Downloads(self.limits), settings.learn

    def routes(self) -> list[Route]:
        return [
            Route("/translate", self._translate, methods=["POST"]),
            Route("/translate_file", self._translate_file, methods=["POST"]),
            Route("/download_file/{key}", self._download_file, name="download"),
            Route("/suggest", self._suggest, methods=["POST"]),
            Route("/detect", self._detect, methods=["POST"]),
            Route("/languages", self._languages, methods=["GET", "POST"]),
            Route("/frontend/settings", self._frontend_settings),
            Route("/health", self._health),
        ]

    async def query(self, request: Request) -> Query:
        return Query.read(await self._fields(request), self.limits)

    async def run(self, request: Request, characters: int, work: Callable[[], Result]) -> Result:
        """Do a request's work in a thread, with the models' files as they are now."""

        def when_current() -> Result:
            self.catalogue.refresh()
            return work()

        return await self.admission.run(request, characters, when_current)

    async def _fields(self, request: Request, has_file: bool = False) -> Fields:
        """A request's fields, if it has the key."""
        fields = await (self._file_reader if has_file else self._reader).read(request)
        if self._key is not None and not _is_key(fields.get("api_key"), self._key):
            raise Refusal("api_key is missing or wrong", 403)
        return fields

    async def _translate(self, request: Request) -> JSONResponse:
        query = await self.query(request)
        answer = await self.run(request, query.characters, lambda: self._answer(query))
        return JSONResponse(answer)

    def _answer(self, query: Query) -> dict[str, Any]:
        if query == _WEBLATES_TEST and not self.catalogue.offers(query.source, query.target):
            return {"translatedText": query.texts}
        self.catalogue.route(query.source, query.target, "")  # even an empty list needs a model
        chosen = [
            self.catalogue.route(query.source, query.target, _prose(text, query))
            for text in query.texts
        ]
        places: dict[Direction, list[int]] = {}
        for place, (direction, _) in enumerate(chosen):
            if direction:
                places.setdefault(direction, []).append(place)
        found = {place: [text] for place, text in enumerate(query.texts)}
        for direction, own in places.items():
            texts, nbest = [query.texts[place] for place in own], 1 + query.alternatives
            if query.is_html:
                found.update(zip(own, translate_html(direction, texts, nbest), strict=True))
            else:
                results = translate_plain(direction.translator, texts, nbest)
                found.update(zip(own, results, strict=True))

        ranked = [found[place] for place in range(len(query.texts))]
        answer: dict[str, list[Any]] = {"translatedText": [each[0] for each in ranked]}
        if query.alternatives:
            answer["alternatives"] = [each[1:] for each in ranked]
        if query.source == "auto":
            answer["detectedLanguage"] = [each._asdict() for _, each in chosen if each]
        return answer if query.is_list else {name: values[0] for name, values in answer.items()}

    async def _translate_file(self, request: Request) -> JSONResponse:
        fields = await self._fields(request, has_file=True)
        if not isinstance(upload := fields.get("file"), Upload):
            raise Refusal("file is missing: it holds the file, in a multipart form")
        codes = read_code(fields, "source"), read_code(fields, "target")
        self._downloads.check_room()
        name, data, summary = await self.run(
            request,
            self.limits.characters,  # its text is not known yet, so it counts as a full request
            lambda: translate_upload(self.catalogue, self.limits, upload, *codes),
        )
        address = request.url_for("download", key=self._downloads.add(name, data))
        counts = {
            "translated": summary.translated,
            "kept": summary.kept,
            "needsReview": summary.needs_review,
            "failed": summary.failed,
        }
        return JSONResponse({"translatedFileUrl": str(address), "summary": counts})

    async def _download_file(self, request: Request) -> Response:
        return self._downloads.response(request.path_params["key"])

    async def _suggest(self, request: Request) -> JSONResponse:
        fields = await self._fields(request)
        if not self._learns:
            raise Refusal("this server does not learn; learn=true allows it", 403)
        pairs = read_suggestion(fields, self.limits)
        codes = read_code(fields, "source"), read_code(fields, "target")

        def teach() -> None:
            try:
                self.catalogue.choose(*codes, fields["q"])[0].teach(pairs)
            except OSError as error:
                raise Refusal(f"the pair could not be saved: {error.strerror}", 500) from None

        await self.run(request, len(fields["q"]) + len(fields["s"]), teach)
        return JSONResponse({"success": True})

    async def _detect(self, request: Request) -> JSONResponse:
        text = " ".join(read_texts(await self._fields(request), self.limits))
        best, *others = await self.admission.run(
            request, len(text), lambda: self.catalogue.detect(text)
        )
        likely = [best, *(each for each in others if each.confidence > 0)]
        return JSONResponse([each._asdict() for each in likely])

    async def _languages(self, _: Request) -> JSONResponse:
        """Languages that are only translated into are listed too: Weblate looks for both codes."""
        directions = self.catalogue.directions
        return JSONResponse(
            [
                self._language(code)
                | {"targets": [each.target for each in directions if each.source == code]}
                for code in self.catalogue.names
            ]
        )

    async def _frontend_settings(self, _: Request) -> JSONResponse:
        first = self.catalogue.directions[0]
        return JSONResponse(
            {
                "apiKeys": self._key is not None,
                "keyRequired": self._key is not None,
                "charLimit": self.limits.characters,
                "alternativesLimit": self.limits.alternatives,
                "frontendTimeout": 200,  # milliseconds that a page should wait after a key press
                "language": {
                    "source": self._language(first.source),
                    "target": self._language(first.target),
                },
                "filesTranslation": True,
                "supportedFilesFormat": list(FORMATS),
                "suggestions": self._learns,
            }
        )

    async def _health(self, _: Request) -> JSONResponse:
        return JSONResponse({"status": "ok"})

    def _language(self, code: str) -> dict[str, Any]:
        return {"code": code, "name": self.catalogue.names[code]}


def _is_key(given: object, key: str) -> bool:
    """In constant time, so that the time of a refusal says nothing of the key."""
    return isinstance(given, str) and hmac.compare_digest(
        given.encode(errors="surrogatepass"), key.encode(errors="surrogatepass")
    )


def _prose(text: str, query: Query) -> str:
    """What detection should look at."""
    return prose_of(text) if query.is_html and query.source == "auto" else text
