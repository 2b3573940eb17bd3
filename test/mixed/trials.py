"""Random sites with two to four kinds of robot, for the tests and the benchmarks."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mampd_ros import InputError, NoPlanError, Options, solve
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, Kind, RobotSpec, Scenario
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.floor.pixels import clearance, floor_of
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import Loader, whole_problem

PIXEL = 0.1
LONGEST = 3000  # seconds


def shaped(corners, **more):
    return Body(max(math.hypot(*at) for at in corners), footprint=tuple(corners), **more)


def box(length, width, ahead=0.0, **more):
    """`ahead` is how far its middle is in front of the point that it turns on."""
    signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
    return shaped([(ahead + x * length / 2, y * width / 2) for x, y in signs], **more)


def floor_with(width, height, *walls):
    """Each wall is left, bottom, right and top, in metres."""
    pixels = np.zeros((round(height / PIXEL), round(width / PIXEL)), np.int8)
    for wall in walls:
        left, bottom, right, top = (max(round(side / PIXEL), 0) for side in wall)
        pixels[bottom:top, left:right] = 100
    return Raster(pixels, PIXEL, Pose())


def fleet_on(floor, kinds, robots, **keys):
    """`kinds` are bodies or kinds by name, and `robots` pairs of a kind's name and a start."""
    lanes, raster = (floor, None) if isinstance(floor, Lanes) else (None, floor)
    kinds = {name: at if isinstance(at, Kind) else Kind(at) for name, at in kinds.items()}
    kinds = {name: replace(kind, lanes=kind.lanes or lanes) for name, kind in kinds.items()}
    specs = tuple(
        RobotSpec(f"{kind}_{n}", Pose(*start), None, kinds[kind].capacity, kind=kind)
        for n, (kind, start) in enumerate(robots)
    )
    body = min((kind.body.narrow for kind in kinds.values()), key=lambda body: body.disc)
    battery = next((kind.battery for kind in kinds.values() if kind.battery), None)
    return Scenario(
        body, specs, raster, model="timed", lanes=lanes, kinds=kinds, battery=battery, **keys
    )


def random_body(chance):
    speed = chance.uniform(0.6, 1.4)
    more = {
        "max_speed": speed,
        "max_turn_rate": chance.uniform(0.7, 2.0),
        "max_acceleration": chance.uniform(0.5, 1.5),
        "pick_time": chance.choice([1, 4]),
        "loaded_speed": chance.choice([None, None, 0.7 * speed]),
    }
    shape, length, width = chance.random(), chance.uniform(0.8, 1.8), chance.uniform(0.5, 0.9)
    if shape < 0.4:
        return Body(chance.uniform(0.2, 0.5), reverse_speed=chance.choice([0, 0, 0.4]), **more)
    more["reverse_speed"] = chance.choice([0, 0.3, 0.5])
    if shape < 0.85:
        return box(length, width, chance.choice([0, 0, length / 4]), **more)
    x, y = length / 2, width / 2
    return shaped([(x, 0), (x / 2, y), (-x, y), (-x / 2, 0), (-x, -y), (x / 2, -y)], **more)


def random_map(chance):
    """Racks with aisles of all widths, and bays in the top wall. Also returns its stations."""
    width, height = chance.uniform(16, 24), chance.uniform(13, 17)
    walls, x, bays = [], chance.uniform(3, 4), []
    while x < width - 4:
        walls.append((x, chance.uniform(3, 4), x + 1, height - chance.uniform(5, 6)))
        x += 1 + chance.choice([0.9, 1.3, 1.6, 2.4, 3.2])
    x = 0.0
    while x < width:
        pier, gap = chance.uniform(2, 7), chance.choice([1.0, 1.3, 1.6])
        walls.append((x, height - 2.2, x + pier, height))
        x += pier + gap
        bays += [Pose(x - gap / 2, height - 1.5, chance.choice([1, -1]) * math.pi / 2)]
    floor = floor_with(width, height, *walls)
    spots = (Pose(chance.uniform(1, width - 1), chance.uniform(1, height - 3)) for _ in range(400))
    return floor, bays[:-1], list(spots)


