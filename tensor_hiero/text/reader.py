"""A line becomes sentences of normalised tokens, some of which are to be kept as they are."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence

from tensor_hiero.text.accelerators import known_accelerator
from tensor_hiero.text.characters import (
    INVISIBLE,
    LITERAL_SPACE,
    SOFT_HYPHEN,
    SPACE,
    UNSPACED,
    WHOLE,
    as_token,
    is_unspaced,
    pattern,
    unicode_pattern,
)
from tensor_hiero.text.cutting import Cut, Style, Whole, WordCutter, styles_for
from tensor_hiero.text.habits import Habits
from tensor_hiero.text.letters import as_letters, as_symbols
from tensor_hiero.text.lexicon import Casing, Lexicon, casing_of
from tensor_hiero.text.markup import take_out
from tensor_hiero.text.pieces import Pieces
from tensor_hiero.text.reading import Kept, Reading, ReadSentence
from tensor_hiero.text.sentences import split_blocks, split_sentences
from tensor_hiero.text.spans import Finder, Kind, find_spans

_WIDE = rf"[{UNSPACED}\u3001-\u303f\uff01-\uff0f\uff1a-\uff1f]"  # with their punctuation
_IDLE_SPACE = rf"(?<={_WIDE})\s++|(?<!\s)\s++(?={_WIDE})"
_LONGEST_NAME = 200  # characters


def hide_spans(
    masked: str, finders: Sequence[Finder] = (), measures: bool = False, letters: str = ""
) -> tuple[str, list[Whole]]:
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
        spans.append(Whole(text[start:end], kind))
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
        self._lexicon, self._habits, self._pieces = lexicon, habits, pieces
        self._vocabulary, self._learnt = vocabulary, learnt
        self._folds = habits.is_source and lexicon.folds
        self._ignores_spaces = habits.is_source and not spaced and habits.cutting != "with spaces"
        self._spaced = spaced
        self._styles = styles_for(habits.is_source, lexicon)
        self._cut = WordCutter(
            lexicon, habits, scripts, self._ignores_spaces, pieces, vocabulary, learnt
        )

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
        self._cut.recent = defaultdict(dict)

    def normalised(self, hidden: str) -> str:
        """The text that pieces are learnt from. `hidden` comes from `hide_spans`."""
        return " ".join(
            " ".join(self._cut(word, style).tokens)
            for style, words in self._styled(hidden, self._casing(hidden))
            for word in words
        )

    def _sentence(self, hidden: str, spans: Iterator[Whole]) -> ReadSentence:
        casing, tokens, kept = self._casing(hidden), list[str](), list[Kept]()
        text, own_spans, extra = hidden, [], dict[int, int]()
        if WHOLE in hidden:
            first, *between = hidden.split(WHOLE)
            own_spans = [next(spans) for _ in between]
            text = first + "".join(a.text + b for a, b in zip(own_spans, between, strict=True))
        rest = iter(own_spans)
        for style, words in self._styled(hidden, casing):
            cuts = self._cut.recent[style]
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

    def _styled(self, sentence: str, casing: Casing) -> Iterable[tuple[Style, list[str]]]:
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

    def _fill(self, cut: Cut, spans: Iterator[Whole], tokens: list[str], kept: list[Kept]) -> None:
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
