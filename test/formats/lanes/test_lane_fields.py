"""Each field of a lane file is honoured, or named."""

import json
import math

import numpy as np
import pytest
from lane_samples import BUILDING, NAV_GRAPH, OLD_PLANT, PLANT, SHED, feature, lif, lif_line

from mampd_ros import InputError
from mampd_ros.formats.lanes.lane_file import read_levels
from mampd_ros.site.roadmaps.lane_places import named_places


@pytest.fixture
def read(tmp_path):
    def run(content, **choice):
        (tmp_path / "lanes").write_text(
            content if isinstance(content, str) else json.dumps(content)
        )
        return read_levels(tmp_path / "lanes", **choice).popitem()[1]

    return run


def ways(lanes):
    return {lane.start + lane.end for lane in lanes.lanes}


def roles(lanes):
    return {name: set(at.roles) for name, at in named_places(lanes).items() if at.roles}


@pytest.mark.parametrize("head", ["", "building_name: shed\n"])
def test_a_nav_graph_is_in_metres_and_its_lanes_are_one_way(read, head):
    lanes = read(head + NAV_GRAPH, graph="2")
    assert lanes.nodes == {"west": (0, 0), "1": (6, 0), "dock": (6, 2)}
    assert [(at.name, at.max_speed) for at in lanes.lanes][2:] == [
        ("1-dock", 0.3),
        ("dock-1", math.inf),
    ]
    assert roles(lanes) == {"west": {"station"}, "dock": {"charger", "parking"}}
    assert lanes.unkept == ["points on which nobody may halt (1)", "mutex groups (1-dock)"]
    assert "doors (1)" in lanes.ignored


def test_an_old_building_has_a_building_name_too(read):
    lanes = read("building_name: shed" + BUILDING)
    assert lanes.nodes["2"] == (5, -2) and roles(lanes) == {"dock": {"charger"}}


def geographic(system, crs, first, second):
    return f"""
coordinate_system: {system}
parameters: {{generate_crs: [1, "{crs}"]}}
levels:
  L1:
    vertices: [[{first}, 0, origin], [{second}, 0, there]]
    lanes: [[0, 1, {{bidirectional: [4, true]}}]]
"""


def test_degrees_and_tiles_are_projected(read):
    """On the equator and the middle of a UTM zone, whose scale is 0.9996 there."""
    nodes = read(geographic("wgs84", "EPSG:32631", "3.0, 0.0", "3.001, 0.001")).nodes
    assert nodes["origin"] == pytest.approx((500_000, 0), abs=1e-3)
    assert nodes["there"] == pytest.approx((500_111.275, 110.530), abs=1e-2)
    tiles = [
        f"{128 + 256 * lon / 360}, {128 - 256 * lat / 360}" for lon, lat in ((3, 0), (3.001, 0.001))
    ]
    nodes = read(geographic("web_mercator", "EPSG:32631", *tiles)).nodes
    assert nodes["there"] == pytest.approx((111.275, 110.530), abs=1e-2)


@pytest.mark.parametrize(
    ("crs", "cause"),
    [("EPSG:4326", "a projection in metres"), ("+init=x", "a projection"), ("EPSG:1", "no known")],
)
def test_a_bad_projection_is_named(read, crs, cause):
    with pytest.raises(InputError, match=f"generate_crs.*{cause}"):
        read(geographic("wgs84", crs, "3, 0", "3, 1"))


@pytest.mark.parametrize("kind", ["BEZIER", "Bezier"])
def test_an_old_plant_model_has_the_curves_of_a_new_one(read, kind):
    """Its points are drawn 1 m further east than they are."""
    (old,), (new,) = read(OLD_PLANT.replace("BEZIER", kind)).lanes, read(PLANT).lanes
    assert len(old.via) > 20 and np.allclose(old.via, new.via)
    assert read(OLD_PLANT.replace("BEZIER", "DIRECT")).lanes[0].via == ()


def test_paths_are_driven_in_reverse_if_the_file_is_taken_whole(read):
    assert ways(read(SHED)) == {"ab", "ba", "bc", "bp"}
    assert "paths that `whole: true` opens in reverse (2)" in read(SHED).ignored
    speeds = {at.start + at.end: at.max_speed for at in read(SHED, is_whole=True).lanes}
    assert speeds == {"ab": 1, "ba": 1, "bc": 1, "cb": 0.2, "bp": 0.4, "pb": 0.5}


def test_a_routing_group_bars_its_paths(read):
    assert "barred paths, without `graph: Tall` (b-c)" in read(SHED).unkept
    assert "bc" not in ways(read(SHED, graph="Tall", is_whole=True))
    with pytest.raises(InputError, match="no routing group 'Short'; there are Tall"):
        read(SHED, graph="Short")


def test_locations_are_at_their_links_and_charge_if_their_operations_say_so(read):
    lanes = read(SHED, is_whole=True)
    assert roles(lanes) == {"p": {"parking"}, "Goods in": {"station"}, "Socket": {"charger"}}
    assert named_places(lanes)["Goods in"][:2] == ((8, 0), pytest.approx(math.pi / 2))
    assert "locations that are locked, or have no link (1)" in lanes.ignored
    assert "points on which nobody may halt (b)" in lanes.unkept
    assert [(gate.name, gate.most) for gate in lanes.gates] == [("Junction", 1)]
    assert "blocks (Junction)" in read(SHED).unkept


