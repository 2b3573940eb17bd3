"""Notices a robot that is steadily slower than plans reckon."""

import math
from collections import deque
from collections.abc import Callable

from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Body

SAMPLE_SECONDS = 1.0
SAMPLES = 10
SLOW, STANDING = 0.75, 0.05  # shares of `max_speed`


class Pace:
    """Samples a robot's speed only where nothing holds it back: it is past its acceleration, and
    has been released far along a straight way without limits. So waits and turns do not count."""

    def __init__(self) -> None:
        self._speeds: deque[float] = deque(maxlen=SAMPLES)
        self._time = -math.inf
        self._point: Point = (0.0, 0.0)
        self._had_room = False
        self._rolling_since = math.inf

    def note(self, body: Body, point: Point, now: float, room: Callable[[], float]) -> None:
        """`room` gives the metres that the robot may now drive at full speed."""
        seconds = now - self._time
        if 0 <= seconds < SAMPLE_SECONDS:
            return
        speed = math.dist(point, self._point) / seconds
        to_full_speed = body.max_speed / body.max_acceleration
        if not self._had_room or seconds > 2 * SAMPLE_SECONDS or speed < STANDING * body.max_speed:
            self._rolling_since = math.inf
        elif self._time - self._rolling_since >= to_full_speed:
            self._speeds.append(speed)
        else:
            self._rolling_since = min(self._rolling_since, now)
        self._time, self._point = now, point
        self._had_room = room() >= body.max_speed * (SAMPLE_SECONDS + to_full_speed)

    def low_speed(self, body: Body) -> float | None:
        """Its usual metres per second, if hardly a sample comes near `max_speed`."""
        speeds = sorted(self._speeds)
        if len(speeds) < SAMPLES or speeds[-2] >= SLOW * body.max_speed:
            return None
        return speeds[SAMPLES // 2]
