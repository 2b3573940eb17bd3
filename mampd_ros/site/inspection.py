"""What was made of a site, for a user who has not moved a robot yet."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mampd_ros.model.building.fittings import Building
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point
from mampd_ros.model.order import Order
from mampd_ros.site.causes import out_of_reach_at
from mampd_ros.site.coverage import Coverage, coverage_of
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.mixed_layout import lanes_under
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import Loader, Unreachable

NAMED_PASSAGES = 10
EXACTLY = 0.005  # metres


@dataclass(frozen=True)
class Inspection:
    site: Site
    coverages: list[Coverage]  # one for each kind of robot
    stops: list[tuple[Point, Point]]  # of the items within reach: where each is, and is picked from
    lost: list[Unreachable]  # items and stations
    faults: list[str]

    def __str__(self) -> str:
        site, scenario = self.site, self.site.scenario
        lines = [
            f"model {scenario.model}; robots: {len(scenario.robots)}, "
            f"stations: {len(scenario.stations)}, items: {len(scenario.items)}",
        ]
        lines += _lines_on_building(scenario.building)
        for coverage in self.coverages:
            kind = coverage.site.kind if scenario.is_mixed else ""
            lines += [f"{kind}: {line}" if kind else line for line in _lines_on(coverage)]
        if self.stops:
            furthest = max(math.dist(*pair) for pair in self.stops)
            how = f"within {furthest:.2f} m of" if furthest >= EXACTLY else "exactly at"
            lines.append(f"robots stop {how} each item that they can reach")
        lines += [f"warning: {note}" for note in (*scenario.notes, *site.warnings)]
        lines += [f"error: {fault}" for fault in self.faults]
        return "\n".join(lines if self.faults else [*lines, "everything is within reach"])


def _lines_on_building(building: Building) -> Iterator[str]:
    sheet = building.sheet
    lifts = [
        f"{lift.name} ({', '.join(str(sheet.name_at(at)) for at in lift.cabins)})"
        for lift in building.lifts
    ]
    for what, names in (
        ("levels", list(filter(None, sheet.names))),
        ("lifts", lifts),
        ("doors", [door.name for door in building.doors]),
        ("guarded zones", [zone.name for zone in building.zones]),
        ("stations with a device", list(building.station_devices)),
        ("refuges", list(building.refuges)),
    ):
        if names:
            yield f"{what}: {some(names, NAMED_PASSAGES)}"


def _lines_on(coverage: Coverage) -> Iterator[str]:
    site, passages = coverage.site, coverage.passages
    yield _roadmap_line(coverage)
    named = (
        f"{at.extent:.0f} m around {site.scenario.sheet.describe(at.middle)}" for at in passages
    )
    listed = f"{len(passages)}; {some(named, NAMED_PASSAGES)}" if passages else "none"
    yield f"passages {coverage.narrow_words}: {listed}"
    if cut_off := np.count_nonzero(~coverage.is_reached):
        yield f"no robot can get to {cut_off} of the vertices, and back again"
    unserved = [
        name
        for name, place in site.stations.items()
        if place is None or site.layout.region_of(place) not in site.home_regions
    ]
    if unserved and site.scenario.is_mixed:
        yield f"it does not serve {some(unserved, NAMED_PASSAGES)}"


def _roadmap_line(coverage: Coverage) -> str:
    layout, roadmap = coverage.layout, coverage.roadmap
    one_way = np.count_nonzero(roadmap.edges_between(roadmap.targets, roadmap.sources) < 0)
    slow = np.count_nonzero(roadmap.limits < layout.body.max_speed)
    source = f"ways about {layout.spacing:.2f} m apart"
    if lanes := lanes_under(layout):
        source = f"from {len(lanes.lanes.lanes)} lanes"
    elif isinstance(layout, FreeLayout):
        source += f", turned by {math.degrees(layout.made.bearing):.1f}° to follow the building"
    return (
        f"roadmap: {len(roadmap.points)} vertices and {len(roadmap.sources)} edges "
        f"({one_way} one-way, {slow} with a speed limit), {source}"
    )


def inspect(site: Site) -> Inspection:
    scenario, layout = site.scenario, site.layout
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
                reason = f"{kind} {name} at {out_of_reach_at(site, point)}"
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
    return Inspection(site, list(map(coverage_of, site.kinds)), stops, lost, faults)
