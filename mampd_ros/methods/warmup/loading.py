"""Gets parts ready for use in this process."""

import threading
import time
from collections.abc import Callable

from mampd_ros.methods.warmup.compilers import start_compilers, turn_for
from mampd_ros.methods.warmup.parts import ALL, Part, Parts

POLL_SECONDS = 0.1
NEARLY = 0.95

_lock = threading.Lock()
_loaded: set[Part] = set()


def still_to_compile(parts: Parts = ALL) -> Parts:
    return tuple(part for part in parts if part not in _loaded and not part.is_compiled)


def is_all_loaded() -> bool:
    return len(_loaded) == len(ALL)


def worth_waiting_for(first: Parts) -> Parts:
    """Loading takes little time, so it is all parts unless any must be compiled."""
    return first if still_to_compile() else ALL


def warm_up(parts: Parts = ALL, tell: Callable[[float], object] = lambda share: None) -> None:
    """If any must be compiled first, `tell` gets the share that is done, from 0 to 1."""
    if missing := still_to_compile(parts):
        _wait_for_compilers(missing, tell)
    for part in parts:
        if part not in _loaded:
            _load(part)
    if missing:
        tell(1.0)


def compile_the_rest() -> None:
    """In the background, and without waiting."""
    start_compilers(still_to_compile(), in_background=True)


def load_the_rest(stop: threading.Event) -> None:
    """The same, but this waits for that, and loads them."""
    for compiler in start_compilers(still_to_compile(), in_background=True):
        while compiler.poll() is None:
            if stop.wait(POLL_SECONDS):
                return
    warm_up()


def _wait_for_compilers(parts: Parts, tell: Callable[[float], object]) -> None:
    compilers, began = start_compilers(parts), time.monotonic()
    total = sum(part.seconds for part in parts)
    usual = max(total / max(len(compilers), 1), *(part.seconds for part in parts))
    while (left := still_to_compile(parts)) and any(at.poll() is None for at in compilers):
        done = 1 - sum(part.seconds for part in left) / total
        tell(min(max(done, (time.monotonic() - began) / usual), NEARLY))
        time.sleep(POLL_SECONDS)
    for compiler in compilers:  # so that they are collected when they end
        threading.Thread(target=compiler.wait, daemon=True).start()


def _load(part: Part) -> None:
    with _lock:
        if part in _loaded:
            return
        if part.is_compiled:
            part.call()
        else:  # no other process could do it
            with turn_for(part):
                part.call()
                part.mark.touch()
        _loaded.add(part)
