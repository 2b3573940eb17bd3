"""A lane file's names in scenarios, orders and drafts."""

import json
import math

import pytest
import yaml
from floors import hall, raster_where
from lane_samples import BUILDING, NAV_GRAPH, PLANT, SHED, lif_line, route_graph
from runs import Run

from mampd_ros import InputError, load_problem
from mampd_ros.formats.maps.nav2_map import write_nav2_map
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.scenario_file import load_site, read_scenario
from mampd_ros.model.order import Leg

WHOLE = {"file": "shed.xml", "whole": True}


@pytest.fixture
def shed(tmp_path):
    def write(start="p", **keys):
        (tmp_path / "shed.xml").write_text(SHED)
        data = {"lanes": WHOLE, "robot_radius": 0.25, "robots": [{"name": "A", "start": start}]}
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(data | keys))
        return tmp_path / "site.yaml"

    return write


def test_a_name_stands_for_a_start_a_depot_a_station_and_a_charger(shed):
    robots = [{"name": "A", "start": "Goods in", "depot": "p"}]
    stations = ["a", {"name": "Goods in", "slots": 1}, {"name": "c", "x": 7, "y": 0}]
    lanes = WHOLE | {"origin": [1, 0, math.pi / 2]}
    read = read_scenario(shed(lanes=lanes, robots=robots, stations=stations))
    (robot,) = read.robots
    assert (*robot.start.point, abs(robot.start.yaw)) == pytest.approx((1, 8, math.pi))
    assert robot.depot == pytest.approx((-2, 4)) and read.rules_at("Goods in").slots == 1
    assert [*read.stations["a"], *read.point_at("c")] == pytest.approx([1, 0, 7, 0])
    assert abs(read.yaw_at("Goods in")) == pytest.approx(math.pi) and read.yaw_at("c") is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": "q"}, r"start: expected \[x, y\].*the name of a place, not 'q'"),
        ({"stations": ["Shut"]}, "the lane file has no place 'Shut'"),
        ({"orders": [{"id": "t", "from": "q"}]}, "'q' is not among"),
    ],
)
def test_an_unknown_name_is_refused(shed, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_scenario(shed(**keys))


def test_a_whole_file_brings_its_chargers_and_parking_places(shed, tmp_path):
    read = read_scenario(shed([6, 0], battery={}))
    write_fleet(tmp_path / "fleet.yaml", read)
    for found in (read, read_scenario(tmp_path / "fleet.yaml")):
        assert found.chargers == {"Socket": (0, 0)} and found.robots[0].depot == (4, 3)
    assert read_scenario(shed([6, 0], lanes="shed.xml")).robots[0].depot is None


def test_a_robot_needs_the_lane_file_only_for_its_names(shed, tmp_path):
    assert read_scenario(shed(), with_maps=False).robots[0].start.point == (4, 3)
    path = shed([4, 3])
    (tmp_path / "shed.xml").unlink()
    assert read_scenario(path, with_maps=False).robots[0].start.point == (4, 3)


def test_orders_and_goto_take_names_in_a_plan_and_in_a_live_fleet(shed, tmp_path):
    (tmp_path / "o.csv").write_text("id,from,to\nt,Goods in,a")
    (item,) = load_problem(shed(orders="o.csv")).items
    assert (item.spot.point, item.station_spot.point) == ((8, 0), (0, 0))
    run = Run(load_site(shed(), driven=True))
    run.order("t", "t", origin="Goods in", to_any=("a", "Socket"))
    run.order("m", "m", legs=(Leg("b", "scan"), Leg("c")))
    run.wait(5)
    run.restart()
    run.finish()
    assert sorted(run.done()) == ["m", "t"] and run.ask("goto", robot="A", to="b").ok
    run.until(lambda: run.state("A") == "paused")
    assert run.robots["A"].pose.point == pytest.approx((4, 0), abs=0.05)


@pytest.mark.parametrize("has_map", [False, True])
def test_lanes_in_another_frame_suggest_origin(shed, mampd, tmp_path, has_map):
    write_nav2_map(tmp_path / "map.yaml", raster_where(hall, 7))
    lanes = WHOLE | {"origin": [-10.5, 0] if has_map else [50, 50]}
    path = shed([3, 0], lanes=lanes, map="map.yaml" if has_map else None)
    assert "give `lanes` an `origin" in mampd("check", path, code=1)
    with pytest.raises(InputError, match=r"the lanes go from .*`origin"):
        load_site(path)


FILES = {
    "nav2": route_graph(),
    "building": BUILDING,
    "nav graph": NAV_GRAPH,
    "openTCS": SHED,
    "LIF": json.dumps(lif_line()),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_draft_of_each_format_runs_as_it_is(mampd, tmp_path, kind):
    (tmp_path / "my: lanes").write_text(FILES[kind])
    mampd("draft", "my: lanes", "-o", "sites/s.yaml")
    assert "everything is within reach" in mampd("check", "sites/s.yaml")
    mampd("simulate", "sites/s.yaml", "--rate", 120, "--duration", 240, "-o", "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["orders_done"] >= 3 and not (report["contacts"] or report["failed_plans"])


def test_a_draft_has_the_files_own_places_and_says_what_it_lacks(mampd, tmp_path, caplog):
    (tmp_path / "shed.xml").write_text(SHED)
    mampd("draft", "shed.xml", "-o", "s.yaml", "--stations", 1)
    written = yaml.safe_load((tmp_path / "s.yaml").read_text())
    assert written["lanes"] == WHOLE and written["stations"] == [{"name": "Goods in"}]
    assert [robot["start"] for robot in written["robots"]][:2] == ["p", "Socket"]
    assert written["chargers"] == [{"name": "Socket"}] and "of 4 robots can park" in caplog.text
    (tmp_path / "one-way.xml").write_text(PLANT)
    assert "no robot could ever return" in mampd("draft", "one-way.xml", "-o", "t.yaml", code=2)
