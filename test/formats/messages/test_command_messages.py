import json

import pytest
from oracles.schemas import conforms

from mampd_ros.fleet.requests.commands import Command
from mampd_ros.formats.messages.requests import read_commands
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec

TRIANGLE = [[0, 0], [1.5, 0], [0, 2]]


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ({"command": "retire", "robot": "a", "force": True}, {"robot": "a", "force": True}),
        ({"command": "reinstate", "robot": "a"}, {"robot": "a"}),
        ({"command": "confirm_pose", "robot": "a"}, {"robot": "a"}),
        ({"command": "pause"}, {}),
        ({"command": "resume", "robot": "a"}, {"robot": "a"}),
        ({"command": "settle", "stop": "o/0/pick/0", "done": False}, {"stop": "o/0/pick/0"}),
        (
            {"command": "add_robot", "robot": {"name": "c", "start": [1, 2], "capacity": 3}},
            {"new_robot": RobotSpec("c", Pose(1, 2), None, 3)},
        ),
        (
            {"command": "block", "name": "<b>", "polygon": [*TRIANGLE, [0, 0]]},
            {"name": "<b>", "polygon": ((0, 0), (1.5, 0), (0, 2))},
        ),
        ({"command": "unblock", "name": 7}, {"name": "7"}),
    ],
)
def test_each_command_is_read_and_fits_the_schema(message, fields):
    message = {"id": "c", **message}
    assert read_commands(json.dumps(message)) == [Command("c", message["command"], **fields)]
    assert conforms("commands", message) and conforms("commands", [message])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({}, "command is missing"),
        ({"command": "retier", "robot": "a"}, "did you mean 'retire'"),
        ({"command": "retire"}, "robot is missing"),
        ({"command": "pause", "robt": "a"}, "did you mean 'robot'"),
        ({"command": "resume", "name": "a"}, "unknown key"),
        ({"command": "settle", "stop": "s", "done": "perhaps"}, "true or false"),
        ({"command": "add_robot", "robot": "c"}, "expected a mapping"),
        ({"command": "add_robot", "robot": {"name": "c d", "start": [0, 0]}}, "ROS cannot use"),
        ({"command": "block", "name": "b", "polygon": TRIANGLE[:2]}, "three different corners"),
        ({"command": "block", "name": "b", "polygon": [[0, 0, 0]] * 3}, "2 numbers"),
        ({"command": "block", "name": "b", "polygon": TRIANGLE * 100}, "over the limit"),
    ],
)
def test_a_bad_one_is_answered_under_its_id_and_the_next_is_read(message, cause):
    message = {"id": "c", **message}
    bad, good = read_commands(json.dumps([message, {"id": "d", "command": "pause"}]))
    assert bad.id == "c" and cause in bad.reason and bad.reason.startswith("commands")
    assert good == Command("d", "pause") and not conforms("commands", message)


@pytest.mark.parametrize("text", ["", "{oops", "5", '{"command": "pause"}'])
def test_one_without_an_id_is_answered_too(text):
    (answer,) = read_commands(text)
    assert answer.id is None and answer.reason
