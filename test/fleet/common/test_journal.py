import random
import sqlite3
from collections import Counter

import pytest
from sketches import site_of

from mampd_ros import InputError
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.model.order import Order
from mampd_ros.sim.simulation import Simulation

SITE = "A..1..2.. .##.##.#$ B..3..4.C"


@pytest.mark.parametrize("seed", range(6))
def test_restarts_at_random_moments_lose_nothing_and_repeat_nothing(tmp_path, seed):
    chance, path = random.Random(seed), tmp_path / "journal.db"
    orders = [
        Order(f"o{n}", (str(1 + n % 4), "new"), "pack" if n % 2 else None, at=n) for n in range(8)
    ]
    run = Simulation(site_of(SITE), orders, journal=Journal(path))
    run.post(StockChange({"new": (4.5, 0.5)}))
    handled, restarts = Counter(), 0
    while not run.is_finished:
        before = {task: task.state for task in run.fleet.book.tasks()}
        run.step()
        handled.update(
            (t.job.order.id, t.index, t.state) for t, old in before.items() if t.state != old
        )
        if chance.random() < 0.03:
            run.fleet.journal.close()
            run.start_planner(Journal(path))
            restarts += 1
        assert run.now < 2000
    assert restarts > 3 and run.tally.done == 8 and run.world.closest >= 0.6
    assert len(handled) == 32 and set(handled.values()) == {1}


def test_the_open_orders_of_another_site_are_refused_and_kept(tmp_path):
    journal = Journal(tmp_path / "j.db")
    Simulation(site_of(SITE), [Order("o", ("4",), "pack")], journal=journal).run(1)
    with pytest.raises(InputError, match=r"j\.db: the open order o needs item 4.* station pack"):
        Simulation(site_of("A..1"), journal=journal)
    run = Simulation(site_of(SITE), [Order("o", ("4",), "pack")], journal=journal)
    run.run(200)
    assert run.tally.done == 1


def test_a_second_planner_is_refused(tmp_path):
    first = Journal(tmp_path / "j.db")
    with pytest.raises(InputError, match=r"j\.db: another planner"):
        Journal(tmp_path / "j.db")
    first.close()
    Journal(tmp_path / "j.db").close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 6", "later release"),
        ("PRAGMA application_id = 1", "not a journal"),
        ("INSERT INTO orders VALUES ('x', 1, '{}')", "damaged record"),
        ("INSERT INTO stock VALUES ('x', 1, 'no')", "damaged record"),
        (slice(0, 40), "damaged"),
        (slice(4096, 4200), "damaged"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left_alone(tmp_path, change, cause):
    path = tmp_path / "j.db"
    Journal(path).close()
    if isinstance(change, slice):
        data = bytearray(path.read_bytes())
        data[change] = b"\xff" * (change.stop - change.start)
        path.write_bytes(data)
    else:
        database = sqlite3.connect(path, isolation_level=None)
        database.execute(change)
        database.close()
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"j\.db.*{cause}"):
        Simulation(site_of(SITE), journal=Journal(path))
    assert path.read_bytes() == before


def test_a_full_disk_refuses_new_orders_and_keeps_the_old_ones(tmp_path):
    journal, heard = Journal(tmp_path / "j.db"), {}
    run = Simulation(site_of(SITE), [Order("old", ("1",))], journal=journal)
    run.on_status = lambda status: heard.update({status.id: status})
    run.run(3)
    journal.database.execute("PRAGMA max_page_count = 1")
    run.send(Order("new", ("1",) * 1000))
    run.run(1)
    assert heard["new"].state == "rejected" and "disk is full" in heard["new"].reason
    journal.database.execute("PRAGMA max_page_count = 100000")
    run.run(100)
    assert heard["old"].state == "done" and journal.get("orders", "new") is None


def test_a_commit_waits_for_the_disk(tmp_path):
    full = 2  # SQLite's level at which a commit outlasts a power cut
    journal = Journal(tmp_path / "journal.db")
    assert journal.database.execute("PRAGMA synchronous").fetchone() == (full,)
