"""Pencils in the orders that wait behind the routing, so that each has a robot and an ETA at once.

They are shared out in their turn to the robots that will be free first, at the pace of the routes.
The routing decides afresh when an order comes forward.
"""

import heapq
import math
from collections.abc import Iterable, Sequence

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.workload import rank
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.work.jobs import WAITING, Job, Pencilled
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.waits import wait_for_stock

RENEWED_AFTER = 20.0  # seconds
DRIFT = 0.1  # of the time to go; an ETA that is off by less stays


class Backlog:
    def __init__(self, settings: Settings, roster: Roster, book: OrderBook, reach: Reach) -> None:
        self._settings, self._roster, self._book, self._reach = settings, roster, book, reach
        self._takers: Sequence[FleetRobot] = ()
        self._free_at: list[tuple[float, int]] = []  # a heap of those
        self._names: set[str] = set()
        self._per_item = 0.0  # seconds of one robot
        self._renewed_at = -math.inf

    def follow_routes(self, takers: Sequence[FleetRobot], now: float) -> None:
        """After each routing. `takers` may get the orders that it has left for later."""
        have_changed, self._takers = takers != self._takers, takers
        if not (takers or have_changed):
            return
        if have_changed or abs(now - self._renewed_at) >= RENEWED_AFTER:
            self._renew(now)
        else:
            self._add_all((job for job in self._book.jobs.values() if job.pencilled is None), now)

    def follow_robots(self, now: float) -> None:
        """No routing comes while all of them are out of service."""
        if not any(robot.itinerary for robot in self._takers):
            self.follow_routes([], now)

    def _renew(self, now: float) -> None:
        self._names = {robot.name for robot in self._takers}
        self._free_at = sorted(
            (max([now, *(stop.time for stop in robot.work.routed[-1:])]), robot.index)
            for robot in self._takers
        )
        items = sum(stop.is_last for robot in self._takers for stop in robot.work.routed)
        self._per_item = sum(time - now for time, _ in self._free_at) / max(items, 1)
        self._renewed_at = now if items else -math.inf
        self._add_all(self._book.jobs.values(), now)

    def _add_all(self, jobs: Iterable[Job], now: float) -> None:
        waiting = (
            job for job in jobs if job.pencilled or not all(task.robot for task in job.tasks)
        )
        for job in sorted(waiting, key=lambda job: rank(job.tasks[0], self._settings)):
            self.add(job, now)

    def add(self, job: Job, now: float) -> None:
        """Behind all others, unless it waits for more than its turn."""
        book, old = self._book, job.pencilled
        tasks = [task for task in job.tasks if task.state == WAITING and task.robot is None]
        is_held = (
            any(task.is_hindered or task.lacks_charge for task in tasks) or job in book.unchecked
        )
        if not tasks or is_held or job.ended or book.is_early(job) or wait_for_stock(book, job):
            book.pencil_in(job, None)
            return
        sizes = [book.size_of(task) for task in tasks]
        found = self._first_free(job, sum(sizes) if job.order.together else max(sizes), len(tasks))
        if found is None:
            book.pencil_in(job, None)
            return
        new = Pencilled(found[0].name, found[1] + book.clock_offset)
        is_close = old is not None and abs(new.time - old.time) <= DRIFT * (found[1] - now)
        if not (old and is_close and old.robot in self._names):
            book.pencil_in(job, new)

    def _first_free(self, job: Job, room: int, items: int) -> tuple[FleetRobot, float] | None:
        """The robot that gets so many items, and when it will be done with them."""
        passed_over, found, kinds = [], None, self._reach.kinds_for(job)
        while self._free_at and found is None:
            time, index = heapq.heappop(self._free_at)
            robot = self._roster.robots[index]
            may_do = job.order.robot in (None, robot.name) and robot.spec.kind in kinds
            if may_do and robot.spec.capacity >= room:
                time += items * self._per_item
                found = robot, time
            passed_over.append((time, index))
        for entry in passed_over:
            heapq.heappush(self._free_at, entry)
        return found
