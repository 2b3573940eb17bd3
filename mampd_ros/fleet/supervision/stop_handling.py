"""Picks and drops: which ones a robot may do, how they end, and which can be taken back.

A robot that confirms its stops may have done any that it was offered. Such a stop is taken back
only on evidence: the robot was watched all the time, and was never near it. Otherwise it is
*in doubt*. No other robot is sent, and the robot goes back to it under the same id, which makes
it either do the stop or repeat its result.
"""

import math
from collections.abc import Callable, Collection

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.orders import ON_BOARD, VOID, WAITING, Job, Task
from mampd_ros.fleet.robots.changes import Changes
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.traffic.closures import doubling
from mampd_ros.fleet.work.order_book import PICK_ATTEMPTS, OrderBook
from mampd_ros.fleet.work.stops import DROP, FACING, PICK, Stop, StopId, dwell_of
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, angle_between
from mampd_ros.model.scenario import Body, Order

FIRST_DROP_PAUSE, LONGEST_DROP_PAUSE = 10.0, 60.0  # seconds, so that the station is not hogged


class Handling:
    def __init__(
        self,
        body: Body,
        settings: Settings,
        book: OrderBook,
        robots: list[FleetRobot],
        changes: Changes,
    ) -> None:
        self.body, self.book, self.robots, self.changes = body, book, robots, changes
        self.settle_time = settings.settle_time
        self.robots_confirm = settings.confirm_stops and settings.measured

    def offered(self, robot: FleetRobot) -> list[Stop]:
        """The stops that it may do now. A pick waits for the drop that makes room for it."""
        stops, room = robot.committed, robot.spec.capacity - self.book.loads[robot.name]
        for index, stop in enumerate(stops if self.robots_confirm else ()):
            if stop.kind == PICK:
                room -= 1
            needs_earlier_result = (stop.kind == PICK and room < 0) or not stop.is_due
            if index > 0 and needs_earlier_result:
                return stops[:index]
        return stops

    def is_at(self, point: Point, stops: list[Stop]) -> bool:
        return bool(stops) and math.dist(point, stops[0].point) <= 2 * self.body.tolerance

    def faces(self, robot: FleetRobot, stop: Stop) -> bool:
        pose = robot.tracker.pose
        return stop.yaw is None or pose is None or angle_between(pose.yaw, stop.yaw) <= FACING

    def serve(self, robot: FleetRobot, stops: list[Stop], now: float) -> None:
        """The robot stands at these stops. Unless it confirms them itself, the dwell does them."""
        work = robot.work
        while stops:
            if not self.faces(robot, stops[0]):
                work.serving_since = None
                return
            if work.serving_since is None:
                work.serving_since = now
            dwell = dwell_of(stops, self.body)[0]
            if self.robots_confirm or now < work.serving_since + dwell:
                return
            work.serving_since += dwell
            first = stops[0]
            self.finish(robot, first)
            while (
                first.kind == DROP and stops and (stops[0].kind, stops[0].yaw) == (DROP, first.yaw)
            ):
                self.finish(robot, stops[0])
        work.serving_since = None

    def finish(self, robot: FleetRobot, stop: Stop) -> None:
        if stop.is_due and stop.kind == PICK:
            self.book.record_pick(stop.task, robot.name)
            robot.work.picks += 1
        elif stop.is_due:
            self.book.record_drop(stop.task)
        self._close(robot, stop)

    def fail(self, robot: FleetRobot, stop: Stop, cause: str, now: float) -> None:
        task, was_due = stop.task, stop.is_due
        self._close(robot, stop)
        if was_due:
            self.book.record_failure(task, robot.name, cause or "no reason given")
        if task.state == ON_BOARD and task.failures >= PICK_ATTEMPTS:
            pause = doubling(FIRST_DROP_PAUSE, task.failures - PICK_ATTEMPTS, LONGEST_DROP_PAUSE)
            task.not_before = now + pause
        self._recall_picks_without_room(robot)
        self.recall_ended(now)
        self.changes.void_plan()

    def _close(self, robot: FleetRobot, stop: Stop) -> None:
        """The stop has its result, so every trace of it goes."""
        work, name = robot.work, stop.id
        if stop not in robot.committed or any(other.id == name for other in work.in_doubt):
            self.changes.void_plan()  # plans have reckoned with it
        work.in_doubt = [other for other in work.in_doubt if other.id != name]
        while name in work.recalled:
            work.recalled.remove(name)
        self._strike(robot, lambda other: other.task is stop.task and other.kind == stop.kind)
        if not robot.committed:
            work.may_have_begun = False

    def _strike(self, robot: FleetRobot, goes: Callable[[Stop], bool]) -> None:
        """Take stops off a robot's lists, with the drops of items that will not be on board."""
        lists = [robot.work.pending, *(at.stops for at in robot.itinerary if at.stops)]
        to_pick: set[Task] = set()
        for stops in lists:
            kept = []
            for stop in (stop for stop in stops if not goes(stop)):
                if stop.kind == PICK:
                    to_pick.add(stop.task)
                if stop.task in to_pick or stop.task.state == ON_BOARD:
                    kept.append(stop)
            stops[:] = kept
        self.changes.announce(robot)

    def report(self, robot: FleetRobot, text: str, failure: str | None, now: float) -> None:
        """A robot's result for a stop.

        Raises:
            InputError: It was never given that stop.
            JournalError: The order has ended, and cannot be looked up at present.
        """
        name = StopId.parse(text)
        stop = self.awaited(robot, name)
        if stop is not None and failure is None:
            self.finish(robot, stop)
        elif stop is not None:
            self.fail(robot, stop, failure or "", now)
        elif name is None or name not in robot.work.recalled:
            raise InputError(f"stop {text} is not released to this robot, or is done")
        elif failure is None:
            self._record_recalled_pick(robot, name, now)

    def awaited(self, robot: FleetRobot, name: StopId | None) -> Stop | None:
        """The stop of that id, if its result may come from this robot."""
        return next((s for s in robot.committed + robot.work.in_doubt if s.id == name), None)

    def _record_recalled_pick(self, robot: FleetRobot, name: StopId, now: float) -> None:
        """Against all evidence, it did the pick. Whatever is on board is recorded."""
        job = self.book.find(name.order)
        task = None if job is None else job.tasks[name.number]
        if task is None or task.state not in (WAITING, VOID):
            item = name.order if task is None else task.item
            (task,) = Job.of_order(Order(f"surplus-{robot.name}-{name}", (item,)), now).tasks
            self.book.open(task.job, now)
        for other in self.robots:
            picks = other.committed + other.later_stops + other.work.in_doubt
            self._take_back(other, [s for s in picks if s.task is task and s.kind == PICK])
        self.book.record_pick(task, robot.name)
        while name in robot.work.recalled:
            robot.work.recalled.remove(name)
        self._recall_picks_without_room(robot)
        self.changes.announce(robot)
        self.changes.void_plan()

    def interrupt(self, robot: FleetRobot) -> None:
        """The robot is about to lose its itinerary. It keeps only the stops that were released."""
        work = robot.work
        self.unplan_later_stops(robot)
        work.pending = robot.committed
        work.may_have_begun |= not robot.is_driving
        work.serving_since = None

    def unplan_later_stops(self, robot: FleetRobot, replanned: Collection[Task] = ()) -> None:
        """What follows the released piece is about to go, but for the tasks that are replanned."""
        committed = {stop.task for stop in robot.committed}
        for stop in robot.later_stops:
            if stop.task not in replanned:
                self.book.assign(stop.task, robot.name if stop.task in committed else None)

    def leave_pending(self, robot: FleetRobot) -> None:
        """The robot stands elsewhere than at the stops that it kept when it was stopped."""
        work, offered = robot.work, self.offered(robot)
        if self.robots_confirm and work.may_have_begun:
            self._doubt(robot, offered)
        self._take_back(robot, list(work.pending), keep_doubts=True)
        work.may_have_begun, work.serving_since = False, None

    def _doubt(self, robot: FleetRobot, stops: list[Stop]) -> None:
        known = {stop.id for stop in robot.work.in_doubt}
        for stop in stops:
            if stop.is_due and stop.id not in known:
                robot.work.in_doubt.append(stop)
                stop.task.is_pinned = stop.kind == PICK

    def _take_back(self, robot: FleetRobot, stops: list[Stop], keep_doubts: bool = False) -> None:
        if not stops:
            return
        work = robot.work
        offered = self.offered(robot) + work.in_doubt
        for stop in stops:
            if not keep_doubts:
                work.in_doubt = [other for other in work.in_doubt if other.id != stop.id]
                stop.task.is_pinned = False
            if stop.kind == PICK and stop in offered and stop.id not in work.recalled:
                work.recalled.append(stop.id)
            self.book.assign(stop.task, None)
        self._strike(robot, lambda stop: stop in stops)
        self.changes.needs_plan = True
        if any(stop in offered for stop in stops):
            self.changes.void_plan()

    def recall_ended(self, now: float) -> None:
        """Call off the picks of orders that were cancelled or rejected."""
        self.recall(lambda stop: bool(stop.task.job.ended) and not stop.task.is_pinned, now)

    def recall(self, is_outdated: Callable[[Stop], bool], now: float) -> None:
        """Call off picks, except those that a robot is standing at."""
        for robot in self.robots:
            stops = robot.committed + robot.later_stops
            picks = [stop for stop in stops if stop.kind == PICK and is_outdated(stop)]
            if not picks:
                continue
            offered = [stop for stop in self.offered(robot) if stop in picks]
            if self._is_serving(robot):
                picks = [stop for stop in picks if stop not in offered]
            elif offered and self.robots_confirm and self._may_be_at(robot, offered[0], now):
                self._doubt(robot, offered)
            self._take_back(robot, picks, keep_doubts=True)

    def _is_serving(self, robot: FleetRobot) -> bool:
        if robot.itinerary:
            return not robot.is_driving
        unconfirmed = robot.work.may_have_begun and not self.robots_confirm
        return robot.work.serving_since is not None or unconfirmed

    def _may_be_at(self, robot: FleetRobot, stop: Stop, now: float) -> bool:
        """Whether it can get to the stop before it hears that the stop is off."""
        pose, body = robot.tracker.pose, self.body
        if pose is None or robot.tracker.suspects:
            return True
        if not robot.itinerary and robot.work.may_have_begun:
            return True
        unseen = now - robot.tracker.heard_at
        reach = 2 * body.tolerance + body.max_speed * (self.settle_time + unseen)
        return math.dist(pose.point, stop.point) <= reach

    def _recall_picks_without_room(self, robot: FleetRobot) -> None:
        """The robot has more on board than its plan reckoned with."""
        load, too_many = self.book.loads[robot.name], []
        for stop in robot.committed + robot.later_stops:
            if stop.kind == PICK and load >= robot.spec.capacity:
                too_many.append(stop)
            elif stop.kind == PICK:
                load += 1
            elif not any(pick.task is stop.task for pick in too_many):
                load -= 1
        self._take_back(robot, too_many, keep_doubts=True)

    def write_off(self, robot: FleetRobot, now: float) -> list[Task]:
        """The robot has left the floor with whatever it had. Returns what that is, or may be."""
        tasks = [task for task in self.book.tasks() if task.is_open and task.robot == robot.name]
        pose, pending = robot.tracker.pose, robot.work.pending
        begun = pending if pose and self.is_at(pose.point, pending) else []
        for task in tasks:
            has_it = task.state == ON_BOARD or task.is_pinned or any(s.task is task for s in begun)
            if has_it and task.job.order.origin is not None:
                self.book.give_up(task, robot.name)
            else:
                self.book.write_off(task, now)
        robot.work.pending, robot.work.in_doubt = [], []
        robot.work.recalled.clear()
        return tasks
