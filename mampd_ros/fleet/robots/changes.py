"""What the parts of the fleet tell one another within a tick."""

from dataclasses import dataclass, field

from mampd_ros.fleet.robots.robot import FleetRobot


@dataclass
class Changes:
    released: set[FleetRobot] = field(default_factory=set)  # whose piece or stops to publish
    replanned: set[FleetRobot] = field(default_factory=set)  # whose whole itinerary changed
    unsaved: set[FleetRobot] = field(default_factory=set)  # whose record in the journal is old
    needs_plan: bool = False
    may_gain_from_plan: bool = False  # one is made after `replan_delay`
    epoch: int = 0  # counts the events that void a plan in the making

    def announce(self, robot: FleetRobot) -> None:
        """Its released piece or its stops have changed: store that, then publish it."""
        self.unsaved.add(robot)
        self.released.add(robot)

    def void_plan(self) -> None:
        """A plan in the making starts from something that is no longer true."""
        self.epoch += 1
        self.needs_plan = True
