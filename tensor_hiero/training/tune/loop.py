"""Tuning: decode the dev set, add its k-best lists to the pool, optimise, and go round again."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from tensor_hiero.evaluate.metrics import bleu_tokenizer
from tensor_hiero.grammar.extraction.scores import PRICES
from tensor_hiero.model.model import Model
from tensor_hiero.search.around import rescorers_among
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.training.tune.dev_decoder import DevDecoder
from tensor_hiero.training.tune.expected_bleu import ExpectedBleu
from tensor_hiero.training.tune.length import fit_word_penalty
from tensor_hiero.training.tune.mert import Mert
from tensor_hiero.training.tune.metric import Metric, Score
from tensor_hiero.training.tune.pool import Pool
from tensor_hiero.util.progress import log, progress

Tuner = Mert | ExpectedBleu
References = Sequence[Sequence[str]]  # [reference, sentence]
_JITTER = 0.1
_SETTLED = 0.02  # the share of new hypotheses below which another round finds nothing
_FULL_ROUNDS, _EARLY_BEAM = 3, 150  # before the last few, the weights are too rough to need more
_LENGTH_SAMPLE = 250  # sentences
_RESCORING_STEPS = 3
# Of a rescorer's first weights. Tuning stays near its start, and a weak network should count less.
_RESCORING_SHARES = 1, 1 / 2, 1 / 4, 1 / 8


class Outcome(NamedTuple):
    """The best weights that were tried."""

    weights: dict[str, float]
    score: Score
    found: list[list[Derivation]]  # each dev sentence's best derivation under them


def tune(decode: DevDecoder, references: References, tuner: Tuner, seed: int) -> Outcome:
    """Tune all the model's weights."""
    model = decode.model
    names = model.feature_names
    pool = _empty_pool(model, references, tuner.metric)
    start = _of_the_right_length(decode, pool)
    first = torch.tensor([start[name] for name in names])
    # Each seed starts somewhere else, so that the spread between seeds is the tuner's own.
    weights = first + first * _JITTER * torch.randn(
        len(names), generator=torch.Generator().manual_seed(seed)
    )
    best, best_score = model.weights, Score(-1.0, 0.0, None)
    rounds = progress(range(tuner.rounds + 1), "tuning", "round")
    for number in rounds:
        weights = _with_prices_held(names, weights, first)
        named = _named(names, weights)
        last = number == tuner.rounds
        beam = model.search.beam
        if number <= tuner.rounds - _FULL_ROUNDS:
            beam = min(beam, _EARLY_BEAM)
        score, new = pool.add(decode(named, 1 if last else tuner.nbest, beam))
        log.debug("round %d: %s, %d new hypotheses", number, score, new)
        rounds.set_postfix_str(str(score), refresh=False)
        if score.value > best_score.value:
            best, best_score = named, score
        if last or new < _SETTLED * len(pool.sentence):
            break
        weights = tuner.optimize(pool, weights, first, decode.backend, seed * 1000 + number)
    rounds.close()
    return Outcome(best, best_score, decode(best, 1, model.search.beam))


def _with_prices_held(
    names: Sequence[str], weights: torch.Tensor, first: torch.Tensor
) -> torch.Tensor:
    """Tuning may raise the price of adding or dropping a word, but never lower it.

    A lost "not" costs BLEU no more than a lost "the". The scale is that of the other weights.
    """
    is_price = torch.tensor([name in PRICES for name in names])
    scale = weights[~is_price].norm() / first[~is_price].norm()
    return torch.where(is_price, torch.minimum(weights, first * scale), weights)


def _of_the_right_length(decode: DevDecoder, pool: Pool) -> dict[str, float]:
    """The model's weights, with a word penalty that suits the dev set."""
    weights, beam = decode.model.weights, min(decode.model.search.beam, _EARLY_BEAM)
    every = max(pool.sentences // _LENGTH_SAMPLE, 1)

    def ratio_under(penalty: float) -> float:
        lists = decode(weights | {"WordPenalty": penalty}, 1, beam, every)
        return pool.length_ratio([each[0] for each in lists], every)

    return weights | {"WordPenalty": fit_word_penalty(ratio_under, weights["WordPenalty"])}


def tune_rescoring(decode: DevDecoder, references: References, tuner: Tuner, seed: int) -> Outcome:
    """Tune the last component, which rescores. The other weights stay, and so do the k-best lists.

    Were they tuned with it, they would lean on a feature that search does not have.
    """
    model = decode.model
    late = rescorers_among(model.features)[-1]
    count = len(late.names)
    pool = _empty_pool(model, references, tuner.metric)
    pool.add(lists := decode(model.weights, late.rescores(), model.search.beam))
    known = torch.tensor([model.weights[name] for name in model.feature_names])
    # The search's whole score becomes one feature, whose weight stays 1.
    pool.values = torch.cat(
        [pool.values[:, :-count] @ known[:-count, None], pool.values[:, -count:]], 1
    )

    def best_of(choices: Iterable[torch.Tensor]) -> torch.Tensor:
        return max(choices, key=lambda each: pool.score_under(each).value)

    def scaled(share: float) -> torch.Tensor:
        return torch.cat([torch.ones(1), known[-count:] * share])

    tried = [best_of(map(scaled, _RESCORING_SHARES))]
    for step in range(_RESCORING_STEPS):
        weights = tuner.optimize(pool, tried[-1], tried[0], decode.backend, seed * 1000 + step)
        if weights[0] > 0:
            tried.append(weights / weights[0])
    best = best_of([tried[-1], tried[0], scaled(0)])
    tuned = model.weights | _named(late.names, best[1:])
    vector = np.array([tuned[name] for name in model.feature_names])
    found = [sorted(own, key=lambda each: -each.values @ vector)[:1] for own in lists]
    return Outcome(tuned, pool.score_under(best), found)


def _empty_pool(model: Model, references: References, metric: Metric) -> Pool:
    tokenizer = model.target_tokenizer
    split = bleu_tokenizer(tokenizer)

    def to_tokens(words: list[str]) -> list[str]:
        return words if tokenizer.pieces is None else split(tokenizer.join(words, model.target))

    tokens = [list(map(split, lines)) for lines in references]
    return Pool(tokens, len(model.feature_names), to_tokens, metric)


def _named(names: Sequence[str], weights: torch.Tensor) -> dict[str, float]:
    return {name: round(weight, 6) for name, weight in zip(names, weights.tolist(), strict=True)}
