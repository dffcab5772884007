"""A word becomes tokens: in its usual case, in a known spelling, and in pieces or whole."""

from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from typing import Literal, NamedTuple, get_args

from tensor_hiero.text.characters import (
    APOSTROPHES,
    HYPHENS,
    LETTER,
    OPENING,
    SPACE,
    WHOLE,
    pattern,
    script,
    unicode_pattern,
)
from tensor_hiero.text.habits import Habits
from tensor_hiero.text.lexicon import PART, Casing, Evidence, Lexicon
from tensor_hiero.text.look_alikes import respell
from tensor_hiero.text.numbers import in_ascii_digits
from tensor_hiero.text.offsets import width
from tensor_hiero.text.pieces import Pieces
from tensor_hiero.text.spans import Kind
from tensor_hiero.text.spellings import Spellings, in_plain_letters

_JOINER = rf"[._@+/{APOSTROPHES}{HYPHENS[1:]}\-]|(?<=\d)[,:．٫٬](?=\d)"
_WORD = rf"{WHOLE}|{LETTER}++(?:(?:{_JOINER}){LETTER}++)*+"
_CODE = r"[\d@_]|\w\.\w\w|\w\+[A-Z]"
_SEAM_IN_A_WORD = rf"(?<={LETTER}) (?={LETTER})"
_NUMBER = r"(?!\d+\.\d+\.\d{1,2}\b)\d[^@_]*"  # but not a version
_LOWER_CASE_IS_ODD = 0.95  # if this share of the training lines starts with a capital
_CACHED_WORDS, _LONGEST_CACHED = 100_000, 40
_Recase = Literal["all", "capital", "none"]  # "capital": only one that a common word starts with


class Whole(NamedTuple):
    text: str
    kind: Kind


class Style(NamedTuple):
    """How to read a word, given its sentence and its place there."""

    evidence: Evidence
    recase: _Recase
    is_first: bool


class Cut(NamedTuple):
    """The tokens of what stands between two spaces."""

    tokens: list[str]
    whole: list[Whole]  # one for each token that ends in WHOLE
    extra: int = 0  # how much wider it was before it was respelled


class WordCutter:
    """Normalises and cuts what stands between two spaces. The arguments are those of `Reader`."""

    def __init__(
        self,
        lexicon: Lexicon,
        habits: Habits,
        scripts: Sequence[str],
        ignores_spaces: bool,
        pieces: Pieces | None,
        vocabulary: Container[str] | None,
        learnt: Container[str],
    ) -> None:
        self._lexicon, self._habits, self._scripts, self._pieces = lexicon, habits, scripts, pieces
        self._vocabulary, self._spellings = vocabulary, Spellings(lexicon)
        self._learnt, self._ignores_spaces = learnt, ignores_spaces
        self._folds = habits.is_source and lexicon.folds
        self._opening = OPENING if self._folds else habits.spacing.opening_marks
        self.recent: dict[Style, dict[str, Cut]] = defaultdict(dict)

    def __call__(self, word: str, style: Style) -> Cut:
        cuts = self.recent[style]
        if cut := cuts.get(word):
            return cut
        text, whole = self._normalise(word, style)
        tokens = self._pieces.cut(text) if self._pieces else [text]
        if self._pieces:
            tokens = self._with_spaces_attached(tokens)
        extra = 0
        if self._vocabulary is not None and len(text) != len(word):
            extra = width(word) - width(text) - sum(width(each.text) - 1 for each in whole)
        cut = Cut(tokens, whole, extra)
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

    def _normalise(self, word: str, style: Style) -> tuple[str, list[Whole]]:
        """The word as pieces will spell it, with a mark for each part that stays whole."""
        lexicon, whole = self._lexicon, list[Whole]()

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
            whole.append(Whole(core, kind))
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


def styles_for(is_source: bool, lexicon: Lexicon) -> dict[str, tuple[Style, Style]]:
    """For each casing of a sentence, the style of its first word and that of the others."""

    def recased(evidence: Evidence) -> tuple[Style, Style]:
        return Style(evidence, "all", True), Style(evidence, "all", False)

    has_capitals, odd = lexicon.habits.capitals >= 0.5, recased("nothing")
    if is_source:
        recase: _Recase = "all" if lexicon.folds else "none"
        ordinary = Style("first", recase, True), Style("meant", recase, False)
        lower = odd if lexicon.habits.capitals >= _LOWER_CASE_IS_ODD else ordinary
        changes = {"lower": lower, "short": recased("first")}
        return {"ordinary": ordinary, "title": odd, "upper": odd} | changes
    first = Style("first", "capital" if has_capitals else "none", True)
    styles = dict.fromkeys((*get_args(Casing), "short"), (first, Style("meant", "none", False)))
    return styles | {"upper": odd} if has_capitals else styles
