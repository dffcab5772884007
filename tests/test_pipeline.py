"""Worker processes change no result, and never hang or lose a line."""

import os
import pickle
import queue
import random
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import torch
from support.models import random_pairs, random_sentence, train_aligned, with_random_weights, write

from tensor_hiero import InputError, Translator
from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.decoding import batches, chunks
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.pipeline import processes, sharing, workers
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.simulation.device import SimulatedDevice
from tensor_hiero.model.directory import TENSORS, load_model
from tensor_hiero.util.streaming import windows

SENTENCES = [random_sentence(random.Random(n), n % 9, "abcdefz") for n in range(90)]
LINES = [each.text for each in SENTENCES]
SMALL = (
    "reordering.neural_order.width=8", "reordering.neural_order.epochs=1",
    "rescore.network.width=32", "rescore.network.epochs=1", "search.beam=20",
)  # fmt: skip
TWO, CALLER = Backend.choose("cpu", threads=2), os.getpid()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline")
    pairs = [(source.text, *rest) for source, *rest in random_pairs(0, 40)]
    train_aligned(folder, pairs, "preset=standard", *SMALL)
    return folder / "model"


@pytest.fixture
def small_jobs(monkeypatch):
    """Ninety lines are then several windows of several chunks."""
    for module in batches, chunks:
        monkeypatch.setattr(module, "WORTH_A_CORE", 1e-4)
    monkeypatch.setattr(chunks, "_LINES_FOR_A_CORE", 20)
    monkeypatch.setattr(chunks, "_SECONDS_TO_FORK", 0)
    monkeypatch.setattr(chunks, "_LINES_FOR_A_DEVICE", (40, 40))


def start_by(way, monkeypatch):
    if way == "fork" and sys.platform != "linux":
        pytest.skip("only Linux forks")
    monkeypatch.setattr(processes, "can_fork", lambda: way == "fork")
    for name in "WORTH_FORKING", "WORTH_SPAWNING":
        monkeypatch.setattr(workers, name, 1e9 if way == "threads" else 0)


@pytest.fixture
def forking(small_jobs, monkeypatch):
    start_by("fork", monkeypatch)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def everything_in(translations):
    return [
        (t, t.alignment, [(d.source, d.words, d.steps()) for d in t.derivations])
        for best in translations
        for t in (best, *best.alternatives)
    ]


def who(translator, chunk, parcel):
    return os.getpid()


def who_works(translator):
    lines = list(map(Annotated, LINES[:40]))
    return {pid for window in translator.stream([lines], 1, who) for _, pid in window}


@pytest.mark.parametrize("way", ["fork", "spawn", "threads"])
def test_lines_and_sentences_come_back_as_one_core_gives_them(folder, small_jobs, monkeypatch, way):
    start_by(way, monkeypatch)
    glossary, lines = write(folder.parent / "terms", ["f\tTERM"]), [*LINES, "a" * 100_001]
    alone, both = (Translator.load(folder, threads=n, glossary=glossary) for n in (1, 2))
    both.translate(lines)
    if way != "threads":
        wait_for(lambda: both._lines.chunker.workers.ready == 2)
    assert (os.getpid() in who_works(both._lines)) == (way == "threads")
    found = both.translate(lines, nbest=3)
    assert everything_in(found) == everything_in(alone.translate(lines, nbest=3))
    assert everything_in(pickle.loads(pickle.dumps(found))) == everything_in(found)
    assert found[-1].error and any("TERM" in each.text for each in found)


@pytest.mark.parametrize("way", ["fork", "spawn"])
def test_tuning_keeps_its_workers_as_the_weights_change(folder, small_jobs, monkeypatch, way):
    start_by(way, monkeypatch)
    model = load_model(folder)
    decoder = Decoder(model, TWO)
    decoder.decode(SENTENCES)
    wait_for(lambda: decoder.workers.ready == 2)
    for seed, beam in (1, 5), (2, 9):
        weights = with_random_weights(model, seed).weights
        found, expected = (
            [[(d.words, d.score, d.values.tolist()) for d in each] for each in lists]
            for own in (decoder, Decoder(model, HOST))
            for lists in [own.with_search(weights, beam).decode(SENTENCES, 4)]
        )
        assert found == expected
    assert decoder.workers.ready == 2


