"""Every failure becomes `{"error": ...}`, and none puts a client's text in the log."""

import asyncio
import traceback
from contextlib import suppress

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tensor_hiero.serving.batching import Abandoned
from tensor_hiero.serving.refusal import Refusal
from tensor_hiero.util.progress import log

_DISCARD_SECONDS = 5


async def wrong_address(_: Request, error: Exception) -> JSONResponse:
    """For the router's own errors: an unknown path, or a method that the path does not take."""
    assert isinstance(error, HTTPException)
    return JSONResponse({"error": error.detail.lower()}, error.status_code, error.headers)


class Failures:
    """Middleware that answers a refused or failed request with its cause."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = _Body(receive)
        try:
            await self._app(scope, body.receive, send)
        except (Abandoned, ClientDisconnect):
            await _refuse(Refusal("the client left"), body, send)
        except Refusal as refusal:
            await _refuse(refusal, body, send)
        except Exception as error:
            # Where it happened, but not its message, which may quote the text.
            frames = "".join(traceback.format_tb(error.__traceback__))
            log.error("a request failed with %s\n%s", type(error).__name__, frames.rstrip())
            await _refuse(Refusal("the server failed; its log says where", 500), body, send)


class _Body:
    """Watches whether a request's body has all been read."""

    def __init__(self, receive: Receive) -> None:
        self._receive, self.is_read = receive, False

    async def receive(self) -> Message:
        message = await self._receive()
        self.is_read = not message.get("more_body", False)
        return message


async def _refuse(refusal: Refusal, body: _Body, send: Send) -> None:
    """Answer at once, and then discard what is still coming.

    Most clients read nothing until they have sent everything. Hanging up on them would show a
    broken connection in place of the reason.
    """
    headers = {"Retry-After": "1"} if refusal.status == 429 else {}
    if not body.is_read:
        headers["Connection"] = "close"
    answer = JSONResponse({"error": str(refusal)}, refusal.status, headers)
    await send(
        {"type": "http.response.start", "status": refusal.status, "headers": answer.raw_headers}
    )
    await send({"type": "http.response.body", "body": answer.body, "more_body": True})
    with suppress(TimeoutError):
        async with asyncio.timeout(_DISCARD_SECONDS):
            while not body.is_read:
                await body.receive()
    await send({"type": "http.response.body"})
