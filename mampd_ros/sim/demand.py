"""Orders for a simulation."""

import random
from collections.abc import Iterator
from itertools import count

from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import Order, Scenario


def random_orders(
    scenario: Scenario, per_hour: float, most_items: int, seed: int
) -> Iterator[Order]:
    """An endless Poisson stream. Orders go to a random station, if there are any."""
    if not scenario.items:
        raise InputError("the scenario has no items to order")
    chance, time = random.Random(seed), 0.0
    items = list(scenario.items)
    stations: list[str | None] = [*scenario.stations] or [None]
    for number in count(1):
        time += chance.expovariate(per_hour / 3600)
        wanted = chance.choices(items, k=chance.randint(1, most_items))
        yield Order(f"o-{number}", tuple(wanted), chance.choice(stations), at=time)
