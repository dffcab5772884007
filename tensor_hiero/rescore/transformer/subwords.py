"""Cut the model's tokens into the network's own, smaller vocabulary.

A grammar wants whole words. A network that learns from a small corpus does better with a few
thousand subwords (Sennrich and Zhang, 2019), and its output layer is then cheap too.
"""

import io
from collections.abc import Sequence

import sentencepiece
import torch

from tensor_hiero.corpus.vocabulary import RESERVED, UNKNOWN
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.text.characters import SPACE

# SentencePiece would take a token's own mark of a space for a place to split it.
_MARK = "\ue000"
_LONGEST_TOKEN = 60  # characters; more of one are not read
_COVERAGE = 0.9995  # the share of the text's characters that are not read as UNKNOWN


def learn_subwords(tokens: Sequence[str], text: Ragged, merges: int) -> Ragged:
    """[token, subword] by byte pair encoding, with about `merges` subwords besides the characters.

    The reserved tokens keep their numbers. A token that is not in `text` is cut all the same.
    """
    counts = torch.bincount(text.values, minlength=len(tokens)).tolist()
    spelled = [token.replace(SPACE, _MARK)[:_LONGEST_TOKEN] for token in tokens[RESERVED:]]
    spelled = ["".join(token.split()) or _MARK for token in spelled]
    seen = [pair for pair in zip(spelled, counts[RESERVED:], strict=True) if pair[1]]
    characters = {character for token, _ in seen for character in token}
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=(f"{token}\t{count}" for token, count in seen), input_format="tsv",
        model_writer=(model := io.BytesIO()), model_type="bpe", hard_vocab_limit=False,
        vocab_size=RESERVED + len(characters) + merges, character_coverage=_COVERAGE,
        pad_id=RESERVED - 1, add_dummy_prefix=False, split_by_unicode_script=False,
        split_by_number=False, normalization_rule_name="identity", minloglevel=2, num_threads=1,
    )  # fmt: skip
    encoder = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    rows = [row or [UNKNOWN] for row in encoder.encode(spelled, num_threads=1)]
    return Ragged.from_lists([[number] for number in range(RESERVED)] + rows)


def vocabulary_size(subwords: Ragged) -> int:
    """Of a result of `learn_subwords`."""
    return int(subwords.values.max()) + 1


def cut(sentences: Ragged, subwords: Ragged) -> Ragged:
    """[sentence, token] -> [sentence, subword]."""
    pieces = subwords.select(sentences.values)
    return Ragged(pieces.values, take(pieces.offsets, sentences.offsets))
