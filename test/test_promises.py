"""The public surface, and files stored by releases. Add to these tests; never change them."""

import inspect
import json
import re
import shutil
import subprocess
import sys

import pytest
from sketches import ROOT

import mampd_ros
from mampd_ros.cli.arguments import build_parser
from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.whole_problem import whole_problem

STORED = ROOT / "test/stored"
SOLVER = "--time-limit --iterations --seed --threads --safety-steps -o --output"
FLAGS = {
    "plan": f"--agents --capacity --objective --method --model {SOLVER}",
    "check": "--model -o --output",
    "render": "-o --output",
    "generate": """-o --output --name --scenario --count --aisles --aisle-width --blocks --seed
        --shelf-length --end-width --robots --items --stations --start-area --depot-area
        --item-area""",
    "bench": f"--methods --objectives --fleets --jobs --scheduler {SOLVER}",
    "simulate": """--rate --order-size --orders --duration --agents --capacity --objective --seed
        --safety-steps --delay-chance --longest-delay --breakdowns --breakdown-time --noise
        --baseline --replay -o --output --latency --loss --stop-failures --strays --reboots
        --removals --obstacles --map-changes --restarts --repair-time --model
        --chargers --plot --jobs --scheduler --plan-time --open-orders --kind --journal""",
    "serve": """--host --port --journal --mqtt --mqtt-tls --mqtt-ca --mqtt-cert --rate --model
        --objective --safety-steps --threads --history-days""",
    "size": """--throughput --latency --order-size --kind --most-robots --seeds --duration --model
        --jobs --scheduler -o --output""",
    "report": "--since --until -o --output",
    "edit": "--port",
    "demo": "--physics --orders --model -o --output",
    "gazebo": "-o --output --stamped --no-stamped --lidar",
    "nav2": "-o --output --base-frame --stamped --no-stamped",
    "draft": "-o --output --keepout --robot-radius --robots --stations --items --seed",
    "warmup": "",
}
SIGNATURES = {
    "load_problem": "path instance agents capacity safety_steps model",
    "solve": "problem options progress stop",
    "Options": "objective method time_limit iterations seed threads",
    "validate": "plan",
    "save_plan": "plan path",
    "load_plan": "path",
}
PARAMETERS = """objective method time_limit replan_time_limit threads seed safety_steps journal
    progress_source confirm_stops batch_time item_wait priority_time pose_timeout settle_time
    stall_timeout replan_delay map_frame trust_jumps model http_port http_host history_days"""
