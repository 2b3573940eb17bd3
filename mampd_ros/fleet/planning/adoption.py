"""Turns a plan into itineraries, which take over at the ends of what robots keep."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.planning.problem_builder import Part
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.robots.robot import Prefix, Waypoint
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic, Visit
from mampd_ros.fleet.work.jobs import WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker, steps_in
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.problem import Problem

Way = list[tuple[float, Waypoint]]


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

    def adopt(self, part: Part, plan: Plan, prefixes: Sequence[Prefix], start: float) -> None:
        """Replace everything after the `prefixes`. Nothing new begins before `start`."""
        problem, replanned = part.problem, set(part.tasks)
        for kept in prefixes:
            self._stamper.delay(kept.end, self._takeover.braking_left(kept))
            self.drop_after(kept, replanned)
        visits: list[Visit] = []
        for kept, path in zip(prefixes, plan.robots):
            way = waypoints_of(problem, path, start)
            self._add_stops(part, plan, kept, path, way, start)
            if path.pieces is not None:
                waypoints = [kept.end, *(waypoint for _, waypoint in way)]
                self._stamper.take_departures(waypoints, (start + path.pieces["leave"]).tolist())
            visits += (Visit(step, kept.robot, waypoint) for step, waypoint in way)
        visits.sort(key=lambda visit: visit.turn)
        self._traffic.extend(visits)
        if not problem.timed:
            headway = (problem.safety_steps - 1) * problem.step_seconds
            self._stamper.stamp_steps(prefixes, (visit.robot for visit in visits), start, headway)
        for robot in part.robots:
            self._stamper.stamp_end(robot.itinerary[-1])
            for waypoint in robot.itinerary:
                self._handling.note_times(robot, waypoint)

    def _add_stops(
        self, part: Part, plan: Plan, kept: Prefix, path: RobotPlan, way: Way, start: float
    ) -> None:
        fetched = set()
        maker = StopMaker(self._current.scenario, self._book.stock)
        for waypoint, stop in stops_along(maker, part, plan, kept.end, path, way, start):
            task = stop.task
            fetched |= {task} if stop.is_first else set()
            is_called_off = task.job.ended and not task.is_pinned  # while the plan was being made
            if task.state == WAITING and is_called_off and task in fetched:
                self._book.assign(task, None)
            elif task.is_open:
                self._handling.plan_stop(kept.robot, waypoint, stop)


def stops_along(
    maker: StopMaker,
    part: Part,
    plan: Plan,
    first: Waypoint,
    path: RobotPlan,
    way: Way,
    start: float,
) -> Iterator[tuple[Waypoint, Stop]]:
    """Those of a path, each after its waypoint. Its `way` begins after the `first`."""
    steps, waypoints = [step for step, _ in way], [first, *(waypoint for _, waypoint in way)]
    events = _events(path)
    choices = [item.choice for item in plan.problem.items] if plan.problem.has_terms else []
    own = steps_in((stop for _, stop in events), part.tasks, part.loads, choices)
    for (tick, _), (task, step, place, choice) in zip(events, own):
        waypoint = waypoints[bisect_right(steps, tick)]
        time = start + tick * part.problem.step_seconds if part.problem.timed else start
        yield (
            waypoint,
            maker.stop_at(task, step, waypoint.point, time, place or waypoint.place, choice),
        )


def waypoints_of(problem: Problem, path: RobotPlan, start: float) -> Way:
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
    for (edge, x, y, leave, arrive, *_), (lane, yaw, limit) in zip(path.pieces.tolist(), ways):
        place = x, y, *roadmap.place_at(roadmap.targets[int(edge)], lane)[2:]
        waypoint = Waypoint(place, (x, y), limit, start + arrive, start + arrive, yaw)
        waypoints.append(((leave + arrive) / 2 / problem.step_seconds, waypoint))
    return waypoints


def _events(path: RobotPlan) -> list[tuple[int, int]]:
    """Each stop as in `Handover.previous`, after its step. Within a step, a robot first unloads
    what came from elsewhere, then picks, and then unloads what it has just picked."""
    picked_at = dict(path.picks)
    brought = [(step, ~item) for item, step in path.drops if picked_at.get(item) != step]
    picks = [(step, item) for item, step in path.picks]
    passing = [(step, ~item) for item, step in path.drops if picked_at.get(item) == step]
    legs = [(step, item) for item, _, step in path.actions]
    return sorted(brought + picks + passing + legs, key=lambda event: event[0])
