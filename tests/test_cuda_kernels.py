"""A GPU's fused path against plain torch: on a GPU if there is one, and else simulated."""

import importlib
import pkgutil
import random
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
import torch
from support.audit import Audit, unsupported
from support.models import random_pairs, random_sentence, train_aligned
from test_chart_search import random_lines, random_system
from test_devices import SENTENCES, SYSTEMS

import tensor_hiero
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding import trial
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.arguments import flatten
from tensor_hiero.kernels.backend import HOST, PLAIN, Backend
from tensor_hiero.kernels.jit import RowKernel
from tensor_hiero.kernels.recombine import fold_keys, recombine
from tensor_hiero.kernels.scores import TICKS, add_parts, add_weighted
from tensor_hiero.kernels.select import UNLIMITED, Choice, SortedLists, best_sums
from tensor_hiero.kernels.simulation.device import SimulatedDevice
from tensor_hiero.learning.hashed_weights import HashedWeights
from tensor_hiero.ragged import offsets_of
from tensor_hiero.reordering.linear_order.pair_features import Templates
from tensor_hiero.util.errors import MachineError

SMALL = (
    "reordering.neural_order.width=8", "reordering.neural_order.epochs=1", "search.beam=20",
    "grammar.quantize=true",
)  # fmt: skip


@pytest.fixture(autouse=True)
def already_checked(monkeypatch):
    """Otherwise a kernel that is wrong would give way to plain torch."""
    monkeypatch.setattr(trial, "_WORDS", 0)


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    """A model with every feature of the default."""
    folder = tmp_path_factory.mktemp("default")
    return train_aligned(folder, random_pairs(0, 40), "preset=standard", *SMALL)


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    folder = tmp_path_factory.mktemp("everything")
    return train_aligned(folder, random_pairs(0, 20), *SYSTEMS["chart"], "search.beam=20")


@pytest.fixture(scope="module")
def left_to_right(tmp_path_factory):
    folder = tmp_path_factory.mktemp("left_to_right")
    return train_aligned(folder, random_pairs(0, 20), *SYSTEMS["left_to_right"], "search.beam=20")


@contextmanager
def gpu():
    if torch.cuda.is_available():
        backend = Backend.choose("cuda")
        assert backend.fused, "install the extra [gpu]"
        yield backend
    else:
        with SimulatedDevice():
            yield Backend.choose("meta")


def on_each_backend(operation, *arguments):
    def on(backend):
        return [column.tolist() for column in operation(backend, *map(backend.put, arguments))]

    with gpu() as backend:
        return on(backend), on(PLAIN), on(HOST)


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
    device, plain, host = on_each_backend(recombine, keys << 50, scores, offsets)
    assert device == plain == host


def test_weighing_rounds_halves_to_even():
    torch.manual_seed(0)
    values = torch.cat([torch.randn(300, 2) * 30, torch.arange(-8, 8).view(-1, 2) / 2 / TICKS])

    def weigh(backend, values, weights):
        add_weighted(backend, scores := torch.zeros_like(values[:, 0]).long(), values, weights)
        return [scores]

    device, plain, host = on_each_backend(weigh, values, torch.tensor([0.37, 1.0]))
    assert device == plain == host


def test_adding_parts_and_folding_keys():
    torch.manual_seed(0)
    wide, index = torch.randint(-1 << 60, 1 << 60, (300, 2)), torch.randint(300, (3, 300))

    def both(backend, wide, index):
        own, items = wide.unbind(1)
        sums = add_parts(backend, own, index[0], items, index[1], index[2])
        return sums, fold_keys([own, items, sums], backend)

    device, plain, host = on_each_backend(both, wide, index)
    assert device == plain == host


@pytest.mark.parametrize("distance", [False, True])
def test_scoring_pairs_of_words(distance):
    torch.manual_seed(0)
    words, weights = torch.randint(50, (2, 25)), HashedWeights.rounded(torch.randn(1 << 10))
    pairs = Templates(True, distance, True, 30).features(words, words % 5, torch.tensor([24, 9]))
    device, plain, host = on_each_backend(lambda b, p, w: [p.score(b, w)], pairs, weights)
    assert device == plain == host


def translations(model, backend, sentences, **options):
    found = Decoder(model, backend, **options).decode(sentences, 4)
    # A real GPU's exp and log may differ in the last bit.
    near = (
        (lambda x: pytest.approx(x, abs=1e-3)) if backend.device.type == "cuda" else (lambda x: x)
    )
    return [
        [(d.words, d.steps(), near([d.score, *d.values.tolist()])) for d in each] for each in found
    ]


@pytest.mark.parametrize("seed", [1, 10])  # a bigram model, and one of order 5
def test_a_whole_search(tmp_path, seed):
    model = random_system(tmp_path, seed)[0]
    model = replace(model, search=replace(model.search, beam=6))
    sentences = [Sentence(line.split()) for line in random_lines(3, 3, 5)]
    with gpu() as backend:
        assert translations(model, backend, sentences) == translations(model, PLAIN, sentences)


@pytest.mark.parametrize("paged", [False, True])
@pytest.mark.parametrize("name", ["default", "everything"])
def test_a_whole_search_with_every_feature(request, name, paged):
    model = request.getfixturevalue(name)
    sentences = [random_sentence(random.Random(n), n, "abcdefz") for n in range(15)]
    expected = translations(model, PLAIN, sentences)
    assert translations(model, HOST, sentences) == expected
    with gpu() as backend:
        assert translations(model, backend, sentences, paged=paged) == expected


