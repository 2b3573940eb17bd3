"""The fleet as rviz markers. Each array is a whole picture, in few markers."""

import unicodedata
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
from mampd_ros.ros.common.view import View
from mampd_ros.service.problems import NOTE, problems_of
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import building_plan
from mampd_ros.views.floor_image import corners_of_floor
from mampd_ros.views.palette import Colour, robot_colour

LIFETIME = 5  # seconds; so that markers go when the planner does, or a deletion is missed
MOST_ITEMS = 2000  # per state
MANY = 25  # robots or places. The names of more are read only from close by
MOST_PROBLEMS, LONGEST_LINE = 3, 90
LETTERS, DOTS = 14, 9  # pixels
WHITE, GREY, RED = (1.0, 1.0, 1.0), (0.55, 0.55, 0.55), (0.85, 0.05, 0.05)
ORANGE, GREEN, BLUE = (0.85, 0.4, 0.0), (0.0, 0.55, 0.2), (0.1, 0.35, 0.85)
INK = (0.1, 0.1, 0.15)


def _rgba(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)


def _ends_of(line: Sequence[Point]) -> list[Point]:
    return [end for side in pairwise(line) for end in side]


def _in_ascii(text: str) -> str:
    """rviz draws a label byte by byte."""
    letters = (at for at in unicodedata.normalize("NFKD", text) if not unicodedata.combining(at))
    return "".join(letters).encode("ascii", "replace").decode()


