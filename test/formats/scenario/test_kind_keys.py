"""Kinds of robot in a scenario, and in the commands that read one."""

import json
import math

import pytest
import yaml
from PIL import Image
from sketches import ROOT

from mampd_ros import InputError
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.scenario_file import read_scenario

MIXED = ROOT / "maps/mixed.yaml"
BOX = "[[0.8, 0.4], [-0.8, 0.4], [-0.8, -0.4], [0.8, -0.4]]"
SITE = f"""
max_speed: 0.5
margin: 0.2
vda5050: {{manufacturer: acme, horizon: 3}}
kinds:
  tote: {{robot_radius: 0.3, max_speed: 1.2, capacity: 6}}
  truck:
    footprint: "{BOX}"
    reverse_speed: 0.3
    battery: {{drive_time: 100}}
    vda5050: {{manufacturer: heavy}}
robots:
  - {{name: t, kind: tote, start: [1, 1]}}
  - {{name: u, kind: tote, start: [1, 3], capacity: 2}}
  - {{name: p, kind: truck, start: [4, 4, 1]}}
stations: [{{name: bay, x: 6, y: 6, kinds: [truck]}}]
chargers: [{{name: c, x: 8, y: 2, kinds: [truck]}}]
zones: [{{name: z, polygon: [[0, 0], [2, 0], [2, 2]], kinds: [tote]}}]
orders: [{{id: o, from: [2, 2], to: bay, kind: truck}}]
"""


@pytest.fixture
def read(tmp_path):
    def scenario(text):
        (tmp_path / "s.yaml").write_text(text)
        return read_scenario(tmp_path / "s.yaml")

    return scenario


def test_what_a_kind_leaves_out_comes_from_the_top_level(read):
    scenario = read(SITE)
    tote, truck = (kind.body for kind in scenario.kinds.values())
    assert (tote.max_speed, tote.margin, truck.max_speed, truck.reverse_speed) == (
        1.2,
        0.2,
        0.5,
        0.3,
    )
    assert truck.robot_radius == math.hypot(0.8, 0.4) and scenario.model == "timed"
    assert [robot.capacity for robot in scenario.robots] == [6, 2, 1]
    vehicles = map(scenario.vehicle_of, scenario.robots[1:])
    assert [(at.manufacturer, at.horizon) for at in vehicles] == [("acme", 3), ("heavy", 3)]
    assert (scenario.chargers_for("tote"), scenario.chargers_for("truck")) == ([], ["c"])


def test_a_footprint_may_stand_at_the_top_level(read):
    scenario = read(f"footprint: {BOX}\nrobots: [{{name: a, start: [1, 1]}}]")
    assert scenario.is_mixed and scenario.body_of(scenario.robots[0]).footprint[0] == (0.8, 0.4)


def test_one_kind_of_disc_is_no_mixed_fleet(read):
    scenario = read("kinds: {a: {robot_radius: 0.3}}\nrobots: [{name: a, kind: a, start: [1, 1]}]")
    assert not scenario.is_mixed


def test_a_fleet_is_written_with_its_kinds(read, tmp_path):
    before = read(SITE)
    write_fleet(tmp_path / "f.yaml", before)
    after = read_scenario(tmp_path / "f.yaml")
    for name, kind in before.kinds.items():
        body, same = kind.body, after.kinds[name]
        assert (same.body.footprint, same.body.slowness) == (body.footprint, body.slowness)
        assert (same.battery, same.capacity) == (kind.battery, kind.capacity)
    assert (after.station_kinds, after.zones) == (before.station_kinds, before.zones)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kind: truck, start", "kind: truk, start", "s.yaml:15: .*no kind 'truk'.*truck"),
        ("kind: truck, start", "start", "give it a kind"),
        ("kinds: [tote]", "kinds: [cart]", "no kind 'cart'"),
        ("bay, kind: truck", "bay, kind: cart", "no kind 'cart'"),
        ("robot_radius: 0.3, ", "", "robot_radius or a footprint"),
        ("reverse_speed: 0.3", "robot_radius: 1", "either robot_radius or footprint"),
        ("reverse_speed: 0.3", "graph: 1", "needs a lane file"),
        (BOX, "[[1, 1], [2, 1], [2, 2]]", r"round \[0, 0\]"),
        (BOX, "[[800, 400], [-800, 0], [800, -400]]", "corners are in metres"),
        (BOX, "[[1, 1], [-1, -1], [1, -1], [-1, 1]]", "cross"),
        (BOX, "[[1, 1", "list of corners"),
        ("margin: 0.2", "model: steps", "needs the model timed"),
    ],
)
def test_a_faulty_kind_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(SITE.replace(old, new))


def test_check_shows_where_each_kind_can_go_and_turn(mampd, tmp_path):
    printed = mampd("check", MIXED, "-o", "c.png")
    assert "truck: passages with no room to turn" in printed and "tote: roadmap" in printed
    assert "tote: it does not serve bay_1" in printed
    assert Image.open(tmp_path / "c.png").width > 2000


@pytest.mark.parametrize("suffix", ["png", "gif", "html"])
def test_a_plan_is_drawn_with_true_bodies(mampd, tmp_path, suffix):
    stored = ROOT / "test/stored/kinds/plan.json"
    mampd("render", stored, "-o", f"p.{suffix}")
    picture = (tmp_path / f"p.{suffix}").read_bytes()
    assert b'"footprint": [[0.8, 0.4]' in picture if suffix == "html" else len(picture) > 10_000


def test_sizing_varies_the_count_of_each_kind(mampd, tmp_path):
    flags = "--rate 200 --duration 20 --kind tote=0,2 --kind truck=1 -o r.json"
    assert "tote  truck  robots" in mampd("simulate", MIXED, *flags.split())
    reports = json.loads((tmp_path / "r.json").read_text())
    assert [[own["robots"] for own in at["kinds"].values()] for at in reports] == [[0, 1], [2, 1]]
    assert "no kind cart" in mampd("simulate", MIXED, "--rate", 9, "--kind", "cart=1", code=2)


def test_nav2_gets_each_kind_s_shape_and_gears(mampd, tmp_path, read):
    read(SITE)
    mampd("nav2", "s.yaml", "-o", ".")
    tote, truck = (yaml.safe_load((tmp_path / f"{name}.yaml").read_text()) for name in "tp")

    def of(sections, node):
        return sections[node].get("local_costmap", sections[node])["ros__parameters"]

    assert of(truck, "local_costmap")["footprint"] == BOX
    assert of(tote, "local_costmap")["robot_radius"] == 0.3
    assert [0.85, 0.45] in json.loads(of(truck, "collision_monitor")["Body"]["points"])
    assert [of(at, "velocity_smoother")["min_velocity"][0] for at in (tote, truck)] == [0, -0.3]
    controllers = (of(at, "controller_server")["FollowPath"] for at in (tote, truck))
    assert [controller["allow_reversing"] for controller in controllers] == [False, True]
