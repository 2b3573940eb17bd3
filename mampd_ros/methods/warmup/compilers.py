"""Compiles parts in other processes, since numba compiles on one thread and holds the interpreter.

Each is given all the parts, and takes those that no other is working on.
"""

import fcntl
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mampd_ros.kernels.compiling import cache_folder
from mampd_ros.methods.warmup.parts import ALL, Part, Parts
from mampd_ros.model.process import prepare_process, usable_cores

MOST_COMPILERS = 3  # each takes about 500 MiB
NICENESS = 15


def start_compilers(parts: Parts, in_background: bool = False) -> list[subprocess.Popen]:
    """One in the background has a low priority, and may outlive this process."""
    folder, longest_first = cache_folder(), sorted(parts, key=lambda part: -part.seconds)
    command = [sys.executable, "-m", __name__, *(part.name for part in longest_first)]
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(folder.parent.parent),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
    }
    compilers, nowhere = [], subprocess.DEVNULL
    with suppress(OSError):  # then the parts are compiled when they are loaded
        for _ in range(min(1 if in_background else MOST_COMPILERS, usable_cores(), len(parts))):
            compiler = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=nowhere,
                stdout=nowhere,
                stderr=nowhere,
                start_new_session=in_background,
            )
            compilers.append(compiler)
            if in_background:
                os.setpriority(os.PRIO_PROCESS, compiler.pid, NICENESS)
    return compilers


@contextmanager
def turn_for(part: Part, may_wait: bool = True) -> Iterator[None]:
    """Raises BlockingIOError if another has it, and this may not wait."""
    with open(cache_folder() / f"{part.lock or part.name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | (0 if may_wait else fcntl.LOCK_NB))
        yield


def _compile(parts: list[Part]) -> None:
    for may_wait in (False, True):
        for part in parts:
            with suppress(BlockingIOError), turn_for(part, may_wait):
                if not part.is_compiled:
                    part.call()
                    part.mark.touch()


if __name__ == "__main__":
    prepare_process()
    _compile([part for name in sys.argv[1:] for part in ALL if part.name == name])