def random_lanes(chance):
    """A warped grid with some one-way lanes, and dead ends round it."""
    columns, rows, step = chance.randint(4, 5), chance.randint(3, 4), chance.uniform(3.5, 5)
    warp = chance.choice([0, 0.6])
    nodes = {
        f"{c}_{r}": tuple(step * at + chance.uniform(-warp, warp) for at in (c, r))
        for c in range(columns)
        for r in range(rows)
    }
    lines = [[f"{c}_{r}" for c in range(columns)] for r in range(rows)]
    lines += [[f"{c}_{r}" for r in range(rows)] for c in range(columns)]
    ways = []
    for number, line in enumerate(lines):
        is_one_way = number in (1, rows + 1) and chance.random() < 0.6
        ways += [*pairwise(line), *(() if is_one_way else pairwise(line[::-1]))]
    ends = []
    for name, dx, dy in [
        *((line[at], sign, 0) for line in lines[:rows] for at, sign in ((0, -1), (-1, 1))),
        *((line[at], 0, sign) for line in lines[rows:] for at, sign in ((0, -1), (-1, 1))),
    ]:
        (x, y), end = nodes[name], f"end_{len(ends)}"
        nodes[end] = x + 3.5 * dx, y + 3.5 * dy
        ways += [(name, end), (end, name)]
        ends.append(Pose(*nodes[end], math.atan2(dy, dx) + chance.choice([0, math.pi])))
    chance.shuffle(ends)
    inner = [Pose(*point) for name, point in nodes.items() if not name.startswith("end")]
    lanes = Lanes(nodes, [Lane(f"{start}-{end}", start, end) for start, end in ways])
    return lanes, ends[:3], ends[3:] + chance.sample(inner, len(inner))


def random_scenario(chance):
    is_map = chance.random() < 0.7
    floor, bays, spots = (random_map if is_map else random_lanes)(chance)
    kinds = {
        name: Kind(random_body(chance), chance.randint(1, 3))
        for name in "abcd"[: chance.randint(2, 4)]
    }
    walls, taken = floor_of(floor) if is_map else None, []

    def spot_with(room):
        for spot in spots:
            is_clear = not walls or clearance(walls, spot.point, spot.point, room + 1) >= room
            if is_clear and all(math.dist(spot.point, at) > room + own for at, own in taken):
                taken.append((spot.point, room))
                return spot
        raise InputError("the floor is full")

    robots = []
    for kind in [*kinds, *chance.choices(list(kinds), k=chance.randint(1, 4))]:
        spot = spot_with(kinds[kind].body.disc + 0.1)
        yaw = chance.choice([0, math.pi / 2, chance.uniform(-3, 3)]) if is_map else spot.yaw
        robots.append((kind, (*spot.point, yaw)))
    stations = {f"bay_{n}": pose.point for n, pose in enumerate(bays)}
    yaws = {f"bay_{n}": pose.yaw for n, pose in enumerate(bays)}
    stations |= {f"desk_{n}": spot_with(1.0).point for n in range(2)}
    items = {f"i{n}": spot_with(0.4).point for n in range(6)}
    return fleet_on(floor, kinds, robots, stations=stations, station_yaws=yaws, items=items)


def random_site(chance):
    """A station that no kind can use stays, so that orders for it are refused."""
    try:
        site = Site(random_scenario(chance), driven=True, lenient=True)
    except InputError:
        return random_site(chance)
    return site if all(site.starts + site.depots) else random_site(chance)


def random_orders(scenario, chance):
    stations, orders = list(scenario.stations), []
    for number in range(chance.randint(5, 10)):
        kind, at = chance.choice([None, None, *scenario.kinds]), chance.uniform(0, 40)
        origin, goal = chance.sample(stations, 2)
        if chance.random() < 0.5:
            items = tuple(chance.choices(list(scenario.items), k=chance.randint(1, 2)))
            orders.append(Order(f"o{number}", items, goal, at=at, kind=kind))
        else:
            orders.append(
                Order(f"o{number}", (f"o{number}",), goal, at=at, origin=origin, kind=kind)
            )
    return sorted(orders, key=lambda order: order.at)


def mixed_run(seed):
    chance = random.Random(seed)
    site = random_site(chance)
    faults = Faults(chance.choice([0.03, 0.1]), 10.0, chance.choice([0, 20]), chance.uniform(5, 40))
    return Simulation(site, random_orders(site.scenario, chance), Settings(seed=seed), faults)


def mixed_trial(seed):
    """Under delays and breakdowns. Returns what went wrong, and the run's report."""
    run, refusals = mixed_run(seed), []
    run.on_status = lambda status: status.state == "rejected" and refusals.append(status.reason)
    run.run(LONGEST)
    report, faults = run.report(), [f"{at.one} touched {at.other}" for at in run.world.contacts]
    faults += ["a refusal has no cause"] * (not all(refusals))
    faults += [f"{report['orders_open']} orders are open"] * (not run.is_finished)
    faults += filter(None, [run.runtime.snapshot().internal_error])
    return faults, report


def mixed_plan(seed, iterations=300):
    """For the orders of that trial which are within reach. None if no plan is found."""
    chance = random.Random(seed)
    site = random_site(chance)

    def is_in_reach(order):
        loader = Loader(site)
        loader.loads_of([order])
        return not loader.lost

    orders = tuple(filter(is_in_reach, random_orders(site.scenario, chance)))
    site = Site(replace(site.scenario, orders=orders), driven=True, lenient=True)
    try:
        return solve(whole_problem(site, 1), Options("ttd", iterations=iterations, threads=1))
    except NoPlanError:
        return None
