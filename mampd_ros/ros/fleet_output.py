"""Everything that the planner publishes about its fleet."""

import time
from typing import Any

from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from mampd_ros.fleet import timing
from mampd_ros.fleet.fleet import Fleet, News
from mampd_ros.fleet.orders import ON_BOARD, QUEUED
from mampd_ros.fleet.robots import RobotState
from mampd_ros.formats.messages import status_json, stops_json
from mampd_ros.model.errors import some
from mampd_ros.ros import convert
from mampd_ros.ros.health import ERROR, OK, WARN, Health
from mampd_ros.ros.markers import Picture
from mampd_ros.ros.plumbing import LATCHED, STATUSES
from mampd_ros.site.site import Site

PATH_SECONDS_PER_TICK = 0.015  # with poses, timed paths only inform, and must not hold up releases
MARKER_INTERVAL = 0.2
MARKER_SHARE = 0.15  # of the executor's time, at most
PLAN_KEYS = (
    "cost",
    "routing_cost",
    "gap",
    "lower_bound",
    "certified_gap",
    "objective",
    "method",
    "makespan",
    "bound_covers",
)
SCOPE = "the items in this plan, from the ends of the released paths; in steps"


class FleetOutput:
    def __init__(self, health: Health, names: list[str]) -> None:
        self.node = node = health.node
        self.health = health
        self._timed = {name: node.publisher(Path, f"{name}/timed_path", LATCHED) for name in names}
        self._released = {
            name: node.publisher(Path, f"{name}/released_path", LATCHED) for name in names
        }
        self._stops = {name: node.publisher(String, f"{name}/stops", LATCHED) for name in names}
        self._status = node.publisher(String, "order_status", STATUSES)
        self._markers = node.publisher(MarkerArray, "markers", LATCHED)
        self._grid = node.publisher(OccupancyGrid, "planning_grid", LATCHED)
        self._picture, self._markers_at, self._drawn_plan = Picture(node.frame), 0.0, -1
        self._paths_due: dict[RobotState, None] = {}
        self._spare_poses: list = []
        self._sent: dict[Any, object] = {}

    def publish_site(self, site: Site) -> None:
        raster = convert.planning_raster(site)
        self._grid.publish(convert.grid_message(raster, self.node.frame, self.node.now()))

    def publish(self, fleet: Fleet, news: News, now: float) -> None:
        """Releases and stops first, for they are what robots wait for."""
        body, frame, measured = fleet.scenario.body, self.node.frame, fleet.settings.measured
        for robot in news.released:
            stops = stops_json(robot, body)
            if self._is_new(self._stops[robot.name], stops):
                self._stops[robot.name].publish(String(data=stops))
            poses, publisher = list(timing.released_poses(robot, body)), self._released[robot.name]
            if measured and self._is_new(publisher, [pose.point for _, pose in poses]):
                publisher.publish(convert.path_message(poses, frame, now, self._spare_poses))
        self._paths_due |= dict.fromkeys(news.planned)
        # A solver at work needs the interpreter too, and is about to outdate these paths.
        deadline = time.monotonic() + PATH_SECONDS_PER_TICK / (10 if fleet.planning else 1)
        while self._paths_due and (not measured or time.monotonic() < deadline):
            robot = next(iter(self._paths_due))
            del self._paths_due[robot]
            poses, publisher = list(timing.timed_poses(robot, body, now)), self._timed[robot.name]
            if self._is_new(publisher, poses):
                publisher.publish(convert.path_message(poses, frame, now, self._spare_poses))
        for status in news.statuses:
            self._status.publish(String(data=status_json(status)))
        self._draw(fleet, now)

    def _is_new(self, publisher: Any, content: object) -> bool:
        old, self._sent[publisher] = self._sent.get(publisher), content
        return content != old

    def _draw(self, fleet: Fleet, now: float) -> None:
        began = time.monotonic()
        if fleet.site is None or began < self._markers_at:
            return
        watched = self._markers.get_subscription_count() > 0
        if watched or self._drawn_plan != fleet.plans_made:
            self._markers.publish(self._picture.draw(fleet, fleet.site, now))
            self._drawn_plan = fleet.plans_made
            share = MARKER_SHARE if watched else MARKER_SHARE / 20
            self._markers_at = began + max(MARKER_INTERVAL, (time.monotonic() - began) / share)

    def plan_status(self, fleet: Fleet, waiting_for: str) -> Any:
        plan, values = fleet.plan, {}
        if plan is not None:
            values = {key: getattr(plan, key) for key in PLAN_KEYS}
            values |= {f"seconds_{name}": round(value, 3) for name, value in plan.seconds.items()}
            values |= {"items": len(plan.problem.items), "plans": fleet.plans_made, "scope": SCOPE}
            values["step_seconds"] = round(plan.problem.step_seconds, 3)
        if fleet.plan_error:
            return self.health.status("plan", ERROR, f"planning failed: {fleet.plan_error}", values)
        if waiting_for:
            return self.health.status("plan", WARN, f"waiting for {waiting_for}", values)
        message = (
            "planning" if fleet.planning else "planned" if fleet.book.jobs else "waiting for orders"
        )
        return self.health.status("plan", OK, message, values)

    def fleet_status(self, fleet: Fleet) -> Any:
        robots, book = fleet.supervisor.robots, fleet.book
        halted = {robot.name: robot.halted_for for robot in robots if not robot.route}
        values = {
            "progress_source": fleet.settings.progress_source,
            "paused": fleet.paused,
            "robots_active": len(robots) - len(halted),
            "orders_open": len(book.jobs),
            "orders_queued": sum(
                not job.told or job.told.state == QUEUED for job in book.jobs.values()
            ),
            "items_on_board": sum(task.state == ON_BOARD for task in book.tasks()),
            "items_delivered": book.delivered,
            "journal": fleet.journal.path or "none",
        }
        notes = [f"{name}: {reason}" for name, reason in halted.items()]
        if fleet.settings.confirm_stops:
            now, patience = self.node.now(), fleet.settings.stall_timeout
            late = (
                r
                for r in robots
                if r.serving_since is not None and now - r.serving_since > patience
            )
            notes += [f"{robot.name}: no word on its stop_result topic" for robot in late]
        level = ERROR if fleet.journal_error else WARN if notes else OK
        return self.health.status(
            "fleet", level, fleet.journal_error or some(notes) or "ok", values | halted
        )
