"""What every request passes before a byte of its body is read: Host, Origin, token, size and load."""

from __future__ import annotations

import hmac
import re
import socket

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mzimpute._apps.web.settings import MEGABYTE, Settings, address, is_loopback

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def busy() -> HTTPException:
    return HTTPException(429, "the service is busy: its queue is full. Try again shortly", {"Retry-After": "5"})


class Guard:
    """ASGI middleware. Only the page's own files, which hold no data, are served without the token."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._local = is_loopback(settings.host)
        own = () if self._local else (settings.host, socket.gethostname())
        self._proxies = {name.lower().rpartition("://")[2].rstrip("/") for name in settings.allowed_hosts}
        self._names = {*map(str.lower, own), *(_name_in(place) or place for place in self._proxies)}
        self._uploads = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            self._admit(scope)
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, send_with_headers)
        is_upload = scope.get("method") == "POST"
        self._uploads += is_upload
        try:
            await self._app(scope, self._limited(receive), send_with_headers)
        finally:
            self._uploads -= is_upload

    def _admit(self, scope: Scope) -> None:
        headers, settings = Headers(scope=scope), self._settings
        host = headers.get("host", "").lower()
        if not self._is_ours(_name_in(host)):
            raise HTTPException(400, "the Host header does not name this service; --allow-host adds a name")
        is_page = scope["path"] == "/" or scope["path"].startswith("/static/")
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_page
        if is_foreign or not self._is_own_origin(headers.get("origin"), host):
            message = "pages of other sites may not use this service; --allow-host NAME:PORT admits a proxy of its own"
            raise HTTPException(403, message)
        if settings.token is not None and not is_page:
            scheme, _, token = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(token.strip().encode(), settings.token.encode()):
                message = "this service needs its token, in the header 'Authorization: Bearer TOKEN'"
                raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
        length = headers.get("content-length", "")
        self._check_size(int(length) if length.isdecimal() else 0)
        if scope.get("method") == "POST" and self._uploads >= settings.workers + settings.queue:
            raise busy()

    def _is_ours(self, name: str) -> bool:
        """A foreign site can point its own name at us, but it cannot make a browser send a bare address."""
        return is_loopback(name) or name in self._names or (not self._local and address(name) is not None)

    def _is_own_origin(self, origin: str | None, host: str) -> bool:
        if origin is None:
            return True
        scheme, _, place = origin.lower().partition("://")
        # A proxy may put our own address in Host, or leave out its port. Browsers leave out the scheme's usual one.
        usual = {"http": 80, "https": 443}
        return scheme in usual and (place == host or bool({place, f"{place}:{usual[scheme]}"} & self._proxies))

    def _limited(self, receive: Receive) -> Receive:
        """Count the body as it arrives, because a chunked upload declares no length."""
        size = 0

        async def counting() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            self._check_size(size)
            return message

        return counting

    def _check_size(self, size: int) -> None:
        if size > self._settings.max_upload:
            limit = f"{self._settings.max_upload / MEGABYTE:g} MB"
            raise HTTPException(413, f"the upload is over this service's limit of {limit}; --max-upload raises it")


def _name_in(host: str) -> str:
    """A Host header without its port; empty if it is malformed."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", host)
    return (match[1] or match[2]) if match else ""
