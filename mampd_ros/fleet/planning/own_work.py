"""Sorts the open tasks at one moment: which ones robots have, and which ones wait."""

from collections import Counter
from collections.abc import Sequence

from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.prospects import ALARM, cut_off, hindrance_to_deliver
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import WAITING, Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker
from mampd_ros.model.grid import Place
from mampd_ros.model.problem import FOREVER
from mampd_ros.model.stances import yaw_on
from mampd_ros.site.layouts.layout import Load

TIMED_PACE, STEPS_PACE = 0.85, 0.6  # seconds of a plan that robots get through in a second
DUE_MARGIN = 1.0  # seconds


class OwnWork:
    """For plans that take over at `start`. It changes nothing but `hindered`."""

    def __init__(
        self,
        survey: FloorSurvey,
        book: OrderBook,
        reach: Reach,
        hindered: dict[Task | FleetRobot, Hindrance],
        now: float,
        start: float,
    ) -> None:
        self._survey, self._site, self._book, self._reach = survey, survey.site, book, reach
        self._hindered, self._now, self._start = hindered, now, start
        self._stops = StopMaker(survey.site.scenario, book.stock)
        self._dead_load: Counter[FleetRobot] = Counter()  # on board, and not to be delivered now
        self._stuck: set[FleetRobot] = set()  # between two legs
        self.loads: dict[FleetRobot, dict[Task, Load]] = {robot: {} for robot in survey.active}
        self.steps: dict[Task, int] = {}  # of tasks that are begun: the stops done or fixed
        self.waiting: list[Task] = []
        self._sort_tasks()

    def _sort_tasks(self) -> None:
        book, active = self._book, {robot.name: robot for robot in self._survey.active}
        fixed = {stop.task: stop for kept in self._survey.kept.values() for stop in kept.stops}
        for task in book.tasks():
            robot, last = active.get(task.robot or ""), fixed.get(task)
            if not task.is_open or (last and last.is_last):
                continue
            if self._survey.is_alarmed:
                self._hindered[task] = ALARM
                if robot and task.state != WAITING:
                    self._add(robot, task, None)
                continue
            if robot is None and task.robot is not None:
                continue  # a stopped robot has it or may have, or one that keeps its plan
            if robot and (
                task.state != WAITING or last or (task.is_pinned and task.job.order.legs)
            ):
                self.steps[task] = last.step + 1 if last else task.step
                self._add(robot, task, self._carried(robot, task))
            elif robot and task.is_pinned:
                self._add(robot, task, self._pinned(robot, task))
            elif task.job not in book.unchecked and not task.job.ended:
                self.waiting.append(task)

    def _add(self, robot: FleetRobot, task: Task, load: Load | None) -> None:
        if load is not None:
            self.loads[robot][task] = load
            return
        self._dead_load[robot] += self._book.size_of(task)
        if task.job.order.legs:
            self._stuck.add(robot)

    def withhold(self, robot: FleetRobot, job: Job, hindrance: Hindrance) -> None:
        """The robot keeps on board what it has of an order."""
        for task in job.tasks:
            if task in self.loads[robot] and self.loads[robot][task].carrier is not None:
                del self.loads[robot][task]
                self._add(robot, task, None)
                self._hindered[task] = hindrance

    def _can_deliver(self, robot: FleetRobot, task: Task) -> bool:
        legs = task.job.order.legs[self.steps.get(task, 0) :]
        for goal in [leg.at for leg in legs] if legs else [task.job.destination]:
            if hindrance := hindrance_to_deliver(self._survey, robot, task, goal):
                self._hindered[task] = hindrance
                return False
        return True

    def seconds_until_due(self, job: Job) -> float | None:
        pace, due = TIMED_PACE if self._site.is_timed else STEPS_PACE, job.order.due
        start = self._start + self._book.clock_offset
        return None if due is None else pace * (due - start) - DUE_MARGIN

    def load_of(self, task: Task, place: Place) -> Load:
        """Without terms."""
        yaw, seconds = self._stops.yaw_of(task, 0), self.seconds_until_due(task.job)
        site = self._site.at(place)
        return site.load_for(task.job.order, task.item, place, yaw_on(place, yaw), seconds)

    def _carried(self, robot: FleetRobot, task: Task) -> Load | None:
        if not self._can_deliver(robot, task) or self._now < task.not_before:
            return None
        load = self.load_of(task, self._survey.starts[robot])._replace(carrier=0)
        if robot not in self._survey.off_duty:
            return load
        if robot.power.charger and self._must_charge_first(robot):
            self._hindered[task] = Hindrance(f"{robot.name} has {task.item}, and charges first", [])
            return None
        return load._replace(station=load.station or robot.depot)

    def _must_charge_first(self, robot: FleetRobot) -> bool:
        """Its plans keep it above its minimum, so this takes a report of less than was reckoned."""
        battery = self._site.scenario.kind_named(robot.spec.kind).battery
        return (
            battery is not None and robot.power.level < (battery.reserve + robot.power.minimum) / 2
        )

    def _pinned(self, robot: FleetRobot, task: Task) -> Load | None:
        place, survey = self._reach.pick_place(task, robot.spec.kind), self._survey
        if place is None or not survey.joins(robot, place):
            what = f"{robot.name} cannot get back to {task.item}"
            self._hindered[task] = cut_off(survey, what, survey.starts[robot], place)
            return None
        return self.load_of(task, place) if self._can_deliver(robot, task) else None

    def latest(self, robot: FleetRobot) -> int | None:
        """As in `Driver`. Below zero, it takes no new work."""
        endurance, power = self._site.of(robot.spec.kind).endurance, robot.power
        if robot in self._survey.off_duty or robot in self._stuck or robot.summons:
            return -1
        if endurance is None:
            return None
        battery = power.rates.applied_to(endurance.battery)
        return min(endurance.latest(power.level - power.minimum, battery), FOREVER)

    def capacity(self, robot: FleetRobot) -> int:
        return max(robot.spec.capacity - self._dead_load[robot], 0)

    def takes_new_items(self, robot: FleetRobot) -> bool:
        has_pinned = any(load.carrier is None for load in self.loads[robot].values())
        return self.capacity(robot) > 0 and not has_pinned

    def numbered(self, robots: Sequence[FleetRobot]) -> tuple[dict[Task, Load], dict[int, int]]:
        """What the robots have or may have; and of the latter, each item's robot by number."""
        items: dict[Task, Load] = {}
        pinned = {}
        for number, robot in enumerate(robots):
            for task, load in self.loads[robot].items() if robot not in self._stuck else ():
                if load.carrier is not None:
                    items[task] = load._replace(carrier=number)
                elif self.capacity(robot) > 0:
                    pinned[len(items)] = number
                    items[task] = load
        return items, pinned
