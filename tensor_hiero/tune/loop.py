"""Tuning: decode the dev set, add its k-best lists to the pool, optimise, and go round again."""

from collections.abc import Sequence

import torch

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoder import Decoder
from tensor_hiero.evaluate.metrics import bleu_tokenizer
from tensor_hiero.progress import log, progress
from tensor_hiero.tune.expected_bleu import ExpectedBleu
from tensor_hiero.tune.mert import Mert
from tensor_hiero.tune.pool import Pool

Tuner = Mert | ExpectedBleu
_JITTER = 0.1
_SETTLED = 0.02  # the share of new hypotheses below which another round finds nothing


def tune(
    decoder: Decoder,
    sentences: Sequence[Sentence],
    references: Sequence[Sequence[str]],
    tuner: Tuner,
    seed: int,
) -> tuple[dict[str, float], float]:
    """references: [reference, sentence].  Returns the best weights tried, and their BLEU."""
    model, names = decoder.model, decoder.model.feature_names
    tokenizer = model.target_tokenizer
    split = bleu_tokenizer(tokenizer)
    pool = Pool(
        [[split(line) for line in lines] for lines in references],
        len(names),
        (lambda words: words)
        if tokenizer.pieces is None
        else (lambda w: split(tokenizer.join(w, model.target))),
    )
    weights = torch.tensor([model.weights[name] for name in names])
    # Each seed starts somewhere else, so that the spread between seeds is the tuner's own.
    first = weights
    weights = first + first * _JITTER * torch.randn(
        len(names), generator=torch.Generator().manual_seed(seed)
    )
    best, best_bleu = model.weights, -1.0
    rounds = progress(range(tuner.rounds + 1), "tuning", "round")
    for number in rounds:
        named = {
            name: round(weight, 6) for name, weight in zip(names, weights.tolist(), strict=True)
        }
        decoder.set_weights(named)
        last = number == tuner.rounds
        bleu, new = pool.add(decoder.decode(sentences, 1 if last else tuner.nbest))
        log.debug("round %d: dev BLEU %.2f, %d new hypotheses", number, bleu, new)
        rounds.set_postfix_str(f"dev BLEU {bleu:.2f}", refresh=False)
        if bleu > best_bleu:
            best, best_bleu = named, bleu
        if last or new < _SETTLED * len(pool.sentence):
            break
        weights = tuner.optimize(pool, weights, first, decoder.backend, seed * 1000 + number)
    rounds.close()
    return best, best_bleu
