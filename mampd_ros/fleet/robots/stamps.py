"""What an itinerary's stamps say: when a robot should be where, and facing which way."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

from mampd_ros.fleet.robots.robot import FleetRobot, Prefix, Waypoint
from mampd_ros.fleet.work.stops import dwell_of
from mampd_ros.model.geometry import Pose, angle_between, heading, length_of
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import facing_at

LEAD_IN_SLOWNESS = 2  # a way onto the roadmap is too short to reach full speed on
SAME_YAW = 1e-3  # radians
SAME_TIME = 1e-6

TimedPose = tuple[float, Pose]


def stop_times(here: Waypoint, body: Body) -> Iterator[tuple[float, float]]:
    """When each of the stops on a waypoint begins and ends."""
    time, yaw = here.arrive, here.yaw
    for stop, dwell in zip(here.stops, dwell_of(here.stops, body) if here.stops else ()):
        if stop.yaw is not None:
            time, yaw = time + body.turn_time(yaw, stop.yaw), stop.yaw
        begin = max(time, stop.time)
        time = begin + dwell
        yield begin, time


def done_at(here: Waypoint, body: Body) -> float:
    """When the stops on a waypoint are done."""
    return max((end for _, end in stop_times(here, body)), default=here.arrive)


def _last_yaw(here: Waypoint) -> float:
    return next((stop.yaw for stop in reversed(here.stops) if stop.yaw is not None), here.yaw)


def yaw_after(kept: Prefix) -> float:
    """The way that the robot will face once it has done that much."""
    yaw = kept.robot.power.dock_yaw
    return _last_yaw(kept.end) if yaw is None or facing_at(kept.end.place) != TURNING else yaw


def yaw_to_face(robot: FleetRobot) -> float | None:
    """The way to turn at the end of its released piece: for a stop, or for the way on."""
    end = robot.itinerary[robot.released] if robot.itinerary else None
    if end and facing_at(end.place) != TURNING:
        return None
    yaw = end.stops[0].yaw if end and end.stops else robot.power.dock_yaw
    yaw = end.onward if end and yaw is None and not end.stops else yaw
    return yaw if end and yaw is not None and angle_between(end.yaw, yaw) > SAME_YAW else None


def _lead_in_poses(robot: FleetRobot, body: Body) -> Iterator[TimedPose]:
    line = [*robot.lead_in, *(waypoint.point for waypoint in robot.itinerary[:1])]
    for index, point in enumerate(robot.lead_in):
        seconds_left = LEAD_IN_SLOWNESS * length_of(line[index:]) / body.max_speed
        yaw = heading(point, line[index + 1]) if robot.hold.facing == TURNING else robot.hold.facing
        yield robot.itinerary[0].arrive - seconds_left, Pose(*point, yaw)


def timed_poses(
    robot: FleetRobot, body: Body, since: float, outlook: Sequence[Waypoint] = ()
) -> Iterator[TimedPose]:
    """Its itinerary, and the `outlook`. A wait repeats the pose, and a turn the position."""
    itinerary = *robot.itinerary, *outlook
    yield from _lead_in_poses(robot, body)
    for here, there in pairwise([*itinerary, *itinerary[-1:]]):
        turns = [(stop.time, stop.yaw) for stop in here.stops if stop.yaw is not None]
        turns.append((here.leave, _last_yaw(here) if there is here else there.yaw))
        time, yaw = here.arrive, here.yaw
        if here is itinerary[0]:  # one that has long been standing is shown from now on
            time = max(time, min(since, turns[0][0] - body.turn_time(yaw, turns[0][1])))
        yield time, Pose(*here.point, yaw)
        for until, new_yaw in turns:
            turn_from = until - body.turn_time(yaw, new_yaw)
            if time + SAME_TIME < turn_from < until - SAME_TIME:
                yield turn_from, Pose(*here.point, yaw)
            if until > time + SAME_TIME:
                yield until, Pose(*here.point, new_yaw)
            time, yaw = max(time, until), new_yaw


def released_poses(robot: FleetRobot, body: Body) -> Iterator[TimedPose]:
    """The released piece. If it ends at a stop, its last position comes again: with the stop's yaw
    if the robot must turn, and a dwell later. No other position comes twice in a row."""
    piece = robot.piece
    yield from _lead_in_poses(robot, body)
    if not piece:
        return
    arrivals = [piece[0], *(there for here, there in pairwise(piece) if here.point != there.point)]
    for waypoint in arrivals:
        yield waypoint.arrive, Pose(*waypoint.point, waypoint.yaw)
    end, time, yaw = piece[-1], piece[-1].arrive, yaw_to_face(robot)
    if yaw is None and facing_at(end.place) != TURNING and end is not arrivals[-1]:
        yield max(time, arrivals[-1].arrive), Pose(*end.point, end.yaw)
    if yaw is not None:
        time += body.turn_time(end.yaw, yaw)
        yield time, Pose(*end.point, yaw)
    facing_alike = takewhile(lambda stop: stop.yaw in (None, end.stops[0].yaw), end.stops)
    dwell = sum(dwell_of(list(facing_alike), body))
    if dwell:
        yield time + dwell, Pose(*end.point, end.yaw if yaw is None else yaw)
