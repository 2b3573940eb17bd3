"""Without poses, each robot is taken to be where its stamps say."""

from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.pose_monitor import PoseMonitor
from mampd_ros.fleet.work.stops import dwell_of


def keep_to_stamps(supervisor: PoseMonitor, now: float, is_planning: bool) -> None:
    """While a plan is being made, nobody passes the point where it takes over."""
    if supervisor.interlock.site is None:
        return
    stopped = [
        r for r in supervisor.robots if not r.itinerary and r.state is not RobotState.RETIRED
    ]
    for robot in stopped:
        robot.on(RobotEvent.HEARD, now)
        supervisor.stand(robot, robot.position(now).point, now)
    for robot in stopped:
        supervisor.join(robot, robot.position(now).point, now)
    for robot in supervisor.robots:
        _drive(supervisor, robot, now, is_planning)


def _drive(supervisor: PoseMonitor, robot: FleetRobot, now: float, is_planning: bool) -> None:
    while robot.itinerary:
        stops = robot.itinerary[0].stops
        if stops:
            if now < stops[0].time + dwell_of(stops, supervisor.body)[0]:
                return
            if stops[0].yaw is not None:
                robot.itinerary[0].yaw = stops[0].yaw
            supervisor.handling.finish(robot, stops[0])
            continue
        has_arrived = len(robot.itinerary) > 1 and now >= robot.itinerary[1].arrive
        if not has_arrived or (is_planning and not robot.released):
            return
        supervisor.traffic.advance(robot)
        supervisor.changes.announce(robot)
