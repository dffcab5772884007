"""Lines to tokens and back: by white space, or by a SentencePiece model."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sentencepiece
import torch
from torch import Tensor

from tensor_hiero.corpus.text import split_tokens

SPACE = "▁"  # how a piece says that a space comes before it
_LITERAL_SPACE = "\ufdd0"  # a noncharacter, which stands in for a "▁" of the text itself


@dataclass(frozen=True)
class Tokenizer:
    pieces: Tensor | None = None  # the bytes of a SentencePiece model; none for tokenised text

    @classmethod
    def train(cls, lines: Sequence[str], size: int) -> "Tokenizer":
        """Pieces are never normalised, so they spell the text exactly."""
        lines = [_prepare(line) for line in lines]
        characters = len(set("".join(lines)))
        model = io.BytesIO()
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter(lines),
            model_writer=model,
            vocab_size=characters + size,
            model_type="bpe",  # unigram training spells out common words on small corpora
            hard_vocab_limit=False,
            character_coverage=1.0,
            normalization_rule_name="identity",
            max_sentence_length=1 << 16,
            unk_piece="\ufdd1",
            bos_id=-1,
            eos_id=-1,
            minloglevel=2,
        )
        return cls(torch.frombuffer(bytearray(model.getvalue()), dtype=torch.uint8))

    @cached_property
    def _processor(self) -> Any:
        assert self.pieces is not None
        return sentencepiece.SentencePieceProcessor(model_proto=self.pieces.numpy().tobytes())

    def split(self, line: str) -> list[str]:
        if self.pieces is None:
            return split_tokens(line)
        return self._processor.encode(_prepare(line), out_type=str)

    def join(self, tokens: Sequence[str]) -> str:
        if self.pieces is None:
            return " ".join(tokens)
        return " ".join("".join(tokens).replace(SPACE, " ").split()).replace(_LITERAL_SPACE, SPACE)


def _prepare(line: str) -> str:
    return " ".join(line.replace(SPACE, _LITERAL_SPACE).split())
