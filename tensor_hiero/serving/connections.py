"""What uvicorn leaves open: clients that stall between requests, and requests that are not HTTP."""

import asyncio
import json

from uvicorn.protocols.http.h11_impl import H11Protocol

HEAD_BYTES = 256_000  # for the headers and the address, where some clients put the text
IDLE_SECONDS = 75  # longer than most clients keep a connection, so they never meet a closing one
_PARTING_SECONDS = 10


class Connection(H11Protocol):
    """Hangs up on a client that never finishes its headers, or never reads its answer.

    Either would hold one of the connections for good, and the second would hold up SIGTERM too.
    """

    _timer: asyncio.TimerHandle | None = None
    _is_refused = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_request(IDLE_SECONDS)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self._is_refused:
            super().data_received(data)

    def on_response_complete(self) -> None:
        self._expect_request(_PARTING_SECONDS if self.transport.is_closing() else IDLE_SECONDS)
        super().on_response_complete()

    def shutdown(self) -> None:
        if self._is_refused:
            self.transport.abort()
            return
        super().shutdown()
        if self.transport.is_closing():
            self._expect_request(_PARTING_SECONDS)

    def send_400_response(self, msg: str) -> None:
        """The rest is read and discarded, or a client that is still sending would not see this."""
        if self.cycle and not self.cycle.response_complete:  # a body broke off; that request ends
            self.transport.abort()
            return
        cause = (
            f"the request is not valid HTTP, or its address and headers have more than "
            f"{HEAD_BYTES:,} bytes; a long text belongs in the body"
        )
        body = json.dumps({"error": cause})
        self.transport.write(
            "HTTP/1.1 400 Bad Request\r\ncontent-type: application/json\r\n"
            f"content-length: {len(body)}\r\nconnection: close\r\n\r\n{body}".encode()
        )
        self.transport.write_eof()
        self._is_refused = True
        self._expect_request(_PARTING_SECONDS)

    def _expect_request(self, seconds: float) -> None:
        last = self.cycle

        def give_up() -> None:
            if self.cycle is last:
                self.transport.abort()

        if self._timer:
            self._timer.cancel()
        self._timer = self.loop.call_later(seconds, give_up)
