"""A robot's way and work, for a front end that gives a vehicle nodes and actions."""

import math
from typing import NamedTuple

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.reports.outputs import StopView
from mampd_ros.fleet.reports.snapshots import speeds_on, stops_of
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.stop_making import where_of
from mampd_ros.model.geometry import Point, Pose, angle_between, heading
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.stances import facing_at
from mampd_ros.model.vehicle import Parameters, merged

MOST_PLANNED = 100  # marks beyond the released ones


class Mark(NamedTuple):
    number: int  # counts up along the robot's way, and never changes within an outing
    point: Point
    limit: float  # metres per second on the way here
    has_stops: bool = False
    facing: float = TURNING  # the way that the robot points there, unless it may point any

    def is_backwards_from(self, before: "Mark") -> bool:
        facing = before.facing if self.facing == TURNING else self.facing
        if facing == TURNING or before.point == self.point:
            return False
        return angle_between(facing, heading(before.point, self.point)) > math.pi / 2


class Course(NamedTuple):
    outing: int  # changes whenever the robot joins the roadmap anew
    released: list[Mark]  # from where it was last seen; none means stop
    planned: list[Mark]
    stops: list[StopView]  # the released ones are at the last released mark
    parameters: dict[str, Parameters]  # by the id of a released stop: its station's and order's
    load: int
    recalled: list[str]  # the ids of picks that were called off after they were released
    has_jumped: bool
    is_paused: bool  # by a command
    resumed_at: float  # when an operator last told it to go on
    is_charged: bool = False  # it is to stop charging, even where it stands
    in_the_lift: Pose | None = None  # while it stands in one that is not under way


def course_of(fleet: Fleet, robot: FleetRobot) -> Course:
    site, planned = fleet.current.site, (*robot.itinerary, *fleet.planner.window_of(robot))
    ahead = planned[: robot.released + 1 + MOST_PLANNED]
    is_loaded = fleet.book.loads[robot.name] > 0
    limits = [math.inf, *(speeds_on(robot, site, is_loaded, ahead) if site else ())]
    places = [(point, False, robot.hold.facing) for point in robot.lead_in]
    places += [(at.point, bool(at.stops), facing_at(at.place)) for at in ahead]
    marks = [
        Mark(robot.passed + index, point, limit, has_stops, facing)
        for index, ((point, has_stops, facing), limit) in enumerate(zip(places, limits))
    ]
    end = len(robot.lead_in) + robot.released + 1
    return Course(
        robot.outings,
        marks[:end],
        marks[end:],
        stops_of(fleet, robot, with_later=False),
        _parameters_of(fleet, robot),
        fleet.book.loads[robot.name],
        list(map(str, robot.work.recalled)),
        robot.state is RobotState.JUMPED,
        fleet.pauses.is_commanded(robot.name),
        fleet.pauses.resumed_at(robot.name),
        robot.power.is_full,
        fleet.building.riding.pose_in_a_cabin(robot),
    )


def _parameters_of(fleet: Fleet, robot: FleetRobot) -> dict[str, Parameters]:
    found, by_station = {}, fleet.current.scenario.station_parameters
    for stop in robot.committed:
        order = stop.task.job.order
        station = where_of(stop.task, stop.step)
        own = by_station.get(station, ()) if isinstance(station, str) else ()
        found[str(stop.id)] = merged(own, order.action_parameters)
    return found
