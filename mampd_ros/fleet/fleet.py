"""A live fleet: the one object that a node or a simulator drives.

Feed it maps, orders and poses, and call `tick` often. When `plan_request` returns something,
solve that anywhere and hand the result to `plan_finished`. Publish what `tick` returns.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from mampd_ros.fleet import timing
from mampd_ros.fleet.dispatch import Dispatcher, PlanRequest
from mampd_ros.fleet.journal import Journal, JournalError
from mampd_ros.fleet.orders import REJECTED, WAITING, Cancel, Job, OrderBook, Request, Status
from mampd_ros.fleet.robots import RobotState
from mampd_ros.fleet.settings import Settings
from mampd_ros.fleet.supervisor import STARTING, UNSEEN, Supervisor
from mampd_ros.model.errors import InputError, MampdError, some
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.plan import Plan
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.site import Site

PAUSED = "paused"
LONGEST_BATCH = 3  # times `batch_time`
REFILL_SHARE = 0.08  # with a backlog, plan again when this much of the window is done
RETRY_SECONDS = 0.5
SET_ASIDE_SECONDS = 30.0
# Without poses, stamps begin this long after planning, to leave time for publishing them.
LEAD_SECONDS, LEAD_PER_ROBOT = 0.3, 0.008


class StopResult(NamedTuple):
    """A robot's word on a stop, or without one on its released path."""

    stop: str | None
    ok: bool
    reason: str = ""


@dataclass
class News:
    statuses: list[Status] = field(default_factory=list)
    released: list[RobotState] = field(default_factory=list)  # whose piece or stops changed
    planned: list[RobotState] = field(default_factory=list)  # whose whole route changed


