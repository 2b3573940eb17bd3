import csv
import json
import shutil
import sqlite3

import pytest
from peers.disks import Disk
from runs import Run
from sketches import ROOT, SAMPLE, site_of

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.history.reader import reading_file
from mampd_ros.fleet.history.report import Shift, report_on
from mampd_ros.fleet.requests.inputs import Commands, Orders, Switch
from mampd_ros.fleet.requests.orders import Unreadable
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.order import Order
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.simulation import Simulation

HALL = "A..1..2.. ......... B..3....$"
COUNTS = "orders_sent orders_done orders_rejected orders_open items_delivered commands robots"
HOSTILE = "=1+1</script><img src=x onerror=document.title='owned'>"


def report_of(run, *shift):
    run.runtime.chronicle.note(run.now)
    run.fleet.store(run.now)
    return report_on(run.runtime.journal.ask, Shift(*shift))


@pytest.mark.parametrize("kills", [0, 3])
def test_the_report_of_a_shift_agrees_with_the_simulated_world(tmp_path, kills):
    site, path = load_site(SAMPLE, driven=True), tmp_path / "j.db"
    orders = random_orders(site.scenario, 500, 3, 1)
    orders = (Order(at.id, at.items, at.station, at=at.at, due=at.at + 45) for at in orders)
    run = Simulation(site, orders, journal=Journal(path))
    run.send(Order("lost", ("A-01",), "nowhere"))
    run.run(20)
    run.incidents.begin(run.incidents.removal("amr_2"), "amr_2")
    for part in range(3):
        run.run(63.25)
        if part < kills:
            run.kill_planner(3)
    run.run(60)
    world = run.report()
    run.close()
    with reading_file(path) as ask:
        report = report_on(ask, Shift())
    assert {key: report[key] for key in COUNTS.split()} == {
        key: world[key] for key in COUNTS.split()
    }
    for key in (
        "latency_mean_s",
        "latency_median_s",
        "latency_p95_s",
        "late_share",
        "orders_per_hour",
    ):
        assert report[key] == pytest.approx(world[key], rel=0.005), key
    assert 0 < report["late_share"] < 1 and report["orders_done"] > 20
    assert report["time_shares"] == pytest.approx(
        world["time_shares"], abs=0.03 if kills else 0.002
    )
    assert report["utilisation"] == pytest.approx(world["utilisation"], abs=0.05)
    assert sum(hour["orders_done"] for hour in report["hours"]) == world["orders_done"]
    subjects = [incident["subject"] for incident in report["incident_log"]]
    assert (subjects.count("amr_2"), subjects.count("restart")) == (1, kills), report[
        "incident_log"
    ]


def test_two_shifts_that_adjoin_share_nothing_and_lose_nothing():
    run = Run(HALL)
    for number in range(12):
        run.order(str(number), "12", station="pack")
        run.wait(10)
    run.finish()
    border = run.status("4").finished
    whole, *parts = (report_of(run, *shift) for shift in ((), (0, border), (border,)))
    for key in ("orders_sent", "orders_done", "items_delivered"):
        assert 0 < parts[0][key] < whole[key] == parts[0][key] + parts[1][key]
    assert parts[0]["orders_open"] == parts[0]["orders_sent"] - parts[0]["orders_done"] > 0


def test_every_command_is_in_the_history_with_its_result_but_a_repeat():
    run = Run(HALL)
    run.wait(3)
    run.ask("pause", robot="A")
    run.tally.commands = 0
    run.ask("pause", robot="A")
    run.ask("retire", robot="nobody")
    run.post(Commands([Unreadable(None, "half a character: \ud800")]))
    run.post(Switch.RESUME)
    run.wait(1)
    report = report_of(run)
    log = [(at["command"], at["subject"], at["ok"]) for at in report["command_log"]][::-1]
    assert log == [
        ("pause", "A", True),
        ("retire", "nobody", False),
        (None, None, False),
        ("resume", None, True),
    ]
    assert report["commands_refused"] == 2 and "no robot" in report["command_log"][2]["reason"]


@pytest.mark.parametrize(
    ("action", "keys", "detail"),
    [
        ("goto", {"robot": "A", "to": "pack"}, "to pack"),
        ("goto", {"robot": "A", "to": (2.5, 1.0)}, "to (2.50, 1.00)"),
        ("goto", {"robot": "A", "to": OnLevel(2.5, 1.0, "up")}, "to (2.50, 1.00) on up"),
        ("settle", {"stop": "s", "done": True}, "as done"),
        ("settle", {"stop": "s"}, "as not done"),
        ("retire", {"robot": "A", "force": True}, "by force"),
        ("confirm_pose", {"robot": "A", "level": "up"}, "on up"),
        ("pause", {}, ""),
    ],
)
def test_the_history_says_what_a_command_asked_for(action, keys, detail):
    run = Run(HALL)
    run.ask(action, **keys)
    assert [at["detail"] for at in report_of(run)["command_log"]] == [detail]


