"""What the flags of several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

OBJECTIVES, METHODS = ("flowtime", "ttd", "makespan"), ("auto", "vns-pbs", "vns-ecbs")
MODELS = ("steps", "timed")
MOST_COUNTS = 200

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
