"""Where the runtime's slow work is done: laying out maps, and solving."""

import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from mampd_ros.model.errors import MampdError
from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Problem
from mampd_ros.planner import Options, solve


class Workers(Protocol):
    def start(self, work: Callable[[], Any]) -> Future:
        """Begin some work. Its result is a MampdError if it failed."""

    def solve(self, problem: Problem, options: Options) -> Plan:
        """Called from within such work."""


def outcome_of(work: Callable[[], Any]) -> Any:
    """The result, or the error. A fault of ours must not cost the fleet its planner."""
    try:
        return work()
    except MampdError as error:
        return error
    except Exception as error:
        traceback.print_exc()
        return MampdError(f"internal error: {error!r}")


class Threads:
    """Each piece of work gets a thread of its own. Setting `stop` ends the solvers early."""

    def __init__(self) -> None:
        self.stop = threading.Event()

    def start(self, work: Callable[[], Any]) -> Future:
        future: Future = Future()
        threading.Thread(target=lambda: future.set_result(outcome_of(work)), daemon=True).start()
        return future

    def solve(self, problem: Problem, options: Options) -> Plan:
        return solve(problem, options, stop=self.stop)
