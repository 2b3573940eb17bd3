"""Turns the fleet's present state into problems for the solver."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.floor_survey import Barrier, FloorSurvey
from mampd_ros.fleet.planning.insertion import Insertion, ready_at
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.work.jobs import WAITING, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import DROP, PICK
from mampd_ros.model import limits
from mampd_ros.model.geometry import describe
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.problem import FOREVER, Handover, Problem, held_ways_of
from mampd_ros.site.layouts.layout import Driver, Load

LOADS_AHEAD = 4.0  # a plan holds at most this many fleet loads; the rest stays queued
LEAST_WINDOW = 64
MOST_URGENCY = 1000.0
TIMED_PACE, STEPS_PACE = 0.85, 0.6  # seconds of a plan that robots get through in a second
DUE_MARGIN, DUE_NOTICE = 1.0, 300.0  # seconds

Hints = dict[FleetRobot, list[tuple[str, Task]]]  # each robot's stops, as kinds and tasks
Rule = Callable[[Problem], Problem]  # replaces the routing, by giving each robot one trip


@dataclass(frozen=True)
class Part:
    """One call of the solver. `robots` and `tasks` are in the order of the problem's."""

    problem: Problem
    robots: list[FleetRobot]
    tasks: list[Task]
    new: list[Task]  # the tasks that no earlier plan had
    backlog: int  # tasks that were left for later
    one_way: bool
    held_until: Mapping[Waypoint, int]  # the tick to which the way to each kept waypoint is held

    @property
    def is_trivial(self) -> bool:
        """All its robots are where they should be, with nothing to do."""
        are_home = all(robot.is_home for robot in self.problem.robots)
        return are_home and not self.tasks and all(len(r.itinerary) == 1 for r in self.robots)


def _goal_in_words(task: Task) -> str:
    order = task.job.order
    if order.station is not None:
        return f"station {order.station}"
    return "its depot" if order.to is None else describe(order.to)


def rank(task: Task, settings: Settings) -> float:
    """Lower goes first. Waiting makes up for any priority in time, so nothing starves."""
    return task.job.created - task.job.order.priority * settings.priority_time


