"""Copies the fleet's state into what front ends may keep."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from mampd_ros.fleet.common.own_faults import OwnFaults
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.gates.devices import UNKNOWN
from mampd_ros.fleet.reports.activity import Activity, activities
from mampd_ros.fleet.reports.doings import errand_of, orders_of
from mampd_ros.fleet.reports.outputs import (
    ClosureView,
    DeviceView,
    ItemPoints,
    Limit,
    Limits,
    RobotView,
    Snapshot,
    StopView,
)
from mampd_ros.fleet.reports.reasons import Reasons
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.fleet.requests.orders import QUEUED
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot, Waypoint
from mampd_ros.fleet.supervision.charging import CHARGE, charge_id
from mampd_ros.fleet.work.jobs import WAITING
from mampd_ros.fleet.work.stop_making import where_of
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import angle_between, heading
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.scenario import Body
from mampd_ros.site.site import Site

NOTICE = 0.3  # seconds that a new limit takes to reach a robot


def snapshot_of(fleet: Fleet, reasons: Reasons, faults: OwnFaults) -> Snapshot:
    book, planning, doings = fleet.book, fleet.planner.state, activities(fleet)
    is_alarmed, evacuation = fleet.closures.is_alarmed, fleet.building.evacuation
    return Snapshot(
        now=reasons.now,
        clock_offset=book.clock_offset,
        site=fleet.current.site,
        robots=[_robot_view(fleet, robot, reasons, doings[robot]) for robot in fleet.robots],
        closures=_closure_views(fleet),
        plan=planning.plan,
        plans_made=planning.plans_made,
        plans_failed=planning.plans_failed,
        internal_errors=faults.count,
        internal_error=faults.latest,
        is_planning=fleet.planner.is_planning,
        is_paused=fleet.pauses.of_fleet,
        waiting_for=reasons.fleet_waits_for,
        plan_error=planning.error,
        journal_error=fleet.journal.error,
        orders_open=len(book.jobs),
        orders_queued=sum(not job.told or job.told.state == QUEUED for job in book.jobs.values()),
        orders_late=sum(job.is_late for job in book.jobs.values()),
        items_on_board=sum(book.loads.values()),
        items_delivered=book.delivered,
        stock=len(book.stock.points),
        devices=list(_device_views(fleet)),
        is_alarmed=is_alarmed,
        in_the_way=[at.name for at in fleet.robots if is_alarmed and evacuation.is_in_the_way(at)],
    )


def _robot_view(fleet: Fleet, robot: FleetRobot, reasons: Reasons, activity: Activity) -> RobotView:
    site, depot, pose = fleet.current.site, robot.depot, robot.position(reasons.now)
    is_lost = robot.state is RobotState.JUMPED and not robot.tracker.knows_level
    is_between = is_lost or fleet.building.riding.lift_of(robot) is not None
    errand = errand_of(fleet, robot)
    return RobotView(
        name=robot.name,
        state=robot.state,
        trouble=reasons.trouble_of(robot),
        reason=reasons.wait_of(robot),
        pose=pose,
        load=fleet.book.loads[robot.name],
        capacity=robot.spec.capacity,
        depot=None if site is None or depot is None else site.point(depot),
        held=[list(line) for line in robot.held_lines()],
        planned=[
            waypoint.point for waypoint in (*robot.itinerary, *fleet.planner.window_of(robot))
        ],
        since=robot.since,
        is_paused=robot.name in fleet.pauses,
        charge=robot.power.level
        if fleet.current.scenario.kind_named(robot.spec.kind).battery or robot.power.is_reported
        else None,
        charger=robot.power.charger or robot.power.dock,
        slowness=reasons.slowness_of(robot),
        battery_note=reasons.battery_note_of(robot),
        kind=robot.spec.kind,
        level=None if is_between else fleet.current.scenario.sheet.name_at(pose.point),
        asks_level=fleet.levels.is_in_doubt(robot),
        activity=activity.value,
        doing=errand.words,
        goal=errand.goal,
        orders=orders_of(fleet, robot),
        is_sent=robot.summons is not None,
    )


def _device_views(fleet: Fleet) -> Iterator[DeviceView]:
    devices, causes = fleet.building.devices, fleet.building.outages.causes
    for name, role in fleet.current.scenario.building.devices.items():
        word, asked = devices.word_of(name) or DeviceSeen(name, UNKNOWN), devices.asked.get(name)
        yield DeviceView(
            name, role, word.state, word.level, asked and asked.want, causes.get(name, "")
        )


def _closure_views(fleet: Fleet) -> list[ClosureView]:
    closures = fleet.closures
    views = [
        ClosureView(
            name, list(block.outline), "blocked; unblock opens it", False, closures.words_for(name)
        )
        for name, block in closures.blocks.items()
    ]
    for obstacle in closures.closed_obstacles:
        where = fleet.current.scenario.sheet.describe(obstacle.point)
        reason = (
            f"the way at {where} is closed for now, as robots failed there "
            f"{obstacle.failures} times ({obstacle.cause}); clear it, and send unblock"
        )
        words = closures.words_for(obstacle)
        views.append(ClosureView(obstacle.name, [obstacle.point], reason, True, words))
    return views


def stops_of(fleet: Fleet, robot: FleetRobot, with_later: bool = True) -> list[StopView]:
    """All its stops in order. One in doubt is listed even if no plan leads back to it yet."""
    offered, stops = fleet.handling.offered(robot), robot.committed
    stops += robot.later_stops if with_later else []
    if robot.state is RobotState.JUMPED:  # it may only think that it is at them
        offered = []
    if robot.work.in_doubt:
        planned = {stop.id for stop in stops}
        stops += [stop for stop in robot.work.in_doubt if stop.id not in planned]
    sheet = fleet.current.scenario.sheet
    offered = [stop for stop in offered if not stop.is_transferred]  # the robot only stands there
    views = [_stop_view(stop, stop in offered, robot.body, sheet) for stop in stops if stop.action]
    return views + _charge_views(fleet, robot)


def _charge_views(fleet: Fleet, robot: FleetRobot) -> list[StopView]:
    """Its charge, from when a plan leads there until a way off the charger is released."""
    power, site = robot.power, fleet.current.site
    name = power.dock or power.charger
    place = site.of(robot.spec.kind).chargers.get(name) if site and name else None
    if site is None or place is None:
        return []
    point, end = site.point(place), fleet.planner.end_of(robot)
    is_planned = end is not None and math.dist(end[0], point) < site.body.tolerance
    if not (power.dock or is_planned):
        return []
    time = end[1] if end and is_planned else robot.since
    sheet = site.scenario.sheet
    x, y = (round(value, 6) for value in sheet.fold(point))
    yaw, released = site.scenario.charger_yaws.get(name or ""), power.dock is not None
    return [
        StopView(
            charge_id(robot),
            CHARGE,
            "",
            "",
            name,
            x,
            y,
            time,
            power.duration,
            released,
            yaw,
            sheet.name_at(point),
        )
    ]


def _stop_view(stop: Stop, released: bool, body: Body, sheet: Sheet) -> StopView:
    x, y = sheet.fold(stop.point)
    order = stop.task.job.order
    where = where_of(stop.task, stop.step) if stop.step or order.legs else None
    return StopView(
        id=str(stop.id),
        kind=stop.action or "",
        item=stop.task.item,
        order=order.id,
        station=where if isinstance(where, str) else None,
        x=round(x, 6),
        y=round(y, 6),
        time=stop.time,
        duration=stop.seconds_for(body),
        released=released,
        yaw=stop.yaw,
        level=sheet.name_at(stop.point),
    )


def item_points(fleet: Fleet, most: int) -> ItemPoints:
    """Where the items are, by how far they have got; at most so many of each kind."""
    book = fleet.book
    wanted = {book.point_of(task): task.robot for task in book.tasks() if task.state == WAITING}
    in_stock = (point for point in book.stock.points.values() if point not in wanted)
    queued = (point for point, robot in wanted.items() if point and not robot)
    planned = (point for point, robot in wanted.items() if point and robot)
    return ItemPoints(*(list(islice(points, most)) for points in (in_stock, queued, planned)))


def speeds_on(
    robot: FleetRobot, site: Site, is_loaded: bool, waypoints: Sequence[Waypoint]
) -> list[float]:
    """The limit on each way of its lead-in, and then from each of the waypoints to the next."""
    body, facing, layout = robot.body, robot.hold.facing, site.of(robot.spec.kind).layout
    speeds = []
    for way in pairwise([*robot.lead_in, *(waypoint.point for waypoint in waypoints[:1])]):
        is_backwards = facing != TURNING and angle_between(facing, heading(*way)) > math.pi / 2
        speeds.append(min(layout.limit_on(way), body.reverse_speed if is_backwards else math.inf))
    speeds += [waypoint.limit for waypoint in waypoints[1:]]
    top = body.top_speed(is_loaded)
    return [min(speed, top) for speed in speeds] if top < body.max_speed else speeds


def limits_of(robot: FleetRobot, site: Site, is_loaded: bool) -> Limits:
    """On its lead-in and its released piece."""
    pairs = zip(pairwise(robot.points_ahead()), speeds_on(robot, site, is_loaded, robot.piece))
    driven = [(way, speed) for way, speed in pairs if way[0] != way[1]]
    ways, speeds = [way for way, _ in driven], [speed for _, speed in driven]
    if min(speeds, default=math.inf) == math.inf:
        return Limits([], None)
    # The robot may be at the end of the first way, and must brake for what follows.
    body, lowest = robot.body, speeds[0]
    room = body.max_speed**2 / (2 * body.max_acceleration) + body.max_speed * NOTICE
    for way, speed in zip(ways[1:], speeds[1:]):
        lowest = min(lowest, speed) if room > 0 else lowest
        room -= math.dist(*way)
    fold = site.scenario.sheet.fold
    pieces = [
        Limit(fold(way[0]), fold(way[1]), speed)
        for way, speed in zip(ways, speeds)
        if speed < math.inf
    ]
    # nav2 would take a higher limit as its new speed.
    return Limits(pieces, lowest if lowest <= body.max_speed else None)
