"""Who may ask: whoever has the token, or without one this machine; and never another web site."""

import ipaddress
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mampd_ros.service.http.answers import Refusal, as_json

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        app = self.app
        if refusal is not None:
            asks = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else None
            app = as_json(refusal.body, refusal.status, asks)
        await app(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> Refusal | None:
        headers, path = Headers(scope=scope), scope["path"]
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        # A web site can point a name of its own at 127.0.0.1, and then counts as our own page.
        if self.token is None and not is_loopback(_name_in(host)):
            return Refusal(403, "without MAMPD_TOKEN, ask for localhost or 127.0.0.1", "Host")
        if scope["method"] == "GET" and (path == "/" or path.startswith("/page/")):
            return None  # the page's own files hold nothing of the site
        is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if is_foreign or (origin is not None and origin.lower().partition("://")[2] != host):
            return Refusal(403, "pages of other web sites may not use this API", "Origin")
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self.token is None or (
            scheme.lower() == "bearer"
            and secrets.compare_digest(given.strip().encode(), self.token.encode())
        ):
            return None
        return Refusal(401, "send the token as Authorization: Bearer TOKEN", "Authorization")


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
