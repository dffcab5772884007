import gzip
import random
from collections import Counter
from itertools import product

import pytest
import torch

from tensor_hiero import Aligner
from tensor_hiero.align import hmm
from tensor_hiero.align.aligner import AlignSettings, align
from tensor_hiero.align.forms import stems
from tensor_hiero.align.symmetrize import grow_diag_final_and, symmetrize
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.shards.workspace import UNLIMITED


def aligned(sources, targets):
    """(sentence, source index, target index) of each link."""
    source, target = Vocabulary().learn(sources), Vocabulary().learn(targets)
    places = [
        [(n, i) for n, words in enumerate(side) for i in range(len(words))]
        for side in (sources, targets)
    ]
    return {
        (*places[0][i], places[1][j][1])
        for i, j in align(UNLIMITED, HOST, source, target, AlignSettings(5, 5)).tolist()
    }


def test_hmm_posteriors_equal_enumeration():
    torch.manual_seed(0)
    jumps, given, emitted = hmm.Transitions.uniform(), [3, 2], [2, 4]
    jumps.weights = torch.rand_like(jumps.weights) + 0.1
    move, first, last = jumps.weights.view(3, -1).tolist()
    emission, none, middle = torch.rand(4, 2, 3), torch.rand(4, 2), len(move) // 2
    emission[2:, 0] = emission[:, 1, 2] = 0
    found = hmm.posteriors(emission, none, torch.tensor(given), torch.tensor(emitted), jumps)
    for n in range(2):
        expected, total = torch.zeros(4, 3), 0
        for path in product(range(given[n] + 1), repeat=emitted[n]):
            state, chance = 0, 1
            for step, word in enumerate(path):
                row = [
                    (move if state else first)[middle + to - state] for to in range(1, given[n] + 1)
                ]
                chance *= (
                    row[word - 1] / sum(row) * emission[step, n, word - 1]
                    if word
                    else none[step, n]
                )
                state = word or state
            chance *= last[middle + given[n] - state]
            total += chance
            for step, word in enumerate(path):
                expected[step, word - 1] += chance * (word > 0)
        assert torch.allclose(found[:, n], expected / total, atol=1e-5)


def test_position_tells_repeated_words_apart():
    choose = random.Random(1)
    sources = [choose.choices("abcdefgh", k=choose.randint(3, 8)) for _ in range(300)]
    found = aligned(sources, [[word.upper() for word in reversed(words)] for words in sources])
    assert found == {(n, i, len(s) - 1 - i) for n, s in enumerate(sources) for i in range(len(s))}


def test_common_words_that_look_alike_by_chance_keep_their_true_links(shared):
    """In Latin letters, the verb ending い is "i". It must not take the links of the pronoun."""
    sides = ((shared / f"data/tanaka/train.{side}").read_text("utf-8") for side in ("ja", "en"))
    pairs = list(zip(*(map(str.split, side.splitlines()[:3000]) for side in sides), strict=True))
    aligned = Aligner(threads=1).train(pairs)
    linked = Counter(
        (source[i], target[j])
        for (source, target), pair in zip(pairs, aligned, strict=True)
        for i, j in pair.links
    )
    assert linked["私", "i"] > 10 * linked["い", "i"]


def test_grow_diag_final_and():
    def grid(*links):
        return torch.tensor([[[(i, j) in links for j in range(6)] for i in range(6)]])

    # (1, 1) and (1, 2) grow from (0, 0). (4, 4) joins two free words at the end, and (0, 5) not.
    forward, backward = grid((0, 0), (1, 1), (1, 2), (0, 5)), grid((0, 0), (4, 4))
    assert grow_diag_final_and(forward, backward).equal(grid((0, 0), (1, 1), (1, 2), (4, 4)))


def test_most_links_agree_with_eflomals(shared):
    folder = shared / "data" / "tatoeba"
    sides = (
        [line.split() for line in (folder / f"train.{code}").open(encoding="utf-8")]
        for code in ("zh", "en")
    )
    with gzip.open(folder / "train.zh-en.align.gz", "rt") as lines:
        theirs = {
            (n, *map(int, link.split("-"))) for n, line in enumerate(lines) for link in line.split()
        }
    ours = aligned(*sides)
    assert 2 * len(ours & theirs) / (len(ours) + len(theirs)) == pytest.approx(1, abs=0.2)


def test_the_last_step_of_growing_asks_for_one_free_word_or_two():
    forward, backward = torch.zeros((2, 1, 6, 6), dtype=torch.bool)
    forward[0, [0, 1, 0, 4], [0, 1, 5, 3]] = backward[0, 0, 0] = True
    leans = torch.zeros((1, 6), dtype=torch.bool)
    found = {
        how: symmetrize(how, forward, backward, leans, leans)[0].nonzero().tolist()
        for how in ("grow-diag", "grow-diag-final-and", "grow-diag-final")
    }
    assert found == {
        "grow-diag": [[0, 0], [1, 1]],
        "grow-diag-final-and": [[0, 0], [1, 1], [4, 3]],
        "grow-diag-final": [[0, 0], [0, 5], [1, 1], [4, 3]],
    }


@pytest.mark.parametrize(
    ("word", "short", "long"),
    [
        ("walking", "wal", "walki"),
        ("▁walking", "▁wal", "▁walki"),
        ("an", "an", "an"),
        ("中国人", "中", "中"),  # zhong
        ("ᏣᎳᎩ", "Ꮳ", "ᏣᎳ"),  # tsa la
        ("201912", "201912", "201912"),
    ],
)
def test_stems_count_latin_letters(word, short, long):
    assert stems(word) == [short, long, word]
