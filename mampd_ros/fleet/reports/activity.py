"""What each robot spends its time on."""

import math
from enum import Enum
from itertools import islice

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.gates.keeper import Bar
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import WAITING
from mampd_ros.model.building.fittings import ZONE
from mampd_ros.model.geometry import Point

NEARLY = 0.005  # of a full charge


class Activity(Enum):
    DRIVING = "driving"
    WORKING = "working"  # at a pick or drop
    WAITING_FOR_ROBOTS = "waiting_for_robots"
    WAITING_FOR_STATION = "waiting_for_station"  # in a queue behind one that works where it must
    WAITING_FOR_DEVICES = "waiting_for_devices"  # a door, a lift, or that of a station; and rides
    WAITING_FOR_PLAN = "waiting_for_plan"
    CHARGING = "charging"
    IDLE = "idle"
    OUT_OF_SERVICE = "out_of_service"


def activities(fleet: Fleet) -> dict[FleetRobot, Activity]:
    """Of the robots without work, as many wait for a plan as there are items that do."""
    ends = (robot.piece[-1] for robot in fleet.robots if robot.itinerary)
    served = {spot_of(end.point) for end in ends if end.stops}
    found = {robot: _activity_of(fleet, robot, served) for robot in fleet.robots}
    idle = [robot for robot, activity in found.items() if activity is Activity.IDLE]
    unplanned = (
        task
        for task in fleet.book.tasks()
        if task.state == WAITING
        and task.robot is None
        and not (task.is_hindered or task.lacks_charge)
    )
    for robot, _ in zip(idle, islice(unplanned, len(idle))):
        found[robot] = Activity.WAITING_FOR_PLAN
    return found


def is_charged(fleet: Fleet, robot: FleetRobot) -> bool:
    """A robot may stay on its charger then."""
    battery = fleet.current.scenario.kind_named(robot.spec.kind).battery
    return battery is None or robot.power.level >= battery.charge_to - NEARLY


def spot_of(point: Point) -> Point:
    """Equal for a place and the end of a path to it, which may differ by a rounding error."""
    return round(point[0], 6), round(point[1], 6)


def next_stop_point(robot: FleetRobot) -> Point | None:
    later = robot.work.routed[0].point if robot.work.routed else None
    point = next((waypoint.point for waypoint in robot.itinerary if waypoint.stops), later)
    return point and spot_of(point)


def _activity_of(fleet: Fleet, robot: FleetRobot, served: set[Point]) -> Activity:
    """`served` has the stops that robots are at, or are released to."""
    if not robot.itinerary:
        return Activity.OUT_OF_SERVICE
    if robot.is_driving:
        return Activity.DRIVING
    if robot.itinerary[0].stops:
        return Activity.WORKING
    bar = bar_of(fleet, robot)
    if bar is not None:
        return Activity.WAITING_FOR_ROBOTS if bar.role == ZONE else Activity.WAITING_FOR_DEVICES
    if not robot.has_plans or fleet.closures.is_alarmed:
        if robot.power.dock and not is_charged(fleet, robot):
            return Activity.CHARGING
        return Activity.OUT_OF_SERVICE if fleet.closures.is_alarmed else Activity.IDLE
    if fleet.planner.waits_for_room(robot):
        return Activity.WAITING_FOR_ROBOTS
    first = _first_in_line(fleet, robot)
    if first is robot:
        return Activity.WAITING_FOR_PLAN  # nobody is in its way, yet it is not released
    stop = next_stop_point(robot)
    if stop in served and stop == next_stop_point(first):
        return Activity.WAITING_FOR_STATION
    return Activity.WAITING_FOR_ROBOTS


def bar_of(fleet: Fleet, robot: FleetRobot) -> Bar | None:
    """The gate that a robot which stands is waiting for, or the lift that it rides in."""
    building, gates = fleet.building, fleet.current.scenario.building.gates
    if not (gates or fleet.current.scenario.building.devices):
        return None
    wish, number = building.lifts.wish_of(robot), fleet.planner.gate_of(robot)
    if wish and not wish.goals_before and wish.call.since < math.inf:
        number = wish.ride.lift
    bar = None if number is None else Bar(gates[number].role, gates[number].name)
    stop = robot.work.routed[0] if robot.work.routed else None
    if stop and spot_of(stop.point) == spot_of(robot.itinerary[0].point):
        bar = building.keeper.bar_to(stop)
    return building.keeper.bar_of(robot) or bar


def _first_in_line(fleet: Fleet, robot: FleetRobot) -> FleetRobot:
    """The robot at the end of the chain of those that it waits for."""
    line = [robot]
    while (ahead := fleet.waits_for(line[-1])) and ahead not in line:
        line.append(ahead)
        if ahead.is_driving or (ahead.itinerary and ahead.itinerary[0].stops):
            break
    return line[-1]