class ProblemBuilder:
    """Sorts the open tasks at one moment. Plans take over at `start`. It changes nothing."""

    def __init__(
        self,
        survey: FloorSurvey,
        book: OrderBook,
        reach: Reach,
        takeover: Takeover,
        settings: Settings,
        now: float,
        start: float,
        hints: Hints | None = None,
    ) -> None:
        """`hints` are routes to begin from."""
        self.book, self.takeover, self.hints = book, takeover, hints
        self.survey, self.reach, self.settings = survey, reach, settings
        self.site, self.now, self.start = survey.site, now, start
        self.hindered: dict[Task | FleetRobot, Hindrance] = {}
        self._own: dict[FleetRobot, dict[Task, Load]] = {robot: {} for robot in survey.active}
        self._dead_load: Counter[FleetRobot] = Counter()  # on board, and not to be delivered now
        self._waiting: list[Task] = []
        self._sort_tasks(book)
        for robot in survey.homeless:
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

    def part(
        self,
        robots: list[FleetRobot],
        most_new: float,
        rule: Rule | None,
        times: Handover | None = None,
        one_way: bool | None = None,
    ) -> Part:
        """The problem of some regions' robots, with at most `most_new` items that are new.

        Unless `one_way` says otherwise, single-lane aisles get directions if they are crowded.
        """
        room = sum(robot.spec.capacity for robot in robots if robot not in self.survey.charging)
        window = min(max(int(LOADS_AHEAD * room), LEAST_WINDOW), limits.PLAN_ITEMS // 4)
        items, pinned = self._own_items(robots)
        chosen, backlog = self._choose(robots, max(window - len(items), 1), most_new)
        items |= chosen
        tasks = list(items)
        survey = self.survey
        times, held_until = (times, {}) if times else self._times(robots)
        handover = self._with_work(times, robots, tasks, pinned, min(backlog, window))
        if one_way is None:
            one_way = self.site.layout.is_crowded_by(min(len(robots), len(tasks) / 2))
        problem = self.site.problem(
            [
                Driver(
                    r.name,
                    survey.starts[r],
                    survey.ends[r],
                    self._capacity(r),
                    stamps.yaw_after(survey.kept[r]),
                    self._latest(r),
                )
                for r in robots
            ],
            list(items.values()),
            self.settings.safety_steps,
            list(survey.closed),
            handover,
            one_way,
        )
        if rule is not None:
            problem, kept = _only_routed(rule(problem))
            backlog += len(tasks) - len(kept)
            tasks = [tasks[index] for index in kept]
        return Part(
            problem,
            robots,
            tasks,
            [task for task in tasks if not task.robot],
            backlog,
            one_way,
            held_until,
        )

    def insertion(self, chosen: Insertion, held: Array, tick_now: int, one_way: bool) -> Part:
        """The problem of a few robots, with their own tasks and those that no robot has."""
        robots = list(chosen.takeovers)
        ready = [ready_at(r, rest, tick_now) - chosen.tick for r, rest in chosen.takeovers.items()]
        return self.part(robots, math.inf, None, Handover(tuple(ready), held_ways=held), one_way)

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
        self, robots: list[FleetRobot], window: int, most_new: float
    ) -> tuple[dict[Task, Load], int]:
        """The first tasks by rank that these robots can do now, and how many are left over."""
        survey = self.survey
        regions = {survey.region_of_robot(robot) for robot in robots}
        queue = [
            (*turn, at, task) for at, (turn, task) in enumerate(zip(self._turns(), self._waiting))
        ]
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
            elif not is_new or self.now >= task.not_before:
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
        else:
            robots = [robot for robot in robots if robot not in survey.homeless]
        if not any(map(self._takes_new_items, robots)):
            what = f"no robot near {task.item} has room, until it can deliver what it has"
            self.hindered[task] = Hindrance(what, [])
            return None
        return place

    def _times(self, robots: list[FleetRobot]) -> tuple[Handover, dict[Waypoint, int]]:
        """When the robots are ready, and what they hold until then."""
        held: dict[Place, int] = {}
        held_until: dict[Waypoint, int] = {}
        ways: list[float] = []
        ready, prefixes = [], [self.survey.kept[robot] for robot in robots]
        for index, kept in enumerate(prefixes):
            late = self.takeover.expected_delay(kept, self.now)
            free_at = stamps.done_at(kept.end, self.site.body) + late
            free_at += self.takeover.braking_left(kept)
            ready.append(self._steps(max(free_at, kept.robot.stalls.late_until)))
            for here, there in pairwise(kept.waypoints):
                until = self._steps(there.arrive + late)
                if self.site.is_timed:
                    held_until[there] = until
                    ways += (index, *here.point, *there.point, 0, until)
                else:
                    held[here.place] = max(held.get(here.place, 0), until)
        rolling = tuple(n for n, kept in enumerate(prefixes) if kept.last and not kept.end.stops)
        return Handover(
            tuple(ready), held, held_ways=held_ways_of(ways), rolling=rolling
        ), held_until

    def _with_work(
        self,
        times: Handover,
        robots: list[FleetRobot],
        tasks: list[Task],
        pinned: dict[int, int],
        backlog: int,
    ) -> Handover:
        number = {task: index for index, task in enumerate(tasks)}

        def stops_of(robot: FleetRobot) -> tuple[int, ...]:
            """While regions were planned apart, another robot may have taken a task over."""
            own = [
                (s.kind, s.task)
                for s in self.survey.kept[robot].later_stops
                if s.task.robot == robot.name
            ]
            stops = own if self.hints is None else self.hints.get(robot, own)
            known = ((kind, number[task]) for kind, task in stops if task in number)
            return tuple(item if kind == PICK else ~item for kind, item in known)

        previous = tuple(map(stops_of, robots))
        return replace(
            times,
            urgency=self._urgency(tasks),
            homeless=tuple(n for n, robot in enumerate(robots) if robot in self.survey.homeless),
            backlog=backlog / len(robots),
            previous=previous,
            tolls=self._tolls(robots),
            pinned=pinned,
        )

    def _tolls(self, robots: list[FleetRobot]) -> tuple[float, ...]:
        """With `even_wear`: from nothing for the least used robot, to all of it for the most."""
        steps = self.site.scenario.even_wear / self.site.layout.step_seconds
        picks = [robot.work.picks for robot in robots]
        least, spread = min(picks), max(max(picks) - min(picks), 1)
        return tuple(steps * (own - least) / spread for own in picks) if steps else ()

    def _steps(self, time: float) -> int:
        return max(math.ceil((time - self.start) / self.site.layout.step_seconds - 1e-6), 0)

    def _urgency(self, tasks: list[Task]) -> tuple[float, ...]:
        """For each task: by how many levels of priority it is ahead of the last."""
        ranks = [rank(task, self.settings) for task in tasks]
        last = max(ranks, default=0.0)
        levels = ((last - own) / self.settings.priority_time for own in ranks)
        return tuple(min(math.floor(level + 0.5), MOST_URGENCY) for level in levels)


def _only_routed(problem: Problem) -> tuple[Problem, list[int]]:
    """The problem without the items that its fixed trips leave out, and those that are kept."""
    live = problem.handover
    assert live is not None
    kept = sorted(item for own in live.previous for item in own)
    number = {old: new for new, old in enumerate(kept)}
    trips = tuple(tuple(number[item] for item in own) for own in live.previous)
    items = tuple(problem.items[old] for old in kept)
    live = replace(live, previous=trips, urgency=(), pinned={})
    return replace(problem, items=items, handover=live), kept
