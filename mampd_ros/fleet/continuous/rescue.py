"""Gets robots past one another where the window does not, with a search for whole routes.

That plans a group to the end of its present trips and home again, and may move one robot at a time.
The group stands meanwhile. Its plan is fixed until one that was stuck has got to its stop. If there
is no such plan, a small fleet settles for less: it clears the way for one robot to its next stop.
That is all that is done where there are lifts, or in an alarm, since paths keep to one level then.
"""

import math
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mampd_ros.fleet.common.backoff import doubling
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.continuous.fixing import Fixer
from mampd_ros.fleet.continuous.path_rounds import PathRounds
from mampd_ros.fleet.continuous.rescue_adoption import RescueAdopter
from mampd_ros.fleet.continuous.surveyor import Surveyor
from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.problem_builder import Part, part_of
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.planning.workload import Workload
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.work.jobs import Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.methods.live.way_clearing import Standing, clear_a_way
from mampd_ros.model.errors import InputError, MampdError, NoPlanError
from mampd_ros.model.grid import Array
from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Problem
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.timed_layout import TimedLayout
from mampd_ros.site.site import Site

WHOLE_FLEET_UP_TO, GROUP = 24, 12  # robots
# Steps without progress: if all robots at work are stuck; if some are; and in a larger fleet.
ALL_STUCK, SOME_STUCK, STUCK_IN_A_CROWD = 3.0, 20.0, 90.0
FIRST_REST, LONGEST_REST = 2.0, 120.0  # seconds after a failure
SET_ASIDE_SECONDS = 30.0


class Cleared(NamedTuple):
    steps: list[Array]  # for each robot of the group


class Underway(NamedTuple):
    robots: list[FleetRobot]
    part: Part | None
    stuck: list[FleetRobot]
    basis: tuple[Site, int]
    result: Future  # a plan, or else what is `Cleared`