@pytest.mark.parametrize("way", ["fork", "threads"])
def test_a_device_searches_for_many_chunks_at_once(folder, small_jobs, monkeypatch, way):
    start_by(way, monkeypatch)
    expected, sizes = Translator.load(folder, threads=1).translate(LINES, nbest=2), []
    real = Decoder.search_together

    def counted(decoder, requests, k):
        sizes.append(len(requests))
        return real(decoder, requests, k)

    monkeypatch.setattr(Decoder, "search_together", counted)
    with SimulatedDevice():
        translator = Translator.load(folder, device="meta", threads=2)
        found = translator.translate(LINES, nbest=2)
    assert everything_in(found) == everything_in(expected)
    assert max(sizes) > 1
    assert translator._lines.chunker.workers.ready == 2 * (way == "fork")


def test_a_short_input_starts_nothing(folder, monkeypatch):
    for module, name in (os, "fork"), (subprocess, "Popen"), (threading.Thread, "start"):
        monkeypatch.setattr(module, name, None, raising=False)
    assert len(Translator.load(folder, threads=8).translate(LINES[:30])) == 30


def die(translator, chunk, parcel):
    assert os.getpid() != CALLER
    os.kill(os.getpid(), signal.SIGKILL)


def refuse(translator, chunk, parcel):
    raise InputError(f"line {chunk.numbers[0]} is refused")


@pytest.mark.parametrize(
    ("finish", "message"), [(die, r"died \(signal 9\)"), (refuse, "is refused")]
)
def test_a_worker_that_dies_or_fails_gives_an_error(folder, forking, finish, message):
    translator, lines = LineTranslator.load(folder, TWO), list(map(Annotated, LINES))
    expected = translator.translate(lines, 1)
    with pytest.raises(InputError, match=message):
        list(translator.stream([lines[:40], lines[40:80]], 1, finish))
    assert translator.translate(lines, 1) == expected


def test_a_failure_of_the_device_ends_the_jobs_that_wait_for_it(folder, forking, monkeypatch):
    with SimulatedDevice():
        translator = Translator.load(folder, device="meta", threads=2)
        monkeypatch.setattr(Decoder, "search_together", lambda *_, **__: 1 / 0)
        before = threading.active_count()
        with pytest.raises(ZeroDivisionError):
            translator.translate(LINES)
    assert threading.active_count() <= before


def test_a_workers_warnings_reach_the_callers_log(folder, forking, caplog):
    Translator.load(folder, threads=2).translate([*LINES[:7], "a " * 230, *LINES])
    assert "line 8 has 230 tokens" in caplog.text


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_workers_end_with_their_translator_and_hold_no_pipe_open(folder, forking):
    reading, writing = os.pipe()
    translator = LineTranslator.load(folder, TWO)
    pids = who_works(translator)
    os.close(writing)
    os.set_blocking(reading, False)
    assert (os.read(reading, 1), all(map(is_running, pids))) == (b"", True)
    os.close(reading)
    del translator
    assert not any(map(is_running, pids))


def test_a_pipe_is_answered_even_if_it_pauses_after_a_full_window(folder, forking):
    translator, sent = LineTranslator.load(folder, TWO), queue.Queue()
    size = translator.chunker.window(1)
    for line in LINES[:size]:
        sent.put(Annotated(line))
    with closing(translator.stream(windows(iter(sent.get, None), size, 0.2), 1, who)) as answers:
        assert sum(len(chunk.numbers) for chunk, _ in next(answers)) == size
        sent.put(Annotated("a b"))
        assert [chunk.numbers for chunk, _ in next(answers)] == [[size + 1]]
        sent.put(None)
        assert list(answers) == []


def test_lines_before_a_fault_in_the_input_are_answered(folder, forking):
    def source():
        yield list(map(Annotated, LINES[:40]))
        raise InputError("line 41 is bad")

    answers = LineTranslator.load(folder, TWO).stream(source(), 1, who)
    assert sum(len(chunk.numbers) for chunk, _ in next(answers)) == 40
    with pytest.raises(InputError, match="line 41"):
        next(answers)


