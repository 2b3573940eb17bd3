"""Floor that is closed although the map shows it as free.

A *block* is an area that an operator has closed. An *obstacle* is a place that robots failed to
get onto: it is closed for a while, and for twice as long after each further failure.
Gates are closed while their devices are out of order, and in an alarm.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Final, NamedTuple

from mampd_ros.fleet.common.backoff import doubling
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal, Record, Write
from mampd_ros.fleet.requests.commands import line_of
from mampd_ros.model.geometry import Point, Segment
from mampd_ros.model.hulls import Hull
from mampd_ros.site.floor.keepoff import Keepoff

BLOCK = "block:"  # begins a key in the journal's table of decisions
ALARM = "decisions", "alarm"
FAILURES_TO_CLOSE = 2  # one may be a person who walked by
FIRST_CLOSURE, LONGEST_CLOSURE = 15.0, 480.0  # seconds
FORGOTTEN_AFTER = 600.0  # seconds since it was opened, without a failure


class Obstacle(NamedTuple):
    name: str
    point: Point
    cause: str = ""
    failures: int = 0
    until: float = -math.inf
    is_closed: bool = False


class Closures:
    """Owns the blocks and the alarm, which it keeps in the journal, and all else that is closed."""

    def __init__(self, current: CurrentSite, journal: Journal) -> None:
        self._current, self._journal = current, journal
        stored = filter(None, journal.read_all("decisions", _block_in))
        self._blocks = {name: self._area_on(polygon, level) for name, polygon, level in stored}
        self._is_alarmed = journal.get(*ALARM) is not None
        self._shut: Mapping[Keepoff, str] = {}
        self._idle_stations: Mapping[str, str] = {}
        self._obstacles: dict[Point, Obstacle] = {}
        self._closed: dict[Keepoff, str] = {}
        self._numbers = count(1)
        self.blocks: Final[Mapping[str, Keepoff]] = self._blocks
        self.obstacles: Final[Mapping[Point, Obstacle]] = self._obstacles
        self.closed: Final[Mapping[Keepoff, str]] = self._closed  # and what closes it, in words
        self.follow_site()

    @property
    def is_alarmed(self) -> bool:
        return self._is_alarmed

    def set_alarm(self, is_on: bool) -> None:
        self._is_alarmed = is_on
        self._journal.put_all({ALARM: Write({} if is_on else None)})

    @property
    def idle_stations(self) -> Mapping[str, str]:
        """Those whose devices are out of order, each with the cause."""
        return self._idle_stations

    def shut(self, floor: Mapping[Keepoff, str], stations: Mapping[str, str]) -> bool:
        """All gates that are closed from now on. True if they are others than before."""
        are_others = (floor.keys(), stations.keys()) != (
            self._shut.keys(),
            self._idle_stations.keys(),
        )
        has_changed, self._shut, self._idle_stations = floor != self._shut, floor, stations
        if has_changed:
            self._update()
        return are_others

    @property
    def closed_obstacles(self) -> list[Obstacle]:
        return [obstacle for obstacle in self.obstacles.values() if obstacle.is_closed]

    @property
    def _disc(self) -> float:
        return self._current.body.disc - 1e-6

    @property
    def obstacle_distance(self) -> float:
        """On a grid an obstacle closes its cell. Elsewhere it is taken to be a robot's size."""
        site = self._current.site
        return site.separation if site and site.is_timed else self._disc

    def _area_of(self, polygon: Sequence[Point]) -> Keepoff:
        return Keepoff(tuple(polygon), self._disc, is_polygon=True, disc=self._disc)

    def _area_on(self, polygon: Sequence[Point], level: str) -> Keepoff:
        sheet = self._current.scenario.sheet
        return self._area_of([sheet.unfold(corner, sheet.number_of(level)) for corner in polygon])

    def follow_site(self) -> None:
        self._blocks |= {name: self._area_of(at.outline) for name, at in self._blocks.items()}
        self._update()

    def _update(self) -> None:
        self._closed.clear()
        for obstacle in self.closed_obstacles:
            distance, words = self.obstacle_distance, self.words_for(obstacle)
            self._closed[Keepoff((obstacle.point,), distance, disc=distance / 2)] = words
        for name, block in self.blocks.items():
            self._closed[block] = self.words_for(name)
        self._closed.update(self._shut)

    def words_for(self, closure: Obstacle | str) -> str:
        """As what is in the way. A block goes by its name."""
        if isinstance(closure, str):
            return f"the block {closure} (unblock would open it)"
        where = self._current.scenario.sheet.describe(closure.point)
        return f"{closure.name} at {where} (send unblock once it is gone)"

    def cause_on(self, way: Segment, hull: Hull | None = None) -> str:
        """What closes a way, in words; empty if it is open. In a mixed fleet it has a hull."""
        if hull is not None:
            return next(
                (words for keepoff, words in self.closed.items() if keepoff.meets(hull)), ""
            )
        return next((words for keepoff, words in self.closed.items() if keepoff.bars(way)), "")

    def block(self, name: str, polygon: Sequence[Point], level: str = "") -> None:
        self._blocks[name] = self._area_on(polygon, level)
        record = {"polygon": polygon} | ({"level": level} if level else {})
        self._journal.put("decisions", BLOCK + name, record)
        self._update()

    def unblock(self, name: str) -> None:
        """Open a block or an obstacle."""
        self._blocks.pop(name, None)
        self._journal.delete("decisions", BLOCK + name)
        self.forget([point for point, obstacle in self.obstacles.items() if obstacle.name == name])

    def _open_near(self, point: Point) -> list[Obstacle]:
        reach = self.obstacle_distance / 2
        near = (at for at in self.obstacles.values() if math.dist(at.point, point) <= reach)
        return [obstacle for obstacle in near if obstacle.point == point or not obstacle.is_closed]

    def note_failure(self, point: Point, cause: str, now: float) -> Obstacle:
        """A robot could not get to `point`. Returns the obstacle there, which that may close."""
        known = self._open_near(point)
        obstacle = known[0] if known else Obstacle(f"obstacle-{next(self._numbers)}", point)
        obstacle = obstacle._replace(cause=cause, failures=obstacle.failures + 1, until=now)
        if obstacle.failures >= FAILURES_TO_CLOSE:
            seconds = doubling(
                FIRST_CLOSURE, obstacle.failures - FAILURES_TO_CLOSE, LONGEST_CLOSURE
            )
            obstacle = obstacle._replace(until=now + seconds, is_closed=True)
        self._obstacles[obstacle.point] = obstacle
        self._update()
        return obstacle

    def note_passage(self, point: Point) -> None:
        """A robot got to `point`, so whatever was there is gone."""
        passed = self._open_near(point) if self.obstacles else []
        if passed:
            self.forget([obstacle.point for obstacle in passed])

    def forget(self, points: Iterable[Point]) -> None:
        for point in points:
            self._obstacles.pop(point, None)
        self._update()

    def expire(self, now: float) -> bool:
        """Open the obstacles whose time is up, so that they are tried again. True if any was."""
        due = [obstacle for obstacle in self.closed_obstacles if now >= obstacle.until]
        for obstacle in due:
            self._obstacles[obstacle.point] = obstacle._replace(is_closed=False)
        old = [point for point, at in self.obstacles.items() if now > at.until + FORGOTTEN_AFTER]
        if due or old:
            self.forget(old)
        return bool(due)


def _block_in(key: str, record: Record) -> tuple[str, tuple[Point, ...], str] | None:
    if not key.startswith(BLOCK):
        return None
    return key.removeprefix(BLOCK), line_of(record["polygon"]), str(record.get("level", ""))
