"""A plan or a simulated run in the one form that pictures and the replay page draw from."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.kernels.graph import graph_of_grid, spread
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array, Grid
from mampd_ros.model.order import PICK
from mampd_ros.model.plan import Plan, RobotPlan, percent
from mampd_ros.model.problem import Problem
from mampd_ros.model.raster import FREE, OCCUPIED, Raster
from mampd_ros.model.roadmap import NO_LANE, Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.terms import Call
from mampd_ros.model.validation.trajectory_validator import positions_at
from mampd_ros.views.building_plan import BuildingPlan, building_plan

IDLE, DRIVING, WAITING, HANDLING, OUT_OF_SERVICE, OFF_THE_FLOOR = range(6)


class Trace(NamedTuple):
    name: str
    xy: Array  # per frame; the robot stays on the last
    activity: Array  # between each frame and the next
    depot: Point
    lost: Mapping[Point, float]  # seconds lost to other robots and to faults, by place
    yaws: Array | None = None  # per frame, and unwrapped; these two in a mixed fleet
    body: Body | None = None


class Mark(NamedTuple):
    """Of an incident. Times are seconds."""

    since: float
    until: float
    subject: str
    reason: str


class Pick(NamedTuple):
    item: str
    point: Point
    robot: int
    frame: int


@dataclass(frozen=True, eq=False)
class Replay:
    figures: dict[str, str]
    floor: Raster
    radius: float
    frame_seconds: float
    traces: list[Trace]
    picks: list[Pick]
    stations: dict[str, Point]
    roadmap: Roadmap | None  # drawn under the paths
    sheet: Sheet
    building: BuildingPlan
    words: list[tuple[int, DeviceSeen]] = field(default_factory=list)  # of devices, from a frame on
    marks: Sequence[Mark] = ()
    longest_step: float = math.inf  # metres in a frame; a robot that gets further was carried

    @property
    def lost(self) -> dict[Point, float]:
        return dict(sum((Counter(trace.lost) for trace in self.traces), Counter()))

    def leaps_in(self, line: Array) -> Array:
        """For each of its steps: whether a lift or a person has made it."""
        is_far = np.hypot(*np.diff(line, axis=0).T) > self.longest_step
        return is_far | (np.diff(self.sheet.levels_at(line)) != 0)

    @property
    def frames(self) -> int:
        return max(len(trace.xy) for trace in self.traces)

    def points_of(self, trace: Trace, frames: Array) -> Array:
        """Between two frames it glides, unless it leaps."""
        own, leaps = np.arange(len(trace.xy)), np.append(0, np.cumsum(self.leaps_in(trace.xy)))
        frames = np.where(np.interp(frames, own, leaps) % 1, frames // 1, frames)
        return np.column_stack([np.interp(frames, own, axis) for axis in trace.xy.T])

    def broken(self, line: Array) -> Array:
        """With a gap at each leap."""
        return np.insert(line, 1 + np.flatnonzero(self.leaps_in(line)), np.nan, 0)

    @property
    def caption(self) -> str:
        return "   ".join(f"{name} {value}" for name, value in self.figures.items())


def _floor_of_grid(grid: Grid) -> Raster:
    return Raster(
        np.where(grid.free[::-1], FREE, OCCUPIED).astype(np.uint8), grid.spacing, grid.origin
    )


def replay_of_plan(plan: Plan) -> Replay:
    problem, grid, timed = plan.problem, plan.problem.grid, plan.problem.timed
    traces = _timed_traces(plan) if timed else _step_traces(plan)
    picks = [
        Pick(problem.items[item].id, tuple(trace.xy[step].tolist()), index, step)
        for index, (robot, trace) in enumerate(zip(plan.robots, traces))
        for item, step in (*robot.picks, *_picking_legs(problem, robot))
    ]
    figures = {
        "robots": str(len(traces)),
        "items": str(len(problem.items)),
        plan.objective: f"{plan.cost_seconds:.1f} s" if timed else str(plan.cost),
        "gap": percent(plan.gap),
    }
    if not plan.bound_is_loose:
        figures["certified gap"] = percent(plan.certified_gap)
    stations = timed.stations if timed else {name: grid.point(at) for name, at in problem.stations}
    floor = problem.floor or _floor_of_grid(grid)
    roadmap = None
    if timed and (timed.roadmap.lanes > NO_LANE).any():
        roadmap = timed.roadmap.on_the_floor
    elif not timed and grid.free.size < floor.pixels.size:
        roadmap = Roadmap.of_grid(grid)
    radius, seconds = problem.robot_radius, problem.step_seconds
    building = building_plan(problem.building, timed.roadmap.points if timed else np.zeros((0, 2)))
    scene = roadmap, problem.building.sheet, building
    return Replay(figures, floor, radius, seconds, traces, picks, stations, *scene)


def _legs_of(problem: Problem, robot: RobotPlan) -> Iterator[tuple[int, int, Call]]:
    for item, leg, step in robot.actions:
        if terms := problem.items[item].terms:
            yield item, step, terms.legs[leg]


def _picking_legs(problem: Problem, robot: RobotPlan) -> list[tuple[int, int]]:
    return [(item, step) for item, step, leg in _legs_of(problem, robot) if leg.do == PICK]


def _step_traces(plan: Plan) -> list[Trace]:
    problem, grid = plan.problem, plan.problem.grid
    graph, vertex = graph_of_grid(grid)
    distance, queue = np.empty(len(graph.first) - 1, np.uint16), np.empty(len(graph.first), "i4")
    traces = []
    for robot, given in zip(plan.robots, problem.robots):
        xy, vertices = grid.points(robot.path), vertex[tuple(robot.path.T)].astype(np.int32)
        activity, lost = _activity(plan, robot, np.diff(vertices) != 0), Counter[Point]()
        # A step that does not bring the next stop nearer is lost: a wait once, a detour twice.
        marks = sorted({0, robot.arrival, *(step for _, step in robot.picks + robot.drops)})
        for first, last in zip(marks, marks[1:]):
            spread(graph, vertices[last : last + 1], distance, queue)
            waste = np.diff(distance[vertices[first : last + 1]].astype(int)) + 1
            waste[activity[first:last] == HANDLING] = 0
            for step in np.flatnonzero(waste).tolist():
                lost[tuple(xy[first + step].tolist())] += waste[step] * problem.step_seconds
        traces.append(Trace(robot.name, xy, activity, grid.point(given.depot), lost))
    return traces


def _timed_traces(plan: Plan) -> list[Trace]:
    """Only waits count as lost. Turning counts as driving."""
    tick, traces = plan.problem.step_seconds, []
    builds = plan.problem.timed.builds if plan.problem.timed else ()
    for robot, given in zip(plan.robots, plan.problem.robots):
        rows, times = (
            robot.on(plan.problem.building.sheet).trajectory,
            np.arange(len(robot.path)) * tick,
        )
        assert rows is not None
        xy, yaws = positions_at(rows, times), np.interp(times, rows[:, 0], np.unwrap(rows[:, 3]))
        moves = abs(np.diff(np.column_stack([xy, yaws]), axis=0)).max(axis=1) > 1e-9
        activity = _activity(plan, robot, moves)
        lost = seconds_by_place(xy[activity == WAITING], tick)
        trace = Trace(robot.name, xy, activity, tuple(xy[-1].tolist()), lost)
        traces.append(trace._replace(yaws=yaws, body=builds[given.kind].body) if builds else trace)
    return traces


def seconds_by_place(points: Array, each: float) -> dict[Point, float]:
    return {at: each * count for at, count in Counter((x, y) for x, y in points.tolist()).items()}


def _activity(plan: Plan, robot: RobotPlan, moves: Array) -> Array:
    activity = np.where(moves, DRIVING, WAITING).astype(np.uint8)
    problem, items = plan.problem, plan.problem.items
    stops = [(step, problem.pick_steps_of(items[item])) for item, step in robot.picks]
    stops += [(step, problem.drop_steps_of(items[item])) for item, step in robot.drops]
    stops += [(step, problem.steps_of(leg.seconds)) for _, step, leg in _legs_of(problem, robot)]
    for step, dwell in stops:
        activity[step : step + dwell] = HANDLING
    return np.append(activity, np.uint8(IDLE))
