"""Turns a plan into itineraries, which take over at the ends of what robots keep."""

from bisect import bisect_right
from collections.abc import Collection, Sequence

import numpy as np

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.planning.problem_builder import Part
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix, Ticks, Waypoint
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic, Visit
from mampd_ros.fleet.work.jobs import WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import DROP, PICK, Stop
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.problem import Problem

_write = sole_writer(__name__, Waypoint, "ticks")


class Adopter:
    def __init__(
        self,
        current: CurrentSite,
        book: OrderBook,
        traffic: Traffic,
        stamper: Stamper,
        handling: StopHandling,
        takeover: Takeover,
    ) -> None:
        self._current, self._book, self._traffic = current, book, traffic
        self._stamper, self._handling, self._takeover = stamper, handling, takeover

    def drop_after(self, kept: Prefix, replanned: Collection[Task] = ()) -> None:
        self._handling.unplan_after(kept, replanned)
        self._traffic.cut_back(kept)

    def adopt(
        self,
        part: Part,
        plan: Plan,
        prefixes: Sequence[Prefix],
        start: float,
        tick: int | None = None,
    ) -> None:
        """Replace everything after the `prefixes`. Nothing new begins before `start`.

        For an insertion, `tick` is where its step 0 lies in the last whole plan.
        """
        problem, replanned = part.problem, set(part.tasks)
        for kept in prefixes:
            self._stamper.delay(kept.end, self._takeover.braking_left(kept))
            self.drop_after(kept, replanned)
        visits: list[Visit] = []
        for kept, path, ready in zip(prefixes, plan.robots, problem.ready):
            own = [
                Visit(step, kept.robot, at)
                for step, at in waypoints_of(problem, path, start, tick or 0)
            ]
            waypoints, steps = [kept.end, *(at.waypoint for at in own)], [at.turn for at in own]
            self._add_stops(part, kept.robot, path, waypoints, steps, start)
            if path.pieces is not None:
                self._stamper.take_departures(waypoints, (start + path.pieces["leave"]).tolist())
                for waypoint in kept.waypoints if tick is None else ():  # the plan counts from 0
                    _write(waypoint, ticks=Ticks(0, part.held_until.get(waypoint, 0)))
                _take_ticks(problem, path, waypoints, steps, (tick or 0), ready)
            visits += own
        visits.sort(key=lambda visit: visit.turn)
        self._traffic.extend(
            visit._replace(turn=visit.turn + tick) if tick else visit for visit in visits
        )
        if not problem.timed:
            headway = (problem.safety_steps - 1) * problem.step_seconds
            self._stamper.stamp_steps(prefixes, (visit.robot for visit in visits), start, headway)
        for robot in part.robots:
            self._stamper.stamp_end(robot.itinerary[-1])
            stops = [stop for waypoint in robot.itinerary for stop in waypoint.stops]
            for stop in (stop for stop in stops if stop.kind == DROP):
                self._book.assign(stop.task, robot.name, stop.time + self._current.body.drop_time)

    def _add_stops(
        self,
        part: Part,
        robot: FleetRobot,
        path: RobotPlan,
        waypoints: list[Waypoint],
        steps: list[float],
        start: float,
    ) -> None:
        """`steps` are those of all waypoints but the first."""
        picked_at, problem = dict(path.picks), part.problem
        for step, kind, item in _events(path):
            task, waypoint = part.tasks[item], waypoints[bisect_right(steps, step)]
            is_called_off = task.job.ended and not task.is_pinned  # while the plan was being made
            if task.state == WAITING and is_called_off and item in picked_at:
                self._book.assign(task, None)
            elif task.is_open:
                time = start + step * problem.step_seconds if problem.timed else start
                stop = Stop(kind, task, waypoint.point, time, self._book.yaw_of(task, kind == PICK))
                self._handling.plan_stop(robot, waypoint, stop)


def waypoints_of(
    problem: Problem, path: RobotPlan, start: float, zero: int = 0
) -> list[tuple[float, Waypoint]]:
    """One for each move or piece, after its step. Waits are implied by the order of those."""
    if problem.timed is None or path.pieces is None:
        steps = np.flatnonzero(np.diff(path.path, axis=0).any(axis=1)) + 1
        cells, points = path.path[steps].tolist(), problem.grid.points(path.path[steps]).tolist()
        return [
            (step, Waypoint(tuple(cell), (x, y)))
            for step, cell, (x, y) in zip(steps.tolist(), cells, points)
        ]
    roadmap, edges = problem.timed.roadmap, path.pieces["edge"].astype(int)
    ways = zip(
        *(column[edges].tolist() for column in (roadmap.lanes, roadmap.headings, roadmap.limits))
    )
    waypoints = []
    for (_, x, y, leave, arrive, first, last), (lane, yaw, limit) in zip(
        path.pieces.tolist(), ways
    ):
        ticks = Ticks(zero + int(first), zero + int(last), zero + int(last))
        waypoint = Waypoint((x, y, lane), (x, y), limit, start + arrive, start + arrive, yaw, ticks)
        waypoints.append(((leave + arrive) / 2 / problem.step_seconds, waypoint))
    return waypoints


def _take_ticks(
    problem: Problem,
    path: RobotPlan,
    waypoints: list[Waypoint],
    steps: list[float],
    zero: int,
    ready: int,
) -> None:
    """Note where the robot rests and when it is done, for later insertions."""
    _write(waypoints[0], ticks=waypoints[0].ticks._replace(done=zero + ready, is_rest=True))
    for waypoint in waypoints[1:]:
        if waypoint.stops or waypoint.leave > waypoint.arrive + 1e-6:
            _write(waypoint, ticks=waypoint.ticks._replace(is_rest=True))
    for events, dwell in ((path.picks, problem.pick_steps), (path.drops, problem.drop_steps)):
        for _, step in events:
            waypoint = waypoints[bisect_right(steps, step)]
            done = max(waypoint.ticks.done, zero + step + dwell)
            _write(waypoint, ticks=waypoint.ticks._replace(done=done))


def _events(path: RobotPlan) -> list[tuple[int, str, int]]:
    """Step, kind and item. Within a step, a robot first unloads what came from elsewhere, then
    picks, and then unloads what it has just picked."""
    picked_at = dict(path.picks)
    brought = [(step, DROP, item) for item, step in path.drops if picked_at.get(item) != step]
    picks = [(step, PICK, item) for item, step in path.picks]
    passing = [(step, DROP, item) for item, step in path.drops if picked_at.get(item) == step]
    return sorted(brought + picks + passing, key=lambda event: event[0])
