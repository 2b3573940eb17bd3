"""Whether new routes keep to the orders' terms, together with all that has been fixed meanwhile."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import DELIVERED, Job
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.scenario import Scenario

Held = Iterable[tuple[FleetRobot, Stop]]


def goes_on_with_legs(
    book: OrderBook, robot: FleetRobot, fixed: Sequence[Stop], stops: Sequence[Stop]
) -> bool:
    """Whether they begin with its next leg, if it is between two, or has left one in doubt."""
    doubts = (stop.task for stop in robot.work.in_doubt if stop.task.job.order.legs)
    task = book.errands.get(robot.name) or next(doubts, None)
    wanted = task and (task, task.step)
    for stop in (stop for stop in fixed if stop.task.job.order.legs):
        wanted = None if stop.is_last else (stop.task, stop.step + 1)
    return not (wanted and stops) or stops[0].key == wanted


def keeps_terms(
    book: OrderBook, scenario: Scenario, new: Mapping[FleetRobot, Sequence[Stop]], others: Held
) -> bool:
    """`others` are the stops that stay."""
    held, added = list(others), [(robot, stop) for robot, own in new.items() for stop in own]
    return (
        _has_stock(book, held, added)
        and _keeps_orders_whole(held, added)
        and _has_slots(book, scenario, held, added)
    )


def _has_stock(book: OrderBook, held: Held, added: Held) -> bool:
    def picks(stops: Held) -> Counter[str]:
        firsts = {stop.task: stop for _, stop in stops if stop.is_first}.values()
        return Counter(stop.source or stop.task.item for stop in firsts)

    if not book.stock.goods:
        return True
    new = [(robot, stop) for robot, stop in added if not stop.task.is_pinned]
    pinned = [(robot, stop) for robot, stop in added if stop.task.is_pinned]
    taken = picks([*held, *pinned])
    for _, stop in new:
        if (
            stop.is_first
            and stop.source
            and book.stock.goods_at(stop.source).sku != stop.task.article
        ):
            return False
    return all(
        count + taken[name] <= book.stock.supply([name]) for name, count in picks(new).items()
    )


def _keeps_orders_whole(held: Held, added: Held) -> bool:
    """Each has one station, and if it must arrive together, one robot."""
    stations = {stop.task.job: stop.task.job.station for _, stop in held if stop.is_drop}
    robots = {stop.task.job: robot.name for robot, stop in held}
    for robot, stop in added:
        job = stop.task.job
        if stop.station not in (None, job.station):
            is_settled = job in stations or any(task.state == DELIVERED for task in job.tasks)
            if is_settled:
                return False
        if job.order.together and robots.setdefault(job, robot.name) != robot.name:
            return False
    return True


def _has_slots(book: OrderBook, scenario: Scenario, held: Held, added: Held) -> bool:
    if all(rules.slots is None for rules in scenario.station_rules.values()):
        return True
    before = {job: job.destination for job in book.jobs.values() if job.is_open and job.is_begun}
    before |= {stop.task.job: stop.task.job.destination for _, stop in held}
    after = before | {at.task.job: at.station or at.task.job.destination for _, at in added}
    counts, comers = Counter(after.values()), defaultdict[object, list[Job]](list)
    for job, where in after.items():
        comers[where] += [job] if before.get(job, ()) != where else []
    return all(
        not comers[name] or counts[name] <= rules.slots
        for name, rules in scenario.station_rules.items()
        if rules.slots is not None
    )
