"""Reloads in a busy shift of VDA 5050 vehicles, judged from what the vehicles did."""

import random
from collections import Counter

from peers.houses import House
from peers.model_vehicle import Model20, Model30, ModelVehicle

from mampd_ros.model.errors import InputError
from mampd_ros.site.site import Site
from reloads.edits import SiteFile

OPEN_ORDERS = 8


def vehicle_reload_trial(folder, kind, seed, reloads):
    """With an odd seed, a tenth of the messages is lost."""
    chance, counts, orders = random.Random(seed), Counter(), {}
    file = SiteFile(folder, kind, chance)
    site = Site(file.write(file.keys, file.ways), driven=True)
    house = House(site, loss=0.1 * (seed % 2), seed=seed, makes=(ModelVehicle, Model20, Model30))
    while counts["reloads"] < reloads:
        for _ in range(OPEN_ORDERS - len(house.runtime.fleet.book.jobs)):
            name, (items, station) = f"o{len(orders)}", file.some_order()
            house.order(name, items, station=station)
            orders[name] = items
        house.wait(chance.uniform(1, 10))
        _, keys, ways = file.edited(f"n{counts['reloads']}")
        try:
            answer = house.reload(file.write(keys, ways))
        except InputError:  # as when two robots have one start
            continue
        counts.update(["reloads", "accepted" if answer.ok else "refused"])
        if answer.ok:
            file.keys, file.ways = keys, ways
    house.finish(1500)
    ends = {name: house.fleet_api.find(name).status for name in orders}
    once = Counter(
        (name, str(number), kind)
        for name, items in orders.items()
        for number in range(len(items) * (ends[name].state == "done"))
        for kind in ("pick", "drop")
    )
    assert house.handled() == once and house.refused() == []
    assert house.runtime.snapshot().internal_error == ""
    for status in (at for at in ends.values() if at.state != "done"):  # as soon as it came
        assert status.finished - status.created < 1 and "unreachable" in status.reason, status
    return counts + Counter(status.state for status in ends.values())
