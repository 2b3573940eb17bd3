import logging
import math

import numpy as np
import pytest
import yaml
from floors import hall, raster_where
from lane_samples import BUILDING, PLANT, lif, route_graph
from PIL import Image

from mampd_ros import InputError, load_problem
from mampd_ros.formats.lanes.lane_file import read_levels
from mampd_ros.formats.maps.nav2_map import read_nav2_map, write_nav2_map
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.lanes import Lane
from mampd_ros.model.motion import signed_bends


def read(folder, text, **choice):
    (folder / "lanes").write_text(text)
    return read_levels(folder / "lanes", **choice).popitem()[1]


def line_of(lanes, lane):
    return np.array([lanes.nodes[lane.start], *lane.via, lanes.nodes[lane.end]])


def is_driven_through(line):
    return abs(signed_bends(np.arctan2(*np.diff(line, axis=0).T[::-1]), 0.0)[1:]).max() < 0.05


def test_a_nav2_route_graph_has_one_way_edges_with_both_kinds_of_limit(tmp_path):
    lanes = read(tmp_path, route_graph())
    assert lanes.nodes == {"0": (0, 0), "1": (5, 0)} and lanes.ignored == ["penalties (1)"]
    assert lanes.lanes == [Lane("7", "0", "1", (), math.inf, 0.5), Lane("8", "1", "0", (), 0.3)]


def test_an_rmf_building_is_scaled_and_flipped_and_says_what_is_left_out(tmp_path):
    lanes = read(tmp_path, BUILDING)
    assert lanes.nodes == {"0": (0, 0), "dock": (5, 0), "2": (5, -2)}
    assert [(at.name, at.max_speed) for at in lanes.lanes][1:] == [
        ("dock-0", math.inf),
        ("dock-2", 0.4),
    ]
    assert all(word in " ".join(lanes.ignored) for word in ("doors (1)", "lifts (1)", "(L2", "(3"))
    assert len(read(tmp_path, BUILDING, graph="3").lanes) == 2
    assert read(tmp_path, BUILDING, level="L2").nodes["1"] == pytest.approx((5, 0))


def test_an_opentcs_curve_becomes_a_fine_polyline_in_metres(tmp_path):
    lanes = read(tmp_path, PLANT)
    (lane,) = lanes.lanes
    line = line_of(lanes, lane)
    assert lane.max_speed == 0.6 and is_driven_through(line)
    assert np.hypot(*(line - (2.625, 0.375)).T).min() < 0.05
    assert lanes.unkept == ["blocks (b)"] and "locked" in lanes.ignored[0]


def test_a_lif_arc_is_round_and_the_vehicle_type_chooses(tmp_path):
    lanes = read(tmp_path, lif())
    (lane,) = lanes.lanes
    line = line_of(lanes, lane)
    assert np.hypot(*line.T) == pytest.approx(2) and is_driven_through(line)
    assert np.hypot(*((line[1:] + line[:-1]) / 2).T).min() > 1.995
    assert lane.max_speed == 0.5 and "edges to other layouts (1)" in lanes.ignored
    assert read(tmp_path, lif(), graph="cart").lanes[0].via == ()


