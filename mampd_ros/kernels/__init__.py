"""What solvers see: flat arrays, the decorators that compile kernels, and budgets."""

import importlib
import sys


def _import_numba() -> None:
    """numba imports `coverage` if that is there, and fails on one before 7.6.1, as in Ubuntu 24.04.

    It needs it only to measure compiled code, so an old one is hidden from it.
    """
    try:
        if hasattr(importlib.import_module("coverage.types"), "Tracer"):
            return
    except ImportError:
        pass
    before = sys.modules.get("coverage")
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("numba")
    finally:
        del sys.modules["coverage"]
        if before is not None:
            sys.modules["coverage"] = before


_import_numba()
