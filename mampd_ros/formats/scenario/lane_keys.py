"""What a scenario takes from its lane file besides the lanes."""

import math
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from mampd_ros.formats.scenario.level_keys import Floors
from mampd_ros.formats.scenario.records import Places
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import CHARGER, PARKING, Lanes
from mampd_ros.model.scenario import Body, Kind, RobotSpec
from mampd_ros.site.roadmaps.lane_places import NamedPlace, named_places


class LaneFile:
    """Of a scenario, which may have none. The files of several levels count as one."""

    def __init__(self, floors: Floors) -> None:
        self.graphs, sources = floors.whole.graphs, floors.lane_sources
        self._name = some(dict.fromkeys(Path(source["file"]).name for source in sources))
        self._is_whole = any(source.get("whole") for source in sources)
        self._places = {graph: named_places(lanes) for graph, lanes in self.graphs.items()}
        self.places = dict(ChainMap(*self._places.values()))

    def lanes_of(self, kind: Kind) -> Lanes:
        return self.graphs[kind.graph]

    def notes(self) -> Iterable[str]:
        return dict.fromkeys(
            note for at in self.graphs.values() for note in _notes_on(at, self._name)
        )

    def _taken(self, role: str, kind: Kind) -> dict[str, NamedPlace]:
        places = self._places.get(kind.graph, {}).items() if self._is_whole else ()
        return {name: place for name, place in places if role in place.roles}

    def _group_at(self, point: Point, kind: Kind) -> int:
        places = self._places[kind.graph].values()
        return min(places, key=lambda place: math.dist(place.point, point)).group

    def with_its_chargers(
        self, listed: Places, robots: tuple[RobotSpec, ...], kinds: Mapping[str, Kind]
    ) -> Places:
        """Those that robots can get to, and that leave room for the others."""
        points, yaws = dict(listed.points), dict(listed.yaws)
        for kind_name, kind in kinds.items():
            own, homes = self._taken(CHARGER, kind), (r.home for r in robots if r.kind == kind_name)
            groups = {self._group_at(home, kind) for home in homes} if own else set()
            for name, place in own.items():
                if (
                    name not in points
                    and place.group in groups
                    and _is_clear(place, points, kind.body)
                ):
                    points[name] = place.point
                    yaws |= {} if place.yaw is None else {name: place.yaw}
        return listed._replace(points=points, yaws=yaws)

    def with_its_parking(
        self, robots: tuple[RobotSpec, ...], kinds: Mapping[str, Kind]
    ) -> tuple[RobotSpec, ...]:
        """A robot without a depot gets the nearest parking place that is free, if there is one."""
        parking = {name: list(self._taken(PARKING, kind).values()) for name, kind in kinds.items()}
        depots = {robot.name: robot.depot for robot in robots if robot.depot}
        if not any(parking.values()):
            return robots
        for robot in (robot for robot in robots if robot.depot is None):
            kind = kinds[robot.kind]
            docks = [*parking[robot.kind], *self._taken(CHARGER, kind).values()]
            is_docked = any(
                math.dist(at.point, robot.home) <= 2 * kind.body.tolerance for at in docks
            )
            if is_docked or not parking[robot.kind]:
                depots[robot.name] = robot.home
        for robot in (robot for robot in robots if robot.name not in depots):
            kind, places = kinds[robot.kind], parking[robot.kind]
            group = self._group_at(robot.home, kind)
            free = [
                at.point for at in places if at.group == group and _is_clear(at, depots, kind.body)
            ]
            depots[robot.name] = min(
                free, key=lambda at: math.dist(at, robot.home), default=robot.home
            )
        return tuple(
            robot if depots[robot.name] == robot.home else replace(robot, depot=depots[robot.name])
            for robot in robots
        )


def _notes_on(lanes: Lanes, name: str) -> Iterator[str]:
    if lanes.unkept:
        yield f"robots do not keep to these rules of {name}: {', '.join(lanes.unkept)}"
    if lanes.ignored:
        yield f"ignored in {name}: {', '.join(lanes.ignored)}"
    yield from (f"{name}: {doubt}" for doubt in lanes.doubts)


def _is_clear(place: NamedPlace, others: Mapping[str, Point], body: Body) -> bool:
    return all(math.dist(place.point, other) >= body.spacing for other in others.values())
