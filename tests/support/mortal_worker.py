"""Preloaded by the tests' Dask workers. A file die-in-FUNCTION kills one, once, inside a job."""

import os
import signal
from contextlib import suppress
from pathlib import Path

from tensor_hiero.decoding import decoder
from tensor_hiero.grammar.extraction import occurrences


def _make_mortal(module, name):
    real, fates = getattr(module, name), Path(os.environ["FATES"])

    def mortal(*arguments):
        result = real(*arguments)
        with suppress(FileNotFoundError):
            (fates / f"die-in-{name}").rename(fates / f"died-in-{name}")
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(module, name, mortal)


def dask_setup(worker):
    _make_mortal(occurrences, "write_run")
    _make_mortal(decoder, "read_derivations")