def test_a_node_that_is_barred_to_the_type_closes_its_edges(read):
    document = lif_line()
    document["layouts"][0]["nodes"][2]["vehicleTypeNodeProperties"] = [{"vehicleTypeId": "cart"}]
    lanes = read(document)
    assert (
        ways(lanes) == {"ab", "ba"} and "edges to nodes that are barred to tug (2)" in lanes.ignored
    )
    assert named_places(lanes)["rack"].point == (0, 0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"actions": [{"actionType": "honk", "requirementType": "REQUIRED"}]},
         "required actions, without `whole: true` (honk at ab)"),
        ({"rotationAtEndNodeAllowed": "CW"}, "forbidden turns (ab)"),
        ({"reentryAllowed": False}, "forbidden re-entry (ab)"),
        ({"loadRestriction": {"loaded": False, "unloaded": True}}, "load restrictions (ab)"),
        ({"vehicleOrientation": 3.14159}, "driving orientations (ab)"),
        ({"vehicleOrientation": 0, "orientationType": "GLOBAL"}, "driving orientations (ab)"),
        ({"maxHeight": 2.0}, "heights (ab)"),
        ({"maxRotationSpeed": 0.2}, "turning speeds (ab)"),
        ({"vehicleOrientations": [0, 3.14159], "rotationAtStartNodeAllowed": "BOTH"}, None),
        ({"loadRestriction": {"loaded": True, "unloaded": True}, "reentryAllowed": True}, None),
    ],
)  # fmt: skip
def test_what_an_edge_forbids_is_named(read, keys, words):
    assert read(lif_line(**keys)).unkept == ([words] if words else [])


@pytest.mark.parametrize(
    ("keys", "is_forwards"),
    [
        ({}, False),
        ({"vehicleOrientation": 0}, True),
        ({"vehicleOrientations": [0, 3.14159]}, False),
    ],
)
def test_an_edge_may_be_for_driving_forwards_only(read, keys, is_forwards):
    lanes = read(lif_line(**keys)).lanes
    assert next(lane for lane in lanes if lane.name == "ab").is_forwards == is_forwards


def test_a_fault_in_what_the_lanes_can_do_without_is_only_named(read):
    document = lif_line(actions=[{"actionType": ""}])
    document["layouts"][0]["nodes"][0]["vehicleTypeNodeProperties"][0]["theta"] = "None"
    lanes = read(document)
    assert len(lanes.lanes) == 4 and "vehicleTypeNodeProperties[0].theta" in lanes.ignored[0]
    assert "cannot be read" in read(SHED.replace('"90.0"', '"north"')).ignored[-1]
    assert "cannot be read" in read(triangle(cost="high", overridable=False)).ignored[0]


def test_nodes_are_open_if_none_lists_the_type_of_the_edges(read):
    document = lif_line()
    for node in document["layouts"][0]["nodes"]:
        node["vehicleTypeNodeProperties"] = [{"vehicleTypeId": "default"}]
    assert len(read(document).lanes) == 4 and "none lists this one" in read(document).unkept[0]


def test_a_lif_station_is_what_its_nodes_actions_make_it(read):
    assert roles(read(lif_line())) == {"rack": {"station"}, "b": {"charger"}}


def test_version_2_of_lif_has_origins_and_lists_of_types(read):
    second = lif().replace('"vehicleTypeId": "tug"', '"vehicleTypeIds": ["tug", "truck"]')
    document = {"origins": [{"originId": "hall", **json.loads(second)}]}
    assert read(document, graph="truck").lanes == read(lif()).lanes


def triangle(**keys):
    nodes = [feature("Point", at, id=n) for n, at in enumerate([[0, 0], [4, 0], [0, 3]])]
    edges = [
        feature(
            "LineString", [], id=f"{a}{b}", startid=a, endid=b, **(keys if (a, b) == (0, 1) else {})
        )
        for a, b in ((0, 1), (0, 2), (2, 1), (1, 0))
    ]
    return {"features": nodes + edges}


def test_a_nav2_speed_limit_is_in_percent_however_small(read):
    lanes = read(triangle(metadata={"speed_limit": 0.85}))
    assert lanes.lanes[0].speed_share == pytest.approx(0.0085) and "write 85" in lanes.doubts[0]


def test_a_cost_counts_as_in_nav2_only_if_it_may_not_be_overridden(read):
    dear, cheap = (triangle(cost=cost, overridable=False) for cost in (8.5, 7.5))
    assert "01" not in ways(read(dear, is_whole=True)) and "01" in ways(read(cheap, is_whole=True))
    assert read(dear).unkept == ["costs that keep nav2 off a lane, without `whole: true` (01)"]
    assert read(cheap).ignored == ["fixed costs, in favour of driving times (1)"]
    assert "01" in ways(read(triangle(cost=99, overridable=True), is_whole=True))
