import pytest
import yaml

from mampd_ros.cli.main import main

SCENARIO = """
robot_radius: 0.4
max_speed: 2
max_turn_rate: 1
max_acceleration: 1
robots: [{name: a, start: [1, 2, 3]}, {name: b, start: [5, 2]}]
"""


@pytest.fixture
def written(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    assert main(["nav2", str(tmp_path / "s.yaml"), "-o", str(tmp_path), "--stamped"]) == 0
    sections = yaml.safe_load((tmp_path / "a.yaml").read_text())
    sections["local_costmap"] = sections["local_costmap"]["local_costmap"]
    return {name: section["ros__parameters"] for name, section in sections.items()}


def test_nothing_caps_the_speeds_that_plans_reckon_with(written):
    controller = written["controller_server"]["FollowPath"]
    assert (
        controller["desired_linear_vel"] == 2 and controller["rotate_to_heading_angular_vel"] == 1
    )
    assert controller["approach_velocity_scaling_dist"] >= 2**2 / 1  # or it could not brake
    assert repr(written["velocity_smoother"]["max_velocity"]) == "[2.0, 0.0, 1.0]"  # no integers


def test_a_robot_stops_near_enough_for_the_planner_to_see_it_arrive(written):
    checker = written["controller_server"]["goal_checker"]
    assert checker["xy_goal_tolerance"] < 0.05 and checker["yaw_goal_tolerance"] < 0.15


def test_the_monitor_has_its_shape_and_its_scan_in_a_namespace(written):
    monitor, costmap = written["collision_monitor"], written["local_costmap"]
    assert costmap["robot_radius"] == 0.4 < monitor["Body"]["radius"] < 0.45
    assert "footprint_topic" not in monitor["Body"] and monitor["scan"]["topic"] == "scan"
    assert costmap["obstacle_layer"]["scan"]["topic"] == "/a/scan"


def test_the_chain_agrees_on_the_type_of_cmd_vel_and_has_no_planner(written):
    stamped = {name for name, values in written.items() if values.get("enable_stamped_cmd_vel")}
    assert stamped == {"controller_server", "velocity_smoother", "collision_monitor"}
    assert written.keys() - stamped == {"amcl", "local_costmap"}
    assert written["amcl"]["initial_pose"] == {"x": 1, "y": 2, "z": 0, "yaw": 3}
