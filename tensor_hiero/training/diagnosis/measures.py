"""The diagnosis of one model: its headroom, its classifiers' accuracy, and its output's order."""

from dataclasses import dataclass, replace

import torch

from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.derivation_tree import Analyser
from tensor_hiero.evaluate.metrics import Metrics, Name
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.reordering.common.target_order import true_pair_orders
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.training.diagnosis.held_out import HeldOut
from tensor_hiero.training.diagnosis.oracle import with_oracle

LENGTHS = {"1 to 15": range(1, 16), "16 to 30": range(16, 31), "over 30": range(31, 1 << 30)}
_METRICS: tuple[Name, ...] = "bleu", "ribes"
_SENTENCES_AT_ONCE = 100


@dataclass(frozen=True)
class Accuracy:
    """The percentage of some examples that are right, and that always guessing straight gets."""

    right: float
    straight: float
    examples: int

    @classmethod
    def of(cls, guessed: list[torch.Tensor], true: list[torch.Tensor]) -> "Accuracy":
        answers, truth = torch.cat(guessed), torch.cat(true)
        right, straight = (100 * float(each.sum()) for each in (answers == truth, truth == 0))
        return cls(right / max(len(truth), 1), straight / max(len(truth), 1), len(truth))


@dataclass(frozen=True)
class Diagnosis:
    """A part is empty where it does not apply."""

    scores: dict[str, float]  # by metric
    oracle_scores: dict[str, float]  # when search is told the references' order
    classifiers: dict[str, Accuracy]  # by model
    order: dict[str, Accuracy]  # of the output's pairs of words, by the source's length in tokens


def diagnose(model: Model, dev: HeldOut, metrics: Metrics, threads: int | None) -> Diagnosis:
    """Measure a model on its dev set, on the host."""
    backend = Backend.choose("cpu", "auto", threads)

    def translate(system: Model) -> tuple[list[list[Derivation]], dict[str, float]]:
        found = Decoder(system, backend).decode(dev.sentences)
        words = (each[0].words if each else [] for each in found)
        lines = [model.target_tokenizer.join(each, model.target) for each in words]
        return found, {name: metrics.score(name, lines, dev.references)[0] for name in _METRICS}

    found, scores = translate(model)
    reorderings = [each for each in model.features if isinstance(each, Reordering)]
    if any(each.reorders_source for each in reorderings):  # its search sees other sentences
        return Diagnosis(scores, {}, {}, {})
    in_reach = translate(with_oracle(model, dev))[1] if model.search.method == "chart" else {}
    classifiers = {each.kind: _accuracy(model, each, dev) for each in reorderings}
    judged = {kind: accuracy for kind, accuracy in classifiers.items() if accuracy}
    return Diagnosis(scores, in_reach, judged, _order_by_length(model, dev, found))


def _accuracy(model: Model, classifier: Reordering, dev: HeldOut) -> Accuracy | None:
    decoder, guessed, true = Decoder(replace(model, features=[]), HOST), [], []
    for start in range(0, len(dev.sentences), _SENTENCES_AT_ONCE):
        rows = slice(start, min(start + _SENTENCES_AT_ONCE, len(dev.sentences)))
        batch = decoder.make_batch(dev.sentences[rows])
        if (answers := classifier.classify(batch, dev.bitext.part(rows).bitext)) is None:
            return None
        guessed.append(answers.guessed)
        true.append(answers.true)
    return Accuracy.of(guessed, true)


def _order_by_length(
    model: Model, dev: HeldOut, found: list[list[Derivation]]
) -> dict[str, Accuracy]:
    """Of the pairs of source words that output and reference both order, how many they do alike."""
    analyse, sizes = Analyser(model), dev.bitext.source.sizes.tolist()
    pairs: dict[str, list[tuple[torch.Tensor, torch.Tensor]]] = {name: [] for name in LENGTHS}
    for derivations, links in zip(found, dev.bitext.source_reach[:, 0].split(sizes), strict=True):
        first = dict(reversed(analyse(derivations).links))
        own = [first.get(word, -1) for word in range(len(links))]
        output, reference = true_pair_orders(Ragged.from_lists([own, links.tolist()]))
        both = output * reference != 0
        name = next(name for name, lengths in LENGTHS.items() if len(links) in lengths)
        pairs[name].append((output[both] > 0, reference[both] > 0))
    return {
        name: Accuracy.of([output for output, _ in own], [reference for _, reference in own])
        for name, own in pairs.items()
        if own
    }
