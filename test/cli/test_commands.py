import csv
import json
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from floors import racks, raster_where
from PIL import Image
from sketches import ROOT, SAMPLE

from mampd_ros.formats.maps.nav2_map import write_nav2_map

TINY = [ROOT / "test/stored/tiny.map", ROOT / "test/stored/tiny.tsp"]


def test_a_benchmark_is_planned_checked_and_drawn(mampd, tmp_path):
    assert "cost (flowtime): 6" in mampd("plan", *TINY, "-o", "p.json")
    plan = json.loads((tmp_path / "p.json").read_text())
    first = plan["robots"][0]
    assert (first["name"], first["path"][1], first["xy"][1]) == ("robot_0", [0, 1], [1.5, 2.5])
    assert first["picks"] == [{"item": "5", "t": 1}] and plan["seconds"].keys() == {
        "routing",
        "first_plan",
        "total",
    }
    assert "is valid" in mampd("check", "p.json")
    mampd("render", "p.json")
    mampd("render", "p.json", "-o", "p.gif")
    with Image.open("p.png") as picture, Image.open("p.gif") as film:
        assert picture.width == 1200 and film.n_frames > 3
    for change in ({"cost": 5}, {"robots": [first | {"picks": []}, plan["robots"][1]]}):
        (tmp_path / "bad.json").write_text(json.dumps(plan | change))
        assert "invalid plan" in mampd("check", "bad.json", code=1)


SITE = f"""
model: timed
map: {SAMPLE.with_name("warehouse_map.yaml")}
robot_radius: 0.25
zones: [{{name: slow, polygon: [[1, 1], [5, 1], [5, 6], [1, 6]], max_speed: 0.3}}]
robots: [{{name: a, start: [2, 2], capacity: 2}}, {{name: b, start: [2.1, 2]}}]
items:
  - {{id: near, x: 3.21, y: 9.87, yaw: 1}}
"""


