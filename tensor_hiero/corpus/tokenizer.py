"""Lines to tokens and back: by white space, or by a SentencePiece model."""

import io
import unicodedata
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import regex
import sentencepiece
import torch
from torch import Tensor

from tensor_hiero.corpus.text import split_tokens

SPACE = "▁"  # how a piece says that a space comes before it
# Noncharacters, which stand in for a "▁" of the text itself and for a word that stays whole.
_LITERAL_SPACE, _WHOLE = "\ufdd0", "\ufdd2"
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ー"
LETTERS = rf"[[\p{{L}}\p{{M}}\p{{Nd}}]--[{_UNSPACED}]]++"
_WORD = regex.compile(
    r"(?:[a-zA-Z]{2,8}://|www\.)[!-~]*[a-zA-Z0-9/=#_~-]"
    rf"|{LETTERS}(?:(?:[._@+/-]|(?<=\d)[,:](?=\d)){LETTERS})*|{_WHOLE}",
    regex.VERSION1,
)
_CODE = regex.compile(rf"[\d@_{_WHOLE}]|://|\w\.\w\w")
# SentencePiece takes all of Japanese for one script, and would glue particles to their nouns.
_KANA_EDGE = regex.compile(
    r"(?<=\p{Hiragana})(?=[\p{Han}\p{Katakana}])|(?<=[\p{Han}\p{Katakana}])(?=\p{Hiragana})"
)
_TEXT_FOR_A_PIECE = 200  # characters; with less, pieces grow into phrases too rare to learn
_SHARE_OF_A_SCRIPT = 0.15  # of the letters; a script with less is foreign to the language


