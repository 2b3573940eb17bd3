"""A robot as the window's planner must see it: what is fixed for it, and where it wants to go."""

import math
from itertools import pairwise
from typing import NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.continuous.route_adoption import End
from mampd_ros.fleet.continuous.surveyor import all_of
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.robots.stamps import LEAD_IN_SLOWNESS
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.fleet.work.stops import Stop, dwell_of
from mampd_ros.methods.live.rounds import UNNAMED, Goal, Move, Position
from mampd_ros.model.geometry import Point, heading
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import facing_on
from mampd_ros.pathfinding.window.goals import MOST_GOALS

NOTICE = 0.25  # seconds from the end of a stop until the robot hears that it may go on
LONGEST_DELAY = 120.0  # seconds that are reckoned with
URGENT_WEIGHT, DOCKED_WEIGHT = 2.0, 4.0


class Turn(NamedTuple):
    """One that is fixed although the move after it is not, as a robot turns while it waits."""

    waypoint: Waypoint
    yaw: float
    until: float


def visits_of(stops: tuple[Stop, ...], most: int) -> list[tuple[Stop, ...]]:
    """The first of the runs of stops that are at one place."""
    visits: list[tuple[Stop, ...]] = []
    for stop in stops:
        if visits and visits[-1][0].place == stop.place:
            visits[-1] += (stop,)
        elif len(visits) == most:
            break
        else:
            visits.append((stop,))
    return visits


def key_of(visit: tuple[Stop, ...]) -> tuple:
    return visit[0].place, *(stop.key for stop in visit)


def _service(stops: tuple[Stop, ...], yaw: float, body: Body) -> tuple[float, float]:
    """The seconds for some stops at one place, and the yaw after them."""
    seconds = sum(dwell_of(stops, body)) + NOTICE + body.max_speed / body.max_acceleration
    for stop in (stop for stop in stops if stop.yaw is not None):
        seconds, yaw = seconds + body.turn_time(yaw, stop.yaw or 0.0), stop.yaw or 0.0
    return seconds, yaw


class Positions:
    def __init__(self, current: CurrentSite, traffic: Traffic, takeover: Takeover) -> None:
        self._current, self._traffic, self._takeover = current, traffic, takeover

    def of(
        self, robot: FleetRobot, taken: int | None, end: End | None, turn: Turn | None, now: float
    ) -> Position:
        body, pose, last = robot.body, robot.position(now), robot.itinerary[-1]
        delay = min(self._takeover.expected_delay(robot.prefix(), now), LONGEST_DELAY)
        ready, yaw, here = now + delay, pose.yaw, robot.itinerary[0]
        moves = self._lead_in(robot) + self._moves(robot, pose.point)
        if here.stops and not robot.lead_in:
            seconds, yaw = _service(here.stops, yaw, body)
            since = robot.work.serving_since
            ready += max(seconds - (0.0 if since is None else now - since), NOTICE)
        if turn is not None and turn.waypoint is last and moves:
            seconds = body.turn_time(moves[-1].yaw, turn.yaw)
            moves[-1] = moves[-1]._replace(dwell=moves[-1].dwell + seconds, yaw=turn.yaw)
        elif turn is not None and turn.waypoint is last:
            ready += min(body.turn_time(yaw, turn.yaw), max(turn.until - ready, 0.0))
            yaw = turn.yaw
        return Position(
            ready,
            math.remainder(yaw, math.tau),
            not robot.is_driving,
            moves,
            last.place,
            last.piece,
            taken,
            _goals_of(robot),
            None if end is None else end.place,
            end is not None and end.is_away and bool(robot.power.charger or robot.summons),
            _weight_of(robot),
        )

    def _lead_in(self, robot: FleetRobot) -> list[Move]:
        if not robot.lead_in:
            return []
        body, here, facing, moves = robot.body, robot.itinerary[0], robot.hold.facing, []
        for way in self._traffic.short_ways([[*robot.lead_in, here.point]]):
            seconds, yaw = LEAD_IN_SLOWNESS * math.dist(*way) / body.max_speed, heading(*way)
            yaw = yaw if facing == TURNING else facing
            moves.append(Move(-math.inf, UNNAMED, *way, seconds, yaw, 0.0, yaw, True, facing))
        if here.stops:
            dwell, yaw = _service(here.stops, moves[-1].yaw, body)
            moves[-1] = moves[-1]._replace(dwell=dwell, yaw=yaw)
        return moves

    def _moves(self, robot: FleetRobot, point: Point) -> list[Move]:
        body, moves = robot.body, []
        for index, (here, there) in enumerate(pairwise(all_of(robot).waypoints)):
            metres, yaw = math.dist(here.point, there.point), there.yaw_from(here)
            if index == 0 and not robot.lead_in:
                metres = min(metres, math.dist(point, there.point))
            seconds = metres / min(there.limit, body.max_speed)
            after = _service(there.stops, yaw, body) if there.stops else (0.0, yaw)
            turn, is_released = self._traffic.turn_of(there), index < robot.released
            way, facing = (here.point, there.point), facing_on(here.place, there.place)
            moves.append(Move(turn, there.piece, *way, seconds, yaw, *after, is_released, facing))
        return moves


def _goals_of(robot: FleetRobot) -> list[Goal]:
    routed, goals = robot.work.routed, []
    load = -sum(stop.load_change for stop in routed) if robot.body.slowness > 1 else 0
    for visit in visits_of(routed, MOST_GOALS):
        yaws, place = [stop.yaw for stop in visit if stop.yaw is not None], visit[0].place
        assert place is not None
        seconds, last = _service(visit, yaws[0] if yaws else 0.0, robot.body)
        yaw = math.remainder(last, math.tau) if yaws else None
        goals.append(Goal(key_of(visit), place, seconds, yaw, load > 0))
        load += sum(stop.load_change for stop in visit)
    return goals


def _weight_of(robot: FleetRobot) -> float:
    if robot.power.dock and robot.power.charger:
        return DOCKED_WEIGHT
    orders = (stop.task.job.order for stop in robot.work.routed[: robot.spec.capacity + 1])
    return URGENT_WEIGHT if any(at.priority > 0 or at.due is not None for at in orders) else 1.0
