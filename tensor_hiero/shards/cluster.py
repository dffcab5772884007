"""Jobs on Dask distributed, which schedules them and runs again those that a lost worker had."""

import logging
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask.config
import torch
from distributed import Client, KilledWorker, Nanny, Scheduler, SpecCluster
from distributed.comm import CommClosedError

from tensor_hiero.kernels.backend import Backend, visible_gpus
from tensor_hiero.shards.workers import Result, Workers
from tensor_hiero.util import plugins
from tensor_hiero.util.cache import cache_folder, code_digest
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.threads import ahead

_SECONDS_TO_CONNECT, _SECONDS_BETWEEN_LOOKS = 4, 5


class Cluster(Workers):
    """Workers that a Dask scheduler runs."""

    is_remote = True

    def __init__(self, client: Any, name: str, threads: int, shared: Path) -> None:
        super().__init__(threads)
        self._client, self._name, self._shared = client, name, shared.resolve()

    @property
    def slots(self) -> int:
        with self._errors():
            return max(sum(self._client.nthreads().values()), 1)

    def map(self, work: Callable[[Any], Result], jobs: Iterable[Any]) -> Iterator[Result]:
        futures = (self._submit(work, job) for job in jobs)
        return map(self._result, ahead(futures, 2 * self.slots))

    def _submit(self, work: Callable[[Any], Any], job: Any) -> Any:
        # As bytes, so that Dask does not search a job's lists and tuples for tasks.
        with self._errors():
            packed = pickle.dumps((work, job))
            arguments = code_digest(), tuple(plugins.imported), str(self._shared), packed
            return self._client.submit(_run, *arguments, pure=False)

    def _result(self, future: Any) -> Any:
        warned = False
        with self._errors():
            while not future.done():
                try:
                    future.exception(_SECONDS_BETWEEN_LOOKS)
                except TimeoutError:
                    if not warned and not self._client.nthreads():
                        log.warning("cluster=%s has no workers; waiting for one", self._name)
                        warned = True
            result, messages = pickle.loads(future.result())
        for level, message in messages:
            log.log(level, "%s", message)
        return result

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            cause = "every worker that took one job died. If memory ran out, lower memory="
            raise InputError(f"cluster={self._name}: {cause}") from None
        except ModuleNotFoundError as error:
            raise InputError(f"cluster={self._name}: a worker lacks {error.name}") from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(
                error, CancelledError | CommClosedError
            ):
                raise
            raise InputError(f"cluster={self._name}: the scheduler was lost") from None


@contextmanager
def connect(name: str, backend: Backend, shared: Path) -> Iterator[Cluster]:
    """Reach the cluster that `cluster=` names, or start a local one, for a while."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures arrive as errors
    with ExitStack() as stack:
        stack.enter_context(
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
        )
        address = stack.enter_context(_local_cluster(backend)) if name == "local" else name
        try:
            client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cluster={name}: no Dask scheduler answers there ({error}). Give its address, "
                "as in tcp://HOST:8786, or use cluster=local"
            ) from None
        stack.callback(client.close)
        cluster = Cluster(client, name, backend.threads, shared)
        log.info("cluster=%s, with %d worker(s) now", name, len(client.nthreads()))
        yield cluster


def _local_cluster(backend: Backend) -> Any:
    """A process for each GPU, or for each thread. It listens on the loopback interface alone."""
    gpus = visible_gpus(backend.device)
    environments = [{"CUDA_VISIBLE_DEVICES": gpu} for gpu in gpus] or [{}] * backend.workers
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = quiet | {
        "nthreads": 1,
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
        "local_directory": str(cache_folder("workers")),
    }
    workers = {
        n: {"cls": Nanny, "options": options | {"env": env}} for n, env in enumerate(environments)
    }
    return SpecCluster(workers, {"cls": Scheduler, "options": quiet | {"port": 0}})


def _run(code: str, users_code: tuple[str, ...], shared: str, packed: bytes) -> bytes:
    """On a worker. What the job logs goes back with its result."""
    if code != code_digest():
        raise InputError("a worker has another version of tensor-hiero; install the same on all")
    if not Path(shared).exists():
        raise InputError(f"a worker cannot see {shared}; it must be on storage that all share")
    plugins.import_plugins(list(users_code))
    torch.set_num_threads(1)
    (work, job), listener = pickle.loads(packed), _Listener()
    log.addHandler(listener)
    try:
        return pickle.dumps((work(job), listener.messages))
    finally:
        log.removeHandler(listener)


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages, self._thread = list[tuple[int, str]](), threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append((record.levelno, record.getMessage()))
