"""A line becomes sentences of normalised tokens, some of which are to be kept as they are."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, get_args

from tensor_hiero.text.accelerators import Accelerator, known_accelerator
from tensor_hiero.text.characters import (
    APOSTROPHES,
    HYPHENS,
    INVISIBLE,
    LETTER,
    LITERAL_SPACE,
    OPENING,
    SOFT_HYPHEN,
    SPACE,
    UNSPACED,
    WHOLE,
    as_token,
    is_unspaced,
    pattern,
    script,
    unicode_pattern,
)
from tensor_hiero.text.habits import Habits
from tensor_hiero.text.letters import as_letters, as_symbols
from tensor_hiero.text.lexicon import PART, Casing, Evidence, Lexicon, casing_of
from tensor_hiero.text.look_alikes import respell
from tensor_hiero.text.markup import Element, take_out
from tensor_hiero.text.numbers import in_ascii_digits
from tensor_hiero.text.offsets import Extent, locate, width
from tensor_hiero.text.pieces import Pieces
from tensor_hiero.text.sentences import split_blocks, split_sentences
from tensor_hiero.text.spans import Finder, Kind, find_spans
from tensor_hiero.text.spellings import Spellings, in_plain_letters

_JOINER = rf"[._@+/{APOSTROPHES}{HYPHENS[1:]}\-]|(?<=\d)[,:．٫٬](?=\d)"
_WORD = rf"{WHOLE}|{LETTER}++(?:(?:{_JOINER}){LETTER}++)*+"
_CODE = r"[\d@_]|\w\.\w\w|\w\+[A-Z]"
_SEAM_IN_A_WORD = rf"(?<={LETTER}) (?={LETTER})"
_WIDE = rf"[{UNSPACED}\u3001-\u303f\uff01-\uff0f\uff1a-\uff1f]"  # with their punctuation
_IDLE_SPACE = rf"(?<={_WIDE})\s++|(?<!\s)\s++(?={_WIDE})"
_NUMBER = r"(?!\d+\.\d+\.\d{1,2}\b)\d[^@_]*"  # but not a version
_LOWER_CASE_IS_ODD = 0.95  # if so many of the training lines start with a capital
_LONGEST_NAME = 200  # characters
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
    extra: Mapping[int, int] = {}  # for a token that was respelled, how much wider its text is


class Reading(NamedTuple):
    """A line's sentences, and the tags that were taken out of it."""

    masked: str  # the line, with invisible characters in place of `elements`
    elements: list[Element]
    sentences: list[ReadSentence]
    accelerator: Accelerator | None = None

    @property
    def tokens(self) -> list[str]:
        if len(self.sentences) == 1:
            return self.sentences[0].tokens
        return [token for sentence in self.sentences for token in sentence.tokens]

    def extents(self) -> list[Extent]:
        """Where each token is in the line."""
        extra, start = dict[int, int](), 0
        for sentence in self.sentences:
            extra |= {start + token: width for token, width in sentence.extra.items()}
            start += len(sentence.tokens)
        return locate(self.tokens, self.masked, extra)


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
    extra: int = 0  # how much wider it was before it was respelled


def hide_spans(
    masked: str, finders: Sequence[Finder] = (), measures: bool = False, letters: str = ""
) -> tuple[str, list[_Whole]]:
    """The text with one `WHOLE` for each protected span, and those spans.

    letters: the symbols that the language writes as letters.
    """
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
    return as_letters("".join(parts) + text[done:], letters), spans


