"""What the replanner asks of the solver, and what it remembers from one plan to the next."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from mampd_ros.fleet.planning.floor_survey import Barrier, FloorSurvey
from mampd_ros.fleet.planning.problem_builder import Part
from mampd_ros.planner import Options


class Call(NamedTuple):
    part: Part
    options: Options


@dataclass(frozen=True)
class PlanRequest:
    """The solver reads only problems and options, which never change, so any thread may run it."""

    calls: list[Call]
    survey: FloorSurvey
    epoch: int
    takes_over: float  # the plan's time 0
    was_moving: bool


class Setback(NamedTuple):
    """A group for which planning has failed."""

    reason: str = ""  # empty while it is feeling its way back up
    barriers: tuple[Barrier, ...] = ()  # what cuts it off from the rest of the fleet
    patience: float = 1.0  # stretches the time limit, and the wait for the next attempt
    most_new: float = math.inf  # items, so that a single one cannot block the rest
    retry_at: float = -math.inf
    one_way: bool | None = None  # whether the next attempt gives aisles directions


class Backlog(NamedTuple):
    """The tasks that did not fit into the last plan."""

    exists: bool = False
    last_rank: float = math.inf  # of those that did
    refill_at: float = math.inf  # the count of deliveries at which to plan again
