"""All that a fleet asks of its planner.

A planner reads the fleet's state, and hears what has happened through `PlanTriggers`. It changes
only what follows the released pieces, and only by asking the owners: `Traffic` for itineraries,
`StopHandling` for stops, `Stamper` for times, and the order book for who does what.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.planning.floor_survey import Barrier
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.work.jobs import Job, Task
from mampd_ros.model.geometry import Point
from mampd_ros.site.site import Site


class Hindrance(NamedTuple):
    """Why something cannot be planned at present."""

    what: str
    barriers: Sequence[Barrier] = ()
    is_usual: bool = False  # it passes by itself, and needs no operator


class PlannerState(NamedTuple):
    plan: Figures | None  # of the last one that was adopted
    plans_made: int
    plans_failed: int
    error: str  # why planning fails at present
    has_backlog: bool  # tasks that wait for a later plan


class LivePlanner(Protocol):
    """At each step: `collect`; then the robots are released; then `begin`, if that `is_due`."""

    @property
    def state(self) -> PlannerState: ...

    @property
    def is_planning(self) -> bool:
        """Whether a routing or a whole plan is being made."""

    @property
    def holds_releases(self) -> bool:
        """While it does, no robot may be released further or join."""

    def hindrance_of(self, subject: Task | FleetRobot) -> Hindrance | None: ...

    def failure_for(self, robot: FleetRobot) -> Hindrance | None:
        """If planning fails for the group that it is in."""

    def window_of(self, robot: FleetRobot) -> list[Waypoint]:
        """What is planned after its itinerary, free of conflicts. It may change at any time."""

    def outlook_of(self, robot: FleetRobot) -> list[Waypoint]:
        """The same, and then an estimate of its way through all its stops, to its end."""

    def end_of(self, robot: FleetRobot) -> tuple[Point, float] | None:
        """Where it will park, and when."""

    def blocker_of(self, robot: FleetRobot) -> FleetRobot | None:
        """The robot that keeps its itinerary from going on."""

    def gate_of(self, robot: FleetRobot) -> int | None:
        """The number of the gate that does that."""

    def waits_for_room(self, robot: FleetRobot) -> bool:
        """Whether it may not set out, as the floor has too many robots at work."""

    def note_order(self, job: Job, now: float) -> None:
        """One that has passed the intake."""

    def end_batch(self) -> None:
        """Wait for no more orders: the clock stands still, so the wait would never end."""

    def replan(self) -> None:
        """On an operator's word."""

    def follow_reload(self, old: Site) -> None:
        """Before the other parts do. All its plans will be void."""

    def is_due(self, now: float) -> bool: ...

    def begin(self, now: float) -> None: ...

    def collect(self, now: float) -> bool:
        """Adopt what has been solved in the background. True if there was anything."""

    def wait(self, seconds: float) -> None:
        """For the work in the background, at most so long."""
