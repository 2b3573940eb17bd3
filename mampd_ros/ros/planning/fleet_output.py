"""Publishes the runtime's updates, and its picture for rviz."""

import time
from typing import Any, NamedTuple

from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.robots.stamps import TimedPose
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.formats.messages.devices import requests_json
from mampd_ros.formats.messages.robot_topics import level_json, limits_json, stops_json
from mampd_ros.formats.messages.statuses import status_json
from mampd_ros.model.raster import Raster
from mampd_ros.ros.common import convert
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN, STATUSES, BaseNode
from mampd_ros.ros.planning.markers import MOST_ITEMS, Picture
from mampd_ros.site.floor.pixels import occupancy_in
from mampd_ros.site.site import Site

PATH_SECONDS_PER_TICK = 0.015  # with poses, timed paths only inform, and must not hold up releases
MARKER_INTERVAL = 0.2
MARKER_SHARE = 0.15  # of the executor's time, at most


class RobotTopics(NamedTuple):
    timed_path: Any
    released_path: Any
    stops: Any
    speed_limits: Any
    level: Any  # only on a site with several


class FleetOutput:
    def __init__(self, node: BaseNode, runtime: Runtime) -> None:
        self.node, self.runtime = node, runtime
        self._robots: dict[str, RobotTopics] = {}
        self._statuses = node.publisher(String, "order_status", STATUSES)
        self._answers = node.publisher(String, "command_status", STATUSES)
        self._markers = node.publisher(MarkerArray, "markers", LATCHED)
        self._grid = node.publisher(OccupancyGrid, "planning_grid", LATCHED)
        self._map = node.publisher(OccupancyGrid, "planning_map", LATCHED)
        self._wants: Any = None
        self._offer_wants()
        self._floor: Raster | None = None
        self._picture = Picture(node.frame, shows_released=runtime.settings.measured)
        self._markers_at, self._is_picture_old = 0.0, True
        self._timed_due: dict[str, None] = {}
        self._timed_sent: dict[str, list[TimedPose]] = {}
        self._spare_poses: list = []

    def _offer_wants(self) -> None:
        if self._wants is None and self.runtime.current.scenario.building.devices:
            self._wants = self.node.publisher(String, "device_requests", PLAIN)

    def add_robot(self, name: str) -> None:
        self._robots[name] = RobotTopics(
            self.node.publisher(Path, f"{name}/timed_path", LATCHED),
            self.node.publisher(Path, f"{name}/released_path", LATCHED),
            self.node.publisher(String, f"{name}/stops", LATCHED),
            self.node.publisher(String, f"{name}/speed_limits", LATCHED),
            self.runtime.current.scenario.sheet.has_levels
            and self.node.publisher(String, f"{name}/level", LATCHED),
        )

    def released_path_of(self, name: str) -> Any:
        return self._robots[name].released_path

    def publish_paths(self, update: Update, now: float) -> None:
        for name, view in update.levels.items():
            self._robots[name].level.publish(String(data=level_json(view)))
        for name, stops in update.stops.items():
            self._robots[name].stops.publish(String(data=stops_json(name, stops)))
        for name, limits in update.limits.items():
            self._robots[name].speed_limits.publish(String(data=limits_json(name, limits)))
        for name, poses in update.paths.items():
            self._robots[name].released_path.publish(self._path(poses, now))

    def publish(self, update: Update, now: float) -> None:
        """Stops and releases first, for they are what robots wait for."""
        self.publish_paths(update, now)
        if update.wants is not None:
            self._offer_wants()
            self._wants.publish(String(data=requests_json(update.wants)))
        self._timed_due |= dict.fromkeys(update.replanned)
        self._publish_timed_paths(now)
        for status in update.statuses:
            self._statuses.publish(String(data=status_json(status)))
        for answer in update.answers:
            self._answers.publish(String(data=status_json(answer)))
        if update.site is not None:
            self._publish_site(update.site, now)
        self._is_picture_old |= update.site is not None or update.plan is not None
        self._draw()

    def _publish_site(self, site: Site, now: float) -> None:
        self._grid.publish(
            convert.grid_message(convert.planning_raster(site), self.node.frame, now)
        )
        if not site.floor.same_as(self._floor):
            self._floor = site.floor
            self._map.publish(convert.grid_message(occupancy_in(site.floor), self.node.frame, now))

    def _path(self, poses: list[TimedPose], now: float) -> Path:
        return convert.path_message(poses, self.node.frame, now, self._spare_poses)

    def _publish_timed_paths(self, now: float) -> None:
        # A solver at work needs the interpreter too, and is about to outdate these paths.
        seconds = PATH_SECONDS_PER_TICK / 10 if self.runtime.is_planning else PATH_SECONDS_PER_TICK
        deadline = time.monotonic() + seconds
        while self._timed_due:
            if self.runtime.settings.measured and time.monotonic() >= deadline:
                return
            name = next(iter(self._timed_due))
            del self._timed_due[name]
            poses = self.runtime.timed_path(name)
            if poses != self._timed_sent.get(name):
                self._timed_sent[name] = poses
                self._robots[name].timed_path.publish(self._path(poses, now))

    def _draw(self) -> None:
        began = time.monotonic()
        if began < self._markers_at:
            return
        is_watched = self._markers.get_subscription_count() > 0
        if not (is_watched or self._is_picture_old):
            return
        snapshot = self.runtime.snapshot()
        if snapshot.site is not None:
            items = self.runtime.item_points(MOST_ITEMS)
            self._markers.publish(self._picture.draw(snapshot, snapshot.site, items))
            self._is_picture_old = False
        share = MARKER_SHARE if is_watched else MARKER_SHARE / 20
        self._markers_at = began + max(MARKER_INTERVAL, (time.monotonic() - began) / share)
