"""Turns the fleet's present state into a problem, and the resulting plan into routes."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mampd_ros.fleet import timing
from mampd_ros.fleet.orders import ON_BOARD, WAITING, OrderBook, Task
from mampd_ros.fleet.robots import DROP, PICK, RobotState, Stop, Waypoint
from mampd_ros.fleet.supervisor import Supervisor
from mampd_ros.model import limits
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Cell, Grid
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.problem import Handover, Item, Problem, Robot
from mampd_ros.planner import Options
from mampd_ros.site.site import Site

LOADS_AHEAD = 2.0  # a plan holds at most this many fleet loads; the rest stays queued
LEAST_WINDOW = 64
MOST_URGENCY = 1000.0


@dataclass(frozen=True)
class PlanRequest:
    """One call of the solver. It refers to nothing that changes, so any thread may run it."""

    problem: Problem
    options: Options
    robots: list[RobotState]
    tasks: list[Task]
    new: list[Task]  # the tasks that no earlier plan had
    backlog: int  # tasks that were left for later
    epoch: int
    takes_over: float  # without poses: when the robots are where the plan begins
    was_moving: bool

    def stretched(self, factor: float, most: float) -> "PlanRequest":
        limit = min(self.options.time_limit * factor, most)
        return replace(self, options=replace(self.options, time_limit=limit))


class Dispatcher:
    def __init__(self, supervisor: Supervisor, book: OrderBook) -> None:
        self.supervisor, self.book = supervisor, book
        self.settings, self.body = supervisor.settings, supervisor.body
        # A dispatch rule that replaces the routing: it gives each robot one trip.
        self.rule: Callable[[Problem], Problem] | None = None
        self._pick_cells: dict[tuple[Point, frozenset[int]], Cell | None] = {}
        self._cached_for: Site | None = None

    @property
    def site(self) -> Site:
        assert self.supervisor.site is not None
        return self.supervisor.site

    @property
    def window(self) -> int:
        room = sum(robot.spec.capacity for robot in self.supervisor.robots if robot.route)
        return min(max(int(LOADS_AHEAD * room), LEAST_WINDOW), limits.PLAN_ITEMS // 4)

    def pick_cell(self, task: Task) -> Cell | None:
        """Where an item is picked from, on the map as it is with no robot in the way."""
        site, point, station = self.site, self.book.point_of(task), task.job.order.station
        if site is not self._cached_for or len(self._pick_cells) > limits.STOCK_ITEMS:
            self._cached_for, self._pick_cells = site, {}
        goal = site.stations.get(station) if station else None
        if point is None or (station and goal is None):
            return None
        zones = frozenset(site.home_zones & {site.grid.zones[goal]} if goal else site.home_zones)
        if (point, zones) not in self._pick_cells:
            self._pick_cells[point, zones] = site.pick_cell(point, zones)
        return self._pick_cells[point, zones]

    def rank(self, task: Task) -> float:
        """Lower goes first. Waiting makes up for any priority in time, so nothing starves."""
        return task.job.created - task.job.order.priority * self.settings.priority_time

    def request(self, now: float, takes_over: float, moving: bool, most_new: float) -> PlanRequest:
        """The problem that begins where the released pieces end."""
        site, body = self.site, self.body
        active = [robot for robot in self.supervisor.robots if robot.route]
        starts = [robot.route[robot.released].cell for robot in active]
        closed = {cell for r in self.supervisor.robots if not r.route for cell in r.claim}
        grid = site.grid.without(closed - set(starts)) if closed else site.grid
        robots, homeless = self._robots(active, starts, grid)
        committed = {(s.task, s.kind): r for r in self.supervisor.robots for s in r.committed}

        items, tasks, waiting = [], [], []
        position = {robot.name: index for index, robot in enumerate(active)}
        for task in self.book.tasks():
            if task.state == WAITING and (task, PICK) not in committed:
                if task.job not in self.book.unchecked and not task.job.ended:
                    waiting.append(task)
            elif task.state in (WAITING, ON_BOARD) and (task, DROP) not in committed:
                index = position.get(task.robot or "")
                item = (
                    None
                    if index is None
                    else self._carried(task, index, robots[index], grid, homeless)
                )
                if item is not None:
                    items.append(item)
                    tasks.append(task)
                elif index is not None:
                    robots[index] = replace(
                        robots[index], capacity=max(robots[index].capacity - 1, 0)
                    )
                    self.book.explain(
                        task.job, f"{task.robot} has {task.item} but cannot get to deliver it"
                    )
                else:
                    self.book.explain(
                        task.job, f"{task.robot} has or may have {task.item}, and is stopped"
                    )
        room = max(self.window - len(items), 1)
        chosen, backlog = self._choose(waiting, robots, homeless, grid, now, (room, most_new))
        tasks += chosen
        items += chosen.values()

        def steps(time: float) -> int:
            return max(math.ceil((time - takes_over) / site.step_seconds - 1e-6), 0)

        held: dict[Cell, int] = {}
        ready = []
        for robot in active:
            # A robot that has not moved for a while will probably take as long again.
            stuck = now - robot.moved_at if self.settings.measured and robot.is_driving else 0.0
            late = 2 * stuck if stuck > self.settings.replan_delay else 0.0
            if robot.serving_since is not None:
                late = max(now - timing.released_until(robot, body), 0.0) * 2
            ready.append(
                steps(max(timing.released_until(robot, body) + late, robot.distrusted_until))
            )
            for here, there in zip(robot.route[: robot.released], robot.route[1:]):
                held[here.cell] = max(held.get(here.cell, 0), steps(there.arrive + late))
        number = {task: index for index, task in enumerate(tasks)}
        previous = tuple(
            tuple(tuple(number[task] for task in trip if task in number) for trip in robot.trips)
            for robot in active
        )
        last = max(map(self.rank, tasks), default=0.0)
        urgency = tuple(
            min(
                math.floor((last - self.rank(task)) / self.settings.priority_time + 0.5),
                MOST_URGENCY,
            )
            for task in tasks
        )
        handover = Handover(
            tuple(ready),
            held,
            urgency,
            tuple(homeless),
            min(backlog, self.window) / len(active),
            previous,
            # Robots wait for a plan either way, and a late one beats starting again.
            overtime=self.settings.time_limit if moving and self.settings.measured else 0.0,
        )
        problem = site.problem(robots, items, self.settings.safety_steps, grid, handover)
        if self.rule:
            problem, kept = _only_routed(self.rule(problem))
            backlog, tasks = backlog + len(tasks) - len(kept), [tasks[index] for index in kept]
        new = [task for task in tasks if task.robot is None]
        options, epoch = self.settings.options(moving), self.supervisor.epoch
        return PlanRequest(problem, options, active, tasks, new, backlog, epoch, takes_over, moving)

    def _robots(
        self, active: list[RobotState], starts: list[Cell], grid: Grid
    ) -> tuple[list[Robot], list[int]]:
        """A robot that cannot get home parks on the nearest cell that nobody else needs."""
        site, homeless = self.site, []
        robots: list[Robot] = []
        taken = {*site.stations.values(), *site.depots}
        for index, (robot, start) in enumerate(zip(active, starts)):
            depot = site.depots[robot.index]
            if depot is None or grid.zones[depot] != grid.zones[start]:
                cells = np.argwhere(grid.zones == grid.zones[start])
                nearest = cells[np.argsort(abs(cells - start).sum(axis=1), kind="stable")].tolist()
                depot = next((cell for cell in map(tuple, nearest) if cell not in taken), None)
                used = {other.depot for other in robots} | {site.depots[r.index] for r in active}
                depot = depot or next(
                    (cell for cell in map(tuple, nearest) if cell not in used), start
                )
                taken.add(depot)
                homeless.append(index)
            robots.append(Robot(robot.name, start, depot, robot.spec.capacity))
        return robots, homeless

    def _carried(
        self, task: Task, index: int, robot: Robot, grid: Grid, homeless: list[int]
    ) -> Item | None:
        name = task.job.order.station
        station = self.site.stations.get(name) if name else None
        if name and (station is None or grid.zones[station] != grid.zones[robot.start]):
            return None
        if not name and index in homeless:
            return None
        return Item(task.item, robot.start, task.job.order.id, station, index)

    def _choose(
        self,
        waiting: list[Task],
        robots: list[Robot],
        homeless: list[int],
        grid: Grid,
        now: float,
        most: tuple[int, float],
    ) -> tuple[dict[Task, Item], int]:
        """The first tasks by rank that some robot can do now, and how many are left over.

        `most` limits them all, and those that no earlier plan had.
        """
        served: dict[int | None, set[str]] = defaultdict(set)  # per zone: where items can go
        for index, robot in enumerate(robots):
            if robot.capacity:
                served[grid.zones[robot.start]] |= (
                    {"station"} if index in homeless else {"station", "depot"}
                )
        queue = [(self.rank(task), index, task) for index, task in enumerate(waiting)]
        heapq.heapify(queue)
        chosen: dict[Task, Item] = {}
        (window, most_new), passed_over = most, 0
        while queue and len(chosen) < window:
            task = heapq.heappop(queue)[-1]
            cell, name = self.pick_cell(task), task.job.order.station
            station = self.site.stations.get(name) if name else None
            zone = grid.zones[cell] if cell else None
            if (
                not cell
                or ("station" if name else "depot") not in served[zone]
                or grid.zones[station or cell] != zone
            ):
                self.book.explain(
                    task.job, f"no robot can get to {task.item} and deliver it at present"
                )
            elif task.robot is None and (most_new < 1 or now < task.not_before):
                passed_over += most_new < 1
            else:
                most_new -= task.robot is None
                chosen[task] = Item(task.item, cell, task.job.order.id, station)
        return chosen, len(queue) + passed_over

    def adopt(self, request: PlanRequest, plan: Plan, start: float) -> None:
        """Replace everything after the released pieces. Nothing new begins before `start`."""
        supervisor, book = self.supervisor, self.book
        planned = set(request.tasks)
        for robot in request.robots:
            kept = {stop.task for stop in robot.committed}
            for waypoint in robot.route[robot.released + 1 :]:
                for stop in waypoint.stops:
                    if stop.task not in planned and stop.task not in kept:
                        book.assign(stop.task, None)
        visits = [
            visit
            for pair in zip(request.robots, plan.robots)
            for visit in self._visits(request, *pair, start)
        ]
        visits.sort(key=lambda visit: visit[0])
        supervisor.traffic.replace_plans((robot, waypoint) for _, robot, waypoint in visits)
        spacing = (self.settings.safety_steps - 1) * self.site.step_seconds
        timing.stamp_plans(
            supervisor.robots, (visit[1] for visit in visits), self.body, start, spacing
        )
        for robot in request.robots:
            robot.trips, dropped = [], True
            for stop in (stop for waypoint in robot.route for stop in waypoint.stops):
                if not robot.trips or (stop.kind == PICK and dropped):
                    robot.trips.append([])
                dropped = stop.kind == DROP
                if stop.task not in robot.trips[-1]:
                    robot.trips[-1].append(stop.task)
                if dropped:
                    book.assign(stop.task, robot.name, stop.time + self.body.drop_time)
            supervisor.plan_news.add(robot)
            supervisor.announce(robot)
        for order in {task.job: None for task in request.tasks}:
            if all(task.robot for task in order.tasks) and not any(t.failures for t in order.tasks):
                book.explain(order, "")
        supervisor.drop_ended_orders()

    def _visits(
        self, request: PlanRequest, robot: RobotState, path: RobotPlan, start: float
    ) -> list[tuple[int, RobotState, Waypoint]]:
        """One waypoint per move, after the step at which it is entered."""
        steps = np.flatnonzero(np.diff(path.path, axis=0).any(axis=1)) + 1
        cells = path.path[steps]
        points = map(tuple, self.site.grid.points(cells).tolist())
        waypoints = [
            Waypoint((row, column), point) for (row, column), point in zip(cells.tolist(), points)
        ]  # type: ignore[arg-type]
        picked = dict(path.picks)
        events = [(step, 1, item) for item, step in path.picks]
        events += [(step, 2 * (picked.get(item) == step), item) for item, step in path.drops]
        for step, kind, item in sorted(events):
            task, move = request.tasks[item], int(np.searchsorted(steps, step, side="right"))
            waypoint = waypoints[move - 1] if move else robot.route[robot.released]
            if task.state == WAITING and task.job.ended and item in picked:
                self.book.assign(task, None)  # it was cancelled while the plan was made
            elif task.state in (WAITING, ON_BOARD):
                waypoint.stops.append(
                    Stop(PICK if kind == 1 else DROP, task, waypoint.point, task.failures, start)
                )
        return [(step, robot, waypoint) for step, waypoint in zip(steps.tolist(), waypoints)]


def _only_routed(problem: Problem) -> tuple[Problem, list[int]]:
    """The problem without the items that its fixed trips leave out, and those that are kept."""
    live = problem.handover
    assert live is not None
    kept = sorted(item for own in live.previous for trip in own for item in trip)
    number = {old: new for new, old in enumerate(kept)}
    trips = tuple(
        tuple(tuple(map(number.__getitem__, trip)) for trip in own) for own in live.previous
    )
    items = tuple(problem.items[old] for old in kept)
    return replace(problem, items=items, handover=replace(live, previous=trips, urgency=())), kept
