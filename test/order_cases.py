"""Small sites with orders of every kind."""

import random
from dataclasses import replace

from sketches import raster_of

from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Leg, Line, Order
from mampd_ros.model.scenario import Body, Goods, RobotSpec, Scenario, StationRules
from mampd_ros.site.site import Site

HALL = """
    ..............
    ..............
    ...###..###...
    ..............
    ..............
    ...###..###...
    ..............
    ..............
"""
KINDS = ("together", "to_any", "lines", "size", "robot", "not_before", "legs", "slots")


def hall(orders=None, capacities=(2, 2), goods=None, rules=None, **more):
    """With robots A, B, ..., the stations west, north and east, and the items 1 to 4."""
    robots = [
        RobotSpec(chr(65 + n), Pose(0.5, 0.5 + 2.3 * n), None, own)
        for n, own in enumerate(capacities)
    ]
    return Site(
        Scenario(
            Body(0.3),
            tuple(robots),
            raster_of(HALL),
            stations={"west": (2.0, 4.0), "north": (7.0, 7.4), "east": (13.4, 4.0)},
            items={"1": (3.5, 1.5), "2": (9.5, 1.5), "3": (4.5, 6.5), "4": (10.5, 6.5)},
            orders=orders and tuple(orders),
            model="timed",
            goods={name: Goods(*own) for name, own in (goods or {}).items()},
            station_rules={name: StationRules(**own) for name, own in (rules or {}).items()},
            **more,
        )
    )


def order_of(name, kind, chance, scenario, now=0.0):
    """One of a kind, for any site. Its articles are "a" and "b"."""
    stations, items = list(scenario.stations), list(scenario.items)
    some = tuple(chance.sample(stations, min(len(stations), 2)))
    plain = Order(name, (chance.choice(items),), some[0] if some else None)
    places = [*stations, *scenario.items.values()]
    if kind == "together":
        return replace(plain, items=tuple(chance.choices(items, k=2)), together=True)
    if kind == "to_any" and some:
        return replace(plain, station=None, to_any=some)
    if kind == "lines":
        line, ends = (
            Line(chance.choice("ab"), chance.randint(1, 2)),
            some[: 2 * chance.randint(0, 1)],
        )
        station = None if ends else plain.station
        return Order(name, (), station, lines=(line,), to_any=ends, together=chance.random() < 0.5)
    if kind == "size":
        return replace(plain, items=(name,), origin=chance.choice(places), size=2)
    if kind == "robot":
        return replace(plain, robot=chance.choice(scenario.robots).name)
    if kind == "not_before":
        return replace(plain, not_before=now + chance.uniform(5, 60))
    if kind == "legs":
        middle = chance.choice([("scan", 2.0), ("wait", 3.0), (None, None)])
        actions = chance.choice(
            [[("pick", None), middle, ("drop", None)], [middle, ("look", None)]]
        )
        return Order(name, (name,), legs=tuple(Leg(chance.choice(places), *at) for at in actions))
    return plain


def tiny_case(seed, most_tasks=4):
    """Two robots, and a few orders of different kinds. The first is of the seed's kind."""
    chance = random.Random(seed)
    rules = {"west": {"drop_time": chance.choice([1, 8])}, "north": {"pick_time": 3}}
    kinds = [KINDS[seed % len(KINDS)], *chance.sample(KINDS, len(KINDS))]
    scenario = hall(capacities=(chance.randint(2, 3), 2), rules=rules).scenario
    cells = [(x + 0.5, y + 0.5) for x in range(3, 13) for y in (1, 3, 4, 6)]
    scenario = replace(scenario, items=dict(zip("1234", chance.sample(cells, 4))))
    orders = []
    for number, kind in enumerate(kinds):
        order = order_of(f"o{number}", kind, chance, scenario)
        if sum(len(at.units) for at in (*orders, order)) <= most_tasks:
            orders.append(order)
            if kind == "slots":
                rules = {name: rules.get(name, {}) | {"slots": 1} for name in scenario.stations}
    named = [name for order in orders for name in order.stock_items]
    goods = {
        name: Goods(sku, named.count(name) + chance.choice([1, 4] if name in "13" else [3, 4]))
        for name, sku in zip("1234", "aabb")
    }
    own = {name: StationRules(**keys) for name, keys in rules.items()}
    return Site(replace(scenario, orders=tuple(orders), goods=goods, station_rules=own))
