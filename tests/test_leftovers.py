"""What a killed run leaves is removed, and an over-long line is never held whole."""

import gzip
import json
import os
import signal
import subprocess
import sys
import tracemalloc

import pytest
from support.models import TINY, train_aligned, write
from support.serving import wait_until

from tensor_hiero import InputError
from tensor_hiero.corpus.text import HUGE, read_lines, stream_lines
from tensor_hiero.training.stages import digest, sole_writer
from tensor_hiero.util import scratch
from tensor_hiero.util.outputs import write_output


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_a_killed_decode_leaves_nothing_beside_its_output(tiny, tmp_path, monkeypatch, how):
    monkeypatch.setattr(scratch, "_TIME_TO_LOCK", -1)
    command = "-m", "tensor_hiero", "decode", f"model={tiny / 'model'}", f"output={tmp_path / 'a'}"
    with subprocess.Popen([sys.executable, *command], stdin=subprocess.PIPE) as process:
        wait_until(lambda: any(tmp_path.glob(".partial-*/a")))
        write_output(tmp_path / "b", "the folder of a living run stays")
        assert any(tmp_path.glob(".partial-*/a"))
        process.send_signal(getattr(signal, how))
        status = process.wait()
    if how == "SIGKILL":
        scratch._remove_abandoned.cache_clear()
        write_output(tmp_path / "b", "the next run")
    assert status == (143 if how == "SIGTERM" else -9)
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_old_stages_expire_unless_their_run_is_alive(tmp_path, monkeypatch):
    monkeypatch.setattr("tensor_hiero.training.stages.cache_folder", lambda n: made(tmp_path / n))
    names = {name: digest((tmp_path / name).resolve()) for name in ("old", "new", "alive")}
    for name, folder in names.items():
        file = write(made(tmp_path / "stages" / folder) / "grammar.json", ["{}"])
        if name != "new":
            os.utime(file, (0, 0))
    with sole_writer(tmp_path / "alive"):
        train_aligned(tmp_path, TINY)
    assert {path.name for path in (tmp_path / "stages").iterdir()} == {names["new"], names["alive"]}


def made(folder):
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def test_a_huge_line_is_skipped_as_it_is_read(tmp_path):
    with gzip.open(path := tmp_path / "in.gz", "wt", 1) as file:
        file.write("before\n" + "a" * 40_000_000 + "\nafter\n" + "b" * 999_999 + "\nlast")
    tracemalloc.start()
    try:
        lines = list(stream_lines(path, "utf-8"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert lines == ["before", HUGE, "after", HUGE, "last"]
    assert peak < 10_000_000
    with pytest.raises(InputError, match=r"line 2: the line is longer than 1,000,000"):
        list(read_lines(path))


FORMS = {
    "tsv": "\t".join,
    "csv": lambda pair: ",".join(f'"{side}"' for side in pair),
    "txt": " ||| ".join,
    "jsonl": lambda pair: json.dumps(dict(zip(("source", "target"), pair, strict=True))),
}


@pytest.mark.parametrize("form", [*FORMS, "sides", "json"])
def test_a_huge_row_costs_no_other_its_place(run, tmp_path, form):
    pairs = [(source, target) for source, target, _ in TINY]
    pairs.insert(2, ("hon " * 600_000, "book"))
    if form == "sides":
        sides = [write(tmp_path / f"a.{n}", [p[at] for p in pairs]) for at, n in enumerate("st")]
        named = f"input={sides[0].with_suffix('')}", "data.source=s", "data.target=t"
    elif form == "json":  # its one line is the whole file
        rows = [f"[{','.join(map(FORMS['jsonl'], pairs))}]"]
        named = (f"input={write(tmp_path / 'a.json', rows)}",)
    else:
        named = (f"input={write(tmp_path / f'a.{form}', map(FORMS[form], pairs))}",)
    _, out, _ = run("align", *named, "threads=1")
    assert [bool(line) for line in out.splitlines()] == [True, True, False, True, True, True, True]
