"""What needs an operator, each with its reason and the commands that may mend it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from mampd_ros.fleet.lifecycle import State
from mampd_ros.fleet.outputs import OrderView, RobotView, Snapshot

ERROR, WARNING, NOTE = LEVELS = ("error", "warning", "note")
PASSING = 5.0  # seconds for which stopping and rejoining are no news
MOST_ORDERS = 20


class Remedy(NamedTuple):
    label: str
    command: dict[str, Any]  # without its id


class Problem(NamedTuple):
    level: str
    subject: str
    reason: str
    remedies: tuple[Remedy, ...] = ()


def for_robot(label: str, command: str, robot: str) -> Remedy:
    return Remedy(label, {"command": command, "robot": robot})


def to_settle(stop: str) -> tuple[Remedy, ...]:
    return tuple(
        Remedy(label, {"command": "settle", "stop": stop, "done": done})
        for label, done in (("It was done", True), ("It was not done", False))
    )


def problems_of(fleet: Snapshot, orders: list[OrderView], others: list[Problem]) -> list[Problem]:
    """The worst first. `others` are those of the front ends."""
    found = [*others, *_of_fleet(fleet)]
    found += filter(None, (_of_robot(robot, fleet) for robot in fleet.robots))
    found += [
        Problem(WARNING, f"order {order.id}", status.reason, to_settle(stop))
        for order, status, stop in orders
        if stop is not None
    ][:MOST_ORDERS]
    for closure in fleet.closures:
        unblock = Remedy("Unblock", {"command": "unblock", "name": closure.name})
        level = WARNING if closure.is_obstacle else NOTE
        found.append(Problem(level, closure.name, closure.reason, (unblock,)))
    return sorted(found, key=lambda problem: LEVELS.index(problem.level))


def _of_fleet(fleet: Snapshot) -> Iterator[Problem]:
    if fleet.journal_error:
        yield Problem(ERROR, "journal", fleet.journal_error)
    if fleet.plan_error:
        yield Problem(ERROR, "planning", fleet.plan_error)
    if fleet.is_paused:
        resume = Remedy("Resume all", {"command": "resume"})
        yield Problem(WARNING, "fleet", "all robots are paused", (resume,))
    elif fleet.waiting_for and not fleet.journal_error:
        yield Problem(WARNING, "fleet", f"waiting for {fleet.waiting_for}")


def _of_robot(robot: RobotView, fleet: Snapshot) -> Problem | None:
    name, state = robot.name, robot.state
    is_passing = state in (State.UNSEEN, State.SETTLING, State.STANDING)
    if not robot.trouble or (is_passing and fleet.now - robot.since < PASSING):
        return None
    retire, resume = for_robot("Retire", "retire", name), for_robot("Resume", "resume", name)
    if state is State.RETIRED:
        return Problem(NOTE, name, robot.trouble, (for_robot("Reinstate", "reinstate", name),))
    if state is State.PAUSED:
        return None if fleet.is_paused else Problem(NOTE, name, robot.trouble, (resume,))
    if state is State.JUMPED:
        confirm = for_robot("Confirm its pose", "confirm_pose", name)
        return Problem(ERROR, name, robot.trouble, (confirm, retire))
    if state in (State.JOINING, State.ACTIVE):
        return Problem(WARNING, name, robot.trouble)
    is_heard = state not in (State.UNSEEN, State.SILENT)
    return Problem(ERROR, name, robot.trouble, (resume, retire) if is_heard else (retire,))
