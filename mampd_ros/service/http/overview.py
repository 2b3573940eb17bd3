"""The fleet and its site as JSON."""

import math
from typing import Any, cast

from mampd_ros.fleet.reports.outputs import OrderView, RobotView
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.formats.messages import PLAN_KEYS, status_data
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Line, describe
from mampd_ros.model.plan import Plan
from mampd_ros.model.scenario import Where
from mampd_ros.service.http import shapes
from mampd_ros.service.hub import Overview
from mampd_ros.site.site import Site
from mampd_ros.views.floor_image import floor_data, known_area

DIGITS = 3


def state_data(overview: Overview, most_orders: int, is_simulated: bool) -> shapes.State:
    fleet = overview.fleet
    return {
        "time": fleet.now + fleet.clock_offset,
        "paused": fleet.is_paused,
        "simulated": is_simulated,
        "site_revision": overview.site_revision,
        "problems": [
            {
                "level": level,
                "subject": subject,
                "reason": reason,
                "remedies": [{"label": label, "command": command} for label, command in remedies],
            }
            for level, subject, reason, remedies in overview.problems
        ],
        "robots": list(map(_robot, fleet.robots)),
        "closures": [{"name": at.name, "outline": _rounded(at.outline)} for at in fleet.closures],
        "orders": list(map(_order, overview.orders[:most_orders])),
        "orders_open": fleet.orders_open,
        "finished": list(map(_status, overview.finished)),
        "items_delivered": fleet.items_delivered,
        "items_per_hour": round(overview.items_per_hour, 1),
        "plan": None if fleet.plan is None else _figures(fleet.plan),
    }


def _rounded(line: Line) -> Line:
    return [(round(x, DIGITS), round(y, DIGITS)) for x, y in line]


def _robot(robot: RobotView) -> shapes.Robot:
    return {
        "name": robot.name,
        "state": robot.state.value,
        "reason": robot.reason,
        "in_trouble": bool(robot.trouble),
        "paused": robot.is_paused,
        "x": round(robot.pose.x, DIGITS),
        "y": round(robot.pose.y, DIGITS),
        "yaw": round(robot.pose.yaw, DIGITS),
        "load": robot.load,
        "capacity": robot.capacity,
        "charge": robot.charge,
        "charger": robot.charger,
        "held": list(map(_rounded, robot.held)),
    }


def _status(status: Status) -> shapes.OrderStatus:
    return cast(shapes.OrderStatus, status_data(status))


def _order(view: OrderView) -> shapes.OpenOrder:
    def named(where: Where) -> str:
        return where if isinstance(where, str) else describe(where)

    order = view.order
    source = some(order.items, 3) if order.origin is None else named(order.origin)
    goal = "the depot" if order.destination is None else named(order.destination)
    more = {"due": order.due, "priority": order.priority, "summary": f"{source} to {goal}"}
    return cast(shapes.OpenOrder, status_data(view.status) | more)


def _figures(plan: Plan) -> dict[str, Any]:
    """JSON has no infinity."""
    figures = {key: getattr(plan, key) for key in PLAN_KEYS}
    return {key: None if value == math.inf else value for key, value in figures.items()}


def site_data(site: Site, items: list[str]) -> shapes.Site:
    lanes, (low, high) = site.scenario.lanes, known_area(site)
    lines = (
        [[lanes.nodes[at.start], *at.via, lanes.nodes[at.end]] for at in lanes.lanes]
        if lanes
        else []
    )
    return {
        "floor": floor_data(site.floor),
        "bounds": [(low[0], low[1]), (high[0], high[1])],
        "robot_radius": site.body.robot_radius,
        "stations": site.station_points,
        "chargers": {name: site.point(place) for name, place in site.chargers.items() if place},
        "lanes": list(map(_rounded, lines)),
        "items": items,
    }
