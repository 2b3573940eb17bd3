"""Gives nav2 the map of a robot's level, and its pose after a ride. It is free of ROS types."""

from collections.abc import Callable
from typing import Protocol

from mampd_ros.model.geometry import Pose

ANSWER_SECONDS = 5.0  # after which a map is asked for again
SETTLE_SECONDS = 1.0  # for AMCL to take the map, and again to take the pose


class Localisation(Protocol):
    def load_map(self, path: str) -> bool:
        """False if there is no map server. Its answer comes back to `on_loaded`."""

    def set_pose(self, pose: Pose) -> None: ...


class LevelChange:
    """The robot must not drive while it `is_busy`."""

    def __init__(self, localisation: Localisation, clock: Callable[[], float]) -> None:
        self._localisation, self._clock = localisation, clock
        self.problem = ""
        self._level: str | None = None
        self._own_map: str | None = None  # that level's
        self._map: str | None = None  # that is not loaded yet
        self._loaded_at: int | None = None  # the last that was, by the map server's clock
        self._pose: Pose | None = None  # that is not set yet
        self._next_at = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._map or self._pose) or self._clock() < self._next_at

    def follow(self, level: str, map_path: str | None, pose: Pose | None) -> None:
        if level != self._level:
            self._level, self._map, self._pose, self._next_at = level, map_path, pose, 0.0
            self._own_map = map_path
        self.check()

    def check(self) -> None:
        """Call this a few times a second."""
        if self._clock() < self._next_at:
            return
        if self._map and self._localisation.load_map(self._map):
            self._next_at = self._clock() + ANSWER_SECONDS
        elif self._map:
            self.problem = f"a map server, to load the map of {self._level}"
        elif self._pose:
            self._localisation.set_pose(self._pose)
            self._pose, self._next_at = None, self._clock() + SETTLE_SECONDS

    def on_loaded(self, path: str, is_done: bool, loaded_at: int) -> None:
        if path != self._map:
            return
        self.problem = "" if is_done else f"the map {path}, which its map server cannot load"
        if is_done:
            self._loaded_at = loaded_at
            self._map, self._next_at = None, self._clock() + SETTLE_SECONDS * bool(self._pose)

    def on_map(self, loaded_at: int) -> None:
        """The map server has published one. After a restart, that is of the robot's first level."""
        if self._map is None and loaded_at != self._loaded_at:
            self._map = self._own_map
            self.check()
