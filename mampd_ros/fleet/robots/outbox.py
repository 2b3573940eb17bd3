"""Which robots must be stored or published. The owner of what has changed notes it here."""

from mampd_ros.fleet.robots.robot import FleetRobot


class Outbox:
    def __init__(self) -> None:
        self._unsaved: set[FleetRobot] = set()
        self._unsent: set[FleetRobot] = set()
        self._replanned: set[FleetRobot] = set()

    def note_record(self, robot: FleetRobot) -> None:
        """Something that a restart must know."""
        self._unsaved.add(robot)

    def note_release(self, robot: FleetRobot) -> None:
        """Its released piece or its stops: that is stored, and then published."""
        self._unsaved.add(robot)
        self._unsent.add(robot)

    def note_itinerary(self, robot: FleetRobot) -> None:
        """Its whole way."""
        self.note_release(robot)
        self._replanned.add(robot)

    def note_outlook(self, robot: FleetRobot) -> None:
        """Only what it is expected to drive later."""
        self._replanned.add(robot)

    def note_route(self, robot: FleetRobot) -> None:
        """Its later stops, which a restart does not need."""
        self._unsent.add(robot)
        self._replanned.add(robot)

    def is_unsent(self, robot: FleetRobot) -> bool:
        return robot in self._unsent

    def stopped(self) -> list[FleetRobot]:
        """Those that may not have been told to stop yet."""
        return [robot for robot in self._unsent if not robot.itinerary]

    def take_unsaved(self) -> list[FleetRobot]:
        return _take(self._unsaved, is_stored=True)

    def take_unsent(self, is_stored: bool) -> list[FleetRobot]:
        return _take(self._unsent, is_stored)

    def take_replanned(self, is_stored: bool) -> list[FleetRobot]:
        return _take(self._replanned, is_stored)


def _take(changed: set[FleetRobot], is_stored: bool) -> list[FleetRobot]:
    """Telling a robot to stop needs no record. Anything else waits for the journal."""
    ready = [robot for robot in changed if is_stored or not robot.itinerary]
    changed.difference_update(ready)
    return sorted(ready, key=lambda robot: robot.index)
