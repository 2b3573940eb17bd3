"""Owns the stamps: when a robot should be where.

A timed plan brings its own. Under the model `steps` they follow from the order of the visits: a
robot sets off for a cell only when the robot before it has arrived on its own next one. So discs
that move linearly between the stamped poses stay a full line spacing apart, however uneven the
lines are and however long each robot turns.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.ownership import sole_writer
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.robot import FleetRobot, Prefix, Waypoint
from mampd_ros.fleet.robots.stamps import LEAD_IN_SLOWNESS, stop_times
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.geometry import angle_between, heading, length_of
from mampd_ros.model.grid import Place
from mampd_ros.model.motion import STRAIGHT_ON, fastest_profile, signed_bends, speed_caps
from mampd_ros.model.scenario import Body

_write = sole_writer(__name__, Waypoint, "arrive leave yaw onward")
_write_stop = sole_writer(__name__, Stop, "time")


class Stamper:
    """New times alone are no news to a robot, which drives as soon as it is released."""

    def __init__(self, current: CurrentSite, outbox: Outbox) -> None:
        self._current, self._outbox = current, outbox

    def note_yaw(self, robot: FleetRobot, yaw: float) -> None:
        """It faces that way on its first waypoint, so its path may need a turn."""
        _write(robot.itinerary[0], yaw=yaw)
        self._outbox.note_release(robot)

    def note_onward(self, robot: FleetRobot, waypoint: Waypoint, yaw: float) -> None:
        """It may turn that way as soon as it is there."""
        _write(waypoint, onward=yaw)
        if waypoint is robot.itinerary[robot.released]:
            self._outbox.note_release(robot)

    def delay(self, waypoint: Waypoint, seconds: float) -> None:
        _write(waypoint, arrive=waypoint.arrive + seconds)

    def take_departures(self, waypoints: Iterable[Waypoint], times: Iterable[float]) -> None:
        """Those of a timed plan."""
        for waypoint, time in zip(waypoints, times):
            _write(waypoint, leave=max(time, waypoint.arrive))

    def _body_at(self, waypoint: Waypoint) -> Body:
        return self._current.laid_out.layout.body_at(waypoint.place)

    def stamp_end(self, last: Waypoint) -> None:
        _write(last, leave=self._stamp_stops(last))

    def stamp_afresh(self, last: Waypoint, not_before: float) -> None:
        """Its stops begin as soon as they can."""
        for stop in last.stops:
            _write_stop(stop, time=not_before)
        self.stamp_end(last)

    def _stamp_stops(self, here: Waypoint) -> float:
        """Returns when they are done."""
        end = here.arrive
        for stop, times in zip(here.stops, stop_times(here, self._body_at(here))):
            begin, end = times
            _write_stop(stop, time=begin)
        return end

    def _drive(self, here: Waypoint, there: Waypoint, not_before: float) -> None:
        body, yaw = self._current.body, heading(here.point, there.point)
        ready = self._stamp_stops(here)
        if here.stops or angle_between(here.yaw, yaw) > STRAIGHT_ON:
            # Braking and starting again cost speed / acceleration, which is spent standing here.
            ready += body.turn_time(here.yaw, yaw) + body.max_speed / body.max_acceleration
        _write(here, leave=max(ready, not_before))
        arrive = here.leave + math.dist(here.point, there.point) / body.max_speed
        _write(there, yaw=yaw, arrive=arrive, leave=arrive)

    def restamp(self, kept: Prefix, now: float) -> None:
        """Estimate its times anew, from where the robot was last seen."""
        site, robot, waypoints = self._current.laid_out, kept.robot, kept.waypoints
        body, first, pose = robot.body, waypoints[0], robot.tracker.pose
        for stop in kept.stops:
            _write_stop(stop, time=0.0)
        _write(first, arrive=now if robot.work.serving_since is None else robot.work.serving_since)
        if robot.lead_in:
            length = length_of([*robot.lead_in, first.point])
            self.delay(
                first, math.pi / body.max_turn_rate + LEAD_IN_SLOWNESS * length / body.max_speed
            )
        elif pose and (kept.last or site.is_timed):
            _write(first, yaw=pose.yaw)
        is_under_way = pose is not None and kept.last > 0 and not robot.lead_in
        driven = math.dist(pose.point, first.point) if pose and is_under_way else 0.0
        if site.is_timed and kept.last:
            self._stamp_runs(waypoints, driven, robot.tracker.speed if is_under_way else 0.0)
        else:
            self.delay(first, -driven / body.max_speed)
            for here, there in pairwise(waypoints):
                self._drive(here, there, -math.inf)
        self.stamp_end(kept.end)

    def _stamp_runs(self, piece: Sequence[Waypoint], driven: float, speed: float) -> None:
        """The robot has `driven` so far from the first waypoint by its stamp, at that `speed`."""
        body, along = self._body_at(piece[0]), np.diff([at.point for at in piece], axis=0)
        lengths = np.hypot(*along.T)
        headings = np.array([there.yaw_from(here) for here, there in pairwise(piece)])
        bends = abs(signed_bends(headings, piece[0].yaw))
        from_rest = bends > STRAIGHT_ON
        from_rest[0] = True
        from_rest[1:] |= (along[:-1] * along[1:]).sum(axis=1) <= 0
        caps = speed_caps(body, lengths, np.array([at.limit for at in piece[1:]]), bends, from_rest)
        driven = min(driven, lengths[0])
        lengths[0] -= driven
        seconds = fastest_profile(body, lengths, caps, from_rest, speed).seconds
        turns = bends * from_rest / body.max_turn_rate
        self.delay(piece[0], -driven / body.max_speed)
        seconds[0] += driven / body.max_speed
        for here, there, turn, drive in zip(piece, piece[1:], turns.tolist(), seconds.tolist()):
            _write(here, leave=self._stamp_stops(here) + turn)
            _write(there, arrive=here.leave + drive, yaw=there.yaw_from(here))

    def stamp_steps(
        self, kept: Sequence[Prefix], order: Iterable[FleetRobot], start: float, headway: float
    ) -> None:
        """Stamp what follows the prefixes. `order` names the robot of each move in turn.

        Nothing new begins before `start`, and a place stays empty for `headway` seconds more.
        """
        free_from: dict[Place, float] = {}
        for here, there in (pair for prefix in kept for pair in pairwise(prefix.waypoints)):
            free_from[here.place] = max(free_from.get(here.place, start), there.arrive + headway)
        first = dict(kept)
        stamped_up_to = dict(first)
        for robot in order:
            index = stamped_up_to[robot]
            here, there = robot.itinerary[index], robot.itinerary[index + 1]
            begin = start
            if index == first[robot]:  # it may have been standing for long, yet must turn
                begin += self._current.body.turn_time(here.yaw, heading(here.point, there.point))
            self._drive(here, there, max(begin, free_from.get(there.place, start)))
            free_from[here.place] = there.arrive + headway
            stamped_up_to[robot] += 1
