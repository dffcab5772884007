"""Brackets and quotes come out in pairs, around the translation of what they enclosed.

They stay in the sentence as tokens, so that rules and the language model place them, and mostly do
it well. What those get wrong is put right here, by the links between the two sentences.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

from tensor_hiero.text.characters import SPACE, pattern
from tensor_hiero.text.mark_pairs import (
    BRACKETS,
    CLOSERS,
    MARKS,
    QUOTES,
    USUAL_QUOTES,
    Pair,
    find_pairs,
    spelled_pair,
)
from tensor_hiero.text.placing import Sources, best_run, gain, longest_unlinked, whole_words
from tensor_hiero.text.spacing import Spacing

_SLACK = 1  # links are noisy, so a pair may enclose one word that comes from outside it


class Token(NamedTuple):
    """A token of the mended sentence."""

    text: str
    origin: int | None  # the token that it was, if it is not new


class MarkMender:
    """For one target language. marks: from `learn_marks`.  known: its tokens."""

    def __init__(
        self, marks: dict[str, str], known: Container[str], spacing: Spacing, spaced: bool
    ) -> None:
        self._marks, self._known, self._spacing, self._spaced = marks, known, spacing, spaced

    def __call__(
        self, source: Sequence[str], target: Sequence[str], links: Sources
    ) -> tuple[list[str], list[int | None]]:
        """The target's tokens with its marks put right, and the place that each had, if any.

        links: for each target token, its source tokens.
        """
        source, source_origins = zip(*_marks_apart(source), strict=True)
        wanted = find_pairs(source)
        marks = {place for pair in wanted for place in pair.places}
        number = {origin: place for place, origin in enumerate(source_origins)}
        links = [[number[i] for i in own] for own in links]
        tokens = _marks_apart(_without_words_from(marks, target, links))
        texts = [token.text for token in tokens]
        sources = [links[token.origin or 0] for token in tokens]
        words = [[i for i in own if i not in marks] for own in sources]

        found, kept, new = find_pairs(texts), list[Pair](), list[tuple[range, str, str]]()
        for pair in wanted:
            inside = pair.inside(len(source))
            run = best_run(words, inside, range(len(tokens)))
            has_words = any(map(str.isalnum, "".join(source[inside.start : inside.stop])))
            guess = longest_unlinked(sources, texts, range(len(tokens) * (has_words and not run)))
            own = [p for p in found if any(set(sources[j]) & {*pair.places} for j in p.places)]
            is_quote = _is_quote(source, pair)
            alike = [p for p in found if p in own or _is_quote(texts, p) == is_quote]
            usual = [p for p in alike if self._is_usual(texts, p)]
            if fitting := _fitting(pair, usual, inside, words, run):
                found.remove(fitting)
                kept.append(fitting)
            elif (run or guess) and (style := self._style(source, pair, is_required=bool(own))):
                found = [each for each in found if each not in own]
                with_inner = [[i for i in at if i not in marks or i in inside] for at in sources]
                new.append((guess or best_run(with_inner, inside, range(len(tokens))), *style))
            elif own and own[0].is_whole == pair.is_whole and not has_words:  # as in f()
                found.remove(own[0])
                kept.append(own[0])
        # A whole pair that the source lacks is the target's own custom, as around a title.
        kept += [p for p in found if p.is_whole and p.inside(len(tokens))]
        written = self._rewritten(tokens, find_pairs(texts), kept, new)
        return [token.text for token in written], [token.origin for token in written]

    def _is_usual(self, tokens: Sequence[str], pair: Pair) -> bool:
        """Whether the language has these marks, and not just the other way round."""
        spelled, styles = spelled_pair(tokens, pair), self._marks.values()
        is_turned = spelled not in styles and spelled[::-1] in styles
        return not is_turned and all(tokens[place] in self._known for place in pair.places)

    def _style(
        self, source: Sequence[str], pair: Pair, is_required: bool
    ) -> tuple[str, str] | None:
        """The opening and closing mark to write for a pair, if it is not mostly left out."""
        mark = source[pair.places[0]][-1]
        if pair.opening is None:
            mark = next(opening for opening, closers in CLOSERS.items() if mark in closers)
        style = self._marks.get(mark)
        if style == "" and not is_required:
            return None
        if not style:
            style = mark + CLOSERS[mark][0]
            if mark in QUOTES:
                style = self._marks.get(USUAL_QUOTES, style if style[1] in self._known else '""')
            elif self._spaced:
                style = unicodedata.normalize("NFKC", style)
                style = style if style.isascii() else "[]"
        return style[0] * (pair.opening is not None), style[1] * (pair.closing is not None)

    def _rewritten(
        self,
        tokens: list[Token],
        found: list[Pair],
        kept: list[Pair],
        new: list[tuple[range, str, str]],
    ) -> list[Token]:
        """With only the `kept` of its pairs, and the `new` ones around their runs of tokens."""
        covered = [(range(p.places[0], p.places[-1] + 1), *_matched(tokens, p)) for p in kept]
        # Inner pairs come first, also where two enclose the same words.
        for run, opening, closing in sorted(reversed(new), key=lambda each: len(each[0])):
            run = _uncrossed(
                whole_words([token.text for token in tokens], run), [each[0] for each in covered]
            )
            covered.append((run, Token(opening, None), Token(closing, None)))
        openings, closings = (defaultdict[int, list[Token]](list) for _ in range(2))
        for run, first, last in sorted(covered, key=lambda each: len(each[0])):
            if first.text:
                openings[run[0]].insert(0, first)
            if last.text:
                inner_space = SPACE * self._spacing.has_space_after(first.text)
                closings[run[-1]].append(last._replace(text=inner_space + last.text))

        old = {place for pair in found for place in pair.places}
        written, space, opened = list[Token](), "", ""
        for place, token in enumerate(tokens):
            space = SPACE if token.text[0] == SPACE else space
            for mark in openings[place]:
                # A quote has a space before it, but a bracket need not, as in file(s).
                if self._spaced and (mark.text in QUOTES or mark.origin is None):
                    space = SPACE
                written.append(self._spaced_token(mark, space, opened))
                opened = mark.text
            if place not in old:
                has_own = token.text[0] == SPACE or token.text[0].isalnum()
                written.append(self._spaced_token(token, space * has_own, opened))
                space = opened = ""
            if closings[place]:
                written += closings[place]
                space, opened = SPACE * (self._spaced and written[-1].text[-1] not in ")]"), ""
        return written

    def _spaced_token(self, token: Token, space: str, opened: str) -> Token:
        """After an opening mark, the language decides about the space."""
        space = SPACE * self._spacing.has_space_after(opened) if opened else space
        return token._replace(text=space + token.text.lstrip(SPACE) or SPACE)


def _is_quote(tokens: Sequence[str], pair: Pair) -> bool:
    mark = tokens[pair.places[0]][-1]
    return mark not in BRACKETS and mark not in BRACKETS.values()


def _without_words_from(marks: set[int], target: Sequence[str], links: Sources) -> list[str]:
    """A rare mark may have been linked to a word by chance. Such a word becomes ""."""
    tokens = list(target)
    for place in reversed(range(len(tokens))):
        is_carried_on = tokens[place][:1] == SPACE and "".join(tokens[place + 1 :])[:1].isalpha()
        is_word = any(map(str.isalnum, tokens[place]))
        if is_word and links[place] and marks.issuperset(links[place]) and not is_carried_on:
            tokens[place] = ""
    return tokens


def _marks_apart(tokens: Sequence[str]) -> list[Token]:
    """Without the empty ones, and with a token for each mark in one such as `))`."""
    apart = []
    for origin, token in enumerate(tokens):
        bare = token.lstrip(SPACE)
        if len(bare) > 1 and not MARKS.isdisjoint(bare) and pattern(r"[^\w{}]++").fullmatch(bare):
            apart += [Token(each, origin) for each in pattern(f"{SPACE}?.").findall(token)]
        elif token:
            apart.append(Token(token, origin))
    return apart


def _fitting(
    pair: Pair, found: list[Pair], inside: range, words: Sources, run: range
) -> Pair | None:
    """The first of the `found` pairs that encloses the right words, as well as `run` does."""

    def score(enclosed: range) -> int:
        return sum(gain(words[word], inside) for word in enclosed)

    for other in found if run else ():
        is_alike = [each is None for each in other] == [each is None for each in pair]
        if is_alike and score(other.inside(len(words))) >= score(run) - _SLACK:
            return other
    return None


def _matched(tokens: list[Token], pair: Pair) -> tuple[Token, Token]:
    """Its two marks without spaces, and with the closing one that goes with the opening one."""
    first, last = (
        Token("", None) if at is None else tokens[at]._replace(text=tokens[at].text[-1])
        for at in pair
    )
    if pair.is_whole and last.text not in CLOSERS[first.text]:
        last = last._replace(text=CLOSERS[first.text][0])
    return first, last


def _uncrossed(run: range, others: list[range]) -> range:
    """The run, widened until each of the others lies inside it, around it or apart from it."""
    for other in sorted(others, key=len):
        is_around = other.start < run.start and run.stop < other.stop
        if not is_around and run.start < other.stop and other.start < run.stop:
            run = range(min(run.start, other.start), max(run.stop, other.stop))
    return run
