"""Serves an app behind the guard, on a thread of its own."""

import os
import re
import socket
import threading
from collections.abc import Callable

import uvicorn
from starlette.types import ASGIApp

from mampd_ros.model.errors import InputError
from mampd_ros.service.http.guard import Guard, Tokens, is_loopback

TOKEN, VIEW_TOKEN = "MAMPD_TOKEN", "MAMPD_VIEW_TOKEN"
BACKLOG = 2048
PARTING_SECONDS = 1


def _token_in(variable: str) -> str | None:
    token = os.environ.get(variable, "").strip() or None
    if token is not None and not re.fullmatch("[!-~]+", token):
        raise InputError(f"{variable} must be printable ASCII without spaces")
    return token


class HttpServer:
    """It takes its port at once, so that a fault shows before anything else is started.

    Raises:
        InputError: The address cannot be had, or needs a token.
    """

    def __init__(self, host: str, port: int) -> None:
        self._tokens = tokens = Tokens(_token_in(TOKEN), _token_in(VIEW_TOKEN))
        if tokens.to_look is not None and tokens.to_act in (None, tokens.to_look):
            raise InputError(f"{VIEW_TOKEN} needs a different {TOKEN} beside it, for those who act")
        if tokens.to_act is None and not is_loopback(host):
            raise InputError(
                f"others could reach {host or 'every address'}, so a token is needed: set {TOKEN} "
                "to a long random text, such as `openssl rand -hex 16` gives"
            )
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family, backlog=BACKLOG)
        except (OSError, OverflowError, TypeError) as error:
            raise InputError(f"cannot listen on {host}:{port}: {error}") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{self._socket.getsockname()[1]}"

    def start(self, app: ASGIApp, before_closing: Callable[[], object] = lambda: None) -> None:
        config = uvicorn.Config(
            Guard(app, self._tokens),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=PARTING_SECONDS,
        )
        self._before_closing, self._server = before_closing, uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._before_closing()
        self._server.should_exit = True
        self._thread.join(2 * PARTING_SECONDS)
