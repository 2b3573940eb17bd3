"""What was made of a site, for a user who has not moved a robot yet."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point, describe
from mampd_ros.model.grid import Array
from mampd_ros.model.order import Order
from mampd_ros.site.floor.space import Space
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.layouts.passages import narrow_edges
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import Loader, Unreachable

NAMED_PASSAGES = 10
EXACTLY = 0.005  # metres


class Passage(NamedTuple):
    middle: Point
    extent: float  # metres


@dataclass(frozen=True)
class Inspection:
    site: Site
    is_reached: Array  # per vertex: can a robot get there, and home again?
    is_narrow: Array  # per edge: is it in a passage for one robot?
    passages: list[Passage]  # the longest first
    stops: list[tuple[Point, Point]]  # of the items within reach: where each is, and is picked from
    lost: list[Unreachable]  # items and stations
    faults: list[str]

    def __str__(self) -> str:
        site, scenario = self.site, self.site.scenario
        lines = [
            f"model {scenario.model}; robots: {len(scenario.robots)}, "
            f"stations: {len(scenario.stations)}, items: {len(scenario.items)}",
            self._roadmap_line(),
            self._passage_line(),
        ]
        cut_off = np.count_nonzero(~self.is_reached)
        if cut_off:
            lines.append(f"no robot can get to {cut_off} of the vertices, and back again")
        if self.stops:
            furthest = max(math.dist(*pair) for pair in self.stops)
            how = f"within {furthest:.2f} m of" if furthest >= EXACTLY else "exactly at"
            lines.append(f"robots stop {how} each item that they can reach")
        lines += [f"warning: {note}" for note in (*scenario.notes, *site.warnings)]
        lines += [f"error: {fault}" for fault in self.faults]
        return "\n".join(lines if self.faults else [*lines, "everything is within reach"])

    def _roadmap_line(self) -> str:
        layout, roadmap = self.site.layout, self.site.layout.roadmap
        one_way = np.count_nonzero(roadmap.edges_between(roadmap.targets, roadmap.sources) < 0)
        slow = np.count_nonzero(roadmap.limits < layout.body.max_speed)
        source = f"ways about {layout.spacing:.2f} m apart"
        if isinstance(layout, LaneLayout):
            source = f"from {len(layout.lanes.lanes)} lanes"
        elif isinstance(layout, FreeLayout):
            source += f", turned by {math.degrees(layout.made.bearing):.1f}° to follow the building"
        return (
            f"roadmap: {len(roadmap.points)} vertices and {len(roadmap.sources)} edges "
            f"({one_way} one-way, {slow} with a speed limit), {source}"
        )

    def _passage_line(self) -> str:
        if not self.passages:
            return "passages for one robot: none"
        named = (f"{at.extent:.0f} m around {describe(at.middle)}" for at in self.passages)
        return f"passages for one robot: {len(self.passages)}; {some(named, NAMED_PASSAGES)}"


def inspect(site: Site) -> Inspection:
    scenario, layout = site.scenario, site.layout
    is_reached = np.isin(layout.vertex_regions, list(site.home_regions))
    is_narrow = _narrow_edges(site) & is_reached[layout.roadmap.sources]
    loader = Loader(site)
    loads = loader.loads_of([Order("", tuple(scenario.items))])
    lost = list(loader.lost.values())
    faults = [*site.faults, *(entry.reason for entry in lost)]
    for kind, places, points in (
        ("station", site.stations, scenario.stations),
        ("charger", site.chargers, scenario.chargers),
    ):
        for name, place in places.items():
            if place is None or layout.region_of(place) not in site.home_regions:
                point = points[name]
                reason = (
                    f"{kind} {name} at {describe(point)} is unreachable: {site.cause_at(point)}"
                )
                lost.append(Unreachable(name, point, reason))
                if place is not None:  # otherwise it is among the site's faults already
                    faults.append(reason)
    for spec, start, depot in zip(scenario.robots, site.starts, site.depots):
        if start is None or depot is None:
            lost.append(Unreachable(spec.name, spec.home if start else spec.start.point, ""))
        elif not site.open_floor.leads_to(start, depot):
            faults.append(f"{spec.name} cannot get from its start to its depot")
            lost.append(Unreachable(spec.name, spec.home, faults[-1]))
    known = {entry.item for entry in lost}
    ordered = [order for order in scenario.orders or () if order.station not in known]
    loader.loads_of(ordered)
    ordered_lost = [entry for entry in loader.lost.values() if entry.item not in known]
    faults += [entry.reason for entry in ordered_lost]
    lost += ordered_lost
    stops = [(scenario.items[load.id], site.point(load.place)) for load in loads]
    return Inspection(site, is_reached, is_narrow, _passages(site, is_narrow), stops, lost, faults)


def _narrow_edges(site: Site) -> Array:
    """Lanes that are driven both ways; on a map, edges with no room for two robots nearby."""
    layout, roadmap = site.layout, site.layout.roadmap
    if isinstance(layout, LaneLayout):
        return roadmap.edges_between(roadmap.targets, roadmap.sources) >= 0
    space = layout.space if isinstance(layout, FreeLayout) else Space(site.floor, site.body.disc)
    return narrow_edges(layout, space)


def _passages(site: Site, is_narrow: Array) -> list[Passage]:
    narrow = site.layout.roadmap.only(is_narrow)
    groups = connected_components(narrow.matrix(np.ones(len(narrow.sources))), directed=False)[1]
    passages = []
    for group in np.unique(groups[narrow.sources]).tolist():
        points = narrow.points[groups == group]
        x, y = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()].tolist()
        passages.append(Passage((x, y), math.hypot(*np.ptp(points, axis=0))))
    return sorted(passages, key=lambda passage: -passage.extent)
