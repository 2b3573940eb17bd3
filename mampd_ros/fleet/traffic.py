"""The order of robots through each place, and what that lets each of them drive now.

These queues are an action dependency graph (Hoenig et al. 2019). A robot is released onto a place
only when it is first in the place's queue, and it leaves the queue only when it is seen on its
next place. So released pieces never overlap, whatever the delays. Plans keep a safety step
between robots, so the dependencies have no cycle and somebody can always move.

A robot that is not on a place *claims* those that conflict with the floor it holds. Nobody else
is released onto them.
"""

from collections import defaultdict
from collections.abc import Container, Iterable

from mampd_ros.fleet.robots import FleetRobot, Waypoint
from mampd_ros.model.grid import Grid, Place


class Traffic:
    def __init__(self) -> None:
        self._queues: dict[Place, list[FleetRobot]] = defaultdict(list)
        self._claims: dict[FleetRobot, set[Place]] = {}
        self._claimants: dict[Place, list[FleetRobot]] = defaultdict(list)

    def claim(self, robot: FleetRobot, places: set[Place]) -> None:
        """Replace a robot's claim."""
        old = self._claims.pop(robot, set())
        for place in old - places:
            _take_out(self._claimants, place, robot)
        for place in places - old:
            self._claimants[place].append(robot)
        if places:
            self._claims[robot] = places

    def claim_of(self, robot: FleetRobot) -> set[Place]:
        return self._claims.get(robot, set())

    def rival(self, place: Place, robot: FleetRobot) -> FleetRobot | None:
        """Another robot that claims a place."""
        return next((other for other in self._claimants.get(place, ()) if other is not robot), None)

    def first_in_line(self, place: Place) -> FleetRobot | None:
        queue = self._queues.get(place)
        return queue[0] if queue else None

    def holder(self, place: Place) -> FleetRobot | None:
        """The robot to which a place is released."""
        first = self.first_in_line(place)
        if first is not None and any(waypoint.place == place for waypoint in first.piece):
            return first
        return None

    def enter(self, robot: FleetRobot, waypoint: Waypoint) -> None:
        """Put a robot onto a place that nobody holds, ahead of all who plan to come by."""
        robot.itinerary, robot.released = [waypoint], 0
        self._queues[waypoint.place].insert(0, robot)

    def advance(self, robot: FleetRobot) -> None:
        """The robot has arrived on its next waypoint, so the one before is free."""
        _take_out(self._queues, robot.itinerary.pop(0).place, robot)
        robot.released = max(robot.released - 1, 0)

    def withdraw(self, robot: FleetRobot) -> None:
        """Take the robot out of every queue, so that nobody waits for it to come by."""
        for waypoint in robot.itinerary:
            _take_out(self._queues, waypoint.place, robot)
        robot.itinerary, robot.released = [], 0

    def cut_back(self, robot: FleetRobot) -> None:
        """Forget what follows a robot's released piece."""
        while len(robot.itinerary) > robot.released + 1:
            place = robot.itinerary.pop().place
            self._queues[place].reverse()  # it is the robot's last visit that goes
            _take_out(self._queues, place, robot)
            self._queues.get(place, []).reverse()

    def extend(self, robot: FleetRobot, waypoint: Waypoint) -> None:
        """Add a waypoint to an itinerary, behind all who are in line for its place."""
        robot.itinerary.append(waypoint)
        self._queues[waypoint.place].append(robot)

    def release(self, robot: FleetRobot, grid: Grid, closed: Container[Place]) -> bool:
        """Release as far as is safe, up to the next stop. True if anything was added.

        A piece ends at a stop so that a robot can never be past a pick that is not recorded.
        """
        itinerary, before = robot.itinerary, robot.released
        while robot.released + 1 < len(itinerary) and not itinerary[robot.released].stops:
            here, there = itinerary[robot.released].place, itinerary[robot.released + 1].place
            if self._queues[there][0] is not robot or self.rival(there, robot):
                break
            if there in closed or not grid.joins(here, there):
                break
            if _visits(robot.piece, there):  # a piece never crosses itself
                break
            robot.released += 1
        return robot.released > before


def _visits(waypoints: Iterable[Waypoint], place: Place) -> bool:
    return any(waypoint.place == place for waypoint in waypoints)


def _take_out(lists: dict[Place, list[FleetRobot]], place: Place, robot: FleetRobot) -> None:
    lists[place].remove(robot)
    if not lists[place]:
        del lists[place]
