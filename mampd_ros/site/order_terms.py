"""Puts orders into the planner's terms: the places among which it may choose."""

from collections.abc import Iterable, Mapping, Sequence

from mampd_ros.model.order import Order, Where
from mampd_ros.model.scenario import PLAIN_GOODS, Goods, Scenario
from mampd_ros.model.terms import Call, Source, Stand, Target, Terms
from mampd_ros.site.layouts.layout import Load
from mampd_ros.site.site import Site


def needs_terms(order: Order, scenario: Scenario, goods: Mapping[str, Goods]) -> bool:
    """False for plain items or a transport, with one way to do them."""
    if order.timed_keys:
        return True
    if scenario.station_rules and any(name in scenario.station_rules for name in order.stations):
        return True
    return bool(goods) and any(
        goods.get(name, PLAIN_GOODS)[1:] != PLAIN_GOODS[1:] for name in order.stock_items
    )


def room_for_legs(order: Order) -> int:
    return order.size * max(order.loads_after)


def lack_of_room(order: Order, sizes: Sequence[int], capacities: Mapping[str, int]) -> str:
    """Why no robot can ever carry it, if so. `sizes` are the least of each of its items."""
    if order.robot is not None and order.robot not in capacities:
        return f"there is no robot {order.robot}"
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
    stand = None if place is None else Stand(place, scenario.yaw_at(where))
    return Target(name, stand, scenario.drop_time_at(where), scenario.rules_at(where).slots)


def terms_of_legs(site: Site, order: Order, done: int = 0) -> Terms | None:
    """Of those after the first so many. None if robots cannot stop at one."""
    scenario, calls = site.scenario, []
    for leg in order.legs[done:]:
        place = site.drop_place(leg.at)
        if place is None:
            return None
        calls.append(Call(leg.do, Stand(place, scenario.yaw_at(leg.at)), scenario.seconds_of(leg)))
    end = order.destination
    name, slots = end if isinstance(end, str) else None, scenario.rules_at(end).slots
    source = Source(order.id, calls[0].stand, 0.0, room_for_legs(order))
    target = Target(name, calls[-1].stand, calls[-1].seconds, slots)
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
