"""The page at `/`, and the endpoints that it needs beyond LibreTranslate's protocol."""

import html
from collections.abc import Callable, Sequence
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
from tensor_hiero.serving.catalogue import Direction
from tensor_hiero.serving.documents import attempt_lines, split_lines, translate_lines
from tensor_hiero.serving.protocol import Service
from tensor_hiero.serving.query import Query
from tensor_hiero.serving.refusal import Refusal

Work = Callable[[Direction, Query], Any]
_LONGEST_EXPLAINED = 2000  # characters; an explanation needs a long k-best list
_DOUBTFUL = 0.5  # the confidence below which a word is marked
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# Should some text ever be taken for markup, the browser still runs and fetches nothing for it.
_NOTHING = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; img-src data:; "
_PAGE_POLICY = (
    _NOTHING + "script-src 'self'; style-src 'self'; connect-src 'self'; form-action 'self'"
)
_EXPLANATION_POLICY = _NOTHING + "style-src 'unsafe-inline'; form-action 'none'"
_NO_EXPLANATION = (
    '<!DOCTYPE html><html lang="en"><meta name="viewport" content="width=device-width">'
    '<title>No explanation</title><p role="alert">This line cannot be explained: {}.</p>'
)


class Page:
    """The routes of the web page."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def routes(self) -> list[Route]:
        files = (
            each for each in Path(__file__).with_name("static").iterdir() if each.suffix in _KINDS
        )
        return [
            *(
                Route(
                    "/" + file.name.removesuffix("index.html"),
                    partial(_file, file.read_bytes(), _KINDS[file.suffix]),
                )
                for file in files
            ),
            Route("/frontend/translate", partial(self._answer, _lines), methods=["POST"]),
            Route("/frontend/line", partial(self._answer, _choices), methods=["POST"]),
            Route("/frontend/explain", self._explain, methods=["POST"]),
        ]

    async def _answer(self, work: Work, request: Request) -> JSONResponse:
        return JSONResponse(await self._run(work, request))

    async def _explain(self, request: Request) -> HTMLResponse:
        """It opens in a tab of its own, so a refusal too is a page."""
        try:
            page, status = await self._run(_explanation, request), 200
        except Refusal as refusal:
            cause = "the key is missing or wrong" if refusal.status == 403 else str(refusal)
            page, status = _NO_EXPLANATION.format(html.escape(cause)), refusal.status
        return HTMLResponse(page, status, _headers(_EXPLANATION_POLICY))

    async def _run(self, work: Work, request: Request) -> Any:
        query = await self._service.query(request)
        if query.is_list or query.is_html:
            raise Refusal("q must be one plain text here")

        def in_a_thread() -> Any:
            direction, _ = self._service.catalogue.choose(
                query.source, query.target, query.texts[0]
            )
            return work(direction, query)

        return await self._service.run(request, query.characters, in_a_thread)


def _lines(direction: Direction, query: Query) -> list[dict[str, Any]]:
    """Each line's best translation."""
    return list(map(_shown, attempt_lines(direction.translator, split_lines(query.texts[0]), 1)))


def _choices(direction: Direction, query: Query) -> dict[str, Any]:
    """All that there is to show of one line. Its runners-up are those of its explanation."""
    line, is_explainable = _one_line(query), query.characters <= _LONGEST_EXPLAINED
    nbest = CHOICES if is_explainable else 1 + query.alternatives
    (best,) = translate_lines(direction.translator, [line], nbest)
    return {
        "parts": _cut(line, best.alignment.source),
        "translations": [
            _shown(each) | {"links": each.alignment.links}
            for each in (best, *best.alternatives[: query.alternatives])
        ],
        "match": best.match and best.match._asdict(),
        "unknown": [word.text for word in best.unknown],
        "leftOut": [word.text for word in best.left_out],
        "missedTerms": [word.text for word in best.missed_terms],
        "explainable": is_explainable,
    }


def _explanation(direction: Direction, query: Query) -> str:
    line = _one_line(query)
    if query.characters > _LONGEST_EXPLAINED:
        raise Refusal(f"it has more than {_LONGEST_EXPLAINED:,} characters")
    (best,) = translate_lines(direction.translator, [line], CHOICES)
    name = f"{direction.source} to {direction.target}"
    return render_translation(direction.model, line, best, name)


def _one_line(query: Query) -> str:
    line, *others = split_lines(query.texts[0])
    if others:
        raise Refusal("it is more than one line")
    return line


def _shown(translation: Translation) -> dict[str, Any]:
    confidences = enumerate(translation.word_confidences or ())
    return {
        "parts": _cut(translation.text, translation.alignment.target),
        "doubtful": [word for word, confidence in confidences if confidence < _DOUBTFUL],
        "confidence": translation.confidence,
        "origin": translation.origin,
        "error": translation.error,
    }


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
