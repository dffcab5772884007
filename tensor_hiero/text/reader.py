"""A line becomes sentences of normalised tokens, some of which are to be kept as they are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from tensor_hiero.text.characters import (
    APOSTROPHES,
    HYPHENS,
    INVISIBLE,
    LETTER,
    LITERAL_SPACE,
    OPENING,
    SPACE,
    WHOLE,
    as_token,
    pattern,
    script,
    unicode_pattern,
)
from tensor_hiero.text.habits import Habits
from tensor_hiero.text.lexicon import Casing, Evidence, Lexicon, casing_of
from tensor_hiero.text.look_alikes import respell
from tensor_hiero.text.markup import Element, take_out
from tensor_hiero.text.numbers import in_ascii_digits
from tensor_hiero.text.pieces import Pieces
from tensor_hiero.text.sentences import split_blocks, split_sentences
from tensor_hiero.text.spans import Finder, Kind, find_spans

_JOINER = rf"[._@+/{APOSTROPHES}{HYPHENS[1:]}\-]|(?<=\d)[,:．٫٬](?=\d)"
_WORD = rf"{WHOLE}|{LETTER}++(?:(?:{_JOINER}){LETTER}++)*+"
_CODE = r"[\d@_]|\w\.\w\w"
_NUMBER = r"(?!\d+\.\d+\.\d{1,2}\b)\d[^@_]*"  # but not a version
_LOWER_CASE_IS_ODD = 0.95  # if so many of the training lines start with a capital
_CACHED_WORDS, _LONGEST_CACHED = 100_000, 40
_Recase = Literal["all", "capital", "none"]  # "capital": only one that a common word starts with


class Kept(NamedTuple):
    """A token that was not cut into pieces."""

    token: int
    text: str
    kind: Kind


class ReadSentence(NamedTuple):
    """A sentence's tokens, and what writing its translation needs to know of it."""

    text: str  # with the spaces after it, and without tags and invisible characters
    tokens: list[str]
    kept: list[Kept]
    in_capitals: bool = False


class Reading(NamedTuple):
    """A line's sentences, and the tags that were taken out of it."""

    masked: str  # the line, with invisible characters in place of `elements`
    elements: list[Element]
    sentences: list[ReadSentence]

    @property
    def tokens(self) -> list[str]:
        if len(self.sentences) == 1:
            return self.sentences[0].tokens
        return [token for sentence in self.sentences for token in sentence.tokens]


class _Whole(NamedTuple):
    text: str
    kind: Kind


class _Style(NamedTuple):
    """How to read a word, given its sentence and its place there."""

    evidence: Evidence
    recase: _Recase
    is_first: bool


class _Cut(NamedTuple):
    """The tokens of what stands between two spaces."""

    tokens: list[str]
    whole: list[_Whole]  # one for each token that ends in WHOLE


def hide_spans(
    masked: str, finders: Sequence[Finder] = (), measures: bool = False
) -> tuple[str, list[_Whole]]:
    """The text with one `WHOLE` for each protected span, and those spans."""
    text = masked
    if not text.isprintable():
        text = pattern(f"[{INVISIBLE}]").sub("", text)
        text = pattern("[\t-\r\x1c-\x1f\x85\u2028]").sub(" ", text)
    text = text.replace(SPACE, LITERAL_SPACE)
    parts, spans, done = list[str](), [], 0
    for start, end, kind in find_spans(text, finders, measures):
        parts += text[done:start], WHOLE
        spans.append(_Whole(text[start:end], kind))
        done = end
    return "".join(parts) + text[done:], spans


