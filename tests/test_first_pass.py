"""The chart's first pass, where it knows every score, against brute force over the orders."""

import random
from dataclasses import replace
from functools import cache

import pytest
from support.models import KERNELS, decode, random_pairs, train_aligned, values

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import sum_by
from tensor_hiero.search.chart.focus import focus
from tensor_hiero.search.ranking import Ranking
from tensor_hiero.search.scoring import BatchScorer, Scorer


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """It translates word by word, and only the order of the words scores."""
    trained = train_aligned(
        tmp_path_factory.mktemp("orders"), random_pairs(0, 60, longest=8),
        "reordering=[linear_order,swap_glue]", "reordering.swap_glue.straight=true",
        "reordering.swap_glue.max_span=0", "grammar.max_symbols=1",
    )  # fmt: skip
    trained.weights.update(dict.fromkeys(trained.weights, 0.0), LinearOrder=1.0)
    return trained


def best_bracketing(model, words):
    """The highest sum of swapped pairs' scores that straight and inverted glue can reach."""
    batch = Decoder(model, HOST).make_batch([Sentence(words)])
    (pairs,) = (each for each in model.features if each.kind == "linear_order")
    scores = (pairs.prepare(batch)[0].diff(dim=0).diff(dim=1) / TICKS).tolist()

    @cache
    def best(start, end):
        options = [
            best(start, split)
            + best(split, end)
            + max(0, sum(scores[i][j] for i in range(start, split) for j in range(split, end)))
            for split in range(start + 1, end)
        ]
        return max(options, default=0)

    return best(0, len(words))


@pytest.mark.parametrize("narrowing", [0, 1])
@pytest.mark.parametrize("kernels", KERNELS)
def test_the_smallest_beam_finds_the_best_order_of_long_sentences(model, kernels, narrowing):
    choose = random.Random(0)
    model = replace(model, search=replace(model.search, narrowing=narrowing))
    sentences = [choose.choices("abcdef", k=length) for length in (1, 2, 7, 24, 33)]
    found = decode(model, list(map(Sentence, sentences)), beam=1, kernels=kernels)
    expected = [best_bracketing(model, words) for words in sentences]
    assert max(expected) > 1
    ours = [values(model, each[0])["LinearOrder"] for each in found]
    assert ours == pytest.approx(expected, abs=1e-2)


def test_narrowing_shrinks_only_long_sentences_beams_and_not_by_their_batch(tmp_path):
    model = train_aligned(tmp_path, random_pairs(0, 60, longest=8))
    sentences = [Sentence(random.Random(n).choices("abcdef", k=n)) for n in (8, 32)]

    def candidates(sentences, narrowing):
        scorer = Scorer(HOST, model.grammar, model.features, model.weights)
        batch = BatchScorer(scorer, Decoder(model, HOST).make_batch(sentences))
        graph, _, beams = focus(batch, Ranking(scorer, None), 200, narrowing)
        return sum_by(graph.cells.sentence[1:], beams[1:], len(sentences)).tolist()

    (short, long), narrowed = candidates(sentences, 0), candidates(sentences, 1)
    assert narrowed[0] == short and 200 < narrowed[1] < 0.9 * long
    assert [candidates([each], 1)[0] for each in sentences] == narrowed
