"""Translating HTML. The only markup in the result is the client's own; the model's words are text.

A passage goes to the translator as one line, with a short stand-in for each inline tag, and the
translator puts those around the words that they enclosed.
"""

import html
import re
from collections.abc import Iterable
from itertools import count

from tensor_hiero.decoding.lines import LONGEST_LINE
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.serving.catalogue import Direction
from tensor_hiero.serving.documents import translate_lines, versions
from tensor_hiero.serving.markup import Token, partners, passages

_WHITE = " \t\n\r\f"  # not the no-break space


def translate_html(direction: Direction, documents: list[str], nbest: int) -> list[list[str]]:
    """For each document, up to `nbest` distinct translations, the best first."""
    cut = [passages(document) for document in documents]
    choices = iter(_translate(direction, [run for runs in cut for run in runs], nbest))
    return [versions([next(choices) for _ in runs]) for runs in cut]


def _translate(
    direction: Direction, runs: list[list[Token]], nbest: int, pinned: bool = False
) -> list[list[str]]:
    """Each passage's translations, with every element inside the one that held it.

    An element such as an image is at first a word, which search may move out of its parent. Then
    the passage is translated again with those `pinned`, and as a last resort between its tags.
    """
    is_tokenised = direction.model.source_tokenizer.pieces is None
    prepared = [_Passage(run, is_tokenised, pinned) for run in runs]
    found = translate_lines(direction.translator, [each.line for each in prepared], nbest)
    choices = [passage.restore(best) for passage, best in zip(prepared, found, strict=True)]
    failed = [run for run, each in zip(runs, choices, strict=True) if not each]
    if not failed:
        return choices
    if pinned:
        pieces = iter(_translate(direction, [[token] for run in failed for token in run], nbest))
        redone = iter([versions([next(pieces) for _ in run]) for run in failed])
    else:
        redone = iter(_translate(direction, failed, nbest, pinned=True))
    return [each or next(redone) for each in choices]


class _Passage:
    """A run of text and inline tags, as a line for the translator and back."""

    def __init__(self, tokens: list[Token], is_tokenised: bool, pinned: bool) -> None:
        self._original = "".join(token.markup for token in tokens)
        self._markup: dict[str, str] = {}  # for each stand-in, in order
        text = "".join(token.text for token in tokens if token.kind == "text")
        taken = set(re.findall(r"</?(t\d+x)", text))
        self._prefix = next(name for n in count() if (name := f"t{n}x") not in taken)
        self.line = ""
        if text.strip():
            line = (" " if is_tokenised else "").join(self._with_stand_ins(tokens, pinned))
            self.line = re.sub(f"[{_WHITE}]+", " ", line).strip(" ")
        self._is_too_long = bool(self._markup) and len(self.line) > LONGEST_LINE
        if self._is_too_long:
            self.line = ""

    def _with_stand_ins(self, tokens: list[Token], pinned: bool) -> list[str]:
        paired, parts = partners(tokens), list[str]()
        for place, token in enumerate(tokens):
            if token.kind == "text":
                parts.append(token.text)
                continue
            name = f"{self._prefix}{min(place, paired.get(place, place))}"
            if place in paired:
                own = {f"<{name}>" if token.kind == "open" else f"</{name}>": token.markup}
            elif pinned:  # an empty pair is no word, and stays in its parent
                own = {f"<{name}>": token.markup, f"</{name}>": ""}
            else:
                own = {f"<{name}/>": token.markup}
            self._markup |= own
            parts += own
        return parts

    def restore(self, best: Translation) -> list[str]:
        """The passage's translations as HTML, or none if the best one's tags are out of place."""
        if not self.line:
            return [] if self._is_too_long else [self._original]
        restored = [self._as_html(each.text) for each in (best, *best.alternatives)]
        return [] if restored[0] is None else [each for each in restored if each is not None]

    def _as_html(self, translation: str) -> str | None:
        parts = re.split(rf"(</?{self._prefix}\d+/?>)", translation)
        if not self._markup:
            parts = [translation]
        stand_ins = parts[1::2]
        if _parents(stand_ins) != _parents(self._markup):
            return None
        parts[::2] = [html.escape(text, quote=False) for text in parts[::2]]
        parts[1::2] = [self._markup[stand_in] for stand_in in stand_ins]
        before = self._original.removesuffix(self._original.lstrip(_WHITE))
        after = self._original.removeprefix(self._original.rstrip(_WHITE))
        return before + "".join(parts) + after


def _parents(stand_ins: Iterable[str]) -> list[tuple[str, str]]:
    """Each stand-in with the innermost one that is open before it, whatever the siblings' order."""
    pairs, opened = [], list[str]()
    for tag in stand_ins:
        pairs.append((tag, opened[-1] if opened else ""))
        if tag.startswith("</"):
            del opened[-1:]
        elif not tag.endswith("/>"):
            opened.append(tag)
    return sorted(pairs)
