"""Small sites of several sorts, and random edits of their files."""

import copy
import json
import math
from itertools import pairwise

from buildings.sites import TRUCK, door_in, place, square, write_lanes, write_map, write_site

from mampd_ros.formats.scenario.scenario_file import read_scenario

SITES = ("hall", "steps", "mixed", "lanes", "mixed lanes", "levels")
XS, YS = (2, 6, 12, 16), (2, 5, 8)
RACKS = [(7.5, 3.2, 10.5, 3.8), (7.5, 6.2, 10.5, 6.8)]
WAYS = [
    *(((a, y), (b, y)) for y in YS for a, b in pairwise(XS)),
    *(((x, a), (x, b)) for x in XS for a, b in pairwise(YS)),
]
BAYS = [(2, 2), (16, 2), (2, 8), (16, 8), (6, 8), (12, 2)]


def _on_a_way(chance):
    (x1, y1), (x2, y2) = chance.choice(WAYS)
    share = chance.uniform(0.25, 0.75)
    return {"x": round(x1 + share * (x2 - x1), 2), "y": round(y1 + share * (y2 - y1), 2)}


def _beside(bay):
    return bay[0], bay[1] + (1.3 if bay[1] > 5 else -1.3)


class SiteFile:
    """`keys` and `ways` are those of the last edit that was taken."""

    def __init__(self, folder, kind, chance):
        self.folder, self.kind, self.chance = folder, kind, chance
        self.keys, self.ways = self._first_keys(), list(WAYS)

    def _first_keys(self):
        chance, kind = self.chance, self.kind
        keys = {
            "robots": [
                {"name": f"r{n}", "start": list(_beside(bay)), "capacity": 2}
                for n, bay in enumerate(BAYS[:4])
            ],
            "stations": [place("west", 2, 5), place("east", 16, 5)],
            "items": [{"id": f"i{n}", **_on_a_way(chance)} for n in range(10)],
            "map": write_map(self.folder, "hall", *RACKS),
        }
        if kind == "steps":
            return keys | {"model": "steps"}
        if kind == "hall":
            battery = {"drive_time": 900, "charge_time": 100}
            keys |= {"battery": battery, "chargers": [place("c", 9, 0.8), place("d", 9, 9.2)]}
        if "mixed" in kind:
            keys["kinds"] = {"truck": TRUCK}
            keys["robots"][0] |= {"kind": "truck", "start": [2, 0.9, math.pi / 2]}
        if kind == "levels":
            floor = keys.pop("map")
            lift = place(
                "lift", 9, 9, size=[1.6, 1.6], yaw=-math.pi / 2, travel_time=4, door_time=1
            )
            keys["levels"] = [{"name": name, "map": floor} for name in ("down", "up")]
            keys["lifts"] = [lift | {"levels": ["down", "up"]}]
            keys["items"][0]["level"] = keys["items"][1]["level"] = "up"
        return keys | {"zones": [], "doors": []}

    def write(self, keys, ways):
        if "lanes" in self.kind:
            bays = [(bay, (bay[0], 0.7 if bay[1] < 5 else 9.3)) for bay in BAYS]
            lanes = write_lanes(self.folder, "lanes", *([*way] for way in (*bays, *WAYS)))
            keys = keys | {"lanes": _only(self.folder / lanes, set(WAYS) - set(ways))}
        return read_scenario(write_site(self.folder, **keys))

    def edited(self, name):
        """The name of an edit, with the keys and the ways after it."""
        chance, keys, ways = self.chance, copy.deepcopy(self.keys), list(self.ways)
        edits = ["station", "item", "new station", "no station", "no item", "depot", "robot"]
        edits += ["zone", "door"] * (self.kind != "steps") + ["lane"] * 3 * ("lanes" in self.kind)
        edits += ["charger"] * ("chargers" in keys) + ["lift"] * ("lifts" in keys)
        edit, spot = chance.choice(edits), _on_a_way(chance)
        if edit in ("station", "item"):
            chance.choice(keys[f"{edit}s"]).update(spot)
        elif edit == "new station":
            keys["stations"].append({"name": name, **spot})
        elif edit in ("no station", "no item") and len(rows := keys[f"{edit[3:]}s"]) > 2:
            rows.remove(chance.choice(rows))
        elif edit in ("depot", "robot"):
            bay = list(_beside(chance.choice(BAYS)))
            keys["robots"] += [{"name": name, "start": bay}] * (edit == "robot")
            keys["robots"][chance.randrange(1, 4)] |= {"depot": bay} if edit == "depot" else {}
        elif edit == "charger":
            chance.choice(keys["chargers"])["x"] = round(chance.uniform(7.5, 10.5), 2)
        elif edit == "lift":
            keys["lifts"][0]["travel_time"] = chance.randint(3, 6)
        elif edit == "zone":
            rule = chance.choice([{"max_speed": 0.4}, {"most_robots": 2}, {"direction": 0}])
            zone = {"name": name, "polygon": square(9, chance.choice(YS), 1), **rule}
            keys["zones"] = [zone] * chance.randint(0, 1)
        elif edit == "door":
            keys["doors"] = [door_in(name, 5, 2.4, open_time=1)] * chance.randint(0, 1)
        elif edit == "lane":
            gone = chance.choice(WAYS)
            ways = [way for way in WAYS if way != gone]
        return edit, keys, ways

    def some_order(self):
        """Its items and its station."""
        items = self.chance.sample(self.keys["items"], self.chance.randint(1, 2))
        return [at["id"] for at in items], self.chance.choice(self.keys["stations"])["name"]


def _only(path, gone):
    """Takes some ways out of a lane file, and leaves the ids of the others."""
    graph = json.loads(path.read_text())
    gone = {frozenset(way) for way in gone}

    def stays(shape):
        return shape["type"] == "Point" or frozenset(map(tuple, shape["coordinates"])) not in gone

    graph["features"] = [at for at in graph["features"] if stays(at["geometry"])]
    path.write_text(json.dumps(graph))
    return path.name