class Reader:
    """Reads one language. `pieces` is None only while they are being trained.

    With a `vocabulary`, a word that training never saw is read as a known one where it can be.
    learnt: the words, in folded case, that pairs have brought since. Those stay as they are.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        habits: Habits,
        scripts: Sequence[str],
        spaced: bool,
        pieces: Pieces | None,
        vocabulary: Container[str] | None = None,
        learnt: Container[str] = (),
    ) -> None:
        self._lexicon, self._habits, self._scripts, self._pieces = lexicon, habits, scripts, pieces
        self._vocabulary, self._spellings = vocabulary, Spellings(lexicon)
        self._learnt = learnt
        self._folds = habits.is_source and lexicon.folds
        self._ignores_spaces = habits.is_source and not spaced and habits.cutting != "with spaces"
        self._spaced = spaced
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

        translating: whether to set aside the layout and numbers with units, which training keeps.
        """
        masked, elements = take_out(line, layout=translating)
        accelerator = known_accelerator(masked, self._lexicon) if translating else None
        if accelerator:
            start, end = accelerator.extent
            masked = masked[:start] + SOFT_HYPHEN * (end - start) + masked[end:]
        hidden, spans = hide_spans(masked, finders, translating, self._habits.letters)
        parts, rest = split_blocks(hidden), iter(spans)
        if split:
            stops, known = self._habits.stops, self._lexicon
            parts = [part for block in parts for part in split_sentences(block, stops, known)]
        sentences = [self._sentence(part, rest) for part in parts if part.strip()]
        return Reading(masked, elements, sentences, accelerator)

    def forget_cuts(self) -> None:
        """Call it when the learnt words have changed."""
        self._cuts = defaultdict(dict)

    def normalised(self, hidden: str) -> str:
        """The text that pieces are learnt from. `hidden` comes from `hide_spans`."""
        return " ".join(
            " ".join(self._cut(word, style).tokens)
            for style, words in self._styled(hidden, self._casing(hidden))
            for word in words
        )

    def _sentence(self, hidden: str, spans: Iterator[_Whole]) -> ReadSentence:
        casing, tokens, kept = self._casing(hidden), list[str](), list[Kept]()
        text, own_spans, extra = hidden, [], dict[int, int]()
        if WHOLE in hidden:
            first, *between = hidden.split(WHOLE)
            own_spans = [next(spans) for _ in between]
            text = first + "".join(a.text + b for a, b in zip(own_spans, between, strict=True))
        rest = iter(own_spans)
        for style, words in self._styled(hidden, casing):
            cuts = self._cuts[style]
            for word in words:
                cut, start = cuts.get(word) or self._cut(word, style), len(tokens)
                if cut.whole:
                    self._fill(cut, rest, tokens, kept)
                else:
                    tokens += cut.tokens
                if cut.extra:
                    own = range(min(start, len(tokens) - 1), len(tokens))
                    extra[max(own, key=lambda token: len(tokens[token]))] = cut.extra
        if not self._spaced and self._habits.cutting != "with spaces" and not self._ignores_spaces:
            tokens[0] = self._first_token(tokens[0])
        if self._habits.letters:
            text, tokens = as_symbols(text), list(map(as_symbols, tokens))
            kept = [each._replace(text=as_symbols(each.text)) for each in kept]
        if self._vocabulary is not None and _is_foreign(tokens, kept):
            # It is copied as it stands, marks and all.
            copy = text.strip()
            return ReadSentence(text, [SPACE + as_token(copy)], [Kept(0, copy, "sentence")])
        in_capitals = casing == "upper" and _were_lowered(tokens, kept)
        return ReadSentence(text, tokens, kept, in_capitals, extra)

    def _first_token(self, token: str) -> str:
        """Without spaces, only a common word has a token of its own for a line's start."""
        is_own = self._pieces and token not in self._pieces and is_unspaced(token[-1])
        return token.lstrip(SPACE) if is_own else token

    def _casing(self, sentence: str) -> Casing:
        return "ordinary" if self._lexicon.habits.only_capitals else casing_of(sentence)

    def _styled(self, sentence: str, casing: Casing) -> Iterable[tuple[_Style, list[str]]]:
        """What stands between the spaces: up to the first word, and after it."""
        if self._folds:  # French has a space before these, which not everybody types
            sentence = pattern(r"\s(?=[?!:;»]++(?!\S))").sub("", sentence)
            sentence = sentence.replace("—", " — ")  # unlike a hyphen, it parts words
        if self._ignores_spaces and " " in sentence:
            sentence = unicode_pattern(_IDLE_SPACE).sub("", sentence)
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
                if kept and token[0] == SPACE and self._go_together(kept[-1], text, kind, tokens):
                    token, text, kind = tokens.pop() + token, f"{kept.pop().text} {text}", "name"
                kept.append(Kept(len(tokens), text, kind))
            tokens.append(token)

    def _go_together(self, last: Kept, text: str, kind: Kind, tokens: list[str]) -> bool:
        """Copied words in a row are one token, so that no rule may reorder them."""
        copied = ("name",) if self._vocabulary is None else ("name", "foreign")
        touch = last.token == len(tokens) - 1 and len(tokens[-1]) < _LONGEST_NAME
        is_learnt = text.casefold() in self._learnt or last.text.casefold() in self._learnt
        return touch and kind in copied and last.kind in copied and not is_learnt

    def _cut(self, word: str, style: _Style) -> _Cut:
        cuts = self._cuts[style]
        if cut := cuts.get(word):
            return cut
        text, whole = self._normalise(word, style)
        tokens = self._pieces.cut(text) if self._pieces else [text]
        if self._pieces:
            tokens = self._with_spaces_attached(tokens)
        extra = 0
        if self._vocabulary is not None and len(text) != len(word):
            extra = width(word) - width(text) - sum(width(each.text) - 1 for each in whole)
        cut = _Cut(tokens, whole, extra)
        if len(word) <= _LONGEST_CACHED:
            if len(cuts) >= _CACHED_WORDS:
                cuts.clear()
            cuts[word] = cut
        return cut

    def _with_spaces_attached(self, pieces: list[str]) -> list[str]:
        """A space belongs to the token after it. Where spaces part no words, it tells nothing."""
        joined = " ".join(pieces)
        if self._habits.cutting == "with spaces":
            return joined.replace(f"{SPACE} {WHOLE}", SPACE + WHOLE).split(" ")
        if self._ignores_spaces:  # but a copy is a word wherever it stands
            return joined.replace(f"{SPACE} ", "").replace(WHOLE, SPACE + WHOLE).split(" ")
        joined = joined.replace(f"{SPACE} ", SPACE)
        if self._habits.cutting == "words":
            joined = unicode_pattern(_SEAM_IN_A_WORD).sub("", joined)
        if "'" in joined:
            for clitic in self._habits.words.clitics:
                apart = clitic.replace("'", " ' ").strip()
                joined = f"{joined} ".replace(f"{apart} ", f"{clitic} ").rstrip()
        tokens, known = joined.split(" "), self._vocabulary
        if known is not None and self._habits.cutting == "words":
            # Training may have seen a word only after a space, and here it follows a slash.
            tokens = [t if t in known or SPACE + t not in known else SPACE + t for t in tokens]
        return tokens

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
            if self._vocabulary is not None and core not in lexicon:
                core, kind = self._as_known(core, style.evidence)
            else:
                kind = self._kind(core, style.evidence)
            if not kind:
                return recased(before + core + after)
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

    def _as_known(self, word: str, evidence: Evidence) -> tuple[str, Kind | None]:
        """A word that the lexicon lacks, in the nearest known spelling, and its `_kind`."""
        lexicon, spellings, vocabulary = self._lexicon, self._spellings, self._vocabulary or ()

        def respelled(text: str, known_as: Callable[[str], str | None]) -> str:
            parts = unicode_pattern(PART)
            return parts.sub(lambda m: m[0] if m[0] in lexicon else known_as(m[0]) or m[0], text)

        if not word.isascii() and not pattern(r"\d").search(word):
            word = respelled(word, in_plain_letters)
        kind = self._kind(word, evidence)
        has_meant_capitals = word.isupper() if evidence == "first" else not word.islower()
        is_a_name = kind == "name" and evidence != "nothing" and has_meant_capitals
        # A large corpus has words that the sample for the lexicon lacked.
        if kind not in (None, "name") or is_a_name or SPACE + word.lower() in vocabulary:
            return word, kind
        if word.casefold() in self._learnt:
            return word, "name" if self._habits.cutting == "words" else kind
        known = respelled(word, spellings.variant)
        if self._habits.cutting == "words":
            known = respelled(known, spellings.relative)
        if all(part in lexicon for part in unicode_pattern(PART).findall(known)):
            return known, None
        # Where known words are whole, the pieces of a new one mean nothing.
        return word, "name" if self._habits.cutting == "words" else kind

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


def _is_foreign(tokens: list[str], kept: list[Kept]) -> bool:
    """Whether a sentence has several words in a row to copy, and none to translate."""
    if not any(each.kind == "name" and " " in each.text for each in kept):
        return False
    whole = {each.token for each in kept if each.kind != "term"}
    rest = "".join(token for place, token in enumerate(tokens) if place not in whole)
    return not any(map(str.isalpha, rest)) and not pattern("[\u3000-\u303f\uff00-\uffef]").search(
        rest
    )


def _has_a_word(text: str) -> bool:
    return bool(pattern(rf"[\w{WHOLE}]").search(text))


def _were_lowered(tokens: list[str], kept: list[Kept]) -> bool:
    """Whether a sentence without small letters was typed in capitals, and is not just "NATO"."""
    whole = {each.token for each in kept}
    letters = [c for place, token in enumerate(tokens) if place not in whole for c in token]
    return sum(map(str.islower, letters)) > max(1, sum(map(str.isalpha, letters)) // 4)