def test_decode_writes_the_same_with_workers(run, folder, forking, tmp_path):
    source = write(tmp_path / "in", LINES)
    command = "decode", f"model={folder}", f"input={source}", "format=nbest", "nbest=2"
    assert run(*command, "threads=2")[:2] == run(*command, "threads=1")[:2]


def test_another_thread_rules_out_a_fork():
    stop = threading.Event()
    (thread := threading.Thread(target=stop.wait)).start()
    assert not processes.can_fork()
    stop.set()
    thread.join()


SCRIPT = """
import os, sys, time
from tensor_hiero import Translator
from tensor_hiero.decoding.pipeline import workers
print("begun", flush=True)
if sys.argv[2] == "spawn" and hasattr(os, "fork"):
    del os.fork
workers.WORTH_FORKING = workers.WORTH_SPAWNING = 0
translator, lines = Translator.load(sys.argv[1], threads=2), ["a b c d e f"] * 1500
translator.translate(lines)
while translator._lines.chunker.workers.ready < 2:
    time.sleep(0.02)
print(len({each.text for each in translator.translate(lines)}))
"""


@pytest.mark.parametrize("way", ["fork", "spawn"])
def test_a_script_needs_no_guard(folder, tmp_path, way):
    command = [sys.executable, write(tmp_path / "script.py", [SCRIPT]), folder, way]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (0, ["begun", "1"]), done.stderr
    assert "Traceback" not in done.stderr


def test_threads_do_the_work_if_workers_cannot_start(folder, small_jobs, monkeypatch):
    start_by("spawn", monkeypatch)
    translator = LineTranslator.load(folder, TWO)
    translator.model.config["only here"] = lambda: None
    assert who_works(translator) == {os.getpid()}


def test_a_new_process_maps_the_models_own_file(folder, monkeypatch):
    monkeypatch.setattr(sharing, "_SMALL", 1)
    model, own = load_model(folder), np.arange(9)
    package = sharing.Package((model.features[0].ngrams.bits, own))
    assert (package.folder / "tensors").stat().st_size == own.nbytes
    rest, copy = sharing.open_package(package.folder)
    assert torch.equal(rest, model.features[0].ngrams.bits) and copy.tolist() == own.tolist()
    os.utime(folder / TENSORS, (1, 1))
    with pytest.raises(ValueError, match="has changed"):
        sharing.open_package(package.folder)


@pytest.mark.parametrize("seed", range(5))
def test_batches_hold_each_sentence_once_and_keep_to_their_room(folder, seed):
    search, choose = load_model(folder).search, random.Random(seed)
    lengths = np.array([choose.choice([0, 3, 9, 200, choose.randrange(40)]) for _ in range(300)])
    cut = batches.cut_batches(lengths, search, 20e6, cores=seed + 1)
    assert sorted(np.concatenate(cut)) == np.flatnonzero(lengths).tolist()
    for own in map(lengths.__getitem__, cut):
        assert own[:-1].sum() * batches._bytes_for_a_word(search) <= 20e6
        assert len(own) * (own.max() + 1) ** 2 * batches._BYTES_FOR_A_PAIR <= 20e6


def test_a_batch_that_needs_more_than_was_guessed_is_cut_again(folder, monkeypatch):
    model, sentences, sizes = load_model(folder), SENTENCES[8::9], []
    expected = [d.words for (d,) in Decoder(model, HOST).decode(sentences)]
    monkeypatch.setattr("tensor_hiero.search.chart.focus._BYTES_FOR_A_CANDIDATE", 1 << 30)
    real = Decoder._search_batch

    def counted(decoder, numbered, k):
        found = real(decoder, numbered, k)
        sizes.append(len(found.counts))
        return found

    monkeypatch.setattr(Decoder, "_search_batch", counted)
    assert [d.words for (d,) in Decoder(model, HOST).decode(sentences)] == expected
    assert sizes == [1] * len(sentences)