def test_old_detail_is_forgotten_and_sending_an_order_again_stays_harmless(tmp_path):
    run = Run(HALL, journal=Journal(tmp_path / "j.db"), history_days=100 / 86400)
    old = Order("old", ("1",), "pack", due=600, meta='{"secret":1}')
    run.send(old)
    run.order("off", "2")
    run.cancel("off")
    run.ask("resume")
    run.finish()
    run.wait(180)
    run.order("new", "3")
    run.finish()
    report = report_of(run)
    assert (report["orders_sent"], report["items_delivered"], report["commands"]) == (1, 1, 0)
    assert report["seconds"] == pytest.approx(100)
    assert "secret" not in "".join(run.runtime.journal.database.iterdump())
    run.restart()
    run.heard.clear()
    run.post(Orders([old, Order("off", ("2",)), Order("old", ("2",))]))
    run.wait(1)
    answers = [(at.id, at.state, "differs" in at.reason) for at in run.heard]
    assert answers == [("old", "done", False), ("off", "cancelled", False), ("old", "done", True)]
    assert not run.fleet.book.jobs


def test_a_history_that_cannot_be_written_stops_nothing_and_is_caught_up():
    run = Run(HALL)
    run.wait(5)
    disk = Disk(run.runtime.journal)
    disk.fill_up()
    assert not run.ask("retire", robot="nobody").ok
    run.wait(20)
    assert not run.runtime.journal.error
    disk.mend()
    assert report_of(run)["commands_refused"] == 1


def test_another_user_leaves_no_file_that_would_lock_the_planner_out(mampd, tmp_path, monkeypatch):
    path = shutil.copy(ROOT / "test/stored/history/journal.db", tmp_path / "j.db")
    monkeypatch.setattr("os.geteuid", lambda: path.stat().st_uid + 1)
    mampd("report", path)
    assert list(tmp_path.glob("j.db*")) == [path]


@pytest.mark.parametrize(("name", "done"), [("journal.db", 1), ("history/journal.db", 2)])
def test_a_stored_journal_gives_a_report_and_is_left_as_it_is(mampd, tmp_path, name, done):
    path = shutil.copy(ROOT / "test/stored" / name, tmp_path / "j?#.db")
    before = path.read_bytes()
    mampd("report", path, "-o", "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["orders_done"], report["orders_cancelled"], report["orders_open"]) == (
        done,
        1,
        1,
    )
    assert path.read_bytes() == before


def test_what_an_earlier_release_has_stored_is_kept_for_the_whole_time_after_its_migration(
    tmp_path,
):
    journal = Journal(shutil.copy(ROOT / "test/stored/journal.db", tmp_path / "j.db"))
    run = Run(load_site(ROOT / "test/stored/scenario.yaml"), history_days=100 / 86400)
    run.now = 1e6
    run.start_planner(journal)
    run.wait(90)
    assert run.fleet.book.find("finished").order.items
    run.wait(20)
    assert run.fleet.book.find("finished").status().state == "done"
    assert not run.fleet.book.find("finished").order.items


def test_users_text_stays_text_in_a_table_and_the_planner_may_be_running(mampd, tmp_path):
    run = Run(HALL, journal=Journal(tmp_path / "j.db"))
    run.order(HOSTILE, "12", station="pack")
    run.finish()
    run.order("open", "3")
    run.wait(1)
    mampd("report", "j.db", "-o", "r.csv")
    with open(tmp_path / "r.csv") as file:
        first, second = csv.DictReader(file)
    assert (first["id"], first["items"], first["items_delivered"]) == ("'" + HOSTILE, "1, 2", "2")
    assert float(first["latency_s"]) == run.status(HOSTILE).finished - 0.25
    assert (second["id"], second["finished"]) == ("open", "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("none.db", "none.db: there is no such file"),
        ("text.db", "text.db cannot be read: file is not a database"),
        ("other.db", "not a journal"),
        ("j.db -o j.db", "a name of its own"),
        ("j.db --since yesterday", "since: expected a finite number"),
        ("j.db --since 2027-13-04", "a date with its offset"),
        ("j.db --since 9 --until 5", "later than since"),
    ],
)
def test_a_bad_question_gets_the_cause(mampd, tmp_path, arguments, cause):
    Simulation(site_of(HALL), journal=Journal(tmp_path / "j.db")).close()
    (tmp_path / "text.db").write_text("some text " * 100)
    sqlite3.connect(tmp_path / "other.db").execute("CREATE TABLE t (x)")
    assert cause in mampd("report", *arguments.split(), code=2)


def test_simulate_keeps_a_journal_with_the_same_figures_and_never_adds_to_one(mampd, tmp_path):
    shift = "simulate", SAMPLE, "--rate", 400, "--duration", 90, "--journal", "j.db"
    mampd(*shift, "-o", "world.json")
    mampd("report", "j.db", "-o", "report.json")
    world, report = (
        json.loads((tmp_path / f"{at}.json").read_text()) for at in ("world", "report")
    )
    for key in (*COUNTS.split(), "bottleneck", "plan_seconds_max", "incidents"):
        assert report[key] == world[key], key
    assert "a journal of its own" in mampd(*shift, code=2)


def test_a_date_without_an_offset_is_in_the_time_zone_of_the_computer(mampd, tmp_path):
    Run(HALL, journal=Journal(tmp_path / "j.db")).close()
    printed = mampd("report", "j.db", "--since", "2027-01-04 06:00")
    assert "2027-01-04T06:00:00" in printed