class Fleet:
    def __init__(
        self, scenario: Scenario, settings: Settings, journal: Journal, now: float
    ) -> None:
        self.scenario, self.settings, self.journal = scenario, settings, journal
        try:
            self.book = OrderBook(scenario, journal, now)
            self.supervisor = Supervisor(scenario, settings, self.book, journal, now)
        except (KeyError, IndexError, TypeError, ValueError, JournalError) as error:
            raise InputError(f"journal {journal.path}: damaged record: {error}") from None
        except InputError as error:
            raise InputError(f"journal {journal.path}: {error}") from None
        self.dispatcher = Dispatcher(self.supervisor, self.book)
        self.robots = {robot.name: robot for robot in self.supervisor.robots}
        self.paused = False
        self.plan: Plan | None = None
        self.plans_made = 0
        self.planning: PlanRequest | None = None
        self.plan_error = self.journal_error = ""
        self._inbox: list[Request] = []
        self._batch: tuple[float, float] | None = None  # when its first and last order came
        self._planned_at = self._retry_at = -math.inf
        self._most_new = math.inf
        self._patience = 1.0  # stretches the time limit after a failure
        self._backlog, self._refill_at, self._last_rank = 0, math.inf, math.inf
        self._lead = LEAD_SECONDS + LEAD_PER_ROBOT * len(self.robots)

    @property
    def site(self) -> Site | None:
        return self.supervisor.site

    def set_site(self, site: Site, now: float) -> None:
        self.supervisor.set_site(site, now)

    def submit(self, requests: list[Request]) -> None:
        self._inbox += requests

    def move_stock(self, changes: dict[str, Point | None], now: float) -> None:
        if self.book.move_stock(changes, now):
            self.supervisor.replan_for = "an item moved"

    def observe(self, name: str, pose: Pose, now: float) -> None:
        self.supervisor.observe(self.robots[name], pose, now)

    def report(self, name: str, result: StopResult, now: float) -> bool:
        """False if the stop is not one that the robot has been released to, or is done already."""
        robot = self.robots[name]
        if result.stop is None:
            if not result.ok and self.settings.measured:
                self.supervisor.stalled(robot, f"it reported: {result.reason}", now)
            return True
        stop = next((stop for stop in robot.committed if stop.id == result.stop), None)
        if stop is not None:
            self.supervisor.finish(robot, stop, None if result.ok else result.reason)
        return stop is not None

    def replan(self) -> None:
        self.supervisor.replan_for, self._retry_at = "asked for", -math.inf

    def end_batch(self) -> None:
        """Wait for no more orders: the clock stands still, so the wait would never end."""
        self._batch = self._batch and (-math.inf, -math.inf)

    def pause(self, now: float) -> None:
        self.paused = True
        self.supervisor.halt_all(PAUSED, now)

    def resume(self) -> None:
        self.paused = False
        self.replan()

    def tick(self, now: float) -> News:
        supervisor, frozen = self.supervisor, self.planning is not None
        if self._inbox:
            requests, self._inbox = self._inbox, []
            self.book.admit(requests, now)
            if any(isinstance(request, Cancel) for request in requests):
                supervisor.drop_ended_orders()
        self._check_orders(now)
        if not self.settings.measured:
            supervisor.keep_to_stamps(now, frozen, may_join=not self.paused)
        else:
            supervisor.watch(now, may_join=not (self.paused or frozen))
            if self.site and not frozen and not self.journal_error:
                supervisor.release(now)
        try:
            self.journal.flush()
            self.journal_error = ""
        except JournalError as error:
            self.journal_error = str(error)
        stored = not self.journal_error
        # Telling a robot to stop needs no record.
        news = News(self.book.take_statuses(stored))
        for changed, out in (
            (supervisor.released_news, news.released),
            (supervisor.plan_news, news.planned),
        ):
            out += sorted((r for r in changed if stored or not r.route), key=lambda r: r.index)
            changed.difference_update(out)
        return news

    def _check_orders(self, now: float) -> None:
        """Orders wait here until their items are known and there is a map to find them on."""
        book, site = self.book, self.site
        for job, since in list(book.unchecked.items()):
            waiting = [task for task in job.tasks if task.state == WAITING]
            if unknown := [task.item for task in waiting if book.point_of(task) is None]:
                book.explain(job, f"waiting for the location of item {some(unknown)}")
                if now - since < self.settings.item_wait:
                    continue
                self._reject(job, f"unknown item {some(unknown)}")
            elif site is None:
                book.explain(job, "waiting for a map")
                continue
            elif not job.viable and (
                far := [t for t in waiting if not self.dispatcher.pick_cell(t)]
            ):
                self._reject(job, site.out_of_reach(far[0].item, book.point_of(far[0]) or (0, 0)))
            else:
                book.explain(job, "")
                if not job.viable:
                    job.viable = True
                    book.save(job)
                if not self._backlog or self.dispatcher.rank(job.tasks[0]) < self._last_rank:
                    self._batch = self._batch[0] if self._batch else now, now
                self._backlog += len(waiting) * bool(self._backlog)
            del book.unchecked[job]

    def _reject(self, job: Job, reason: str) -> None:
        if not job.ended:
            self.book.end(job, REJECTED, reason)
            self.supervisor.drop_ended_orders()

    def waiting_for(self, now: float) -> str:
        """What keeps the fleet from planning, if anything."""
        robots, settings = self.supervisor.robots, self.settings
        if self.site is None:
            return "a map"
        if self.paused:
            return "~/resume"
        if self.journal_error:
            return "the journal"
        if not any(robot.route for robot in robots):
            return "robot poses"
        # Robots that are about to join would otherwise miss the first plan.
        patience = 2 * settings.settle_time + settings.pose_timeout
        arriving = any(
            r.halted_for in (STARTING, UNSEEN) and now - r.halted_at < patience for r in robots
        )
        return "robot poses" if arriving and not self._is_moving() else ""

    def _is_moving(self) -> bool:
        return any(len(robot.route) > 1 for robot in self.supervisor.robots)

    def _is_due(self, now: float) -> bool:
        if self._batch:
            first, last = self._batch
            window = self.settings.batch_time
            return now - last >= window or now - first >= LONGEST_BATCH * window
        if self.supervisor.replan_for or self.book.delivered >= self._refill_at:
            return True
        delay = self.settings.replan_delay
        if now - self._planned_at < delay:
            return False
        if (not self._is_moving() or now - self._planned_at > SET_ASIDE_SECONDS) and any(
            task.eta is None and task.state == WAITING for task in self.book.tasks()
        ):
            return True
        return self.settings.measured and any(
            len(r.route) > 1
            and not r.is_driving
            and now - max(r.moved_at, r.route[0].leave) > delay
            for r in self.supervisor.robots
        )

    def plan_request(self, now: float) -> PlanRequest | None:
        """Something to solve, if a new plan is due. Releases rest until `plan_finished`."""
        if self.planning or now < self._retry_at or not self._is_due(now) or self.waiting_for(now):
            return None
        supervisor, moving = self.supervisor, self._is_moving()
        takes_over = now
        if moving and not self.settings.measured:
            takes_over += self._patience * self.settings.options(moving).time_limit + self._lead
        for robot in supervisor.robots:
            if robot.route and self.settings.measured:
                timing.restamp_released(robot, self.scenario.body, now)
            elif robot.route:
                robot.released = sum(at.leave < takes_over for at in robot.route[:-1])
        self._batch, self._planned_at, supervisor.replan_for = None, now, ""
        try:
            request = self.dispatcher.request(now, takes_over, moving, self._most_new)
        except InputError as error:
            self.plan_error, self._retry_at = str(error), now + SET_ASIDE_SECONDS / 10
            supervisor.replan_for = "planning failed"
            return None
        if not (moving or request.tasks or any(r.start != r.depot for r in request.problem.robots)):
            return None
        self.planning = request.stretched(self._patience, self.settings.time_limit)
        return self.planning

    def plan_finished(self, result: Plan | MampdError, now: float) -> None:
        request, self.planning = self.planning, None
        assert request is not None
        supervisor, measured = self.supervisor, self.settings.measured
        if isinstance(result, MampdError):
            self._failed(request, str(result), now)
        elif request.epoch != supervisor.epoch:
            supervisor.replan_for = supervisor.replan_for or "things changed during planning"
        elif not measured and request.was_moving and now + self._lead / 2 > request.takes_over:
            self._lead, supervisor.replan_for = 1.5 * self._lead, "the plan came too late"
        else:
            start = (
                now if measured else request.takes_over if request.was_moving else now + self._lead
            )
            self.dispatcher.adopt(request, result, start)
            self.plan, self.plan_error, self.plans_made = result, "", self.plans_made + 1
            self._patience, self._backlog = max(self._patience / 2, 1.0), request.backlog
            self._last_rank = max(map(self.dispatcher.rank, request.tasks), default=math.inf)
            refill = max(REFILL_SHARE * len(request.tasks), 1)
            self._refill_at = self.book.delivered + refill if request.backlog else math.inf
            if self._most_new < math.inf:  # feel the way back up after a failure
                supervisor.replan_for = "more to plan" if len(request.new) >= self._most_new else ""
                self._most_new = 2 * self._most_new + 1 if supervisor.replan_for else math.inf
        for robot in supervisor.robots if not measured else ():
            robot.released = 0

    def _failed(self, request: PlanRequest, reason: str, now: float) -> None:
        """The old plan goes on. Fewer new items are tried next, so one cannot block the rest."""
        if len(request.new) == 1 and self.plan_error:  # one failure may only be a busy machine
            request.new[0].not_before = now + SET_ASIDE_SECONDS
        self.plan_error, self._retry_at = reason, now + RETRY_SECONDS * self._patience
        self.supervisor.replan_for = "planning failed"
        self._patience = min(2 * self._patience, 16.0)
        self._most_new = max(len(request.new) // 2, 1)
        for task in request.new:
            self.book.explain(task.job, f"planning failed: {reason}")
