"""Buildings as their users would write them: a scenario file with a map or lanes for each level."""

import json
import math
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml
from mixed.trials import PIXEL, floor_with
from PIL import Image

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.site.site import Site

WIDTH, HEIGHT = 18.0, 10.0
TRUCK = {"footprint": [[0.6, 0.3], [-0.4, 0.3], [-0.4, -0.3], [0.6, -0.3]], "reverse_speed": 0.4}


def write_map(folder, name, *walls, size=(WIDTH, HEIGHT)):
    """Each wall is left, bottom, right and top."""
    pixels = np.where(floor_with(*size, *walls).pixels[::-1], 0, 254).astype(np.uint8)
    Image.fromarray(pixels).save(folder / f"{name}.pgm")
    keys = {"image": f"{name}.pgm", "resolution": PIXEL, "origin": [0, 0, 0], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.2}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(keys))
    return f"{name}.yaml"


def write_lanes(folder, name, *lines, both_ways=True):
    """Each line is a list of points."""
    ids = {point: n for n, point in enumerate(dict.fromkeys(at for line in lines for at in line))}
    ways = [way for line in lines for way in (*pairwise(line), *pairwise(line[::-1] * both_ways))]
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": point}}
        for point, n in ids.items()
    ]
    features += [
        {
            "properties": {"id": 1000 + n, "startid": ids[start], "endid": ids[end]},
            "geometry": {"type": "LineString", "coordinates": [start, end]},
        }
        for n, (start, end) in enumerate(ways)
    ]
    (folder / f"{name}.geojson").write_text(json.dumps({"features": features}))
    return f"{name}.geojson"


