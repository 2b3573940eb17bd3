"""What the nodes and launch files do with parameters before ROS starts."""

import math
import subprocess
import sys

import pytest
import yaml
from buildings.sites import two_levels
from sketches import ROOT

from mampd_ros import InputError
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.ros.common.parameters import JOBS, parameters_of
from mampd_ros.ros.launching.parameter_file import parameters_in
from mampd_ros.ros.launching.rviz_view import rviz_config

FILE = """
mampd_follower_b:
  ros__parameters: {stamped: false}
/**:
  ros__parameters: {map_frame: world, pose_timeout: 9.0, seed: 3, goal_checker_id: precise}
/fleet:
  mampd_follower:
    ros__parameters: {stamped: true}
/**/mampd_nav2_bridge_*:
  ros__parameters: {progress_checker_id: patient}
mampd_planner:
  ros__parameters: {threads: 1}
"""


@pytest.mark.parametrize(
    "executable, robot, expected",
    [
        ("mampd_follower", "a", {"stamped": True}),
        ("mampd_follower", "b", {"stamped": False}),
        (
            "mampd_nav2_bridge",
            "a",
            {"goal_checker_id": "precise", "progress_checker_id": "patient"},
        ),
        ("mampd_simulator", "", {}),
    ],
)
def test_one_file_serves_every_node(tmp_path, executable, robot, expected):
    (tmp_path / "p.yaml").write_text(FILE)
    found = parameters_in(tmp_path / "p.yaml", executable, f"{executable}_{robot}".rstrip("_"))
    assert found == {"map_frame": "world", **expected}


def test_the_planners_defaults_change_no_other_node():
    found = parameters_in(ROOT / "config/planner.yaml", "mampd_follower", "mampd_follower_a")
    assert found == {"map_frame": "map"}


@pytest.mark.parametrize(
    "text, cause",
    [
        ("mampd_follower: {ros__parameters: {stampd: true}}", "did you mean 'stamped'"),
        ("mampd_follower: {stamped: true}", r"p.yaml:1: mampd_follower.stamped: expected a map"),
        ("ros__parameters: {stamped: true}", "under a node's name"),
        ("a:\n\tb: 1", "not tabs"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, text, cause):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        parameters_in(tmp_path / "p.yaml", "mampd_follower", "mampd_follower_a")


@pytest.mark.parametrize("node", JOBS)
def test_help_and_the_manual_list_every_parameter(node):
    command = [sys.executable, "-m", "mampd_ros.ros", node.removeprefix("mampd_"), "--help"]
    shown = subprocess.check_output(command, text=True, timeout=120)
    manual = (ROOT / "docs/ros-interface.md").read_text() + (
        ROOT / "config/planner.yaml"
    ).read_text()
    assert JOBS[node] in shown
    assert all(f"  {name} " in shown and name in manual for name in parameters_of(node))


def test_rviz_looks_at_the_site_wherever_that_lies(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "robot_radius: 1\nrobots: [{name: a, start: [-200, 50]}]\nitems: [{id: 1, x: -106, y: 60}]"
    )
    config = yaml.safe_load(rviz_config(read_scenario(tmp_path / "s.yaml")))
    view = config["Visualization Manager"]["Views"]["Current"]
    assert (view["X"], view["Y"], view["Scale"]) == (-153, 55, pytest.approx(940 / 96))


def test_rviz_has_all_levels_in_view(tmp_path):
    scenario = read_scenario(two_levels(tmp_path))
    view = yaml.safe_load(rviz_config(scenario))["Visualization Manager"]["Views"]["Current"]
    starts = [robot.start.point for robot in scenario.robots]
    assert all(math.dist(at, (view["X"], view["Y"])) * view["Scale"] < 350 for at in starts)
