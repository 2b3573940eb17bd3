"""Floors in metres, for the timed model."""

import math
from dataclasses import replace

import numpy as np

from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem

PIXEL = 0.05


def raster_where(is_free, reach, degrees=0.0):
    """`is_free(x, y)` takes arrays, in a building that is turned about the map's origin."""
    marks = np.arange(-reach, reach, PIXEL) + PIXEL / 2
    x, y = Pose(yaw=math.radians(degrees)).inner(*np.meshgrid(marks, marks))
    return Raster(np.where(is_free(x, y), 0, 100).astype(np.int8), PIXEL, Pose(-reach, -reach))


def box(x, y, left, bottom, right, top):
    return (x > left) & (x < right) & (y > bottom) & (y < top)


def hall(x, y):
    return box(x, y, -6, -3, 6, 3)


def racks(x, y):
    """Three racks, with aisles of 1 m between them."""
    return box(x, y, -6, -3.5, 6, 3.5) & ~((abs(x) < 4) & (abs(y) < 2.5) & ((y + 0.5) % 2 < 1))


def lanes_of(*lines, both_ways=True):
    """Each line is a list of points. Lines are joined wherever they share one."""
    nodes, lanes = {str(point): point for line in lines for point in line}, []
    for start, end in (pair for line in lines for pair in zip(line, line[1:])):
        for one, other in [(start, end), (end, start)][: 1 + both_ways]:
            lanes.append(Lane(f"{one}-{other}", str(one), str(other)))
    return Lanes(nodes, lanes)


def scenario_on(floor, starts, items=(), degrees=0.0, depots=None, body=None, **more):
    """`floor` is a raster or lanes. Items are named 1, 2 and so on, and robots A, B and so on."""
    turn = Pose(yaw=math.radians(degrees))
    robots = tuple(
        RobotSpec(
            "ABCDEFGHIJKLM"[n], turn.compose(Pose(*start)), depots and turn.outer(*depots[n]), 9
        )
        for n, start in enumerate(starts)
    )
    stock = {str(n): turn.outer(*point) for n, point in enumerate(items, start=1)}
    scenario = Scenario(body or Body(0.25), robots, items=stock, model="timed", **more)
    return replace(scenario, **{"lanes" if isinstance(floor, Lanes) else "map": floor})


def problem_on(*arguments, **more):
    return whole_problem(Site(scenario_on(*arguments, **more)), 1)
