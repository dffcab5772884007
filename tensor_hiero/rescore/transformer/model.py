"""The rescorer: the network's log probabilities of each translation in a k-best list."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import RESERVED, UNKNOWN, Vocabulary
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.ragged import Ragged, expand, group_offsets, offsets_of, take
from tensor_hiero.rescore.transformer.agreement import agreement
from tensor_hiero.rescore.transformer.network import HEADS, MOST_LAYERS, WIDEST, Network, Task
from tensor_hiero.rescore.transformer.settings import TransformerSettings
from tensor_hiero.rescore.transformer.subwords import cut, learn_subwords, vocabulary_size
from tensor_hiero.rescore.transformer.training import train_network
from tensor_hiero.search.around import Rescorer
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Hypotheses
from tensor_hiero.validation.tables import LARGEST, divides, require, shaped, weights, within

_BYTES_FOR_A_WORD = 400  # in training
_SUBWORDS_ON_HOST, _SUBWORDS_ON_DEVICE = 1 << 12, 1 << 15  # that are scored at once


@dataclass(frozen=True)
class Transformer(Rescorer):
    """Reranks the k best translations by a Transformer that was trained on the same corpus."""

    kind: ClassVar[str] = "transformer"
    rescores_on_device: ClassVar[bool] = True

    tasks: list[Task]
    width: int
    encoder_layers: int
    decoder_layers: int
    network: list[Tensor]  # its weights, in the order of their names
    source_subwords: Ragged  # [token, subword]
    target_subwords: Ragged
    steps: int  # that training took
    hypotheses: int = 1

    @classmethod
    def train(
        cls,
        settings: TransformerSettings,
        data: Corpus,
        target: Vocabulary,
        dev: tuple[Ragged, Ragged],
        checkpoint: Path,
        notes: list[str],
    ) -> Self:
        """dev: [sentence, token] its source and its target. `checkpoint` keeps the work so far."""
        own, whole = settings.transformer, len(data.bitext.source)
        data = data.sample(int(data.space.budget / 2 / _BYTES_FOR_A_WORD))
        if (pairs := len(data.bitext.source)) < whole:
            notes.append(f"from a sample of {pairs:,} pairs, to stay within memory=")
        subwords = (
            learn_subwords(data.source.words, data.bitext.source, own.subwords),
            learn_subwords(target.words, data.bitext.target, own.subwords),
        )
        trained = train_network(data, dev, subwords, settings, checkpoint, notes)
        network = [trained.weights[name] for name in sorted(trained.weights)]
        layers = own.encoder_layers, own.decoder_layers
        return cls(own.tasks, own.width, *layers, network, *subwords, trained.steps)

    @property
    def names(self) -> tuple[str, ...]:
        scores = (f"Transformer{task.title()}" for task in self.tasks)
        return *scores, "TransformerAgreement", "TransformerLength", "TransformerUnknown"

    def first_weights(self) -> dict[str, float]:
        shared = dict.fromkeys(self.names, 0.6 / len(self.tasks))
        return shared | {
            "TransformerAgreement": 0.3,
            "TransformerLength": 0.7,
            "TransformerUnknown": 0.0,
        }

    def rescores(self) -> int:
        return self.hypotheses

    def rescore(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """Each task's log probability, the agreement, and the counts of tokens and unknown tokens.

        The counts offset the network's liking for short translations, and for copied words.
        """
        sentence, words, _ = batch.backend.put(hypotheses)
        is_word = (
            torch.arange(batch.words.shape[1], device=sentence.device) < batch.lengths[:, None]
        )
        sources = cut(Ragged(batch.words[is_word], offsets_of(batch.lengths)), self.source_subwords)
        targets = cut(words, self.target_subwords)
        rank = expand(group_offsets(sentence, len(batch.lengths)).diff(), len(sentence))[1]
        is_within = rank < self.hypotheses
        parts = [
            self.log_probabilities(sources, take(sentence, rows), targets.select(rows))
            for rows in _parts(
                sentence, is_within, torch.maximum(take(sources.sizes, sentence), targets.sizes)
            )
        ]
        unknown = Ragged(words.values == UNKNOWN, words.offsets).sums()
        counts = torch.stack([words.sizes, unknown], 1)
        scores = to_ticks(torch.cat(parts))
        agreed = agreement(sentence, words, scores.sum(1) // len(self.tasks), is_within)
        values = torch.cat([scores / TICKS, agreed[:, None] / TICKS, counts], 1)
        return values.float().to(hypotheses.sentence.device)

    def log_probabilities(self, sources: Ragged, sentence: Tensor, targets: Ragged) -> Tensor:
        """Returns [target, task]. sentence: [target] its row of `sources`. All are in subwords."""
        network, columns = self.module, []
        distinct, which = sentence.unique(return_inverse=True)
        encoded = network.encode(sources.select(distinct), "forward")
        for task in self.tasks:
            if task == "reverse":
                given, wanted = network.encode(targets, task), sources.select(sentence)
            else:
                given, wanted = encoded._replace(sentence=which), targets
            columns.append(network.log_probabilities(given, wanted, task))
        return torch.stack(columns, 1)

    @cached_property
    def module(self) -> Network:
        """The network, with the stored weights."""
        network = self._empty_network()
        stored = zip(sorted(network.state_dict()), self.network, strict=True)
        network.load_state_dict(dict(stored), assign=True)
        return network.requires_grad_(False)

    def check_tables(self, model: Context) -> None:
        within("hypotheses", self.hypotheses, 1, LARGEST)
        within("width", self.width, HEADS, WIDEST + 1)
        require(self.width % HEADS == 0, "width", "does not fit the heads")
        require(0 < len(set(self.tasks)) == len(self.tasks), "tasks", "is empty or repeats itself")
        for layers in self.encoder_layers, self.decoder_layers:
            within("the number of layers", layers, 1, MOST_LAYERS + 1)
        for name, tokens in ("source", model.source_words), ("target", model.target_words):
            subwords = getattr(self, name := f"{name}_subwords")
            within(name, shaped(name, subwords.values, torch.int64, None), 0, 1 << 24)
            offsets = shaped(name, subwords.offsets, torch.int64, tokens + 1)
            divides(name, offsets, 0, len(subwords.values))
            require(vocabulary_size(subwords) >= RESERVED, name, "lacks the reserved ones")
        expected = sorted(self._empty_network().state_dict().items())
        require(len(expected) == len(self.network), "the network", "lacks some of its weights")
        for (name, like), table in zip(expected, self.network, strict=True):
            weights(name, table, *like.shape)

    def _empty_network(self) -> Network:
        sizes = vocabulary_size(self.source_subwords), vocabulary_size(self.target_subwords)
        with torch.device("meta"):
            return Network(sizes, self.width, self.encoder_layers, self.decoder_layers)


def _parts(sentence: Tensor, is_within: Tensor, sizes: Tensor) -> tuple[Tensor, ...]:
    """The hypotheses to score together. All three are [hypothesis], and the sizes are in subwords.

    A float's last bits depend on the shapes that it was computed in. So on the host a part never
    spans two sentences, nor the end of the hypotheses that compete: then neither the batch nor
    `nbest` can change a score. A device needs larger parts to be busy.
    """
    every, before = torch.arange(len(sentence), device=sentence.device), offsets_of(sizes + 1)[:-1]
    if sentence.is_cpu:
        in_its_list = before - take(before, torch.searchsorted(sentence, sentence))
        keys = (sentence << 32) + 2 * (in_its_list // _SUBWORDS_ON_HOST) + is_within
    else:
        keys = before // _SUBWORDS_ON_DEVICE
    return every.split(keys.unique_consecutive(return_counts=True)[1].tolist())
