"""Tags for source words: the ones given with a sentence, or one fixed tag for each word."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from tensor_hiero.corpus.labels import TAG, Labels
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import END, RESERVED, UNKNOWN, Vocabulary
from tensor_hiero.corpus.word_classes import induce_classes
from tensor_hiero.ragged import Ragged, take

_MOST_WORDS = 3_000_000


@dataclass(frozen=True)
class Tagger:
    """Tags are numbered as words are, so START and END can stand beyond a sentence's edges."""

    names: list[str]  # the tags that training was given; empty if classes were induced
    usual: Tensor  # [word] its most frequent tag, or its class

    @classmethod
    def train(cls, labels: Labels, words: Ragged, vocabulary_size: int, classes: int) -> "Tagger":
        """From an even sample of a large corpus."""
        rows = torch.arange(0, len(words), len(words.values) // _MOST_WORDS + 1)
        tags = Ragged(labels.rows[:, TAG], words.offsets).select(rows).values.long()
        words, tagged = words.select(rows), tags > 0
        if not bool(tagged.any()):
            return cls.induce(words, vocabulary_size, classes)
        return cls(
            labels.tags[RESERVED:], _usual_tags(words.values[tagged], tags[tagged], vocabulary_size)
        )

    @classmethod
    def induce(cls, words: Ragged, vocabulary_size: int, classes: int) -> "Tagger":
        """For a corpus without tags: induce word classes, and take those as its tags."""
        tags = take(induce_classes(words, vocabulary_size, classes), words.values) + RESERVED
        return cls([], _usual_tags(words.values, tags, vocabulary_size))

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.names)

    def tag(self, sentences: Sequence[Sentence], words: Ragged) -> Ragged:
        """[sentence, word] the tags that came with a sentence, or else each word's usual one."""
        tags = take(self.usual, words.values)
        given = torch.tensor([bool(self.names) and s.tags is not None for s in sentences])
        if bool(given.any()):
            known = self.vocabulary.encode(s.tags for s in sentences if s.tags is not None)
            tags[given.repeat_interleave(words.sizes)] = known.values
        return Ragged(tags, words.offsets)


def _usual_tags(words: Tensor, tags: Tensor, vocabulary_size: int) -> Tensor:
    """Words that training never saw get the usual tag of those it saw least."""
    width = int(tags.max()) + 1
    counts = torch.bincount(words * width + tags, minlength=vocabulary_size * width).view(-1, width)
    seen, usual = counts.sum(1), counts.argmax(1)
    usual[seen == 0] = counts[seen == seen[seen > 0].min()].sum(0).argmax()
    usual[UNKNOWN + 1 : END + 1] = torch.arange(UNKNOWN + 1, END + 1)
    return usual
