"""A LIF file's actions, in the orders of a model vehicle."""

import json

import pytest
from lane_samples import lif_line
from peers.model_vehicles import Yard

from mampd_ros.formats.scenario.scenario_file import load_site

SITE = """
lanes: {{file: lif.json, whole: {whole}}}
robot_radius: 0.25
robots: [{{name: A, start: a}}]
vda5050: {{file_nodes_only: {nodes_only}}}
"""


def action(kind, blocking="HARD", requirement="REQUIRED", **parameters):
    pairs = [{"key": key, "value": value} for key, value in parameters.items()]
    keys = {"actionType": kind, "blockingType": blocking, "requirementType": requirement}
    return keys | {"actionParameters": pairs}


def sent(tmp_path, whole, nodes_only):
    """The actions of a transport from c to a, by their ids, each with where it stood."""
    document = lif_line(actions=[action("blink", "NONE")])
    _, middle, end = (
        node["vehicleTypeNodeProperties"][0] for node in document["layouts"][0]["nodes"]
    )
    middle["actions"] = [action("honk", "SOFT", times=2, tune="007")]
    end["actions"] = [action("pick", requirement="CONDITIONAL", loadType="EPAL")]
    (tmp_path / "lif.json").write_text(json.dumps(document))
    (tmp_path / "site.yaml").write_text(SITE.format(whole=whole, nodes_only=nodes_only))
    yard = Yard(load_site(tmp_path / "site.yaml", driven=True))
    yard.order("t", "t", origin="c", station="a", action_parameters=(("loadType", "x"), ("k", 1)))
    yard.finish()
    assert set(yard.handled().values()) == {1} and not yard.refused()
    found = {}
    for order in yard.vehicles["A"].orders:
        for part in (*order["nodes"], *order["edges"]):
            for own in part["actions"]:
                parameters = {at["key"]: at["value"] for at in own.get("actionParameters", [])}
                place = part.get("nodeId") or part["edgeId"].partition(":")[0]
                entry = own["actionType"], place, own["blockingType"], parameters
                assert found.setdefault(own["actionId"], entry) == entry
    return list(found.values())


@pytest.mark.parametrize("nodes_only", [False, True])
def test_required_actions_and_fixed_parameters_are_sent(tmp_path, nodes_only):
    actions = sent(tmp_path, True, nodes_only)
    assert ("blink", "ab", "NONE", {}) in actions
    assert ("honk", "b", "SOFT", {"times": 2, "tune": "007"}) in actions
    assert ("pick", "c", "HARD", {"loadType": "EPAL", "k": 1}) in actions
    assert {entry[:2] for entry in actions} == {
        ("blink", "ab"),
        ("honk", "b"),
        ("pick", "c"),
        ("drop", "a"),
    }


def test_without_whole_none_is_sent_and_a_warning_says_so(tmp_path, caplog):
    assert [entry[0] for entry in sent(tmp_path, False, False)] == ["pick", "drop"]
    assert "required actions, without `whole: true` (honk at b, blink at ab)" in caplog.text
