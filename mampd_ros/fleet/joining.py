"""How a robot that stands anywhere gets onto the grid."""

import math

from mampd_ros.fleet.robots import RobotState
from mampd_ros.fleet.traffic import Traffic
from mampd_ros.model.geometry import Point, segment_distance, segments_of
from mampd_ros.model.grid import Cell, Grid
from mampd_ros.site.floor import clearance
from mampd_ros.site.site import Site


def cells_along(grid: Grid, line: list[Point], tolerance: float) -> set[Cell]:
    """The cells that others must keep off while a robot may be anywhere on a line."""
    return {cell for ends in segments_of(line) for cell in grid.cells_around(ends, tolerance)}


def way_onto_grid(site: Site, traffic: Traffic, robot: RobotState, point: Point) -> Cell | None:
    """A cell that the robot can drive to in a straight line, clear of walls and of all others.

    Its own depot's zone is preferred. A robot that stands too close to something may drive
    away from it, but never closer.
    """
    body, grid, depot = site.body, site.grid, site.depots[robot.index]
    room = min(clearance(site.floor, point, point, body.disc), body.robot_radius + body.margin / 2)
    near = grid.cells_near(point, max(body.snap_distance, 2 * grid.spacing))
    near.sort(key=lambda entry: depot is not None and grid.zones[entry[1]] != grid.zones[depot])
    others = [
        (other, segment)
        for other in traffic.robots
        if other is not robot
        for segment in segments_of(other.line)
        if math.dist(segment[0], point) < 2 * body.snap_distance + 6 * grid.spacing
    ]
    for distance, cell in near:
        if traffic.holder(cell) is not None:
            continue
        way = point, grid.point(cell)
        if distance > body.tolerance and not _clear_of_walls(site, way, room):
            continue
        if all(
            segment_distance(way, segment) >= _berth(site, point, other, segment)
            for other, segment in others
        ):
            return cell
    return None


def _clear_of_walls(site: Site, way: tuple[Point, Point], room: float) -> bool:
    if room > 0:
        return clearance(site.floor, *way, site.body.disc) >= room - 1e-6
    # It stands on a pixel that is not free, such as a new keepout zone: leave that, cross no wall.
    return clearance(site.walls, *way, site.body.disc) >= site.body.robot_radius


def _berth(site: Site, point: Point, other: RobotState, segment: tuple[Point, Point]) -> float:
    wide = 2 * site.body.disc
    return (
        wide if other.is_driving else min(wide, segment_distance((point, point), segment))
    ) - 1e-6
