"""Turns the fleet's present state into problems for the solver."""

import heapq
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from mampd_ros.fleet import timing
from mampd_ros.fleet.book import OrderBook
from mampd_ros.fleet.insertion import Insertion, held_ways, ready_at
from mampd_ros.fleet.orders import WAITING, Task
from mampd_ros.fleet.reach import Reach
from mampd_ros.fleet.robots import FleetRobot
from mampd_ros.fleet.settings import Settings
from mampd_ros.fleet.stops import DROP, PICK
from mampd_ros.fleet.survey import Barrier, Survey
from mampd_ros.model import limits
from mampd_ros.model.grid import Place
from mampd_ros.model.problem import Handover, Problem, held_ways_of
from mampd_ros.site.layout import Driver, Load

LOADS_AHEAD = 2.0  # a plan holds at most this many fleet loads; the rest stays queued
LEAST_WINDOW = 64
MOST_URGENCY = 1000.0

Rule = Callable[[Problem], Problem]  # replaces the routing, by giving each robot one trip


class Hindrance(NamedTuple):
    """Why something cannot be planned at present."""

    what: str
    barriers: list[Barrier]


@dataclass(frozen=True)
class Part:
    """One call of the solver. `robots` and `tasks` are in the order of the problem's."""

    problem: Problem
    robots: list[FleetRobot]
    tasks: list[Task]
    new: list[Task]  # the tasks that no earlier plan had
    backlog: int  # tasks that were left for later

    @property
    def is_trivial(self) -> bool:
        """All its robots are where they should be, with nothing to do."""
        are_home = all(robot.is_home for robot in self.problem.robots)
        return are_home and not self.tasks and all(len(r.itinerary) == 1 for r in self.robots)


def rank(task: Task, settings: Settings) -> float:
    """Lower goes first. Waiting makes up for any priority in time, so nothing starves."""
    return task.job.created - task.job.order.priority * settings.priority_time


