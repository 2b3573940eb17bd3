"""Parameters for the part of nav2 that drives a robot along our paths.

That is localisation, the controller server with its costmap, the velocity smoother and the
collision monitor. There is no planner and no behaviour tree, for they would leave the path.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely
import yaml

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.geometry import Point
from mampd_ros.model.scenario import Body, RobotSpec, Scenario

Section = dict[str, Any]

RATE = 20.0  # commands per second
REACTION = 0.2  # seconds from a pose to the wheels, through three nodes
GOAL_SHARE = 0.3  # of the planner's tolerance: a stop short of a corner is an error after it
GUARD_SHARE = 0.25  # of `margin`, round the body: the monitor creeps up to its own outline
YAW_TOLERANCE, LARGEST_ARC = 0.06, 0.3  # radians; it turns on the spot for more than the second
TURN_RAMP_SECONDS = 0.4  # from rest to max_turn_rate
LOOKAHEAD_SECONDS, LEAST_LOOKAHEAD = 0.5, 0.3  # at max_speed; metres
CREEP = 0.08  # metres per second, over the last centimetres
SIGHT = 2.5  # metres
HEADER = "# nav2 for {name}, from `mampd nav2`. Write it again when the scenario's robots change.\n"


def nav2_parameters(
    body: Body, robot: RobotSpec, stamped: bool, base_frame: str, map_frame: str = "map"
) -> Section:
    """In the layout of nav2's own files, to be used within the robot's namespace."""
    velocities = {"enable_stamped_cmd_vel": stamped}
    nodes = {
        "amcl": _amcl(robot, base_frame, map_frame),
        "controller_server": _controller(body) | velocities,
        "velocity_smoother": _smoother(body) | velocities,
        "collision_monitor": _monitor(body, base_frame) | velocities,
    }
    costmap = {"local_costmap": {"ros__parameters": _costmap(body, robot, base_frame)}}
    sections = {name: {"ros__parameters": values} for name, values in nodes.items()}
    return sections | {"local_costmap": costmap}


def _amcl(robot: RobotSpec, base_frame: str, map_frame: str) -> Section:
    """It corrects often, so that each correction is small beside `margin`."""
    x, y, yaw = map(float, (robot.start.x, robot.start.y, robot.start.yaw))
    return {
        "global_frame_id": map_frame,
        "odom_frame_id": "odom",
        "base_frame_id": base_frame,
        "map_topic": "/map",
        "scan_topic": "scan",
        "update_min_d": 0.1,
        "update_min_a": 0.1,
        "max_beams": 120,
        "sigma_hit": 0.1,
        **{f"alpha{number}": 0.05 for number in range(1, 5)},
        "set_initial_pose": True,
        "initial_pose": {"x": x, "y": y, "z": 0.0, "yaw": yaw},
    }


def _controller(body: Body) -> Section:
    speed, turn_rate = float(body.max_speed), float(body.max_turn_rate)
    arm = body.robot_radius if body.footprint else 0.0  # whatever it steers, its ends swing out
    return {
        "controller_frequency": RATE,
        "failure_tolerance": 3.0,  # seconds for which it waits behind a person
        "progress_checker": {
            "plugin": "nav2_controller::SimpleProgressChecker",
            "required_movement_radius": 0.05,
            "movement_time_allowance": round(10.0 + 6.0 / turn_rate, 1),
        },
        "goal_checker": {
            "plugin": "nav2_controller::SimpleGoalChecker",
            "xy_goal_tolerance": round(GOAL_SHARE * body.tolerance, 4),
            "yaw_goal_tolerance": _yaw_tolerance(body),
            "stateful": True,
        },
        "FollowPath": {
            "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
            "desired_linear_vel": speed,
            "lookahead_dist": round(max(LOOKAHEAD_SECONDS * speed, LEAST_LOOKAHEAD, arm), 3),
            # It slows in proportion to the distance left, so it brakes hardest at first.
            "approach_velocity_scaling_dist": round(speed * _seconds_to_stop(body), 3),
            "min_approach_linear_velocity": min(CREEP, speed),
            "use_rotate_to_heading": True,
            "rotate_to_heading_min_angle": LARGEST_ARC / (3 if body.footprint else 1),
            "rotate_to_heading_angular_vel": turn_rate,
            "max_angular_accel": round(turn_rate / TURN_RAMP_SECONDS, 3),
            "allow_reversing": body.reverse_speed > 0,
            "use_regulated_linear_velocity_scaling": True,
            "regulated_linear_scaling_min_radius": round(speed / turn_rate, 3),
            "regulated_linear_scaling_min_speed": min(CREEP, speed),
            # Paths pass walls and other robots at `margin`, and plans reckon with full speed there.
            "use_cost_regulated_linear_velocity_scaling": False,
            "use_collision_detection": True,
            "max_robot_pose_search_dist": 1000.0,  # a goal is one run, and never crosses itself
            "transform_tolerance": 0.3,
        },
    }


def _yaw_tolerance(body: Body) -> float:
    if body.footprint is None:
        return YAW_TOLERANCE
    return round(min(YAW_TOLERANCE, GOAL_SHARE * body.tolerance / body.robot_radius), 4)


def _corners_text(corners: Iterable[Point]) -> str:
    """nav2 takes a polygon as a string."""
    return str([[round(float(x), 4), round(float(y), 4)] for x, y in corners])


def _shape_of(body: Body) -> Section:
    if body.footprint:
        return {"footprint": _corners_text(body.footprint)}
    return {"robot_radius": float(body.robot_radius)}


def _guard_of(body: Body) -> Section:
    gap = GUARD_SHARE * body.margin
    if body.footprint is None:
        return {"type": "circle", "radius": round(body.robot_radius + gap, 4)}
    outline = shapely.Polygon(body.footprint).convex_hull.buffer(gap, join_style="mitre")
    return {"type": "polygon", "points": _corners_text(outline.exterior.coords[:-1])}


def _seconds_to_stop(body: Body) -> float:
    return body.max_speed / body.max_acceleration + REACTION


def _costmap(body: Body, robot: RobotSpec, base_frame: str) -> Section:
    reach = max(SIGHT, body.robot_radius + 2 * body.max_speed * _seconds_to_stop(body))
    scan = {
        "topic": f"/{robot.name}/scan",  # a relative one would be in the costmap's own namespace
        "data_type": "LaserScan",
        "marking": True,
        "clearing": True,
        "inf_is_valid": True,
        "min_obstacle_height": -1.0,
        "max_obstacle_height": 2.0,
        "obstacle_max_range": round(reach, 1),
        "raytrace_max_range": round(reach + 0.5, 1),
    }
    return {
        "global_frame": "odom",
        "robot_base_frame": base_frame,
        **_shape_of(body),
        "footprint_padding": 0.0,
        "rolling_window": True,
        "width": round(2 * reach),
        "height": round(2 * reach),
        "resolution": 0.05,
        "update_frequency": 10.0,
        "publish_frequency": 1.0,
        "plugins": ["obstacle_layer", "inflation_layer"],
        "obstacle_layer": {
            "plugin": "nav2_costmap_2d::ObstacleLayer",
            "min_obstacle_height": -1.0,
            "observation_sources": "scan",
            "scan": scan,
        },
        "inflation_layer": {
            "plugin": "nav2_costmap_2d::InflationLayer",
            "inflation_radius": round(body.disc, 3),
        },
    }


def _smoother(body: Body) -> Section:
    speed, turn_rate = float(body.max_speed), float(body.max_turn_rate)
    # Twice the controller's, so that a turn ends when the controller says so.
    turning = round(2 * turn_rate / TURN_RAMP_SECONDS, 3)
    return {
        "smoothing_frequency": RATE,
        "max_velocity": [speed, 0.0, turn_rate],
        "min_velocity": [0.0 - min(float(body.reverse_speed), speed), 0.0, -turn_rate],
        "max_accel": [float(body.max_acceleration), 0.0, turning],
        "max_decel": [-float(body.max_acceleration), 0.0, -turning],
        "velocity_timeout": 0.3,
    }


def _monitor(body: Body, base_frame: str) -> Section:
    """A fixed shape needs no footprint topic, which nav2's own file gets wrong in a namespace."""
    return {
        "base_frame_id": base_frame,
        "odom_frame_id": "odom",
        "cmd_vel_in_topic": "cmd_vel_smoothed",
        "cmd_vel_out_topic": "cmd_vel",
        "state_topic": "collision_monitor_state",
        "source_timeout": 1.0,
        "transform_tolerance": 0.3,
        "polygons": ["Body"],
        "Body": {
            **_guard_of(body),
            "action_type": "approach",
            "time_before_collision": round(_seconds_to_stop(body), 3),
            "simulation_time_step": 0.05,
            "min_points": 3,
        },
        "observation_sources": ["scan"],
        "scan": {"type": "scan", "topic": "scan"},
    }


