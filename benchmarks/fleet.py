"""The simulated-fleet figures of docs/benchmarks.md.

usage: fleet.py trials COUNT [FIRST_SEED [steps|timed|lanes]]
       fleet.py sequences COUNT [SEED [steps|timed|lanes]]
       fleet.py incidents MINUTES [SEED [steps|timed]]
       fleet.py shift HOURS [steps|timed [baseline]]
"""

import sys
import tempfile
import time
from pathlib import Path

from mampd_ros.cli.console import get_ready
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.study.baseline import oldest_first
from mampd_ros.study.generator import Design, write_site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from hypothesis import seed as seeded
from hypothesis.stateful import run_state_machine_as_test
from night_shift import TOTALS, NightShift, profile
from trials import trial

LARGE = Design(16, 2, 5, 10, 8, robots=100, items=1000, stations=12)
MEDIUM = Design(12, 2, 4, 10, 6, robots=50, items=600, stations=8)
INCIDENTS = ("strays", "reboots", "removals", "obstacles", "map_changes", "restarts")
SEQUENCE_STEPS = 60
OPEN_ORDERS = 800  # about three fleet loads, so that there is always work


def large_site(folder):
    write_site(Path(folder) / "large", LARGE)
    return Path(folder) / "large.yaml"


def resident_mib(process="self"):
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) / 256


def trials(count, first=0, kind="timed"):
    failed, closest = 0, float("inf")
    for seed in range(int(first), int(first) + int(count)):
        faults, approach = trial(seed, kind)
        failed, closest = failed + bool(faults), min(closest, approach)
        if faults:
            print(seed, faults[:3], flush=True)
    print(f"{failed} of {count} runs failed; closest approach {closest:.3f} m")


def sequences(count, seed=0, kind="timed"):
    machine = seeded(int(seed))(lambda: NightShift(kind))
    run_state_machine_as_test(machine, settings=profile(int(count), SEQUENCE_STEPS))
    print(dict(TOTALS))


def incidents(minutes, seed=0, model="timed"):
    """Fifty robots that always have work, without faults and with one a minute."""
    rates = dict.fromkeys(INCIDENTS, 60 / len(INCIDENTS))
    with tempfile.TemporaryDirectory() as folder:
        write_site(Path(folder) / "site", MEDIUM)
        site, delivered = load_site(Path(folder) / "site.yaml", driven=True, model=model), []
    for faults in (Faults(latency=0.1, loss=0.02), Faults(latency=0.1, loss=0.02, **rates)):
        orders = random_orders(site.scenario, 1e6, 2, int(seed))
        run = Simulation(site, orders, Settings(confirm_stops=True, seed=int(seed)), faults)
        run.most_open = OPEN_ORDERS / 2
        run.run(60 * float(minutes))
        delivered.append(run.report()["items_delivered"])
        print(run.report(), flush=True)
    print(f"throughput with faults: {delivered[1] / delivered[0]:.1%}")


def shift(hours, model="timed", baseline=""):
    with tempfile.TemporaryDirectory() as folder:
        site, began = load_site(large_site(folder), driven=True, model=model), time.monotonic()
        journal = Journal(Path(folder) / "journal.db")
        journal.database.execute("PRAGMA synchronous = OFF")  # simulated time outruns any disk
        orders = random_orders(site.scenario, 1e6, 2, seed=0)
        run = Simulation(
            site,
            orders,
            faults=Faults(0.002),
            journal=journal,
            rule=oldest_first if baseline else None,
        )
        run.most_open = OPEN_ORDERS
        while run.now < 3600 * float(hours):
            run.run(min(3600, 3600 * float(hours)))
            figures = f"{run.fleet.book.delivered} items, {resident_mib():.0f} MiB"
            print(f"{run.now / 3600:g} h: {figures}, {time.monotonic() - began:.0f} s", flush=True)
        print(run.report())


if __name__ == "__main__":
    get_ready()
    commands = {"trials": trials, "sequences": sequences, "incidents": incidents, "shift": shift}
    commands[sys.argv[1]](*sys.argv[2:])
