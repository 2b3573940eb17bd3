"""Sorts the open tasks at one moment: who has them, which can be done, and which come first."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.floor_survey import Barrier, FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import DROP, PICK
from mampd_ros.model import limits
from mampd_ros.model.geometry import describe
from mampd_ros.model.grid import Place
from mampd_ros.model.problem import FOREVER, Handover, Problem
from mampd_ros.site.layouts.layout import Driver, Load

LOADS_AHEAD = 4.0  # a plan holds at most this many fleet loads; the rest stays queued
LEAST_WINDOW = 64
MOST_URGENCY = 1000.0
TIMED_PACE, STEPS_PACE = 0.85, 0.6  # seconds of a plan that robots get through in a second
DUE_MARGIN, DUE_NOTICE = 1.0, 300.0  # seconds
NO_PASSING = "other robots share its lane, which has no room to pass; add a lay-by"

Hints = dict[FleetRobot, list[tuple[str, Task]]]  # each robot's stops, as kinds and tasks
Rule = Callable[[Problem], Problem]  # replaces the routing, by giving each robot one trip


class Lot(NamedTuple):
    """Some robots' work, as a problem is asked for. `tasks` are in the order of the `loads`."""

    drivers: list[Driver]
    loads: list[Load]
    handover: Handover
    tasks: list[Task]
    backlog: int  # tasks that were left for later


def hints_of(
    robots: Sequence[FleetRobot], tasks: Sequence[Task], stops: Sequence[Sequence[int]]
) -> Hints:
    """From each robot's stops, as in `Handover.previous`."""
    return {
        robot: [(PICK, tasks[at]) if at >= 0 else (DROP, tasks[~at]) for at in own]
        for robot, own in zip(robots, stops)
    }


def _goal_in_words(task: Task) -> str:
    order = task.job.order
    if order.station is not None:
        return f"station {order.station}"
    return "its depot" if order.to is None else describe(order.to)


def rank(task: Task, settings: Settings) -> float:
    """Lower goes first. Waiting makes up for any priority in time, so nothing starves."""
    return task.job.created - task.job.order.priority * settings.priority_time


