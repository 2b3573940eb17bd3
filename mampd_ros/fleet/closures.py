"""Floor that is closed although the map shows it as free.

A *block* is an area that an operator has closed. An *obstacle* is a place that robots failed to
get onto: it is closed for a while, and for twice as long after each further failure.
"""

import math
from dataclasses import dataclass
from itertools import count

from mampd_ros.model.geometry import Line, Point, describe
from mampd_ros.model.grid import Place
from mampd_ros.site.conflicts import places_in, places_near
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
        self.closed: dict[Place, str] = {}  # what closes each place, in words
        self._site: Site | None = None
        self._block_places: dict[str, set[Place]] = {}
        self._numbers = count(1)

    @property
    def closed_obstacles(self) -> list[Obstacle]:
        return [obstacle for obstacle in self.obstacles.values() if obstacle.is_closed]

    def lay_on(self, site: Site) -> None:
        self._site, self._block_places = site, {}
        self._update()

    def _update(self) -> None:
        if self._site is None:
            return
        grid, distance = self._site.grid, self._site.body.disc - 1e-6
        self.closed = {}
        for obstacle in self.closed_obstacles:
            words = f"{obstacle.name} at {describe(obstacle.point)} (send unblock once it is gone)"
            self.closed |= dict.fromkeys(places_near(grid, [obstacle.point], distance), words)
        for name, polygon in self.blocks.items():
            if name not in self._block_places:
                self._block_places[name] = places_in(grid, polygon, distance)
            words = f"the block {name} (unblock would open it)"
            self.closed |= dict.fromkeys(self._block_places[name], words)

    def block(self, name: str, polygon: Line) -> None:
        self.blocks[name] = polygon
        self._block_places.pop(name, None)
        self._update()

    def unblock(self, name: str) -> bool:
        """Open a block or an obstacle. False if there is none of that name."""
        points = [point for point, obstacle in self.obstacles.items() if obstacle.name == name]
        if name not in self.blocks and not points:
            return False
        self.blocks.pop(name, None)
        self._block_places.pop(name, None)
        self.forget(points)
        return True

    def note_failure(self, point: Point, cause: str, now: float) -> bool:
        """A robot could not get onto the place at `point`. True if that closes it."""
        if point not in self.obstacles:
            self.obstacles[point] = Obstacle(f"obstacle-{next(self._numbers)}", point)
        obstacle = self.obstacles[point]
        obstacle.cause, obstacle.failures, obstacle.until = cause, obstacle.failures + 1, now
        if obstacle.failures >= FAILURES_TO_CLOSE:
            obstacle.until += doubling(FIRST_CLOSURE, obstacle.failures - FAILURES_TO_CLOSE)
            obstacle.is_closed = True
            self._update()
        return obstacle.is_closed

    def note_passage(self, point: Point) -> None:
        """A robot got onto the place at `point`, so whatever was there is gone."""
        if point in self.obstacles:
            self.forget([point])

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
