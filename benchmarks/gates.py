"""Doors, lifts and the alarm. See docs/benchmarks.md.

python benchmarks/gates.py drafted LANE_FILE... [--orders 200] [--graph NAME]
python benchmarks/gates.py lift SCENARIO [--seeds 3]
python benchmarks/gates.py doors [--seeds 3]
python benchmarks/gates.py alarm [--seeds 10]
python benchmarks/gates.py trials [--first 0] [--count 500] [--plans]
"""

import argparse
import math
import random
import sys
import tempfile
from itertools import islice, product
from pathlib import Path

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.main import main as mampd
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.model.process import prepare_process
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation
from mampd_ros.study.baseline import oldest_first

sys.path.append(str(Path(__file__).parent.parent / "test"))
from buildings.sites import door_in, place, square, write_map, write_site
from buildings.trials import building_plan, building_trial

SHOWN = "simulated_seconds orders_done contacts breaches door_passages door_stops lift_rides"
BUSY = 6  # robots in gates, when the alarm is raised
ROOM = 16  # metres


def _run(site, orders, seed, **more):
    return Simulation(site, orders, Settings(seed=seed), plan_time="measured", **more)


def _show(name, run):
    report = run.report()
    keys = [*SHOWN.split(), "lift_rides_loaded", "internal_errors"]
    print(name, {key: report[key] for key in keys if key in report}, flush=True)


def drafted(flags, folder):
    """Random orders, 20 open at a time, on what `mampd draft` makes of each file."""
    for number, path in enumerate(flags.files):
        scenario, choice = (
            folder / f"{number}.yaml",
            ["--graph", flags.graph] if flags.graph else [],
        )
        mampd(["draft", path, "-o", str(scenario), *choice])
        site = load_site(scenario, driven=True)
        run = _run(
            site, islice(random_orders(site.scenario, 600, 2, 0), flags.orders), 0, most_open=20
        )
        run.run(200 * flags.orders)
        _show(Path(path).name, run)


def lift(flags, _):
    site = load_site(Path(flags.files[0]), driven=True)
    for seed, rule in product(range(flags.seeds), (None, oldest_first)):
        run = _run(site, site.scenario.orders, seed, rule=rule)
        run.run(7200)
        _show(f"{seed} {'baseline' if rule else 'ours'}", run)


def _halls(folder, robots, chance):
    """Two levels of three halls in a row, with two doors of 4 s in each wall and a crossing."""
    walls = [
        (x - 0.1, y, x + 0.1, y + h) for x in (ROOM, 2 * ROOM) for y, h in ((0, 4), (6, 8), (16, 4))
    ]
    walls += [
        (ROOM * hall + x, 9.9, ROOM * hall + x + 6.5, 10.1) for hall in range(3) for x in (0, 9.5)
    ]
    keys = {key: [] for key in ("levels", "doors", "zones", "stations", "items", "robots")}
    for level in ("down", "up"):
        keys["levels"].append(
            {"name": level, "map": write_map(folder, level, *walls, size=(3 * ROOM, 20))}
        )
        for x, y in product((ROOM, 2 * ROOM), (5, 15)):
            keys["doors"].append(door_in(f"{level}_{x}_{y}", y, 2, x, level=level, open_time=4))
        for hall, x in enumerate(ROOM * (at + 0.5) for at in range(3)):
            rules = {"no_stopping": True, "most_robots": 2, "level": level}
            keys["zones"].append({"polygon": square(x, 10, 1.5)} | rules)
            keys["stations"] += [
                place(f"{level}_{hall}_{y}", x - 3, y, level=level) for y in (3, 17)
            ]
            for number in range(8):
                at = {"x": x + chance.uniform(-6.5, 6.5), "y": chance.choice([3, 7, 13, 17])}
                keys["items"].append({"id": f"{level}_{hall}_{number}", "level": level} | at)
            for start in product([x + 1.5 * at for at in range(-2, 3)], (0.7, 19.3)):
                keys["robots"].append({"start": start, "level": level, "capacity": 2})
    chosen = chance.sample(keys["robots"], robots)
    keys["robots"] = [robot | {"name": f"r{n}"} for n, robot in enumerate(chosen)]
    shaft = {"size": [1.8, 1.8], "yaw": -math.pi / 2, "levels": ["down", "up"]}
    keys["lifts"] = [place(f"lift_{x}", x, 18.9, **shaft) for x in (2, 46)]
    keys["refuges"] = [
        place(f"safe_{n}", 1 + n, 8.5, level=at) for n, at in enumerate(["down", "up"] * 2)
    ]
    return load_site(write_site(folder, **keys), driven=True)


def _orders(site, seed, across):
    """That share of them changes its level."""
    scenario, chance = site.scenario, random.Random(seed)
    for order in random_orders(scenario, 1e5, 1, seed):
        points = scenario.items[order.items[0]], scenario.stations[order.station]
        if len({scenario.sheet.level_at(at) for at in points}) == 1 or chance.random() < across:
            yield order


def doors(flags, folder):
    for seed, robots in product(range(flags.seeds), (4, 16)):
        site = _halls(folder, robots, random.Random(seed))
        run = _run(site, islice(_orders(site, seed, 0), 150), seed, most_open=2 * robots)
        run.run(7200)
        _show(f"{seed} {robots} robots", run)


def _in_the_way(run, roles):
    gates = zip(run.site.scenario.building.gates, run.world.premises.inside)
    return [name for gate, inside in gates if gate.role in roles for name in inside]


def _alarm_on(run):
    """Seconds until doorways and crossings are clear for good, and lifts; with a kill after 60."""
    began, clear = run.now, {("door", "zone"): 0.0, ("lift",): 0.0}
    before, rides = (
        {roles: len(_in_the_way(run, roles)) for roles in clear},
        run.world.premises.loaded_rides,
    )
    run.command("alarm")
    while run.now < began + 120:
        run.step()
        clear |= {roles: run.now - began for roles in clear if _in_the_way(run, roles)}
        if run.now == began + 60:
            run.kill_planner(3)
    rides = run.world.premises.loaded_rides - rides
    return f"inside {before}, clear after {clear}, rides ended {rides}"


def alarm(flags, folder):
    for seed in range(flags.seeds):
        site = _halls(folder, 50, random.Random(seed))
        run = _run(site, _orders(site, seed, 0.1), seed, most_open=120)
        run.run(60 + 7 * seed)
        run.run(300, lambda run: len(_in_the_way(run, ("door", "zone", "lift"))) >= BUSY)
        print(seed, _alarm_on(run))
        done = run.tally.done
        run.command("all_clear")
        run.run(60)
        _show(f"  {run.tally.done - done} orders in the minute after all_clear", run)


def trials(flags, _):
    """Random buildings, live with faults; or with `--plans` as whole plans."""
    failed, incidents, excused = [], 0, 0
    for seed in range(flags.first, flags.first + flags.count):
        if flags.plans:
            faults = [] if building_plan(seed) else ["no plan"]
        else:
            faults, run = building_trial(seed)
            incidents += run.tally.incidents
            excused += len(run.world.gate_judge.breaches)
        failed += [seed] * bool(faults)
        print(seed, faults or "ok", flush=True)
    print(f"failed: {failed}; {incidents} faults and alarms; {excused} times too late to stop")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (drafted, lift, doors, alarm, trials)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*")
    for name, default in (("seeds", 3), ("first", 0), ("count", 500), ("orders", 200)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--graph")
    parser.add_argument("--plans", action="store_true")
    given = parser.parse_args()
    prepare_process()
    get_ready()
    with tempfile.TemporaryDirectory() as scratch:
        parts[given.part](given, Path(scratch))