class Workload:
    """For plans that take over at `start`. It changes nothing."""

    def __init__(
        self,
        survey: FloorSurvey,
        book: OrderBook,
        reach: Reach,
        settings: Settings,
        now: float,
        start: float,
    ) -> None:
        self.survey, self.book, self.reach, self.settings = survey, book, reach, settings
        self.site, self.now, self.start = survey.site, now, start
        self.hindered: dict[Task | FleetRobot, Hindrance] = {}
        self._own: dict[FleetRobot, dict[Task, Load]] = {robot: {} for robot in survey.active}
        self._dead_load: Counter[FleetRobot] = Counter()  # on board, and not to be delivered now
        self._waiting: list[Task] = []
        self._sort_tasks(book)
        for robot in survey.shut_in:
            what = "robots must pass each other to get to their depots, and have no room for that"
            self.hindered[robot] = Hindrance(what, survey.barriers_around(robot))
        for robot in survey.homeless - survey.shut_in:
            self._hinder(robot, "it cannot get to its depot", survey.starts[robot], robot.depot)

    def _sort_tasks(self, book: OrderBook) -> None:
        active = {robot.name: robot for robot in self.survey.active}
        committed = {
            (stop.task, stop.kind) for kept in self.survey.kept.values() for stop in kept.stops
        }
        for task in book.tasks():
            robot = active.get(task.robot or "")
            if not task.is_open or (task, DROP) in committed:
                continue
            if robot is None and task.robot is not None:
                continue  # a stopped robot has it or may have, or one that keeps its plan
            if robot and (task.state != WAITING or (task, PICK) in committed):
                self._add_own(robot, task, self._carried(robot, task))
            elif robot and task.is_pinned:
                self._add_own(robot, task, self._pinned(robot, task))
            elif task.job not in book.unchecked and not task.job.ended:
                self._waiting.append(task)

    def _add_own(self, robot: FleetRobot, task: Task, item: Load | None) -> None:
        if item is None:
            self._dead_load[robot] += 1
        else:
            self._own[robot][task] = item

    def _hinder(
        self, subject: Task | FleetRobot, what: str, origin: Place, goal: Place | None
    ) -> None:
        barriers: list[Barrier] = []
        if goal is not None:
            barriers = self.survey.barriers(origin, goal)
        elif self.site.floor is not self.site.walls:
            barriers = ["the keepout mask, or the map"]
        self.hindered[subject] = Hindrance(what, barriers or ["the map"])

    def _goal_of(self, task: Task) -> Place | None:
        goal = task.job.order.destination
        return None if goal is None else self.site.drop_place(goal)

    def _can_deliver(self, robot: FleetRobot, task: Task) -> bool:
        goal = robot.depot if task.job.order.destination is None else self._goal_of(task)
        if not self.survey.joins(robot, goal):
            what = f"{robot.name} cannot take {task.item} to {_goal_in_words(task)}"
            self._hinder(task, what, self.survey.starts[robot], goal)
            return False
        if not self.survey.gets_past(robot, self._goal_of(task)):
            what = f"{robot.name} cannot take {task.item} to {_goal_in_words(task)}"
            self.hindered[task] = Hindrance(f"{what}: {NO_PASSING}")
            return False
        return True

    def _item(self, task: Task, place: Place) -> Load:
        order, yaw = task.job.order, self.book.yaw_of(task, is_pick=True)
        pace = TIMED_PACE if self.site.is_timed else STEPS_PACE
        start = self.start + self.book.clock_offset
        seconds = None if order.due is None else pace * (order.due - start) - DUE_MARGIN
        return self.site.load_for(order, task.item, place, yaw, seconds)

    def _carried(self, robot: FleetRobot, task: Task) -> Load | None:
        if not self._can_deliver(robot, task) or self.now < task.not_before:
            return None
        load = self._item(task, self.survey.starts[robot])._replace(carrier=0)
        if robot not in self.survey.charging:
            return load
        if self._must_charge_first(robot):
            self.hindered[task] = Hindrance(f"{robot.name} has {task.item}, and charges first", [])
            return None
        return load._replace(station=load.station or robot.depot)

    def _must_charge_first(self, robot: FleetRobot) -> bool:
        """Its plans keep it above its minimum, so this takes a report of less than was reckoned."""
        battery = self.site.scenario.battery
        return (
            battery is not None and robot.power.level < (battery.reserve + robot.power.minimum) / 2
        )

    def _latest(self, robot: FleetRobot) -> int | None:
        if self.site.endurance is None:
            return None
        if robot in self.survey.charging:
            return -1
        return min(self.site.endurance.latest(robot.power.level - robot.power.minimum), FOREVER)

    def _pinned(self, robot: FleetRobot, task: Task) -> Load | None:
        place = self.reach.pick_place(task)
        if place is None or not self.survey.joins(robot, place):
            what = f"{robot.name} cannot get back to {task.item}"
            self._hinder(task, what, self.survey.starts[robot], place)
            return None
        return self._item(task, place) if self._can_deliver(robot, task) else None

    def _capacity(self, robot: FleetRobot) -> int:
        return max(robot.spec.capacity - self._dead_load[robot], 0)

    def _takes_new_items(self, robot: FleetRobot) -> bool:
        has_pinned = any(item.carrier is None for item in self._own[robot].values())
        return self._capacity(robot) > 0 and not has_pinned

    def lot(
        self,
        robots: list[FleetRobot],
        times: Handover,
        *,
        most: int = limits.PLAN_ITEMS // 4,
        most_new: float = math.inf,
        only: Collection[Task] | None = None,
        hints: Hints | None = None,
    ) -> Lot:
        """What some regions' robots have, and the first of the tasks that wait.

        Args:
            times: When the robots are ready.
            most: Tasks in all.
            most_new: Tasks that no robot has been given yet.
            only: The waiting tasks to choose from.
            hints: Routes to begin from, instead of those that the robots have.
        """
        survey = self.survey
        room = sum(robot.spec.capacity for robot in robots if robot not in survey.charging)
        window = min(max(int(LOADS_AHEAD * room), LEAST_WINDOW), most)
        items, pinned = self._own_items(robots)
        chosen, backlog = self._choose(robots, max(window - len(items), 1), most_new, only)
        items |= chosen
        tasks = list(items)
        drivers = [
            Driver(
                robot.name,
                survey.starts[robot],
                survey.ends[robot],
                self._capacity(robot),
                stamps.yaw_after(survey.kept[robot]),
                self._latest(robot),
            )
            for robot in robots
        ]
        handover = replace(
            times,
            urgency=self._urgency(tasks),
            homeless=tuple(n for n, robot in enumerate(robots) if robot in survey.homeless),
            backlog=min(backlog, window) / len(robots),
            previous=self.numbered(robots, tasks, hints or {}),
            tolls=self._tolls(robots),
            pinned=pinned,
        )
        return Lot(drivers, list(items.values()), handover, tasks, backlog)

    def numbered(
        self, robots: list[FleetRobot], tasks: list[Task], hints: Hints
    ) -> tuple[tuple[int, ...], ...]:
        """Each robot's hinted stops, or else its own, as in `Handover.previous`."""
        number = {task: index for index, task in enumerate(tasks)}

        def stops_of(robot: FleetRobot) -> tuple[int, ...]:
            """While regions were planned apart, another robot may have taken a task over."""
            later = self.survey.kept[robot].later_stops
            own = ((stop.kind, stop.task) for stop in later if stop.task.robot == robot.name)
            stops = hints.get(robot, own)
            known = ((kind, number[task]) for kind, task in stops if task in number)
            return tuple(item if kind == PICK else ~item for kind, item in known)

        return tuple(map(stops_of, robots))

    def _own_items(self, robots: list[FleetRobot]) -> tuple[dict[Task, Load], dict[int, int]]:
        """What the robots have or may have; and of the latter, each item's robot by number."""
        items: dict[Task, Load] = {}
        pinned = {}
        for number, robot in enumerate(robots):
            for task, item in self._own[robot].items():
                if item.carrier is not None:
                    items[task] = item._replace(carrier=number)
                elif self._capacity(robot) > 0:
                    pinned[len(items)] = number
                    items[task] = item
        return items, pinned

    def _turns(self) -> list[tuple[float, float]]:
        """For each waiting task. One that is due soon goes to the front of its own priority."""
        ranks = [rank(task, self.settings) for task in self._waiting]
        first: dict[int, float] = {}
        for task, own in zip(self._waiting, ranks):
            first[task.job.order.priority] = min(own, first.get(task.job.order.priority, own))
        now = self.now + self.book.clock_offset
        last_eta = max((task.eta or now for task in self._waiting), default=now)
        soon = now + 2 * (last_eta - now) + DUE_NOTICE
        orders = (task.job.order for task in self._waiting)
        return [
            (own, math.inf) if at.due is None or at.due > soon else (first[at.priority], at.due)
            for at, own in zip(orders, ranks)
        ]

    def _choose(
        self, robots: list[FleetRobot], window: int, most_new: float, only: Collection[Task] | None
    ) -> tuple[dict[Task, Load], int]:
        """The first tasks by rank that these robots can do now, and how many are left over."""
        survey = self.survey
        regions = {survey.region_of_robot(robot) for robot in robots}
        queue = [
            (*turn, at, task) for at, (turn, task) in enumerate(zip(self._turns(), self._waiting))
        ]
        queue = [entry for entry in queue if only is None or entry[-1] in only]
        heapq.heapify(queue)
        chosen: dict[Task, Load] = {}
        passed_over = 0
        while queue and len(chosen) < window:
            task = heapq.heappop(queue)[-1]
            place = self._place_to_pick(task)
            if place is None or survey.region_of(place) not in regions:
                continue
            is_new = task.robot is None
            if is_new and most_new < 1:
                passed_over += 1
            elif self.now >= task.not_before:
                most_new -= is_new
                chosen[task] = self._item(task, place)
        return chosen, len(queue) + passed_over

    def _place_to_pick(self, task: Task) -> Place | None:
        """None, with the hindrance noted, unless some robot can fetch and deliver the item now."""
        survey, place = self.survey, self.reach.pick_place(task)
        if place is None:
            self.hindered[task] = Hindrance(self.reach.fault_of(task), [])
            return None
        robots = survey.regions.get(survey.region_of(place))
        if not robots:
            most = max(survey.regions.values(), key=len)
            self._hinder(task, f"no robot can get to {task.item}", survey.starts[most[0]], place)
            return None
        if task.job.order.destination is not None:
            if not survey.joins(robots[0], self._goal_of(task)):
                what = f"no robot can take {task.item} to {_goal_in_words(task)}"
                self._hinder(task, what, place, self._goal_of(task))
                return None
        elif survey.homeless.issuperset(robots):
            self._can_deliver(robots[0], task)
            return None
        elif survey.homeless:
            robots = [robot for robot in robots if robot not in survey.homeless]
        if not any(survey.gets_past(robot, place, self._goal_of(task)) for robot in robots):
            what = f"no robot can fetch {task.item} and take it to {_goal_in_words(task)}"
            self.hindered[task] = Hindrance(f"{what}: {NO_PASSING}")
            return None
        if not any(map(self._takes_new_items, robots)):
            what = f"no robot near {task.item} has room, until it can deliver what it has"
            self.hindered[task] = Hindrance(what, [])
            return None
        return place

    def _tolls(self, robots: list[FleetRobot]) -> tuple[float, ...]:
        """With `even_wear`: from nothing for the least used robot, to all of it for the most."""
        steps = self.site.scenario.even_wear / self.site.layout.step_seconds
        picks = [robot.work.picks for robot in robots]
        least, spread = min(picks), max(max(picks) - min(picks), 1)
        return tuple(steps * (own - least) / spread for own in picks) if steps else ()

    def steps_until(self, time: float) -> int:
        return max(math.ceil((time - self.start) / self.site.layout.step_seconds - 1e-6), 0)

    def _urgency(self, tasks: list[Task]) -> tuple[float, ...]:
        """For each task: by how many levels of priority it is ahead of the last."""
        ranks = [rank(task, self.settings) for task in tasks]
        last = max(ranks, default=0.0)
        levels = ((last - own) / self.settings.priority_time for own in ranks)
        return tuple(min(math.floor(level + 0.5), MOST_URGENCY) for level in levels)


def only_routed(problem: Problem) -> tuple[Problem, list[int]]:
    """The problem without the items that its fixed trips leave out, and those that are kept."""
    live = problem.handover
    assert live is not None
    kept = sorted(item for own in live.previous for item in own)
    number = {old: new for new, old in enumerate(kept)}
    trips = tuple(tuple(number[item] for item in own) for own in live.previous)
    items = tuple(problem.items[old] for old in kept)
    live = replace(live, previous=trips, urgency=(), pinned={})
    return replace(problem, items=items, handover=live), kept
