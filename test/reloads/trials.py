"""Busy shifts whose scenario is edited and reloaded at random moments, judged from the world."""

import copy
import json
import math
import random
from collections import Counter
from itertools import pairwise

from buildings.sites import TRUCK, door_in, place, square, write_lanes, write_map, write_site
from peers.disks import facts
from runs import Run

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.errors import InputError
from mampd_ros.sim.faults import Faults
from mampd_ros.site.site import Site

SITES = ("hall", "steps", "mixed", "lanes", "mixed lanes", "levels")
XS, YS = (2, 6, 12, 16), (2, 5, 8)
RACKS = [(7.5, 3.2, 10.5, 3.8), (7.5, 6.2, 10.5, 6.8)]
WAYS = [
    *(((a, y), (b, y)) for y in YS for a, b in pairwise(XS)),
    *(((x, a), (x, b)) for x in XS for a, b in pairwise(YS)),
]
BAYS = [(2, 2), (16, 2), (2, 8), (16, 8), (6, 8), (12, 2)]
OPEN_ORDERS = 8


def _on_a_way(chance):
    (x1, y1), (x2, y2) = chance.choice(WAYS)
    share = chance.uniform(0.25, 0.75)
    return {"x": round(x1 + share * (x2 - x1), 2), "y": round(y1 + share * (y2 - y1), 2)}


def _beside(bay):
    return bay[0], bay[1] + (1.3 if bay[1] > 5 else -1.3)


class Shift:
    def __init__(self, folder, kind, seed):
        self.folder, self.kind, self.chance = folder, kind, random.Random(seed)
        self.ways, self.counts, self.sent = list(WAYS), Counter(), 0
        self.keys = self._first_keys()
        faults = Faults(delay_chance=0.02, longest_delay=3, stop_failures=0.02 * (seed % 2))
        self.run = Run(Site(self._written(self.keys, self.ways), driven=True), faults=faults)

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

    def _written(self, keys, ways):
        if "lanes" in self.kind:
            bays = [(bay, (bay[0], 0.7 if bay[1] < 5 else 9.3)) for bay in BAYS]
            lanes = write_lanes(self.folder, "lanes", *([*way] for way in (*bays, *WAYS)))
            keys = keys | {"lanes": _only(self.folder / lanes, set(WAYS) - set(ways))}
        return read_scenario(write_site(self.folder, **keys))

    def _edited(self):
        """The name of an edit, with the keys and the ways after it."""
        chance, keys, ways = self.chance, copy.deepcopy(self.keys), list(self.ways)
        edits = ["station", "item", "new station", "no station", "no item", "depot", "robot"]
        edits += ["zone", "door"] * (self.kind != "steps") + ["lane"] * 3 * ("lanes" in self.kind)
        edits += ["charger"] * ("chargers" in keys) + ["lift"] * ("lifts" in keys)
        edit, spot, name = chance.choice(edits), _on_a_way(chance), f"n{self.counts['reloads']}"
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

    def _keep_busy(self, seconds):
        run, chance, end = self.run, self.chance, self.run.now + seconds
        while run.now < end:
            if len(run.tally.open_since) < OPEN_ORDERS:
                self.sent += 1
                items = [at["id"] for at in chance.sample(self.keys["items"], chance.randint(1, 2))]
                run.order(
                    f"o{self.sent}", items, station=chance.choice(self.keys["stations"])["name"]
                )
            run.wait(0.25)
            assert all(run.fleet.book.loads[at.name] <= at.spec.capacity for at in run.fleet.robots)
        for robot in run.fleet.robots:
            run.runtime.timed_path(robot.name)

    def reload_once(self):
        self._keep_busy(self.chance.uniform(1, 10))
        run, (edit, keys, ways) = self.run, self._edited()
        try:
            scenario = self._written(keys, ways)
        except InputError:  # as when two robots have one start
            return
        site, outings = (
            run.runtime.current.site,
            {at: at.itinerary != () for at in run.fleet.robots},
        )
        before, answer = facts(run), run.reload(scenario)
        self.counts.update(["reloads", "accepted" if answer.ok else "refused"])
        if answer.ok:
            self.keys, self.ways = keys, ways
            stopped = sum(
                was and not at.itinerary and "site changed" in at.cause
                for at, was in outings.items()
            )
            self.counts.update({f"{edit}: reloads": 1, f"{edit}: robots stopped": stopped})
        else:
            after = facts(run)
            assert run.runtime.current.site is site and (after[1], after[3]) == (
                before[1],
                before[3],
            )
            assert [robot[0] for robot in after[0]] == [robot[0] for robot in before[0]]
            run.written = site.scenario
            self.counts[f"{edit}: refused"] += 1

    def finish(self):
        """An order may be rejected only if it was out of reach when it came, or its pick failed."""
        run = self.run
        run.until(lambda: run.is_finished, 1500)
        planned = {status.id for status in run.heard if status.state == "planned"}
        lost = [at for at in run.heard if at.state == "rejected" and at.id in planned]
        assert [at for at in lost if "failed" not in at.reason] == []
        breaches = run.world.gate_judge.breaches
        assert all(at.is_excused for at in breaches), breaches
        assert run.runtime.snapshot().internal_error == ""
        self.counts.update(orders=run.tally.done, rejected=run.tally.rejected)


def _only(path, gone):
    """Takes some ways out of a lane file, and leaves the ids of the others."""
    graph = json.loads(path.read_text())
    gone = {frozenset(way) for way in gone}

    def stays(shape):
        return shape["type"] == "Point" or frozenset(map(tuple, shape["coordinates"])) not in gone

    graph["features"] = [at for at in graph["features"] if stays(at["geometry"])]
    path.write_text(json.dumps(graph))
    return path.name


def reload_trial(folder, kind, seed, reloads):
    shift = Shift(folder, kind, seed)
    while shift.counts["reloads"] < reloads:
        shift.reload_once()
    shift.finish()
    return shift.counts
