"""The history, and reloads. See docs/benchmarks.md.

python benchmarks/history.py large [--orders 1000000]
python benchmarks/history.py reloads [--count 200] [--seed 0] [--vehicles]
python benchmarks/history.py moved
"""

import argparse
import random
import sqlite3
import sys
import tempfile
import threading
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
import yaml

from mampd_ros.cli.console import get_ready
from mampd_ros.cli.main import main as mampd
from mampd_ros.fleet.common.history_tables import time_note
from mampd_ros.fleet.common.journal import APPLICATION_ID, COLUMNS, text_of
from mampd_ros.fleet.work.job_records import write_of
from mampd_ros.fleet.work.jobs import DELIVERED, Job, Task, Times
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.order import Order
from mampd_ros.model.process import prepare_process

sys.path.append(str(Path(__file__).parent.parent / "test"))
from peers import served
from peers.served import Served
from reloads.edits import SITES
from reloads.trials import reload_trial
from reloads.vehicle_trials import vehicle_reload_trial

DAYS, SHIFT, OPEN, WATCHED = 40, 8 * 3600, 5000, 20.0


def _hall(folder):
    flags = (
        "--scenario --name hall --robots 50 --aisles 10 --aisle-width 2 --items 300 --stations 6"
    )
    mampd(["generate", "-o", str(folder), *flags.split()])
    return folder / "hall.yaml"


def _finished(scenario, count, end):
    chance, items, stations = random.Random(0), list(scenario.items), list(scenario.stations)
    for number in range(count):
        created = end - DAYS * 86400 * (1 - number / count)
        order = Order(
            f"o-{number}",
            tuple(chance.sample(items, 2)),
            chance.choice(stations),
            due=created + 280,
        )
        tasks, ended = [], "cancelled" if number % 50_000 == 7 else None
        job = Job(
            order,
            created,
            tasks,
            Times(created, created + 20, created + chance.uniform(30, 300)),
            ended,
            viable=True,
        )
        tasks += (Task(job, n, DELIVERED, chance.choice(scenario.robots).name) for n in range(2))
        yield order.id, text_of(write_of(job).record)


