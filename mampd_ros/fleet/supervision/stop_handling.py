"""Picks, drops and legs: which ones a robot may do, how they end, and which can be taken back.

A robot that confirms its stops may have done any that it was offered. Such a stop is taken back
only on evidence: the robot was watched all the time, and was never near it. Otherwise it is
*in doubt*. No other robot is sent, and the robot goes back to it under the same id, which makes
it either do the stop or repeat its result.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from operator import contains

from mampd_ros.fleet.common.backoff import doubling
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix, Waypoint, Work
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.presence import is_at_pending, is_serving, may_be_at, stops_at_hand
from mampd_ros.fleet.work.jobs import ON_BOARD, VOID, WAITING, Job, Task
from mampd_ros.fleet.work.order_book import PICK_ATTEMPTS, OrderBook
from mampd_ros.fleet.work.shortages import picks_without_room, picks_without_stock
from mampd_ros.fleet.work.stops import LEG, Stop, StopId, doable, lacks_mates, shares_time
from mampd_ros.model.errors import InputError
from mampd_ros.model.order import PICK, Order

FIRST_DROP_PAUSE, LONGEST_DROP_PAUSE = 10.0, 60.0  # seconds, so that the station is not hogged
REMEMBERED_RECALLS = 16

_write = sole_writer(__name__, FleetRobot, "work")
_write_waypoint = sole_writer(__name__, Waypoint, "stops")


class StopHandling:
    """Owns each robot's stops."""

    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        roster: Roster,
        book: OrderBook,
        outbox: Outbox,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._settings, self._roster = current, settings, roster
        self._book, self._outbox, self._triggers = book, outbox, triggers

    def _set(self, robot: FleetRobot, work: Work) -> None:
        old = robot.work
        _write(robot, work=work)
        if (old.pending, old.in_doubt, old.recalled) != (
            work.pending,
            work.in_doubt,
            work.recalled,
        ):
            self._outbox.note_release(robot)

    def restore(self, robot: FleetRobot, work: Work) -> None:
        """From the journal."""
        self._set(robot, work)
        for stop in work.pending + work.in_doubt:
            self._book.assign(stop.task, robot.name)
        for stop in work.in_doubt:
            self._book.pin(stop.task, not stop.is_drop)

    def plan_stop(self, robot: FleetRobot, waypoint: Waypoint, stop: Stop) -> None:
        _write_waypoint(waypoint, stops=(*waypoint.stops, stop))
        self._book.choose(stop.task, stop.source, stop.station)
        self._outbox.note_release(robot)

    def route(self, routes: Mapping[FleetRobot, Sequence[Stop]]) -> None:
        """Give some robots these stops after their itineraries, instead of those that they have."""
        routed = {stop.task for stops in routes.values() for stop in stops}
        for robot, stops in routes.items():
            fixed = {stop.task for at in robot.itinerary for stop in at.stops}
            for task in {stop.task: None for stop in robot.work.routed if stop.task not in routed}:
                self._book.assign(task, robot.name if task in fixed else None)
            self._set(robot, robot.work._replace(routed=tuple(stops)))
            for stop in (stop for stop in stops if stop.source or stop.station):
                self._book.choose(stop.task, stop.source, stop.station)
            self._note_times(robot, stops)
            self._outbox.note_route(robot)

    def fix_stops(self, robot: FleetRobot, waypoint: Waypoint, count: int) -> None:
        """The first so many of its routed stops are done there."""
        routed = robot.work.routed
        _write_waypoint(waypoint, stops=waypoint.stops + routed[:count])
        self._set(robot, robot.work._replace(routed=routed[count:]))
        self._outbox.note_release(robot)

    def unfix_after(self, kept: Prefix) -> None:
        """What follows it is about to go. Its stops stay on the robot's route."""
        self._set(kept.robot, kept.robot.work._replace(routed=tuple(kept.later_stops)))

    def note_times(self, robot: FleetRobot, waypoint: Waypoint) -> None:
        """Its stops have their times, so their tasks have ETAs."""
        self._note_times(robot, waypoint.stops)

    def _note_times(self, robot: FleetRobot, stops: Sequence[Stop]) -> None:
        for stop in (stop for stop in stops if stop.is_last):
            self._book.assign(stop.task, robot.name, stop.time + stop.seconds_for(robot.body))

    def _is_confirmed(self, stop: Stop) -> bool:
        return (self._settings.confirm_stops and stop.action is not None) or stop.is_transferred

    def offered(self, robot: FleetRobot) -> list[Stop]:
        """The stops that it may do now. A pick waits for the drop that makes room for it, and
        nothing comes between two legs."""
        stops, room = robot.committed, robot.spec.capacity - self._book.room_used[robot.name]
        for index, stop in enumerate(stops if self._settings.confirm_stops else ()):
            room -= self._book.size_of(stop.task, stop.source) * stop.is_first
            is_in_turn = stop.is_due and not lacks_mates(stop) and not stops[0].task.job.order.legs
            if index > 0 and ((stop.is_first and room < 0) or not is_in_turn):
                return stops[:index]
        return stops

    def awaited(self, robot: FleetRobot, name: StopId | None) -> Stop | None:
        """The stop of that id, if its result may come from this robot."""
        return next((s for s in (*robot.committed, *robot.work.in_doubt) if s.id == name), None)

    def note_may_have_begun(self, robot: FleetRobot) -> None:
        """It is at its pending stops, or cannot be seen."""
        self._set(robot, robot.work._replace(may_have_begun=True))

    def break_off(self, robot: FleetRobot) -> None:
        """It is not seen to stand at a stop any more, so the dwell must begin again."""
        if robot.work.serving_since is not None:
            self._set(robot, robot.work._replace(serving_since=None))

    def serve(self, robot: FleetRobot, now: float) -> None:
        """The robot stands at its next stops. Unless it confirms them, the dwell does them."""
        while (stops := stops_at_hand(robot)) and robot.faces(stops[0]):
            since, first = robot.work.serving_since, stops[0]
            since = now if since is None else since
            done_at = since + first.seconds_for(robot.body)
            if self._is_confirmed(first) or now < done_at:
                self._set(robot, robot.work._replace(serving_since=since))
                return
            self._set(robot, robot.work._replace(serving_since=done_at))
            self.finish(robot, first)
            while (stops := stops_at_hand(robot)) and shares_time(first, stops[0]):
                self.finish(robot, stops[0])
        self.break_off(robot)

    def finish(self, robot: FleetRobot, stop: Stop) -> None:
        task = stop.task
        if stop.is_due:
            self._book.record_stop(task, robot.name)
            self._set(robot, robot.work._replace(picks=robot.work.picks + (stop.action == PICK)))
        self._close(robot, stop)
        if task.state == VOID:
            self._triggers.void()  # its later legs are off

    def fail(self, robot: FleetRobot, stop: Stop, cause: str, now: float) -> None:
        task, was_due = stop.task, stop.is_due
        self._close(robot, stop)
        if was_due:
            self._book.record_failure(task, robot.name, cause or "no reason given")
        if task is self._book.errands.get(robot.name):
            self._take_back(robot, robot.committed + robot.later_stops, keep_doubts=True)
        if task.state == ON_BOARD and task.failures >= PICK_ATTEMPTS:
            pause = doubling(FIRST_DROP_PAUSE, task.failures - PICK_ATTEMPTS, LONGEST_DROP_PAUSE)
            self._book.set_aside(task, now + pause)
        self._recall_picks_without_room(robot)
        self.recall_ended(now)
        self._triggers.void()

    def _close(self, robot: FleetRobot, stop: Stop) -> None:
        """The stop has its result, so every trace of it goes."""
        name = stop.id
        if stop not in robot.committed or any(other.id == name for other in robot.work.in_doubt):
            self._triggers.void()  # plans have reckoned with it
        self._forget_doubt(robot, name)
        self._forget_recall(robot, name)
        self._strike(robot, lambda other: other.key == stop.key)
        if not robot.committed:
            self._set(robot, robot.work._replace(may_have_begun=False))

    def _forget_doubt(self, robot: FleetRobot, name: StopId) -> None:
        others = tuple(stop for stop in robot.work.in_doubt if stop.id != name)
        self._set(robot, robot.work._replace(in_doubt=others))

    def _forget_recall(self, robot: FleetRobot, name: StopId) -> None:
        others = tuple(other for other in robot.work.recalled if other != name)
        self._set(robot, robot.work._replace(recalled=others))

    def _strike(self, robot: FleetRobot, goes: Callable[[Stop], bool]) -> None:
        """Take stops off a robot's lists, with those that cannot be done without them."""
        kept = set(doable(stop for stop in robot.committed + robot.later_stops if not goes(stop)))

        def kept_of(stops: tuple[Stop, ...]) -> tuple[Stop, ...]:
            return tuple(stop for stop in stops if stop in kept)

        self._set(robot, robot.work._replace(pending=kept_of(robot.work.pending)))
        for waypoint in (waypoint for waypoint in robot.itinerary if waypoint.stops):
            _write_waypoint(waypoint, stops=kept_of(waypoint.stops))
        self._set(robot, robot.work._replace(routed=kept_of(robot.work.routed)))
        self._outbox.note_release(robot)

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

    def _record_recalled_pick(self, robot: FleetRobot, name: StopId, now: float) -> None:
        """Against all evidence, it did the pick. Whatever is on board is recorded."""
        job = self._book.find(name.order)
        task = None if job is None else job.tasks[name.task_number]
        is_undone = task is not None and task.state in (WAITING, VOID)
        if job is not None and name.kind == LEG:
            is_undone &= (
                job.tasks[0].legs_done == name.number and robot.name not in self._book.errands
            )
            if not is_undone and job.order.legs[name.number].do != PICK:
                self._forget_recall(robot, name)
                return
        if task is None or not is_undone:
            item = name.order if task is None else task.recalled_from or task.item
            (task,) = Job.of_order(Order(f"surplus-{robot.name}-{name}", (item,)), now).tasks
            self._book.open(task.job, now)
        source = task.recalled_from
        for other in self._roster:
            picks = (*other.committed, *other.later_stops, *other.work.in_doubt)
            self._take_back(other, [s for s in picks if s.task is task and s.is_first])
        self._book.reopen(task, source)
        self._book.record_stop(task, robot.name)
        self._forget_recall(robot, name)
        self._recall_picks_without_room(robot)
        self._triggers.void()

    def interrupt(self, robot: FleetRobot) -> None:
        """The robot is about to lose its itinerary. It keeps only the stops that were released."""
        self.unplan_after(robot.prefix())
        may_have_begun = robot.work.may_have_begun or not robot.is_driving
        work = robot.work._replace(pending=tuple(robot.committed), may_have_begun=may_have_begun)
        self._set(robot, work._replace(serving_since=None))

    def resume_at(self, robot: FleetRobot, waypoint: Waypoint) -> None:
        """The robot joins the roadmap there, where its pending stops are."""
        pending = robot.work.pending
        _write_waypoint(waypoint, stops=pending)
        self._set(
            robot, robot.work._replace(pending=(), may_have_begun=bool(pending), serving_since=None)
        )

    def unplan_after(self, kept: Prefix, replanned: Collection[Task] = ()) -> None:
        """What follows it is about to go, but for the tasks that are replanned."""
        begun = {stop.task for stop in kept.stops}
        for stop in kept.later_stops:
            if stop.task not in replanned:
                self._book.assign(stop.task, kept.robot.name if stop.task in begun else None)
        self._set(kept.robot, kept.robot.work._replace(routed=()))

    def leave_pending(self, robot: FleetRobot) -> None:
        """The robot stands elsewhere than at the stops that it kept when it was stopped."""
        if robot.work.may_have_begun:
            self._doubt(robot, list(filter(self._is_confirmed, self.offered(robot))))
        self._take_back(robot, robot.work.pending, keep_doubts=True)
        self._set(robot, robot.work._replace(may_have_begun=False, serving_since=None))

    def _doubt(self, robot: FleetRobot, stops: Sequence[Stop]) -> None:
        known = {stop.id for stop in robot.work.in_doubt}
        new = tuple(at for at in stops if at.is_due and at.action and at.id not in known)
        self._set(robot, robot.work._replace(in_doubt=robot.work.in_doubt + new))
        for stop in new:
            self._book.pin(stop.task, not stop.is_drop)

    def _take_back(
        self, robot: FleetRobot, stops: Sequence[Stop], keep_doubts: bool = False
    ) -> None:
        if not stops:
            return
        offered = (*self.offered(robot), *robot.work.in_doubt)
        for stop in stops:
            if not keep_doubts:
                self._forget_doubt(robot, stop.id)
                self._book.pin(stop.task, False)
            is_recalled = stop.may_be_called_off and stop.action and stop in offered
            if is_recalled and stop.id not in robot.work.recalled:
                self._book.note_recall(stop.task)
                recalled = (*robot.work.recalled, stop.id)[-REMEMBERED_RECALLS:]
                self._set(robot, robot.work._replace(recalled=recalled))
            self._book.assign(stop.task, None)
        self._strike(robot, lambda stop: stop in stops)
        self._triggers.need()
        if any(stop in offered for stop in stops):
            self._triggers.void()

    def recall_ended(self, now: float) -> None:
        """Call off the picks of orders that were cancelled, rejected or put off."""

        def is_off(stop: Stop) -> bool:
            task = stop.task
            is_early = stop.is_first and self._book.is_early(task.job)
            return (bool(task.job.ended) or is_early) and not task.is_pinned

        self.recall(is_off, now)

    def recall(self, is_outdated: Callable[[Stop], bool], now: float) -> None:
        """Call off picks, except those that a robot is standing at."""
        for robot in self._roster:
            stops = robot.committed + robot.later_stops
            picks = [stop for stop in stops if stop.may_be_called_off and is_outdated(stop)]
            if not picks:
                continue
            offered = [stop for stop in self.offered(robot) if stop in picks]
            if is_serving(robot, self._settings):
                picks = [stop for stop in picks if stop not in offered]
            elif offered and may_be_at(robot, offered[0], self._settings, now):
                self._doubt(robot, offered)
            self._take_back(robot, picks, keep_doubts=True)
        for task in list(self._book.errands.values()):  # those whose next leg is on no route
            robot = self._roster.by_name[task.robot or ""]
            if task.job.ended and all(stop.task is not task for stop in robot.committed):
                self._book.assign(task, None)

    def recall_without_stock(self, now: float) -> None:
        """Call off the picks for which the stock has not enough any more, or robots no room."""
        stops = [stop for robot in self._roster for stop in robot.committed]
        stops += [stop for robot in self._roster for stop in robot.later_stops]
        lacking = picks_without_stock(self._book.stock, stops)
        self.recall(lambda stop: stop in lacking, now)
        for robot in self._roster:
            self._recall_picks_without_room(robot)

    def may_be_dropping(self, job: Job, now: float) -> bool:
        """Whether a robot may do one of its drops before it hears that this is off."""
        for robot in self._roster:
            drops = [stop for stop in self.offered(robot) if stop.task.job is job and stop.is_drop]
            if any(stop.task.job is job and stop.is_drop for stop in robot.work.in_doubt):
                return True
            if self._may_be_doing(robot, drops, now):
                return True
        return False

    def renew(self, made_anew: Callable[[FleetRobot, Stop], Stop | None], now: float) -> None:
        """After a reload. Each stop that is not fixed is as `made_anew` gives it. A fixed one that
        differs is called off, unless the robot may be doing it already."""

        def differs(robot: FleetRobot, stop: Stop) -> bool:
            new = made_anew(robot, stop)
            return new is None or not new.is_like(stop)

        outdated = set[Stop]()
        for robot in self._roster:
            routed = {stop: made_anew(robot, stop) for stop in robot.work.routed}
            renewed = tuple(new or old for old, new in routed.items())
            self._set(robot, robot.work._replace(routed=renewed))
            fixed = (at for at in robot.committed + robot.later_stops if at not in renewed)
            outdated.update(at for at in fixed if differs(robot, at))
            outdated.update(stop for stop, new in routed.items() if new is None)
        self.recall(lambda stop: stop in outdated, now)
        for robot in self._roster:
            is_there = self._may_be_doing(robot, self.offered(robot), now)
            stops = robot.later_stops if is_there else robot.committed + robot.later_stops
            if off := {at for at in stops if at in outdated and not at.is_first}:
                self._strike_drops(robot, partial(contains, off))

    def recall_drops(self, job: Job) -> None:
        for robot in self._roster:
            if any(stop.task.job is job for stop in robot.committed + robot.later_stops):
                self._strike_drops(robot, lambda stop: stop.task.job is job and stop.is_drop)
        self._triggers.void()

    def _strike_drops(self, robot: FleetRobot, goes: Callable[[Stop], bool]) -> None:
        """Their loads stay on board until the next routing, so later picks may lack the room."""
        self._strike(robot, goes)
        self._recall_picks_without_room(robot)

    def _may_be_doing(self, robot: FleetRobot, stops: Sequence[Stop], now: float) -> bool:
        if not stops:
            return False
        return is_serving(robot, self._settings) or may_be_at(robot, stops[0], self._settings, now)

    def _recall_picks_without_room(self, robot: FleetRobot) -> None:
        """The robot has more on board than its plan reckoned with."""
        room = robot.spec.capacity - self._book.room_used[robot.name]
        too_many = picks_without_room(self._book, robot.committed + robot.later_stops, room)
        self._take_back(robot, too_many, keep_doubts=True)

    def write_off(self, robot: FleetRobot, now: float) -> list[Task]:
        """The robot has left the floor with whatever it had. Returns what that is, or may be."""
        tasks = [task for task in self._book.tasks() if task.is_open and task.robot == robot.name]
        pose = robot.tracker.pose
        begun = robot.work.pending if pose and is_at_pending(robot, pose.point) else ()
        for task in tasks:
            has_it = task.state == ON_BOARD or task.is_pinned or any(s.task is task for s in begun)
            self._book.write_off(task, robot.name, has_it, now)
        self._set(robot, robot.work._replace(pending=(), in_doubt=(), recalled=()))
        self._triggers.void()
        return tasks
