"""Random live-fleet runs, for a quick sample in the tests and a thousand in the benchmarks."""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import Switch
from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario, Zone
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.floor.pixels import clearance
from mampd_ros.site.site import Site
from mampd_ros.study.generator import Design, floor_plan

KINDS = ("steps", "timed", "lanes")


def random_site(chance, kind="steps"):
    """A small warehouse with a few cells blocked at random, which makes dead ends.

    `kind` is a model; or "lanes", for lanes along the cells, of which some are one-way.
    """
    design = Design(chance.randint(2, 3), 1, chance.randint(1, 2), chance.randint(2, 4), 2)
    free = floor_plan(design)
    for _ in range(chance.randint(0, 2)):
        free[chance.randrange(len(free)), chance.randrange(3, free.shape[1] - 3)] = False
    raster = Raster(np.where(free[::-1], 0, 100).astype(np.int8), 1.0, Pose())
    points = [(column + 0.5, len(free) - row - 0.5) for row, column in np.argwhere(free).tolist()]
    lanes = lanes_between(points, chance) if kind == "lanes" else None
    chance.shuffle(points)
    robots = tuple(
        RobotSpec(f"r{index}", Pose(*points.pop()), None, chance.randint(1, 3))
        for index in range(chance.randint(2, 6))
    )
    stations = {f"s{index}": points.pop() for index in range(chance.randint(0, 2))}
    items = {f"i{index}": chance.choice(points) for index in range(10)}
    scenario = Scenario(Body(0.3), robots, raster, None, stations, items)
    site = Site(
        scenario if kind == "steps" else timed(scenario, lanes, chance), driven=kind != "steps"
    )
    return random_site(chance, kind) if site.layout.has_several_regions else site


def lanes_between(points, chance):
    nodes, lanes = {str(point): point for point in points}, []
    for one, other in combinations(nodes, 2):
        if math.dist(nodes[one], nodes[other]) == 1:
            ways = chance.sample([(one, other), (other, one)], 1 if chance.random() < 0.15 else 2)
            lanes += [Lane(start + end, start, end) for start, end in ways]
    return Lanes(nodes, lanes)


def timed(scenario, lanes, chance):
    """With items off the cells' middles, some yaws, and a slow zone."""
    items = {
        name: (x + chance.uniform(-0.4, 0.4), y + chance.uniform(-0.4, 0.4))
        for name, (x, y) in scenario.items.items()
    }
    x = chance.uniform(1, 5)
    return replace(
        scenario,
        model="timed",
        lanes=lanes,
        items=items,
        item_yaws={name: chance.uniform(-3, 3) for name in list(items)[:3]},
        station_yaws={name: chance.uniform(-3, 3) for name in list(scenario.stations)[:1]},
        zones=(Zone("slow", ((x, 0), (x + 2, 0), (x + 1, 4)), max_speed=0.4),),
    )


def trial(seed, kind="steps"):
    """Run orders under delays, breakdowns, noise and replans. Returns what went wrong."""
    chance = random.Random(seed)
    site = random_site(chance, kind)
    items, stations = list(site.scenario.items), [None, *site.scenario.stations]
    orders = [
        Order(
            f"o{n}",
            tuple(chance.choices(items, k=chance.randint(1, 3))),
            chance.choice(stations),
            chance.randint(0, 2),
            at=time,
        )
        for n, time in enumerate(sorted(chance.uniform(0, 40) for _ in range(chance.randint(3, 8))))
    ]
    faults = Faults(
        chance.choice([0.03, 0.1]),
        10 * site.layout.spacing / site.body.max_speed,
        chance.choice([0, 20]),
        chance.uniform(5, 40),
        chance.choice([0, 0.02]),
    )
    settings = Settings(objective=chance.choice(["ttd", "flowtime"]), seed=seed)
    run = Simulation(site, orders, replace(settings, safety_steps=chance.choice([1, 1, 2])), faults)
    stalled, faults_seen = chance.choice(list(run.robots.values())), []

    def meddle(_):
        if chance.random() < 0.01:
            run.post(Switch.REPLAN)
        if run.now == 20:
            stalled.delayed_for = chance.choice([0, 20, 50])  # it still reports its pose
        point = chance.choice(list(run.robots.values())).pose.point
        if clearance(site.floor, point, point, 1.0) < site.body.robot_radius:
            faults_seen.append("touched a wall")

    run.run(3000, meddle)
    if run.world.closest < 2 * site.body.robot_radius:
        faults_seen.append(f"collision: {run.world.closest:.3f} m")
    if run.tally.done != len(orders):
        faults_seen.append(
            f"{run.tally.done} of {len(orders)} orders done: {run.fleet.planner.state.error}"
        )
    if run.fleet.book.delivered != sum(len(order.items) for order in orders):
        faults_seen.append("wrong number of items delivered")
    return faults_seen, run.world.closest
