"""Problems and sites drawn as text.

`#` is a wall, a capital a robot's start, its small letter its depot (default: the start), a digit
an item, and `$` a station.
"""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from mampd_ros import Options, solve
from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.instance import build_instance
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Grid
from mampd_ros.model.problem import Item, Problem, Robot
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.site.site import Site

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "maps/warehouse.yaml"


def _read(text):
    rows = text.split()
    marks = {mark: (r, c) for r, row in enumerate(rows) for c, mark in enumerate(row)}
    return np.array([[mark != "#" for mark in row] for row in rows]), dict(sorted(marks.items()))


def problem_of(text, capacity=9, **more):
    free, marks = _read(text)
    robots = [
        Robot(m, c, marks.get(m.lower(), c), capacity) for m, c in marks.items() if m.isupper()
    ]
    items = [Item(m, c, station=marks.get("$")) for m, c in marks.items() if m.isdigit()]
    return Problem(Grid.of_cells(free), tuple(robots), tuple(items), **more)


def raster_of(text):
    return Raster(np.where(_read(text)[0][::-1], 0, 100).astype(np.int8), 1.0, Pose())


def site_of(text, capacity=2, model="steps", **body):
    free, marks = _read(text)
    points = {mark: (c + 0.5, len(free) - r - 0.5) for mark, (r, c) in marks.items()}
    robots = [
        RobotSpec(m, Pose(*p), points.get(m.lower()), capacity)
        for m, p in points.items()
        if m.isupper()
    ]
    items = {mark: point for mark, point in points.items() if mark.isdigit()}
    stations = {"pack": points["$"]} if "$" in points else {}
    parts = tuple(robots), raster_of(text), None, stations, items
    return Site(Scenario(Body(0.3, **body), *parts, model=model))


def random_problem(seed, shape=(3, 3), robots=2, items=2, walls=0.15, **fixed):
    """Anything goes: shared cells, items on depots, unequal capacities, rooms apart."""
    chance = random.Random(seed)
    cells = [(r, c) for r in range(shape[0]) for c in range(shape[1])]
    cells = chance.sample(cells, max(round(len(cells) * (1 - walls)), robots + 1))
    free = np.zeros(shape, bool)
    free[tuple(zip(*cells))] = True
    ends = zip(chance.sample(cells, robots), chance.sample(cells, robots))
    least = -(-items // robots)
    fleet = [Robot(f"r{n}", *pair, chance.randint(least, least + 2)) for n, pair in enumerate(ends)]
    things = [Item(str(n), chance.choice(cells)) for n in range(items)]
    drawn = {"pick_steps": chance.choice([0, 0, 1, 2]), "safety_steps": chance.choice([0, 0, 1, 2])}
    return Problem(Grid.of_cells(free), tuple(fleet), tuple(things), **(drawn | fixed))


def plan_of(problem, objective="flowtime", method="auto", iterations=1000, **more):
    return solve(
        problem, Options(objective, method, iterations=iterations, **({"threads": 1} | more))
    )


def counted(iterations):
    return Budget.begin(0, iterations)


def instance_of(problem, objective="flowtime"):
    with ThreadPoolExecutor(1) as pool:
        return build_instance(problem, objective, counted(1), pool)
