"""Translating HTML. The only markup in the result is the client's own; the model's words are text.

A passage goes to the translator as one line, with a short stand-in for each inline tag, and the
translator puts those around the words that they enclosed.
"""

import html
import re
from itertools import count

from tensor_hiero.decoding.lines import Translation
from tensor_hiero.serving.catalogue import Direction
from tensor_hiero.serving.documents import translate_lines, versions
from tensor_hiero.serving.markup import Token, passages

_WHITE = " \t\n\r\f"  # not the no-break space


def translate_html(direction: Direction, documents: list[str], nbest: int) -> list[list[str]]:
    """For each document, up to `nbest` distinct translations, the best first."""
    cut = [passages(document) for document in documents]
    choices = iter(_translate(direction, [run for runs in cut for run in runs], nbest))
    return [versions([next(choices) for _ in runs]) for runs in cut]


def _translate(direction: Direction, runs: list[list[Token]], nbest: int) -> list[list[str]]:
    """A passage whose tags do not come out in order is translated piece by piece between them."""
    is_tokenised = direction.model.source_tokenizer.pieces is None
    prepared = [_Passage(run, is_tokenised) for run in runs]
    found = translate_lines(direction.translator, [each.line for each in prepared], nbest)
    choices = [passage.restore(best) for passage, best in zip(prepared, found, strict=True)]
    failed = [place for place, each in enumerate(choices) if not each]
    if failed:
        pieces = [[token] for place in failed for token in runs[place]]
        redone = iter(_translate(direction, pieces, nbest))
        for place in failed:
            choices[place] = versions([next(redone) for _ in runs[place]])
    return choices


class _Passage:
    def __init__(self, tokens: list[Token], is_tokenised: bool) -> None:
        self._original = "".join(token.markup for token in tokens)
        self._markup: dict[str, str] = {}  # for each stand-in
        text = "".join(token.text for token in tokens if token.kind == "text")
        taken = set(re.findall(r"</?(t\d+x)", text))
        self._prefix = next(name for n in count() if (name := f"t{n}x") not in taken)
        self.line = ""
        if text.strip():
            line = (" " if is_tokenised else "").join(self._with_stand_ins(tokens))
            self.line = re.sub(f"[{_WHITE}]+", " ", line).strip(" ")

    def _with_stand_ins(self, tokens: list[Token]) -> list[str]:
        """A tag whose partner is missing or out of order stands alone, as an image does."""
        parts, opened = list[str](), list[int]()
        for place, token in enumerate(tokens):
            parts.append(token.text if token.kind == "text" else f"<{self._prefix}{place}/>")
            if token.kind == "open":
                opened.append(place)
            elif token.kind == "close" and opened and tokens[opened[-1]].name == token.name:
                start = opened.pop()
                parts[start], parts[place] = f"<{self._prefix}{start}>", f"</{self._prefix}{start}>"
        self._markup = {
            part: token.markup
            for part, token in zip(parts, tokens, strict=True)
            if token.kind != "text"
        }
        return parts

    def restore(self, best: Translation) -> list[str]:
        """The passage's translations as HTML, or none if the best one's tags are damaged."""
        if not self.line:
            return [self._original]
        restored = [self._as_html(each.text) for each in (best, *best.alternatives)]
        return [] if restored[0] is None else [each for each in restored if each is not None]

    def _as_html(self, translation: str) -> str | None:
        parts = (
            re.split(rf"(</?{self._prefix}\d+/?>)", translation) if self._markup else [translation]
        )
        stand_ins = parts[1::2]
        if sorted(stand_ins) != sorted(self._markup) or not _is_nested(stand_ins):
            return None
        parts[::2] = [html.escape(text, quote=False) for text in parts[::2]]
        parts[1::2] = [self._markup[stand_in] for stand_in in stand_ins]
        before = self._original.removesuffix(self._original.lstrip(_WHITE))
        after = self._original.removeprefix(self._original.rstrip(_WHITE))
        return before + "".join(parts) + after


def _is_nested(tags: list[str]) -> bool:
    opened = []
    for tag in tags:
        if tag.startswith("</"):
            if not opened or opened.pop() != tag.replace("/", ""):
                return False
        elif not tag.endswith("/>"):
            opened.append(tag)
    return True
