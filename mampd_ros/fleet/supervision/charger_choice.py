"""Which charger a robot is on or should get, and who should leave one. It changes nothing."""

import math
from collections.abc import Collection, Sequence
from itertools import compress

from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.supervision.charge_needs import ChargeNeeds
from mampd_ros.fleet.work.jobs import Task
from mampd_ros.fleet.work.stops import FACING
from mampd_ros.model.geometry import angle_between
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.nearness import too_near
from mampd_ros.model.stances import facing_at
from mampd_ros.site.site import Site


def home_of(site: Site, robot: FleetRobot) -> str | None:
    """The charger that is its depot."""
    return site.charger_at.get(robot.depot) if robot.depot else None


def ends_on(site: Site, robot: FleetRobot, charger: str, now: float) -> bool:
    """Whether its released way does, or it stands there. The site is that of its kind."""
    place = site.chargers.get(charger)
    end = robot.piece[-1].point if robot.itinerary else robot.position(now).point
    if place is None or math.dist(end, site.point(place)) > 2 * site.body.tolerance:
        return False
    if robot.itinerary and facing_at(place) != TURNING:
        return angle_between(robot.piece[-1].yaw, facing_at(place)) <= FACING
    return True


def free_chargers(site: Site, robots: Sequence[FleetRobot]) -> set[str]:
    taken = {robot.power.charger for robot in robots}
    taken |= {robot.power.dock for robot in robots if not robot.itinerary}
    for point in (robot.summons.point for robot in robots if robot.summons):
        near = site.charger_points.items()
        taken |= {name for name, at in near if too_near(math.dist(at, point), site.separation)}
    if site.scenario.is_mixed:  # a large robot on one charger may cover the next
        used = [
            site.of(robot.spec.kind).chargers[robot.power.charger]
            for robot in robots
            if robot.power.charger in site.chargers
        ]
        places = list(site.charger_at)
        covered = compress(places, ~site.layout.are_clear(places, used))
        taken |= {site.charger_at[place] for place in covered}
    return {name for name in site.chargers if name not in taken}


def depot_chargers(site: Site, robots: Sequence[FleetRobot]) -> set[str | None]:
    return {home_of(site, robot) for robot in robots if robot.state is not RobotState.RETIRED}


def best_charger(
    ways: dict[str, float], home: str | None, depots: Collection[str | None]
) -> str | None:
    """Its own, or else the nearest, and at last one that is another's depot."""
    return min(ways, key=lambda name: (name != home, name in depots, ways[name]), default=None)


def due_to_leave(
    site: Site,
    needs: ChargeNeeds,
    robots: Sequence[FleetRobot],
    waiting: Sequence[Task],
    is_any_open: bool,
) -> list[FleetRobot]:
    """As many robots as the idle ones lack the room, and those that orders name."""
    named = {task.job.order.robot for task in waiting}
    wanted = sum(task.job.order.robot is None for task in waiting)
    for robot in robots:
        is_idle = bool(robot.itinerary) and not (robot.has_plans or robot.committed)
        if is_idle and not (robot.power.charger or robot.summons) and needs.is_of_use(robot):
            wanted -= robot.spec.capacity
    on_chargers, leaving = [at for at in robots if at.power.charger and at.itinerary], []
    for robot in sorted(on_chargers, key=lambda robot: -robot.power.level):
        power = robot.power
        is_wanted = wanted > 0 or robot.name in named or (is_any_open and power.level >= needs.full)
        is_home = power.charger == home_of(site, robot)  # it charges on, and is free for work
        if power.level >= power.leave_at and not power.is_ordered and (is_wanted or is_home):
            wanted -= robot.spec.capacity
            leaving.append(robot)
    return leaving
