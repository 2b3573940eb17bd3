"""The edges of a roadmap that are rides in a lift."""

from itertools import product

import numpy as np
import shapely

from mampd_ros.model.building.fittings import Lift
from mampd_ros.model.geometry import Point, Pose, angle_between
from mampd_ros.model.grid import Array
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.roadmap import RIDE_LENGTH, Roadmap, ride_lane
from mampd_ros.model.scenario import Body

OFF_THE_MIDDLE = 0.5  # metres at which a lane may end, in a cabin that has no size
SAME_POINT, SAME_FACING = 1e-4, 0.05
LEAST_SECONDS = 0.1


def _fits(lift: Lift, middle: Point, body: Body, point: Point, facing: float) -> bool:
    if lift.size is None:
        return True
    cabin = shapely.Polygon(lift.outline_at(middle))
    if body.footprint is None or facing == TURNING:
        here = shapely.Point(point)
        return bool(
            cabin.contains(here) and cabin.exterior.distance(here) >= body.robot_radius - SAME_POINT
        )
    outline = shapely.Polygon([Pose(*point, facing).outer(*at) for at in body.footprint])
    return bool(cabin.buffer(SAME_POINT).contains(outline))


def stands_in(lift: Lift, middle: Point, floor: Roadmap, facings: Array, body: Body) -> list[int]:
    """The vertices on which a robot rides: those at the point that is nearest to the middle."""
    reach = max(lift.size) / 2 if lift.size else OFF_THE_MIDDLE
    near = [
        vertex
        for _, vertex in floor.vertices_near(middle, reach)
        if floor.neighbours(vertex)
        and _fits(lift, middle, body, floor.point(vertex), facings[vertex])
    ]
    gaps = np.hypot(*(floor.points[near] - floor.points[near[:1]]).T)
    return [vertex for vertex, gap in zip(near, gaps.tolist()) if gap <= SAME_POINT]


def rides_on(floor: Roadmap, facings: Array, lifts: tuple[Lift, ...], body: Body) -> Roadmap:
    """With the same vertices. A robot comes out pointing as it went in."""
    rides = []
    for number, lift in enumerate(lifts):
        stands = [
            (stop, vertex)
            for stop, middle in enumerate(lift.cabins)
            for vertex in stands_in(lift, middle, floor, facings, body)
        ]
        for (start, source), (end, target) in product(stands, stands):
            before, after = facings[source], facings[target]
            is_alike = (
                before == after
                if TURNING in (before, after)
                else angle_between(before, after) <= SAME_FACING
            )
            if start != end and is_alike:
                limit = RIDE_LENGTH / max(lift.ride_time(start, end), LEAST_SECONDS)
                rides.append((source, target, limit, ride_lane(number)))
    return Roadmap.of(floor.points, *np.reshape(rides, (-1, 4)).T)
