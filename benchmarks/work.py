"""The figures of docs/benchmarks.md for stations, transports and batteries.

usage: work.py peer ROWS.csv EXAMPLES [SHARE [ROW...]]
       work.py gap SITE.yaml [SECONDS]
       work.py proofs EXAMPLES [TASKS]
       work.py transports
       work.py batteries HOURS [none]
       work.py bounds COUNT

EXAMPLES is that folder of MCA-RMCA's repository. Each row gets SHARE of the peer's time (0.5).
"""

import csv
import random
import sys
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from mampd_ros import Options, solve
from mampd_ros.cli.console import get_ready
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import MODELS, Battery, Body, RobotSpec, Scenario
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem
from mampd_ros.study.generator import Design, write_site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from trip_cases import OBJECTIVES, best_trips, bounds_of, random_trips

MEDIUM = Design(12, 2, 4, 10, 6, robots=62, items=600, stations=8)
CHARGERS, OPEN_ORDERS = 12, 130


def kiva(examples, row):
    """After four header lines, @ is a wall, r a robot, and e an endpoint of tasks."""
    lines = (examples / f"kiva-agent-maps/kiva-{row['agents']}-500-5.map").read_text().split()[4:]
    marks = np.array([list(line) for line in lines])
    robots, ends = (
        [(x + 0.5, len(lines) - y - 0.5) for y, x in np.argwhere(marks == mark).tolist()]
        for mark in "re"
    )
    tasks = np.loadtxt(
        examples / f"kiva-tasks/{row['tasks']}/{row['task_file']}.task", int, skiprows=1
    )
    return Scenario(
        Body(0.3, cell_size=1.0, pick_time=0, drop_time=0),
        tuple(
            RobotSpec(f"r{n}", Pose(*at), None, int(row["capacity"])) for n, at in enumerate(robots)
        ),
        Raster(np.where(marks[::-1] == "@", 100, 0).astype(np.int8), 1.0, Pose()),
        orders=tuple(
            Order(f"t{n}", (f"t{n}",), origin=ends[task[1]], to=ends[task[2]])
            for n, task in enumerate(tasks)
        ),
    )


def peer(table, examples, share=0.5, *chosen):
    with open(table) as file:
        rows = list(csv.DictReader(file))
    ratios = []
    for row in [rows[int(number)] for number in chosen] or rows:
        seconds = float(share) * float(row["peer_cpu_s"])
        problem = whole_problem(Site(kiva(Path(examples), row)), 0)
        plan = solve(problem, Options("ttd", time_limit=seconds, threads=1))
        ratios.append(plan.cost / int(row["peer_ttd"]))
        print(*row.values(), f"ours {plan.cost} in {seconds:g} s: {ratios[-1]:.3f}", flush=True)
    print(f"mean {np.mean(ratios):.3f}, worst {max(ratios):.3f}")


def proofs(examples, tasks=100, *chosen):
    """`chosen` are such as 3:timed:ttd."""
    cases = [at.split(":") for at in chosen] or product("135", MODELS, ("flowtime", "ttd"))
    for capacity, model, objective in cases:
        row = {"tasks": tasks, "task_file": 0, "agents": 20, "capacity": capacity}
        problem = whole_problem(Site(replace(kiva(Path(examples), row), model=model)), 0)
        plan = solve(problem, Options(objective, time_limit=10))
        costs = f"{plan.lower_bound} <= {plan.routing_cost} <= {plan.cost}"
        print(capacity, model, objective, costs, f"{plan.certified_gap:.1%}", flush=True)


def gap(site, seconds=10):
    for model in MODELS:
        scenario = read_scenario(Path(site), model=model).with_fleet(8, None)
        problem = whole_problem(Site(replace(scenario, orders=scenario.orders[:90])), 1)
        for objective in ("flowtime", "ttd"):
            plan = solve(problem, Options(objective, time_limit=float(seconds)))
            print(model, objective, plan.cost, f"{plan.certified_gap:.1%}", flush=True)


def medium_site():
    """Fifty robots, and chargers on twelve more of the generator's parking places."""
    with tempfile.TemporaryDirectory() as folder:
        write_site(Path(folder) / "site", MEDIUM)
        scenario = read_scenario(Path(folder) / "site.yaml")
    spare = random.Random(0).sample(scenario.robots, CHARGERS)
    robots = tuple(robot for robot in scenario.robots if robot not in spare)
    return replace(scenario, robots=robots), {f"c{n}": r.start.point for n, r in enumerate(spare)}


def transports():
    (scenario, _), chance = medium_site(), random.Random(0)
    pairs = (chance.sample([*scenario.items.values()], 2) for _ in range(1000))
    orders = tuple(Order(f"t{n}", (f"t{n}",), origin=a, to=b) for n, (a, b) in enumerate(pairs))
    for model in MODELS:
        began = time.monotonic()
        problem = whole_problem(Site(replace(scenario, orders=orders, model=model)), 1)
        laid_out = time.monotonic() - began
        plan = solve(problem, Options("ttd", time_limit=5))
        costs = f"from {plan.history[0][1]} to {plan.cost}"
        print(f"{model}: laid out in {laid_out:.1f} s; {plan.seconds}; {costs}")


def batteries(hours, without=""):
    scenario, chargers = medium_site()
    if not without:
        scenario = replace(scenario, battery=Battery(), chargers=chargers)
    run = Simulation(Site(scenario, driven=True), random_orders(scenario, 1e6, 2, seed=0))
    run.most_open, before, began = OPEN_ORDERS, 0, time.monotonic()
    while run.now < 3600 * float(hours):
        run.run(min(3600, 3600 * float(hours)))
        report, seconds = run.report(), time.monotonic() - began
        items, before = report["items_delivered"] - before, report["items_delivered"]
        figures = f"{items} items, lowest charge {report['lowest_charge']}"
        print(f"{run.now / 3600:g} h: {figures}, {seconds:.0f} s", flush=True)
    print(run.report())


def bounds(count):
    above = proven = best_in_sum = cases = 0
    for seed, model, objective in product(range(1000, 1000 + int(count)), MODELS, OBJECTIVES):
        problem = random_trips(seed, model)
        best, bound = best_trips(problem, objective), max(bounds_of(problem, objective, seed))
        above, cases = above + (bound > best), cases + 1
        proven, best_in_sum = proven + bound, best_in_sum + best
    print(
        f"{above} of {cases} bounds are above the optimum; {proven / best_in_sum:.1%} of it in sum"
    )


if __name__ == "__main__":
    get_ready()
    parts = peer, proofs, gap, transports, batteries, bounds
    commands = {command.__name__: command for command in parts}
    commands[sys.argv[1]](*sys.argv[2:])
