"""Orders for a simulation."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count

from mampd_ros.model.errors import InputError
from mampd_ros.model.order import Line, Order
from mampd_ros.model.scenario import PLAIN_GOODS, Scenario


def random_orders(
    scenario: Scenario, per_hour: float, most_items: int, seed: int
) -> Iterator[Order]:
    """An endless Poisson stream. Orders go to a random station, if there are any.

    They ask for a stock item by its article, if it has one.
    """
    if not scenario.items:
        raise InputError("the scenario has no items to order")
    chance, time = random.Random(seed), 0.0
    items = list(scenario.items)
    stations: list[str | None] = [*scenario.stations] or [None]
    for number in count(1):
        time += chance.expovariate(per_hour / 3600)
        wanted = chance.choices(items, k=chance.randint(1, most_items))
        skus = [scenario.goods.get(name, PLAIN_GOODS).sku for name in wanted]
        named = tuple(name for name, sku in zip(wanted, skus) if sku is None)
        lines = tuple(Line(*line) for line in Counter(filter(None, skus)).items())
        yield Order(f"o-{number}", named, chance.choice(stations), at=time, lines=lines)


def from_now_on(orders: Iterator[Order]) -> Iterator[Order]:
    """The same stream, with no wait for its first order."""
    first = next(orders)
    return (replace(order, at=order.at - first.at) for order in chain([first], orders))
