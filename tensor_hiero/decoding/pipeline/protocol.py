"""What a lane and a worker say to each other.

The lane sends a job. The worker sends any number of log records and questions, of which each gets
an answer, and last a result or an error. So only one of them ever has something to say.
"""

import logging
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import torch

from tensor_hiero.util.progress import log

Ask = Callable[[Any], Any]
Work = Callable[[Any, Ask, Any], Any]  # of what all jobs share, a way to ask the caller, and a job
_thread = threading.local()


class Gone(Exception):
    """The other side no longer answers."""


def enter_lane() -> None:
    """Say that this thread runs jobs."""
    _thread.is_lane = True


def in_a_lane() -> bool:
    """A job has one core, and so starts no jobs of its own."""
    return hasattr(_thread, "is_lane")


def run_there(connection: Connection, work: Work, job: Any, ask: Ask) -> tuple[Any, Any]:
    """The lane's side. Returns the job's result and its error, of which one is None."""
    _send(connection, (work, job, log.getEffectiveLevel()))
    while True:
        kind, content = _receive(connection)
        if kind == "record":
            log.log(content[0], "%s", content[1])
        elif kind == "question":
            _send(connection, ask(content))
        else:
            return content


def serve(shared: Any, connections: list[Connection]) -> NoReturn:
    """The worker's side, with a thread for each lane. It ends when any lane hangs up."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal tells the caller too
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    log.handlers, log.propagate = [_Forwarder()], False
    for connection in connections[1:]:
        threading.Thread(target=_serve_lane, args=(shared, connection), daemon=True).start()
    _serve_lane(shared, connections[0])


def _serve_lane(shared: Any, connection: Connection) -> NoReturn:
    def ask(question: Any) -> Any:
        _send(connection, ("question", question))
        return _receive(connection)

    try:
        torch.set_num_threads(1)
        enter_lane()
        _thread.connection = connection
        while True:
            work, job, level = _receive(connection)
            log.setLevel(level)
            try:
                _send(connection, ("end", (work(shared, ask, job), None)))
            except Exception as error:
                _send(connection, ("end", (None, _portable(error))))
    except Gone:
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    os._exit(1)


def _portable(error: Exception) -> Exception:
    """The error with its traceback as a note, or in its place one that can be pickled."""
    lines = "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In a worker process:\n{lines}")
    return error


class _Forwarder(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _send(_thread.connection, ("record", (record.levelno, record.getMessage())))


def _send(connection: Connection, message: Any) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    try:
        connection.send_bytes(content)
    except OSError:
        raise Gone from None


def _receive(connection: Connection) -> Any:
    try:
        content = connection.recv_bytes()
    except (EOFError, OSError):
        raise Gone from None
    return pickle.loads(content)
