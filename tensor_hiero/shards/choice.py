"""Choose between this process's threads and a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.shards.workers import Workers
from tensor_hiero.util.errors import InputError


@contextmanager
def workers_for(cluster: str | None, backend: Backend, shared: Path) -> Iterator[Workers]:
    """shared: what the workers of a cluster must be able to see."""
    if cluster is None:
        yield Workers(backend.threads)
        return
    if not find_spec("distributed"):
        raise InputError('cluster= needs Dask: install the extra, as in pip install ".[cluster]"')
    from tensor_hiero.shards.cluster import connect

    with connect(cluster, backend, shared) as workers:
        yield workers
