"""Floor that is closed although the map shows it as free.

A *block* is an area that an operator has closed. An *obstacle* is a place that robots failed to
get onto: it is closed for a while, and for twice as long after each further failure.
"""

import math
from dataclasses import dataclass
from itertools import count

from mampd_ros.model.geometry import Line, Point, Segment, describe
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.site import Site

FAILURES_TO_CLOSE = 2  # one may be a person who walked by
FIRST_CLOSURE, LONGEST_CLOSURE = 15.0, 480.0  # seconds
FORGOTTEN_AFTER = 600.0  # seconds since it was opened, without a failure


@dataclass
class Obstacle:
    name: str
    point: Point
    cause: str = ""
    failures: int = 0
    until: float = -math.inf
    is_closed: bool = False


class Closures:
    def __init__(self) -> None:
        self.blocks: dict[str, Line] = {}
        self.obstacles: dict[Point, Obstacle] = {}
        self.closed: dict[Keepoff, str] = {}  # and what closes it, in words
        self._disc = self._obstacle_distance = 0.0
        self._numbers = count(1)

    @property
    def closed_obstacles(self) -> list[Obstacle]:
        return [obstacle for obstacle in self.obstacles.values() if obstacle.is_closed]

    def lay_on(self, site: Site) -> None:
        """On a grid an obstacle closes its cell. Elsewhere it is taken to be a robot's size."""
        self._disc = site.body.disc - 1e-6
        self._obstacle_distance = site.separation if site.is_timed else self._disc
        self._update()

    def _update(self) -> None:
        self.closed = {}
        for obstacle in self.closed_obstacles:
            words = f"{obstacle.name} at {describe(obstacle.point)} (send unblock once it is gone)"
            self.closed[Keepoff((obstacle.point,), self._obstacle_distance)] = words
        for name, polygon in self.blocks.items():
            keepoff = Keepoff(tuple(polygon), self._disc, is_polygon=True)
            self.closed[keepoff] = f"the block {name} (unblock would open it)"

    def cause_on(self, way: Segment) -> str:
        """What closes a way, in words; empty if it is open."""
        return next((words for keepoff, words in self.closed.items() if keepoff.bars(way)), "")

    def block(self, name: str, polygon: Line) -> None:
        self.blocks[name] = polygon
        self._update()

    def unblock(self, name: str) -> None:
        """Open a block or an obstacle."""
        self.blocks.pop(name, None)
        self.forget([point for point, obstacle in self.obstacles.items() if obstacle.name == name])

    def _open_near(self, point: Point) -> list[Obstacle]:
        reach = self._obstacle_distance / 2
        near = (at for at in self.obstacles.values() if math.dist(at.point, point) <= reach)
        return [obstacle for obstacle in near if obstacle.point == point or not obstacle.is_closed]

    def note_failure(self, point: Point, cause: str, now: float) -> Obstacle:
        """A robot could not get to `point`. Returns the obstacle there, which that may close."""
        known = self._open_near(point)
        obstacle = known[0] if known else Obstacle(f"obstacle-{next(self._numbers)}", point)
        self.obstacles[obstacle.point] = obstacle
        obstacle.cause, obstacle.failures, obstacle.until = cause, obstacle.failures + 1, now
        if obstacle.failures >= FAILURES_TO_CLOSE:
            obstacle.until += doubling(FIRST_CLOSURE, obstacle.failures - FAILURES_TO_CLOSE)
            obstacle.is_closed = True
            self._update()
        return obstacle

    def note_passage(self, point: Point) -> None:
        """A robot got to `point`, so whatever was there is gone."""
        passed = self._open_near(point) if self.obstacles else []
        if passed:
            self.forget([obstacle.point for obstacle in passed])

    def forget(self, points: list[Point]) -> None:
        for point in points:
            self.obstacles.pop(point, None)
        self._update()

    def expire(self, now: float) -> bool:
        """Open the obstacles whose time is up, so that they are tried again. True if any was."""
        due = [obstacle for obstacle in self.closed_obstacles if now >= obstacle.until]
        for obstacle in due:
            obstacle.is_closed = False
        old = [point for point, at in self.obstacles.items() if now > at.until + FORGOTTEN_AFTER]
        if due or old:
            self.forget(old)
        return bool(due)


def doubling(first: float, times: int, most: float = LONGEST_CLOSURE) -> float:
    """Seconds to wait, after a wait of `first` has been in vain so many `times`."""
    return min(first * 2 ** min(times, 30), most)