class Picture:
    def __init__(self, frame: str, shows_released: bool) -> None:
        self.frame, self.shows_released = frame, shows_released
        self._shown: set[tuple[str, int]] = set()
        self._site: Site | None = None

    def _take_site(self, site: Site) -> None:
        """Sizes are such that all can be read while the whole site is in view."""
        scenario, points = site.scenario, site.layout.roadmap.points
        self._site, self._plan = site, building_plan(scenario.building, points, scenario.zones)
        self._view = View.of(corners_of_floor(site.floor) or points)
        self._letters, self._dots = (at / self._view.scale for at in (LETTERS, DOTS))

    def _size_of_names(self, count: int, site: Site) -> float:
        return self._letters if count <= MANY else min(self._letters, 1.6 * site.body.robot_radius)

    def draw(self, fleet: Snapshot, site: Site, items: ItemPoints) -> MarkerArray:
        if site is not self._site:
            self._take_site(site)
        radius = site.body.robot_radius
        markers = [
            *self._robots(fleet, site),
            *self._places(fleet, site),
            *self._closures(fleet, radius),
            *self._items(items, radius),
            *self._building(fleet, site),
            *self._figures(fleet),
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
        if kind != Marker.LINE_LIST:
            marker.scale.y, marker.scale.z = size, size if kind == Marker.SPHERE_LIST else 0.02
        marker.points = [PointMessage(x=float(x), y=float(y), z=z) for x, y in points]
        return marker

    def _text(
        self, key: tuple[str, int], text: str, point: Point, colour: Colour, size: float
    ) -> Marker:
        marker = Marker(ns=key[0], id=key[1], type=Marker.TEXT_VIEW_FACING, color=_rgba(colour))
        marker.text = _in_ascii(text)
        marker.lifetime.sec, marker.scale.z = LIFETIME, size
        marker.scale.x = 0.4 * size  # the width of a space, which rviz does not scale by itself
        marker.pose.position = PointMessage(x=float(point[0]), y=float(point[1]), z=1.0)
        return marker

    def _line(
        self, name: str, index: int, points: Sequence[Point], width: float, alpha: float = 1.0
    ) -> Marker:
        """rviz draws a strip ever thinner towards a sharp turn, so each piece is a line."""
        line = _ends_of(corners(points)) if len(points) > 1 else []
        marker = self._shape((name, index), Marker.LINE_LIST, width, robot_colour(index), line)
        marker.color.a = alpha
        return marker

    def _bodies(self, robots: dict[int, RobotView], site: Site) -> Iterator[Marker]:
        """One marker for each kind: spheres, or the outlines of its footprint."""
        for number, own in enumerate(site.kinds):
            key, radius, footprint = ("robots", number), own.body.robot_radius, own.body.footprint
            poses = {index: at.pose for index, at in robots.items() if site.of(at.kind) is own}
            if footprint:
                ends = _ends_of([*footprint, footprint[0]])
                ends += [(0.0, 0.0), (max(x for x, _ in footprint), 0.0)]  # towards its front
                points = (pose.outer(*end) for pose in poses.values() for end in ends)
                marker = self._shape(key, Marker.LINE_LIST, self._dots / 4, WHITE, points, 0.1)
            else:
                ends, centres = [(0.0, 0.0)], (pose.point for pose in poses.values())
                size = max(2 * radius, self._dots)
                marker = self._shape(key, Marker.SPHERE_LIST, size, WHITE, centres, radius)
            marker.colors = [_rgba(robot_colour(index)) for index in poses for _ in ends]
            yield marker

    def _robots(self, fleet: Snapshot, site: Site) -> Iterator[Marker]:
        radius = site.body.robot_radius
        robots = {n: r for n, r in enumerate(fleet.robots) if r.state is not RobotState.RETIRED}
        yield from self._bodies(robots, site)
        size, is_crowd = self._size_of_names(len(robots), site), len(robots) > MANY
        for index, robot in robots.items():
            label, colour, own = f"{robot.name} ({robot.load}/{robot.capacity})", INK, size
            if robot.charge is not None:
                label += f" {robot.charge:.0%}"
            if robot.trouble:  # the remedy after the semicolon is for the diagnostics
                label, colour, own = f"{label}: {robot.trouble.split(';')[0]}", RED, self._letters
            above = robot.pose.x, robot.pose.y + site.of(robot.kind).body.robot_radius + 0.7 * own
            yield self._text(("names", index), label, above, colour, own)
            yield self._line(
                "planned", index, robot.planned, self._dots / 6, 0.3 if is_crowd else 1.0
            )
            if self.shows_released and robot.held:
                yield self._line(
                    "released", index, robot.held[0], max(radius / 1.5, self._dots / 2.5)
                )

    def _closures(self, fleet: Snapshot, radius: float) -> Iterator[Marker]:
        obstacles = [closure.outline[0] for closure in fleet.closures if closure.is_obstacle]
        yield self._shape(("obstacles", 0), Marker.CUBE_LIST, 2 * radius, RED, obstacles)
        for index, closure in enumerate(fleet.closures):
            corner = closure.outline[0]
            yield self._text(("closure_names", index), closure.name, corner, RED, self._letters)
            if not closure.is_obstacle:
                ring = _ends_of([*closure.outline, closure.outline[0]])
                yield self._shape(("blocks", index), Marker.LINE_LIST, self._dots / 3, RED, ring)

    def _building(self, fleet: Snapshot, site: Site) -> Iterator[Marker]:
        figures, titles = self._plan
        size = self._size_of_names(len(figures), site)
        devices = {device.name: device for device in fleet.devices}
        for index, (name, point) in enumerate(titles.items()):
            above = point[0], point[1] + self._letters
            yield self._text(("levels", index), name, above, BLUE, 1.5 * self._letters)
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
            ends = [end for line in figure.lines for end in _ends_of(line)]
            yield self._shape(("gates", index), Marker.LINE_LIST, self._dots / 3, colour, ends)
            below = figure.middle[0], min(y for _, y in ends) - 0.8 * size
            yield self._text(("gate_names", index), text, below, colour, size)

    def _places(self, fleet: Snapshot, site: Site) -> Iterator[Marker]:
        size = 2.4 * site.body.robot_radius
        homes = [(index, robot.depot) for index, robot in enumerate(fleet.robots) if robot.depot]
        depots = self._shape(
            ("depots", 0), Marker.CUBE_LIST, size, WHITE, (p for _, p in homes), 0.005
        )
        depots.colors = [_rgba(robot_colour(index), 0.15) for index, _ in homes]
        yield depots
        named = ("stations", BLUE, site.station_points), ("chargers", GREEN, site.charger_points)
        for what, colour, points in named:
            side, letters = max(size, self._dots), self._size_of_names(len(points), site)
            yield self._shape((what, 0), Marker.CUBE_LIST, side, colour, points.values(), 0.005)
            for number, (name, (x, y)) in enumerate(points.items(), start=1):
                below = x, y - side / 2 - 0.7 * letters
                yield self._text((what, number), name, below, colour, letters)
        yield self._shape(("lost_aisles", 0), Marker.SPHERE_LIST, size / 2, RED, site.layout.lost)

    def _figures(self, fleet: Snapshot) -> Iterator[Marker]:
        """The gist of the diagnostics: the figures above the site, and problems below it."""
        view, size, plan = self._view, 1.2 * self._letters, fleet.plan
        text = f"{fleet.orders_open} orders open, {fleet.items_delivered} items delivered"
        if plan is not None:
            text += f"\n{plan.objective} {plan.cost}, gap {percent(plan.gap)}"
            text += "" if plan.bound_is_loose else f", certified {percent(plan.certified_gap)}"
        yield self._text(("cost", 0), text, (view.middle[0], view.top + 3.5 * size), BLUE, size)
        problems = [at for at in problems_of(fleet, [], []) if at.level != NOTE]
        lines = [f"{at.subject}: {at.reason}"[:LONGEST_LINE] for at in problems[:MOST_PROBLEMS]]
        lines += [f"and {len(problems) - len(lines)} more"] * (len(problems) > len(lines))
        if lines:
            below = view.middle[0], view.bottom - (len(lines) + 4) / 2 * size
            yield self._text(("problems", 0), "\n".join(lines), below, RED, size)

    def _items(self, items: ItemPoints, size: float) -> Iterator[Marker]:
        groups = (
            ("stock", GREY, items.in_stock),
            ("queued_items", ORANGE, items.queued),
            ("planned_items", GREEN, items.planned),
        )
        for name, colour, points in groups:
            own = size if colour == GREY else max(size, 0.7 * self._dots)
            yield self._shape((name, 0), Marker.SPHERE_LIST, own, colour, points, size)