def _with_own_map(sections: Section, scenario: Scenario, robot: RobotSpec, frame: str) -> Section:
    """Each robot has a map server, into which the bridge loads the map of its level."""
    level = scenario.sheet.level_at(robot.start.point)
    folded = replace(robot, start=scenario.sheet.fold_pose(robot.start))
    base_frame = sections["amcl"]["ros__parameters"]["base_frame_id"]
    sources = scenario.sources.get("levels", [])[level:]
    nodes = {
        "amcl": _amcl(folded, base_frame, frame) | {"map_topic": "map"},
        "map_server": {
            "yaml_filename": sources[0].get("map", "") if sources else "",
            "frame_id": frame,
        },
    }
    return sections | {name: {"ros__parameters": values} for name, values in nodes.items()}


def scenario_for_nav2(path: Path) -> Scenario:
    """Only levels need their maps, to tell on which each robot starts."""
    scenario = read_scenario(path, with_maps=False)
    return read_scenario(path) if scenario.sheet.has_levels else scenario


def write_nav2_parameters(
    scenario: Scenario, folder: Path, stamped: bool, base_frame: str, map_frame: str = "map"
) -> list[Path]:
    """One file for each robot, named after it."""
    paths = []
    for robot in scenario.robots:
        sections = nav2_parameters(scenario.body_of(robot), robot, stamped, base_frame, map_frame)
        if scenario.sheet.has_levels:
            sections = _with_own_map(sections, scenario, robot, map_frame)
        paths.append(folder / f"{robot.name}.yaml")
        text = yaml.safe_dump(sections, sort_keys=False)
        write_file(paths[-1], HEADER.format(name=robot.name) + text)
    return paths
