"""Texts with format=html. Every tag comes back byte for byte, and the model's words are text."""

from functools import partial

from tensor_hiero.documents.edits import spliced
from tensor_hiero.documents.engine import Engine
from tensor_hiero.documents.formats.html import Page
from tensor_hiero.documents.original import Source
from tensor_hiero.documents.segments import Found, Segment, Translated, text_of
from tensor_hiero.serving.catalogue import Direction
from tensor_hiero.serving.documents import translate_lines
from tensor_hiero.serving.refusal import Refusal


def translate_html(direction: Direction, documents: list[str], nbest: int) -> list[list[str]]:
    """For each document, up to `nbest` distinct translations, the best first."""
    pages = list(map(_page, documents))
    translate = partial(translate_lines, direction.translator, nbest=nbest)
    engine = Engine(translate, direction.takes_tokens, insists=True)
    found, failed = engine.run([segment for page in pages for segment in page.segments])
    if failed:
        raise Refusal(f"a passage has no translation: {next(iter(failed.values()))}", 500)
    return [_versions(*both, found) for both in zip(documents, pages, strict=True)]


def prose_of(document: str) -> str:
    """Without the tags, which are in no language."""
    return " ".join(text_of(segment.pieces) for segment in _page(document).segments)


def _page(document: str) -> Page:
    return Page(Source("q", document), text_only=True)


def _versions(document: str, page: Page, found: Found) -> list[str]:
    """The nth has the nth choice for each passage, or else that passage's best."""
    choices = {each: [found[each].pieces, *found[each].alternatives] for each in page.segments}

    def ranked(rank: int) -> dict[Segment, Translated]:
        return {
            each: Translated(own[rank if rank < len(own) else 0]) for each, own in choices.items()
        }

    ranks = range(max(map(len, choices.values()), default=1))
    return list(dict.fromkeys(spliced(document, page.edits(ranked(rank))) for rank in ranks))
