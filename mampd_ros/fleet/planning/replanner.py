"""When to plan, what to ask the solver, and what to make of its answer.

The whole fleet is one problem as long as that works. If it fails while the floor is cut into
several regions, each region becomes a problem of its own, so that only the region at fault waits.
"""

import math
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from mampd_ros.fleet.planning.adoption import Adopter, waypoints_of
from mampd_ros.fleet.planning.background_routing import LEAST_ITEMS, BackgroundRouting
from mampd_ros.fleet.planning.batches import Batches
from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.planning.floor_survey import FloorSurvey
from mampd_ros.fleet.planning.live_planner import Hindrance, PlannerState
from mampd_ros.fleet.planning.plan_requests import Backlog, Call, PlanRequest, Setback
from mampd_ros.fleet.planning.problem_builder import Part, part_of
from mampd_ros.fleet.planning.prospects import lack_of_charge, note_cut_offs
from mampd_ros.fleet.planning.surroundings import Surroundings
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workload import Hints, Rule, Workload, rank
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix, Waypoint
from mampd_ros.fleet.work.jobs import Job, Task
from mampd_ros.model.errors import InputError, MampdError
from mampd_ros.model.geometry import Point
from mampd_ros.model.plan import Plan
from mampd_ros.site.site import Site

REFILL_SHARE = 0.08  # with a backlog, plan again when this much of the window is done
REVISE_SHARE = 0.2  # the same without one, as a large plan drifts, and its routes can be bettered
RETRY_SECONDS = 0.5
MOST_PATIENCE = 16.0
SET_ASIDE_SECONDS = 30.0
LARGE_FLEET = 20  # robots; if their plan fails, the next has its aisles' directions the other way

Group = frozenset[FleetRobot]  # robots that are planned together


