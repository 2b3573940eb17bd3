"""A plan or a simulated run in the one form that pictures and the replay page draw from."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.kernels.graph import graph_of_grid, spread
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.grid import Array, Grid
from mampd_ros.model.order import PICK
from mampd_ros.model.plan import Plan, RobotPlan, percent
from mampd_ros.model.problem import Problem
from mampd_ros.model.raster import FREE, OCCUPIED, Raster
from mampd_ros.model.roadmap import NO_LANE, Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.terms import Call
from mampd_ros.model.validation.trajectory_validator import positions_at
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import BuildingPlan, building_plan

IDLE, DRIVING, WAITING, HANDLING = range(4)
MOST_SAMPLES = 2_000_000  # of a recording, over all robots
STILL = 0.002  # metres, or ten times as many radians, between two samples


NextStop = tuple[str, str, Point]  # kind, item, place


class Trace(NamedTuple):
    name: str
    xy: Array  # per frame; the robot stays on the last
    activity: Array  # between each frame and the next
    depot: Point
    yaws: Array | None = None  # per frame, and unwrapped; these two in a mixed fleet
    body: Body | None = None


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
    lost: dict[Point, float]  # seconds lost to other robots, by place
    roadmap: Roadmap | None  # drawn under the paths
    sheet: Sheet
    building: BuildingPlan
    words: list[tuple[int, DeviceSeen]] = field(default_factory=list)  # of devices, from a frame on

    @property
    def frames(self) -> int:
        return max(len(trace.xy) for trace in self.traces)

    def points_of(self, trace: Trace, frames: Array) -> Array:
        """Between two frames it glides, but not from one level to another."""
        own, levels = np.arange(len(trace.xy)), self.sheet.levels_at(trace.xy)
        frames = np.where(
            np.interp(frames, own, np.cumsum(np.diff(levels, prepend=0) != 0)) % 1,
            frames // 1,
            frames,
        )
        return np.column_stack([np.interp(frames, own, axis) for axis in trace.xy.T])

    def broken(self, line: Array) -> Array:
        """With a gap wherever it changes its level."""
        return np.insert(line, 1 + np.flatnonzero(np.diff(self.sheet.levels_at(line))), np.nan, 0)

    @property
    def caption(self) -> str:
        return "   ".join(f"{name} {value}" for name, value in self.figures.items())


def _floor_of_grid(grid: Grid) -> Raster:
    return Raster(
        np.where(grid.free[::-1], FREE, OCCUPIED).astype(np.uint8), grid.spacing, grid.origin
    )


def replay_of_plan(plan: Plan) -> Replay:
    problem, grid, timed = plan.problem, plan.problem.grid, plan.problem.timed
    traces, lost = _timed_traces(plan) if timed else _step_traces(plan)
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
        "certified gap": percent(plan.certified_gap),
    }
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
    return Replay(figures, floor, radius, seconds, traces, picks, stations, dict(lost), *scene)


def _legs_of(problem: Problem, robot: RobotPlan) -> Iterator[tuple[int, int, Call]]:
    for item, leg, step in robot.actions:
        if terms := problem.items[item].terms:
            yield item, step, terms.legs[leg]


def _picking_legs(problem: Problem, robot: RobotPlan) -> list[tuple[int, int]]:
    return [(item, step) for item, step, leg in _legs_of(problem, robot) if leg.do == PICK]


def _step_traces(plan: Plan) -> tuple[list[Trace], Counter[Point]]:
    problem, grid = plan.problem, plan.problem.grid
    graph, vertex = graph_of_grid(grid)
    distance, queue = np.empty(len(graph.first) - 1, np.uint16), np.empty(len(graph.first), "i4")
    traces, lost = [], Counter[Point]()
    for robot, given in zip(plan.robots, problem.robots):
        xy, vertices = grid.points(robot.path), vertex[tuple(robot.path.T)].astype(np.int32)
        activity = _activity(plan, robot, np.diff(vertices) != 0)
        # A step that does not bring the next stop nearer is lost: a wait once, a detour twice.
        marks = sorted({0, robot.arrival, *(step for _, step in robot.picks + robot.drops)})
        for first, last in zip(marks, marks[1:]):
            spread(graph, vertices[last : last + 1], distance, queue)
            waste = np.diff(distance[vertices[first : last + 1]].astype(int)) + 1
            waste[activity[first:last] == HANDLING] = 0
            for step in np.flatnonzero(waste).tolist():
                lost[tuple(xy[first + step].tolist())] += waste[step] * problem.step_seconds
        traces.append(Trace(robot.name, xy, activity, grid.point(given.depot)))
    return traces, lost


def _timed_traces(plan: Plan) -> tuple[list[Trace], Counter[Point]]:
    """Only waits count as lost. Turning counts as driving."""
    tick, traces, lost = plan.problem.step_seconds, [], Counter[Point]()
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
        for x, y in xy[activity == WAITING].tolist():
            lost[x, y] += tick  # type: ignore[assignment]
        trace = Trace(robot.name, xy, activity, tuple(xy[-1].tolist()))
        traces.append(trace._replace(yaws=yaws, body=builds[given.kind].body) if builds else trace)
    return traces, lost


def _activity(plan: Plan, robot: RobotPlan, moves: Array) -> Array:
    activity = np.where(moves, DRIVING, WAITING).astype(np.uint8)
    problem, items = plan.problem, plan.problem.items
    stops = [(step, problem.pick_steps_of(items[item])) for item, step in robot.picks]
    stops += [(step, problem.drop_steps_of(items[item])) for item, step in robot.drops]
    stops += [(step, problem.steps_of(leg.seconds)) for _, step, leg in _legs_of(problem, robot)]
    for step, dwell in stops:
        activity[step : step + dwell] = HANDLING
    return np.append(activity, np.uint8(IDLE))


class Recorder:
    """Samples a run at even times. A very long run is recorded only up to MOST_SAMPLES."""

    def __init__(self, site: Site, frame_seconds: float) -> None:
        self.site, self.frame_seconds = site, frame_seconds
        self._poses: list[Array] = []
        self._standing: list[list[int]] = []
        self._began: float | None = None
        self._at_stop: list[NextStop | None] = []
        self.picks: list[Pick] = []
        self._words: list[tuple[int, DeviceSeen]] = []
        self._last_words: dict[str, DeviceSeen] = {}

    def note_devices(self, words: Iterable[DeviceSeen]) -> None:
        for word in (word for word in words if word != self._last_words.get(word.device)):
            self._last_words[word.device] = word
            self._words.append((self.frame, word))

    @property
    def frame(self) -> int:
        return len(self._poses)

    @property
    def is_full(self) -> bool:
        return self.frame * len(self.site.scenario.robots) >= MOST_SAMPLES

    def sample(
        self, time: float, poses: Sequence[Pose], next_stops: Sequence[NextStop | None]
    ) -> None:
        """`next_stops` holds each robot's next stop, or None if it has no work."""
        for robot, (old, new) in enumerate(zip(self._at_stop, next_stops)):
            if old and old != new and old[0] == PICK and not self.is_full:
                self.picks.append(Pick(old[1], old[2], robot, self.frame))
        near = 2 * self.site.body.tolerance
        self._at_stop = [
            stop if stop and math.dist(pose.point, stop[2]) < near else None
            for pose, stop in zip(poses, next_stops)
        ]
        self._began = time if self._began is None else self._began
        while self._began + self.frame * self.frame_seconds <= time + 1e-9 and not self.is_full:
            self._poses.append(np.array([(pose.x, pose.y, pose.yaw) for pose in poses], np.float32))
            doing = zip(self._at_stop, next_stops)
            self._standing.append([HANDLING if at else WAITING if to else IDLE for at, to in doing])

    def replay(self, figures: dict[str, str]) -> Replay:
        site = self.site
        poses, activity = np.array(self._poses, float), np.array(self._standing, np.uint8)
        activity[:-1][(abs(np.diff(poses, axis=0)) > (STILL, STILL, 10 * STILL)).any(axis=2)] = (
            DRIVING
        )
        waits = Counter(map(tuple, poses[activity == WAITING][:, :2].round(1).tolist()))
        traces = [
            Trace(
                spec.name,
                poses[:, index, :2],
                activity[:, index],
                site.point(depot) if depot is not None else spec.start.point,
                np.unwrap(poses[:, index, 2]) if site.scenario.is_mixed else None,
                site.scenario.body_of(spec) if site.scenario.is_mixed else None,
            )
            for index, (spec, depot) in enumerate(zip(site.scenario.robots, site.depots))
        ]
        lost = {point: count * self.frame_seconds for point, count in waits.items()}
        stations = site.station_points
        return Replay(
            figures,
            site.floor,
            site.body.robot_radius,
            self.frame_seconds,
            traces,
            self.picks,
            stations,
            lost,
            site.layout.roadmap.on_the_floor if site.scenario.lanes or not site.is_timed else None,
            site.scenario.sheet,
            building_plan(site.scenario.building, site.layout.roadmap.points),
            self._words,
        )
