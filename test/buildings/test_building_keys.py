"""Buildings in scenarios and in lane files."""

import json

import pytest
import yaml

from buildings.sites import place, site_at, square, two_levels, two_rooms, write_site
from buildings.stories import BuildingRun
from mampd_ros import InputError
from mampd_ros.cli.main import main
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.scenario_file import read_scenario

LIFT = place("lift", 9, 9, levels=["down", "up"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"map": "down.yaml"}, "with levels, give this for each level"),
        ({"levels": []}, "at least one level"),
        ({"levels": [{"name": "x"}]}, "needs a map or lanes"),
        ({"stations": [place("s", 1, 1, level="roof")]}, "no level roof; there are down, up"),
        ({"lifts": [LIFT | {"levels": ["up", "up"]}]}, "two or more different levels"),
        ({"lifts": [LIFT | {"size": [1]}]}, "size"),
        ({"doors": [{"name": "d"}]}, "line is missing"),
        ({"doors": [{"name": "lift", "line": [[1, 1], [1, 2]]}]}, "two devices have the name"),
        ({"zones": [{"polygon": square(5, 5, 1), "most_robots": 0}]}, "most_robots"),
        ({"stations": [place("s", 3, 3, transfers=True)]}, "needs a device"),
        ({"stations": [place("s", 9, 9)]}, "station s lies in the lift lift"),
        ({"orders": [{"id": "o", "from": {"x": 1, "y": 1, "level": "roof"}}]}, "no level roof"),
        ({"vda5050": {"map_ids": {"roof": "r"}}}, "which is no level"),
        ({"model": "steps"}, "needs the model timed"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        site_at(two_levels(tmp_path, **keys))


def test_a_door_that_no_way_crosses_is_warned_of(tmp_path):
    site = site_at(two_rooms(tmp_path, doors=[{"name": "d", "line": [[30, 1], [30, 2]]}]))
    assert "no way leads through the door d" in site.warnings


def test_the_file_for_the_demo_keeps_the_building(tmp_path):
    keys = {
        "doors": [{"name": "d", "line": [[1, 4], [3, 4]], "level": "up", "open_time": 2}],
        "zones": [{"polygon": square(12, 5, 1), "level": "up", "most_robots": 2}],
        "stations": [place("s", 3, 7, level="up", device="belt", transfers=True)],
    }
    scenario = read_scenario(two_levels(tmp_path, **keys))
    write_fleet(tmp_path / "fleet.yaml", scenario)
    again = read_scenario(tmp_path / "fleet.yaml")
    assert vars(again.building) | {"gates": 0, "devices": 0} == vars(scenario.building) | {
        "gates": 0,
        "devices": 0,
    }
    assert (again.robots, again.stations) == (scenario.robots, scenario.stations)


def nav_graph():
    def level(name):
        vertices = [
            [0, 0, {"name": f"room_{name}"}],
            [4, 0, {}],
            [8, 0, {}],
            [12, 0, {"lift": "up"}],
        ]
        vertices += [[4, 4, {"name": f"dock_{name}", "is_parking_spot": True}], [8, -4, {}]]
        ways = [
            (0, 1, {"door_name": f"door_{name}"}),
            (1, 2, {"mutex": f"hall_{name}"}),
            (2, 3, {}),
            (1, 4, {}),
            (2, 5, {}),
        ]
        return {
            "vertices": vertices,
            "lanes": [[*ends, keys] for a, b, keys in ways for ends in ((a, b), (b, a))],
        }

    return yaml.safe_dump(
        {"building_name": "inn", "levels": {name: level(name) for name in ("L1", "L2")}}
    )


def lif():
    types = [{"vehicleTypeId": "t"}]

    def edge(start, end):
        return {
            "edgeId": start + end,
            "startNodeId": start,
            "endNodeId": end,
            "vehicleTypeEdgeProperties": types,
        }

    def layout(name, other):
        points = {"a": (0, 0), "b": (5, 0), "c": (10, 0), "d": (5, 5), "e": (5, -5)}
        nodes = [
            {
                "nodeId": name + key,
                "mapId": f"map_{name}",
                "nodePosition": {"x": x, "y": y},
                "vehicleTypeNodeProperties": types,
            }
            for key, (x, y) in points.items()
        ]
        edges = [
            edge(name + at[0], name + at[1]) for key in "acde" for at in ("b" + key, key + "b")
        ]
        return {"layoutId": name, "nodes": nodes, "edges": [*edges, edge(name + "c", other + "c")]}

    return json.dumps({"layouts": [layout("L1", "L2"), layout("L2", "L1")]})


@pytest.mark.parametrize(
    ("text", "gates"), [(nav_graph, "up door_L1 door_L2 hall_L1 hall_L2"), (lif, "L1c")]
)
def test_a_whole_building_is_drafted_and_runs(tmp_path, text, gates):
    (tmp_path / "lanes").write_text(text())
    flags = ["--robots", "2", "--items", "4", "-o", str(tmp_path / "site.yaml")]
    assert main(["draft", str(tmp_path / "lanes"), *flags]) == 0
    run = BuildingRun(tmp_path / "site.yaml")
    scenario = run.site.scenario
    assert [gate.name for gate in scenario.building.gates] == gates.split()
    for places in (scenario.items, scenario.stations):
        assert {run.sheet.name_at(point) for point in places.values()} == {"L1", "L2"}
    for item in scenario.items:
        run.order(item, [item], station=next(iter(scenario.stations)))
    run.finish()
    assert len(run.done()) == 4 and run.premises.loaded_rides


def test_a_scenario_says_more_of_a_lane_files_devices(tmp_path):
    (tmp_path / "lanes").write_text(nav_graph())
    keys = {
        "lanes": {"file": "lanes", "whole": True},
        "robots": [{"name": "a", "start": "dock_L2"}],
    }
    more = {
        "doors": [{"name": "door_L1", "open_time": 9}],
        "lifts": [{"name": "up", "travel_time": 3}],
    }
    scenario = read_scenario(write_site(tmp_path, **keys, **more))
    assert [door.open_time for door in scenario.building.doors] == [9, 4]
    assert scenario.building.lifts[0].travel_time == 3
    assert scenario.sheet.name_at(scenario.robots[0].start.point) == "L2"
    keys = {"lanes": "lanes", "robots": [{"name": "a", "start": "dock_L1"}]}
    assert not read_scenario(write_site(tmp_path, **keys)).building.gates
