"""The Triton kernels against the torch versions: on a GPU if there is one, else interpreted."""

import os
import random
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from test_chart_search import random_lines, random_system

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels import cuda, dispatch
from tensor_hiero.kernels.backend import HOST, PLAIN, Backend
from tensor_hiero.kernels.recombine import fold_keys, recombine
from tensor_hiero.kernels.scores import TICKS, add_parts, add_weighted
from tensor_hiero.kernels.select import UNLIMITED, Choice, SortedLists, best_sums
from tensor_hiero.learning.hashed_weights import HashedWeights
from tensor_hiero.ragged import offsets_of
from tensor_hiero.reordering.linear_order.pair_features import Templates

pytest.importorskip("triton", reason="Triton is for Linux alone")
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")
GPU = Backend(torch.device("cuda" if torch.cuda.is_available() else "cpu"), False, 1, triton=True)


@pytest.fixture(autouse=True)
def unchecked(monkeypatch):
    """Otherwise the first calls would return the torch versions' results."""
    monkeypatch.setattr(dispatch, "_CHECKED_CALLS", 0)
    monkeypatch.setattr(dispatch, "_calls", Counter())
    monkeypatch.setattr(dispatch, "_refused", set())


def on_each_backend(operation, *arguments):
    return [
        [column.tolist() for column in operation(backend, *map(backend.put, arguments))]
        for backend in (GPU, PLAIN, HOST)
    ]


@pytest.mark.parametrize(("seed", "spread"), [(0, 3), (1, 40), (2, 1 << 24)])
def test_best_sums_equal_sorting_them_all(seed, spread):
    choose = random.Random(seed)
    lists = [
        sorted((choose.randrange(-spread, spread) for _ in range(size)), reverse=True)
        for size in (0, 1, 2, 3, 5, 9, 80)
    ]
    sizes = torch.tensor(list(map(len, lists)))
    starts, flat = offsets_of(sizes)[:-1], [score for each in lists for score in each]
    rows, limits = [150, 0, 1, 4, 3, 20], [60, 5, 200, UNLIMITED, 0, 1]
    base = [choose.randrange(spread) for _ in range(sum(rows))]
    one, two = (choose.choices(range(7), [3, 3, 3, 3, 3, 3, 1], k=len(base)) for _ in range(2))
    one[150] = two[150] = 6
    offsets, expected = offsets_of(torch.tensor(rows)), []
    for group, limit in enumerate(limits):
        sums = sorted(
            (-base[row] - flat[i] - flat[j], row, i, j)
            for row in range(offsets[group], offsets[group + 1])
            for i in range(starts[one[row]], starts[one[row]] + sizes[one[row]])
            for j in range(starts[two[row]], starts[two[row]] + sizes[two[row]])
        )
        expected += sorted(each[1:] for each in sums[:limit])
    choices = (
        Choice(SortedLists(torch.tensor(flat), starts, sizes), torch.tensor(w)) for w in (one, two)
    )
    for found in on_each_backend(
        best_sums, torch.tensor(base), *choices, offsets, torch.tensor(limits)
    ):
        assert list(zip(*found[:3], strict=True)) == expected


def test_recombining():
    torch.manual_seed(0)
    offsets = offsets_of(torch.tensor([0, 90, 1, 0, 7, 33]))
    keys, scores = torch.randint(-9, 9, (2, int(offsets[-1])))
    triton, plain, numba = on_each_backend(recombine, keys << 50, scores, offsets)
    assert triton == plain == numba


def test_weighing_rounds_halves_to_even():
    torch.manual_seed(0)
    values = torch.cat([torch.randn(300, 2) * 30, torch.arange(-8, 8).view(-1, 2) / 2 / TICKS])

    def weigh(backend, values, weights):
        add_weighted(backend, scores := torch.zeros_like(values[:, 0]).long(), values, weights)
        return [scores]

    triton, plain, numba = on_each_backend(weigh, values, torch.tensor([0.37, 1.0]))
    assert triton == plain == numba


def test_adding_parts_and_folding_keys():
    torch.manual_seed(0)
    wide, index = torch.randint(-1 << 60, 1 << 60, (300, 2)), torch.randint(300, (3, 300))

    def both(backend, wide, index):
        own, items = wide.unbind(1)
        sums = add_parts(backend, own, index[0], items, index[1], index[2])
        return sums, fold_keys([own, items, sums], backend)

    triton, plain, numba = on_each_backend(both, wide, index)
    assert triton == plain == numba


@pytest.mark.parametrize("distance", [False, True])
def test_scoring_pairs_of_words(distance):
    torch.manual_seed(0)
    words, weights = torch.randint(50, (2, 25)), HashedWeights.rounded(torch.randn(1 << 10))
    pairs = Templates(True, distance, True, 30).features(words, words % 5, torch.tensor([24, 9]))
    triton, plain, numba = on_each_backend(lambda b, p, w: [p.score(b, w)], pairs, weights)
    assert triton == plain == numba


def translations(model, backend):
    model = replace(model, search=replace(model.search, beam=6))
    found = Decoder(model, backend).decode([Sentence(s.split()) for s in random_lines(3, 3, 5)], 4)
    return [[(d.words, d.score, d.values.tolist()) for d in each] for each in found]


@pytest.mark.parametrize("seed", [1, 10])  # a bigram model, and one of order 5
def test_a_whole_search(tmp_path, seed):
    model = random_system(tmp_path, seed)[0]
    assert translations(model, GPU) == translations(model, HOST)


@pytest.mark.parametrize("fault", [lambda found: found + 1, lambda found: 1 / 0])
def test_a_kernel_that_fails_its_check_is_given_up(monkeypatch, caplog, fault):
    from tensor_hiero.kernels.cuda import scores

    real, calls = scores.run, []
    monkeypatch.setattr(dispatch, "_CHECKED_CALLS", 2)
    monkeypatch.setattr(scores, "run", lambda *given: calls.append(1) or fault(real(*given)))
    total, ones = GPU.put(torch.zeros(1, dtype=torch.int64)), GPU.put(torch.ones(1, 1))
    for _ in range(4):
        add_weighted(GPU, total, ones, ones[0])
    assert (total.item(), len(calls)) == (4 * TICKS, 1)
    assert "scores failed its check" in caplog.text


def test_a_kernel_that_passes_its_check_takes_over(monkeypatch, caplog):
    monkeypatch.setattr(dispatch, "_CHECKED_CALLS", 2)
    plain, ones = [], GPU.put(torch.ones(1, 1))
    for _ in range(4):
        dispatch.fused_or(
            lambda *_: plain.append(1) or ones[0].long() * TICKS, "scores", GPU, ones, ones[0]
        )
    assert len(plain) == 2
    assert "failed" not in caplog.text


def test_every_kernel_compiles_for_real_gpus(tmp_path):
    script = Path(__file__).parent / "support" / "compile_for_gpu.py"
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    built = [line.split() for line in done.stdout.splitlines()]
    modules = {path.stem for path in Path(cuda.__file__).parent.glob("[a-z]*.py")}
    assert {module for module, *_, size in built if int(size) > 1000} == modules
