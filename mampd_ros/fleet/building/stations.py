"""Asks stations' devices to be ready for the next robot, and to move its load."""

import math
from collections.abc import Iterator, Sequence

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.gates.devices import DONE, FAILED, READY, Want
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.presence import stops_at_hand
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.work.stops import Stop, StopId

NOTICE = 15.0  # seconds at full speed, from which a robot is announced


class StationCalls:
    def __init__(
        self, current: CurrentSite, robots: Sequence[FleetRobot], handling: StopHandling
    ) -> None:
        self._current, self._robots, self._handling = current, robots, handling

    def wants(self, now: float) -> Iterator[Want]:
        """One for each device: that of the robot at it, or else of the nearest."""
        if not self._current.scenario.building.station_devices:
            return
        calls = sorted(
            filter(None, (self._call_of(robot, now) for robot in self._robots)),
            key=lambda call: call[0],
        )
        yield from {want.device: want for _, want in reversed(calls)}.values()

    def _call_of(self, robot: FleetRobot, now: float) -> tuple[float, Want] | None:
        stops, since = (*robot.committed, *robot.later_stops[:1]), robot.work.serving_since
        stop = stops[0] if stops else None
        if stop is None or stop.device is None:
            return None
        want = Want(stop.device.name, READY, (robot.name,), order=stop.task.job.order.id)
        if since is not None and stops_at_hand(robot)[:1] == (stop,):
            return since - now - NOTICE, _transfer(want, stop) if stop.is_transferred else want
        seconds = math.dist(robot.position(now).point, stop.point) / robot.body.max_speed
        return (seconds, want) if robot.itinerary and seconds <= NOTICE else None

    def take_result(self, word: DeviceSeen, now: float) -> None:
        """One that no robot waits for has been heard before."""
        name = StopId.parse(stop_in(word.request)) if word.state in (DONE, FAILED) else None
        for robot in (at for at in self._robots if name and at.state is not RobotState.RETIRED):
            stop = self._handling.awaited(robot, name)
            if not (stop and stop.is_transferred and stop.device):
                continue
            if (word.device, word.request) != (stop.device.name, _request_for(stop)):
                continue
            if word.state == DONE:
                self._handling.finish(robot, stop)
            else:
                cause = word.reason or "no reason given"
                self._handling.fail(robot, stop, f"{word.device} failed: {cause}", now)


def _transfer(want: Want, stop: Stop) -> Want:
    return want._replace(
        want=stop.action or "", items=(stop.task.item,), request=_request_for(stop)
    )


def _request_for(stop: Stop) -> str:
    """A device remembers these for longer than a journal may last, and orders' ids then recur."""
    return f"{stop.id}@{stop.task.job.times.created:.0f}"


def stop_in(request: str | None) -> str:
    return (request or "").rpartition("@")[0]
