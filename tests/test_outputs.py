"""No command destroys a file that it reads, or an old result that it cannot replace."""

import errno
import gzip
import os
import resource
import signal
from contextlib import contextmanager

import pytest
from support.models import write

from tensor_hiero.util.outputs import write_output


@contextmanager
def standard_input(path):
    saved = os.dup(0)
    with open(path, "rb") as file, pytest.MonkeyPatch.context() as patch:
        os.dup2(file.fileno(), 0)
        patch.setattr("sys.stdin", file)
        try:
            yield
        finally:
            os.dup2(saved, 0)
            os.close(saved)


@contextmanager
def room_for(size):
    """A file that grows past `size` bytes fails as it would on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("command", ["decode", "explain"])
def test_an_output_cannot_be_a_file_that_is_read(refused, tiny, tmp_path, command):
    text, tags = write(tmp_path / "in", ["hon wo miru"]), write(tmp_path / "in.pos", ["N P V"])
    glossary = write(tmp_path / "terms.tsv", ["hon\tvolume"])
    (tmp_path / "link").symlink_to(text)
    for output in text, tmp_path / "link", tags, glossary, tiny / "model" / "weights.txt":
        before = output.read_bytes()
        message = refused(
            command, f"model={tiny / 'model'}", f"input={text}", f"glossary={glossary}",
            f"output={output}",
        )  # fmt: skip
        assert "would be overwritten" in message
        assert output.read_bytes() == before


def test_an_output_cannot_be_the_standard_input_or_the_report(refused, tiny, tmp_path):
    text, model = write(tmp_path / "in", ["hon wo miru"]), f"model={tiny / 'model'}"
    with standard_input(text):
        assert "is the input" in refused("decode", model, f"output={text}")
    both = f"output={tmp_path / 'new'}", f"report={tmp_path / '.' / 'new'}"
    assert "both the output and the report" in refused("decode", model, f"input={text}", *both)
    assert text.read_text() == "hon wo miru\n"


def test_a_dash_is_the_standard_stream(run, refused, tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, model = write(tmp_path / "in", ["hon wo miru"]), f"model={tiny / 'model'}"
    with standard_input(text):
        assert run("decode", model, "input=-", "output=-")[:2] == (0, "see the book\n")
    with standard_input(text):
        assert "see the book" in run("explain", model, "input=-", "output=-")[1]
    assert "writes a folder" in refused("export", model, "format=arpa", "out=-")
    assert os.listdir() == ["in"]


@pytest.mark.parametrize("command", ["decode", "explain"])
def test_a_full_disk_names_the_path_and_leaves_the_old_output(
    run, refused, tiny, tmp_path, command
):
    text, old = write(tmp_path / "in", ["hon wo miru"] * 400), tmp_path / "out"
    arguments = command, f"model={tiny / 'model'}", f"input={text}", f"output={old}"
    assert run(*arguments)[0] == 0
    before = old.read_bytes()
    with room_for(3000):
        message = refused(*arguments)
    assert message == f"error: {old}: {os.strerror(errno.EFBIG)}"
    assert (old.read_bytes(), sorted(os.listdir(tmp_path))) == (before, ["in", "out"])


def test_a_full_disk_names_an_exported_folder(refused, tiny, tmp_path):
    with room_for(200):
        message = refused("export", f"model={tiny / 'model'}", "format=arpa", f"out={tmp_path}/a")
    assert (message.split(": ")[1], os.listdir(tmp_path)) == (f"{tmp_path}/a", [])


def test_replacing_keeps_links_permissions_and_pipes(tmp_path):
    real = write(tmp_path / "real", ["old"])
    real.chmod(0o640)
    (tmp_path / "link.gz").symlink_to(real)
    write_output(tmp_path / "link.gz", "new")
    assert (gzip.decompress(real.read_bytes()), real.stat().st_mode & 0o777) == (b"new", 0o640)

    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_output(tmp_path / "pipe", "through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)
