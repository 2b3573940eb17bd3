"""When to plan, what to ask the solver, and what to make of its answer.

The whole fleet is one problem as long as that works. If it fails while the floor is cut into
several regions, each region becomes a problem of its own, so that only the region at fault waits.
"""

import math
from dataclasses import replace

import numpy as np

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.adoption import adopt, waypoints_of
from mampd_ros.fleet.planning.background_routing import LEAST_ITEMS, BackgroundRouting
from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.insertion import choose, kept_up_to
from mampd_ros.fleet.planning.plan_requests import Backlog, Call, PlanRequest, Setback, WholePlan
from mampd_ros.fleet.planning.problem_builder import Hindrance, Part, ProblemBuilder, Rule, rank
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.requests.orders import Job, Task
from mampd_ros.fleet.robots import stamps
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.model.errors import InputError, InternalError, MampdError
from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Handover
from mampd_ros.site.site import Site

LONGEST_BATCH = 3  # times `batch_time`
REFILL_SHARE = 0.08  # with a backlog, plan again when this much of the window is done
REVISE_SHARE = 0.2  # the same without one, as a large plan drifts, and its routes can be bettered
RETRY_SECONDS = 0.5
MOST_PATIENCE = 16.0
SET_ASIDE_SECONDS = 30.0
# Moving robots one at a time would stall so many for long, so that waits for some more attempts.
LARGE_FLEET, GENTLE_UNTIL = 20, 8.0
# A large timed fleet has a few new items inserted, and is planned whole only now and then.
INSERT_FROM_ROBOTS, MOST_INSERTED = 30, 8
WHOLE_PLAN_SECONDS, WHOLE_PLAN_PER_ITEM = 30.0, 0.25  # so that those take a small share of the time
INSERTION_SHARE = 0.5  # of `replan_time_limit`
# Without poses, stamps begin this long after planning, to leave time for publishing them.
LEAD_SECONDS, LEAD_PER_ROBOT = 0.3, 0.008

Group = frozenset[FleetRobot]  # robots that are planned together


