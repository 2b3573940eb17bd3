"""Who charges when.

A robot that has a charger takes no new item, and its plans end there instead of at its depot. It is
sent when waiting longer would leave some robot without a charger in time, when it has no charge for
the work that waits, on an operator's word, or in a lull. One whose depot is a charger also charges
whenever it is parked, and stays free for work meanwhile.
"""

import math
from collections.abc import Collection, Sequence

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.rates import CHARGING, DRIVING, RESTING, TAPER, Gauge
from mampd_ros.fleet.robots.robot import FleetRobot, Power
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.charge_needs import ChargeNeeds
from mampd_ros.fleet.supervision.charger_choice import (
    best_charger,
    depot_chargers,
    due_to_leave,
    ends_on,
    free_chargers,
    home_of,
)
from mampd_ros.fleet.work.jobs import WAITING
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.site.site import Site

REVIEW_INTERVAL = 1.0  # seconds
SAVED_EVERY = 0.01  # of a full charge
LULL = 10.0  # seconds without work
REST = 60.0  # seconds for which a charger is not used, after it failed or was out of reach
LEAST_FLAT, FLAT_SHARE = 60.0, 0.03  # seconds, and of the charge time: until a charge has stopped
PUSHED_AGAIN = 120.0  # seconds; a robot that must make way twice within these stays the next time
CHARGE = "charge"

Barriers = Sequence[FleetRobot | str]


def charge_id(robot: FleetRobot) -> str:
    """Of its stop at a charger. It is new for each session."""
    return f"{robot.name}/0/{CHARGE}/{robot.power.sessions}"


def is_charge_id(text: str) -> bool:
    return text.split("/")[-2:-1] == [CHARGE]


def _stored_part(power: Power) -> tuple:
    return power.is_ordered, power.saved_level, power.is_full, power.ceiling, power.rates


_write = sole_writer(__name__, FleetRobot, "power")


