"""Which requests are taken on, and the threads that they run in."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from starlette.requests import Request

from tensor_hiero.serving.batching import client_left
from tensor_hiero.serving.refusal import busy
from tensor_hiero.serving.settings import Limits

Result = TypeVar("Result")

_SHORT = 1000  # characters; long requests cannot crowd out one as short as this
_LARGEST_REQUESTS_AT_ONCE = 10


class Admission:
    """Used only from the event loop, so its counts need no lock."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._threads = ThreadPoolExecutor(limits.queue, "request")
        self.requests = self._characters = 0

    async def run(self, request: Request, characters: int, work: Callable[[], Result]) -> Result:
        """Do a request's work in a thread, or refuse it at once. Its body must have been read."""
        room = _LARGEST_REQUESTS_AT_ONCE * self._limits.characters - self._characters
        if self.requests >= self._limits.queue or characters > max(room, _SHORT):
            raise busy()
        context, left = copy_context(), Future[None]()
        context.run(client_left.set, left)
        # After the body, the only message that can come is that the client has gone.
        watcher = asyncio.ensure_future(request.receive())
        watcher.add_done_callback(lambda _: left.set_result(None))
        self.requests += 1
        self._characters += characters
        try:
            return await asyncio.wrap_future(self._threads.submit(context.run, work))
        finally:
            watcher.cancel()
            self.requests -= 1
            self._characters -= characters
