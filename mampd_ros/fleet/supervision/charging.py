"""Who charges when.

A robot that has a charger takes no new item, and its plans end there instead of at its depot. It is
sent when waiting longer would leave some robot without a charger in time, when it has no charge for
the work that waits, on an operator's word, or in a lull. Its *floor* is the charge that it must
have left when it is home: the reserve, the way to any charger, and the wait for its turn.
"""

import heapq
import math

from mampd_ros.fleet.requests.orders import WAITING
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.model.scenario import Battery
from mampd_ros.site.endurance import Endurance

REVIEW_INTERVAL = 1.0  # seconds
SAVED_EVERY = 0.01  # of a full charge
SESSION = 0.4  # of what lies above the reserve: what a robot gains at least, if it needed to charge
COMFORT = 0.1  # of the same: above its floor by this, a robot is of some use
FULL, TOP_UP_BELOW = 0.995, 0.9
LULL = 10.0  # seconds without work
REST = 60.0  # seconds for which a charger is not used, after it failed or was out of reach
CHARGE = "charge"


def charge_id(robot: FleetRobot) -> str:
    """Of its stop at a charger. It is new for each session."""
    return f"{robot.name}/0/{CHARGE}/{robot.power.sessions}"


def is_charge_id(text: str) -> bool:
    return text.split("/")[-2:-1] == [CHARGE]


