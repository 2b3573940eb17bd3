"""Who may ask: whoever has a token, or without one this machine; and never another web site."""

import ipaddress
import secrets
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mampd_ros.service.http.answers import Refusal, as_json

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
MAY_ACT = "mampd.may_act"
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


class Tokens(NamedTuple):
    to_act: str | None = None
    to_look: str | None = None


class Guard:
    """It tells the routes in the scope, under `MAY_ACT`, which of the tokens a request has."""

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self.app, self.tokens = app, tokens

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
        await app({**scope, MAY_ACT: self._may_act(scope)}, receive, send_guarded)

    def _may_act(self, scope: Scope) -> bool:
        return self.tokens.to_act is None or _has_token(scope, self.tokens.to_act)

    def _refusal(self, scope: Scope) -> Refusal | None:
        headers, path = Headers(scope=scope), scope["path"]
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        # A web site can point a name of its own at 127.0.0.1, and then counts as our own page.
        if self.tokens.to_act is None and not is_loopback(_name_in(host)):
            return Refusal(403, "without MAMPD_TOKEN, ask for localhost or 127.0.0.1", "Host")
        if scope["method"] == "GET" and (path == "/" or path.startswith("/page/")):
            return None  # the page's own files hold nothing of the site
        is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if is_foreign or (origin is not None and origin.lower().partition("://")[2] != host):
            return Refusal(403, "pages of other web sites may not use this API", "Origin")
        if self._may_act(scope):
            return None
        if not _has_token(scope, self.tokens.to_look):
            return Refusal(401, "send the token as Authorization: Bearer TOKEN", "Authorization")
        if scope["method"] != "GET":
            return Refusal(403, "this token may look, but not act", "Authorization")
        return None


def _has_token(scope: Scope, token: str | None) -> bool:
    scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
    is_bearer = token is not None and scheme.lower() == "bearer"
    return is_bearer and secrets.compare_digest(given.strip().encode(), str(token).encode())


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
