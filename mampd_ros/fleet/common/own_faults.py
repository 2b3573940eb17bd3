"""Faults of this package, as against those of a site or a robot: each is logged and counted."""

import logging
import threading
from collections.abc import Callable
from typing import TypeVar

from mampd_ros.model.errors import InternalError, InvalidPlanError, MampdError

Result = TypeVar("Result")
log = logging.getLogger("mampd_ros")


class OwnFaults:
    """Any thread may use it."""

    def __init__(self) -> None:
        self.count, self.latest = 0, ""
        self._lock = threading.Lock()

    def note(self, error: Exception) -> InternalError:
        is_invalid = isinstance(error, InvalidPlanError)
        fault = InternalError(
            f"a plan failed its validation: {error}" if is_invalid else repr(error)
        )
        log.error("%s", fault, exc_info=error)
        with self._lock:
            self.count, self.latest = self.count + 1, str(fault)
        return fault

    def outcome_of(self, work: Callable[[], Result]) -> Result | MampdError:
        """The result, or the error. A fault of ours must not cost the fleet its planner."""
        try:
            return work()
        except InvalidPlanError as error:
            return self.note(error)
        except MampdError as error:
            return error
        except Exception as error:
            return self.note(error)
