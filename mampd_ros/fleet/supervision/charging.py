"""Who charges when.

A robot that has a charger takes no new item, and its plans end there instead of at its depot. It is
sent when waiting longer would leave some robot without a charger in time, when it has no charge for
the work that waits, on an operator's word, or in a lull. Its *minimum* is the charge that it must
have left when it is home: the reserve, the way to any charger, and the wait for its turn.
"""

import heapq
import math

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import FleetRobot, Power
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.work.jobs import WAITING
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.scenario import Battery
from mampd_ros.site.endurance import Endurance

REVIEW_INTERVAL = 1.0  # seconds
SAVED_EVERY = 0.01  # of a full charge
SESSION = 0.4  # of what lies above the reserve: what a robot gains at least, if it needed to charge
COMFORT = 0.1  # of the same: above its minimum by this, a robot is of some use
FULL, TOP_UP_BELOW = 0.995, 0.9
LULL = 10.0  # seconds without work
REST = 60.0  # seconds for which a charger is not used, after it failed or was out of reach
CHARGE = "charge"


def charge_id(robot: FleetRobot) -> str:
    """Of its stop at a charger. It is new for each session."""
    return f"{robot.name}/0/{CHARGE}/{robot.power.sessions}"


def is_charge_id(text: str) -> bool:
    return text.split("/")[-2:-1] == [CHARGE]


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
        self._metered_at, self._reviewed_at = now, -math.inf

    @property
    def _battery(self) -> Battery:
        assert self._current.scenario.battery is not None
        return self._current.scenario.battery

    @property
    def _session(self) -> float:
        return SESSION * (1 - self._battery.reserve)

    @property
    def _comfort(self) -> float:
        return COMFORT * (1 - self._battery.reserve)

    @property
    def _endurance(self) -> Endurance:
        assert self._current.laid_out.endurance is not None
        return self._current.laid_out.endurance

    def _set(self, robot: FleetRobot, power: Power) -> None:
        old = robot.power
        _write(robot, power=power)
        if (old.charger, old.dock) != (power.charger, power.dock):
            self._outbox.note_release(robot)  # its charge is one of its stops
        elif (old.is_ordered, old.saved_level) != (power.is_ordered, power.saved_level):
            self._outbox.note_record(robot)

    def restore(self, robot: FleetRobot, power: Power) -> None:
        """From the journal."""
        self._set(robot, power)

    def note_report(self, robot: FleetRobot, level: float) -> None:
        self._set(robot, robot.power._replace(level=level, is_reported=True))

    def order(self, robot: FleetRobot) -> None:
        """On an operator's word."""
        self._set(robot, robot.power._replace(is_ordered=True))

    def undock(self, robot: FleetRobot) -> None:
        """It has been taken off the floor."""
        self._set(robot, robot.power._replace(dock=None))

    def note_cut_off(self, robot: FleetRobot, is_cut_off: bool) -> None:
        """From its charger, as a plan has found."""
        self._set(robot, robot.power._replace(is_cut_off=is_cut_off))

    def meter(self, now: float) -> None:
        """Follow each robot's charge by the model, from its last report."""
        seconds, self._metered_at = max(now - self._metered_at, 0.0), now
        for robot in self._robots if self._current.scenario.battery else ():
            if robot.state is RobotState.RETIRED:
                continue
            self._note_docking(robot, now)
            power, is_driving = robot.power, self._mode.is_under_way(robot)
            is_charging = power.dock is not None and not is_driving
            level = self._battery.after(power.level, seconds, is_driving, is_charging)
            saved = level if abs(level - power.saved_level) >= SAVED_EVERY else power.saved_level
            self._set(robot, power._replace(level=level, saved_level=saved))

    def _note_docking(self, robot: FleetRobot, now: float) -> None:
        """A charge begins with the release of the way there, and ends with that of a way off."""
        power, site, name = robot.power, self._current.site, robot.power.dock or robot.power.charger
        if name is None or site is None:
            return
        place = site.chargers.get(name)
        end = robot.piece[-1].point if robot.itinerary else robot.position(now).point
        is_there = (
            place is not None and math.dist(end, site.point(place)) <= 2 * site.body.tolerance
        )
        is_due = power.dock is not None or (
            len(robot.itinerary) == robot.released + 1
            and not (robot.committed or robot.work.routed)
        )
        dock = name if is_there and is_due and name not in self._resting else None
        if dock != power.dock:
            yaw = site.scenario.charger_yaws.get(dock or "")
            self._set(robot, power._replace(dock=dock, dock_yaw=yaw))

    def note_failure(self, robot: FleetRobot, now: float) -> None:
        """The robot cannot get to its charger, or says that it does not charge there."""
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
        for robot in self._robots:
            self._look_after(robot, now)
        waiting = [t for t in self._book.tasks() if t.state == WAITING and t.robot is None]
        self._end_sessions(sum(not task.is_hindered for task in waiting), bool(waiting))
        lacks_charge = any(task.lacks_charge for task in waiting)
        others = [r for r in self._robots if r.itinerary and r.power.charger is None and r.depot]
        others.sort(key=lambda robot: (not robot.power.is_ordered, robot.power.level))
        while others and self._serve_neediest(others, now, lacks_charge):
            pass
        for robot in others:
            is_idle = now - robot.power.busy_at >= LULL and not (waiting and not lacks_charge)
            if is_idle and robot.power.level < (
                FULL - SAVED_EVERY if lacks_charge else TOP_UP_BELOW
            ):
                self._send(robot, FULL if lacks_charge else robot.power.minimum + self._comfort)

    def _look_after(self, robot: FleetRobot, now: float) -> None:
        has_work = bool(self._book.loads[robot.name]) or bool(robot.committed or robot.later_stops)
        busy_at = now if has_work else min(robot.power.busy_at, now)
        self._set(robot, robot.power._replace(minimum=self._minimum_of(robot), busy_at=busy_at))
        if robot.power.is_cut_off:
            self.note_failure(robot, now)
        charger, chargers = robot.power.charger, self._current.laid_out.chargers
        is_away = not (robot.itinerary or robot.power.dock or robot.state is RobotState.UNSEEN)
        if charger and (is_away or robot.state is RobotState.RETIRED or not chargers.get(charger)):
            self._give(robot, None)
        if robot.power.level >= FULL:
            self._set(robot, robot.power._replace(is_ordered=False))
        power = robot.power
        has_picks = (
            any(stop.task.state == WAITING for stop in robot.later_stops) if has_work else False
        )
        if has_picks and power.charger is None:
            seconds = robot.itinerary[-1].arrive - max(robot.itinerary[0].arrive, 0.0)
            left = power.level - seconds / self._battery.drive_time
            if left < power.minimum:
                self._triggers.suggest()

    def _minimum_of(self, robot: FleetRobot) -> float:
        battery = self._battery
        ways = self._endurance.to_chargers(robot.depot, remember=True) if robot.depot else {}
        if not ways:
            return battery.reserve
        turns = (len(self._robots) - 1) // len(ways)
        wait = turns * (self._session * battery.charge_time + 2 * max(ways.values()))
        waiting = min(wait / battery.idle_time, self._session / 2)
        return battery.reserve + max(ways.values()) / battery.drive_time + waiting

    def _end_sessions(self, wanted: int, is_any_waiting: bool) -> None:
        """For `wanted` items, as many robots leave as the idle ones lack the room."""
        on_chargers = [r for r in self._robots if r.power.charger and r.itinerary]
        for robot in self._robots:
            is_idle = bool(robot.itinerary) and not (robot.has_plans or robot.committed)
            if (
                is_idle
                and not robot.power.charger
                and robot.power.level > robot.power.minimum + self._comfort
            ):
                wanted -= robot.spec.capacity
        for robot in sorted(on_chargers, key=lambda robot: -robot.power.level):
            power = robot.power
            may_leave = power.level >= power.leave_at and not power.is_ordered
            if may_leave and (wanted > 0 or (is_any_waiting and power.level >= FULL)):
                wanted -= robot.spec.capacity
                self._give(robot, None)

    def _serve_neediest(self, others: list[FleetRobot], now: float, lacks_charge: bool) -> bool:
        """Send the first of `others` if it should go, and take it off that list. False if not."""
        robot = others[0]
        power = robot.power
        is_spent = power.level < power.minimum + self._comfort / 2
        is_passed_over = lacks_charge and power.busy_at < now and power.level < TOP_UP_BELOW
        if not (power.is_ordered or is_spent or is_passed_over or self._is_pressing(others)):
            return False
        leave_at = max(power.level, power.minimum) + self._session
        if not self._send(robot, leave_at):
            donor = self._donor_for(robot, is_spent)
            if donor is not None:
                self._give(donor, None)
                self._send(robot, leave_at)
            elif not self._free_chargers():
                return False
        del others[0]
        return True

    def _is_pressing(self, others: list[FleetRobot]) -> bool:
        """Whether one of them would be spent before its turn, if all worked on and took turns."""
        battery, first = self._battery, others[0]
        if first.power.level > 1 - self._session / 2 or first.depot is None:
            return False
        ways = self._endurance.to_chargers(first.depot, remember=True)
        lacking = {r.power.charger: r.power.leave_at - r.power.level for r in self._robots}
        free_in = sorted(max(lacking.get(name, 0.0), 0.0) * battery.charge_time for name in ways)
        session = self._session * battery.charge_time + max(ways.values(), default=0.0)
        for robot in others if ways else ():
            wait = heapq.heappushpop(free_in, free_in[0] + session)
            if robot.power.level - wait / battery.drive_time < robot.power.minimum + self._comfort:
                return True
        return False

    def _donor_for(self, robot: FleetRobot, is_spent: bool) -> FleetRobot | None:
        """The fullest robot that should leave its charger to this one."""
        ways = self._endurance.to_chargers(robot.depot, remember=True) if robot.depot else {}
        donors = [r for r in self._robots if r.itinerary and r.power.charger in ways]
        way = max(ways.values(), default=0.0) / self._battery.drive_time
        is_critical = robot.power.level < self._battery.reserve + way + SAVED_EVERY

        def may_leave(donor: FleetRobot) -> bool:
            power, lead = donor.power, donor.power.level - robot.power.level
            if is_critical and power.level >= power.minimum + way + self._comfort:
                return True
            is_done = power.level >= power.leave_at or (is_spent and lead > self._session * 0.75)
            return (
                is_done
                and not power.is_ordered
                and (robot.power.is_ordered or lead > self._comfort)
            )

        return max(filter(may_leave, donors), key=lambda r: r.power.level, default=None)

    def _free_chargers(self) -> set[str]:
        taken = {r.power.charger for r in self._robots} | {
            r.power.dock for r in self._robots if not r.itinerary
        }
        return self._current.laid_out.chargers.keys() - taken - self._resting.keys()

    def _send(self, robot: FleetRobot, leave_at: float) -> bool:
        """To the nearest free charger. False if there is none that it can get to."""
        free = self._free_chargers()
        ways = self._endurance.to_chargers(robot.piece[-1].place) if free else {}
        name = min((name for name in ways if name in free), key=ways.__getitem__, default=None)
        if name is not None:
            self._give(robot, name)
            power = robot.power
            duration = (1 - power.level) * self._battery.charge_time
            power = power._replace(leave_at=min(leave_at, FULL), duration=duration)
            self._set(robot, power._replace(sessions=power.sessions + (power.dock != name)))
        return name is not None

    def _give(self, robot: FleetRobot, name: str | None) -> None:
        self._set(robot, robot.power._replace(charger=name, is_cut_off=False))
        self._triggers.need()
