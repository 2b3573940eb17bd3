"""Judges orders with terms by what robots have truly done."""

from collections import Counter, defaultdict
from typing import NamedTuple


class Deed(NamedTuple):
    robot: str
    id: str
    kind: str
    item: str
    order: str
    station: str | None

    @staticmethod
    def of(robot, stop):
        """From an entry of its stops."""
        return Deed(robot, *(stop[key] for key in Deed._fields[1:]))

    @property
    def number(self):
        return int(self.id.rsplit("/", 3)[1])


def faults_of(orders, deeds, goods):
    """Of orders that are done, with no robot lost meanwhile. `deeds` are in their order."""
    by_order, by_robot = defaultdict(list), defaultdict(list)
    for deed in deeds:
        by_order[deed.order].append(deed)
        by_robot[deed.robot].append(deed)
    for order in orders:
        own = by_order[order.id]
        robots = {deed.robot for deed in own}
        if order.robot and robots - {order.robot}:
            yield f"{order.id} was done by {robots}"
        if (order.together or order.legs) and len(robots) > 1:
            yield f"{order.id} was shared by {robots}"
        elif order.legs:
            yield from _leg_faults(order, own, by_robot[own[0].robot] if own else [])
        else:
            yield from _item_faults(order, own, goods)


def _leg_faults(order, own, of_robot):
    wanted = [(n, leg.do) for n, leg in enumerate(order.legs) if leg.do not in (None, "wait")]
    if [(deed.number, deed.kind) for deed in own] != wanted:
        yield f"the legs of {order.id} were {own}"
    elif own and of_robot.index(own[-1]) - of_robot.index(own[0]) != len(own) - 1:
        yield f"something came between the legs of {order.id}"


def _item_faults(order, own, goods):
    kinds, units = [deed.kind for deed in own], range(len(order.units))
    if Counter((deed.number, deed.kind) for deed in own) != Counter(
        (unit, kind) for unit in units for kind in ("pick", "drop")
    ):
        yield f"the stops of {order.id} were {own}"
    if order.together and kinds != sorted(kinds, reverse=True):
        yield f"part of {order.id} was dropped before the rest was picked"
    stations = {deed.station for deed in own if deed.kind == "drop"}
    if len(stations) > 1 or (order.to_any and not stations <= set(order.to_any)):
        yield f"{order.id} went to {stations}"
    for deed in (deed for deed in own if order.article_of(deed.number)):
        if goods[deed.item].sku != order.article_of(deed.number):
            yield f"{order.id} got {deed.item}"


def stock_after(goods, deeds):
    picks = Counter(deed.item for deed in deeds if deed.kind == "pick")
    counted = {name: own.quantity for name, own in goods.items() if own.quantity is not None}
    return {name: quantity - picks[name] for name, quantity in counted.items()}