class Dispatcher:
    """Sorts the open tasks at one moment. Plans take over from the released pieces at `start`."""

    def __init__(
        self, survey: Survey, reach: Reach, settings: Settings, now: float, start: float
    ) -> None:
        self.survey, self.reach, self.settings = survey, reach, settings
        self.site, self.now, self.start = survey.site, now, start
        self.hindered: dict[Task | FleetRobot, Hindrance] = {}
        self._own: dict[FleetRobot, dict[Task, Load]] = {robot: {} for robot in survey.active}
        self._dead_load: Counter[FleetRobot] = Counter()  # on board, and not to be delivered now
        self._waiting: list[Task] = []
        self._sort_tasks(reach.book)
        for robot in survey.homeless:
            self._hinder(robot, "it cannot get to its depot", survey.starts[robot], robot.depot)

    def _sort_tasks(self, book: OrderBook) -> None:
        active = {robot.name: robot for robot in self.survey.active}
        committed = {(stop.task, stop.kind) for r in active.values() for stop in r.committed}
        for task in book.tasks():
            task.has_moved = False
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

    def _station_of(self, task: Task) -> Place | None:
        name = task.job.order.station
        return None if name is None else self.site.stations[name]

    def _can_deliver(self, robot: FleetRobot, task: Task) -> bool:
        name = task.job.order.station
        goal = self._station_of(task) if name else robot.depot
        if not self.survey.joins(robot, goal):
            where = f"station {name}" if name else "its depot"
            what = f"{robot.name} cannot take {task.item} to {where}"
            self._hinder(task, what, self.survey.starts[robot], goal)
            return False
        return True

    def _item(self, task: Task, place: Place) -> Load:
        yaws = (self.reach.book.yaw_of(task, is_pick) for is_pick in (True, False))
        return Load(task.item, place, task.job.order.id, self._station_of(task), None, *yaws)

    def _carried(self, robot: FleetRobot, task: Task) -> Load | None:
        if not self._can_deliver(robot, task) or self.now < task.not_before:
            return None
        return self._item(task, self.survey.starts[robot])._replace(carrier=0)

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
    ) -> Part:
        """The problem of some zones' robots, with at most `most_new` items that are new."""
        room = sum(robot.spec.capacity for robot in robots)
        window = min(max(int(LOADS_AHEAD * room), LEAST_WINDOW), limits.PLAN_ITEMS // 4)
        items, pinned = self._own_items(robots)
        chosen, backlog = self._choose(robots, max(window - len(items), 1), most_new)
        items |= chosen
        tasks = list(items)
        survey = self.survey
        handover = self._with_work(
            times or self._times(robots), robots, tasks, pinned, min(backlog, window)
        )
        problem = self.site.problem(
            [
                Driver(
                    r.name, survey.starts[r], survey.ends[r], self._capacity(r), timing.yaw_after(r)
                )
                for r in robots
            ],
            list(items.values()),
            self.settings.safety_steps,
            list(survey.closed),
            handover,
        )
        if rule is not None:
            problem, kept = _only_routed(rule(problem))
            backlog += len(tasks) - len(kept)
            tasks = [tasks[index] for index in kept]
        return Part(problem, robots, tasks, [task for task in tasks if not task.robot], backlog)

    def insertion(self, fleet: list[FleetRobot], chosen: Insertion, tick_now: int) -> Part:
        """The problem of a few robots, with their own tasks and those that no robot has."""
        robots = list(chosen.takeovers)
        ready = [ready_at(r, rest, tick_now) - chosen.tick for r, rest in chosen.takeovers.items()]
        ways = held_ways(fleet, chosen)
        return self.part(robots, math.inf, None, Handover(tuple(ready), held_ways=ways))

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

    def _choose(
        self, robots: list[FleetRobot], window: int, most_new: float
    ) -> tuple[dict[Task, Load], int]:
        """The first tasks by rank that these robots can do now, and how many are left over."""
        survey = self.survey
        zones = {survey.zone_of_robot(robot) for robot in robots}
        queue = [(rank(task, self.settings), at, task) for at, task in enumerate(self._waiting)]
        heapq.heapify(queue)
        chosen: dict[Task, Load] = {}
        passed_over = 0
        while queue and len(chosen) < window:
            task = heapq.heappop(queue)[-1]
            place = self._place_to_pick(task)
            if place is None or survey.zone_of(place) not in zones:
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
        robots = survey.zones.get(survey.zone_of(place))
        if not robots:
            most = max(survey.zones.values(), key=len)
            self._hinder(task, f"no robot can get to {task.item}", survey.starts[most[0]], place)
            return None
        if task.job.order.station is not None:
            if not survey.joins(robots[0], self._station_of(task)):
                what = f"no robot can take {task.item} to station {task.job.order.station}"
                self._hinder(task, what, place, self._station_of(task))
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

    def _times(self, robots: list[FleetRobot]) -> Handover:
        """When the robots are ready, and what they hold until then."""
        held: dict[Place, int] = {}
        ways: list[float] = []
        ready = []
        for index, robot in enumerate(robots):
            robot.piece[0].held_until = 0
            late = self._expected_delay(robot)
            free_at = timing.released_until(robot, self.site.body) + late
            free_at += timing.braking_left(robot, self.site, self.settings.measured)
            ready.append(self._steps(max(free_at, robot.stalls.late_until)))
            for here, there in zip(robot.piece, robot.piece[1:]):
                until = self._steps(there.arrive + late)
                if self.site.is_timed:
                    there.held_until = until
                    ways += (index, *here.point, *there.point, 0, until)
                else:
                    held[here.place] = max(held.get(here.place, 0), until)
        rolling = (n for n, r in enumerate(robots) if r.released and not r.piece[-1].stops)
        return Handover(tuple(ready), held, held_ways=held_ways_of(ways), rolling=tuple(rolling))

    def _with_work(
        self,
        times: Handover,
        robots: list[FleetRobot],
        tasks: list[Task],
        pinned: dict[int, int],
        backlog: int,
    ) -> Handover:
        number = {task: index for index, task in enumerate(tasks)}

        def still_own(robot: FleetRobot, trip: list[Task]) -> tuple[int, ...]:
            """While zones were planned apart, another robot may have taken a task over."""
            return tuple(
                number[task] for task in trip if task in number and task.robot == robot.name
            )

        previous = tuple(tuple(still_own(r, trip) for trip in r.work.trips) for r in robots)
        return replace(
            times,
            urgency=self._urgency(tasks),
            homeless=tuple(n for n, robot in enumerate(robots) if robot in self.survey.homeless),
            backlog=backlog / len(robots),
            previous=previous,
            pinned=pinned,
        )

    def _steps(self, time: float) -> int:
        return max(math.ceil((time - self.start) / self.site.layout.step_seconds - 1e-6), 0)

    def _expected_delay(self, robot: FleetRobot) -> float:
        """A robot that has been held up for a while will probably take as long again, twice."""
        if robot.work.serving_since is not None:
            return 2 * max(self.now - timing.released_until(robot, self.site.body), 0.0)
        if not (self.settings.measured and robot.is_driving):
            return 0.0
        stuck = self.now - robot.progress.moved_at
        return 2 * stuck if stuck > self.settings.replan_delay else 0.0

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
    kept = sorted(item for own in live.previous for trip in own for item in trip)
    number = {old: new for new, old in enumerate(kept)}
    trips = tuple(
        tuple(tuple(number[item] for item in trip) for trip in own) for own in live.previous
    )
    items = tuple(problem.items[old] for old in kept)
    live = replace(live, previous=trips, urgency=(), pinned={})
    return replace(problem, items=items, handover=live), kept
