"""Fuzzes the readers of scenarios, lanes, plans and requests. Any error but ours is a fault.

For a long run: python test/fuzzing.py ROUNDS SEED
"""

import json
import logging
import random
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from lane_samples import BUILDING, NAV_GRAPH, OLD_PLANT, PLANT, SHED, lif, lif_line, route_graph
from mutants import mutated, renumbered
from sketches import ROOT

from mampd_ros import InputError, MampdError, load_plan, load_problem
from mampd_ros.fleet.requests.orders import Unreadable
from mampd_ros.formats.messages.requests import read_commands, read_orders
from mampd_ros.formats.scenario.scenario_file import load_site

LANE_FILES = {"nav2": route_graph(), "rmf": BUILDING, "opentcs": PLANT, "lif": lif()}
LANE_FILES |= {"nav graph": NAV_GRAPH, "old plant": OLD_PLANT, "locations": SHED}
LANE_FILES["lif stations"] = json.dumps(lif_line(reentryAllowed=False, vehicleOrientation=1.5))
SITE_FILES = ["lanes/site.yaml", "lanes/orders.csv", "lanes/ring.geojson", "terms/items.csv"]
SITE_FILES += [
    f"{sort}/{name}"
    for sort in ("terms", "kinds", "building")
    for name in ("site.yaml", "plan.json")
]
ON_LANES = """
lanes: {file: lane_file, whole: true}
robot_radius: 0.25
snap_distance: 3
robots: [{name: a, start: [0, 0]}]
"""
MESSAGES = {
    read_orders: b"""[{"id": "t", "from": "dock", "to": [12.0, 3.5], "due": 1797802400,
        "action_parameters": {"height": 0.4, "tags": ["a", true]}},
        {"id": "l", "lines": [{"sku": "b", "quantity": 3}], "to_any": ["p", "q"], "together": true,
         "not_before": "2027-01-04T06:00:00+01:00", "kind": "tote", "meta": {"wave": 7}},
        {"id": "m", "size": 4, "legs": [{"at": {"x": 1, "y": 2, "level": "up"}, "do": "pick"},
         {"at": "gate", "do": "drop", "seconds": 5}]},
        {"id": "t", "amend": {"priority": 5, "due": null, "to": "dock"}}]""",
    read_commands: b"""[{"id": 1, "command": "settle", "stop": "s", "done": true},
        {"id": 2, "command": "block", "name": "b", "polygon": [[0, 0], [2, 0], [2, 1], [0, 1]]},
        {"id": 4, "command": "goto", "robot": "r", "to": [1, 2]}, {"id": 5, "command": "reload"},
        {"id": 3, "command": "add_robot", "robot": {"name": "r", "start": [1, 2], "charge": 1}}]""",
}


def fuzz_file(folder, name, rounds, seed=0):
    """Returns how many mutants were refused. The one that caused a fault stays in the folder."""
    chance, refused = random.Random(seed), 0
    shutil.copytree(ROOT / "test/stored", folder, dirs_exist_ok=True)
    opened = folder / Path(name).with_name("site.yaml")
    if name in LANE_FILES:
        (folder / "site.yaml").write_text(ON_LANES)
        path, original, load = folder / "lane_file", LANE_FILES[name].encode(), load_site
    else:
        path, original, load = folder / name, (folder / name).read_bytes(), load_problem
    if name.endswith("plan.json"):
        opened, load = path, load_plan
    for _ in range(rounds):
        path.write_bytes(chance.choice([mutated, renumbered])(chance, original))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)  # a NaN must not pass in silence
                load(opened)
        except MampdError as error:
            refused += 1
            assert not isinstance(error, InputError) or str(folder) in str(error)
    return refused


def fuzz_messages(rounds, seed=0):
    chance, refused = random.Random(seed), 0
    for _ in range(rounds):
        for read, original in MESSAGES.items():
            text = chance.choice([mutated, renumbered])(chance, original).decode(errors="replace")
            reasons = [entry.reason for entry in read(text) if isinstance(entry, Unreadable)]
            assert all(reason.encode().startswith((b"orders", b"commands")) for reason in reasons)
            refused += bool(reasons)
    return refused


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    rounds, seed = map(int, sys.argv[1:])
    print("messages", fuzz_messages(10 * rounds, seed), "refused", flush=True)
    for name in (*LANE_FILES, *SITE_FILES):
        folder = Path(tempfile.mkdtemp())
        print(name, "in", folder, end=": ", flush=True)
        print(fuzz_file(folder, name, rounds, seed), "refused")
        shutil.rmtree(folder)
