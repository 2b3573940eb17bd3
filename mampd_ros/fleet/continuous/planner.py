"""A `LivePlanner` whose two stages each run at their own pace, and never stop the robots."""

from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.continuous.dispatch import Dispatch
from mampd_ros.fleet.continuous.outlook import estimate_beyond
from mampd_ros.fleet.continuous.path_rounds import PathRounds
from mampd_ros.fleet.continuous.rescue import Rescue
from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.planning.live_planner import Hindrance, PlannerState
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.work.jobs import Job, Task
from mampd_ros.model.geometry import Point
from mampd_ros.site.site import Site


class ContinuousPlanner:
    holds_releases = False

    def __init__(
        self, dispatch: Dispatch, paths: PathRounds, rescue: Rescue, triggers: PlanTriggers
    ) -> None:
        self._dispatch, self._paths, self._rescue, self._triggers = (
            dispatch,
            paths,
            rescue,
            triggers,
        )
        self._figures: Figures | None = None
        self._figured = 0  # the count of routings when they were made

    @property
    def state(self) -> PlannerState:
        dispatch, rescue = self._dispatch, self._rescue
        failures = dispatch.failures + self._paths.failures + rescue.failures
        error = dispatch.error or self._paths.error
        return PlannerState(self._figures, dispatch.adopted, failures, error, dispatch.has_backlog)

    @property
    def is_planning(self) -> bool:
        return self._dispatch.is_routing or self._rescue.is_solving

    def hindrance_of(self, subject: Task | FleetRobot) -> Hindrance | None:
        return self._dispatch.hindrance_of(subject) or self._rescue.hindrance_of(subject)

    def failure_for(self, robot: FleetRobot) -> Hindrance | None:
        error = self.state.error
        return Hindrance(f"planning failed: {error}") if error else None

    def window_of(self, robot: FleetRobot) -> list[Waypoint]:
        return self._paths.window_of(robot)

    def outlook_of(self, robot: FleetRobot) -> list[Waypoint]:
        window = self.window_of(robot)
        return window + estimate_beyond(robot, window, self._dispatch)

    def end_of(self, robot: FleetRobot) -> tuple[Point, float] | None:
        end = self._dispatch.ends.get(robot) if robot.itinerary else None
        return None if end is None else ((end.place[0], end.place[1]), end.time)

    def blocker_of(self, robot: FleetRobot) -> FleetRobot | None:
        return self._paths.blocker_of(robot)

    def gate_of(self, robot: FleetRobot) -> int | None:
        return self._paths.gate_of(robot)

    def waits_for_room(self, robot: FleetRobot) -> bool:
        return self._paths.is_held(robot)

    def note_order(self, job: Job, now: float) -> None:
        self._dispatch.note_order(job, now)

    def end_batch(self) -> None:
        self._dispatch.end_batch()

    def replan(self) -> None:
        self._dispatch.start_afresh()
        self._rescue.forgive()
        self._triggers.void()

    def follow_reload(self, old: Site) -> None:
        self._paths.loosen_all()
        self._dispatch.follow_reload(old)
        self._rescue.forgive()

    def is_due(self, now: float) -> bool:
        return self._dispatch.is_due(now) or self._paths.is_due(now) or self._rescue.is_due(now)

    def begin(self, now: float) -> None:
        if self._rescue.is_due(now):
            self._rescue.begin(now)
        if self._dispatch.is_due(now):
            self._dispatch.begin(now)
        if self._paths.is_due(now):
            self._paths.begin(now)

    def collect(self, now: float) -> bool:
        """Paths come first, since they were made for the routes as they are."""
        if self._paths.collect(now) and self._figured < self._dispatch.adopted:
            self._figured = self._dispatch.adopted
            self._figures = self._dispatch.figures_with(self._paths.delays)
        is_rescued = self._rescue.collect(now)
        is_routed = self._dispatch.collect(now)
        if is_routed:
            self._paths.note_routes()
        return is_rescued or is_routed

    def wait(self, seconds: float) -> None:
        for stage in (self._paths, self._dispatch, self._rescue):
            stage.wait(seconds / 3)
