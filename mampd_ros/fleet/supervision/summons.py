"""The command `goto`: a robot delivers its load, drives to a place, and is paused there."""

import math
from functools import partial

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal, Record, Write
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot, Summons
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.building.sheet import Sheet, in_words, point_of
from mampd_ros.model.errors import FieldError, InputError
from mampd_ros.model.order import Where
from mampd_ros.site.causes import cause_at

SENT = "goto:"  # begins a key in the journal's table of decisions

_write = sole_writer(__name__, FleetRobot, "summons")


def _parse(sheet: Sheet, key: str, record: Record) -> tuple[str, Summons] | None:
    if not key.startswith(SENT):
        return None
    point = sheet.place(point_of(record["point"]))
    own = str(record["name"]), point, bool(record["has_arrived"])
    return key.removeprefix(SENT), Summons(*own)


class Summoning:
    """Owns each robot's `summons`."""

    def __init__(
        self,
        current: CurrentSite,
        journal: Journal,
        roster: Roster,
        book: OrderBook,
        pauses: Pauses,
        interlock: Interlock,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._journal, self._roster, self._book = current, journal, roster, book
        self._pauses, self._interlock, self._triggers = pauses, interlock, triggers
        for name, summons in filter(
            None, journal.read_all("decisions", partial(_parse, current.scenario.sheet))
        ):
            if name in roster.by_name:
                _write(roster.by_name[name], summons=summons)

    def _set(self, robot: FleetRobot, summons: Summons | None) -> None:
        _write(robot, summons=summons)
        given = self._current.scenario.sheet.given
        write = Write(summons and summons._asdict() | {"point": given(summons.point)})
        self._journal.put_all({("decisions", SENT + robot.name): write})
        self._triggers.need()

    def summons_to(self, where: Where) -> Summons:
        """A name is a station's, a charger's, an item's, or else the lane file's."""
        scenario = self._current.scenario
        if not isinstance(where, str):
            if fault := scenario.fault_of_points([where]):
                raise FieldError(fault, "to")
            return Summons(in_words(where), scenario.point_at(where))
        for points in (
            scenario.stations,
            scenario.chargers,
            self._book.stock.points,
            scenario.waypoints,
        ):
            if where in points:
                return Summons(where, points[where])
        raise FieldError(f"there is no station, charger or item {where}", "to")

    def check(self, robot: FleetRobot, where: Where) -> None:
        """Raises InputError."""
        site, (name, point, _) = self._current.site, self.summons_to(where)
        if robot.state is RobotState.RETIRED:
            raise InputError(f"{robot.name} is retired")
        if site is None:
            raise InputError("there is no map yet")
        place = site.of(robot.spec.kind).drop_place(point)
        home = robot.depot and site.layout.region_of(robot.depot)
        if place is None or home not in (None, site.layout.region_of(place)):
            raise FieldError(f"{name} is unreachable: {cause_at(site, point)}", "to")
        for other in (
            at for at in self._roster if at is not robot and at.state is not RobotState.RETIRED
        ):
            theirs = site.of(other.spec.kind)
            sent = other.summons and theirs.drop_place(other.summons.point)
            charger = theirs.chargers.get(other.power.charger or "")
            for what, own in (("sent", sent), ("charging", charger), ("parked", other.depot)):
                if own and not site.layout.are_clear([place], [own])[0]:
                    raise InputError(f"{name} is too near to where {other.name} is {what}")

    def send(self, robot: FleetRobot, where: Where) -> None:
        """One that an earlier `goto` has paused goes on. Any other pause holds."""
        if robot.summons and robot.summons.has_arrived:
            self._pauses.lift(robot.name)
        self._set(robot, self.summons_to(where))

    def call_off(self, robot: FleetRobot) -> None:
        if robot.summons is not None:
            self._set(robot, None)

    def tick(self, now: float) -> None:
        for robot in self._roster:
            summons = robot.summons
            if summons and summons.has_arrived and robot.name not in self._pauses.by_name:
                self._set(robot, None)
            elif summons and not summons.has_arrived and self._is_there(robot, summons):
                self._set(robot, summons._replace(has_arrived=True))
                self._pauses.pause(robot.name)
                self._interlock.halt_all([robot], "it was paused", now)

    def _is_there(self, robot: FleetRobot, summons: Summons) -> bool:
        site, book = self._current.site, self._book
        has_work = robot.committed or book.loads[robot.name] or robot.name in book.errands
        if site is None or not robot.itinerary or robot.is_driving or robot.has_plans or has_work:
            return False
        place = site.of(robot.spec.kind).drop_place(summons.point)
        return (
            place is not None
            and math.dist(robot.itinerary[0].point, site.point(place)) <= site.tolerance
        )
