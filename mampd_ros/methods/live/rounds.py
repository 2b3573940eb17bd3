"""What a fleet tells the window's planner in each round, and what it gets back.

Times are seconds on the fleet's clock.
"""

from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING
from mampd_ros.site.floor.keepoff import Keepoff

UNNAMED = -1  # a piece that this planner did not make

# A move along the piece of that name, to x and y; or else the service of the robot's next goal.
PLANNED_STEP = np.dtype(
    [(name, "f8") for name in ("x", "y", "facing", "heading", "limit", "begin", "end")]
    + [(name, "i8") for name in ("piece", "lane")]
    + [(name, "?") for name in ("is_move", "may_stay", "no_halt")]
)


class Goal(NamedTuple):
    key: Hashable  # equal in each round in which it is the same goal
    place: Place
    dwell: float
    yaw: float | None
    is_loaded: bool = False  # on the way there


class Move(NamedTuple):
    """One that is fixed."""

    turn: float  # among all robots' moves
    piece: int
    start: Point
    end: Point
    seconds: float
    heading: float
    dwell: float  # at its end
    yaw: float  # after that
    is_released: bool
    facing: float = TURNING


class Position(NamedTuple):
    """A robot, as a round begins."""

    ready: float  # for the first of its moves
    heading: float
    is_resting: bool
    moves: Sequence[Move]
    place: Place  # at which they end
    piece: int  # that ends there
    taken: int | None  # of the steps that it had in the last round; None to begin afresh
    goals: Sequence[Goal]
    home: Place | None  # where it goes after those; without one it stays wherever it is
    is_home_urgent: bool
    weight: float
    barred: Collection[int] = ()  # the gates that it must keep out of, or stand still in
    inside: Collection[int] = ()  # those in which its moves end


class Round(NamedTuple):
    now: float
    takes_effect: float  # no new move can begin before
    fixed_until: float  # all moves that begin before this will be fixed
    robots: Sequence[Position]
    keepoffs: Sequence[Keepoff]
    taken: Sequence[int] = ()  # for each gate: the places in it that other robots hold


class Paths(NamedTuple):
    """For robot r, the steps are first[r] up to first[r + 1]. No two robots' conflict."""

    steps: Array
    first: list[int]
    delays: Array  # [robot]: the seconds that traffic costs it within the window
    stuck_for: Array  # [robot]: seconds since it got nearer to a goal that its path does not reach
    blockers: list[int]  # [robot]: the one that keeps it from its first move, or NOBODY
    alone_until: list[float]  # [robot]: its moves that begin before are of no concern to others
    horizon: float  # seconds
    gates: list[int]  # [robot]: the one that it waits to be let into, or less than 0

    def of(self, robot: int) -> Array:
        return self.steps[self.first[robot] : self.first[robot + 1]]
