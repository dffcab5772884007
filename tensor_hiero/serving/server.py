"""The application put together, and the process that runs it until a signal."""

import gc
import ipaddress
import logging
import os
import signal
import socket

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware

from tensor_hiero.serving.batching import client_left
from tensor_hiero.serving.catalogue import Catalogue
from tensor_hiero.serving.connections import HEAD_BYTES, IDLE_SECONDS, Connection
from tensor_hiero.serving.failures import Failures, wrong_address
from tensor_hiero.serving.gate import Gate, as_origin
from tensor_hiero.serving.page import Page
from tensor_hiero.serving.protocol import Service
from tensor_hiero.serving.settings import ServeSettings
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_SPARE_CONNECTIONS = 1000  # besides those in the queue


def make_server(service: Service, settings: ServeSettings) -> uvicorn.Server:
    """The protocol and the page behind their guards, not yet listening."""
    origins = list(map(as_origin, settings.origins))
    app = Starlette(
        routes=[*service.routes(), *Page(service).routes()],
        exception_handlers={HTTPException: wrong_address},
        middleware=[
            Middleware(CORSMiddleware, origins, allow_methods=["GET", "POST"], allow_headers=["*"]),
            Middleware(Failures),
            Middleware(Gate, origins, [settings.host, *settings.host_names]),
        ],
    )
    config = uvicorn.Config(
        app,
        http=Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # it would show query strings
        server_header=False,
        proxy_headers=False,
        h11_max_incomplete_event_size=HEAD_BYTES,
        limit_concurrency=settings.limits.queue + _SPARE_CONNECTIONS,
        timeout_keep_alive=IDLE_SECONDS,
    )
    return uvicorn.Server(config)


def serve(settings: ServeSettings) -> None:
    """Returns after SIGTERM, once the requests in hand have been answered."""
    if settings.api_key == "":
        raise InputError("api_key is empty; give a key, or leave it out to require none")
    for origin in settings.origins:  # a mistake should show before the wait for the models
        as_origin(origin)
    with bind(settings.host, settings.port) as listener:
        server = make_server(Service(Catalogue.load(settings), settings), settings)
        _keep_text_out_of_logs()
        # Failed requests leave cycles that hold their bodies. With the models' objects set aside,
        # frequent collections are cheap.
        gc.freeze()
        gc.set_threshold(5000)
        # uvicorn handles the signal while it runs, and afterwards passes it on to this.
        signal.signal(signal.SIGTERM, lambda *_: setattr(server, "should_exit", True))
        listener.listen()
        address, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(address).is_loopback and settings.api_key is None:
            acts = "translate, and teach the models" if settings.learn else "translate"
            log.warning("anyone who can reach this machine can %s; api_key= requires a key", acts)
        log.info("listening on http://%s:%d", f"[{address}]" if ":" in address else address, port)
        server.run([listener])


def bind(host: str, port: int) -> socket.socket:
    """Connections are still refused until the socket listens."""
    # asyncio switches off Nagle's delay, 40 ms an answer, only where the protocol is named.
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":  # on Windows it would let two servers have one port
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host or "127.0.0.1", port))
    except OSError as error:
        listener.close()
        raise InputError(f"cannot listen on host={host} port={port}: {error.strerror}") from None
    return listener


def _keep_text_out_of_logs() -> None:
    """Warnings about a request's lines are of no use to the operator, and may quote them."""
    log.addFilter(lambda _: client_left.get(None) is None)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
