"""Checks that a plan keeps to its orders' terms, each on its own. It knows nothing of motion."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from mampd_ros.model.plan import Plan
from mampd_ros.model.problem import Item, Problem
from mampd_ros.model.terms import Terms

ROUNDING = 1e-6  # seconds


class Handled(NamedTuple):
    """One item's part of a plan."""

    item: Item
    terms: Terms
    robot: str
    kind: int
    begun: int | None  # its pick or first leg; None if that was before the plan
    dropped: int  # or its last leg


def terms_faults(plan: Plan) -> Iterator[str]:
    problem = plan.problem
    if not problem.has_terms:
        return
    yield from _leg_faults(plan)
    orders = defaultdict(list)
    for number, handled in _handled(plan):
        orders[handled.item.order or number].append(handled)
        yield from _item_faults(problem, handled)
    for name, items in orders.items():
        if len({at.item.choice[1] for at in items}) > 1:
            yield f"order {name} goes to more than one station"
        if items[0].terms.together and len({(at.robot, at.dropped) for at in items}) > 1:
            yield f"order {name} does not arrive together"
    yield from _stock_faults([at for items in orders.values() for at in items])
    yield from _slot_faults(problem, list(orders.values()))


def _handled(plan: Plan) -> Iterator[tuple[int, Handled]]:
    for robot, given in zip(plan.robots, plan.problem.robots):
        begun = dict(robot.picks) | {item: t for item, leg, t in robot.actions if leg == 0}
        for number, step in robot.deliveries:
            item = plan.problem.items[number]
            assert item.terms is not None
            first = begun.get(number) if item.carrier is None else None
            yield number, Handled(item, item.terms, robot.name, given.kind, first, step)


def _item_faults(problem: Problem, handled: Handled) -> Iterator[str]:
    (item, terms, robot, kind, begun, _), timed = handled, problem.timed
    assert timed is not None
    source, target = terms.sources[item.choice[0]], terms.targets[item.choice[1]]
    if begun is not None and (item.id, item.spot) != (source.id, timed.spot_of(source.stand)):
        yield f"item {item.id} is not one that order {item.order} asks for"
    if item.station_spot != (target.stand and timed.spot_of(target.stand)):
        yield f"item {item.id} goes where order {item.order} may not"
    if terms.robot not in (None, robot):
        yield f"order {item.order} is for {terms.robot}, but {robot} does it"
    if target.kind != kind or (begun is not None and source.kind != kind):
        yield f"{robot} is not of a kind that may do order {item.order} in that way"
    if begun is not None and begun * problem.step_seconds < terms.not_before - ROUNDING:
        yield f"order {item.order} is begun before its time"


def _leg_faults(plan: Plan) -> Iterator[str]:
    items = plan.problem.items
    for index, robot in enumerate(plan.robots):
        stops = [(t, item, -1) for item, t in (*robot.picks, *robot.drops)]
        stops = sorted(stops + [(t, item, leg) for item, leg, t in robot.actions])
        begins = {item: at for at, (_, item, _) in reversed(list(enumerate(stops)))}
        counts = Counter(item for _, item, _ in stops)
        for number, first in begins.items():
            item = items[number]
            wanted = [(number, leg) for leg in range(len(item.terms.legs if item.terms else ()))]
            done = [stop[1:] for stop in stops[first : first + counts[number]]]
            is_resumed = item.carrier is None or (item.carrier, first) == (index, 0)
            if wanted and (done != wanted or not is_resumed):
                yield f"{robot.name} does not do the legs of order {item.order} one after another"


def _stock_faults(items: list[Handled]) -> Iterator[str]:
    sources = [at.terms.sources[at.item.choice[0]] for at in items if at.begun is not None]
    counted = [source for source in sources if source.stock is not None]
    picks = Counter(source.id for source in counted)
    for name, stock in {source.id: source.stock or 0 for source in counted}.items():
        if picks[name] > stock:
            yield f"item {name} is picked {picks[name]} times, but there are {stock}"


def _slot_faults(problem: Problem, orders: list[list[Handled]]) -> Iterator[str]:
    changes: dict[tuple, list[tuple[int, int]]] = defaultdict(list)
    for items in orders:
        first = items[0]
        target = first.terms.targets[first.item.choice[1]]
        if target.slots is not None:
            end = max(at.dropped for at in items) + problem.drop_steps_of(first.item)
            begin = min(at.begun or 0 for at in items)
            changes[target.name, target.slots] += [(begin, 1), (end, -1)]
    for (name, slots), own in changes.items():
        begun = 0
        for step, change in sorted(own):
            begun += change
            if begun > slots:
                yield f"{begun} orders are begun for {name} at step {step}, which has {slots} slots"
