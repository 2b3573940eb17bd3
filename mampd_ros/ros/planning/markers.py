"""The fleet as rviz markers. Each array is a whole picture, in few markers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from geometry_msgs.msg import Point as PointMessage
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mampd_ros.fleet.gates.devices import OPEN
from mampd_ros.fleet.reports.outputs import ItemPoints, RobotView, Snapshot
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.model.building.fittings import LIFT, ZONE
from mampd_ros.model.geometry import Point, corners
from mampd_ros.model.plan import percent
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import BuildingPlan, building_plan
from mampd_ros.views.palette import Colour, robot_colour

LIFETIME = 5  # seconds; so that markers go when the planner does, or a deletion is missed
MOST_ITEMS = 2000  # per state
WHITE, GREY, RED = (1.0, 1.0, 1.0), (0.55, 0.55, 0.55), (0.9, 0.1, 0.1)
ORANGE, GREEN, BLUE = (1.0, 0.6, 0.0), (0.1, 0.7, 0.3), (0.1, 0.35, 0.8)


def _rgba(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)


class Picture:
    def __init__(self, frame: str, shows_released: bool) -> None:
        self.frame, self.shows_released = frame, shows_released
        self._shown: set[tuple[str, int]] = set()
        self._plan: tuple[Site, BuildingPlan] | None = None

    def draw(self, fleet: Snapshot, site: Site, items: ItemPoints) -> MarkerArray:
        radius = site.body.robot_radius
        markers = [
            *self._robots(fleet, site),
            *self._places(fleet, site),
            *self._closures(fleet, radius),
            *self._items(items, radius),
            *self._building(fleet, site),
        ]
        markers = [m for m in markers if m.points or m.type == Marker.TEXT_VIEW_FACING]
        shown = {(marker.ns, marker.id) for marker in markers}
        for name, number in sorted(self._shown - shown):
            markers.append(Marker(ns=name, id=number, action=Marker.DELETE))
        self._shown = shown
        for marker in markers:
            marker.header.frame_id = self.frame
        return MarkerArray(markers=markers)

    def _shape(
        self,
        key: tuple[str, int],
        kind: int,
        size: float,
        colour: Colour,
        points: Iterable[Point],
        z: float = 0.02,
    ) -> Marker:
        marker = Marker(ns=key[0], id=key[1], type=kind, color=_rgba(colour))
        marker.lifetime.sec, marker.scale.x = LIFETIME, size
        if kind not in (Marker.LINE_STRIP, Marker.LINE_LIST):
            marker.scale.y, marker.scale.z = size, size if kind == Marker.SPHERE_LIST else 0.02
        marker.points = [PointMessage(x=float(x), y=float(y), z=z) for x, y in points]
        return marker

    def _text(
        self, key: tuple[str, int], text: str, point: Point, colour: Colour, size: float
    ) -> Marker:
        marker = Marker(
            ns=key[0], id=key[1], type=Marker.TEXT_VIEW_FACING, text=text, color=_rgba(colour)
        )
        marker.lifetime.sec, marker.scale.z = LIFETIME, size
        marker.scale.x = 0.4 * size  # the width of a space, which rviz does not scale by itself
        marker.pose.position = PointMessage(x=float(point[0]), y=float(point[1]), z=1.0)
        return marker

    def _line(self, name: str, index: int, points: Sequence[Point], width: float) -> Marker:
        line = corners(points) if len(points) > 1 else []
        return self._shape((name, index), Marker.LINE_STRIP, width, robot_colour(index), line)

    def _bodies(self, robots: dict[int, RobotView], site: Site) -> Iterator[Marker]:
        """One marker for each kind: spheres, or the outlines of its footprint."""
        for number, own in enumerate(site.kinds):
            key, radius, footprint = ("robots", number), own.body.robot_radius, own.body.footprint
            poses = {index: at.pose for index, at in robots.items() if site.of(at.kind) is own}
            if footprint:
                ends = [end for side in pairwise([*footprint, footprint[0]]) for end in side]
                ends += [(0.0, 0.0), (max(x for x, _ in footprint), 0.0)]  # towards its front
                points = (pose.outer(*end) for pose in poses.values() for end in ends)
                marker = self._shape(key, Marker.LINE_LIST, radius / 10, WHITE, points, 0.1)
            else:
                ends, centres = [(0.0, 0.0)], (pose.point for pose in poses.values())
                marker = self._shape(key, Marker.SPHERE_LIST, 2 * radius, WHITE, centres, radius)
            marker.colors = [_rgba(robot_colour(index)) for index in poses for _ in ends]
            yield marker

    def _robots(self, fleet: Snapshot, site: Site) -> Iterator[Marker]:
        radius = site.body.robot_radius
        robots = {n: r for n, r in enumerate(fleet.robots) if r.state is not RobotState.RETIRED}
        yield from self._bodies(robots, site)
        for index, robot in robots.items():
            label, colour = f"{robot.name} {robot.load}/{robot.capacity}", robot_colour(index)
            if robot.charge is not None:
                label += f" {robot.charge:.0%}"
            if robot.trouble:  # the remedy after the semicolon is for the diagnostics
                label, colour = f"{label}\n{robot.trouble.split(';')[0]}", RED
            above = robot.pose.x, robot.pose.y + radius + site.of(robot.kind).body.robot_radius
            yield self._text(("names", index), label, above, colour, 1.2 * radius)
            yield self._line("planned", index, robot.planned, radius / 6)
            if self.shows_released and robot.held:
                yield self._line("released", index, robot.held[0], radius / 1.5)

    def _closures(self, fleet: Snapshot, radius: float) -> Iterator[Marker]:
        obstacles = [closure.outline[0] for closure in fleet.closures if closure.is_obstacle]
        yield self._shape(("obstacles", 0), Marker.CUBE_LIST, 2 * radius, RED, obstacles)
        for index, closure in enumerate(fleet.closures):
            corner = closure.outline[0]
            yield self._text(("closure_names", index), closure.name, corner, RED, radius)
            if not closure.is_obstacle:
                ring = [*closure.outline, closure.outline[0]]
                yield self._shape(("blocks", index), Marker.LINE_STRIP, radius / 3, RED, ring)

    def _building(self, fleet: Snapshot, site: Site) -> Iterator[Marker]:
        if self._plan is None or self._plan[0] is not site:
            self._plan = site, building_plan(site.scenario.building, site.layout.roadmap.points)
        (figures, titles), size = self._plan[1], site.body.robot_radius
        devices = {device.name: device for device in fleet.devices}
        for index, (name, point) in enumerate(titles.items()):
            yield self._text(("levels", index), name, point, WHITE, 4 * size)
        for index, figure in enumerate(figures):
            text, colour = figure.name, BLUE
            if figure.role != ZONE:
                device = devices[figure.name]
                is_open = device.state == OPEN and (
                    figure.role != LIFT or device.level == figure.level
                )
                text, colour = (
                    f"{text}: {device.words}",
                    RED if device.trouble else GREEN if is_open else ORANGE,
                )
            ends = [end for line in figure.lines for side in pairwise(line) for end in side]
            yield self._shape(("gates", index), Marker.LINE_LIST, size / 2, colour, ends)
            yield self._text(("gate_names", index), text, figure.middle, colour, 1.2 * size)

    def _places(self, fleet: Snapshot, site: Site) -> Iterator[Marker]:
        size = 2.4 * site.body.robot_radius
        homes = [(index, robot.depot) for index, robot in enumerate(fleet.robots) if robot.depot]
        depots = self._shape(
            ("depots", 0), Marker.CUBE_LIST, size, WHITE, (p for _, p in homes), 0.005
        )
        depots.colors = [_rgba(robot_colour(index), 0.35) for index, _ in homes]
        yield depots
        stations = site.station_points
        yield self._shape(("stations", 0), Marker.CUBE_LIST, size, BLUE, stations.values(), 0.005)
        for number, (name, (x, y)) in enumerate(stations.items(), start=1):
            yield self._text(("stations", number), name, (x, y - size), BLUE, size / 2)
        yield self._shape(("lost_aisles", 0), Marker.SPHERE_LIST, size / 2, RED, site.layout.lost)
        plan = fleet.plan
        if plan is not None:
            text = f"{plan.objective} {plan.cost}\ngap {percent(plan.gap)}\n"
            text += f"certified {percent(plan.certified_gap)}"
            height, width = (side * site.floor.resolution for side in site.floor.pixels.shape)
            scale = math.hypot(height, width) / 60
            above = site.floor.origin.outer(width / 2, height + 2 * scale)
            yield self._text(("cost", 0), text, above, WHITE, scale)

    def _items(self, items: ItemPoints, size: float) -> Iterator[Marker]:
        groups = (
            ("stock", GREY, items.in_stock),
            ("queued_items", ORANGE, items.queued),
            ("planned_items", GREEN, items.planned),
        )
        for name, colour, points in groups:
            yield self._shape((name, 0), Marker.SPHERE_LIST, size, colour, points, size)
