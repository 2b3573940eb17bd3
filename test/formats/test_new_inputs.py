"""Lanes, zones, transports and commands, as people save and type them, and past their limits."""

import json
import shutil

import pytest
from fuzzing import LANE_FILES, SITE_FILES, fuzz_file, fuzz_messages
from lane_samples import BUILDING, PLANT, lif, route_graph
from runs import Run
from sketches import ROOT

from mampd_ros import InputError, InvalidPlanError, load_plan
from mampd_ros.formats.lanes.lane_file import read_levels
from mampd_ros.formats.messages.requests import read_commands, read_orders
from mampd_ros.formats.scenario.scenario_file import load_site, read_scenario
from mampd_ros.model import limits

ZONE = "[[3, 1], [5, 1], [5, 3], [3, 3]]"


@pytest.fixture
def site(tmp_path):
    shutil.copytree(ROOT / "test/stored/lanes", tmp_path, dirs_exist_ok=True)
    return tmp_path / "site.yaml"


def edited(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


@pytest.mark.parametrize("name", LANE_FILES)
@pytest.mark.parametrize(
    "encoding, end", [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("utf-8", "\r")]
)
def test_a_lane_file_is_the_same_whatever_saved_it(tmp_path, name, encoding, end):
    (tmp_path / "clean").write_text(LANE_FILES[name])
    # An editor changes the encoding, and leaves XML's declaration as it was.
    (tmp_path / "saved").write_bytes(
        f"\n{LANE_FILES[name]}\n\n".replace("\n", end).encode(encoding)
    )
    clean, saved = (read_levels(tmp_path / name)[""] for name in ("clean", "saved"))
    assert (saved.nodes, saved.lanes) == (clean.nodes, clean.lanes)


@pytest.mark.parametrize(
    "sheet",
    [
        "ID;Items;From;To;Due\r\no-1;A;;dock;90,0\r\nt-1;;dock;(4.0, 6.0);120\r\n;;;;\r\n",
        "due\tto x\tto y\tto\tfrom\titem\tid\n90\t\t\tdock\t\tA\to-1\n120\t4,0\t6\t\tdock\t\tt-1",
        'id, items, from, to, due\no-1, A, , dock , 90\nt-1, , dock,"[4 6]", 120',
    ],
)
def test_a_sheet_of_transports_is_the_same_whatever_saved_it(site, sheet):
    clean = read_scenario(site).orders
    site.with_name("orders.csv").write_bytes(sheet.encode("utf-16"))
    assert read_scenario(site).orders == clean


def test_a_zone_is_the_same_if_it_is_closed_or_its_keys_are_in_capitals(site):
    clean = read_scenario(site).zones
    edited(site, f"polygon: {ZONE}", "Polygon: [[3, 1], [5.0, 1], ['5', 3], [3, 3], [3, 1]]")
    assert read_scenario(site).zones == clean


def test_corners_in_the_wrong_order_are_refused_for_they_would_leave_half_open(site):
    crossed = "[[3, 1], [5, 1], [3, 3], [5, 3]]"
    with pytest.raises(InputError, match=r"site.yaml:\d+: zones\[0\].polygon: .*sides cross"):
        read_scenario(edited(site, ZONE, crossed))
    block = f'{{"id": 1, "command": "block", "name": "b", "polygon": {crossed}}}'
    assert "sides cross" in read_commands(block)[0].reason


def test_a_zone_or_block_that_lies_off_the_site_is_pointed_out(site):
    assert not load_site(site).warnings
    run = Run(load_site(edited(site, ZONE, "[[300, 100], [500, 100], [500, 300]]"), driven=True))
    assert "zone slow lies off the site" in run.runtime.snapshot().site.warnings[0]
    far, near = ((300, 100), (500, 100), (500, 300)), ((3, 5), (4, 5), (4, 7))
    assert "off the site" in run.ask("block", name="far", polygon=far).reason
    assert run.ask("block", name="near", polygon=near).reason == ""


@pytest.mark.parametrize(
    "due, cause", [(1797802400000, "not milliseconds"), ("2026-12-24T10:00:00", "with its offset")]
)
def test_a_due_time_in_another_unit_is_named(due, cause):
    (answer,) = read_orders(json.dumps({"id": 1, "from": "a", "to": "b", "due": due}))
    assert cause in answer.reason


@pytest.mark.parametrize(
    "text, cause",
    [
        (BUILDING.replace("[100, 0, 0, dock", "[1e-300, 0, 0, dock"), "not a finite place"),
        (route_graph().replace("0.3", "1e-9"), "lane '8' has a speed limit under 0.01"),
        (json.dumps({"layouts": [{"layoutId": n} for n in range(1001)]}), "limit of 1,000"),
    ],
    ids=["tiny scale", "crawl", "layouts"],
)
def test_a_lane_file_that_cannot_be_meant_is_refused(tmp_path, text, cause):
    (tmp_path / "lanes").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_levels(tmp_path / "lanes")


@pytest.mark.parametrize("text", [PLANT, lif()], ids=["opentcs", "lif"])
def test_curves_count_towards_the_limit_as_they_are_drawn(tmp_path, monkeypatch, text):
    monkeypatch.setattr(limits, "LANE_CORNERS", 10)
    (tmp_path / "lanes").write_text(text)
    with pytest.raises(InputError, match=r"corners of lanes: \d+ is over the limit of 10"):
        read_levels(tmp_path / "lanes")


@pytest.mark.parametrize(
    "old, new",
    [
        ("zones:\n", "zones:\n" + f"  - {{polygon: {ZONE}, max_speed: 1}}\n" * limits.ZONES),
        (ZONE, str([[n, n * n] for n in range(limits.POLYGON_POINTS + 1)])),
    ],
    ids=["zones", "corners"],
)
def test_zones_past_a_limit_are_refused(site, old, new):
    with pytest.raises(InputError, match="over the limit"):
        read_scenario(edited(site, old, new))


def test_too_many_commands_get_one_answer():
    pauses = [{"id": n, "command": "pause"} for n in range(limits.COMMANDS_PER_MESSAGE + 1)]
    (answer,) = read_commands(json.dumps(pauses))
    assert "over the limit" in answer.reason


@pytest.mark.parametrize("name", [*LANE_FILES, *SITE_FILES])
def test_damaged_files_give_only_our_errors(tmp_path, name):
    assert 0 < fuzz_file(tmp_path, name, 40) <= 40 - (not name.endswith(".json"))


def test_damaged_messages_give_only_reasons():
    assert 200 < fuzz_messages(500) < 1000


def test_a_plan_with_a_pose_far_away_is_refused_before_its_way_is_drawn_out(tmp_path):
    data = json.loads((ROOT / "test/stored/kinds/plan.json").read_text())
    data["robots"][1]["trajectory"][3][1] = 9e6
    (tmp_path / "plan.json").write_text(json.dumps(data))
    with pytest.raises(InvalidPlanError) as refusal:
        load_plan(tmp_path / "plan.json")
    assert "obstacle" not in str(refusal.value)
