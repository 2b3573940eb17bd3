"""Progress on stderr, figures on stdout, and Ctrl-C as a request to wrap up."""

import gc
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mampd_ros.model.errors import InputError
from mampd_ros.model.process import say

if TYPE_CHECKING:
    from mampd_ros.methods.warmup.parts import Parts

BAR, BACK_UP = 20, "\x1b[F"  # characters; a terminal's code for the start of the line before
NOT_JSON = (".yaml", ".yml", ".map", ".tsp", ".csv", ".pgm", ".png", ".gif", ".html", ".db")


def get_ready(parts: "Parts | None" = None) -> None:
    """Load those parts of the solvers, or all. If any had to be compiled, the rest follow."""
    from mampd_ros.methods.warmup.loading import compile_the_rest, still_to_compile, warm_up
    from mampd_ros.methods.warmup.parts import ALL

    is_first_use = bool(still_to_compile(parts or ALL))
    warm_up(parts or ALL, CompileBar().show)
    if is_first_use:
        compile_the_rest()
    gc.freeze()  # numba leaves so many objects that each full collection takes 0.1 s


class CompileBar:
    """On a terminal it is one line that fills. Elsewhere it is a line for each quarter."""

    def __init__(self) -> None:
        self._shown = -1

    def show(self, share: float) -> None:
        from mampd_ros.planner import COMPILING

        is_terminal = sys.stderr.isatty()
        filled = int(share * BAR) if is_terminal else int(share * 4) * BAR // 4
        if filled > self._shown:
            line = f"{COMPILING} [{'#' * filled:<{BAR}}] {filled / BAR:.0%}"
            say(BACK_UP * (is_terminal and self._shown >= 0) + line)
            self._shown = filled


class Ticker:
    """Says a line at most once a second."""

    def __init__(self) -> None:
        self._next = time.monotonic() + 1.0

    def say(self, text: str) -> None:
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + 1.0
            say(text)


@contextmanager
def interruptible(*signals: signal.Signals) -> Iterator[threading.Event]:
    """The first Ctrl-C, or else one of these signals, sets the event; a second acts as usual."""
    stop = threading.Event()

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        stop.set()
        restore()

    before = {number: signal.signal(number, on_signal) for number in signals or [signal.SIGINT]}
    try:
        yield stop
    finally:
        restore()


def require_json_name(output: Path | None, source: Path) -> None:
    """A slip of the hand must not replace an input, or put JSON into a picture."""
    if output and (output.suffix.lower() in NOT_JSON or output.resolve() == source.resolve()):
        raise InputError(
            f"{output}: this output is JSON; give it a name of its own, such as out.json"
        )


def figure_text(value: float | str | dict[str, float] | None) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {share:.1%}" for name, share in value.items() if share)
    if isinstance(value, str):
        return value
    return "-" if value is None else f"{round(value, 3):.10g}"


def print_figures(figures: Mapping[str, Any]) -> None:
    for name, value in figures.items():
        print(f"{name:20} {figure_text(value)}")
