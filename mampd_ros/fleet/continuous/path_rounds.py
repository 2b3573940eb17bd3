"""The path stage: has the window planned round after round, and fixes the first moves of each."""

import math
from collections.abc import Collection, Mapping
from concurrent.futures import Future, wait
from functools import partial
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.continuous.crowd_limit import CrowdLimit
from mampd_ros.fleet.continuous.detours import Detours
from mampd_ros.fleet.continuous.fixing import Fixer, Step
from mampd_ros.fleet.continuous.passages import fixed_through
from mampd_ros.fleet.continuous.positions import Positions
from mampd_ros.fleet.continuous.rhythm import Rhythm
from mampd_ros.fleet.continuous.route_adoption import RouteAdopter
from mampd_ros.fleet.planning.floor_survey import closed_floor
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.methods.live.rounds import Paths, Position, Round
from mampd_ros.methods.live.window import Window
from mampd_ros.model.errors import MampdError
from mampd_ros.model.grid import Array, Place
from mampd_ros.model.stances import facing_at
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.timed_layout import TimedLayout
from mampd_ros.site.site import Site

SHOWN_EVERY = 5.0  # seconds between two timed paths of a robot that drives
RETRY_SECONDS = 1.0


class Basis(NamedTuple):
    """What a plan rests on. If any of it changes, the next begins from the released pieces."""

    site: Site
    epoch: int
    robots: list[FleetRobot]


class Underway(NamedTuple):
    basis: Basis
    round: Round
    result: Future


def _plan_round(window: Window, round_: Round, workers: Workers, seconds: float) -> Paths:
    """On any thread."""
    return window.plan(round_, workers.budget(seconds))