class Replanner:
    def __init__(self, settings: Settings, interlock: Interlock, rule: Rule | None = None) -> None:
        self.settings, self.interlock, self.rule = settings, interlock, rule
        self.robots, self.changes, self.book = (
            interlock.robots,
            interlock.changes,
            interlock.handling.book,
        )
        self.request: PlanRequest | None = None  # the one that is being solved
        self.plan: Plan | None = None
        self.plans_made = self.plans_failed = 0
        self.setbacks: dict[Group, Setback] = {}
        self.hindered: dict[Task | FleetRobot, Hindrance] = {}
        self.backlog = Backlog()
        self.lookahead: BackgroundRouting | None = None
        self._by_region = False
        self._batch: tuple[float, float] | None = None  # when its first and last order came
        self._planned_at = -math.inf
        self._whole: WholePlan | None = None
        self._lead = LEAD_SECONDS + LEAD_PER_ROBOT * len(self.robots)

    @property
    def error(self) -> str:
        return next((setback.reason for setback in self.setbacks.values() if setback.reason), "")

    @property
    def is_moving(self) -> bool:
        return any(len(robot.itinerary) > 1 for robot in self.robots)

    def note_order(self, job: Job, now: float) -> None:
        """Plan soon, unless the order goes to the back of a queue anyway."""
        is_ahead = rank(job.tasks[0], self.settings) < self.backlog.last_rank
        if not self.backlog.exists or is_ahead or job.order.due is not None:
            self._batch = (self._batch[0] if self._batch else now), now

    def end_batch(self) -> None:
        """Wait for no more orders: the clock stands still, so the wait would never end."""
        if self._batch:
            self._batch = -math.inf, -math.inf

    def replan(self) -> None:
        self.changes.needs_plan = True
        for setback in self.setbacks.values():
            setback.retry_at = -math.inf

    def is_due(self, now: float) -> bool:
        if self.request is not None:
            return False
        if self._batch:
            first, last = self._batch
            window = self.settings.batch_time
            return now - last >= window or now - first >= LONGEST_BATCH * window
        if self.changes.needs_plan or self.book.delivered >= self.backlog.refill_at:
            return True
        if self.lookahead and self.lookahead.is_ripe(now):
            return True
        if any(self._planned_at < setback.retry_at <= now for setback in self.setbacks.values()):
            return True
        return now - self._planned_at >= self.settings.replan_delay and self._may_gain(now)

    def _may_gain(self, now: float) -> bool:
        if self.changes.may_gain_from_plan:
            return True
        if self._whole and self._whole.has_insertions and now > self._whole.renew_at:
            return True
        is_time_for_leftovers = not self.is_moving or now - self._planned_at > SET_ASIDE_SECONDS
        if is_time_for_leftovers and any(t.is_open and t.eta is None for t in self.book.tasks()):
            return True
        return self.settings.measured and any(self._is_kept_waiting(r, now) for r in self.robots)

    def _is_kept_waiting(self, robot: FleetRobot, now: float) -> bool:
        if len(robot.itinerary) < 2 or robot.is_driving:
            return False
        due = max(robot.progress.moved_at, robot.itinerary[0].leave)
        return now - due > self.settings.replan_delay

    def begin(self, reach: Reach, now: float) -> PlanRequest | None:
        """Something to solve, unless there is nothing to do. Releases rest until `finish`."""
        self.request = self._insertion(reach, now)
        if self.request is not None:
            self._batch = None
            if self.lookahead:
                self.lookahead.cancel()
            if not self.backlog.exists:
                self.backlog.refill_at = math.inf  # a whole plan would keep new orders waiting
            return self.request
        moving, self._whole = self.is_moving, None
        takes_over = self._freeze_pieces(reach.site, moving, now)
        self._batch, self._planned_at = None, now
        self.changes.needs_plan = self.changes.may_gain_from_plan = False
        self.backlog.refill_at = math.inf
        reach.include(self.robots)
        survey = FloorSurvey(self.interlock, reach.site)
        self._drop_broken_itineraries(survey)
        dispatcher = ProblemBuilder(survey, reach, self.settings, now, takes_over)
        dispatcher.hints = self.lookahead.collect(now) if self.lookahead else None
        groups = self._groups(survey)
        calls = [self._call(dispatcher, group, group is groups[0], moving) for group in groups]
        self.hindered = dispatcher.hindered
        for task in self.book.tasks():
            task.is_hindered, task.lacks_charge = task in self.hindered, False
        if any(calls):
            wanted = [call for call in calls if call is not None]
            self.request = PlanRequest(wanted, survey, self.changes.epoch, takes_over, moving)
        else:
            self._thaw_pieces()
        return self.request

    def _insertion(self, reach: Reach, now: float) -> PlanRequest | None:
        """If a few new orders are all that has happened to a large fleet."""
        whole, changes, site = self._whole, self.changes, reach.site
        if whole is None or not self._batch or (whole.epoch, whole.site) != (changes.epoch, site):
            return None
        if changes.needs_plan or self.backlog.exists or self.setbacks or self.rule:
            return None
        new = [task for task in self.book.tasks() if task.is_open and task.robot is None]
        places = list(filter(None, map(reach.pick_place, new[: MOST_INSERTED + 1])))
        if now > whole.renew_at or not places or len(new) > MOST_INSERTED:
            return None
        tick_now = math.ceil((now - whole.start) / site.layout.step_seconds)
        able = [robot for robot in self.robots if robot.itinerary and robot not in self.hindered]
        able = [robot for robot in able if not robot.power.charger]
        if not able:
            return None
        chosen = choose(able, [site.point(place) for place in places], site, tick_now)
        with kept_up_to(chosen.takeovers):
            survey = FloorSurvey(self.interlock, site, list(chosen.takeovers))
            if len(survey.regions) != 1 or survey.homeless:
                return None
            dispatcher = ProblemBuilder(survey, reach, self.settings, now, now)
            part = dispatcher.insertion(self.robots, chosen, tick_now, whole.one_way)
        if len(part.new) < len(new):  # other robots may be able to take the rest
            return None
        self.hindered |= dispatcher.hindered
        options = self.settings.options(moving=True)
        handover = replace(part.problem.handover or Handover(()), overtime=options.time_limit)
        part = replace(part, problem=replace(part.problem, handover=handover))
        call = Call(part, replace(options, time_limit=INSERTION_SHARE * options.time_limit))
        return PlanRequest([call], survey, changes.epoch, now, True, chosen)

    def _finish_insertion(self, request: PlanRequest, result: Plan | MampdError) -> None:
        """If it has failed, the whole fleet is planned."""
        whole, chosen, part = self._whole, request.insertion, request.calls[0].part
        assert whole is not None and chosen is not None
        self.plans_failed += isinstance(result, InternalError)
        is_current = (whole.epoch, whole.site) == (self.changes.epoch, self.interlock.site)
        if (
            isinstance(result, MampdError)
            or result.left_out
            or not is_current
            or self.changes.needs_plan
        ):
            self.changes.needs_plan = True
            return
        with kept_up_to(chosen.takeovers):
            start = whole.start + chosen.tick * result.problem.step_seconds
            adopt(self.interlock, part, result, start, chosen.tick)
        self.plan, self.plans_made, whole.has_insertions = result, self.plans_made + 1, True

    def _freeze_pieces(self, site: Site, moving: bool, now: float) -> float:
        """Fix what the robots drive before the new plan takes over, and return when it does."""
        takes_over = now
        if moving and not self.settings.measured:
            patience = max((setback.patience for setback in self.setbacks.values()), default=1.0)
            takes_over += patience * self.settings.options(moving).time_limit + self._lead
        for robot in (robot for robot in self.robots if robot.itinerary):
            if self.settings.measured:
                stamps.restamp_released(robot, site, now)
            else:
                robot.released = sum(at.leave < takes_over for at in robot.itinerary[:-1])
        return takes_over

    def _thaw_pieces(self) -> None:
        if not self.settings.measured:
            for robot in self.robots:
                robot.released = 0

    def _drop_broken_itineraries(self, survey: FloorSurvey) -> None:
        """One that leads over closed floor may stand in the queues of another region."""
        if len(survey.regions) < 2:
            return
        for robot in survey.active:
            later = robot.itinerary[robot.released + 1 :]
            ways = (waypoint.slot.way for waypoint in later if waypoint.slot)
            is_closed = any(keepoff.bars(way) for way in ways for keepoff in survey.closed)
            if is_closed or any(waypoint.is_barred for waypoint in later):
                self.interlock.handling.unplan_later_stops(robot)
                self.interlock.traffic.cut_back(robot)
                self.changes.replanned.add(robot)
                self.changes.announce(robot)

    def _groups(self, survey: FloorSurvey) -> list[list[FleetRobot]]:
        """The robots to plan together; the largest group first."""
        groups = [survey.active]
        if self._by_region:
            groups = sorted(survey.regions.values(), key=len, reverse=True)
        present = set(map(frozenset, groups))
        self.setbacks = {key: value for key, value in self.setbacks.items() if key in present}
        return groups

    def _call(
        self, dispatcher: ProblemBuilder, robots: list[FleetRobot], is_largest: bool, moving: bool
    ) -> Call | None:
        group, settings = frozenset(robots), self.settings
        setback = self.setbacks.get(group, Setback())
        if dispatcher.now < setback.retry_at:
            return None
        try:
            part = dispatcher.part(robots, setback.most_new, self.rule, None, setback.one_way)
        except InputError as error:
            self._note_failure(dispatcher.survey, robots, [], str(error), dispatcher.now)
            return None
        if part.is_trivial:
            self.setbacks.pop(group, None)
            return None
        options = settings.options(moving)
        is_one_of_several = len(robots) < len(dispatcher.survey.active)
        if is_one_of_several and not is_largest:  # all other robots wait while it is tried
            return Call(part, settings.options(moving=True))
        limit = min(options.time_limit * setback.patience, settings.time_limit)
        if moving and settings.measured:
            # Robots wait for a plan either way, and a late one beats starting again.
            assert part.problem.handover is not None
            may_wait = len(robots) >= LARGE_FLEET and setback.patience < GENTLE_UNTIL
            handover = replace(
                part.problem.handover, overtime=settings.time_limit, may_fail=may_wait
            )
            part = replace(part, problem=replace(part.problem, handover=handover))
        return Call(part, replace(options, time_limit=limit))

    def finish(self, results: list[Plan | MampdError], now: float) -> None:
        """Take the solver's answer to each call of the request."""
        request, self.request = self.request, None
        assert request is not None
        if request.insertion is not None:
            self._finish_insertion(request, results[0])
            return
        start = self._start_of(request, now)
        adopted: list[tuple[Part, Plan]] = []
        for (part, _), result in zip(request.calls, results):
            if isinstance(result, MampdError):
                self._note_failure(request.survey, part.robots, part.new, str(result), now)
                if frozenset(part.robots) in self.setbacks and len(part.robots) >= LARGE_FLEET:
                    self.setbacks[frozenset(part.robots)].one_way = not part.one_way
            elif start is not None and self._still_fits(request.survey, part, result):
                adopt(self.interlock, part, result, start)
                self._note_success(part)
                self._note_left_out(part, result)
                adopted.append((part, result))
            else:
                self.changes.needs_plan = True
        if adopted:
            self.plan, self.plans_made = adopted[0][1], self.plans_made + 1
            self._note_backlog([part for part, _ in adopted])
            if self.lookahead and self.backlog.refill_at < math.inf and len(adopted) == 1:
                deliveries = math.ceil(self.backlog.refill_at - self.book.delivered)
                self.lookahead.begin(*adopted[0], deliveries, now)
            self._by_region = self._by_region and bool(self.setbacks)
            robots, site = adopted[0][0].robots, request.survey.site
            is_large = INSERT_FROM_ROBOTS <= len(robots) == len(request.survey.active)
            may_insert = site.is_timed and self.settings.measured and not site.layout.keeps_to_nodes
            if start is not None and is_large and may_insert:
                lasts = WHOLE_PLAN_SECONDS + WHOLE_PLAN_PER_ITEM * len(adopted[0][0].tasks)
                self._whole = WholePlan(
                    start, start + lasts, request.epoch, site, adopted[0][0].one_way
                )
        self._thaw_pieces()

    def _start_of(self, request: PlanRequest, now: float) -> float | None:
        """When the plan's first move may begin; None if the plan is of no use any more."""
        if request.epoch != self.changes.epoch:
            return None
        if self.settings.measured:
            return now
        if not request.was_moving:
            return now + self._lead
        if now + self._lead / 2 > request.takes_over:
            self._lead *= 1.5
            return None
        return request.takes_over

    def _still_fits(self, survey: FloorSurvey, part: Part, plan: Plan) -> bool:
        """The map may have changed meanwhile. That matters only where the plan goes."""
        site = self.interlock.site
        assert site is not None
        new = [
            keepoff for keepoff in self.interlock.closures.closed if keepoff not in survey.closed
        ]
        if site is survey.site and not new:
            return True
        if not site.layout.has_places_of(survey.site.layout):
            return False
        for robot, path in zip(part.robots, plan.robots):
            waypoints = [robot.piece[-1], *(at for _, at in waypoints_of(plan.problem, path, 0.0))]
            places, limits = zip(*((waypoint.place, waypoint.limit) for waypoint in waypoints))
            points = np.array([waypoint.point for waypoint in waypoints])
            is_closed = any(len(keepoff.barred(points[:-1], points[1:])) for keepoff in new)
            if is_closed or not site.layout.allows(places, limits).all():
                return False
        return True

    def _note_success(self, part: Part) -> None:
        group = frozenset(part.robots)
        setback = self.setbacks.pop(group, None)
        if setback is not None and len(part.new) >= setback.most_new:
            patience = max(setback.patience / 2, 1.0)
            self.setbacks[group] = Setback(patience=patience, most_new=2 * setback.most_new + 1)
            self.changes.needs_plan = True

    def _note_left_out(self, part: Part, plan: Plan) -> None:
        for task in (part.tasks[item] for item in plan.left_out):
            self.book.assign(task, None)
            task.lacks_charge = True
            self.hindered[task] = Hindrance(
                f"waiting for a robot with the charge for {task.item}", []
            )

    def _note_backlog(self, parts: list[Part]) -> None:
        tasks = [task for part in parts for task in part.tasks]
        self.backlog = Backlog()
        if any(part.backlog for part in parts):
            last_rank = max((rank(task, self.settings) for task in tasks), default=math.inf)
            refill_at = self.book.delivered + max(REFILL_SHARE * len(tasks), 1)
            self.backlog = Backlog(True, last_rank, refill_at)
        elif len(tasks) >= LEAST_ITEMS and self.rule is None:
            self.backlog.refill_at = self.book.delivered + REVISE_SHARE * len(tasks)

    def _note_failure(
        self,
        survey: FloorSurvey,
        robots: list[FleetRobot],
        new: list[Task],
        reason: str,
        now: float,
    ) -> None:
        """The old plan goes on. The next attempt gets more time, and fewer new items."""
        self.plans_failed += 1
        if len(survey.regions) > 1 and not self._by_region:
            self._by_region = self.changes.needs_plan = True
            return
        setback = self.setbacks.setdefault(frozenset(robots), Setback())
        if len(new) == 1 and setback.reason:  # one failure may only be a busy machine
            new[0].not_before = now + SET_ASIDE_SECONDS
            self.hindered[new[0]] = Hindrance(f"planning failed: {reason}", [])
        self.book.changed |= dict.fromkeys(task.job for task in new)
        setback.reason, setback.most_new = reason, max(len(new) // 2, 1)
        setback.barriers = tuple(survey.barriers_around(robots[0]))
        setback.retry_at = now + RETRY_SECONDS * setback.patience
        setback.patience = min(2 * setback.patience, MOST_PATIENCE)
