"""Keeps other websites out.

A page on any site can make its visitor's browser send a form to this machine, and CORS would only
hide the answer. So such requests are refused outright, by their Origin. A site can also point its
own name at this machine (DNS rebinding) and so pass for this server's page; its Host gives it away.
"""

import ipaddress
import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from tensor_hiero.serving.refusal import Refusal
from tensor_hiero.util.errors import InputError

_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def as_origin(setting: str) -> str:
    """An entry of `origins`, as a browser would spell it."""
    origin = setting.lower().removesuffix("/")
    if origin != "*" and not re.fullmatch(r"[a-z][a-z0-9+.-]*://[^/*?#@\s]+", origin):
        raise InputError(
            f"origins has '{setting}', but an origin is a scheme and a host with no path, such as "
            "https://example.org or http://localhost:8080"
        )
    return origin.removesuffix(_DEFAULT_PORTS.get(origin.partition(":")[0], ""))


class Gate:
    """Middleware that checks a request's host name and origin."""

    def __init__(self, app: ASGIApp, origins: list[str], host_names: list[str]) -> None:
        self._app, self._origins = app, origins
        self._names = {"localhost", *map(_host_name, host_names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        name = _host_name(headers.get("host", "localhost"))
        if name not in self._names and not _is_address(name):
            raise Refusal("this server does not go by that name; host_names=[...] adds one", 403)
        is_visit = scope["method"] == "GET" and headers.get("sec-fetch-dest") in (None, "document")
        if not self._is_welcome(headers, is_visit):
            raise Refusal("that website may not call this server; origins=[...] allows one", 403)
        await self._app(scope, receive, send)

    def _is_welcome(self, headers: Headers, is_visit: bool) -> bool:
        """Only browsers send these headers. Any site may link to the page."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if "*" in self._origins or (origin is None and is_visit):
            return True
        # Old browsers send no Origin with a form. Programs such as Weblate send a Referer too.
        is_browser = headers.get("user-agent", "Mozilla/").startswith("Mozilla/")
        if origin is None and "referer" in headers and is_browser:
            origin = "/".join(headers["referer"].split("/")[:3])
        if origin in self._origins:
            return True
        if site is not None:  # the browser's own verdict, which holds behind a proxy too
            return site in ("same-origin", "none")
        return origin is None or origin.partition("://")[2] == headers.get("host")


def _host_name(host: str) -> str:
    try:
        return (urlsplit(f"//{host}").hostname or "").removesuffix(".") or host
    except ValueError:
        return host


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