class PathRounds:
    def __init__(
        self,
        current: CurrentSite,
        settings: Settings,
        workers: Workers,
        roster: Roster,
        closures: Closures,
        outbox: Outbox,
        takeover: Takeover,
        positions: Positions,
        detours: Detours,
        fixer: Fixer,
        routes: RouteAdopter,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._settings, self._workers = current, settings, workers
        self._robots, self._closures, self._outbox = roster.robots, closures, outbox
        self._takeover, self._positions, self._fixer = takeover, positions, fixer
        self._detours, self._routes, self._triggers = detours, routes, triggers
        self._limit = CrowdLimit(settings)
        self._underway: Underway | None = None
        self._window: tuple[Site, Window, Rhythm] | None = None
        self._last: tuple[Underway, Paths] | None = None
        self._numbers: dict[FleetRobot, int] = {}  # in the last round
        self._taken: list[int] = []
        self._left_out: Collection[FleetRobot] = ()
        self._shown_at: dict[FleetRobot, float] = {}
        self._began = self._loosened_at = -math.inf
        self._rests_on: tuple = ()  # the site, the epoch and what was closed, for all that is fixed
        self._has_news = False
        self._building_news: tuple = ()
        self.failures, self.error = 0, ""

    def _basis(self) -> Basis:
        robots = [at for at in self._robots if at.may_be_moved and at not in self._left_out]
        return Basis(self._current.laid_out, self._triggers.epoch, robots)

    def _paths(self) -> Paths | None:
        """Unless they rest on something that has changed."""
        is_current = self._last is not None and self._last[0].basis.epoch == self._triggers.epoch
        return self._last[1] if self._last and is_current else None

    def window_of(self, robot: FleetRobot) -> list[Waypoint]:
        paths, number = self._paths(), self._numbers.get(robot)
        if paths is None or number is None or not robot.itinerary:
            return []
        steps = paths.of(number)[self._taken[number] :]
        moves, waypoints = (
            [Step(*row) for row in steps[steps["is_move"]].tolist()],
            [robot.itinerary[-1]],
        )
        for move, leave in zip(moves, [*(move.begin for move in moves[1:]), -math.inf]):
            waypoints.append(move.waypoint(waypoints[-1], waypoints[-1].leave, leave))
        return waypoints[1:]

    def blocker_of(self, robot: FleetRobot) -> FleetRobot | None:
        number = self._numbers.get(robot)
        other = -1 if self._last is None or number is None else self._last[1].blockers[number]
        return self._last[0].basis.robots[other] if self._last and other >= 0 else None

    def gate_of(self, robot: FleetRobot) -> int | None:
        """The one that its plan may not lead into yet."""
        number = self._numbers.get(robot)
        gate = -1 if self._last is None or number is None else self._last[1].gates[number]
        return gate if gate >= 0 else None

    def next_goal_of(self, robot: FleetRobot) -> Place | None:
        """In the last round. A depot is none."""
        number = self._numbers.get(robot)
        if self._last is None or number is None:
            return None
        position = self._last[0].round.robots[number]
        return (
            position.goals[0].place
            if position.goals
            else position.home
            if position.is_home_urgent
            else None
        )

    @property
    def delays(self) -> Mapping[FleetRobot, float]:
        return dict(zip(self._numbers, self._last[1].delays.tolist())) if self._last else {}

    def stuck(self, seconds: float) -> dict[FleetRobot, float]:
        """The robots that have got no nearer to their goals for longer, and for how long."""
        paths = self._paths()
        if paths is None or paths.stuck_for.max() <= seconds:
            return {}
        return {r: own for r, own in zip(self._numbers, paths.stuck_for.tolist()) if own > seconds}

    def note_routes(self) -> None:
        self._has_news = True

    def loosen_all(self) -> None:
        """Only what is released stays."""
        self._fixer.loosen(self._robots)
        self._last, self._has_news = None, True

    def leave_out(self, robots: Collection[FleetRobot], now: float) -> None:
        """Until the next call, these stay at the ends of their itineraries, and others keep off.

        The caller sees to it that what is fixed for the others can be driven.
        """
        self._left_out, self._last, self._has_news = robots, None, True
        self._loosened_at, basis = now, self._basis()
        self._rests_on = basis.site, basis.epoch, self._closed_for(basis)
        if self._underway is not None:
            self._underway = self._underway._replace(basis=basis._replace(epoch=-1))

    def is_due(self, now: float) -> bool:
        if self._underway is not None or self._current.site is None:
            return False
        if self.error or self._window is None:
            return now - self._began >= RETRY_SECONDS
        has_changed = self._last is not None and self._paths() is None
        has_changed |= self._building_news != self._detours.news
        return self._window[2].is_due(now - self._began, self._has_news or has_changed) and (
            self._has_news or has_changed or not all(map(self._is_parked, self._robots))
        )

    def _is_parked(self, robot: FleetRobot) -> bool:
        end = self._routes.ends.get(robot)
        if robot.has_plans or not robot.itinerary:
            return not robot.has_plans
        here = robot.itinerary[0]
        return end is None or (
            math.dist(here.point, end.place[:2]) < 1e-5
            and facing_at(here.place) == facing_at(end.place)
        )

    def begin(self, now: float) -> None:
        basis, self._began, self._has_news = self._basis(), now, False
        window, rhythm = self._window_for(basis.site)
        self._building_news = self._detours.news
        if not basis.robots:
            return
        if not self._still_holds(basis, now):
            self._fixer.loosen(basis.robots)
            self._last, self._loosened_at = None, now
        closed, goes_on = self._closed_for(basis), self._last is not None
        self._rests_on = basis.site, basis.epoch, closed
        self._limit.review(basis.robots, basis.site.layout, now)
        positions = [
            self._position_of(robot, self._taken[number] if goes_on else None, now)
            for number, robot in enumerate(basis.robots)
        ]
        positions = self._detours.applied_to(basis.robots, positions, now)
        taken = self._detours.taken_by_others(basis.robots)
        round_ = Round(now, now + rhythm.lag, now + rhythm.least_lead, positions, closed, taken)
        work = partial(_plan_round, window, round_, self._workers, rhythm.budget)
        result = self._workers.start(work)
        self._underway = Underway(basis, round_, result)

    def _position_of(self, robot: FleetRobot, taken: int | None, now: float) -> Position:
        end, turn = self._routes.ends.get(robot), self._fixer.turn_of(robot)
        position = self._positions.of(robot, taken, end, turn, now)
        return position._replace(goals=(), home=None) if self.is_held(robot) else position

    def is_held(self, robot: FleetRobot) -> bool:
        return robot in self._limit.held

    def _closed_for(self, basis: Basis) -> list[Keepoff]:
        ends = {robot: robot.itinerary[-1].place for robot in basis.robots}
        pinned = [*self._left_out, *(robot for robot in self._robots if robot.power.holds_floor)]
        return list(closed_floor(basis.site, self._robots, self._closures, ends, pinned))

    def _still_holds(self, basis: Basis, now: float) -> bool:
        """Whether all that is fixed can be driven, and nobody has waited long for a late robot."""
        if self._rests_on != (basis.site, basis.epoch, self._closed_for(basis)):
            return False
        is_recent = now - self._loosened_at < self._settings.replan_delay
        return is_recent or not any(self._takeover.is_kept_waiting(at, now) for at in basis.robots)

    def _window_for(self, site: Site) -> tuple[Window, Rhythm]:
        if self._window is None or self._window[0] is not site:
            layout, settings, fleet = site.layout, self._settings, len(self._robots)
            assert isinstance(layout, TimedLayout)
            rhythm = Rhythm(layout, fleet, settings)
            stations = [place for own in site.kinds for place in own.stations.values() if place]
            window = Window(
                layout, stations, fleet, rhythm.headway, settings.threads, settings.seed
            )
            self._window, self._last = (site, window, rhythm), None
        return self._window[1:]

    def collect(self, now: float) -> bool:
        """True if a round has come in, and has been used."""
        if self._underway is None or not self._underway.result.done():
            return False
        (underway, self._underway), self._last = (self._underway, None), None
        paths = underway.result.result()
        if isinstance(paths, MampdError):
            self.failures, self.error, self._window = self.failures + 1, str(paths), None
            return False
        self.error = ""
        (site, *rest), (new_site, *new_rest) = underway.basis, self._basis()
        if rest != new_rest or not new_site.layout.has_places_of(site.layout):
            self._has_news = True
            return False
        self._fix(underway, paths, now)
        if new_site is not site:
            self._fixer.bar(underway.basis.robots)
        return True

    def _fix(self, underway: Underway, paths: Paths, now: float) -> None:
        robots, positions = underway.basis.robots, underway.round.robots
        assert self._window is not None
        rhythm = self._window[2]
        rhythm.note_round(now - underway.round.now)
        until, visits, self._taken = now + rhythm.lead, [], []
        untils = np.full(len(robots), until)
        for number, (robot, position) in enumerate(
            zip(robots, positions) if rhythm.fixes_far else ()
        ):
            if _is_on_its_next_leg(robot, position, paths.of(number), until):
                untils[number] = max(until, paths.alone_until[number])
        lasts = fixed_through(paths, untils, rhythm.reach).tolist()
        for number, (robot, position, last) in enumerate(zip(robots, positions, lasts)):
            taken, own = self._fixer.fix(
                robot, paths.of(number), position.goals, last, rhythm.turns_early
            )
            self._taken.append(taken)
            visits += own
            sets_out = own and (len(robot.itinerary) == 1 or position.taken is None)
            if sets_out or (own and now - self._shown_at.get(robot, -math.inf) >= SHOWN_EVERY):
                self._shown_at[robot] = now
                self._outbox.note_outlook(robot)
        self._fixer.extend(visits)
        self._last, self._numbers = (underway, paths), {at: n for n, at in enumerate(robots)}
        delays = paths.delays[[bool(position.goals) for position in positions]]
        if len(delays):
            self._routes.note_traffic(float(delays.mean()) / paths.horizon)

    def wait(self, seconds: float) -> None:
        wait([self._underway.result] if self._underway else [], timeout=seconds)


def _is_on_its_next_leg(robot: FleetRobot, position: Position, steps: Array, until: float) -> bool:
    """Whether it sets out for its next stop or its charger by then. A way home is left open."""
    if not (position.goals or position.is_home_urgent) or not len(steps):
        return False
    is_under_way = len(robot.itinerary) > 1 or steps["begin"][0] < until
    return is_under_way and not any(waypoint.stops for waypoint in robot.itinerary[1:])
