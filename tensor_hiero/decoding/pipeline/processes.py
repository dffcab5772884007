"""Two ways to start a worker, neither of which runs the program's main script again.

A fork takes milliseconds and shares all memory, but is safe only on Linux, with no other thread.
Elsewhere a new interpreter maps the same tensors from files: see `sharing.py`.
"""

import gc
import os
import pickle
import signal
import stat
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Client, Connection, Listener, Pipe
from typing import Any

from tqdm import TMonitor

from tensor_hiero.decoding.pipeline.protocol import serve
from tensor_hiero.decoding.pipeline.sharing import Package, open_package
from tensor_hiero.util.streaming import ReadingThread

_START = (
    "import pickle, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import _be_spawned; _be_spawned()"
)


class Process:
    """A child, forked or spawned."""

    def __init__(self, child: "int | subprocess.Popen[bytes]") -> None:
        self._child, self._lock = child, threading.Lock()
        self._status: int | None = None

    def is_alive(self) -> bool:
        with self._lock:
            return self._reap(wait=False) is None

    def end(self) -> str:
        """Kill it, if it still runs. Returns how it ended."""
        with self._lock:
            if self._reap(wait=False) is None:
                if isinstance(self._child, int):
                    os.kill(self._child, signal.SIGKILL)
                else:
                    self._child.kill()
            status = self._reap(wait=True) or 0
        return f"signal {-status}" if status < 0 else f"exit status {status}"

    def _reap(self, wait: bool) -> int | None:
        if not isinstance(self._child, int):
            return self._child.wait() if wait else self._child.poll()
        if self._status is None:
            try:
                ended, status = os.waitpid(self._child, 0 if wait else os.WNOHANG)
                self._status = os.waitstatus_to_exitcode(status) if ended else None
            except ChildProcessError:  # the program reaps all its children itself
                self._status = 0
        return self._status


def can_fork() -> bool:
    """Another thread might hold a lock that the child then waits for. These two hold none such."""
    others = set(threading.enumerate()) - {threading.current_thread()}
    harmless = all(isinstance(each, TMonitor | ReadingThread) for each in others)
    return sys.platform == "linux" and hasattr(os, "fork") and harmless


def fork(shared: Any, lanes: int) -> tuple[Process, list[Connection]]:
    """A worker that is ready at once, and a connection to it for each lane."""
    pipes: list[Any] = [Pipe() for _ in range(lanes)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        child = os.fork()
    if not child:
        try:
            gc.freeze()  # a collection would copy every page, and free what is the parent's
            _let_go_of_streams({theirs.fileno() for _, theirs in pipes})
            serve(shared, [theirs for _, theirs in pipes])
        finally:
            os._exit(1)
    for _, theirs in pipes:
        theirs.close()
    return Process(child), [ours for ours, _ in pipes]


def _let_go_of_streams(own: set[int]) -> None:
    """Whoever waits for the end of one of the parent's pipes or sockets must not wait for us."""
    nothing, sys.stdout = os.open(os.devnull, os.O_RDWR), sys.stderr
    for number in set(map(int, os.listdir("/proc/self/fd"))) - own - {2}:
        with suppress(OSError):
            if stat.S_IFMT(os.fstat(number).st_mode) in (stat.S_IFIFO, stat.S_IFSOCK):
                os.dup2(nothing, number)


def spawn(
    shared: Any, count: int, lanes: int
) -> list[tuple[Process, Callable[[], list[Connection]]]]:
    """Workers that are starting, each with a call that waits for its connections."""
    if getattr(sys, "frozen", False):
        raise RuntimeError("this program has no Python interpreter to start")
    package, key = Package(shared), os.urandom(32)
    started: list[tuple[Process, Callable[[], list[Connection]]]] = []
    for _ in range(count):
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert child.stdin
        with child.stdin:
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps((package.folder, key, lanes)))
        started.append((Process(child), partial(_connect, child, package, key, lanes)))
    return started


def _connect(
    child: "subprocess.Popen[bytes]", package: Package, key: bytes, lanes: int
) -> list[Any]:
    """package: its files must last until the worker has them open."""
    assert child.stdout
    with child.stdout:
        address, failure = pickle.loads(child.stdout.read())
    if failure:
        raise RuntimeError(failure)
    return [Client(address, authkey=key) for _ in range(lanes)]


def _be_spawned() -> None:
    folder, key, lanes = pickle.load(sys.stdin.buffer)
    with open(os.dup(1), "wb") as reply:
        os.dup2(2, 1)  # what a plugin prints is no reply
        try:
            shared = open_package(folder)
            listener = Listener(authkey=key, backlog=lanes)
        except Exception as error:  # such as a plugin's class that lives in the main script
            reply.write(pickle.dumps((None, f"{type(error).__name__}: {error}")))
            return
        reply.write(pickle.dumps((listener.address, None)))
    # If the parent has gone meanwhile, nobody will call.
    (timer := threading.Timer(600, os._exit, [1])).start()
    with listener:
        connections: list[Any] = [listener.accept() for _ in range(lanes)]
    timer.cancel()
    gc.freeze()
    serve(shared, connections)
