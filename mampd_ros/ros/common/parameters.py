"""Every node's parameters. This needs no ROS, so that `--help` and the launch files can read it."""

import textwrap
from dataclasses import fields
from typing import Any, NamedTuple

from mampd_ros.ros.common.distribution import stamped_by_default

PLANNER = "mampd_planner"
JOBS = {
    PLANNER: "Takes orders, decides who picks what, and releases collision-free paths.",
    "mampd_follower": "Drives one robot along its released path, by cmd_vel.",
    "mampd_nav2_bridge": "Drives one robot along its released path, by nav2's controller server.",
    "mampd_rmf_bridge": "Works doors, lifts, dispensers and ingestors by Open-RMF's messages.",
    "mampd_simulator": "Simulated robots for the planner to drive, with no Gazebo.",
    "mampd_map_publisher": "Publishes the scenario's map and keepout mask.",
}

EXAMPLES = {"scenario": "site.yaml", "robot": "amr_1"}


class Parameter(NamedTuple):
    default: Any
    description: str


SCENARIO = {"scenario": Parameter("", "the scenario file that describes the site; required")}
FRAME = {"map_frame": Parameter("map", "the frame of the map, items and paths")}
ROBOT = {"robot": Parameter("", "the robot's name; by default the node's namespace")}


def parameters_of(node: str) -> dict[str, Parameter]:
    if node == PLANNER:
        return SCENARIO | FRAME | _of_planner()
    if node == "mampd_follower":
        return SCENARIO | FRAME | ROBOT | _of_follower()
    if node == "mampd_nav2_bridge":
        return FRAME | ROBOT | _of_bridge()
    if node == "mampd_rmf_bridge":
        requester = Parameter("mampd", "the name of our sessions; it must outlast a restart")
        return SCENARIO | FRAME | {"requester": requester}
    if node == "mampd_simulator":
        return SCENARIO | FRAME | _of_simulator()
    return SCENARIO | FRAME


def _of_planner() -> dict[str, Parameter]:
    # This loads the solvers, which a follower need not.
    from mampd_ros.fleet.common.settings import Settings

    return {
        "journal": Parameter("", "the SQLite file in which orders outlive a crash"),
        "http_port": Parameter(0, "the port of the HTTP API and the operator's page; 0 is off"),
        "http_host": Parameter("127.0.0.1", "their address; any but loopback needs MAMPD_TOKEN"),
        "model": Parameter("", "steps or timed; empty leaves it to the scenario"),
        **{f.name: Parameter(f.default, f.metadata["description"]) for f in fields(Settings)},
    }


def _of_follower() -> dict[str, Parameter]:
    return {
        "progress_source": Parameter("odom", "where poses come from: odom or amcl"),
        "pose_timeout": Parameter(0.5, "seconds without a pose before it stops"),
        "stamped": Parameter(
            stamped_by_default(),
            "cmd_vel as TwistStamped, not Twist; if not set, whichever the robot subscribes to",
        ),
    }


def _of_bridge() -> dict[str, Parameter]:
    return {
        f"{plugin}_id": Parameter("", f"which {plugin.replace('_', ' ')} of several nav2 is to use")
        for plugin in ("controller", "goal_checker", "progress_checker")
    } | {
        "reverses": Parameter(False, "the robot has a reverse_speed; the launch files set this"),
        "map_folder": Parameter(
            "", "where the maps of levels are, if not where the planner has them"
        ),
    }


def _of_simulator() -> dict[str, Parameter]:
    return {
        "physics": Parameter(False, "rigid bodies in PyBullet that obey cmd_vel"),
        "robots": Parameter(True, "simulate the robots"),
        "devices": Parameter(True, "simulate the doors, lifts and stations' devices"),
        "speed": Parameter(0.0, "if above 0, publish /clock at this many times real time"),
        "rate": Parameter(20.0, "odometry messages per second of real time"),
        "delay_chance": Parameter(0.0, "chance of a delay of up to 10 s at each cell"),
        "noise": Parameter(0.0, "standard deviation of reported positions, in metres"),
    }


def help_for(node: str) -> str:
    parameters = parameters_of(node)
    example = "".join(f" -p {name}:={EXAMPLES[name]}" for name in EXAMPLES if name in parameters)
    lines = [
        f"usage: {node} --ros-args [-p NAME:=VALUE]... [--params-file FILE.yaml]",
        f"\n{JOBS[node]}\n\nFor example:\n  {node} --ros-args{example}\n\nParameters:",
    ]
    for name, (default, description) in parameters.items():
        shown = str(default).lower() if isinstance(default, bool) else default
        text = description if default == "" else f"{description} ({shown})"
        first = f"  {name:<21}"
        lines.append(textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * 23))
    return "\n".join([*lines, "\nThe topics are listed in docs/ros-interface.md."])