def test_a_timed_plan_is_checked_and_drawn_and_overlapping_starts_are_parted(
    mampd, tmp_path, caplog
):
    (tmp_path / "s.yaml").write_text(SITE)
    mampd("plan", "s.yaml", "--iterations", 50, "-o", "p.json")
    assert "moved the start of b" in caplog.text
    plan = json.loads((tmp_path / "p.json").read_text())
    assert (plan["format"], plan["model"]) == (2, "timed")
    rows = [row for robot in plan["robots"] for row in robot["trajectory"]]
    assert [3.21, 9.87, 1.0] in [[round(value, 3) for value in row[1:]] for row in rows]
    assert "is valid" in mampd("check", "p.json")
    assert all("wrote" in mampd("render", "p.json", "-o", f"p.{end}") for end in ("png", "html"))
    mampd("simulate", "s.yaml", "--rate", 200, "--duration", 100, "-o", "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["contacts"] == 0
    assert "needs the model timed" in mampd("plan", "s.yaml", "--model", "steps", code=2)


def test_check_names_and_draws_everything_that_is_out_of_reach(mampd, tmp_path):
    (tmp_path / "s.yaml").write_text(SITE)
    assert "everything is within reach" in mampd("check", "s.yaml", "-o", "good.png")
    (tmp_path / "s.yaml").write_text(
        SITE + "  - {id: $far, x: 900, y: 2}\n  - {id: x2, x: -9, y: 2}"
    )
    for command in ("check", "plan"):
        printed = mampd(command, "s.yaml", code=1)
        assert "$far" in printed and "x2" in printed and "near" not in printed.split("$far")[1]
    with Image.open("good.png") as good, Image.open("s_check.png") as bad:
        red = [
            (220, 38, 38) in dict(map(reversed, at.convert("RGB").getcolors(2**24)))
            for at in (good, bad)
        ]
        assert red == [False, True] and good.size == bad.size


def test_plan_moves_transports_names_late_ones_and_says_why_robots_idle(mampd, tmp_path):
    orders = "orders:\n" + "".join(
        f"  - {{id: t{n}, from: [3, {n + 8}], to: [2, 13], due: {1 if n else 900}}}\n"
        for n in range(3)
    )
    (tmp_path / "s.yaml").write_text(SITE + orders)
    printed = mampd(
        "plan", "s.yaml", "--iterations", 200, "--objective", "makespan", "-o", "p.json"
    )
    assert "late: t" in printed and "t0" not in printed and "is valid" in mampd("check", "p.json")
    drops = [d for r in json.loads((tmp_path / "p.json").read_text())["robots"] for d in r["drops"]]
    assert sorted((d["item"], d["order"], "late" in d) for d in drops) == [
        (f"t{n}", f"t{n}", n > 0) for n in range(3)
    ]
    (tmp_path / "s.yaml").write_text(SITE + "orders: [{id: o, items: [near, near]}]")
    assert "1 of 2 robots stay idle" in mampd("plan", "s.yaml", "--iterations", 200)
    assert "idle" not in mampd("plan", "s.yaml", "--iterations", 200, "--objective", "makespan")


@pytest.mark.parametrize("on_dask", [False, True])
def test_one_command_compares_fleets_and_chargers(mampd, tmp_path, compiled, on_dask):
    chargers = "chargers: [{name: c1, x: 2, y: 12}, {name: c2, x: 2, y: 7}]\n"
    (tmp_path / "s.yaml").write_text(
        SITE + chargers + "battery: {drive_time: 300, charge_time: 60}"
    )
    flags = ["--agents", "1:2", "--chargers", "1,2", "--rate", 400, "--duration", 200]
    with dask_cluster() if on_dask else nullcontext() as cluster:
        where = ["--scheduler", cluster.scheduler_address] if cluster else ["--jobs", 2]
        printed = mampd("simulate", "s.yaml", *flags, *where, "-o", "r.json")
    reports = json.loads((tmp_path / "r.json").read_text())
    assert [(r["robots"], r["chargers"]) for r in reports] == [(1, 1), (2, 1), (1, 2), (2, 2)]
    assert reports[3]["items_delivered"] > reports[2]["items_delivered"] > 0
    assert min(r["lowest_charge"] for r in reports) >= 0.15 and "lowest_charge" in printed
    assert (tmp_path / "s_sizing.png").read_bytes().startswith(b"\x89PNG")
    assert "3 chargers asked for" in mampd("simulate", "s.yaml", "--chargers", 3, code=2)


def dask_cluster():
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def test_unused_depots_count_as_nearest(mampd):
    assert "cost (ttd): 15" in mampd("plan", *TINY, "--agents", 1, "--objective", "ttd")


def test_exit_codes_tell_no_plan_from_bad_input(mampd):
    assert "capacity" in mampd("plan", *TINY, "--agents", 1, "--capacity", 1, code=1)
    assert "gone.yaml" in mampd("plan", "gone.yaml", code=2)
    assert "9 agents" in mampd("plan", *TINY, "--agents", 9, code=2)
    assert "is JSON" in mampd("plan", *TINY, "-o", "site.yaml", code=2)


def test_ctrl_c_returns_the_best_plan_so_far(mampd, compiled):
    mampd("generate", "-o", ".", "--robots", 20, "--items", 60)
    command = [sys.executable, "-m", "mampd_ros.cli", "plan", "warehouse.map", "warehouse.tsp"]
    with subprocess.Popen(
        [*command, "--time-limit", "9999", "-o", "p.json"], stderr=subprocess.PIPE, text=True
    ) as run:
        assert any("cost" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 0
    mampd("check", "p.json")


def bench(mampd, *more):
    printed = mampd("bench", "set", "-o", "out", "--iterations", 100, "--threads", 1, *more)
    with open("out/results.csv") as file:
        return printed, list(csv.DictReader(file))


def test_a_benchmark_resumes_and_draws_its_charts(mampd, tmp_path):
    mampd("generate", "-o", "set", "--count", 2, "--robots", 4, "--items", 8)
    _, first = bench(mampd, "--jobs", 2)
    printed, rows = bench(mampd, "--methods", "auto", "vns-pbs")
    assert "2 of 4 cases are done already" in printed and rows[:2] == first
    assert [row["status"] for row in rows] == ["solved"] * 4
    assert {file.stem for file in tmp_path.glob("out/*.png")} == {
        "gap",
        "success",
        "cost_over_time",
    }


def test_a_benchmark_on_a_dask_cluster_gives_the_same_costs(mampd, compiled):
    mampd("generate", "-o", "set", "--count", 2, "--robots", 4, "--items", 8)
    with dask_cluster() as cluster:
        _, remote = bench(mampd, "--scheduler", cluster.scheduler_address)
    shutil.rmtree("out")
    assert sorted(row["cost"] for row in remote) == sorted(row["cost"] for row in bench(mampd)[1])


def test_a_simulation_repeats_and_beats_the_baseline(mampd):
    def report(*more):
        printed = mampd(
            "simulate", SAMPLE, "--rate", 2000, "--duration", 200, "--delay-chance", 0.01, *more
        )
        return dict(line.split() for line in printed.split("\n") if len(line.split()) == 2)

    ours = report()
    assert ours == report() and float(ours["closest_approach_m"]) > 0.5
    assert int(ours["items_delivered"]) > int(report("--baseline")["items_delivered"]) > 0


def test_a_simulation_holds_orders_back_and_pays_for_planning_by_the_clock(mampd):
    flags = "--rate", 2000, "--duration", 30, "--open-orders", 2, "--plan-time", "measured"
    printed = mampd("simulate", SAMPLE, *flags, "-o", "r.json")
    report = json.loads(Path("r.json").read_text())
    assert report["orders_open"] == 2 and report["bottleneck"] in printed and "driving" in printed


def test_a_simulation_comes_through_every_kind_of_incident(mampd, tmp_path):
    kinds = ["strays", "reboots", "removals", "obstacles", "map-changes", "restarts"]
    flags = [word for kind in kinds for word in (f"--{kind}", 30)]
    flags += ["--stop-failures", 0.05, "--latency", 0.15, "--loss", 0.05, "--repair-time", 30]
    mampd("simulate", SAMPLE, "--rate", 200, "--duration", 600, *flags, "-o", "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["contacts"] == 0 and report["closest_approach_m"] > 0.5
    assert report["incidents"] > 15 and report["commands"] > 5 and report["orders_done"] > 15


def test_the_second_sample_is_planned_drawn_and_simulated(mampd, tmp_path):
    plant = SAMPLE.with_name("plant.yaml")
    mampd("plan", plant, "--iterations", 50, "-o", "p.json")
    assert "is valid" in mampd("check", "p.json")
    mampd("render", "p.json", "-o", "p.html")
    mampd("simulate", plant, "-o", "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["orders_done"], report["items_delivered"], report["contacts"]) == (6, 18, 0)


def test_the_sample_warehouse_is_what_the_generator_makes(mampd, tmp_path):
    mampd("generate", "--scenario", "-o", ".", "--robots", 6, "--items", 40, "--stations", 2)
    for name in ("warehouse.yaml", "warehouse_items.csv", "warehouse_map.yaml"):
        assert (tmp_path / name).read_text() == SAMPLE.with_name(name).read_text()


@pytest.mark.parametrize("degrees", [0, 25])
def test_a_drafted_scenario_works_as_it_is_and_is_never_overwritten(mampd, tmp_path, degrees):
    write_nav2_map(tmp_path / "my: maps/#1.yaml", raster_where(racks, 8, degrees))
    draft = ["draft", "my: maps/#1.yaml", "-o", "sites/s.yaml"]
    assert "mampd serve sites/s.yaml" in mampd(*draft)
    assert "robots: 4, stations: 2, items: 20" in mampd("check", "sites/s.yaml")
    assert "there already" in mampd(*draft, code=2)
    assert "room for only" in mampd(*draft[:3], "t.yaml", "--robots", 200, code=2)
    assert "fits nowhere" in mampd(*draft[:3], "t.yaml", "--robot-radius", 5, code=2)