def write_site(folder, **keys):
    data = {"format": 2, "robot_radius": 0.25, "max_speed": 1.0} | keys
    (folder / "site.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(data))))
    return folder / "site.yaml"


def wall_with(*gaps, x=9.0):
    """Across the hall. Each gap is its middle and its width."""
    edges = [0.0, *(y + side * width / 2 for y, width in gaps for side in (-1, 1)), HEIGHT]
    return [(x - 0.1, low, x + 0.1, high) for low, high in zip(edges[::2], edges[1::2])]


def door_in(name, y, width, x=9.0, **more):
    return {"name": name, "line": [[x, y - width / 2], [x, y + width / 2]], **more}


def square(x, y, half):
    return [[x - half, y - half], [x + half, y - half], [x + half, y + half], [x - half, y + half]]


def place(name, x, y, **more):
    return {"name": name, "x": x, "y": y, **more}


def two_rooms(folder, gaps=((5, 1.4),), **keys):
    """With the doors d0, d1 and so on between them."""
    defaults = {
        "map": write_map(folder, "hall", *wall_with(*gaps)),
        "doors": [door_in(f"d{n}", *gap) for n, gap in enumerate(gaps)],
        "robots": [{"name": "a", "start": [2, 2]}],
        "stations": [place("west", 2, 5), place("east", 16, 5)],
    }
    return write_site(folder, **defaults | keys)


def two_levels(folder, **keys):
    lift = place("lift", 9, 9, size=[1.6, 1.6], yaw=-math.pi / 2, travel_time=6, door_time=2)
    defaults = {
        "levels": [{"name": name, "map": write_map(folder, name)} for name in ("down", "up")],
        "lifts": [lift | {"levels": ["down", "up"]}],
        "robots": [{"name": "a", "start": [2, 2]}, {"name": "b", "start": [16, 2], "level": "up"}],
        "stations": [place("dock", 4, 5), place("shelf", 4, 5, level="up")],
    }
    return write_site(folder, **defaults | keys)


def site_at(path):
    return Site(read_scenario(path), driven=True)


def _random_rooms(folder, name, chance):
    """A level's keys, its doors, and points at which a robot may stand for good."""
    gaps = [(y, chance.choice([1.2, 1.6, 2.4])) for y in chance.choice([[5], [2.5, 6]])]
    doors = [door_in(f"{name}_{n}", *gap) for n, gap in enumerate(gaps)]
    spots = [(x, y) for x in (1.5, 4, 14, 16.5) for y in (1.2, 3.6, 6.0)]
    return {"map": write_map(folder, name, *wall_with(*gaps))}, doors, spots


def _random_lanes(folder, name, chance):
    """A ring through two doors, with dead ends for the lifts and for robots."""
    ring = [
        (3, 3),
        (5.5, 3),
        (12.5, 3),
        (15, 3),
        (15, 6.5),
        (12.5, 6.5),
        (5.5, 6.5),
        (3, 6.5),
        (3, 3),
    ]
    spurs = [[(x, 3), (x, 0.5)] for x in (3, 5.5, 12.5, 15)]
    spurs += [[(x, y), (x + dx, y)] for x, dx in ((3, -2.5), (15, 2.5)) for y in (3, 6.5)]
    spurs += [[(x, 6.5), (x, 9)] for x in (3, 15)]
    shafts = [[(x, 6.5), (x, 9)] for x in (5.5, 12.5)]
    doors = [door_in(f"{name}_{n}", y, 1.2) for n, y in enumerate((3, 6.5)[: chance.randint(1, 2)])]
    return (
        {"lanes": write_lanes(folder, name, ring, *spurs, *shafts)},
        doors,
        [at[1] for at in spurs],
    )


def random_keys(folder, chance):
    names, has_lanes = ["L1", "L2", "L3"][: chance.choice([1, 2, 2, 3])], chance.random() < 0.3
    keys = {key: [] for key in ("levels", "doors", "lifts", "zones", "stations", "refuges")}
    spots = []
    for name in names:
        floor, doors, own = (_random_lanes if has_lanes else _random_rooms)(folder, name, chance)
        keys["levels"].append({"name": name} | floor)
        keys["doors"] += [at | {"level": name, "open_time": chance.choice([1, 4])} for at in doors]
        (x, y), *own = chance.sample(own, len(own))
        device = chance.choice(
            [{}, *({"device": f"belt_{name}", "transfers": at} for at in (False, True))]
        )
        keys["stations"].append(place(f"at_{name}", x, y, level=name, **device))
        spots += [(*spot, name) for spot in own]
        rule = chance.choice(
            [
                {},
                {"most_robots": 1},
                {"most_robots": 2},
                {"no_stopping": True},
                {"most_robots": 1, "no_stopping": True},
            ]
        )
        middle = (12.5, 3) if has_lanes else (chance.choice([6.5, 11.5]), 4.5)
        keys["zones"] += [{"polygon": square(*middle, 1.0), "level": name} | rule] if rule else []
    for number, x in enumerate(chance.sample([5.5, 12.5], chance.randint(1, 2)) * (len(names) > 1)):
        shape = chance.choice([{}, {"size": [1.8, 1.8]}, {"size": [1.8, 1.8], "yaw": -math.pi / 2}])
        times = {"travel_time": chance.choice([3, 8]), "door_time": chance.choice([1, 3])}
        levels = names if number == 0 else names[-2:]
        keys["lifts"].append(place(f"lift_{number}", x, 9, levels=levels, **shape, **times))
    chance.shuffle(spots)
    keys["robots"] = [
        {
            "name": f"r{n}",
            "start": spots[-1][:2],
            "level": spots.pop()[2],
            "capacity": chance.randint(1, 3),
        }
        for n in range(chance.randint(2, 3 + len(names)))
    ]
    for number in range(chance.randint(0, 2)):
        keys["refuges"].append(place(f"refuge_{number}", *spots[-1][:2], level=spots.pop()[2]))
    keys["items"] = [
        {"id": f"i{n}", "x": x, "y": y, "level": at}
        for n, (x, y, at) in enumerate((spots * 10)[:10])
    ]
    if not has_lanes and chance.random() < 0.2:
        keys["kinds"], keys["robots"][0]["kind"] = {"truck": TRUCK}, "truck"
    return keys


def random_building(chance):
    with tempfile.TemporaryDirectory() as name:
        return site_at(write_site(Path(name), **random_keys(Path(name), chance)))
