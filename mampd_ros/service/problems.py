"""What needs an operator, each with its reason and the commands that may mend it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from mampd_ros.fleet.history.incidents import PASSING
from mampd_ros.fleet.reports.outputs import ClosureView, HeldUp, RobotView, Snapshot
from mampd_ros.fleet.reports.reasons import MOST_BARRIERS
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.model.errors import some

ERROR, WARNING, NOTE = LEVELS = ("error", "warning", "note")
MOST_ORDERS = 20


class Remedy(NamedTuple):
    label: str
    command: dict[str, Any]  # without its id


class Alert(NamedTuple):
    level: str
    subject: str
    reason: str
    remedies: tuple[Remedy, ...] = ()
    order: str | None = None

    @property
    def gist(self) -> str:
        """It stays the same while orders join and leave those that wait for one thing."""
        if self.order is None:
            return f"{self.level}: {self.subject}: {self.reason}"
        return str(self.remedies or self.reason)


def for_robot(label: str, command: str, robot: str) -> Remedy:
    return Remedy(label, {"command": command, "robot": robot})


def to_settle(stop: str) -> tuple[Remedy, ...]:
    return tuple(
        Remedy(label, {"command": "settle", "stop": stop, "done": done})
        for label, done in (("It was done", True), ("It was not done", False))
    )


def _to_unblock(label: str, name: str) -> Remedy:
    return Remedy(label, {"command": "unblock", "name": name})


def problems_of(fleet: Snapshot, orders: list[HeldUp], others: list[Alert]) -> list[Alert]:
    """The worst first. `others` are those of the front ends."""
    found = [*others, *_of_fleet(fleet)]
    found += [
        Alert(ERROR, device.name, device.trouble) for device in fleet.devices if device.trouble
    ]
    found += filter(None, (_of_robot(robot, fleet) for robot in fleet.robots))
    of_orders = list(_of_orders(orders, fleet.closures))
    found += of_orders[:MOST_ORDERS]
    if unlisted := len(of_orders[MOST_ORDERS:]):
        found.append(
            Alert(WARNING, "orders", f"{unlisted} more problems of this kind are not listed")
        )
    if late := fleet.orders_late:
        found.append(
            Alert(NOTE, "late orders", f"{late} {'is' if late == 1 else 'are'} late, or will be")
        )
    found += _of_batteries(fleet)
    found += [Alert(NOTE, robot.name, robot.slowness) for robot in fleet.robots if robot.slowness]
    found += [Alert(NOTE, at.name, at.battery_note) for at in fleet.robots if at.battery_note]
    for closure in fleet.closures:
        unblock = _to_unblock("Unblock", closure.name)
        level = WARNING if closure.is_obstacle else NOTE
        found.append(Alert(level, closure.name, closure.reason, (unblock,)))
    return sorted(found, key=lambda problem: LEVELS.index(problem.level))


def _of_fleet(fleet: Snapshot) -> Iterator[Alert]:
    if fleet.journal_error:
        yield Alert(ERROR, "journal", fleet.journal_error)
    if fleet.internal_errors:
        count = f"{fleet.internal_errors} since the start; the log has the details"
        yield Alert(WARNING, "mampd_ros", f"{fleet.internal_error} ({count})")
    if fleet.plan_error:
        yield Alert(ERROR, "planning", fleet.plan_error)
    if fleet.is_alarmed:
        yield Alert(
            ERROR, "alarm", fleet.alarm_words, (Remedy("All clear", {"command": "all_clear"}),)
        )
    if fleet.is_paused:
        resume = Remedy("Resume all", {"command": "resume", "fleet_only": True})
        free = [
            r.name for r in fleet.robots if not r.is_paused and r.state is not RobotState.RETIRED
        ]
        but = f" but {some(free)}, which may move" if free else ""
        yield Alert(WARNING, "fleet", f"all robots are paused{but}", (resume,))
    elif fleet.waiting_for and not fleet.journal_error:
        yield Alert(WARNING, "fleet", f"waiting for {fleet.waiting_for}")


def _of_orders(orders: list[HeldUp], closures: list[ClosureView]) -> Iterator[Alert]:
    """Those that wait for the same thing are one problem."""
    alike = defaultdict[object, list[HeldUp]](list)
    for order in orders:
        if (stop := order.stop_to_settle) is not None:
            yield Alert(WARNING, f"order {order.id}", order.reason, to_settle(stop), order.id)
        else:
            alike[frozenset(order.in_the_way) or order.reason].append(order)
    for first, *others in alike.values():
        more, reason = f" and {len(others)} more" if others else "", first.reason
        if any(other.reason != reason for other in others):
            barriers = some(first.in_the_way, MOST_BARRIERS)
            reason = f"they cannot be fetched or delivered; in the way: {barriers}"
        names = [at.name for at in closures if at.words in first.in_the_way]
        remedies = tuple(_to_unblock(f"Unblock {name}", name) for name in names[:MOST_BARRIERS])
        yield Alert(WARNING, f"order {first.id}{more}", reason, remedies, first.id)


def _of_batteries(fleet: Snapshot) -> Iterator[Alert]:
    for robot in (robot for robot in fleet.robots if robot.state is not RobotState.RETIRED):
        battery = fleet.site.scenario.kind_named(robot.kind).battery if fleet.site else None
        if battery and robot.charge is not None and robot.charge < battery.reserve:
            plan = f"its charger is {robot.charger}" if robot.charger else "it has no charger yet"
            yield Alert(WARNING, robot.name, f"its battery is under the reserve; {plan}")


def _of_robot(robot: RobotView, fleet: Snapshot) -> Alert | None:
    name, state = robot.name, robot.state
    is_passing = state in (RobotState.UNSEEN, RobotState.SETTLING, RobotState.STANDING)
    if not robot.trouble or (is_passing and fleet.now - robot.since < PASSING):
        return None
    retire, resume = for_robot("Retire", "retire", name), for_robot("Resume", "resume", name)
    if state is RobotState.RETIRED:
        return Alert(NOTE, name, robot.trouble, (for_robot("Reinstate", "reinstate", name),))
    if state is RobotState.PAUSED:
        return None if fleet.is_paused else Alert(NOTE, name, robot.trouble, (resume,))
    if state is RobotState.JUMPED:
        confirm = for_robot("Confirm its pose", "confirm_pose", name)
        levels = fleet.site.scenario.sheet.names if fleet.site and robot.asks_level else ()
        choices = [
            Remedy(f"It is there, on {at}", confirm.command | {"level": at}) for at in levels
        ]
        return Alert(ERROR, name, robot.trouble, (*(choices or [confirm]), retire))
    if state in (RobotState.JOINING, RobotState.ACTIVE):
        return Alert(WARNING, name, robot.trouble)
    is_heard = state not in (RobotState.UNSEEN, RobotState.SILENT)
    return Alert(ERROR, name, robot.trouble, (resume, retire) if is_heard else (retire,))