@pytest.mark.parametrize("name", ["preorder", "left_to_right"])
def test_the_other_searches(tmp_path, name):
    model = train_aligned(tmp_path, random_pairs(0, 20), *SYSTEMS[name], "search.beam=20")
    with gpu() as backend:
        assert translations(model, backend, SENTENCES) == translations(model, PLAIN, SENTENCES)


def test_the_fused_path_uses_only_what_cuda_supports(everything):
    audit = Audit()
    with SimulatedDevice(watch=lambda: audit):
        Decoder(everything, Backend.choose("meta")).decode(SENTENCES, 3)
    assert len(audit.seen) > 60
    assert {each for each in unsupported(audit.seen) if each[-1] == "cuda"} == set()
    assert audit.order_matters == set()


@pytest.mark.parametrize("cold", [False, True])
def test_launches_and_waits_for_each_span_width(default, cold):
    counts = {}
    with SimulatedDevice() as device:
        decoder = Decoder(default, Backend.choose("meta"))
        for length, copies in (12, 1), (22, 1), (22, 9):
            sentences = [random_sentence(random.Random(n), length) for n in range(4)] * copies
            if cold:
                decoder = Decoder(default, Backend.choose("meta"))
            else:
                decoder.decode(sentences)
            device.trace.clear()
            decoder.decode(sentences)
            counts[length, copies] = device.launches.total(), device.waits
    (launches, waits), (more_launches, more_waits) = counts[12, 1], counts[22, 1]
    assert 50 < (more_launches - launches) / 10 <= 120
    assert 0 < (more_waits - waits) / 10 <= 2
    assert (launches - 12 * 120 < 1300, waits - 12 * 2 < 90) == (True, True)  # for any batch
    assert counts[22, 9][0] <= 1.05 * more_launches and counts[22, 9][1] <= more_waits + 2


def test_torch_operations_for_each_span_width_on_the_host(default):
    decoder, counts = Decoder(default, HOST), []
    for length in 12, 22:
        sentences = [random_sentence(random.Random(n), length) for n in range(4)]
        decoder.decode(sentences)
        with torch.profiler.profile() as profile:
            decoder.decode(sentences)
        counts.append(sum(event.cpu_parent is None for event in profile.events()))
    assert 50 < (counts[1] - counts[0]) / 10 <= 120


def test_the_check_against_torch_is_paid_once_for_a_machine(default, tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "_WORDS", 30)
    monkeypatch.setattr(trial, "cache_folder", lambda _: tmp_path)
    launches = []
    for _ in range(4):  # 20 words each
        with SimulatedDevice() as device:
            Decoder(default, Backend.choose("meta")).decode(SENTENCES)
        launches.append(device.launches.total())
    assert launches[0] == launches[1] > 4 * launches[2] == 4 * launches[3]


@pytest.mark.parametrize("fault", ["wrong", "not compiled"])
def test_kernels_that_fail_their_check_are_given_up(default, tmp_path, monkeypatch, caplog, fault):
    class Faulty(SimulatedDevice):
        def launch(self, kernel, rows, arguments):
            super().launch(kernel, rows, arguments)
            if kernel.body.__name__ == "join_one":
                if fault == "not compiled":
                    raise MachineError("cannot compile the kernel join_one")
                arguments[-3].tensor.add_(1)

    monkeypatch.setattr(trial, "_WORDS", 30)
    monkeypatch.setattr(trial, "cache_folder", lambda _: tmp_path)
    with Faulty():
        found = translations(default, Backend.choose("meta"), SENTENCES)
    assert found == translations(default, HOST, SENTENCES)
    assert (caplog.text.count("failed their check"), list(tmp_path.iterdir())) == (1, [])


def test_every_kernel_compiles_for_real_gpus(default, everything, left_to_right, monkeypatch):
    pytest.importorskip("numba_cuda", reason="the extra [gpu] is not installed")
    from tensor_hiero.kernels.cuda.compiler import compile_for_gpu

    launched = set()

    class Recording(SimulatedDevice):
        def launch(self, kernel, rows, arguments):
            flatten(arguments, kinds := [int], [], on_host=False)
            launched.add((kernel, tuple(kinds)))
            super().launch(kernel, rows, arguments)

    with Recording():
        for model in default, everything, left_to_right:
            Decoder(model, Backend.choose("meta")).decode(SENTENCES, 3)
    modules = pkgutil.walk_packages(tensor_hiero.__path__, "tensor_hiero.")
    names = [m.name for m in modules if not m.name.endswith(("__main__", "cuda.launcher"))]
    values = [each for name in names for each in vars(importlib.import_module(name)).values()]
    kernels = dict(launched)
    assert [k.body for k in values if isinstance(k, RowKernel) and k not in kernels] == []

    # numba-cuda asks for the current device when it meets a helper.
    card = SimpleNamespace(compute_capability=(8, 0))
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: card)
    for kernel, kinds in kernels.items():
        for capability in (8, 0), (9, 0):
            ptx, code = compile_for_gpu(kernel, kinds, capability)
            assert ".target sm_{}{}".format(*capability) in ptx
            assert code.startswith(b"\x7fELF")
