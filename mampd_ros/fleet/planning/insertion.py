"""Plans a few new orders into a large timed fleet, without planning everybody again.

A few robots are chosen. Each keeps its itinerary up to where it next comes to rest, and gets a new
one from there, round everything that the others are still to drive. All that happens in the ticks
of the last whole plan, however early or late the robots are: those ticks only fix the order.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mampd_ros.fleet.robots.robot import PROMISED, FleetRobot, Waypoint
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.problem import FOREVER, OUTSIDER, held_ways_of
from mampd_ros.site.site import Site

SPARE_ROBOTS = 2  # besides one for each new item, so that the routing has a choice
BUSY_SECONDS = 5.0  # what each stop that a robot has ahead counts against it


class Insertion(NamedTuple):
    takeovers: dict[FleetRobot, Waypoint]  # the last waypoint that each chosen robot keeps
    tick: int  # of the whole plan, at which this problem's step 0 lies


def choose(robots: list[FleetRobot], points: list[Point], site: Site, tick_now: int) -> Insertion:
    """The robots that could soonest be at the new items' points, and do not share a takeover."""
    ranked = []
    for robot in robots:
        rest = _next_rest(robot)
        seconds = min(_seconds_to(robot, rest, point, site, tick_now) for point in points)
        ranked.append((seconds, robot.index, robot, rest))
    takeovers: dict[FleetRobot, Waypoint] = {}
    for *_, robot, rest in sorted(ranked):
        gaps = (math.dist(rest.point, other.point) for other in takeovers.values())
        if min(gaps, default=math.inf) >= site.layout.separation:
            takeovers[robot] = rest
        if len(takeovers) == len(points) + SPARE_ROBOTS:
            break
    ready = (ready_at(robot, rest, tick_now) for robot, rest in takeovers.items())
    return Insertion(takeovers, min(ready, default=tick_now))


def _next_rest(robot: FleetRobot) -> Waypoint:
    later = robot.itinerary[robot.released :]
    return next((waypoint for waypoint in later if waypoint.is_rest), later[-1])


def _seconds_to(
    robot: FleetRobot, rest: Waypoint, point: Point, site: Site, tick_now: int
) -> float:
    """A rough guess: as the crow flies from its takeover, or from a stop that comes later."""
    stops = [waypoint for waypoint in robot.itinerary[robot.released :] if waypoint.stops]
    tick, speed = site.layout.step_seconds, site.body.max_speed
    soonest = min(
        max(waypoint.done_tick - tick_now, 0) * tick + math.dist(waypoint.point, point) / speed
        for waypoint in (rest, *stops)
    )
    return soonest + BUSY_SECONDS * len(stops)


def ready_at(robot: FleetRobot, rest: Waypoint, tick_now: int) -> int:
    """Only where it is parked can a robot set out later than was planned: others come after it."""
    return max(rest.done_tick, tick_now) if rest is robot.itinerary[-1] else rest.done_tick


@contextmanager
def kept_up_to(takeovers: dict[FleetRobot, Waypoint]) -> Iterator[None]:
    """Meanwhile, what the chosen robots keep counts as released, so no plan takes it from them."""
    released = {robot: robot.released for robot in takeovers}
    for robot, rest in takeovers.items():
        robot.released = robot.itinerary.index(rest)
    try:
        yield
    finally:
        for robot, count in released.items():
            robot.released = count


def held_ways(robots: list[FleetRobot], insertion: Insertion) -> Array:
    """All that stays planned. What is released or promised comes before anything new."""
    number = {robot: index for index, robot in enumerate(insertion.takeovers)}
    numbers: list[float] = []
    for robot in (robot for robot in robots if robot.itinerary):
        owner, kept = number.get(robot, OUTSIDER), robot.itinerary
        if owner != OUTSIDER:
            kept = kept[: kept.index(insertion.takeovers[robot]) + 1]
        leaves = [waypoint.ticks[0] for waypoint in kept[1:]]
        leaves.append(FOREVER + insertion.tick if owner == OUTSIDER else kept[-1].ticks[1])
        start = kept[0].point
        for waypoint, left in zip(kept, leaves):
            (first, last), end = waypoint.ticks, waypoint.point
            is_held = waypoint.slot is not None and waypoint.slot.turn <= PROMISED
            numbers += (owner, *start, *end, -FOREVER if is_held else first, last)
            if left > last:
                numbers += (owner, *end, *end, -FOREVER if is_held else last, left)
            start = end
    ways = held_ways_of(numbers)
    ways["until"] -= insertion.tick
    ways["since"] = (ways["since"] - insertion.tick).clip(0)
    return ways
