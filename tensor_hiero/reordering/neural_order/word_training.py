"""Train the word head by noise contrast (Gutmann and Hyvärinen, 2010).

It learns to tell the words that a source word gives in this sentence from those that it gives in
others. Its odds are then how much likelier a translation is here than anywhere. So it need not
learn the lexicon again, and what it has no evidence for scores about 0.

Most words are too rare for a vector of their own. So a word's vector is mostly the sum of its
classes' vectors, and what one verb teaches of tense or agreement holds for the others.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import embedding, softplus

from tensor_hiero.corpus.word_classes import induce_classes
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Corpus
from tensor_hiero.reordering.common.grid import as_they_are
from tensor_hiero.reordering.neural_order.network import UNITS, WORD_SCALE, WordHead
from tensor_hiero.reordering.neural_order.word_examples import NOISE, Translations

_CLASSES = 16, 48, 144  # in each of the ways that words are grouped
_MOST_WORDS = 3_000_000  # that classes are induced from
_OWN_SHARE = 0.3  # of a word's own vector, which so learns more slowly


class WordTraining:
    """What the head needs only while it learns: its examples, and the classes' vectors."""

    def __init__(self, head: WordHead, data: Corpus) -> None:
        self._head, self._put = head, data.backend.put
        self._translations = Translations(data.bitext)
        text = data.sample(_MOST_WORDS).bitext.target
        self._classes = [self._put(induce_classes(text, data.target_words, n)) for n in _CLASSES]
        self.tensors = [head.words.new_zeros((n + 1, UNITS)) for n in _CLASSES]

    def loss(self, states: Tensor, sentences: Tensor, random: torch.Generator) -> Tensor:
        """The surprise at which words belong to these sentences, and which were drawn."""
        choices = self._put(self._translations.choices(sentences, states.shape[1] - 1, random))
        wanted = self._head.vectors(states, as_they_are).flatten(0, 2)
        wanted = embedding(2 * choices.position + choices.is_inserted, wanted)
        odds = (wanted * self._vectors(choices.word)).sum(1) * WORD_SCALE - math.log(NOISE)
        return (choices.here * softplus(-odds) + choices.elsewhere * softplus(odds)).sum()

    @torch.no_grad()
    def finish(self) -> None:
        """Give each word of the head its whole vector."""
        words = self._head.words
        words.copy_(self._vectors(torch.arange(len(words), device=words.device)))

    def _vectors(self, words: Tensor) -> Tensor:
        pairs = zip(self._classes, self.tensors, strict=True)
        shared = (embedding(take(classes, words), vectors) for classes, vectors in pairs)
        return sum(shared, embedding(words, self._head.words) * _OWN_SHARE)