class Replanner:
    """A `LivePlanner` that solves a series of one-shot problems: for `steps`, and for previews.

    Args:
        rule: A dispatch rule to use instead of the routing.
    """

    def __init__(self, surroundings: Surroundings, takeover: Takeover, rule: Rule | None) -> None:
        at = surroundings
        self._current, self._settings, self._workers = at.current, at.settings, at.workers
        self._robots, self._book, self._reach = at.roster.robots, at.book, at.reach
        self._traffic, self._closures, self._charging = at.traffic, at.closures, at.charging
        self._triggers, self._takeover, self._rule = at.triggers, takeover, rule
        self._adopter = Adopter(at.current, at.book, at.traffic, at.stamper, at.handling, takeover)
        self._request: PlanRequest | None = None  # the one that is being solved
        self._solving: Future | None = None
        self._plan: Figures | None = None
        self._plans_made = self._plans_failed = 0
        self._setbacks: dict[Group, Setback] = {}
        self._hindered: dict[Task | FleetRobot, Hindrance] = {}
        self._backlog = Backlog()
        self._routing = BackgroundRouting(at.workers.improve)
        self._by_region = False
        self._batches = Batches(at.settings.batch_time)
        self._planned_at = -math.inf

    @property
    def state(self) -> PlannerState:
        error = next((setback.reason for setback in self._setbacks.values() if setback.reason), "")
        counts = self._plans_made, self._plans_failed
        return PlannerState(self._plan, *counts, error, self._backlog.exists)

    @property
    def is_planning(self) -> bool:
        return self._request is not None

    @property
    def holds_releases(self) -> bool:
        return self._request is not None

    def window_of(self, robot: FleetRobot) -> list[Waypoint]:
        """Itineraries hold all that is planned."""
        return []

    def outlook_of(self, robot: FleetRobot) -> list[Waypoint]:
        return []

    def end_of(self, robot: FleetRobot) -> tuple[Point, float] | None:
        return (robot.itinerary[-1].point, robot.itinerary[-1].arrive) if robot.itinerary else None

    def blocker_of(self, robot: FleetRobot) -> FleetRobot | None:
        return None

    def gate_of(self, robot: FleetRobot) -> int | None:
        return None

    def waits_for_room(self, robot: FleetRobot) -> bool:
        return False

    def hindrance_of(self, subject: Task | FleetRobot) -> Hindrance | None:
        return self._hindered.get(subject) or lack_of_charge(subject, self._current.scenario)

    def failure_for(self, robot: FleetRobot) -> Hindrance | None:
        for group, setback in self._setbacks.items():
            if robot in group and setback.reason:
                return Hindrance(f"planning failed: {setback.reason}", setback.barriers)
        return None

    @property
    def _is_moving(self) -> bool:
        return any(len(robot.itinerary) > 1 for robot in self._robots)

    def note_order(self, job: Job, now: float) -> None:
        """Plan soon, unless the order goes to the back of a queue anyway."""
        is_ahead = rank(job.tasks[0], self._settings) < self._backlog.last_rank
        if not self._backlog.exists or is_ahead or job.order.due is not None:
            self._batches.note(now)

    def follow_reload(self, old: Site) -> None:
        """The next whole plan takes all of it in."""

    def end_batch(self) -> None:
        self._batches.end()

    def replan(self) -> None:
        self._triggers.need()
        for group, setback in self._setbacks.items():
            self._setbacks[group] = setback._replace(retry_at=-math.inf)

    def is_due(self, now: float) -> bool:
        if self._request is not None:
            return False
        if self._batches.is_open:
            return self._batches.is_due(now)
        if self._triggers.is_needed or self._book.delivered >= self._backlog.refill_at:
            return True
        if self._routing.is_ripe(now):
            return True
        if any(self._planned_at < setback.retry_at <= now for setback in self._setbacks.values()):
            return True
        return now - self._planned_at >= self._settings.replan_delay and self._may_gain(now)

    def _may_gain(self, now: float) -> bool:
        if self._triggers.may_gain:
            return True
        is_time_for_leftovers = not self._is_moving or now - self._planned_at > SET_ASIDE_SECONDS
        if is_time_for_leftovers and any(t.is_open and t.eta is None for t in self._book.tasks()):
            return True
        return any(self._takeover.is_kept_waiting(robot, now) for robot in self._robots)

    def begin(self, now: float) -> None:
        """Unless there is nothing to do. Until it is collected, nothing more is released."""
        self._charging.review(now, at_once=True)
        self._request = self._new_request(now)
        if self._request is not None:
            self._solving = self._workers.start(partial(self._solve, self._request))

    def _solve(self, request: PlanRequest) -> list[Plan | MampdError]:
        """On any thread."""
        solve, outcome_of = self._workers.solve, self._workers.faults.outcome_of
        return [
            outcome_of(partial(solve, part.problem, options)) for part, options in request.calls
        ]

    def wait(self, seconds: float) -> None:
        if self._solving is not None:
            wait([self._solving], timeout=seconds)

    def _new_request(self, now: float) -> PlanRequest | None:
        moving = self._is_moving
        patience = max((setback.patience for setback in self._setbacks.values()), default=1.0)
        seconds = patience * self._settings.options(moving).time_limit if moving else None
        takes_over = self._takeover.begin(seconds, now)
        self._planned_at = now
        self._batches.clear()
        self._triggers.clear()
        self._backlog = self._backlog._replace(refill_at=math.inf)
        self._reach.follow_robots()
        kept = [robot.prefix() for robot in self._robots if robot.itinerary]
        survey = FloorSurvey(self._current.laid_out, self._robots, self._closures, kept)
        note_cut_offs(survey, self._charging)
        self._drop_broken_itineraries(survey)
        workload = Workload(survey, self._book, self._reach, self._settings, now, takes_over)
        groups, hints = self._groups(survey), self._routing.collect(now)
        calls = [self._call(workload, hints, at, at is groups[0], moving) for at in groups]
        self._hindered = workload.hindered
        self._book.note_plan_begun(self._hindered)
        wanted = [call for call in calls if call is not None]
        if not wanted:
            self._takeover.end()
            return None
        return PlanRequest(wanted, survey, self._triggers.epoch, takes_over, moving)

    def _drop_broken_itineraries(self, survey: FloorSurvey) -> None:
        """One that leads over closed floor may stand in the queues of another region."""
        for kept in survey.kept.values() if len(survey.groups) > 1 else ():
            ways = pairwise(waypoint.point for waypoint in (kept.end, *kept.later))
            is_closed = any(keepoff.bars(way) for way in ways for keepoff in survey.closed)
            if is_closed or any(map(self._traffic.is_barred, kept.later)):
                self._adopter.drop_after(kept)

    def _groups(self, survey: FloorSurvey) -> list[list[FleetRobot]]:
        """The robots to plan together; the largest group first."""
        groups = [survey.active]
        if self._by_region:
            groups = sorted(survey.groups, key=len, reverse=True)
        present = set(map(frozenset, groups))
        self._setbacks = {key: value for key, value in self._setbacks.items() if key in present}
        return groups

    def _call(
        self,
        workload: Workload,
        hints: Hints | None,
        robots: list[FleetRobot],
        is_largest: bool,
        moving: bool,
    ) -> Call | None:
        group, settings = frozenset(robots), self._settings
        setback = self._setbacks.get(group, Setback())
        if workload.now < setback.retry_at:
            return None
        try:
            part = part_of(
                workload,
                self._takeover,
                robots,
                most_new=setback.most_new,
                hints=hints,
                rule=self._rule,
                one_way=setback.one_way,
            )
        except InputError as error:
            self._note_failure(workload.survey, robots, [], str(error), workload.now)
            return None
        if part.is_trivial:
            self._setbacks.pop(group, None)
            return None
        options = settings.options(moving)
        is_one_of_several = len(robots) < len(workload.survey.active)
        if is_one_of_several and not is_largest:  # all other robots wait while it is tried
            return Call(part, settings.options(moving=True))
        limit = min(options.time_limit * setback.patience, settings.time_limit)
        if moving and self._takeover.robots_wait:
            # Robots wait for a plan either way, and a late one beats starting again.
            assert part.problem.handover is not None
            handover = replace(part.problem.handover, overtime=settings.time_limit)
            part = replace(part, problem=replace(part.problem, handover=handover))
        return Call(part, replace(options, time_limit=limit))

    def collect(self, now: float) -> bool:
        if self._solving is None or not self._solving.done():
            return False
        request, results = self._request, self._solving.result()
        self._request = self._solving = None
        assert request is not None
        self._finish(request, results, now)
        self._takeover.end()
        return True

    def _finish(self, request: PlanRequest, results: list[Plan | MampdError], now: float) -> None:
        """Take the solver's answer to each call of the request."""
        is_current = request.epoch == self._triggers.epoch
        start = (
            self._takeover.start_of(request.takes_over, request.was_moving, now)
            if is_current
            else None
        )
        adopted: list[tuple[Part, Plan]] = []
        for (part, _), result in zip(request.calls, results):
            if isinstance(result, MampdError):
                self._note_failure(request.survey, part.robots, part.new, str(result), now)
                group = frozenset(part.robots)
                if group in self._setbacks and len(group) >= LARGE_FLEET:
                    self._setbacks[group] = self._setbacks[group]._replace(one_way=not part.one_way)
            elif start is not None and self._adopt_if_it_fits(request, part, result, start):
                adopted.append((part, result))
            else:
                self._triggers.need()
        if adopted and start is not None:
            self._note_backlog([part for part, _ in adopted])
            self._note_adopted(adopted, now)

    def _adopt_if_it_fits(self, request: PlanRequest, part: Part, plan: Plan, start: float) -> bool:
        kept = [robot.prefix() for robot in part.robots]
        if not self._still_fits(request.survey, kept, plan):
            return False
        self._adopter.adopt(part, plan, kept, start)
        self._note_success(part)
        self._note_left_out(part, plan)
        return True

    def _note_adopted(self, adopted: list[tuple[Part, Plan]], now: float) -> None:
        part, plan = adopted[0]
        self._plan, self._plans_made = Figures.of(plan), self._plans_made + 1
        if self._rule is None and self._backlog.refill_at < math.inf and len(adopted) == 1:
            deliveries = math.ceil(self._backlog.refill_at - self._book.delivered)
            self._routing.begin(part, plan, deliveries, now)
        self._by_region = self._by_region and bool(self._setbacks)

    def _still_fits(self, survey: FloorSurvey, prefixes: list[Prefix], plan: Plan) -> bool:
        """The map may have changed meanwhile. That matters only where the plan goes."""
        site = self._current.laid_out
        new = [keepoff for keepoff in self._closures.closed if keepoff not in survey.closed]
        if site is survey.site and not new:
            return True
        if not site.layout.has_places_of(survey.site.layout):
            return False
        for kept, path in zip(prefixes, plan.robots):
            waypoints = [kept.end, *(at for _, at in waypoints_of(plan.problem, path, 0.0))]
            places, limits = zip(*((waypoint.place, waypoint.limit) for waypoint in waypoints))
            points = np.array([waypoint.point for waypoint in waypoints])
            is_closed = any(len(keepoff.barred(points[:-1], points[1:])) for keepoff in new)
            if is_closed or not site.layout.allows(places, limits).all():
                return False
        return True

    def _note_success(self, part: Part) -> None:
        group = frozenset(part.robots)
        setback = self._setbacks.pop(group, None)
        if setback is not None and len(part.new) >= setback.most_new:
            patience = max(setback.patience / 2, 1.0)
            self._setbacks[group] = Setback(patience=patience, most_new=2 * setback.most_new + 1)
            self._triggers.need()

    def _note_left_out(self, part: Part, plan: Plan) -> None:
        left_out = [part.tasks[item] for item in plan.left_out]
        self._book.note_lack_of_charge(set(left_out))
        for task in left_out:
            self._book.assign(task, None)

    def _note_backlog(self, parts: list[Part]) -> None:
        tasks = [task for part in parts for task in part.tasks]
        self._backlog = Backlog()
        if any(part.backlog for part in parts):
            last_rank = max((rank(task, self._settings) for task in tasks), default=math.inf)
            refill_at = self._book.delivered + max(REFILL_SHARE * len(tasks), 1)
            self._backlog = Backlog(True, last_rank, refill_at)
        elif len(tasks) >= LEAST_ITEMS and self._rule is None:
            self._backlog = Backlog(refill_at=self._book.delivered + REVISE_SHARE * len(tasks))

    def _note_failure(
        self,
        survey: FloorSurvey,
        robots: list[FleetRobot],
        new: list[Task],
        reason: str,
        now: float,
    ) -> None:
        """The old plan goes on. The next attempt gets more time, and fewer new items."""
        self._plans_failed += 1
        if len(survey.groups) > 1 and not self._by_region:
            self._by_region = True
            self._triggers.need()
            return
        setback = self._setbacks.get(frozenset(robots), Setback())
        if len(new) == 1 and setback.reason:  # one failure may only be a busy machine
            self._book.set_aside(new[0], now + SET_ASIDE_SECONDS)
            self._hindered[new[0]] = Hindrance(f"planning failed: {reason}")
        self._book.news.reconsider(task.job for task in new)
        self._setbacks[frozenset(robots)] = setback._replace(
            reason=reason,
            barriers=tuple(survey.barriers_around(robots[0])),
            patience=min(2 * setback.patience, MOST_PATIENCE),
            most_new=max(len(new) // 2, 1),
            retry_at=now + RETRY_SECONDS * setback.patience,
        )
