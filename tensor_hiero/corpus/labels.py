"""The tags and parses of a training corpus, as a row of integers for each source word."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.ragged import Ragged

TAG, HEAD, RELATION = range(3)


@dataclass(frozen=True)
class Labels:
    """Each source word's tag, head and relation."""

    rows: Tensor  # [position, 3] int32. A sentence without tags or a parse has zeros for them
    tags: list[str]  # by number
    relations: list[str]

    def sentences(self, words: Ragged, spellings: list[str]) -> list[Sentence]:
        """The source side as annotated sentences again."""
        columns = (
            Ragged(column, words.offsets).to_lists() for column in (words.values, *self.rows.T)
        )
        return [
            Sentence(
                [spellings[word] for word in own],
                [self.tags[tag] for tag in tags] if tags[0] else None,
                Parse(heads, [self.relations[n] for n in relations]) if relations[0] else None,
            )
            for own, tags, heads, relations in zip(*columns, strict=True)
        ]


def label_rows(sentences: Sequence[Sentence], tags: Vocabulary, relations: Vocabulary) -> Tensor:
    """Adds new names to the two vocabularies."""
    columns: tuple[list[int], ...] = [], [], []
    for sentence in sentences:
        none, parse = [0] * len(sentence.words), sentence.parse
        columns[TAG].extend(map(tags.add, sentence.tags) if sentence.tags else none)
        columns[HEAD].extend(parse.heads if parse else none)
        columns[RELATION].extend(map(relations.add, parse.relations) if parse else none)
    return torch.tensor(columns, dtype=torch.int32).T.contiguous()
