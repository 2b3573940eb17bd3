"""Chooses the tasks for a plan: those that robots have, and the first that can be done now."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.own_work import OwnWork
from mampd_ros.fleet.planning.prospects import ShutPlaces, cut_off, robots_for
from mampd_ros.fleet.planning.rationing import Rationing
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import WAITING, Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model import limits
from mampd_ros.model.grid import Place
from mampd_ros.model.problem import Handover, Problem
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.layouts.layout import Driver, Load
from mampd_ros.site.order_terms import all_with_terms, load_on, needs_terms

LOADS_AHEAD = 4.0  # a plan holds at most this many fleet loads; the rest stays queued
LEAST_WINDOW, LEAST_SHARE = 64, 16  # tasks; the latter for each kind of a mixed fleet
MOST_URGENCY = 1000.0
DUE_NOTICE = 300.0  # seconds
INCOMPLETE = Hindrance("waiting until all of it can be fetched", is_usual=True)

Hints = dict[FleetRobot, list[tuple[bool, Task]]]  # each robot's stops, and whether each is a pick
Rule = Callable[[Problem], Problem]  # replaces the routing, by giving each robot one trip


class Lot(NamedTuple):
    """Some robots' work, as a problem is asked for. `tasks` are in the order of the `loads`."""

    drivers: list[Driver]
    loads: list[Load]
    handover: Handover
    tasks: list[Task]
    backlog: int  # tasks that were left for later


class Limit(NamedTuple):
    """On the waiting tasks in a lot."""

    most: int
    most_new: float
    only: Collection[Task] | None


class KindShares:
    """Of a lot's waiting tasks, so that a long queue for one kind leaves no other idle."""

    def __init__(self, scenario: Scenario, robots: Sequence[FleetRobot], most: int) -> None:
        room = Counter[str]()
        for robot in robots:
            room[robot.spec.kind] += max(robot.spec.capacity, 1)
        least = LEAST_SHARE * scenario.is_mixed
        self._left = {kind: max(most * own / room.total(), least) for kind, own in room.items()}

    @property
    def are_full(self) -> bool:
        return all(left <= 0 for left in self._left.values())

    def have_room(self, kinds: Collection[str]) -> bool:
        """A task that none of these robots can do is looked at too, to say why."""
        own = [left for kind, left in self._left.items() if kind in kinds]
        return max(own, default=1) > 0

    def fill(self, kinds: Collection[str], tasks: int) -> None:
        own = [kind for kind in self._left if kind in kinds] or list(self._left)
        self._left[max(own, key=self._left.__getitem__)] -= tasks


