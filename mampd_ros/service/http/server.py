"""Serves the API on a thread of its own."""

import os
import re
import socket
import threading

import uvicorn

from mampd_ros.model.errors import InputError
from mampd_ros.service.http.app import new_app
from mampd_ros.service.http.guard import is_loopback
from mampd_ros.service.hub import Hub

TOKEN = "MAMPD_TOKEN"
BACKLOG = 2048
PARTING_SECONDS = 1


class HttpServer:
    """It takes its port at once, so that a fault shows before anything else is started.

    Raises:
        InputError: The address cannot be had, or needs a token.
    """

    def __init__(self, host: str, port: int) -> None:
        self.token = os.environ.get(TOKEN, "").strip() or None
        if self.token is not None and not re.fullmatch("[!-~]+", self.token):
            raise InputError(f"{TOKEN} must be printable ASCII without spaces")
        if self.token is None and not is_loopback(host):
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

    def start(self, hub: Hub) -> None:
        config = uvicorn.Config(
            new_app(hub, self.token),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=PARTING_SECONDS,
        )
        self._hub, self._server = hub, uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._hub.is_closed = self._server.should_exit = True
        self._thread.join(2 * PARTING_SECONDS)
