"""A robot's map server and AMCL, as the bridge tells them of a new level."""

import time
from functools import partial
from pathlib import PurePath
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.srv import ClearEntireCostmap, LoadMap
from nav_msgs.msg import OccupancyGrid
from rclpy.time import Time
from std_msgs.msg import String

from mampd_ros.drive.level_change import LevelChange
from mampd_ros.formats.messages.robot_topics import read_level
from mampd_ros.model.geometry import Pose
from mampd_ros.ros.common.convert import path_message
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import LATCHED, PLAIN, call_and_forget

VARIANCE = 0.05**2  # of x and y in metres, and of the yaw in radians


class Nav2Localisation:
    def __init__(self, health: Health, prefix: str, map_folder: str) -> None:
        self._health, self._folder, node = health, map_folder, health.node
        self._topic, self.change = f"{prefix}level", LevelChange(self, time.monotonic)
        self._loader = node.create_client(LoadMap, f"{prefix}map_server/load_map")
        clearing = f"{prefix}local_costmap/clear_entirely_local_costmap"
        self._clearer = node.create_client(ClearEntireCostmap, clearing)
        self._poses = node.publisher(PoseWithCovarianceStamped, f"{prefix}initialpose", PLAIN)
        self._map_topic, self._maps = f"{prefix}map", None
        node.subscription(String, self._topic, self._on_level, LATCHED)

    def _on_level(self, message: String) -> None:
        with self._health.reading(self._topic):
            _, level, path, pose = read_level(message.data, self._topic)
            if path and self._folder:
                path = str(PurePath(self._folder) / PurePath(path).name)
            self.change.follow(level, path, pose)
            if path and self._maps is None:
                node = self._health.node
                self._maps = node.subscription(
                    OccupancyGrid, self._map_topic, self._on_map, LATCHED
                )

    def _on_map(self, message: OccupancyGrid) -> None:
        self.change.on_map(_load_time_of(message))

    def load_map(self, path: str) -> bool:
        is_ready = bool(self._loader.service_is_ready())
        if is_ready:
            answer = self._loader.call_async(LoadMap.Request(map_url=path))
            answer.add_done_callback(partial(self._on_answer, path))
        return is_ready

    def _on_answer(self, path: str, future: Any) -> None:
        answer = future.result()
        is_done = answer.result == LoadMap.Response.RESULT_SUCCESS
        self.change.on_loaded(path, is_done, _load_time_of(answer.map))

    def set_pose(self, pose: Pose) -> None:
        node = self._health.node
        (stamped,) = path_message([(node.now(), pose)], node.frame, node.now()).poses
        message = PoseWithCovarianceStamped(header=stamped.header)
        message.pose.pose = stamped.pose
        for index in (0, 7, 35):
            message.pose.covariance[index] = VARIANCE
        self._poses.publish(message)
        if self._clearer.service_is_ready():
            call_and_forget(self._clearer, ClearEntireCostmap.Request())


def _load_time_of(grid: OccupancyGrid) -> int:
    return int(Time.from_msg(grid.info.map_load_time).nanoseconds)