def hints_of(
    robots: Sequence[FleetRobot], tasks: Sequence[Task], stops: Sequence[Sequence[int]]
) -> Hints:
    """From each robot's stops, as in `Handover.previous`."""
    return {
        robot: [(at >= 0, tasks[max(at, ~at)]) for at in own] for robot, own in zip(robots, stops)
    }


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
        self._own = OwnWork(survey, book, reach, self.hindered, now, start)
        if survey.is_alarmed:
            return
        for robot in survey.shut_in:
            what = "robots must pass each other to get to their depots, and have no room for that"
            self.hindered[robot] = Hindrance(what, survey.barriers_around(robot))
        for robot in survey.homeless - survey.shut_in - survey.displaced:
            what = "it cannot get to its depot"
            self.hindered[robot] = cut_off(survey, what, survey.starts[robot], robot.depot)
        for robot in survey.active:
            if robot.summons and robot not in survey.off_duty:
                what, place = (
                    f"it cannot get to {robot.summons.name}",
                    survey.goal_of(robot),
                )
                self.hindered[robot] = cut_off(survey, what, survey.starts[robot], place)

    def _needs_terms(self, job: Job) -> bool:
        return needs_terms(job.order, self.site.scenario, self.book.stock.goods)

    @property
    def has_terms(self) -> bool:
        return any(map(self._needs_terms, self.book.jobs.values()))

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
        room = sum(robot.spec.capacity for robot in robots if robot not in survey.off_duty)
        window = min(max(int(LOADS_AHEAD * room), LEAST_WINDOW), most)
        own, free = self._own, self._own.waiting
        rationing = cache(
            lambda: Rationing(
                survey, self.book, self.reach, set(free), own.capacity, only is not None
            )
        )
        mates = self._mates_of_own(robots, rationing)
        items, pinned = own.numbered(robots)
        limit = Limit(max(window - len(items) - len(mates), 1), most_new, only)
        chosen, backlog = self._choose(robots, limit, rationing, {task.job for task in mates})
        items = self._with_terms(items | mates | chosen, rationing)
        tasks = list(items)
        drivers = [
            Driver(
                robot.name,
                survey.starts[robot],
                survey.ends[robot],
                own.capacity(robot),
                stamps.yaw_after(survey.kept[robot]),
                own.latest(robot),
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

    def _mates_of_own(
        self, robots: list[FleetRobot], rationing: Callable[[], Rationing]
    ) -> dict[Task, Load]:
        """What is still to be picked of orders that must arrive together, and are begun.

        If some of that cannot be, the robot keeps what it has on board.
        """
        mates: dict[Task, Load] = {}
        for robot in robots:
            own = self._own.loads[robot]
            for job in {task.job: None for task in own if task.job.order.together}:
                rest = [
                    t for t in job.tasks if t.state == WAITING and t not in own and not job.ended
                ]
                if not rest or job in self.book.unchecked or any(task.is_pinned for task in rest):
                    found: dict[Task, Load] | Hindrance = INCOMPLETE if rest else {}
                else:
                    found = rationing().admit(job, rest)
                if isinstance(found, Hindrance):
                    self.hindered.update(dict.fromkeys(rest, found))
                    self._own.withhold(robot, job, found)
                else:
                    mates |= found
        return mates

    def _with_terms(
        self, loads: dict[Task, Load], rationing: Callable[[], Rationing]
    ) -> dict[Task, Load]:
        jobs = set(filter(self._needs_terms, {task.job for task in loads}))
        if not jobs:
            return loads
        for task, terms in rationing().terms_for(loads, jobs, self._own.steps).items():
            job, old = task.job, loads[task]
            load = load_on(self.site, job.order, terms, self._own.seconds_until_due(job))
            is_carried = old.carrier is not None
            loads[task] = (
                load._replace(place=old.place, carrier=old.carrier) if is_carried else load
            )
        return dict(zip(loads, all_with_terms(self.site, loads.values())))

    def numbered(
        self, robots: list[FleetRobot], tasks: list[Task], hints: Hints
    ) -> tuple[tuple[int, ...], ...]:
        """Each robot's hinted stops, or else its own, as in `Handover.previous`."""
        number = {task: index for index, task in enumerate(tasks)}

        def stops_of(robot: FleetRobot) -> tuple[int, ...]:
            """While regions were planned apart, another robot may have taken a task over."""
            later = self.survey.kept[robot].later_stops
            own = ((stop.is_first, stop.task) for stop in later if stop.task.robot == robot.name)
            stops = hints.get(robot, own)
            known = ((is_pick, number[task]) for is_pick, task in stops if task in number)
            return tuple(item if is_pick else ~item for is_pick, item in known)

        return tuple(map(stops_of, robots))

    def _turns(self) -> list[tuple[float, float]]:
        """For each waiting task. One that is due soon goes to the front of its own priority."""
        ranks = [rank(task, self.settings) for task in self._own.waiting]
        first: dict[int, float] = {}
        for task, own in zip(self._own.waiting, ranks):
            first[task.job.order.priority] = min(own, first.get(task.job.order.priority, own))
        now = self.now + self.book.clock_offset
        last_eta = max((task.eta or now for task in self._own.waiting), default=now)
        soon = now + 2 * (last_eta - now) + DUE_NOTICE
        orders = (task.job.order for task in self._own.waiting)
        return [
            (own, math.inf) if at.due is None or at.due > soon else (first[at.priority], at.due)
            for at, own in zip(orders, ranks)
        ]

    def _choose(
        self,
        robots: list[FleetRobot],
        limit: Limit,
        rationing: Callable[[], Rationing],
        met: set[Job],
    ) -> tuple[dict[Task, Load], int]:
        """The first tasks by rank that these robots can do now, and how many are left over.

        An order with terms is taken whole, and is then among those that have been `met`.
        """
        survey, (most, most_new, only) = self.survey, limit
        regions = {survey.region_of_robot(robot) for robot in robots}
        turns = enumerate(zip(self._turns(), self._own.waiting))
        queue = [(*turn, at, task) for at, (turn, task) in turns if only is None or task in only]
        heapq.heapify(queue)
        chosen: dict[Task, Load] = {}
        free, passed_over = {entry[-1] for entry in queue}, 0
        shares = KindShares(self.site.scenario, robots, most)
        while queue and not shares.are_full:
            task = heapq.heappop(queue)[-1]
            if task.job in met or task in self.hindered:
                continue
            kinds = self.reach.kinds_for(task.job)
            if not shares.have_room(kinds):
                passed_over += 1
                continue
            if self._needs_terms(task.job):
                met.add(task.job)
                loads = self._admitted(task.job, free, rationing())
            else:
                place = self._place_to_pick(task)
                is_due = place is not None and self.now >= task.not_before
                loads = {task: self._own.load_of(task, place)} if place and is_due else {}
            if not loads or survey.region_of(next(iter(loads.values())).place) not in regions:
                continue
            if task.robot is None and most_new < 1:
                passed_over += 1
            else:
                most_new -= task.robot is None
                chosen |= loads
                shares.fill(kinds, len(loads))
        later = [entry[-1] for entry in queue if entry[-1].job not in met]
        if only is None and (survey.closed or survey.idle_stations):
            self._note_shut_places(later)
        return chosen, passed_over + len(later)

    def _note_shut_places(self, tasks: list[Task]) -> None:
        shut = ShutPlaces(self.survey, self.reach)
        for task in (task for task in tasks if task.robot is None and task not in self.hindered):
            if hindrance := shut.hindrance_of(task):
                self.hindered[task] = hindrance

    def _admitted(self, job: Job, free: Collection[Task], rationing: Rationing) -> dict[Task, Load]:
        tasks = [task for task in job.tasks if task in free and self.now >= task.not_before]
        is_part = job.order.together and len(tasks) < sum(task.is_open for task in job.tasks)
        is_bound = is_part and any(task.robot for task in job.tasks if task not in free)
        if not tasks or (is_part and not is_bound):
            return {}
        found = INCOMPLETE if is_bound else rationing.admit(job, tasks)
        if isinstance(found, Hindrance):
            self.hindered.update(dict.fromkeys(tasks, found))
            return {}
        return found

    def _place_to_pick(self, task: Task) -> Place | None:
        """None, with the hindrance noted, unless some robot can fetch and deliver the item now."""
        place = self.reach.pick_place(task, self.site.kind)
        if place is None:
            self.hindered[task] = Hindrance(self.reach.fault_of(task), [])
            return None
        robots = robots_for(self.survey, task, place, task.job.destination)
        if isinstance(robots, Hindrance):
            self.hindered[task] = robots
            return None
        if not any(map(self._own.takes_new_items, robots)):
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
