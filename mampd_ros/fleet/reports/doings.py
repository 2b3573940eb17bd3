"""What a robot is doing, as a person on shift would say it."""

from itertools import takewhile
from typing import NamedTuple

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.reports.activity import is_charged
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import ON_BOARD
from mampd_ros.fleet.work.stop_making import where_of
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Point
from mampd_ros.model.order import DROP, PICK

BY_STATE = {
    RobotState.UNSEEN: "not heard from yet",
    RobotState.SILENT: "not answering",
    RobotState.SETTLING: "coming to a stop",
    RobotState.ASTRAY: "off its path",
    RobotState.JUMPED: "at an unexpected position",
    RobotState.STANDING: "standing",
    RobotState.PAUSED: "paused",
    RobotState.RETIRED: "off the floor",
}


class Errand(NamedTuple):
    words: str
    goal: Point | None = None


def errand_of(fleet: Fleet, robot: FleetRobot) -> Errand:
    if not robot.itinerary:
        return Errand(BY_STATE[robot.state])
    if fleet.closures.is_alarmed:
        return Errand(
            "leaving for the alarm" if len(robot.itinerary) > 1 else "stopped by the alarm"
        )
    if stops := robot.committed + robot.later_stops:
        is_there = bool(robot.itinerary[0].stops) and not robot.is_driving
        return Errand(_at_stops(fleet, stops, is_there), stops[0].point)
    power, end = robot.power, fleet.planner.end_of(robot)
    goal = end[0] if end and robot.has_plans else None
    if fleet.book.loads[robot.name]:
        return Errand("waiting to deliver")
    if robot.summons:
        return Errand(f"going to {robot.summons.name}", robot.summons.point)
    if power.dock and not robot.is_driving:
        return Errand(
            f"{'idle, charged' if is_charged(fleet, robot) else 'charging'} at {power.dock}"
        )
    charger = fleet.current.laid_out.charger_at.get(robot.itinerary[0].place)
    if charger and power.is_full and not robot.has_plans:  # its charge has been ended
        return Errand(f"idle, charged at {charger}")
    if power.charger:
        return Errand(f"going to charge at {power.charger}", goal)
    return Errand("idle, going to park", goal) if robot.has_plans else Errand("idle")


def _at_stops(fleet: Fleet, stops: list[Stop], is_there: bool) -> str:
    first, sheet = stops[0], fleet.current.scenario.sheet
    order, where = first.task.job.order, where_of(first.task, first.step, first.station)
    place = where if isinstance(where, str) else sheet.describe(first.point)
    alike = takewhile(lambda at: (at.point, at.action) == (first.point, first.action), stops)
    things = some(dict.fromkeys(at.source or at.task.item for at in alike), 2)
    things = "a load" if order.origin or order.legs else things
    if first.action == PICK:
        at = "" if where is None else f" at {place}"
        return f"{'picking' if is_there else 'fetching'} {things}{at}"
    if first.action == DROP:
        place = "its depot" if where is None else place
        return f"unloading {things} at {place}" if is_there else f"taking {things} to {place}"
    task = f", to {first.action}" if first.action else ""
    return f"{'at' if is_there else 'going to'} {place}{task}"


def orders_of(fleet: Fleet, robot: FleetRobot) -> tuple[str, ...]:
    """Those that it has stops for, in their order; and those of a load that it cannot deliver."""
    tasks = [stop.task for stop in robot.committed + robot.later_stops]
    if sum(task.loads for task in set(tasks)) < fleet.book.loads[robot.name]:
        tasks += (
            at for at in fleet.book.tasks() if at.robot == robot.name and at.state == ON_BOARD
        )
    return tuple(dict.fromkeys(task.job.order.id for task in tasks))
