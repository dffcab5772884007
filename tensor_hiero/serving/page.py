"""The page at `/`, and the two endpoints that it needs beyond LibreTranslate's protocol."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from tensor_hiero.decoding.alignment import Word
from tensor_hiero.decoding.explanation.facts import CHOICES
from tensor_hiero.decoding.explanation.page import render_translation
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.serving.documents import split_lines, translate_lines
from tensor_hiero.serving.protocol import Service
from tensor_hiero.serving.query import Query
from tensor_hiero.serving.refusal import Refusal

_LONGEST_EXPLAINED = 2000  # characters; an explanation needs a long k-best list
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
# Should some text ever be taken for markup, the browser still runs and fetches nothing for it.
_NOTHING = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; img-src data:; "
_PAGE_POLICY = (
    _NOTHING + "script-src 'self'; style-src 'self'; connect-src 'self'; form-action 'self'"
)
_EXPLANATION_POLICY = _NOTHING + "style-src 'unsafe-inline'; form-action 'none'"


class Page:
    """The routes of the web page."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def routes(self) -> list[Route]:
        folder = Path(__file__).with_name("static")
        return [
            *(
                Route(path, partial(_file, (folder / name).read_bytes(), kind))
                for path, (name, kind) in _FILES.items()
            ),
            Route("/frontend/translate", self._translate, methods=["POST"]),
            Route("/frontend/explain", self._explain, methods=["POST"]),
        ]

    async def _translate(self, request: Request) -> JSONResponse:
        query = await self._query(request)
        work = partial(self._aligned_lines, query)
        return JSONResponse(await self._service.admission.run(request, query.characters, work))

    async def _explain(self, request: Request) -> HTMLResponse:
        query = await self._query(request)
        if query.characters > _LONGEST_EXPLAINED or len(split_lines(query.texts[0])) > 1:
            raise Refusal(f"only one line of up to {_LONGEST_EXPLAINED:,} characters is explained")
        work = partial(self._explanation, query)
        page = await self._service.admission.run(request, query.characters, work)
        return HTMLResponse(page, headers=_headers(_EXPLANATION_POLICY))

    async def _query(self, request: Request) -> Query:
        query = await self._service.query(request)
        if query.is_list or query.is_html:
            raise Refusal("q must be one plain text here")
        return query

    def _aligned_lines(self, query: Query) -> list[dict[str, Any]]:
        """For each line that is not blank, its words and its translations, the best first."""
        direction, _ = self._service.catalogue.choose(query.source, query.target, query.texts[0])
        lines = [line for line in split_lines(query.texts[0]) if line.strip()]
        found = translate_lines(direction.translator, lines, 1 + query.alternatives)
        return [
            {
                "parts": _cut(line, best.alignment.source),
                "translations": list(map(_aligned, [best, *best.alternatives])),
                "explainable": len(line) <= _LONGEST_EXPLAINED,
            }
            for line, best in zip(lines, found, strict=True)
        ]

    def _explanation(self, query: Query) -> str:
        (line,) = query.texts
        direction, _ = self._service.catalogue.choose(query.source, query.target, line)
        (best,) = translate_lines(direction.translator, [line], CHOICES)
        name = f"{direction.source} to {direction.target}"
        return render_translation(direction.model, line, best, name)


def _aligned(translation: Translation) -> dict[str, Any]:
    alignment = translation.alignment
    return {"parts": _cut(translation.text, alignment.target), "links": alignment.links}


def _cut(text: str, words: Sequence[Word]) -> list[str]:
    """The text in parts, of which the odd ones are its words.

    Offsets would not do: JavaScript counts some characters as two.
    """
    edges = [0, *(edge for word in words for edge in (word.start, word.end)), len(text)]
    return [text[start:end] for start, end in pairwise(edges)]


async def _file(content: bytes, kind: str, _: Request) -> Response:
    return Response(content, headers=_headers(_PAGE_POLICY), media_type=kind)


def _headers(policy: str) -> dict[str, str]:
    return {
        "Content-Security-Policy": policy,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",
    }
