"""Kills the node among orders of every kind, and judges what the robots and the journal have."""

import random
from typing import NamedTuple

import yaml
from oracles.order_judge import faults_of, stock_after
from order_cases import KINDS, order_of

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.work.stock import Stock
from mampd_ros.formats.samples import shipped
from mampd_ros.formats.scenario.order_records import order_data
from mampd_ros.formats.scenario.records import place_rows
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.building.sheet import Sheet
from peers.over_dds import survive_kills


class Outcome(NamedTuple):
    accepted: int
    lost: list[str]
    stops: int
    faults: list[str]
    stock_adds_up: bool
    closest: float


def write_site(path):
    """The second sample site without its orders, and with the articles of `order_of`."""
    plant = shipped("maps/plant.yaml")
    sample, items = yaml.safe_load(plant.read_text()), read_scenario(plant).items
    rows = place_rows(items, {}, "id", Sheet())
    sample["items"] = [row | {"sku": "ab"[n % 2], "quantity": 9} for n, row in enumerate(rows)]
    sample |= {"map": str(plant.with_name(sample["map"])), "orders": None}
    path.write_text(yaml.safe_dump(sample))


def kills_among_terms(client, folder, count, speed):
    path, chance, orders, deeds = folder / "site.yaml", random.Random(0), [], []
    write_site(path)
    scenario = read_scenario(path)

    def order_for(name):
        kind = KINDS[len(orders) % len(KINDS)]
        now = max(status["created"] or 0.0 for status in client.statuses.values())
        orders.append(order_of(name, kind, chance, scenario, now))
        return order_data(orders[-1])

    accepted, done, _, closest = survive_kills(
        client, path, folder / "j.db", count, speed, order_for=order_for, deeds=deeds
    )
    faults = list(faults_of([at for at in orders if at.id in done], deeds, scenario.goods))
    journal = Journal(folder / "j.db")
    left = {name: own.quantity for name, own in Stock(CurrentSite(scenario), journal).goods.items()}
    journal.close()
    adds_up = left == stock_after(scenario.goods, deeds)
    return Outcome(len(accepted), sorted(accepted - done), len(deeds), faults, adds_up, closest)
