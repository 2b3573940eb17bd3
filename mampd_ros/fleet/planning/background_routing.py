"""Has the routes of a large plan improved in the background, for the next plan to begin from."""

from collections.abc import Callable
from typing import NamedTuple

from mampd_ros.fleet.planning.problem_builder import Part
from mampd_ros.fleet.planning.workload import Hints, hints_of
from mampd_ros.model.plan import Plan

LEAST_ITEMS = 48  # fewer are routed well enough within a plan's own time
LEAST_SECONDS, MOST_SECONDS = 5.0, 30.0  # until the next plan is due
SLACK = 1.2  # robots may be this much further than planned by then

# Ends the work, is told how many seconds have passed, and gives the stops found, if any.
Collector = Callable[[float], list[list[int]] | None]
# Begins it for a plan, the step up to which nothing may change, and some seconds.
Improver = Callable[[Plan, int, float], Collector]


class Underway(NamedTuple):
    part: Part
    began: float
    holds_until: float
    collect: Collector


class BackgroundRouting:
    def __init__(self, improver: Improver) -> None:
        self._improver = improver
        self._underway: Underway | None = None

    def begin(self, part: Part, plan: Plan, deliveries: int, now: float) -> None:
        """The next plan is due after so many deliveries."""
        self.cancel()
        drops = sorted(step for robot in plan.robots for _, step in robot.drops)
        if len(drops) < max(LEAST_ITEMS, deliveries) or plan.problem.has_terms:
            return
        step = min(drops[deliveries - 1], MOST_SECONDS / plan.step_seconds)
        seconds = step * plan.step_seconds
        if seconds >= LEAST_SECONDS:
            collect = self._improver(plan, round(SLACK * step), seconds / 2)
            self._underway = Underway(part, now, now + 2 * SLACK * seconds, collect)

    def is_ripe(self, now: float) -> bool:
        return self._underway is not None and now - self._underway.began >= MOST_SECONDS

    def cancel(self) -> None:
        if self._underway is not None:
            self._underway.collect(0.0)
        self._underway = None

    def collect(self, now: float) -> Hints | None:
        """None if there is nothing, or the robots have driven on beyond what it kept."""
        if self._underway is None or now > self._underway.holds_until:
            self.cancel()
            return None
        (part, began, _, collect), self._underway = self._underway, None
        found = collect(now - began)
        return None if found is None else hints_of(part.robots, part.tasks, found)