class Reader:
    """Reads one language. `pieces` is None only while they are being trained."""

    def __init__(
        self, lexicon: Lexicon, habits: Habits, scripts: Sequence[str], pieces: Pieces | None
    ) -> None:
        self._lexicon, self._habits, self._scripts, self._pieces = lexicon, habits, scripts, pieces
        self._folds = habits.is_source and lexicon.folds
        self._opening = OPENING if self._folds else habits.spacing.opening_marks
        self._styles = _styles(habits.is_source, lexicon)
        self._cuts: dict[_Style, dict[str, _Cut]] = defaultdict(dict)

    def read(
        self,
        line: str,
        finders: Sequence[Finder] = (),
        split: bool = False,
        translating: bool = False,
    ) -> Reading:
        """split: whether to look for the ends of sentences.

        translating: whether to set aside bullets and numbers with units, which training keeps.
        """
        masked, elements = take_out(line, bullets=translating)
        hidden, spans = hide_spans(masked, finders, measures=translating)
        parts, rest = split_blocks(hidden), iter(spans)
        if split:
            stops, known = self._habits.stops, self._lexicon
            parts = [part for block in parts for part in split_sentences(block, stops, known)]
        return Reading(masked, elements, [self._sentence(p, rest) for p in parts if p.strip()])

    def normalised(self, hidden: str) -> str:
        """The text that pieces are learnt from. `hidden` comes from `hide_spans`."""
        return " ".join(
            " ".join(self._cut(word, style).tokens)
            for style, words in self._styled(hidden, self._casing(hidden))
            for word in words
        )

    def _sentence(self, hidden: str, spans: Iterator[_Whole]) -> ReadSentence:
        casing, tokens, kept = self._casing(hidden), list[str](), list[Kept]()
        text, own_spans = hidden, []
        if WHOLE in hidden:
            first, *between = hidden.split(WHOLE)
            own_spans = [next(spans) for _ in between]
            text = first + "".join(a.text + b for a, b in zip(own_spans, between, strict=True))
        rest = iter(own_spans)
        for style, words in self._styled(hidden, casing):
            cuts = self._cuts[style]
            for word in words:
                cut = cuts.get(word) or self._cut(word, style)
                if cut.whole:
                    self._fill(cut, rest, tokens, kept)
                else:
                    tokens += cut.tokens
        return ReadSentence(text, tokens, kept, casing == "upper" and _were_lowered(tokens, kept))

    def _casing(self, sentence: str) -> Casing:
        return "ordinary" if self._lexicon.habits.only_capitals else casing_of(sentence)

    def _styled(self, sentence: str, casing: Casing) -> Iterable[tuple[_Style, list[str]]]:
        """What stands between the spaces: up to the first word, and after it."""
        if self._folds:  # French has a space before these, which not everybody types
            sentence = pattern(r"\s(?=[?!:;»]++(?!\S))").sub("", sentence)
            sentence = sentence.replace("—", " — ")  # unlike a hyphen, it parts words
        words, first = sentence.split(), 1
        while first < len(words) and not (
            words[first - 1].isalpha() or _has_a_word(words[first - 1])
        ):
            first += 1
        # Two or three capitalised words may as well be a greeting and a name.
        head, tail = self._styles["short" if casing == "title" and len(words) < 4 else casing]
        return (head, words[:first]), (tail, words[first:])

    def _fill(
        self, cut: _Cut, spans: Iterator[_Whole], tokens: list[str], kept: list[Kept]
    ) -> None:
        """Add the tokens, with the text of each whole one in place of its mark."""
        wholes = iter(cut.whole)
        for token in cut.tokens:
            if token[-1] == WHOLE:
                text, kind = whole if (whole := next(wholes)).text != WHOLE else next(spans)
                token = token[:-1] + as_token(text)
                after_a_name = (
                    kept and kept[-1].token == len(tokens) - 1 and kept[-1].kind == "name"
                )
                if kind == "name" and token[0] == SPACE and after_a_name and len(tokens[-1]) < 200:
                    # One name of several words, which no rule may then reorder.
                    token, text = tokens.pop() + token, f"{kept.pop().text} {text}"
                kept.append(Kept(len(tokens), text, kind))
            tokens.append(token)

    def _cut(self, word: str, style: _Style) -> _Cut:
        cuts = self._cuts[style]
        if cut := cuts.get(word):
            return cut
        text, whole = self._normalise(word, style)
        tokens = self._pieces.cut(text) if self._pieces else [text]
        if whole and self._pieces:
            tokens = " ".join(tokens).replace(f"{SPACE} {WHOLE}", SPACE + WHOLE).split(" ")
        cut = _Cut(tokens, whole)
        if len(word) <= _LONGEST_CACHED:
            if len(cuts) >= _CACHED_WORDS:
                cuts.clear()
            cuts[word] = cut
        return cut

    def _normalise(self, word: str, style: _Style) -> tuple[str, list[_Whole]]:
        """The word as pieces will spell it, with a mark for each part that stays whole."""
        lexicon, whole = self._lexicon, list[_Whole]()

        def recased(text: str) -> str:
            if style.recase == "capital":
                return lexicon.without_capital(text)
            return (
                lexicon.recased(text, style.is_first and not whole)
                if style.recase == "all"
                else text
            )

        def normalise(text: str) -> str:
            before, core, after = lexicon.without_clitics(text, style.evidence)
            if not (kind := self._kind(core, style.evidence)):
                return recased(text)
            if kind == "number" and self._habits.is_source and core not in lexicon:
                core = in_ascii_digits(core)
            before = recased(before)
            whole.append(_Whole(core, kind))
            return before + WHOLE + (after.lower() if style.recase == "all" else after)

        if word.isascii() and (bare := word.removesuffix(".")).isalpha():  # most words
            usual = lexicon.usual(bare) if self._folds and "LATIN" in self._scripts else None
            return (usual or normalise(bare)) + word[len(bare) :], whole
        text = unicode_pattern(_WORD).sub(lambda match: normalise(match[0]), word)
        if self._folds and WHOLE in word:  # a word after a placeholder is a word like any other
            text = unicode_pattern(f"(?<={WHOLE})(?={LETTER}{{3}})").sub(" ", text)
        text = respell(text, self._habits.look_alikes)
        if text[0] in self._opening:
            # The word after an opening mark is then the same token as anywhere else.
            opening = pattern(rf"[{self._opening}]+(?=[^\W\u0e00-\u9fff])").match(text)
            text = f"{opening[0]} {text[opening.end() :]}" if opening else text
        return text, whole

    def _kind(self, word: str, evidence: Evidence) -> Kind | None:
        """Why the word is not to be cut, if it is not."""
        if word == WHOLE:
            return "code"
        if not word.isalpha() and pattern(_CODE).search(word):
            return "number" if pattern(_NUMBER).fullmatch(word) else "code"
        if (
            script(word[0]) not in self._scripts
            and word[0].isalpha()
            and word[0] not in APOSTROPHES
        ):
            return "foreign" if word in self._lexicon else "name"
        return "name" if self._lexicon.is_name(word, evidence) else None


