"""A snapshot of the fleet as the planner's three diagnostic statuses."""

from typing import Any

from mampd_ros.fleet.reports.outputs import Snapshot
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.formats.messages.statuses import PLAN_KEYS
from mampd_ros.model.errors import some
from mampd_ros.ros.common.health import ERROR, OK, WARN, Health

SCOPE = "the items in this plan, from the ends of the released paths; in steps"


def publish_diagnostics(health: Health, fleet: Snapshot, settings: dict[str, object]) -> None:
    """`settings` are shown with the fleet's own figures."""
    cells = fleet.site.layout.vertex_count if fleet.site else 0
    inputs = health.inputs(fleet.waiting_for, {"cells": cells, "stock": fleet.stock})
    health.publish(_plan_status(health, fleet), inputs, _fleet_status(health, fleet, settings))


def _plan_status(health: Health, fleet: Snapshot) -> Any:
    plan, values = fleet.plan, {}
    if plan is not None:
        values = {key: getattr(plan, key) for key in PLAN_KEYS}
        values |= {f"seconds_{name}": round(value, 3) for name, value in plan.seconds.items()}
        values |= {"items": plan.items, "plans": fleet.plans_made, "scope": SCOPE}
        values["step_seconds"] = round(plan.step_seconds, 3)
    if fleet.plan_error:
        return health.status("plan", ERROR, f"planning failed: {fleet.plan_error}", values)
    if fleet.waiting_for:
        return health.status("plan", WARN, f"waiting for {fleet.waiting_for}", values)
    if fleet.is_planning:
        return health.status("plan", OK, "planning", values)
    message = "planned" if fleet.orders_open else "waiting for orders"
    return health.status("plan", OK, message, values)


def _fleet_status(health: Health, fleet: Snapshot, settings: dict[str, object]) -> Any:
    """Closed floor and robots in trouble are a warning; what an operator has decided is not."""
    values = settings | {
        "paused": fleet.is_paused,
        "alarm": fleet.is_alarmed,
        "robots_active": sum(
            r.state in (RobotState.JOINING, RobotState.ACTIVE) for r in fleet.robots
        ),
        "orders_open": fleet.orders_open,
        "orders_queued": fleet.orders_queued,
        "items_on_board": fleet.items_on_board,
        "items_delivered": fleet.items_delivered,
        "internal_errors": fleet.internal_errors,
    }
    charges = {
        r.name: r.charge
        for r in fleet.robots
        if r.charge is not None and r.state is not RobotState.RETIRED
    }
    if charges:
        values["lowest_charge"] = round(min(charges.values()), 3)
        values["robots_charging"] = sum(robot.charger is not None for robot in fleet.robots)
    values |= {f"closed: {closure.name}": closure.reason for closure in fleet.closures}
    for robot in fleet.robots:
        if robot.reason:
            values[robot.name if robot.trouble else f"waits: {robot.name}"] = robot.reason
    slow = {robot.name: robot.slowness for robot in fleet.robots if robot.slowness}
    values |= {f"slow: {name}": reason for name, reason in slow.items()}
    values |= {f"battery: {r.name}": r.battery_note for r in fleet.robots if r.battery_note}
    values |= {f"device: {at.name}": at.trouble or at.words for at in fleet.devices}
    values |= {f"level: {robot.name}": robot.level for robot in fleet.robots if robot.level}
    notes = [f"alarm: {fleet.alarm_words}"] if fleet.is_alarmed else []
    notes += [f"{at.name}: {at.trouble}" for at in fleet.devices if at.trouble]
    notes += [f"{c.name}: {c.reason}" for c in fleet.closures if c.is_obstacle]
    notes += [
        f"{robot.name}: {robot.trouble}"
        for robot in fleet.robots
        if robot.trouble and robot.state is not RobotState.RETIRED
    ]
    notes += [f"{name} is slower than its plans" for name in slow]
    notes += [fleet.internal_error] if fleet.internal_errors else []
    if fleet.journal_error:
        return health.status("fleet", ERROR, fleet.journal_error, values)
    return health.status("fleet", WARN if notes else OK, some(notes) or "ok", values)
