"""Sentences as search takes them: numbers in a few arrays, cheap to cut up and to send."""

import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import END, UNKNOWN
from tensor_hiero.kernels.jit import Array
from tensor_hiero.model.model import Model
from tensor_hiero.search.found import Rows
from tensor_hiero.util.lazy import lazy_list


class Numbered(NamedTuple):
    """A word's columns are `Batch.words`, `Batch.copies`, `Batch.tags`, and its copy's spelling.

    That is the copy itself, or else the vocabulary's size plus the word's first place.
    """

    words: Rows  # [sentence, word, column]
    sources: Array  # [sentence] objects: each a `Sentence`, or from another process its pickle

    @classmethod
    def of(cls, model: Model, sentences: Sequence[Sentence]) -> "Numbered":
        """Number and tag the sentences' words."""
        words = model.source.encode(sentence.words for sentence in sentences)
        number, known = model.target.number, len(model.target)
        copies = [number(word) for sentence in sentences for word in sentence.words]
        spellings = np.zeros(len(copies), np.int32)
        for start, sentence in zip(words.starts.tolist(), sentences, strict=True):
            if not sentence.forced and UNKNOWN not in copies[start : start + len(sentence.words)]:
                continue
            first_place: dict[tuple[str, ...], int] = {}
            for place, word in enumerate(sentence.words):
                if forced := sentence.forced.get(place):
                    words.values.numpy()[start + place] = UNKNOWN
                    copies[start + place] = number(forced[-1])
                if forced or copies[start + place] == UNKNOWN:
                    key = word, *(forced or ())
                    spellings[start + place] = known + first_place.setdefault(key, place)
        tags = model.tagger.tag(sentences, words) if model.tagger and sentences else words
        table = np.empty((len(copies), 4), np.int32)
        table[:, 0], table[:, 1], table[:, 2] = words.values.numpy(), copies, tags.values.numpy()
        table[:, 3] = np.maximum(spellings, table[:, 1])
        return cls(Rows(table, words.sizes.numpy()), _objects(sentences))

    @classmethod
    def joined(cls, parts: Sequence["Numbered"]) -> "Numbered":
        words, sources = zip(*parts, strict=True)
        return cls(Rows.joined(words), np.concatenate(sources))

    def __reduce__(self) -> tuple[Any, ...]:
        """Few features read the sentences, so the taker need not unpickle those without offers."""
        packed = [s if isinstance(s, bytes) or s.offers else pickle.dumps(s) for s in self.sources]
        return Numbered, (self.words, _objects(packed))

    @property
    def lengths(self) -> Array:
        return self.words.sizes

    def select(self, sentences: Array) -> "Numbered":
        """The sentences with these numbers."""
        return Numbered(self.words.select(sentences), self.sources[sentences])

    def sentences(self) -> list[Sentence]:
        sources = self.sources.tolist()
        if bytes not in map(type, sources):
            return sources
        return lazy_list(lambda: [pickle.loads(s) if isinstance(s, bytes) else s for s in sources])

    def padded(self, device: torch.device) -> tuple[Tensor, Tensor]:
        """[sentence] the lengths, and [column, sentence, longest + 1] the words, then END."""
        lengths, table = (torch.from_numpy(each).to(device) for each in self.words[::-1])
        stride = int(self.lengths.max(initial=0)) + 1
        position = torch.arange(stride, device=device)
        index = (lengths.cumsum(0) - lengths)[:, None] + position
        index.masked_fill_(position >= lengths[:, None], len(table))
        columns = torch.nn.functional.pad(table.T.long(), (0, 1), value=END)
        return lengths, columns.index_select(1, index.view(-1)).view(-1, *index.shape)


def _objects(items: Sequence[object]) -> Array:
    return np.fromiter(items, object, len(items))
