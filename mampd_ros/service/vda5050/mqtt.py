"""The connection to an MQTT broker. It comes back by itself, and keeps nothing for later."""

import secrets
import socket
import ssl
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from mampd_ros.model.errors import InputError
from mampd_ros.service.vda5050.broker import Message

KEEPALIVE, LONGEST_RETRY = 5, 2  # seconds
MOST_UNREAD = 20_000  # messages; the oldest give way


@dataclass(frozen=True)
class Access:
    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    uses_tls: bool = False
    authority: Path | None = None  # whose certificates to trust; default: the system's
    certificate: Path | None = None  # ours, with its key


class MqttBroker:
    """paho's thread fills a queue, which the fleet's thread empties."""

    def __init__(self, access: Access) -> None:
        self._name = f"{access.host}:{access.port}"
        self.error = f"connecting to {self._name}"
        self._unread: deque[Message | None] = deque(maxlen=MOST_UNREAD)
        self._patterns: list[str] = []
        self._is_subscribed = False  # to anything; a broker may allow only some versions' topics
        self.secrets = tuple(filter(None, (access.password, access.user)))
        self._client = client = Client(CallbackAPIVersion.VERSION2, f"mampd-{secrets.token_hex(6)}")
        if access.user is not None:
            client.username_pw_set(access.user, access.password)
        if access.uses_tls:
            client.tls_set_context(_tls_context(access))
        client.on_socket_open = _send_at_once
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        client.on_subscribe = self._on_subscribe
        client.suppress_exceptions = True  # its thread must not end
        client.reconnect_delay_set(1, LONGEST_RETRY)
        client.connect_async(access.host, access.port, KEEPALIVE)
        client.loop_start()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            advice = "check MAMPD_MQTT_USER and MAMPD_MQTT_PASSWORD"
            self.error = f"{self._name} refuses us ({reason}); {advice}"
            return
        self.error, self._is_subscribed = "", False
        for pattern in list(self._patterns):
            client.subscribe(pattern, qos=1)

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: Any, _more: Any
    ) -> None:
        self._is_subscribed |= not all(reason.is_failure for reason in reasons)
        if self._is_subscribed:
            self.error = ""
        else:
            self.error = f"{self._name} does not let us subscribe to the vehicles' topics"

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        self.error = f"cannot connect to {self._name}: {sys.exc_info()[1]}"

    def _on_disconnect(self, *_: Any) -> None:
        if not self.error or "subscribe" in self.error:
            self._unread.append(None)
            self.error = f"lost the connection to {self._name}"
        elif "refuses" not in self.error:
            self.error = f"{self._name} hangs up; does it expect TLS, or a certificate?"

    def _on_message(self, _client: Client, _data: Any, message: Any) -> None:
        self._unread.append(Message(message.topic, message.payload, message.retain))

    def subscribe(self, pattern: str) -> None:
        if pattern not in self._patterns:
            self._patterns.append(pattern)
            self._client.subscribe(pattern, qos=1)

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client.is_connected():
            self._client.publish(topic, payload)

    def take(self) -> Iterator[Message | None]:
        return (self._unread.popleft() for _ in range(len(self._unread)))

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


def _send_at_once(_client: Client, _data: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(access: Access) -> ssl.SSLContext:
    path = access.authority
    try:
        context = ssl.create_default_context(cafile=path)
        path = access.certificate
        if path is not None:
            context.load_cert_chain(path)
    except OSError as error:
        raise InputError(f"{path}: not usable for TLS: {error.strerror or error}") from None
    return context