@dataclass(frozen=True)
class Tokenizer:
    """Numbers, URLs, foreign words and unknown names are never cut, so they can be copied whole."""

    pieces: Tensor | None = None  # the bytes of a SentencePiece model; none for tokenised text
    words: Tensor | None = None  # the bytes of the training text's words, in lower case
    scripts: list[str] = field(default_factory=list)  # the language's own
    spaced: bool = True  # it has spaces between its words
    escapes: bool = False  # the model came from Moses, so its input may have Moses's escapes

    @classmethod
    def train(cls, lines: Sequence[str], size: int) -> "Tokenizer":
        """Pieces are never normalised, so they spell the text exactly."""
        text = "\n".join(lines)
        letters = Counter[str]()
        for character, count in Counter(text).items():
            letters[_script(character)] += count * character.isalpha()
        scripts = [name for name, n in letters.items() if n > _SHARE_OF_A_SCRIPT * letters.total()]
        words = " ".join(sorted({word.lower() for word in _WORD.findall(text)})) or " "
        spaced = len(regex.findall(f"[{_UNSPACED}]", text)) < 0.5 * letters.total()
        untrained = cls(
            None,
            _as_tensor(words.encode()),
            sorted(scripts),
            spaced or 5 * text.count(" ") > len(text),
        )

        hidden = [untrained._hide_whole_words(_prepared(line))[0] for line in lines]
        hidden = [_KANA_EDGE.sub(_WHOLE, line) for line in hidden]
        model = io.BytesIO()
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter([*hidden, "."]),  # it fails on text that has only whole words
            model_writer=model,
            vocab_size=len(set("".join(hidden)))
            + min(size, 50 + len(text) // _TEXT_FOR_A_PIECE)
            + 4,
            model_type="bpe",  # unigram training spells out common words on small corpora
            hard_vocab_limit=False,
            character_coverage=1.0,
            normalization_rule_name="identity",
            # Nothing else ends a piece in a language without spaces.
            max_sentencepiece_length=16 if untrained.spaced else 6,
            max_sentence_length=1 << 16,
            user_defined_symbols=[_WHOLE],
            unk_piece="\ufdd1",
            bos_id=-1,
            eos_id=-1,
            minloglevel=2,
        )
        return replace(untrained, pieces=_as_tensor(model.getvalue()))

    def split(self, line: str, terms: "regex.Pattern[str] | None" = None) -> list[str]:
        """Each match of `terms` is one token. The pattern is one group."""
        if self.pieces is None and terms is None:
            return split_tokens(line)
        if self.pieces is None and terms is not None:
            parts = enumerate(terms.split(" ".join(split_tokens(line))))
            return [
                token for n, part in parts for token in ([part] if n % 2 else split_tokens(part))
            ]
        line = _prepared(line)
        hidden, whole = "", list[str]()
        for place, part in enumerate(terms.split(line) if terms else [line]):
            text, words = (
                (_WHOLE, [part.replace(" ", SPACE)]) if place % 2 else self._hide_whole_words(part)
            )
            hidden, whole = hidden + text, words + whole
        tokens: list[str] = []
        for piece in self._processor.encode(hidden, out_type=str):
            if piece == _WHOLE:
                piece = (tokens.pop() if tokens[-1:] == [SPACE] else "") + whole.pop()
            tokens.append(piece)
        return tokens

    def join(self, tokens: Sequence[str], known: Container[str] | None = None) -> str:
        """Tokens that are not `known` were copied from the source, and are spaced afresh."""
        if self.pieces is None:
            return " ".join(tokens)
        if known is not None and not all(map(known.__contains__, tokens)):
            tokens = self._respaced(tokens, known)
        return " ".join("".join(tokens).replace(SPACE, " ").split()).replace(_LITERAL_SPACE, SPACE)

    @cached_property
    def _processor(self) -> Any:
        assert self.pieces is not None
        return sentencepiece.SentencePieceProcessor(model_proto=self.pieces.numpy().tobytes())

    @cached_property
    def _seen(self) -> frozenset[str]:
        assert self.words is not None
        return frozenset(self.words.numpy().tobytes().decode().split())

    def _hide_whole_words(self, line: str) -> tuple[str, list[str]]:
        """The line with a mark for each, and the words from last to first."""
        parts, whole, done, after_unseen = list[str](), list[str](), 0, False
        for match in _WORD.finditer(line):
            word, between = match[0], line[done : match.start()]
            unseen = word.lower() not in self._seen
            is_name = unseen and word != word.lower()
            if not (is_name or _script(word[0]) not in self.scripts or _CODE.search(word)):
                continue
            if unseen and after_unseen and between == " ":  # one name of several words
                whole[-1] += SPACE + word
            else:
                parts += between, _WHOLE
                whole.append(word)
            done, after_unseen = match.end(), unseen
        return "".join(parts) + line[done:], whole[::-1]

    def _respaced(self, tokens: Sequence[str], known: Container[str]) -> list[str]:
        spelled = list(tokens[:1])
        for before, token in pairwise(tokens):
            if before not in known or token not in known:
                last, bare = before[-1], token.lstrip(SPACE)
                words_meet = _WORD.match(last) and _WORD.match(bare)
                if self.spaced:
                    opens = unicodedata.category(last) in ("Ps", "Pi", "Sc") or before in (
                        SPACE + '"',
                        SPACE + "'",
                    )
                    one_run = (
                        before not in known
                        and token not in known
                        and not words_meet
                        and bool(_WORD.match(last)) == bool(_WORD.match(bare))
                    )
                    needs_space = (
                        bare[:1].isalnum() and not opens and not one_run and last not in "'’-"
                    )
                    token = SPACE + bare if needs_space else token
                else:
                    token = SPACE + bare if words_meet else bare
            spelled.append(token)
        return spelled


def _prepared(line: str) -> str:
    return " ".join(line.replace(SPACE, _LITERAL_SPACE).split())


def _script(character: str) -> str:
    return unicodedata.name(character, "?").split()[0]


def _as_tensor(content: bytes) -> Tensor:
    return torch.frombuffer(bytearray(content), dtype=torch.uint8)