PAGE = (ROOT / "docs/public-interface.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_stay_and_are_listed(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    promised = set(FLAGS[command].split())
    assert promised <= set(re.findall(r"--?[a-z-]+", capsys.readouterr().out))
    assert promised <= set(re.findall(r"--?[a-z-]+", PAGE))


def test_the_python_names_stay_and_are_listed():
    errors = ["MampdError", "InputError", "NoPlanError", "InvalidPlanError"]
    assert {*SIGNATURES, "Problem", "Plan", *errors} <= set(mampd_ros.__all__)
    for name, arguments in SIGNATURES.items():
        now = list(inspect.signature(getattr(mampd_ros, name)).parameters)
        assert now[: len(arguments.split())] == arguments.split()
    assert all(name in PAGE for name in mampd_ros.__all__)


def test_the_parameters_stay_and_are_listed():
    defaults = (ROOT / "config/planner.yaml").read_text()
    assert all(f" {name}:" in defaults and f"`{name}`" in PAGE for name in PARAMETERS.split())


def test_the_library_needs_no_ros(compiled):
    script = "import sys, mampd_ros as m; m.solve, m.load_problem; print('rclpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_a_scenario_of_format_1_opens_whole():
    site = load_site(STORED / "scenario.yaml")
    problem = whole_problem(site, 1)
    assert [(r.start, r.depot, r.capacity) for r in problem.robots] == [
        ((1, 1), (2, 1), 2),
        ((3, 1), (3, 1), 1),
    ]
    assert [(i.id, i.cell, i.order, i.station) for i in problem.items[::3]] == [
        ("007", (1, 3), "o-1", (2, 5)),
        ("C", (3, 2), "o-2", None),
    ]
    assert (problem.pick_steps, problem.drop_steps, site.body.max_acceleration) == (2, 1, 0.5)


def test_a_plan_of_format_1_opens_whole(tmp_path):
    mampd_ros.save_plan(mampd_ros.load_plan(STORED / "plan.json"), tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (STORED / "plan.json", tmp_path / "again.json")
    )
    for data in (stored, again):
        del data["problem"]["floor"]["pixels"]  # compressors differ
    assert stored.items() <= again.items()
    (tmp_path / "later.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(mampd_ros.InputError, match="later release"):
        mampd_ros.load_plan(tmp_path / "later.json")


def test_a_plan_of_format_2_opens_whole(tmp_path):
    plan = mampd_ros.load_plan(STORED / "plan2.json")
    assert (plan.model, plan.step_seconds, plan.robots[0].trajectory[0, 0]) == ("timed", 0.1, 0)
    mampd_ros.save_plan(plan, tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (STORED / "plan2.json", tmp_path / "again.json")
    )
    assert stored.pop("problem").keys() <= again["problem"].keys()
    assert stored.items() <= again.items()


def test_a_journal_of_format_1_opens_whole_and_its_orders_get_done(tmp_path):
    journal, heard = Journal(shutil.copy(STORED / "journal.db", tmp_path / "j.db")), {}
    run = Simulation(load_site(STORED / "scenario.yaml"), journal=journal)
    run.on_status = lambda status: heard.update({status.id: status.state})
    assert [task.state for task in run.fleet.book.jobs["open"].tasks] == ["on_board", "on_board"]
    assert (
        run.fleet.book.stock.points["new"] == (4.5, 0.5) and "C" not in run.fleet.book.stock.points
    )
    for _ in range(400):
        run.step()
    assert heard == {"finished": "done", "dropped": "cancelled", "open": "done"}


def test_a_journal_of_format_1_is_whole_after_its_migration(tmp_path):
    path = shutil.copy(STORED / "journal.db", tmp_path / "j.db")
    journal = Journal(path)
    before = [journal.open_records(table) for table in ("orders", "stock", "robots")]
    finished = journal.last_finished(9)
    Simulation(load_site(STORED / "scenario.yaml"), journal=journal)
    journal.close()
    journal = Journal(path)
    assert journal.version == 5 and journal.last_finished(9) == finished
    assert [journal.open_records(table) for table in ("orders", "stock", "robots")] == before


def test_a_journal_of_format_2_opens_whole(tmp_path):
    journal = Journal(shutil.copy(STORED / "journal2.db", tmp_path / "j.db"))
    run = Simulation(load_site(STORED / "scenario.yaml"), journal=journal)
    fleet = run.runtime.snapshot()
    states = {robot.name: robot.state.value for robot in fleet.robots}
    assert states == {"amr_1": "silent", "amr_2": "retired", "amr_3": "unseen"}
    assert (fleet.robots[0].load, fleet.robots[2].capacity, fleet.orders_open) == (1, 3, 1)
    assert [(c.name, c.outline[1]) for c in fleet.closures] == [("spill", (0.2, 3.0))]
    assert "amr_3" in run.fleet.pauses and journal.get("commands", "c-1")["command"]["force"]


def test_the_versions_agree():
    assert f"<version>{mampd_ros.__version__}</version>" in (ROOT / "package.xml").read_text()


def test_a_scenario_with_the_keys_of_release_1_1_opens_whole_and_its_orders_get_done():
    site = load_site(STORED / "lanes/site.yaml", driven=True)
    scenario, (robot,) = site.scenario, site.scenario.robots
    assert scenario.lanes.nodes["2"] == (7, 6) and scenario.lanes.lanes[1].speed_share == 0.5
    assert (scenario.zones[0].max_speed, scenario.zones[0].direction) == (0.3, 0)
    assert (scenario.battery.reserve, scenario.chargers) == (0.2, {"charger": (1, 8)})
    assert (scenario.station_yaws, scenario.item_yaws) == ({"dock": 1.5}, {"A": 3})
    assert (robot.charge, robot.vehicle.serial, scenario.vehicle.horizon) == (0.8, "001", 4)
    assert [(order.origin, order.destination, order.due) for order in scenario.orders] == [
        (None, "dock", 90),
        ("dock", (4, 6), 120),
    ]
    run = Simulation(site, scenario.orders)
    run.run(300)
    assert run.report()["orders_done"] == 2


def test_the_flags_for_lane_files_stay_and_are_listed():
    flags = build_parser().parse_args(["draft", "f", "-o", "s", "--level", "L1", "--graph", "2"])
    assert (flags.level, flags.graph) == ("L1", "2") and "--level --graph" in PAGE


def test_a_scenario_of_format_2_opens_whole():
    scenario = load_site(STORED / "terms/site.yaml", driven=True).scenario
    tote, load, legs = scenario.orders
    assert scenario.goods == {"A": ("bolt", 5, 1), "B": ("motor", 1, 2)}
    assert scenario.station_rules == {"pack_1": (2, None, 3), "pack_2": (None, 2, None)}
    assert (scenario.battery.charge_to, scenario.charger_robots) == (0.9, {"home": ("amr_1",)})
    assert (tote.lines, tote.to_any) == ((("bolt", 3),), ("pack_1", "pack_2"))
    assert (tote.together, tote.meta, load.size, load.not_before) == (True, '{"wave":7}', 3, 20)
    assert (legs.robot, legs.legs[1]) == ("amr_2", ((3.5, 0.5), "scan", 2))


def test_a_plan_of_format_3_opens_whole(tmp_path):
    plan = mampd_ros.load_plan(STORED / "terms/plan.json")
    mampd_ros.validate(plan)
    mampd_ros.save_plan(plan, tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (STORED / "terms/plan.json", tmp_path / "again.json")
    )
    assert [action.get("do") for action in stored["robots"][1]["actions"]] == [
        "pick",
        "scan",
        "drop",
    ]
    assert stored.pop("problem").keys() <= again["problem"].keys()
    assert stored["format"] == 3 and stored.items() <= again.items()


def test_a_plan_of_format_4_opens_whole(tmp_path):
    plan = mampd_ros.load_plan(STORED / "kinds/plan.json")
    mampd_ros.save_plan(plan, tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (STORED / "kinds/plan.json", tmp_path / "again.json")
    )
    assert stored.pop("problem")["timed"]["kinds"] == again["problem"]["timed"]["kinds"]
    assert stored["format"] == 4 and stored.items() <= again.items()


def test_a_scenario_and_a_journal_with_kinds_open_whole_and_their_orders_get_done(tmp_path):
    site, heard = load_site(STORED / "kinds/site.yaml", driven=True), {}
    truck = site.scenario.kinds["truck"].body
    assert (truck.footprint[2], truck.loaded_speed, truck.reverse_speed) == ((-0.8, -0.4), 0.6, 0.3)
    shutil.copy(STORED / "kinds/journal.db", tmp_path)
    run = Simulation(site, journal=Journal(tmp_path / "journal.db"))
    run.on_status = lambda status: heard.update({status.id: (status.state, status.robots)})
    assert run.fleet.book.jobs["pallet"].order.kind == "truck"
    assert run.fleet.by_name["truck_1"].hold.facing == 0
    for _ in range(400):
        run.step()
    assert heard["pallet"] == ("done", ("truck_1",)) and not run.world.contacts


def test_a_journal_of_format_3_opens_whole_and_its_orders_get_done(tmp_path):
    journal, heard = Journal(shutil.copy(STORED / "terms/journal.db", tmp_path / "j.db")), {}
    run = Simulation(load_site(STORED / "terms/site.yaml", driven=True), journal=journal)
    run.on_status = lambda status: heard.update({status.id: (status.state, status.meta)})
    book = run.fleet.book
    assert [(task.state, task.item) for task in book.jobs["tote"].tasks] == [("on_board", "A")] * 3
    assert (book.jobs["legs"].tasks[0].legs_done, book.jobs["load"].order.priority) == (1, 5)
    assert (book.stock.goods["A"].quantity, run.fleet.robots[0].summons.point) == (2, (2.5, 2.5))
    FleetApi(run.runtime).take_commands([Command("go on", "resume", robot="amr_1")], run.now)
    for _ in range(1000):
        run.step()
    assert heard == {"tote": ("done", '{"wave":7}'), "load": ("done", None), "legs": ("done", None)}


def test_the_flags_for_buildings_stay_and_are_listed():
    flags = build_parser().parse_args(["simulate", "s", "--device-faults", "1", "--alarms", "2"])
    assert (flags.device_faults, flags.alarms) == (1, 2) and "--device-faults --alarms" in PAGE
    assert build_parser().parse_args(["serve", "--real-devices"]).real_devices


def test_the_flags_for_commissioning_stay_and_are_listed():
    given = "--mqtt localhost --interface a --listen 1 --drive b/c --distance 4 --speed 1 -o d.json"
    flags = build_parser().parse_args(["commission", *given.split()])
    assert (flags.interface, flags.drive, flags.distance, flags.speed) == ("a", "b/c", 4, 1)
    assert "--interface --listen --drive --distance --speed -o --output" in PAGE


def test_a_plan_of_format_5_opens_whole(tmp_path):
    plan = mampd_ros.load_plan(STORED / "building/plan.json")
    mampd_ros.save_plan(plan, tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (STORED / "building/plan.json", tmp_path / "again.json")
    )
    assert [name for _, name in plan.robots[0].levels] == ["down", "up", "down"]
    assert plan.problem.robots[0].start_spot.level == "down"
    assert stored.pop("problem").keys() <= again["problem"].keys()
    assert stored["format"] == 5 and stored.items() <= again.items()


def test_a_building_and_its_journal_of_format_4_open_whole_and_their_orders_get_done(tmp_path):
    journal, heard = Journal(shutil.copy(STORED / "building/journal.db", tmp_path / "j.db")), {}
    run = Simulation(load_site(STORED / "building/site.yaml", driven=True), journal=journal)
    run.on_status = lambda status: heard.update({status.id: status.state})
    fleet, building = run.runtime.snapshot(), run.site.scenario.building
    assert [gate.name for gate in building.gates] == ["lift", "gate", "crossing"]
    assert (fleet.is_alarmed, fleet.robots[0].level, fleet.robots[0].load) == (True, "up", 1)
    assert building.sheet.name_at(fleet.closures[0].outline[0]) == "up"
    run.robots["a"].pose = fleet.robots[0].pose
    FleetApi(run.runtime).take_commands([Command("go on", "all_clear")], run.now)
    for _ in range(300):
        run.step()
    assert heard == {"up": "done"} and not run.world.gate_judge.breaches


def test_a_plan_whose_bound_counts_traffic_opens_whole():
    plan = mampd_ros.load_plan(STORED / "exact/plan.json")
    assert (plan.method, plan.routing_cost, plan.certified_gap) == ("exact", 14, 0)
