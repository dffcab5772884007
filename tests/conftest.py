import logging

import pytest
from support.models import SHARED, TINY, train_aligned
from support.serving import both_models, serving, train_both_ways

from tensor_hiero.cli import main


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip(f"the corpora and reference models are not in {SHARED}")
    return SHARED


@pytest.fixture
def run(capfd):
    """Run a command in this process. Returns its exit status, output and messages."""

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capfd.readouterr()

    yield run
    log = logging.getLogger("tensor_hiero")
    log.handlers, log.propagate = [], True
    log.setLevel(logging.NOTSET)


@pytest.fixture
def refused(run):
    """Run a command that must fail with one message and no traceback. Returns the message."""

    def refused(*arguments):
        status, out, err = run(*arguments)
        errors = [line for line in err.splitlines() if line.startswith("error: ")]
        assert (status, out, len(errors)) == (2, "", 1), err
        return errors[0]

    return refused


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A folder with a corpus train.s and train.t, its links, and a model of it."""
    folder = tmp_path_factory.mktemp("tiny")
    train_aligned(folder, TINY)
    return folder


@pytest.fixture(scope="session")
def both_ways(tmp_path_factory):
    """A folder with the models ja-en and en-ja of raw text, and a glossary."""
    folder = tmp_path_factory.mktemp("both ways")
    train_both_ways(folder)
    return folder


@pytest.fixture(scope="module")
def server(both_ways):
    """A client of a server that has both those models."""
    with serving(*both_models(both_ways)) as client:
        yield client


@pytest.fixture
def kenlm():
    """KenLM's module, the judge of our language model's scores."""
    return pytest.importorskip("kenlm", reason="kenlm is not installed; it needs Python < 3.13")
