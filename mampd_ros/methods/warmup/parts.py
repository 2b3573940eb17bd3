"""The kernels in parts that can be compiled side by side, and which parts each use needs."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from mampd_ros.kernels.compiling import cache_folder
from mampd_ros.methods.warmup import one_shot_calls
from mampd_ros.model.problem import Problem


class Part(NamedTuple):
    name: str
    call: Callable[[], None]
    seconds: float  # about how long it takes to compile
    # Parts that compile one kernel for different types take turns: numba's cache has no lock.
    lock: str = ""

    @property
    def mark(self) -> Path:
        return cache_folder() / f"{self.name}.complete"

    @property
    def is_compiled(self) -> bool:
        return self.mark.exists()


def _live_calls() -> ModuleType:
    """Most one-shot plans need not wait for this import."""
    return import_module("mampd_ros.methods.warmup.live_calls")


ROUTES = Part("routes", one_shot_calls.call_routes, 8)
VNS = Part("vns", one_shot_calls.call_vns, 5)
TOURS = Part("tours", one_shot_calls.call_tours, 10)
STEPS = Part("steps", one_shot_calls.call_steps, 10, "repair")
STEP_TRIPS = Part("step_trips", one_shot_calls.call_step_trips, 5, "repair")
TIMED = Part("timed", one_shot_calls.call_timed, 30, "repair")
WINDOW = Part("window", lambda: _live_calls().call_window(), 25)
QUEUES = Part("queues", lambda: _live_calls().call_live_routing(has_terms=False), 8)
CHOICES = Part("choices", lambda: _live_calls().call_live_routing(has_terms=True), 21)

Parts = tuple[Part, ...]
ALL = ROUTES, VNS, TOURS, STEPS, STEP_TRIPS, TIMED, WINDOW, QUEUES, CHOICES


def parts_to_solve(problem: Problem, one_trip: bool, uses_vns: bool) -> Parts:
    parts = [ROUTES, TIMED if problem.timed else STEPS, *[VNS] * uses_vns]
    if not one_trip:
        parts += [TOURS] if problem.timed else [TOURS, STEP_TRIPS]
    return (*parts, CHOICES) if problem.has_terms else tuple(parts)


def parts_to_set_out(is_timed: bool, is_driven: bool) -> Parts:
    """What a live fleet needs before its robots move. It can wait for the others."""
    if is_timed:
        return (WINDOW, TOURS, QUEUES) if is_driven else (TIMED, ROUTES, TOURS)
    return STEPS, ROUTES, TOURS, STEP_TRIPS
