"""Driving straight with limited acceleration, solved exactly for any length of step."""

import math
from typing import NamedTuple

from mampd_ros.model.scenario import Body


class Motion(NamedTuple):
    metres: float
    speed: float  # at the end
    seconds: float  # less than was given, if the robot has used up its room


def drive(
    body: Body,
    speed: float,
    room: float,
    seconds: float,
    cap: float = math.inf,
    exit_speed: float = 0.0,
) -> Motion:
    """As fast as is possible under `cap`, for a robot that must be down to `exit_speed` within
    `room` metres."""
    rate = body.max_acceleration
    if room <= 0:
        return Motion(0.0, min(speed, exit_speed), 0.0)
    exit_speed = min(exit_speed, math.sqrt(speed**2 + 2 * rate * room))
    peak = min(body.max_speed, cap, math.sqrt(rate * room + (speed**2 + exit_speed**2) / 2))
    needed = (speed**2 - exit_speed**2) / (2 * room)
    if needed > rate:  # only for something that came too late
        peak, rate = speed, needed
    changing, braking = abs(peak - speed) / rate, max(peak - exit_speed, 0.0) / rate
    cruise_metres = room - (speed + peak) / 2 * changing - (peak + exit_speed) / 2 * braking
    phases = (
        (changing, math.copysign(rate, peak - speed)),
        (max(cruise_metres, 0.0) / peak, 0.0),
        (braking, -rate),
    )
    metres, left = 0.0, seconds
    for duration, change in phases:
        span = min(duration, left)
        metres += speed * span + change * span**2 / 2
        speed += change * span
        left -= span
        if span < duration:
            return Motion(metres, speed, seconds)
    return Motion(room, exit_speed, seconds - left)


def braking_distance(body: Body, speed: float) -> float:
    return speed**2 / (2 * body.max_acceleration)
