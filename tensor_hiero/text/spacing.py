"""Spaces in the output: around what was copied, and the no-break spaces of the target language."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

from tensor_hiero.text.characters import (
    LETTER,
    NO_BREAK_SPACES,
    OPENING,
    SPACE,
    UNSPACED,
    WHOLE,
    is_unspaced,
    pattern,
    unicode_pattern,
)

_WORD, _IDEOGRAPH = "a", "字"  # the classes of letters; any other character is a class of its own
_AS_BRACKETS = {'"': "(", "'": "("}
_LINES_FOR_GAPS = 20_000


@dataclass(frozen=True)
class Spacing:
    """How the training text spaces its words."""

    gaps: dict[str, bool]  # whether a space stands between two classes of character
    no_breaks: dict[str, str]  # the no-break space at a junction, as `_junctions` names it

    @classmethod
    def learn(cls, lines: Sequence[str]) -> "Spacing":
        text = "\n".join(lines[:: len(lines) // _LINES_FOR_GAPS + 1])
        classes = unicode_pattern(rf"{WHOLE}|{LETTER}++(?:[-'’.,:/]{LETTER}++)*+").sub(_WORD, text)
        classes = unicode_pattern(f"[{UNSPACED}]++").sub(_IDEOGRAPH, classes)
        votes = Counter[str]()
        seen = Counter(pattern(r"(\S)(?=([^\S\n]*+)(\S))").findall(classes))
        for (before, gap, after), count in seen.items():
            if after in (_WORD, _IDEOGRAPH) and before not in "\"'-":
                votes[before + after] += count if gap else -count
        gaps = {pair: vote > 0 for pair, vote in sorted(votes.items()) if abs(vote) > 1}
        return cls(gaps, _learn_no_breaks(lines))

    @cached_property
    def opening_marks(self) -> str:
        """Those that the next word follows at once. Tokens have a space there, and `join` drops it.

        Straight quotes also close, so `gaps` lacks them. They are taken to do as brackets do.
        """
        return "".join(
            c for c in OPENING if not self.gaps.get(_AS_BRACKETS.get(c, c) + _WORD, True)
        )

    def has_space_after(self, opening: str) -> bool:
        """Whether the language sets this bracket or quote apart from what it encloses."""
        return self.gaps.get(_AS_BRACKETS.get(opening, opening) + _WORD, False)

    def respace(
        self, tokens: Sequence[str], copies: Container[str], spaced: bool, source: str
    ) -> list[str]:
        """Decide afresh about the spaces next to copied tokens, which have the source's.

        spaced: the language has spaces.  source: the sentence that they were copied from.
        """
        respaced, quotes = list(tokens[:1]), 0
        for before, token in pairwise(tokens):
            quotes += before.count('"') if len(before) <= 3 else 0
            if (token in copies or before in copies) and SPACE not in (before, token):
                bare = token.lstrip(SPACE)
                is_word = bare[0].isalnum() or _is_code(bare)
                if before[-1] == '"' and len(before) <= 3 and token in copies and is_word:
                    space = spaced and quotes % 2 == 0  # straight quotes open and close in turn
                elif bare[0] == '"':
                    space = spaced and quotes % 2 == 0 and token[0] == SPACE
                else:
                    space = self._has_space(before, token, copies, spaced, source)
                token = SPACE + bare if space else bare
            respaced.append(token)
        return respaced

    def join(self, words: Sequence[str], closes_up: bool = False) -> str:
        """The words with spaces between them, and no-break spaces where those are usual.

        closes_up: leave none between Chinese or Japanese characters, unless those are usual too.
        """
        closes_up = closes_up and not self.gaps.get(_IDEOGRAPH * 2, False)
        if any(word[-1] in self.opening_marks for word in words):
            words = self._with_opening_marks_attached(words)
        if not (self.no_breaks or closes_up):
            return " ".join(words)
        parts = list(words[:1])
        for before, after in pairwise(words):
            known = filter(None, map(self.no_breaks.get, _junctions(before, after)))
            parts += (
                "" if closes_up and _are_wide(before[-1] + after[0]) else next(known, " "),
                after,
            )
        return "".join(parts)

    def between_sentences(self, before: str, after: str, spaced: bool) -> str:
        last, first = _class(before[-1]), _class(after[0])
        usual = spaced or (last.isascii() and first.isascii()) or last == _IDEOGRAPH
        return " " if usual or self.gaps.get(last + _IDEOGRAPH, False) else ""

    def _with_opening_marks_attached(self, words: Sequence[str]) -> list[str]:
        joined = list(words[:1])
        for word in words[1:]:
            if word[0].isalnum() and not joined[-1].strip(self.opening_marks):
                joined[-1] += word
            else:
                joined.append(word)
        return joined

    def _has_space(
        self, before: str, token: str, copies: Container[str], spaced: bool, source: str
    ) -> bool:
        own, left, right = token[0] == SPACE, before.lstrip(SPACE), token.lstrip(SPACE)
        if _is_escape(left):  # it may stand for a space, or for a quote
            return left + " " in source or (own and left not in source)
        if _is_escape(right):
            return " " + right in source or (own and right not in source)
        # A placeholder is spaced as a word is, whatever its first and last characters.
        last = _WORD if before in copies and _is_code(left) else _class(left[-1])
        first = _WORD if token in copies and _is_code(right) else _class(right[0])
        if first not in (_WORD, _IDEOGRAPH):
            return own and (spaced or token not in copies)
        touch = before in copies and token in copies and not own
        if touch and (last == first == _IDEOGRAPH or (left + right).lower() in source.lower()):
            return False
        if last == first == _WORD:
            return True
        if last in (_WORD, _IDEOGRAPH):
            return spaced or self.gaps.get(last + first, False)
        if last in "\"'":  # a straight quote opens if a space comes before it
            return spaced and before[0] != SPACE and (last == '"' or own)
        if last in "-’/":
            return spaced and before[0] == SPACE and own
        if last in ":=#@*_+" and last + right in source:
            return False
        opens = unicodedata.category(last) in ("Ps", "Pi", "Sc") or last in "¿¡"
        return self.gaps.get(last + first, spaced and not opens)


@cache
def _class(character: str) -> str:
    if is_unspaced(character):
        return _IDEOGRAPH
    return _WORD if unicodedata.category(character)[0] in "LMN" else character


def _are_wide(characters: str) -> bool:
    widths = set(map(unicodedata.east_asian_width, characters))
    return widths <= {"W", "F", "A"} and widths != {"A"}  # quotes and Cyrillic are "ambiguous"


def _is_escape(token: str) -> bool:
    return len(token) > 1 and (token[0] + token[-1] == "&;" or token in (r"\n", r"\t"))


def _is_code(token: str) -> bool:
    """Whether it has both symbols and letters or digits, or is an empty placeholder."""
    return not token.isalnum() and (token == "{}" or bool(pattern("[A-Za-z0-9@]").search(token)))


def _junctions(before: str, after: str) -> list[str]:
    """What decides about the space between two words, the most telling first."""
    if _class(after[0]) != _WORD and not _is_code(after):
        return [" " + after[0]]
    if before[-1].isdigit():
        return ["0 " + after.rstrip(".,;:!?)"), "0 "]
    return [before.lower() + " "] if _class(before[-1]) == _WORD else [before[-1] + " "]


def _learn_no_breaks(lines: Sequence[str]) -> dict[str, str]:
    if not any(map(pattern(f"[{NO_BREAK_SPACES}]").search, lines)):
        return {}
    spaces: dict[str, Counter[str]] = defaultdict(Counter)
    for line in lines[:: len(lines) // _LINES_FOR_GAPS + 1]:
        parts = pattern(r"(\s+)").split(line.strip())
        for before, space, after in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            for junction in _junctions(before, after):
                spaces[junction][space if space in NO_BREAK_SPACES else " "] += 1
    usual = {junction: counts.most_common(1)[0] for junction, counts in sorted(spaces.items())}
    binds_numbers = usual.get("0 ", (" ", 0))[0] != " "
    return {
        junction: space
        for junction, (space, count) in usual.items()
        if count > 1 and (space != " " or (binds_numbers and junction.startswith("0 ")))
    }
