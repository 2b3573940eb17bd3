"""Plans a few new orders into a large timed fleet, without planning everybody again.

A few robots are chosen. Each keeps its itinerary up to where it next comes to rest, and gets a new
one from there, round everything that the others are still to drive. All that happens in the ticks
of the last whole plan, however early or late the robots are: those ticks only fix the order.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mampd_ros.fleet.robots.robot import FleetRobot, Prefix, Waypoint
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.nearness import too_near
from mampd_ros.model.problem import FOREVER, OUTSIDER, held_ways_of
from mampd_ros.site.site import Site

SPARE_ROBOTS = 2  # besides one for each new item, so that the routing has a choice
BUSY_SECONDS = 5.0  # what each stop that a robot has ahead counts against it


class Insertion(NamedTuple):
    takeovers: dict[FleetRobot, Waypoint]  # the last waypoint that each chosen robot keeps
    tick: int  # of the whole plan, at which this problem's step 0 lies


def choose(able: Iterable[Prefix], points: list[Point], site: Site, tick_now: int) -> Insertion:
    """The robots that could soonest be at the new items' points, and do not share a takeover."""
    ranked = []
    for kept in able:
        robot, rest = kept.robot, _next_rest(kept)
        seconds = min(_seconds_to(kept, rest, point, site, tick_now) for point in points)
        ranked.append((seconds, robot.index, robot, rest))
    takeovers: dict[FleetRobot, Waypoint] = {}
    for *_, robot, rest in sorted(ranked):
        gaps = (math.dist(rest.point, other.point) for other in takeovers.values())
        if not too_near(min(gaps, default=math.inf), site.layout.separation):
            takeovers[robot] = rest
        if len(takeovers) == len(points) + SPARE_ROBOTS:
            break
    ready = (ready_at(robot, rest, tick_now) for robot, rest in takeovers.items())
    return Insertion(takeovers, min(ready, default=tick_now))


def _next_rest(kept: Prefix) -> Waypoint:
    later = kept.end, *kept.later
    return next((waypoint for waypoint in later if waypoint.ticks.is_rest), later[-1])


def _seconds_to(kept: Prefix, rest: Waypoint, point: Point, site: Site, tick_now: int) -> float:
    """A rough guess: as the crow flies from its takeover, or from a stop that comes later."""
    stops = [waypoint for waypoint in (kept.end, *kept.later) if waypoint.stops]
    tick, speed = site.layout.step_seconds, site.body.max_speed
    soonest = min(
        max(waypoint.ticks.done - tick_now, 0) * tick + math.dist(waypoint.point, point) / speed
        for waypoint in (rest, *stops)
    )
    return soonest + BUSY_SECONDS * len(stops)


def ready_at(robot: FleetRobot, rest: Waypoint, tick_now: int) -> int:
    """Only where it is parked can a robot set out later than was planned: others come after it."""
    return max(rest.ticks.done, tick_now) if rest is robot.itinerary[-1] else rest.ticks.done


def held_ways(robots: Iterable[FleetRobot], traffic: Traffic, insertion: Insertion) -> Array:
    """All that stays planned. What is released or promised comes before anything new."""
    number = {robot: index for index, robot in enumerate(insertion.takeovers)}
    numbers: list[float] = []
    for robot in (robot for robot in robots if robot.itinerary):
        owner, kept = number.get(robot, OUTSIDER), robot.itinerary
        if owner != OUTSIDER:
            kept = kept[: kept.index(insertion.takeovers[robot]) + 1]
        leaves = [waypoint.ticks.first for waypoint in kept[1:]]
        leaves.append(FOREVER + insertion.tick if owner == OUTSIDER else kept[-1].ticks.last)
        start = kept[0].point
        for waypoint, left in zip(kept, leaves):
            (first, last, *_), end = waypoint.ticks, waypoint.point
            is_held = traffic.is_ahead_of_plans(waypoint)
            numbers += (owner, *start, *end, -FOREVER if is_held else first, last)
            if left > last:
                numbers += (owner, *end, *end, -FOREVER if is_held else last, left)
            start = end
    ways = held_ways_of(numbers)
    ways["until"] -= insertion.tick
    ways["since"] = (ways["since"] - insertion.tick).clip(0)
    return ways
