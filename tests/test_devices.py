"""What can be shown without an accelerator of one that runs plain torch."""

import itertools
import random
from dataclasses import replace

import pytest
import torch
from support.audit import Audit, unsupported
from support.models import decode, random_pairs, random_sentence, train_aligned, train_model

from tensor_hiero import InputError
from tensor_hiero.corpus.tree import from_dependencies
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.numbered import Numbered
from tensor_hiero.decoding.placement import device_bytes
from tensor_hiero.kernels.backend import HOST, Backend, is_out_of_memory
from tensor_hiero.kernels.extremes import lower_to, raise_to
from tensor_hiero.kernels.simulation.device import DEVICE, SimulatedDevice
from tensor_hiero.ragged import Growing

SYSTEMS = {
    "chart": [
        "reordering=[lexicalized,linear_order,btg,dependency,neural_order]",
        "reordering.btg.boundaries=true",
        "reordering.neural_order.width=8", "rescore=both_ways", "rescore.network.width=32",
        "rescore.network.epochs=1", "rescore.network.optimizer.options.fused=false",
        "reordering.neural_order.epochs=1", "reordering.neural_order.optimizer.options.fused=false",
    ],
    "preorder": ["reordering=[preorder,swap_glue]"],
    "left_to_right": [
        "search=left_to_right", "search.modules=[skip,distortion,hiero,pos,parse]",
        "search.orientation=true", "search.pos.min_count=1",
    ],
}  # fmt: skip
MADE = [random_sentence(random.Random(length), length, "abcdefz") for length in (1, 4, 7, 8)]
SENTENCES = [replace(each, tree=from_dependencies(*each.parse)) for each in MADE]