class Charging:
    """Owns each robot's `power`. Without a battery in the scenario, it only takes reports."""

    def __init__(
        self,
        current: CurrentSite,
        mode: Mode,
        roster: Roster,
        book: OrderBook,
        outbox: Outbox,
        triggers: PlanTriggers,
        now: float,
    ) -> None:
        self._current, self._mode, self._robots = current, mode, roster.robots
        self._book, self._outbox, self._triggers = book, outbox, triggers
        self._resting: dict[str, float] = {}  # chargers that are not to be used, and until when
        self._cut_off: dict[str, Barriers] = {}  # those of them that were out of reach, and why
        self._floor: tuple = ()
        self._gauges: dict[FleetRobot, Gauge] = {}
        self._pushed_at: dict[FleetRobot, tuple[float, float]] = {}  # off a charger, when last
        self._metered_at, self._reviewed_at = now, -math.inf

    def _needs_of(self, robot: FleetRobot) -> ChargeNeeds:
        endurance = self._current.site_of(robot.spec).endurance
        assert endurance is not None
        return ChargeNeeds(endurance, self._robots)

    def _gauge_of(self, robot: FleetRobot) -> Gauge:
        if robot not in self._gauges:
            self._gauges[robot] = Gauge(robot.power.rates)
        return self._gauges[robot]

    def _set(self, robot: FleetRobot, power: Power) -> None:
        old = robot.power
        _write(robot, power=power)
        if (old.charger, old.dock) != (power.charger, power.dock):
            self._outbox.note_release(robot)  # its charge is one of its stops
        elif _stored_part(old) != _stored_part(power):
            self._outbox.note_record(robot)

    def restore(self, robot: FleetRobot, power: Power) -> None:
        """From the journal."""
        self._set(robot, power)

    def note_report(self, robot: FleetRobot, level: float) -> None:
        gauge, ceiling = self._gauge_of(robot), robot.power.ceiling
        gauge.note(level)
        power = robot.power._replace(level=level, is_reported=True, rates=gauge.rates)
        self._set(robot, power._replace(ceiling=1.0 if level > ceiling + SAVED_EVERY else ceiling))

    def order(self, robot: FleetRobot) -> None:
        """On an operator's word."""
        self._gauge_of(robot).forget_charge()
        self._set(robot, robot.power._replace(is_ordered=True, is_full=False))

    def call_off(self, robot: FleetRobot) -> bool:
        """The same. False if it must go on for a while, as it has no charge for any work."""
        self._set(robot, robot.power._replace(is_ordered=False))
        if robot.power.charger is None or self._current.site is None:
            return True
        needs = self._needs_of(robot)
        if needs.is_of_use(robot):
            self._end_session(robot)
            return True
        self._set(robot, robot.power._replace(leave_at=robot.power.minimum + needs.comfort))
        return False

    def give_up_charger(self, robot: FleetRobot) -> None:
        """It is sent elsewhere."""
        self._set(robot, robot.power._replace(is_ordered=False))
        self._give(robot, None)

    def follow_reload(self, old: Site) -> None:
        """A robot whose charger has moved, or is not for it any more, gets one anew."""
        scenario = self._current.scenario
        for robot in self._robots:
            site, before = self._current.site_of(robot.spec), old.of(robot.spec.kind)
            kept = {
                name
                for name in (robot.power.charger, robot.power.dock)
                if name in site.charger_points
                and name
                and scenario.may_charge_at(robot.name, name)
                and site.charger_points[name] == before.charger_points.get(name)
            }
            if robot.power.dock not in kept:
                self.undock(robot)
            if robot.power.charger and robot.power.charger not in kept:
                self._give(robot, None)
            if not scenario.kind_named(robot.spec.kind).battery:
                self._set(robot, Power(robot.power.level, is_reported=robot.power.is_reported))

    def undock(self, robot: FleetRobot) -> None:
        """It has been taken off the floor."""
        self._set(robot, robot.power._replace(dock=None))

    def note_cut_off(self, robot: FleetRobot, barriers: Barriers) -> None:
        """From its charger, as a plan has found."""
        self._cut_off[robot.power.charger or ""] = barriers
        self._resting[robot.power.charger or ""] = self._metered_at + REST
        self._give(robot, None)

    def note_floor(self, closed: Collection[object]) -> None:
        """Once that has changed, the chargers that were out of reach are tried again at once."""
        if not self._current.scenario.battery:
            return
        stopped = [robot for robot in self._robots if not robot.itinerary and robot.held_lines()]
        floor = self._current.site, list(closed), stopped
        if floor != self._floor:
            self._resting = {
                at: time for at, time in self._resting.items() if at not in self._cut_off
            }
            self._floor, self._cut_off, self._reviewed_at = floor, {}, -math.inf

    def barriers_for(self, robot: FleetRobot) -> Barriers:
        """What was last found between robots and the chargers that this one may use."""
        may_use = self._current.scenario.may_charge_at
        found = (
            at for name, own in self._cut_off.items() if may_use(robot.name, name) for at in own
        )
        return list(dict.fromkeys(found))

    def meter(self, now: float) -> None:
        """Follow each robot's charge by its rates, from its last report."""
        seconds, self._metered_at = max(now - self._metered_at, 0.0), now
        scenario = self._current.scenario
        for robot in self._robots if scenario.battery else ():
            battery = scenario.kind_named(robot.spec.kind).battery
            if robot.state is RobotState.RETIRED or battery is None:
                continue
            self._note_docking(robot, now)
            if robot in self._pushed_at or robot.power.holds_floor:
                self._hold_floor_if_pushed(robot)
            power, is_driving = robot.power, self._mode.is_under_way(robot)
            state = DRIVING if is_driving else RESTING if power.dock is None else CHARGING
            self._gauge_of(robot).count(battery, state, seconds)
            spent = seconds * power.rates[state]
            level = battery.after(power.level, spent, is_driving, state == CHARGING)
            level = min(level, max(power.ceiling, power.level))
            saved = level if abs(level - power.saved_level) >= SAVED_EVERY else power.saved_level
            self._set(robot, power._replace(level=level, saved_level=saved))

    def _note_docking(self, robot: FleetRobot, now: float) -> None:
        """A charge begins with the release of the way there, and ends with that of a way off."""
        power, site = robot.power, self._current.site
        if site is None or not (name := power.dock or power.charger or home_of(site, robot)):
            return
        site = site.of(robot.spec.kind)
        is_there = ends_on(site, robot, name, now)
        is_due = power.dock is not None or (
            len(robot.itinerary) == robot.released + 1
            and not (robot.committed or robot.work.routed)
        )
        dock = (
            name if is_there and is_due and not (name in self._resting or power.is_full) else None
        )
        if power.dock and power.dock == power.charger and not is_there:
            self._pushed_at[robot] = self._pushed_at.get(robot, (0.0, -math.inf))[1], now
        if dock != power.dock:
            power = power._replace(dock=dock, dock_yaw=site.scenario.charger_yaws.get(dock or ""))
            self._set(
                robot, self._new_session(robot, power) if dock and not power.charger else power
            )

    def _hold_floor_if_pushed(self, robot: FleetRobot) -> None:
        """On a charger in the only way, a robot that always made way would never get its charge."""
        power, (before, last) = robot.power, self._pushed_at.get(robot, (-math.inf, 0.0))
        is_docked = bool(power.charger and power.dock) and len(robot.itinerary) == 1
        is_needy = power.is_ordered or power.level < power.leave_at
        holds = is_docked and is_needy and last - before < PUSHED_AGAIN and not robot.is_driving
        holds &= any(
            at.itinerary and not at.power.holds_floor for at in self._robots if at is not robot
        )
        if holds != power.holds_floor:
            self._set(robot, power._replace(holds_floor=holds))
            self._triggers.void()
        if power.holds_floor and not is_needy:
            self._end_session(robot)

    def _new_session(self, robot: FleetRobot, power: Power) -> Power:
        battery = self._needs_of(robot).battery_of(robot)
        duration = max(battery.charge_to - power.level, 0.0) * battery.charge_time
        return power._replace(sessions=power.sessions + 1, duration=duration)

    def note_failure(self, robot: FleetRobot, now: float) -> None:
        """The robot does not charge there."""
        name = robot.power.dock or robot.power.charger
        if name is not None:
            self._resting[name] = now + REST
            self._give(robot, None)

    def review(self, now: float, at_once: bool = False) -> None:
        """Give out the chargers anew."""
        is_due = at_once or abs(now - self._reviewed_at) >= REVIEW_INTERVAL
        if not (is_due and self._current.site and self._current.scenario.battery):
            return
        self._reviewed_at = now
        self._resting = {name: until for name, until in self._resting.items() if until > now}
        for site in (site for site in self._current.laid_out.kinds if site.endurance):
            robots = [robot for robot in self._robots if robot.spec.kind == site.kind]
            if robots:
                self._review_kind(robots, now)

    def _review_kind(self, robots: list[FleetRobot], now: float) -> None:
        site, needs, kind = self._current.laid_out, self._needs_of(robots[0]), robots[0].spec.kind
        for robot in robots:
            self._look_after(needs, robot, now)
        unplanned = [t for t in self._book.tasks() if t.state == WAITING and t.robot is None]
        unplanned = [task for task in unplanned if task.job.order.kind in (None, kind)]
        waiting = [t for t in unplanned if not (t.is_hindered or self._book.is_early(t.job))]
        for robot in due_to_leave(site, needs, robots, waiting, bool(unplanned)):
            self._end_session(robot)
        lacking = {task.job.order.robot for task in waiting if task.lacks_charge}
        others = [
            r for r in robots if r.itinerary and r.depot and not (r.power.charger or r.summons)
        ]
        others.sort(key=lambda robot: (not robot.power.is_ordered, robot.power.level))
        for index, robot in enumerate(others):
            is_wanted = None in lacking or robot.name in lacking
            if not self._serve(needs, others[index:], is_wanted and robot.power.busy_at < now):
                break
        for robot in (at for at in others if not (at.power.charger or home_of(site, at))):
            is_wanted = None in lacking or robot.name in lacking
            if now - robot.power.busy_at < LULL or (waiting and not lacking):
                continue
            if is_wanted and robot.power.level < needs.top_of(robot) - SAVED_EVERY:
                self._send(robot, needs.full, may_borrow=False)
            elif needs.is_worth_topping_up(robot):
                self._send(robot, robot.power.minimum + needs.comfort, may_borrow=False)

    def _look_after(self, needs: ChargeNeeds, robot: FleetRobot, now: float) -> None:
        has_work = bool(self._book.loads[robot.name]) or bool(robot.committed or robot.later_stops)
        busy_at = now if has_work else min(robot.power.busy_at, now)
        self._set(robot, robot.power._replace(minimum=needs.minimum_of(robot), busy_at=busy_at))
        charger, chargers = robot.power.charger, self._current.site_of(robot.spec).chargers
        is_away = not (robot.itinerary or robot.power.dock or robot.state is RobotState.UNSEEN)
        if charger and (is_away or robot.state is RobotState.RETIRED or not chargers.get(charger)):
            self._give(robot, None)
        self._note_if_full(needs, robot, now)
        power = robot.power
        has_picks = has_work and any(stop.task.state == WAITING for stop in robot.later_stops)
        if has_picks and power.charger is None:
            seconds = robot.itinerary[-1].arrive - max(robot.itinerary[0].arrive, 0.0)
            left = power.level - seconds / needs.battery_of(robot).drive_time
            if left < power.minimum:
                self._triggers.suggest()

    def _note_if_full(self, needs: ChargeNeeds, robot: FleetRobot, now: float) -> None:
        """A robot that is at 1 may stay on its charger. Any other charge has to be ended."""
        power, gauge, battery = robot.power, self._gauge_of(robot), needs.battery_of(robot)
        if power.level >= needs.full:
            self._set(robot, power._replace(is_ordered=False, is_full=battery.charge_to < 1))
        elif power.dock and gauge.flat_for >= max(LEAST_FLAT, FLAT_SHARE * battery.charge_time):
            is_low = not gauge.has_risen and power.level < TAPER * needs.top_of(robot)
            gauge.forget_charge()
            if is_low or not needs.is_of_use(robot):
                self.note_failure(robot, now)
            else:
                self._set(
                    robot, power._replace(is_ordered=False, is_full=True, ceiling=power.level)
                )
        elif power.is_full and needs.is_worth_topping_up(robot):
            self._set(robot, power._replace(is_full=False))
        if robot.power.is_full and robot.power.charger:
            self._end_session(robot)

    def _end_session(self, robot: FleetRobot) -> None:
        """What no robot had the charge for is for the next plan to judge."""
        self._book.note_lack_of_charge(())
        self._give(robot, None)

    def _serve(self, needs: ChargeNeeds, others: list[FleetRobot], is_passed_over: bool) -> bool:
        """Send the first of them if it should go. False if no further one can, or needs to."""
        robot, power = others[0], others[0].power
        is_needy = power.is_ordered or needs.is_spent(robot)
        is_needy |= is_passed_over and needs.is_worth_topping_up(robot)
        if not (is_needy or needs.is_pressing(others)):
            return True
        leave_at = max(power.level, power.minimum) + needs.session
        if self._send(robot, leave_at):
            return True
        donor = needs.donor_for(robot)
        if donor is not None:
            self._give(donor, None)
            self._send(robot, leave_at)
        return donor is not None or bool(self._free_chargers())

    def _free_chargers(self) -> set[str]:
        return free_chargers(self._current.laid_out, self._robots) - self._resting.keys()

    def _send(self, robot: FleetRobot, leave_at: float, may_borrow: bool = True) -> bool:
        """False if there is no charger for it. To borrow is to use another's depot."""
        site, needs, free = self._current.laid_out, self._needs_of(robot), self._free_chargers()
        depots = depot_chargers(site, self._robots)
        ways = needs.endurance.to_chargers(robot.piece[-1].place, robot.name) if free else {}
        usable = {at: ways[at] for at in ways if at in free and (may_borrow or at not in depots)}
        name = best_charger(usable, home_of(site, robot), depots)
        if name is not None:
            self._give(robot, name)
            power = robot.power._replace(leave_at=min(leave_at, needs.full), is_full=False)
            self._set(robot, power if power.dock == name else self._new_session(robot, power))
        return name is not None

    def _give(self, robot: FleetRobot, name: str | None) -> None:
        self._pushed_at.pop(robot, None)
        self._set(robot, robot.power._replace(charger=name))
        self._triggers.need()
