"""Puts orders into the planner's terms: the places among which it may choose."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain

from mampd_ros.model.grid import Place
from mampd_ros.model.order import Order, Where
from mampd_ros.model.scenario import PLAIN_GOODS, Goods, RobotSpec, Scenario
from mampd_ros.model.stances import yaw_on
from mampd_ros.model.terms import Call, Source, Stand, Target, Terms
from mampd_ros.site.layouts.layout import Load
from mampd_ros.site.mixed_layout import for_kind
from mampd_ros.site.site import Site


def needs_terms(order: Order, scenario: Scenario, goods: Mapping[str, Goods]) -> bool:
    """False for plain items or a transport, with one way to do them."""
    if order.timed_keys or scenario.is_mixed:
        return True
    if scenario.station_rules and any(name in scenario.station_rules for name in order.stations):
        return True
    return bool(goods) and any(
        goods.get(name, PLAIN_GOODS)[1:] != PLAIN_GOODS[1:] for name in order.stock_items
    )


def room_for_legs(order: Order) -> int:
    return order.size * max(order.loads_after)


def may_take(order: Order, robot: RobotSpec) -> bool:
    """As far as the order itself says."""
    return order.robot in (None, robot.name) and order.kind in (None, robot.kind)


def kinds_for(site: Site, order: Order, robots: Collection[RobotSpec]) -> list[Site]:
    """The site as each kind has it that the order allows, and that has robots. At least one."""
    if not site.scenario.is_mixed:
        return [site]
    names = {robot.kind for robot in robots if may_take(order, robot)}
    return [own for own in site.kinds if own.kind in names] or [site.kinds[0]]


def for_each_kind(causes: Mapping[str, str]) -> str:
    """One sentence from what keeps each kind from an order."""
    if len(causes) > 1 and len(set(causes.values())) == 1:
        return next(iter(causes.values()))
    return "; ".join(for_kind(name, cause) for name, cause in causes.items())


def merged(own: Sequence[Terms]) -> Terms:
    """From the terms of several kinds, which have no legs."""
    sources, targets = (tuple(chain(*column)) for column in zip(*(at[:2] for at in own)))
    return own[0]._replace(sources=sources, targets=targets)


def stand_at(place: Place, yaw: float | None) -> Stand:
    return Stand(place, yaw_on(place, yaw))


def lack_of_room(order: Order, sizes: Sequence[int], robots: Collection[RobotSpec]) -> str:
    """Why no robot can ever carry it, if so. `sizes` are the least of each of its items."""
    if order.robot is not None and all(robot.name != order.robot for robot in robots):
        return f"there is no robot {order.robot}"
    capacities = {robot.name: robot.capacity for robot in robots if may_take(order, robot)}
    if not capacities:
        return (
            f"{order.robot or 'no robot'} is {'not ' * bool(order.robot)}of the kind {order.kind}"
        )
    most = max(capacities.values()) if order.robot is None else capacities[order.robot]
    needed = sum(sizes) if order.together else max(sizes, default=0)
    if needed <= most:
        return ""
    what = "together, it takes" if needed > max(sizes) else "one load takes"
    who = "no robot has more than" if order.robot is None else f"{order.robot} has"
    return f"{what} room for {needed}, and {who} {most}"


def target_at(site: Site, where: Where | None) -> Target | None:
    """None if robots cannot stop there."""
    scenario, place = site.scenario, None if where is None else site.drop_place(where)
    if where is not None and place is None:
        return None
    name = where if isinstance(where, str) else None
    stand = None if place is None else stand_at(place, scenario.yaw_at(where))
    seconds, slots = scenario.drop_time_at(where), scenario.rules_at(where).slots
    return Target(name, stand, seconds, slots, site.number_of(site.kind))


def terms_of_legs(site: Site, order: Order, done: int = 0) -> Terms | None:
    """Of those after the first so many. None if robots cannot stop at one."""
    scenario, calls = site.scenario, []
    for leg in order.legs[done:]:
        place = site.drop_place(leg.at)
        if place is None:
            return None
        calls.append(
            Call(leg.do, stand_at(place, scenario.yaw_at(leg.at)), scenario.seconds_of(leg))
        )
    end = order.destination
    name, slots = end if isinstance(end, str) else None, scenario.rules_at(end).slots
    kind = site.number_of(site.kind)
    source = Source(order.id, calls[0].stand, 0.0, room_for_legs(order), kind=kind)
    target = Target(name, calls[-1].stand, calls[-1].seconds, slots, kind)
    return Terms((source,), (target,), tuple(calls), done, order.robot)


def load_on(site: Site, order: Order, terms: Terms, seconds: float | None) -> Load:
    """`seconds` are those of a plan by which it is due."""
    source, target = terms.sources[0], terms.targets[0]
    end, end_yaw = target.stand or (None, None)
    return Load(
        source.id,
        source.stand.place,
        order.id or None,
        end,
        yaw=source.stand.yaw,
        station_yaw=end_yaw,
        due=site.due_step(seconds, target.seconds),
        priority=order.priority,
        is_transport=order.is_transport,
        terms=terms,
    )


def all_with_terms(site: Site, loads: Iterable[Load]) -> list[Load]:
    """If one has terms, the plain ones get theirs."""
    loads = list(loads)
    if not any(load.terms for load in loads):
        return loads
    body, ruled = site.body, site.scenario.station_rules
    names = {place: name for name, place in site.stations.items() if place and name not in ruled}

    def terms_of(load: Load) -> Terms:
        source = Source(load.id, Stand(load.place, load.yaw), body.pick_time)
        end = None if load.station is None else Stand(load.station, load.station_yaw)
        return Terms(
            (source,), (Target(names.get(end.place) if end else None, end, body.drop_time),)
        )

    return [load if load.terms else load._replace(terms=terms_of(load)) for load in loads]