def _styles(is_source: bool, lexicon: Lexicon) -> dict[str, tuple[_Style, _Style]]:
    """For each casing of a sentence, the style of its first word and that of the others."""

    def recased(evidence: Evidence) -> tuple[_Style, _Style]:
        return _Style(evidence, "all", True), _Style(evidence, "all", False)

    has_capitals, odd = lexicon.habits.capitals >= 0.5, recased("nothing")
    if is_source:
        recase: _Recase = "all" if lexicon.folds else "none"
        ordinary = _Style("first", recase, True), _Style("meant", recase, False)
        lower = odd if lexicon.habits.capitals >= _LOWER_CASE_IS_ODD else ordinary
        changes = {"lower": lower, "short": recased("first")}
        return {"ordinary": ordinary, "title": odd, "upper": odd} | changes
    first = _Style("first", "capital" if has_capitals else "none", True)
    styles = dict.fromkeys((*get_args(Casing), "short"), (first, _Style("meant", "none", False)))
    return styles | {"upper": odd} if has_capitals else styles


def _has_a_word(text: str) -> bool:
    return bool(pattern(rf"[\w{WHOLE}]").search(text))


def _were_lowered(tokens: list[str], kept: list[Kept]) -> bool:
    """Whether a sentence without small letters was typed in capitals, and is not just "NATO"."""
    whole = {each.token for each in kept}
    letters = [c for place, token in enumerate(tokens) if place not in whole for c in token]
    return sum(map(str.islower, letters)) > max(1, sum(map(str.isalpha, letters)) // 4)