@pytest.fixture(scope="module", params=SYSTEMS)
def system(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("device")
    settings = [*SYSTEMS[request.param], "search.beam=20"]
    return train_aligned(folder, random_pairs(0, 20), *settings), folder, settings


def test_the_simulated_device_refuses_what_a_real_one_would():
    with SimulatedDevice(kernels=False):
        there = torch.ones(2, device=DEVICE)
        assert ((there + there).tolist(), there.is_cpu) == ([2, 2], False)
        for wrong in lambda: there + torch.ones(2), there.numpy, there.double:
            with pytest.raises((RuntimeError, TypeError)):
                wrong()


def test_decoding_gives_the_hosts_results_with_work_that_does_not_grow_with_the_batch(system):
    model, counts = system[0], []
    expected = [
        [(d.words, d.score) for d in each]
        for each in decode(model, SENTENCES, 3, 20, table_limit=model.search.table_limit)
    ]
    with SimulatedDevice(kernels=False) as device:
        decoder = Decoder(model, Backend.choose("meta"))
        for copies in 1, 8:
            before = device.launches.total(), device.waits
            found = decoder.decode(SENTENCES * copies, 3)
            assert [[(d.words, d.score) for d in each] for each in found] == expected * copies
            counts.append((device.launches.total() - before[0], device.waits - before[1]))
        moved = device.bytes_moved
        decoder.decode(SENTENCES[:1])
    assert counts[1][1] <= counts[0][1]
    assert 100 < counts[1][0] <= counts[0][0]
    assert device.bytes_moved - moved < 1000  # the sentence, and none of the model


@pytest.mark.parametrize(
    ("models", "most"),
    [("", 5), ("lexicalized,linear_order,btg,neural_order", 5), ("dependency", 7)],
)
def test_chart_search_waits_for_the_device_a_few_times_for_each_width(tmp_path, models, most):
    model = train_aligned(tmp_path, random_pairs(0, 20), f"reordering=[{models}]", "search.beam=9")
    waits = []
    with SimulatedDevice(kernels=False) as device:
        decoder = Decoder(model, Backend.choose("meta"))
        for length in 1, 16, 20:  # the first ranks the rules
            before = device.waits
            decoder.decode([random_sentence(random.Random(0), length)])
            waits.append(device.waits - before)
    assert 0 < waits[2] - waits[1] <= 4 * most


def test_a_paged_model_moves_only_the_rules_that_a_batch_can_use(system):
    model = system[0]
    expected = [d.words for (d,) in Decoder(model, HOST).decode(SENTENCES)]
    moved = []
    for paged in False, True:
        with SimulatedDevice(kernels=False) as device:
            decoder = Decoder(model, Backend.choose("meta"), paged=paged)
            decoder.decode(SENTENCES[:1])
            moved.append(device.bytes_moved)
            assert [d.words for (d,) in decoder.decode(SENTENCES)] == expected
    assert moved[0] - moved[1] > model.grammar.rows.words.nbytes / 2


def test_extremes_by_halves_equal_the_hosts():
    torch.manual_seed(0)
    values = torch.randint(-2, 2, (60,)) << 32 | torch.randint(1 << 32, (60,))
    index = torch.randint(9, (50,))
    for how, operation in ("amax", raise_to), ("amin", lower_to):
        with SimulatedDevice(kernels=False):
            found = operation(
                *(each.to(DEVICE) for each in (values[:10], index, values[10:]))
            ).cpu()
        assert found.equal(values[:10].scatter_reduce(0, index, values[10:], how))


def test_training_and_search_use_only_what_cuda_and_mps_support(system):
    _, folder, settings = system
    settings = [*settings, "tune.rounds=1", "align.model1_iterations=1", "align.hmm_iterations=1"]
    expected, searching, training = train_model(folder, *settings), Audit(), Audit()
    with SimulatedDevice(False, lambda: searching):
        Decoder(expected, Backend.choose("meta")).decode(SENTENCES, 3)
    with SimulatedDevice(False, lambda: training) as device:
        found = train_model(folder, *settings, "device=meta")
    assert device.launches["addmm_"] > 0  # the aligner's
    assert found.weights == pytest.approx(expected.weights, abs=1e-4)
    assert len(searching.seen) > 80
    assert unsupported(searching.seen | training.seen) == set()
    assert searching.order_matters == set()
    assert "index_add" in training.order_matters  # as the manual warns


def test_the_audit_finds_what_it_should():
    with Audit() as audit:
        numbers, zeros = torch.arange(2), torch.zeros(2, dtype=torch.int64)
        numbers.scatter_reduce(0, zeros, numbers, "amax"), numbers @ numbers
        zeros.scatter(0, zeros, numbers), numbers.float().cumsum(0), numbers.take(zeros)
    expected = {("scatter_reduce.amax", "mps"), ("dot", "cuda")}
    if torch.__version__ < "2.15":
        expected.add(("take", "mps"))
    assert {(name, device) for name, _, device in unsupported(audit.seen)} == expected
    assert audit.order_matters == {"scatter", "cumsum"}


def test_running_out_of_memory_halves_the_batch(system, monkeypatch):
    decoder, sizes = Decoder(system[0], HOST), []
    expected, real = [each[0].words for each in decoder.decode(SENTENCES)], Numbered.padded

    def padded(numbered, device):
        sizes.append(len(numbered.lengths))
        if numbered.lengths.sum() > 8:
            raise torch.OutOfMemoryError
        return real(numbered, device)

    monkeypatch.setattr(Numbered, "padded", padded)
    assert [each[0].words for each in decoder.decode(SENTENCES)] == expected
    assert sizes[:2] == [4, 2]
    with pytest.raises(InputError, match="does not fit"):
        decoder.decode([random_sentence(random.Random(0), 9)])


def scores_of(decoder):
    return [(d.words, d.score) for (d,) in decoder.decode(SENTENCES)]


@pytest.fixture
def cramped(tmp_path, monkeypatch):
    """A model, and a simulated device that has no room for the tensors that `room[0]` picks."""
    model = train_aligned(tmp_path, random_pairs(0, 20), "reordering=[]", "search.beam=5")
    put, room = Backend.put, [None]

    def put_if_it_fits(backend, held, leave=()):
        if isinstance(held, torch.Tensor) and not backend.on_host and room[0](held):
            raise RuntimeError("CUDA error: out of memory")
        return put(backend, held, leave)

    monkeypatch.setattr(Backend, "put", put_if_it_fits)
    return model, room


@pytest.mark.parametrize("step", ["moving", "ranking"])
def test_a_model_that_does_not_fit_is_paged(cramped, caplog, step):
    model, room = cramped
    sides = len(model.grammar.side_offsets)
    room[0] = {
        "moving": lambda held: held is model.grammar.rows.words,
        "ranking": lambda held: held.shape == (sides,) and not held.any(),
    }[step]
    expected = scores_of(Decoder(model, HOST))
    with SimulatedDevice(kernels=False):
        decoder = Decoder(model, Backend.choose("meta"))
        assert (decoder.paged, scores_of(decoder)) == (step == "moving", expected)
    assert (decoder.paged, decoder.backend.device) == (True, DEVICE)
    assert "read for each batch" in caplog.text


def test_a_language_model_that_does_not_fit_goes_to_the_cpu_only_under_auto(cramped, caplog):
    model, room = cramped
    room[0] = lambda held: held is model.features[0].ngrams.bits
    with SimulatedDevice(kernels=False):
        named = Backend.choose("meta")
        with pytest.raises(InputError, match=r"does not fit .*out of memory.*device=cpu"):
            Decoder(model, named)
        decoder = Decoder(model, replace(named, asked=("auto", "auto")))
    assert (decoder.backend.fused, decoder.paged) == (True, False)
    assert scores_of(decoder) == scores_of(Decoder(model, HOST))
    assert "going on with the CPU" in caplog.text


def test_paging_counts_the_language_model(cramped, monkeypatch):
    model, room = cramped
    room[0] = lambda held: False
    with SimulatedDevice(kernels=False) as device:
        backend, bare = Backend.choose("meta"), replace(model, features=[])
        Decoder(model, backend, paged=False)
        assert device.bytes_moved <= device_bytes(model) < 2 * device.bytes_moved
        monkeypatch.setattr(Backend, "spare_bytes", lambda _: device_bytes(bare))
        assert [Decoder(each, backend).paged for each in (bare, model)] == [False, True]


def test_running_out_of_memory_while_ranking_leaves_no_half_made_list(cramped, monkeypatch):
    model, append, calls = cramped[0], Growing.append, itertools.count()
    expected, decoder = scores_of(Decoder(model, HOST)), Decoder(model, HOST)
    decoder.decode([])

    def append_or_fail(*arguments):
        if next(calls) == 1:  # between the first and the second column
            raise MemoryError
        return append(*arguments)

    monkeypatch.setattr(Growing, "append", append_or_fail)
    assert scores_of(decoder) == expected


def test_a_command_that_runs_out_of_memory_says_so(refused, monkeypatch):
    monkeypatch.setattr("tensor_hiero.commands.train.run", lambda _: torch.empty(1 << 58))
    assert "lower memory=" in refused("train")


def test_auto_passes_over_a_device_that_cannot_compute(monkeypatch, caplog):
    if torch.cuda.is_available() or torch.backends.mps.is_available():
        pytest.skip("this machine has a real accelerator")
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert Backend.choose().device.type == "cpu"
    with pytest.raises(RuntimeError) as own:
        torch.arange(1, device="mps")
    assert f"mps is not used: {str(own.value)[:40]}" in caplog.text


@pytest.mark.parametrize(
    "cause", ["no kernel image is available for execution on the device", "out of memory"]
)
def test_a_device_that_fails_shows_the_librarys_error(monkeypatch, caplog, cause):
    def failing(real):
        def make(*arguments, device=None):
            if device is not None and device.type == "cuda":
                raise RuntimeError(f"CUDA error: {cause}\nFor debugging consider passing ...")
            return real(*arguments, device=device)

        return make

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    for name in "zeros", "arange":
        monkeypatch.setattr(torch, name, failing(getattr(torch, name)))
    assert Backend.choose().device.type == "cpu"
    assert caplog.messages == [f"cuda is not used: CUDA error: {cause}"]
    with pytest.raises(InputError, match=rf"but it fails \(CUDA error: {cause}\)"):
        Backend.choose("cuda")


def test_each_librarys_words_for_running_out_of_memory():
    with pytest.raises(RuntimeError) as hosts:
        torch.empty(1 << 58)
    for text in (
        str(hosts.value),
        "DefaultCPUAllocator: not enough memory: you tried to allocate 8589934592 bytes.",
        "CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`",
        "MPS backend out of memory (MPS allocated: 8.97 GB)",
        "Invalid buffer size: 14.58 GB",
        "CUDA's driver says CUDA_ERROR_OUT_OF_MEMORY",
    ):
        assert is_out_of_memory(RuntimeError(text))
    assert not is_out_of_memory(RuntimeError("CUDA error: an illegal memory access"))
