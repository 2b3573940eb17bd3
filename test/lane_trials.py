"""Random orders on lanes, with delays. Every released path is held against the lanes as drawn."""

import math
import random

import numpy as np

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.model.geometry import Pose, point_gaps
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.roadmaps.bends import GENTLE
from mampd_ros.site.site import Site

BODY = Body(0.25)
METRES_PER_ROBOT, MOST_ROBOTS = 15, 8


def segments_of_lanes(lanes):
    lines = [[lanes.nodes[at.start], *at.via, lanes.nodes[at.end]] for at in lanes.lanes]
    return np.array([pair for line in lines for pair in zip(line, line[1:])])


def off_lanes(segments, start, end):
    """How far a move's ends and middle are from a lane that goes its way."""
    along, move = segments[:, 1] - segments[:, 0], np.subtract(end, start)
    own = segments[along @ move >= math.cos(GENTLE) * np.hypot(*along.T) * math.hypot(*move)]
    points = np.linspace(start, end, 3)[:, None]
    return point_gaps(points, own[:, 0], own[:, 1]).min(axis=1, initial=np.inf).max()


def lane_scenario(lanes, chance):
    """Depots and stations are on nodes, and items anywhere, of the largest part of the lanes."""
    probe = RobotSpec("probe", Pose(*lanes.nodes[lanes.lanes[0].start]))
    layout = Site(Scenario(BODY, (probe,), model="timed", lanes=lanes), lenient=True).layout
    roadmap, zone = layout.roadmap, np.bincount(layout.vertex_regions).argmax()
    edges = np.flatnonzero(
        (roadmap.regions[[roadmap.sources, roadmap.targets]] == zone).all(axis=0)
    )
    main = set(map(tuple, roadmap.points[roadmap.regions == zone].tolist()))
    nodes, spread = sorted(main & set(lanes.nodes.values())), []
    for point in chance.sample(nodes, len(nodes)):
        if all(math.dist(point, other) > 2 * BODY.spacing for other in spread):
            spread.append(point)
    stations = {f"s{number}": spread.pop() for number in range(2)}
    fleet = min(
        MOST_ROBOTS, len(spread), max(int(roadmap.lengths[edges].sum() / METRES_PER_ROBOT), 2)
    )
    robots = tuple(RobotSpec(f"r{number}", Pose(*spread.pop()), None, 2) for number in range(fleet))
    items = {
        f"i{number}": tuple(
            roadmap.starts[e] + chance.random() * (roadmap.ends[e] - roadmap.starts[e])
        )
        for number, e in enumerate(chance.choices(edges, roadmap.lengths[edges], k=30))
    }
    return Scenario(BODY, robots, None, None, stations, items, model="timed", lanes=lanes)


def lane_trial(lanes, seed, orders):
    chance, segments = random.Random(seed), segments_of_lanes(lanes)
    scenario = lane_scenario(lanes, chance)
    work = [
        Order(
            f"o{n}",
            (chance.choice([*scenario.items]),),
            chance.choice([*scenario.stations]),
            at=5.0 * n,
        )
        for n in range(orders)
    ]
    run = Simulation(Site(scenario, driven=True), work, Settings(seed=seed), Faults(0.03, 10.0))
    moves = set()

    def note_moves(_):
        for robot in run.fleet.robots:
            moves.update((a.point, b.point) for a, b in zip(robot.piece, robot.piece[1:]))

    run.run(600.0 * orders, note_moves)
    return {
        "robots": len(scenario.robots),
        "done": run.tally.done,
        "seconds": run.now,
        "contacts": len(run.world.contacts),
        "closest": round(run.world.closest, 3),
        "off_lanes": round(float(max(off_lanes(segments, *move) for move in moves)), 4),
        "failed_plans": run.report()["failed_plans"],
    }
