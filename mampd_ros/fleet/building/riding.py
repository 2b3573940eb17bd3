"""Says where each lift is wanted, and moves the robots in them from level to level.

A robot that stands in a cabin is on whichever level the lift says that it is open on. So nothing of
a ride needs to be stored, and it does not matter who has sent the lift there.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Final, NamedTuple

from mampd_ros.fleet.building.lift_calls import Cabin, LiftCalls
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.gates.devices import CLOSED, OPEN, Devices, Want
from mampd_ros.fleet.gates.occupancy import Occupancy
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.level_watch import LevelWatch
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.model.building.fittings import Lift
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.grid import Place
from mampd_ros.site.site import Site

CALL_AHEAD = 10.0  # seconds before the cabin must set out, to be there in time
IN_A_CABIN = 0.5  # metres from the middle of one that has no size
SAME_POINT = 1e-4


class Trip(NamedTuple):
    """Of a cabin with a robot in it."""

    robot: FleetRobot
    floor: int
    place: Place  # where the robot will stand then
    arrival: float


class Riding:
    """Owns the trips."""

    def __init__(
        self,
        current: CurrentSite,
        occupancy: Occupancy,
        devices: Devices,
        calls: LiftCalls,
        traffic: Traffic,
        handling: StopHandling,
        interlock: Interlock,
        levels: LevelWatch,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._occupancy, self._devices, self._calls = (
            current,
            occupancy,
            devices,
            calls,
        )
        self._traffic, self._handling, self._interlock = traffic, handling, interlock
        self._levels, self._triggers = levels, triggers
        self._trips: dict[int, Trip] = {}
        self._floors: dict[int, int] = {}  # on which each lift was last heard to be
        self.trips: Final[Mapping[int, Trip]] = self._trips

    @property
    def _lifts(self) -> Sequence[Lift]:
        return self._current.scenario.building.lifts

    def follow_reload(self, old: Site, now: float) -> None:
        """A lift with a robot in it is the same, but may have another number."""
        lifts, layout = old.scenario.building.lifts, self._current.laid_out.layout
        numbers = {
            n: self._lifts.index(lift) for n, lift in enumerate(lifts) if lift in self._lifts
        }
        self._floors = {numbers[n]: floor for n, floor in self._floors.items() if n in numbers}
        trips = dict(self._trips)
        self._trips.clear()
        for number, trip in trips.items():
            place = layout.counterpart(trip.place, old.layout)
            self._trips[numbers[number]] = trip._replace(place=place or trip.place)
            if place is None:
                self._interlock.halt_all([trip.robot], "the site changed under its path", now)

    def lift_of(self, robot: FleetRobot) -> int | None:
        """While it is between two levels."""
        return next((lift for lift, trip in self._trips.items() if trip.robot is robot), None)

    def pose_in_a_cabin(self, robot: FleetRobot) -> Pose | None:
        """While it is in one that is not under way. It holds the lift from well before that."""
        pose = robot.tracker.pose
        if not (pose and robot.tracker.knows_level and self._levels.is_in_a_lift(robot)):
            return None
        is_inside = any(self.is_in_the_cabin(pose.point, lift) for lift in self._lifts)
        return pose if is_inside and self.lift_of(robot) is None else None

    def _level_name(self, lift: Lift, floor: int) -> str | None:
        return self._current.scenario.sheet.name_at(lift.cabins[floor])

    def _floor_named(self, lift: Lift, level: str | None) -> int | None:
        names = [self._level_name(lift, floor) for floor in range(len(lift.cabins))]
        return names.index(level) if level in names else None

    def cabins(self, now: float) -> list[Cabin]:
        cabins = []
        for number, lift in enumerate(self._lifts):
            asked, floor = self._devices.asked.get(lift.name), self._floors.get(number, 0)
            goal = (
                self._floor_named(lift, asked.want.level)
                if asked and asked.want.want == OPEN
                else None
            )
            if number in self._trips:
                cabins.append(
                    Cabin(self._trips[number].floor, max(self._trips[number].arrival, now))
                )
            elif asked and goal is not None and goal != floor:
                cabins.append(Cabin(goal, max(asked.since + lift.ride_time(floor, goal), now)))
            else:
                cabins.append(Cabin(floor, now))
        return cabins

    def follow(self, now: float) -> None:
        """Take what the lifts say."""
        for number, lift in enumerate(self._lifts):
            word, inside = self._devices.word_of(lift.name), self._occupancy.holders_of(number)
            floor = self._floor_named(lift, word.level) if word else None
            if word and word.state in (OPEN, CLOSED) and floor is not None:
                self._floors[number] = floor
                for robot in inside if word.state == OPEN else ():
                    self._bring(robot, number, floor, now)
            trip = self._trips.get(number)
            if trip and self._has_left(trip.robot, number):
                self._levels.ask_operator(trip.robot, now)
            if trip and (trip.robot not in inside or not trip.robot.tracker.knows_level):
                del self._trips[number]

    def _has_left(self, robot: FleetRobot, number: int) -> bool:
        """By its poses, although the lift has not said where."""
        pose = robot.tracker.pose
        is_out = pose is not None and number not in self._occupancy.touched_on(
            robot, (pose.point,) * 2
        )
        return is_out and not robot.itinerary and robot.state is not RobotState.RETIRED

    def _is_aboard(self, robot: FleetRobot, lift: Lift) -> bool:
        """With all the floor that it holds."""
        points = (point for line in robot.held_lines() for point in line)
        return not robot.is_driving and all(self.is_in_the_cabin(at, lift) for at in points)

    def is_in_the_cabin(self, point: Point, lift: Lift) -> bool:
        fold, reach = (
            self._current.scenario.sheet.fold,
            max(lift.size) / 2 if lift.size else IN_A_CABIN,
        )
        return math.dist(fold(point), fold(lift.cabins[0])) <= reach

    def _is_clear_of_the_sill(self, robot: FleetRobot, lift: Lift) -> bool:
        """One that is aboard: it stands in its place, or has room all round."""
        if lift.size is None:
            return True
        roadmap, fold = self._occupancy.layout.roadmap, self._current.scenario.sheet.fold
        stands = [fold(roadmap.point(at)) for at in roadmap.sources[roadmap.is_ride].tolist()]
        room = min(lift.size) / 2 - robot.body.robot_radius - robot.body.tolerance
        return all(
            math.dist(fold(point), fold(lift.cabins[0])) <= room
            or any(math.dist(fold(point), stand) <= robot.body.tolerance for stand in stands)
            for line in robot.held_lines()
            for point in line
        )

    def _bring(self, robot: FleetRobot, number: int, floor: int, now: float) -> None:
        lift, sheet, trip = (
            self._lifts[number],
            self._current.scenario.sheet,
            self._trips.get(number),
        )
        level = sheet.level_at(lift.cabins[floor])
        is_there = trip is not None and trip.robot is robot and trip.floor == floor
        if (
            level == robot.tracker.level
            or not robot.tracker.knows_level
            or not self._is_aboard(robot, lift)
        ):
            if is_there:
                del self._trips[number]
            return
        if not self._is_clear_of_the_sill(robot, lift):  # the cabin may have left without it
            self._levels.ask_operator(robot, now)
            return
        old = robot.itinerary[0] if robot.itinerary else None

        def moved(point: Point) -> Point:
            return sheet.unfold(sheet.fold(point), level)

        if (
            old
            and trip
            and is_there
            and math.dist(moved(old.point), trip.place[:2]) <= robot.body.tolerance / 2
        ):
            self._handling.unfix_after(robot.prefix())
            robot.tracker.move_to(level)
            self._traffic.carry(
                robot, Waypoint(trip.place, trip.place[:2], arrive=now, leave=now, yaw=old.yaw)
            )
        else:
            if old:
                self._interlock.halt_all([robot], f"the lift {lift.name} has moved it", now)
            robot.tracker.move_to(level)
            lines = [list(map(moved, line)) for line in robot.hold.lines]
            self._interlock.hold(robot, robot.hold._replace(lines=lines, heading=()), now)
        self._trips.pop(number, None)
        self._triggers.void()

    def wants(self, now: float) -> Iterator[Want]:
        for number, lift in enumerate(self._lifts):
            inside = self._occupancy.holders_of(number)
            if len(inside) == 1 and number not in self._trips:
                self._set_out(inside[0], number, now)
            call, trip = self._calls.next_in(number), self._trips.get(number)
            floor = self._floors.get(number, 0)
            if trip:
                yield Want(lift.name, OPEN, (trip.robot.name,), self._level_name(lift, trip.floor))
            elif inside:
                level = self._current.scenario.sheet.names[inside[0].tracker.level] or None
                yield Want(lift.name, OPEN, tuple(robot.name for robot in inside), level)
            elif (
                call
                and call.due - now
                <= lift.ride_time(floor, call.start) + lift.door_time + CALL_AHEAD
            ):
                yield Want(lift.name, OPEN, (call.robot.name,), self._level_name(lift, call.start))
            else:
                level = self._level_name(lift, floor) if number in self._floors else None
                yield Want(lift.name, CLOSED, (), level)

    def _set_out(self, robot: FleetRobot, number: int, now: float) -> None:
        """If it is seen to stand in its place, and has nothing else to do."""
        wish, layout = self._calls.wish_of(robot), self._occupancy.layout
        if (
            wish is None
            or wish.ride.lift != number
            or wish.goals_before
            or wish.call.start == wish.call.end
        ):
            return
        here, place = robot.itinerary[0], layout.place_of(wish.ride.start)
        is_there = math.dist(here.point, place[:2]) < SAME_POINT and here.place[3:] == place[3:]
        is_steady = not (robot.tracker.suspects or robot.progress.poses_off_path)
        if (
            is_there
            and is_steady
            and len(robot.itinerary) == 1
            and not (robot.is_driving or here.stops)
        ):
            arrival = now + self._lifts[number].ride_time(wish.call.start, wish.call.end)
            self._trips[number] = Trip(
                robot, wish.call.end, layout.place_of(wish.ride.end), arrival
            )
