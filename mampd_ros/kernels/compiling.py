"""How kernels are compiled and cached, and the random numbers they share.

numba checks only the file that holds a cached function, not the files of the functions it
calls, nor those of the constants that it bakes in. So the cache lives in a folder named after a
digest of all these: after any edit or upgrade the folder is another one, and a stale kernel cannot
be found.

Kernels allocate nothing. That lets them run without numba's reference counting, which would
otherwise cost two atomic operations per array at each call that passes a named tuple.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from mampd_ros.kernels.sources import kernel_sources

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def source_digest(package: Path) -> str:
    """A digest of everything that compiled kernels depend on.

    Paths and file times count too: numba compiles anew when they change, and users are told of
    a compilation by whether this folder is complete.
    """
    setting = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, package)
    digest = hashlib.sha256(repr(setting).encode())
    for source in kernel_sources(package):
        digest.update(repr((source, source.stat().st_mtime)).encode() + source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """A writable folder for compiled kernels; a temporary one if the user has no cache.

    It is two below where NUMBA_CACHE_DIR must point, for another process to share it.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "mampd_ros"
    folder = root / source_digest(Path(__file__).parent.parent)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="mampd_ros_"), root.name, folder.name)
        folder.mkdir(parents=True)
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A helper small or hot enough to be copied into its callers."""
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def view(function: Function) -> Function:
    """A one-line helper that returns a slice, which only works if numba pastes it in."""
    return cast(Function, numba.njit(inline="always")(function))


def by_type(kind: type, if_so: Callable[..., Any], otherwise: Callable[..., Any]) -> Any:
    """For kernels: calls `if_so` when an argument is a named tuple of that `kind`.

    The choice is made when the caller is compiled, once for each kind, and costs nothing.
    """

    def choose(*arguments: Any) -> Any:
        raise NotImplementedError("only kernels can call this")

    @overload(choose, jit_options=_OPTIONS)
    def compile_choice(*arguments):  # type: ignore[no-untyped-def]  # numba compares signatures
        is_so = any(getattr(type_, "instance_class", None) is kind for type_ in arguments)
        chosen = if_so if is_so else otherwise
        return lambda *arguments: chosen(*arguments)

    return choose


def records(shape: int | tuple[int, ...], fields: str, kind: type = np.int32) -> Array:
    """A zeroed array of records with the space-separated `fields`."""
    return np.zeros(shape, np.dtype([(name, kind) for name in fields.split()], align=True))


def new_random(*seeds: int) -> Array:
    """The state of a random number stream for kernels."""
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64)


@inline
def random_bits(random: Array) -> int:
    """31 random bits: the top of a 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return wide(random[0] >> np.uint64(33))


@inline
def random_below(random: Array, limit: int) -> int:
    return (random_bits(random) * limit) >> 31


@inline
def random_unit(random: Array) -> float:
    """Uniform between 0 and 1, both excluded."""
    return (random_bits(random) + 0.5) / 2147483648.0


@inline
def shuffle(random: Array, values: Array, first: int, end: int) -> None:
    for index in range(first, end - 1):
        other = index + random_below(random, end - index)
        values[index], values[other] = values[other], values[index]


# Widens to int64. numba compiles a helper anew for each mix of integer types and literals.
wide: Callable[[Any], int] = cast(Any, np.int64)
