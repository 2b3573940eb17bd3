"""Readers, writers and the schema come from one definition."""

import json

import pytest
from jsonschema import Draft202012Validator
from oracles.schemas import SCHEMA, conforms

from mampd_ros import InputError
from mampd_ros.fleet.reports.outputs import Limit, Limits
from mampd_ros.formats.messages import robot_topics
from mampd_ros.formats.messages.schema import schema_text
from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.shapes import ID, Keys, integer, record, schema_of


def test_the_shipped_schema_is_the_one_that_the_definitions_give():
    Draft202012Validator.check_schema(SCHEMA)
    assert json.loads(schema_text()) == SCHEMA, SCHEMA["$comment"]


def test_one_definition_gives_the_schema_and_an_error_with_its_line(tmp_path):
    shape, definitions = record(Keys({"id": ID}, {"size": integer(1, 9)})).named("box"), {}
    assert schema_of(shape, definitions, "#/") == {"$ref": "#/box"}
    assert definitions["box"]["properties"]["size"]["maximum"] == 9
    (tmp_path / "box.yaml").write_text("id: 007\nsize: 12\n")
    with pytest.raises(InputError, match=r"box\.yaml:2: size: must be from 1 to 9, not 12"):
        shape.read(read_yaml(tmp_path / "box.yaml"))


@pytest.mark.parametrize("lowest", [None, 0.5])
def test_what_is_written_conforms_and_is_read_back(lowest):
    limits = Limits([Limit((0.0, 1.0), (2.0, 1.0), 0.5)], lowest)
    texts = {
        "speed_limits": robot_topics.limits_json("a", limits),
        "driver_state": robot_topics.driver_state_json("follower", ""),
        "stop_result": robot_topics.path_failure_json("stuck"),
    }
    assert all(conforms(topic, json.loads(text)) for topic, text in texts.items())
    assert robot_topics.read_limits(texts["speed_limits"], "t") == limits
    assert robot_topics.read_driver_state(texts["driver_state"], "t") == ("follower", "")
    assert json.loads(texts["stop_result"]) == {"ok": False, "reason": "stuck"}