class Charging:
    def __init__(self, battery: Battery, interlock: Interlock, now: float) -> None:
        self.battery, self.interlock, self.robots = battery, interlock, interlock.robots
        self.book, self.changes = interlock.handling.book, interlock.changes
        self.resting: dict[str, float] = {}  # chargers that are not to be used, and until when
        self._session = SESSION * (1 - battery.reserve)
        self._comfort = COMFORT * (1 - battery.reserve)
        self._metered_at, self._reviewed_at = now, -math.inf

    @property
    def _endurance(self) -> Endurance:
        assert self.interlock.site is not None and self.interlock.site.endurance is not None
        return self.interlock.site.endurance

    def meter(self, now: float) -> None:
        """Follow each robot's charge by the model, from its last report."""
        seconds, self._metered_at = max(now - self._metered_at, 0.0), now
        for robot in (robot for robot in self.robots if robot.state is not RobotState.RETIRED):
            power = robot.power
            self._note_docking(robot, now)
            is_driving = robot.is_driving if self.interlock.measured else len(robot.itinerary) > 1
            is_charging = power.dock is not None and not is_driving
            power.level = self.battery.after(power.level, seconds, is_driving, is_charging)
            if abs(power.level - power.saved_level) >= SAVED_EVERY:
                power.saved_level = power.level
                self.changes.unsaved.add(robot)

    def _note_docking(self, robot: FleetRobot, now: float) -> None:
        """A charge begins with the release of the way there, and ends with that of a way off."""
        power, site, name = (
            robot.power,
            self.interlock.site,
            robot.power.dock or robot.power.charger,
        )
        if name is None or site is None:
            return
        place = site.chargers.get(name)
        end = robot.piece[-1].point if robot.itinerary else robot.position(now).point
        is_there = (
            place is not None and math.dist(end, site.point(place)) <= 2 * site.body.tolerance
        )
        is_due = power.dock is not None or (
            len(robot.itinerary) == robot.released + 1 and not robot.committed
        )
        dock = name if is_there and is_due and name not in self.resting else None
        if dock != power.dock:
            power.dock, power.dock_yaw = dock, site.scenario.charger_yaws.get(dock or "")
            self.changes.announce(robot)

    def note_failure(self, robot: FleetRobot, now: float) -> None:
        """The robot cannot get to its charger, or says that it does not charge there."""
        name = robot.power.dock or robot.power.charger
        if name is not None:
            self.resting[name] = now + REST
            self._give(robot, None)

    def review(self, now: float, at_once: bool = False) -> None:
        """Give out the chargers anew."""
        if self.interlock.site is None or not (
            at_once or abs(now - self._reviewed_at) >= REVIEW_INTERVAL
        ):
            return
        self._reviewed_at = now
        self.resting = {name: until for name, until in self.resting.items() if until > now}
        for robot in self.robots:
            self._look_after(robot, now)
        waiting = [t for t in self.book.tasks() if t.state == WAITING and t.robot is None]
        self._end_sessions(sum(not task.is_hindered for task in waiting), bool(waiting))
        lacks_charge = any(task.lacks_charge for task in waiting)
        others = [r for r in self.robots if r.itinerary and r.power.charger is None and r.depot]
        others.sort(key=lambda robot: (not robot.power.is_ordered, robot.power.level))
        while others and self._serve_neediest(others, now, lacks_charge):
            pass
        for robot in others:
            is_idle = now - robot.power.busy_at >= LULL and not (waiting and not lacks_charge)
            if is_idle and robot.power.level < (
                FULL - SAVED_EVERY if lacks_charge else TOP_UP_BELOW
            ):
                self._send(robot, FULL if lacks_charge else robot.power.floor + self._comfort)

    def _look_after(self, robot: FleetRobot, now: float) -> None:
        power, site = robot.power, self._endurance.site
        power.floor = self._floor_of(robot)
        has_work = bool(self.book.loads[robot.name]) or any(at.stops for at in robot.itinerary)
        power.busy_at = now if has_work else min(power.busy_at, now)
        if power.is_cut_off:
            self.note_failure(robot, now)
        is_away = (
            not robot.itinerary and power.dock is None and robot.state is not RobotState.UNSEEN
        )
        if power.charger and (
            is_away or robot.state is RobotState.RETIRED or not site.chargers.get(power.charger)
        ):
            self._give(robot, None)
        if power.is_ordered and power.level >= FULL:
            power.is_ordered = False
            self.changes.unsaved.add(robot)
        has_picks = (
            any(stop.task.state == WAITING for stop in robot.later_stops) if has_work else False
        )
        if has_picks and power.charger is None:
            seconds = robot.itinerary[-1].arrive - max(robot.itinerary[0].arrive, 0.0)
            left = power.level - seconds / self.battery.drive_time
            self.changes.may_gain_from_plan |= left < power.floor

    def _floor_of(self, robot: FleetRobot) -> float:
        battery = self.battery
        ways = self._endurance.to_chargers(robot.depot, remember=True) if robot.depot else {}
        if not ways:
            return battery.reserve
        turns = (len(self.robots) - 1) // len(ways)
        wait = turns * (self._session * battery.charge_time + 2 * max(ways.values()))
        waiting = min(wait / battery.idle_time, self._session / 2)
        return battery.reserve + max(ways.values()) / battery.drive_time + waiting

    def _end_sessions(self, wanted: int, is_any_waiting: bool) -> None:
        """For `wanted` items, as many robots leave as the idle ones lack the room."""
        on_chargers = [r for r in self.robots if r.power.charger and r.itinerary]
        for robot in self.robots:
            is_idle = len(robot.itinerary) == 1 and not robot.committed
            if (
                is_idle
                and not robot.power.charger
                and robot.power.level > robot.power.floor + self._comfort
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
        is_spent = power.level < power.floor + self._comfort / 2
        is_passed_over = lacks_charge and power.busy_at < now and power.level < TOP_UP_BELOW
        if not (power.is_ordered or is_spent or is_passed_over or self._is_pressing(others)):
            return False
        leave_at = max(power.level, power.floor) + self._session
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
        battery, first = self.battery, others[0]
        if first.power.level > 1 - self._session / 2 or first.depot is None:
            return False
        ways = self._endurance.to_chargers(first.depot, remember=True)
        lacking = {r.power.charger: r.power.leave_at - r.power.level for r in self.robots}
        free_in = sorted(max(lacking.get(name, 0.0), 0.0) * battery.charge_time for name in ways)
        session = self._session * battery.charge_time + max(ways.values(), default=0.0)
        for robot in others if ways else ():
            wait = heapq.heappushpop(free_in, free_in[0] + session)
            if robot.power.level - wait / battery.drive_time < robot.power.floor + self._comfort:
                return True
        return False

    def _donor_for(self, robot: FleetRobot, is_spent: bool) -> FleetRobot | None:
        """The fullest robot that should leave its charger to this one."""
        ways = self._endurance.to_chargers(robot.depot, remember=True) if robot.depot else {}
        donors = [r for r in self.robots if r.itinerary and r.power.charger in ways]
        way = max(ways.values(), default=0.0) / self.battery.drive_time
        is_critical = robot.power.level < self.battery.reserve + way + SAVED_EVERY

        def may_leave(donor: FleetRobot) -> bool:
            power, lead = donor.power, donor.power.level - robot.power.level
            if is_critical and power.level >= power.floor + way + self._comfort:
                return True
            is_done = power.level >= power.leave_at or (is_spent and lead > self._session * 0.75)
            return (
                is_done
                and not power.is_ordered
                and (robot.power.is_ordered or lead > self._comfort)
            )

        return max(filter(may_leave, donors), key=lambda r: r.power.level, default=None)

    def _free_chargers(self) -> set[str]:
        taken = {r.power.charger for r in self.robots} | {
            r.power.dock for r in self.robots if not r.itinerary
        }
        return self._endurance.site.chargers.keys() - taken - self.resting.keys()

    def _send(self, robot: FleetRobot, leave_at: float) -> bool:
        """To the nearest free charger. False if there is none that it can get to."""
        free = self._free_chargers()
        ways = self._endurance.to_chargers(robot.piece[-1].place) if free else {}
        name = min((name for name in ways if name in free), key=ways.__getitem__, default=None)
        if name is not None:
            self._give(robot, name)
            robot.power.leave_at = min(leave_at, FULL)
            robot.power.duration = (1 - robot.power.level) * self.battery.charge_time
            robot.power.sessions += robot.power.dock != name
        return name is not None

    def _give(self, robot: FleetRobot, name: str | None) -> None:
        robot.power.charger, robot.power.is_cut_off = name, False
        self.changes.announce(robot)
        self.changes.needs_plan = True
