"""Why robots cannot get somewhere, in words."""

from collections.abc import Collection

import numpy as np

from mampd_ros.model.geometry import Point
from mampd_ros.model.order import Where
from mampd_ros.model.raster import KEEPOUT
from mampd_ros.site.building_notes import lift_under
from mampd_ros.site.site import Site


def out_of_reach(
    site: Site, item: str, source: Where, goal: Where | None, regions: Collection[int]
) -> str:
    """Why `pick_place` finds nothing: because of the item, or else of its goal."""
    point = site.scenario.point_at(source)
    for where in (at for at in (source, goal) if not site.scenario.admits(site.kind, at)):
        return f"station {where} does not admit it"
    if (
        goal is None
        or site.pick_place(source, None, regions, site.scenario.item_yaws.get(item)) is None
    ):
        return f"item {item} at {out_of_reach_at(site, point)}"
    where = site.scenario.point_at(goal)
    if site.drop_place(goal) is None:
        cause = cause_at(site, where)
    else:
        origin = site.scenario.sheet.describe(point)
        cause = f"there is no way to it from {origin}, where {item} is picked"
        cause += mask_between(site, point, where)
    what = f"station {goal}" if isinstance(goal, str) else f"the destination of {item}"
    return f"{what} at {site.scenario.sheet.describe(where)} is unreachable: {cause}"


def out_of_reach_at(site: Site, point: Point) -> str:
    return f"{site.scenario.sheet.describe(point)} is unreachable: {cause_at(site, point)}"


def cause_at(site: Site, point: Point) -> str:
    """Why no robot can get to a point."""
    cause = f"no robot can get within {site.body.snap_distance:g} m (snap_distance)"
    row, column, is_on_map = site.floor.pixel_at(*np.array(point))
    if not is_on_map:
        return "it is outside the map" if site.scenario.map else cause
    if site.floor.pixels[row, column] == KEEPOUT:
        return f"it is in a keepout zone, and {cause}"
    for own in site.kinds:
        if lift := lift_under(own.layout, site.scenario, own.place_for(point)):
            return f"a robot there would be in {lift}"
    if site.scenario.lanes:
        cause += " on a lane,"
    if site.body.footprint and not site.body.reverse_speed:
        cause += " without reversing,"
    if site.is_timed:
        cause += " with no obstacle in between, and back again"
    return cause + mask_between(site, point, site.scenario.robots[0].home)


def mask_between(site: Site, one: Point, other: Point) -> str:
    """The end of a sentence about two points with no way between them, if the mask does it."""
    if site.floor is site.walls:
        return ""
    layout = site.unmasked
    here, there = (
        {layout.vertex_regions[at] for _, at in layout.roadmap.vertices_near(point, site.reach)}
        for point in (one, other)
    )
    return "; the keepout mask closes the way" if here & there else ""