def _old_journal(path, scenario, count):
    """Of format 1, so that its migration is measured too."""
    with sqlite3.connect(path) as database:
        for table in ("orders", "stock", "robots"):
            database.execute(f"CREATE TABLE {table} {COLUMNS}")
        database.execute("CREATE INDEX open_orders ON orders (open)")
        database.executescript(f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1")
        rows = _finished(scenario, count, time.time() - 300)
        database.executemany("INSERT INTO orders VALUES (?, 0, ?)", rows)
    database.close()


def _add_time_use(path):
    """For the last days, what the planner has just noted of one minute."""
    with sqlite3.connect(path) as database:
        rows = database.execute(
            "SELECT what, name, sum(seconds) FROM time_use GROUP BY 1, 2"
        ).fetchall()
        for minute in range(2, 7 * 1440):
            then = (time.time() // 60 - minute) * 60
            own = (row for row in rows if row[0] != "wait" or then % 600 == 0)
            database.executemany(time_note(0, "", "", 0).statement, ((then, *row) for row in own))
    database.close()


def _timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _watch(api, meanwhile):
    """How long the fleet's thread takes to answer, and what the robots do."""
    stop, delays, doings = threading.Event(), [], Counter()

    def keep_on():
        while not stop.is_set():
            meanwhile()

    thread, end = threading.Thread(target=keep_on), time.monotonic() + WATCHED
    thread.start()
    while time.monotonic() < end:
        delays += [_timed(lambda: api.ask("/api/devices"))[1] for _ in range(3)]
        doings.update(robot["activity"] for robot in api.ask("/api/state?orders=0")[1]["robots"])
        time.sleep(0.1)
    stop.set()
    thread.join()
    shares = {name: f"{count / doings.total():.1%}" for name, count in doings.most_common()}
    usual, most = np.percentile(delays, [99, 100])
    return f"the fleet answers in {usual:.3f} s (99%), {most:.3f} s at most; {shares}"


def _fill(api, scenario, count):
    chance, items, stations = random.Random(1), list(scenario.items), list(scenario.stations)
    orders = [
        {"id": f"n-{n}", "items": chance.sample(items, 2), "to": chance.choice(stations)}
        for n in range(count)
    ]
    api.post("orders", orders)
    api.until(lambda: sum(at["activity"] == "driving" for at in api.state()["robots"]) > 25)


def large(given, folder):
    site, journal, served.PATIENCE = _hall(folder), folder / "journal.db", 600
    scenario = read_scenario(site)
    _old_journal(journal, scenario, given.orders)
    api, seconds = _timed(lambda: Served(site, "--journal", journal))
    print(f"migrated in {seconds:.0f} s, to {journal.stat().st_size / given.orders:.0f} bytes each")
    with api:
        _fill(api, scenario, OPEN + 200)
        time.sleep(10)
        api.kill()
        _add_time_use(journal)
        state, seconds = _timed(lambda: api.start() or api.ask("/api/state?orders=0")[1])
        print(f"restarted in {seconds:.2f} s, with {state['orders_open']} open")
        _, seconds = _timed(lambda: _fill(api, scenario, 0))
        print(f"and most robots drive {seconds:.1f} s later")
        now, robot, item = time.time(), scenario.robots[7].name, next(iter(scenario.items))
        day = f"since={now - 30 * 86400}&until={now - 29 * 86400}"
        queries = [
            "",
            "search=o",
            "search=o-4",
            "search=o-12345",
            "search=none",
            f"search={robot}",
            f"search={item}",
        ]
        queries += [
            "state=open",
            "state=cancelled",
            "state=rejected",
            f"state=cancelled&search={robot[0]}",
            "state=late&search=o-1",
        ]
        queries += [
            day,
            f"{day}&search={robot}",
            f"until={now - 86400}&search=none",
            "after=5000&search=o",
        ]
        paths = [f"/api/orders?{query}" for query in queries]
        paths += [
            f"/api/report?since={now - SHIFT}",
            f"/api/report?since={now - 3 * SHIFT}&until={now - 2 * SHIFT}",
        ]
        paths += [f"/api/report?since={now - 30 * 86400}&until={now - 30 * 86400 + SHIFT}"]
        for path in paths:
            tries = [_timed(lambda path=path: api.ask(path)[1]) for _ in range(3)]
            found = tries[0][0].get("orders_done", len(tries[0][0].get("orders", ())))
            print(f"{max(seconds for _, seconds in tries):.3f} s, {found:5}: {path}")
        flags = ["report", str(journal), "--since", str(now - SHIFT), "-o", str(folder / "r.html")]
        print(f"{_timed(lambda: mampd(flags))[1]:.2f} s for the same as a page")
        endless = cycle(paths)
        for _ in range(2):
            print("no queries:", _watch(api, lambda: time.sleep(0.5)))
            print("without a pause:", _watch(api, lambda: api.ask(next(endless))))


def moved(_, folder):
    site = _hall(folder)
    keys, waits = yaml.safe_load(site.read_text()), []

    def move_a_station():
        time.sleep(3)
        keys["stations"][0]["y"] += 0.5 if len(waits) % 2 else -0.5
        site.write_text(yaml.safe_dump(keys))
        answer, seconds = _timed(lambda: api.command("reload"))
        waits.append(seconds)
        assert "stopped" not in answer["reason"], answer

    with Served(site) as api:
        _fill(api, read_scenario(site), 1000)
        for _ in range(2):
            print("no reloads:", _watch(api, lambda: time.sleep(0.5)))
            print("one every 3 s:", _watch(api, move_a_station))
    print(f"a reload is answered in {np.median(waits):.2f} s, and {max(waits):.2f} s at most")


def reloads(given, folder):
    counts, trial = Counter(), vehicle_reload_trial if given.vehicles else reload_trial
    for number, kind in enumerate(SITES):
        own = given.count // len(SITES) + (number < given.count % len(SITES))
        counts += trial(folder, kind, given.seed + number, own)
    print(dict(sorted(counts.items())))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (large, reloads, moved)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=parts)
    for name, default in (("orders", 1_000_000), ("count", 200), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--vehicles", action="store_true")
    given = parser.parse_args()
    prepare_process()
    get_ready()
    with tempfile.TemporaryDirectory() as scratch:
        parts[given.part](given, Path(scratch))
