"""What this package's own programs do to their process. The library does none of it."""

import gc
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import TextIO

from mampd_ros.model.errors import InternalError

NEW_OBJECTS_PER_COLLECTION = 100_000  # imports and plans make very many, and hardly any garbage
CRASHED = 70  # an exit code: EX_SOFTWARE


def prepare_process() -> None:
    """Call before NumPy is imported."""
    # The bound's small matrices gain nothing from BLAS threads, and wait long for a busy core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)


def ending_signals() -> list[signal.Signals]:
    """Those on which a program that drives robots stops them, and ends."""
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT] + [signal.SIGHUP] * (not is_under_nohup)


def say(text: str, stream: TextIO | None = None) -> None:
    """Log a line, by default on stderr. A log that cannot be written must end nothing."""
    with suppress(OSError):
        print(text, file=stream or sys.stderr, flush=True)


def drop_unwritten_logs() -> None:
    """Or Python tries once more as it exits, and then replaces the exit code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def report_crash(error: Exception) -> int:
    """Returns the exit code."""
    say("".join(traceback.format_exception(error)) + f"error: {InternalError(repr(error))}")
    return CRASHED


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
