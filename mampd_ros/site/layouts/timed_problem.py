"""What every timed problem needs, whatever its roadmap was made from: a tick, and cells."""

import math
from dataclasses import replace

import numpy as np

from mampd_ros.model import limits
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array, Cell, Grid
from mampd_ros.model.problem import Problem, Spot, Timed
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body

TICKS_PER_CELL = 8  # at least, unless the site is too large for that
LONGEST_WAY = 6  # times the site's diagonal, which must fit into the solvers' 16 bits
MOST_TICKS = 60_000
ROUND_NUMBERS = [digit * 10.0**power for power in range(-4, 6) for digit in (1, 2, 5)]


def tick_for(body: Body, roadmap: Roadmap) -> float:
    """Seconds: a round number, fine enough that rounding up to it costs a run next to nothing."""
    wanted = body.spacing / body.max_speed / TICKS_PER_CELL
    fine = max((tick for tick in ROUND_NUMBERS if tick <= wanted), default=ROUND_NUMBERS[0])
    floor = roadmap.on_the_floor
    seconds = floor.lengths / np.minimum(floor.limits, body.max_speed)
    pace = max(seconds.sum() / max(floor.lengths.sum(), 1e-9), 1 / body.max_speed)
    longest = LONGEST_WAY * pace * math.hypot(*np.ptp(roadmap.points, axis=0))
    dwell = max(body.pick_time, body.drop_time)
    least = max(fine, longest / MOST_TICKS, dwell / limits.DWELL_STEPS)
    return round(next((tick for tick in ROUND_NUMBERS if tick >= least), least), 6)


def cells_over(low: Array, high: Array, body: Body) -> Grid:
    """The raster whose cells name places in a timed plan. No two robots fit into one."""
    size = max(body.disc, math.sqrt(np.prod(high - low + body.disc) / (limits.CELLS / 2)))
    columns, rows = (np.ceil((high - low) / size) + 2).astype(int).tolist()
    unit = Grid.of_cells(np.ones((rows, columns), bool))
    origin = Pose(*(low - size).tolist())
    return replace(unit, xs=unit.xs * size, ys=unit.ys * size, origin=origin)


def headway_of(body: Body, safety_steps: int) -> float:
    return safety_steps * body.spacing / body.max_speed


def timed_twin(problem: Problem, body: Body | None = None) -> Problem:
    """A benchmark's problem on the same cells and moves, with true times."""
    grid = problem.grid
    body = body or Body(problem.robot_radius, cell_size=grid.spacing, pick_time=0, drop_time=0)
    roadmap, vertex = Roadmap.of_grid(grid), (np.cumsum(grid.free) - 1).reshape(grid.free.shape)
    tick = tick_for(body, roadmap)

    def spot(cell: Cell, yaw: float | None = None) -> Spot:
        return Spot(*roadmap.point(vertex[cell]), int(vertex[cell]), yaw)

    timed = Timed(
        roadmap,
        body,
        separation=2 * body.disc,
        headway=headway_of(body, problem.safety_steps),
        spare_depots=tuple(int(vertex[cell]) for cell in problem.spare_depots),
    )
    return replace(
        problem,
        robots=tuple(
            replace(robot, start_spot=spot(robot.start, 0.0), depot_spot=spot(robot.depot))
            for robot in problem.robots
        ),
        items=tuple(
            replace(
                item,
                spot=spot(item.cell),
                station_spot=spot(item.station) if item.station else None,
            )
            for item in problem.items
        ),
        pick_steps=math.ceil(body.pick_time / tick - 1e-6),
        drop_steps=math.ceil(body.drop_time / tick - 1e-6),
        step_seconds=tick,
        timed=timed,
    )
