"""What the flags of several commands share."""

import argparse
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from mampd_ros.model.errors import InputError

if TYPE_CHECKING:
    from mampd_ros.service.vda5050.mqtt import Access

OBJECTIVES, METHODS = ("flowtime", "ttd", "makespan"), ("auto", "vns-pbs", "vns-ecbs", "exact")
MODELS = ("steps", "timed")
MOST_COUNTS = 200
MQTT_PORT, MQTT_TLS_PORT = 1883, 8883

AddFlag = Callable[..., object]  # a parser's `add_argument`


def at_least(least: float, kind: type = int, most: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if least <= kind(text) <= most and math.isfinite(kind(text)):
                return kind(text)
        except (ValueError, OverflowError):
            pass
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        number = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"expected a {number} {span}, not {text!r}")

    return parse


def counts(text: str, least: int = 1) -> list[int]:
    """One count, a list such as 4,6,10, or a range such as 4:12:2, which includes its end."""
    found: set[int] = set()
    for part in text.split(","):
        first, *more = map(at_least(least), part.split(":"))
        last, step = (*more, 1)[:2] if more else (first, 1)
        if len(more) > 2 or last < first or not step or (last - first) // step >= MOST_COUNTS:
            raise argparse.ArgumentTypeError(
                f"expected FROM:TO[:STEP] with up to {MOST_COUNTS} sizes, not {part!r}"
            )
        found |= {*range(first, last, step), last}
    return sorted(found)


def kind_counts(text: str) -> tuple[str, list[int]]:
    """Such as tote=4:12:2."""
    name, _, numbers = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"expected KIND=N, not {text!r}")
    return name, counts(numbers, least=0)


def add_worker_flags(add: AddFlag) -> None:
    add("--jobs", type=at_least(1, most=1024), default=1, metavar="N", help="runs at a time (1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_order_size_flag(add: AddFlag) -> None:
    add(
        "--order-size",
        type=at_least(1, most=1000),
        default=2,
        metavar="N",
        help="most items in a random order (2)",
    )


def add_model_flag(add: AddFlag) -> None:
    add("--model", choices=MODELS, help="of time; default: the scenario's")


def add_stamped_flag(add: AddFlag) -> None:
    add(
        "--stamped",
        action=argparse.BooleanOptionalAction,
        help="cmd_vel as TwistStamped; default: from Kilted on",
    )


def add_solver_flags(add: AddFlag, threads: str) -> None:
    add(
        "--time-limit",
        type=at_least(0.001, float),
        default=5.0,
        metavar="S",
        help="seconds for the whole solve, compilation aside (5)",
    )
    add(
        "--iterations",
        type=at_least(1),
        metavar="N",
        help="instead of a clock, for a repeatable plan",
    )
    add("--seed", type=at_least(0), default=0, metavar="N")
    add("--threads", type=at_least(1), metavar="N", help=f"default: {threads}")


def _broker(text: str) -> tuple[str, int | None]:
    if "@" in text:  # the text is not shown, as it may hold a password
        raise argparse.ArgumentTypeError(
            "give the login in MAMPD_MQTT_USER and MAMPD_MQTT_PASSWORD"
        )
    try:
        parts = urlsplit(f"//{text}")
        if parts.hostname and not parts.path and parts.port != 0:
            return parts.hostname.encode("idna").decode(), parts.port
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected HOST or HOST:PORT, not {text!r}")


def add_broker_flags(add: AddFlag, summary: str, is_required: bool = False) -> None:
    add("--mqtt", type=_broker, required=is_required, metavar="HOST:PORT", help=summary)
    add("--mqtt-tls", action="store_true", help="encrypt, and verify the broker's certificate")
    add("--mqtt-ca", type=Path, metavar="FILE", help="the same, trusting this authority")
    add("--mqtt-cert", type=Path, metavar="FILE", help="the same, showing this certificate and key")


def access_of(flags: argparse.Namespace) -> "Access | None":
    from mampd_ros.service.vda5050.mqtt import Access

    uses_tls = bool(flags.mqtt_tls or flags.mqtt_ca or flags.mqtt_cert)
    if flags.mqtt is None:
        if uses_tls:
            raise InputError("the flags for TLS need --mqtt HOST:PORT")
        return None
    user, password = (os.environ.get(f"MAMPD_MQTT_{key}") or None for key in ("USER", "PASSWORD"))
    if password and not user:
        raise InputError("MAMPD_MQTT_PASSWORD is set, but MAMPD_MQTT_USER is not")
    host, port = flags.mqtt[0], flags.mqtt[1] or (MQTT_TLS_PORT if uses_tls else MQTT_PORT)
    return Access(host, port, user, password, uses_tls, flags.mqtt_ca, flags.mqtt_cert)
