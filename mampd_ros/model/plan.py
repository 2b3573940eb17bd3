"""A solver's answer."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.grid import Array
from mampd_ros.model.problem import Problem
from mampd_ros.model.scenario import TIMED

PIECE = (
    "edge x y leave arrive first last"  # its end; seconds; and the ticks that it is reserved for
)
LEAP = 1e-4  # seconds
ONE_TRIP = "all plans in which each robot makes one trip"
LOOSE_ABOVE = 0.3  # the best routing found, over the bound
LOOSE = "which is too loose to judge the plan by"
ANY_TRIPS = "all plans, with any number of trips"


class StopEvent(NamedTuple):
    """A pick or a drop of `problem.items[item]` that begins at step `t`."""

    item: int
    t: int


class LegEvent(NamedTuple):
    """That one of the legs in the terms of `problem.items[item]` begins at step `t`."""

    item: int
    leg: int
    t: int


@dataclass(frozen=True, eq=False)
class RobotPlan:
    """What one robot does. Its `arrival` is the step from which it stays on its depot."""

    name: str
    path: Array  # [row, column] at each step, up to the arrival
    picks: tuple[StopEvent, ...]
    drops: tuple[StopEvent, ...]
    # The rest is for the timed model.
    trajectory: Array | None = None  # rows of seconds, x, y and yaw
    vertices: Array | None = None  # those of the roadmap that it passes, in order
    pieces: Array | None = None  # for the fleet, and not stored: the fields of PIECE
    actions: tuple[LegEvent, ...] = ()
    # If the site has levels: seconds and a level's name, for its start and each arrival by lift.
    levels: tuple[tuple[float, str], ...] = ()

    def on(self, sheet: Sheet) -> "RobotPlan":
        """With its trajectory on the sheet. A ride ends in a leap, which takes an instant."""
        if self.trajectory is None or not sheet.has_levels:
            return self
        rows, (times, names) = self.trajectory.copy(), zip(*self.levels)
        shifts = np.array([sheet.shifts[sheet.number_of(name)] for name in names])
        arrivals = np.searchsorted(rows[:, 0], np.subtract(times[1:], LEAP / 2))
        rows[:, 1:3] += shifts[np.searchsorted(arrivals, np.arange(len(rows)), "right")]
        waits = np.column_stack([rows[arrivals, 0] - LEAP, rows[arrivals - 1, 1:]])
        return replace(self, trajectory=np.insert(rows, arrivals, waits, axis=0))

    @property
    def arrival(self) -> int:
        return len(self.path) - 1

    @property
    def deliveries(self) -> list[StopEvent]:
        """Its drops, and the last leg of each of its orders of legs."""
        last = {item: t for item, _, t in self.actions}
        return [*self.drops, *(StopEvent(*event) for event in last.items())]


class Costs:
    """What follows from a plan's figures, for a class that has them."""

    objective: str
    routing_cost: int
    lower_bound: int
    cost: Any
    makespan: Any
    model: Any
    step_seconds: Any

    @property
    def cost_seconds(self) -> float:
        return float(round(self.cost * self.step_seconds, 6))

    @property
    def gap(self) -> float | None:
        """The cost above the best routing found. An estimate, as routing is heuristic."""
        return relative_gap(self.cost, self.routing_cost)

    @property
    def certified_gap(self) -> float | None:
        """The cost above the proven lower bound."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def bound_is_loose(self) -> bool:
        """Whether the certified gap says more about the bound than about the plan."""
        return self.routing_cost > (1 + LOOSE_ABOVE) * self.lower_bound

    def summary(self, robots: int, items: int, method: str) -> str:
        seconds = f" ({self.cost_seconds:.1f} s, in steps of {self.step_seconds:g} s)"
        return (
            f"{robots} robots, {items} items, makespan {self.makespan} ({method})\n"
            f"cost ({self.objective}): {self.cost}{seconds if self.model == TIMED else ''}\n"
            f"routing cost: {self.routing_cost}, gap {percent(self.gap)}\n"
            f"lower bound: {self.lower_bound}, "
            + (LOOSE if self.bound_is_loose else f"certified gap {percent(self.certified_gap)}")
        )


@dataclass(frozen=True, eq=False)
class Plan(Costs):
    """Collision-free paths, their cost, and how far from optimal that can be.

    Costs and times are in steps of `step_seconds`, unless their name says seconds.

    Attributes:
        robots: In the order of `problem.robots`.
        objective: Which of `flowtime`, `ttd` and `makespan` is the `cost`.
        flowtime: The sum of the robots' arrivals at their depots.
        ttd: The sum of the items' delays.
        routing_cost: The best cost found with collisions ignored. It is no bound.
        lower_bound: Proven: none of the plans that `bound_covers` names costs less.
        seconds: Of computing, until `routing` was done, the `first_plan`, and in `total`.
    """

    problem: Problem = field(repr=False)
    robots: tuple[RobotPlan, ...] = field(repr=False)
    objective: str
    flowtime: int
    ttd: int
    routing_cost: int
    lower_bound: int
    bound_covers: str = ONE_TRIP
    method: str = "auto"
    w: float | None = None  # ECBS only: the paths are within this factor of the best for the routes
    seconds: dict[str, float] = field(default_factory=dict)
    history: tuple[tuple[float, int], ...] = field(default=(), repr=False)  # (seconds, cost)
    left_out: tuple[int, ...] = ()  # in a live fleet: the items that no robot has the charge for

    @property
    def cost(self) -> int:
        return int(getattr(self, self.objective))

    @property
    def model(self) -> str:
        return self.problem.model

    @property
    def step_seconds(self) -> float:
        return self.problem.step_seconds

    @property
    def makespan(self) -> int:
        return max(robot.arrival for robot in self.robots)

    @property
    def late_orders(self) -> list[str]:
        """The ids of the orders with a drop that ends after their due time."""
        items = self.problem.items
        drops = ((items[item], t) for robot in self.robots for item, t in robot.deliveries)
        return list(dict.fromkeys(item.order or item.id for item, t in drops if item.is_late(t)))

    @property
    def on_the_sheet(self) -> "Plan":
        """For whatever measures or draws it."""
        sheet = self.problem.building.sheet
        return replace(self, robots=tuple(robot.on(sheet) for robot in self.robots))

    def __str__(self) -> str:
        rung = "" if self.w is None else f", w = {self.w:g}"
        return self.summary(len(self.robots), len(self.problem.items), self.method + rung)


def relative_gap(cost: int, base: int) -> float | None:
    if base == 0:
        return 0.0 if cost == 0 else None
    return (cost - base) / base


def percent(gap: float | None) -> str:
    return "undefined" if gap is None else f"{gap:.2%}"