@pytest.mark.parametrize(
    ("text", "choice", "cause"),
    [
        (route_graph(last_end=9), {}, "lane '8' names the unknown node '9'"),
        (route_graph().replace("5.0", '"far"'), {}, r"features\[1\].*expected a finite number"),
        (route_graph(), {"level": "L1"}, "only one level"),
        (BUILDING, {"level": "L9"}, "no level 'L9'; there are L1, L2"),
        (BUILDING.replace("measurements", "notes"), {}, "no measurements"),
        (BUILDING.replace("[1, 2, {", "[1, 7, {"), {}, "must be from 0 to 2"),
        ("coordinate_system: wgs84" + BUILDING, {}, "wgs84"),
        (PLANT.replace("<model", '<!DOCTYPE m [<!ENTITY a "aaaa">]><model'), {}, "entities"),
        (PLANT[:200], {}, "bad XML"),
        (PLANT.replace('positionY="0"', ""), {}, "point P1: positionY is missing"),
        (lif(knots=(0, 1)), {}, "trajectory: a curve needs"),
        ('{"features": []}', {}, "no lanes"),
        ("just: text", {}, "not a lane file"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, choice, cause):
    with pytest.raises(InputError, match=f"lanes.*{cause}"):
        read(tmp_path, text, **choice)


def scenario(folder, **keys):
    write_nav2_map(folder / "map.yaml", raster_where(hall, 7))
    (folder / "graph.geojson").write_text(route_graph())
    data = {"map": "map.yaml", "robot_radius": 0.25, "robots": [{"name": "A", "start": [0, 0]}]}
    (folder / "site.yaml").write_text(yaml.safe_dump(data | keys))
    return folder / "site.yaml"


SLOW = [{"name": "dock", "polygon": [[0, 0], [3, 0], [3, 2]], "max_speed": 0.3}]


@pytest.mark.parametrize(
    ("keys", "chosen", "model"),
    [
        ({}, None, "steps"),
        ({}, "timed", "timed"),
        ({"model": "timed"}, None, "timed"),
        ({"model": "timed"}, "steps", "steps"),
        ({"zones": SLOW}, None, "timed"),
        ({"lanes": "graph.geojson", "map": None}, None, "timed"),
        ({"speed_mask": {"file": "map.yaml", "percent": False}}, None, "timed"),
        ({"stations": [{"name": "s", "x": 1, "y": 1, "yaw": 1}]}, None, "timed"),
    ],
)
def test_only_what_the_first_release_reads_stays_with_steps(tmp_path, caplog, keys, chosen, model):
    with caplog.at_level(logging.WARNING):
        assert load_problem(scenario(tmp_path, **keys), model=chosen).model == model
    assert caplog.text.count("model: timed") == (not keys and not chosen)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": "steps", "zones": SLOW}, "zones: this needs the model timed"),
        ({"model": "timd"}, "did you mean 'timed'"),
        ({"zones": [{"polygon": SLOW[0]["polygon"]}]}, "needs a direction, a max_speed"),
        ({"zones": [SLOW[0] | {"direction": 90}]}, "give it in radians"),
        ({"zones": [SLOW[0] | {"max_speed": 0}]}, "max_speed: must be from"),
        ({"lanes": {"file": "graph.geojson", "origin": [50, 50]}}, "in the map's frame"),
    ],
)
def test_bad_keys_of_the_timed_model_are_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_problem(scenario(tmp_path, **keys))


def test_a_yaw_column_counts_only_under_the_timed_model(tmp_path):
    (tmp_path / "items.csv").write_text("id,x,y,yaw\na,1,1,1.5\nb,2,2,\n")
    path = scenario(tmp_path, items="items.csv")
    assert read_scenario(path).item_yaws == {}
    assert read_scenario(path, model="timed").item_yaws == {"a": 1.5}


def test_a_fleet_is_written_with_its_lanes_and_zones(tmp_path):
    lanes = {"file": "graph.geojson", "origin": [1, 2, math.pi / 2]}
    (tmp_path / "elsewhere").mkdir()
    first = read_scenario(scenario(tmp_path, lanes=lanes, zones=SLOW))
    write_fleet(tmp_path / "elsewhere/fleet.yaml", first)
    again = read_scenario(tmp_path / "elsewhere/fleet.yaml")
    assert again.zones == first.zones and again.lanes.nodes["1"] == pytest.approx((1, 7))


@pytest.mark.parametrize(("free_thresh", "warns"), [(0.25, True), (0.196, False)])
def test_unexplored_grey_that_is_read_as_floor_gets_a_warning(tmp_path, caplog, free_thresh, warns):
    Image.fromarray(np.array([[205, 254, 0]], np.uint8)).save(tmp_path / "m.pgm")
    keys = {"image": "m.pgm", "resolution": 1, "origin": [0, 0, 0], "free_thresh": free_thresh}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(keys))
    assert (read_nav2_map(tmp_path / "m.yaml").pixels[0, 0] == 0) == warns
    assert ("set free_thresh: 0.196" in caplog.text) == warns


@pytest.mark.parametrize("folder", ["/home/someone/maps/", "C:\\maps\\"])
def test_an_image_with_its_authors_path_is_found_beside_the_map(tmp_path, caplog, folder):
    write_nav2_map(tmp_path / "m.yaml", raster_where(hall, 7))
    keys = yaml.safe_load((tmp_path / "m.yaml").read_text()) | {"image": folder + "m.png"}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(keys))
    assert read_nav2_map(tmp_path / "m.yaml").pixels.shape == (280, 280)
    assert "there is no image" in caplog.text