class Rescue:
    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        workers: Workers,
        roster: Roster,
        book: OrderBook,
        reach: Reach,
        surveyor: Surveyor,
        takeover: Takeover,
        paths: PathRounds,
        fixer: Fixer,
        adopter: RescueAdopter,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._settings, self._workers = current, settings, workers
        self._robots, self._book, self._reach = roster.robots, book, reach
        self._surveyor, self._takeover, self._paths = surveyor, takeover, paths
        self._fixer, self._adopter, self._triggers = fixer, adopter, triggers
        self._underway: Underway | None = None
        self._in_vain = 0  # attempts in a row
        self._not_before = -math.inf
        self._reasons: dict[FleetRobot, str] = {}
        self._put_off: dict[tuple[Task, int, str | None], str] = {}  # by task, its step and robot
        self.failures = 0

    @property
    def is_solving(self) -> bool:
        return self._underway is not None

    def hindrance_of(self, subject: Task | FleetRobot) -> Hindrance | None:
        for robot, reason in self._reasons.items():
            is_its = subject is robot or (isinstance(subject, Task) and subject.robot == robot.name)
            if is_its and robot in self._paths.stuck(0.0):
                return Hindrance(f"{robot.name} finds no way past the others: {reason}")
        if not isinstance(subject, Task):
            return None
        reason = self._put_off.get((subject, subject.step, subject.robot), "")
        what = f"{subject.robot} found no way past the others, and tries again: {reason}"
        return Hindrance(what) if reason else None

    def forgive(self) -> None:
        self._in_vain, self._not_before = 0, -math.inf

    def _stuck(self) -> list[FleetRobot]:
        """The one that has been so for longest comes first."""
        site = self._current.laid_out
        step, is_small = site.layout.spacing / site.body.max_speed, self._is_small
        stuck = self._paths.stuck((ALL_STUCK if is_small else STUCK_IN_A_CROWD) * step)
        if not stuck:
            return []
        working = [at for at in self._robots if _has_errand(at) or self._paths.next_goal_of(at)]
        is_gridlock = all(robot in stuck for robot in working) and not any(
            len(robot.itinerary) > 1 or robot.committed for robot in self._robots
        )
        least = 0.0 if is_gridlock else SOME_STUCK * step
        wanted = [at for at in (working or stuck) if stuck.get(at, 0.0) > least]
        return sorted(wanted, key=lambda robot: -stuck[robot])

    @property
    def _is_small(self) -> bool:
        return len(self._robots) <= WHOLE_FLEET_UP_TO

    def is_due(self, now: float) -> bool:
        is_ready = self._underway is None and now >= self._not_before
        return is_ready and self._current.site is not None and bool(self._stuck())

    def begin(self, now: float) -> None:
        stuck, active = self._stuck(), [robot for robot in self._robots if robot.may_be_moved]
        self._fixer.loosen(active)
        if self._current.scenario.building.lifts or self._surveyor.is_alarmed:
            self._begin_clearing(stuck, active, now)
            return
        centre = stuck[0].itinerary[-1].point
        nearest = sorted(active, key=lambda robot: math.dist(robot.itinerary[-1].point, centre))
        survey = self._surveyor.survey(nearest[: len(active) if self._is_small else GROUP])
        group = next(group for group in survey.groups if stuck[0] in group)
        self._paths.leave_out(group, now)
        self._takeover.begin(None, now)
        workload = Workload(survey, self._book, self._reach, self._settings, now, now)
        try:
            part = part_of(
                workload, self._takeover, group, only=_present_trips(group), one_way=False
            )
        except InputError as error:
            self._give_up([robot for robot in stuck if robot in group], str(error), now)
            return
        assert part.problem.handover is not None
        handover = replace(part.problem.handover, overtime=self._settings.time_limit)
        problem = replace(part.problem, handover=handover)
        stuck = [robot for robot in stuck if robot in group]
        is_alone = len(group) == len(active) and self._is_small
        standing = [_standing(survey, robot, robot in stuck and is_alone) for robot in group]
        work = partial(self._search, problem, survey.site.layout, standing, list(survey.closed))
        basis = survey.site, self._triggers.epoch
        self._underway = Underway(group, part, stuck, basis, self._workers.start(work))

    def _begin_clearing(
        self, stuck: list[FleetRobot], active: list[FleetRobot], now: float
    ) -> None:
        """For those on one level. A robot that stands in a lift stays there, unless it is stuck."""
        layout, lifts = self._current.laid_out.layout, len(self._current.scenario.building.lifts)
        assert isinstance(layout, TimedLayout)
        ends = {
            robot: robot.itinerary[-1]
            for robot in active
            if robot.tracker.level == stuck[0].tracker.level
        }
        free = [
            at
            for at, end in ends.items()
            if at in stuck or min(layout.gates_under(end.place), default=lifts) >= lifts
        ]
        group = sorted(free, key=lambda at: math.dist(ends[at].point, ends[stuck[0]].point))[
            :WHOLE_FLEET_UP_TO
        ]
        stuck = [robot for robot in stuck if robot in group]
        goals = {robot: self._paths.next_goal_of(robot) for robot in stuck}
        standing = [Standing(ends[at].place, ends[at].yaw, goals.get(at)) for at in group]
        closed = self._surveyor.closed_for(group, set(ends).difference(group))
        self._paths.leave_out(group, now)
        work = partial(
            self._clear, layout, standing, closed, NoPlanError("there is no room to make way")
        )
        basis = self._current.laid_out, self._triggers.epoch
        self._underway = Underway(group, None, stuck, basis, self._workers.start(work))

    def _clear(
        self,
        layout: TimedLayout,
        robots: list[Standing],
        closed: list[Keepoff],
        failure: NoPlanError,
    ) -> Cleared:
        """On any thread."""
        steps = clear_a_way(layout, robots, closed, self._workers.budget(self._settings.time_limit))
        if steps is None:
            raise failure
        return Cleared(steps)

    def _search(
        self, problem: Problem, layout: Layout, robots: list[Standing], closed: list[Keepoff]
    ) -> Plan | Cleared:
        """On any thread."""
        assert isinstance(layout, TimedLayout)
        try:
            return self._workers.solve(problem, self._settings.options(moving=True))
        except NoPlanError as failure:
            return self._clear(layout, robots, closed, failure)

    def collect(self, now: float) -> bool:
        """True if a plan was adopted."""
        if self._underway is None or not self._underway.result.done():
            return False
        (robots, part, stuck, basis, result), self._underway = self._underway, None
        plan = result.result()
        if isinstance(plan, MampdError):
            self._give_up(stuck, str(plan), now)
            return False
        if basis != (self._current.site, self._triggers.epoch):
            self._paths.leave_out((), now)
            self._triggers.void()
            return False
        self._fixer.loosen(robot for robot in self._robots if robot.itinerary)
        if isinstance(plan, Cleared):
            until, is_whole = self._adopter.adopt_moves(robots, plan.steps, now), True
        else:
            assert part is not None
            until, is_whole = self._adopter.adopt(part, plan, stuck, now)
        self._paths.leave_out((), now)
        self._in_vain = 0 if is_whole else self._in_vain + 1
        self._not_before, self._reasons = until + self._rest() * (not is_whole), {}
        return True

    def _rest(self) -> float:
        return doubling(FIRST_REST, self._in_vain, LONGEST_REST)

    def _give_up(self, stuck: list[FleetRobot], reason: str, now: float) -> None:
        """What they were to fetch next waits a while, so that it keeps them from nothing else."""
        self._paths.leave_out((), now)
        self.failures, self._in_vain = self.failures + 1, self._in_vain + 1
        self._not_before, self._reasons = now + self._rest(), dict.fromkeys(stuck, reason)
        self._put_off = {key: own for key, own in self._put_off.items() if key[0].is_open}
        for task in (stop.task for robot in stuck for stop in robot.work.routed[:1]):
            self._book.set_aside(task, now + SET_ASIDE_SECONDS)
            self._put_off[task, task.step, task.robot] = reason
        self._triggers.need()

    def wait(self, seconds: float) -> None:
        wait([self._underway.result] if self._underway else [], timeout=seconds)


def _has_errand(robot: FleetRobot) -> bool:
    return bool(
        robot.work.routed or robot.summons or (robot.power.charger and not robot.power.dock)
    )


def _standing(survey: FloorSurvey, robot: FleetRobot, needs_way: bool) -> Standing:
    """A way home is never cleared, as robots could push one another from their depots for ever."""
    goal, end = None, robot.itinerary[-1]
    if needs_way and _has_errand(robot):
        goal = robot.work.routed[0].place if robot.work.routed else survey.off_duty.get(robot)
    return Standing(end.place, end.yaw, goal)


def _present_trips(robots: list[FleetRobot]) -> set[Task]:
    """What each is to pick until it has dropped something."""
    tasks = set()
    for robot in robots:
        for stop in robot.work.routed:
            if not stop.is_first:
                break
            tasks.add(stop.task)
    return tasks
