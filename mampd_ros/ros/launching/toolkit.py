"""What the launch files share. `launch` is imported only when one of them runs."""

import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.samples import sample_scenario, shipped
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import Scenario
from mampd_ros.ros.common.distribution import how_to_install
from mampd_ros.ros.common.parameters import PLANNER
from mampd_ros.ros.launching.parameter_file import parameters_in
from mampd_ros.ros.launching.rviz_view import rviz_config

PACKAGE = "mampd_ros"
Values = dict[str, str]
Arguments = dict[str, tuple[str | None, str]]  # the default, and the help


def default_journal(name: str) -> str:
    home = os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros")
    return os.path.join(home, PACKAGE, f"{name}.db")


def is_true(text: str) -> bool:
    return text.lower() in ("true", "1", "yes")


def path_of(values: Values, name: str) -> Path:
    return Path(values[name]).expanduser().resolve()


def scenario_of(values: Values, with_maps: bool = False) -> Scenario:
    return read_scenario(path_of(values, "scenario"), with_maps)


def map_frame_of(values: Values) -> str:
    shared = parameters_in(path_of(values, "params_file"), "mampd_map_publisher", "")
    return str(shared.get("map_frame", "map"))


def choice_of(values: Values, name: str, *choices: str) -> str:
    if values[name] not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {values[name]!r}")
    return values[name]


def require(*packages: str) -> None:
    from ament_index_python.packages import get_packages_with_prefixes

    missing = [name for name in packages if name not in get_packages_with_prefixes()]
    if missing:
        raise InputError(how_to_install(missing))


def scratch_folder() -> tuple[Path, Any]:
    """A new folder, and the action that removes it at the end."""
    from launch.actions import RegisterEventHandler
    from launch.event_handlers import OnShutdown

    folder = Path(tempfile.mkdtemp(prefix="mampd_"))
    removal = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    return folder, RegisterEventHandler(removal)


def description(arguments: Arguments, actions: Callable[[Values], list]) -> Any:
    """Declare the arguments, and call `actions` with their values."""
    from launch.actions import DeclareLaunchArgument, OpaqueFunction
    from launch.launch_description import LaunchDescription

    def expand(context: Any) -> list:
        return actions({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=expand)])


def node(executable: str, values: Values, name: str | None = None, **parameters: object) -> Any:
    """One of our nodes. `parameters` overrule the file's. Everything ends when the planner does."""
    from launch.actions import Shutdown
    from launch_ros.actions import Node
    from launch_ros.parameter_descriptions import ParameterValue

    is_planner, file = executable == PLANNER, path_of(values, "params_file")
    if not is_planner:
        parameters = parameters_in(file, executable, name or executable) | parameters
    parameters["scenario"] = str(path_of(values, "scenario"))
    # Left alone, launch_ros would read each text as YAML.
    typed = {
        key: ParameterValue(value, value_type=type(value)) for key, value in parameters.items()
    }
    return Node(
        package=PACKAGE,
        executable=executable,
        name=name,
        output="screen",
        parameters=[str(file), typed] if is_planner else [typed],
        on_exit=Shutdown() if is_planner else None,
    )


def per_robot(executable: str, values: Values, only: str | None = None, **shared: object) -> list:
    scenario, nodes = scenario_of(values), []
    for robot in (robot for robot in scenario.robots if only in (None, robot.name)):
        parameters = shared | {"robot": robot.name}
        if executable == "mampd_nav2_bridge":
            parameters["reverses"] = scenario.body_of(robot).reverse_speed > 0
        nodes.append(node(executable, values, f"{executable}_{robot.name}", **parameters))
    return nodes


def rviz(values: Values, use_sim_time: bool, with_nav2: bool = False) -> list:
    """With nav2, each robot has a tf tree of its own. rviz can show one, and gets the first."""
    from launch_ros.actions import Node

    if not is_true(values["rviz"]):
        return []
    require("rviz2")
    scenario, (folder, removal) = scenario_of(values, with_maps=True), scratch_folder()
    write_file(folder / "fleet.rviz", rviz_config(scenario))
    first = scenario.robots[0].name
    trees = [(f"/{topic}", f"{first}/{topic}") for topic in ("tf", "tf_static") if with_nav2]
    return [
        removal,
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(folder / "fleet.rviz"), "-f", map_frame_of(values)],
            parameters=[{"use_sim_time": use_sim_time}],
            remappings=trees,
        ),
    ]


def common_arguments(journal: str, rviz: bool = False, sample: bool = False) -> Arguments:
    return {
        "scenario": (str(sample_scenario()) if sample else None, "the scenario file"),
        "params_file": (
            str(shipped("config/planner.yaml")),
            "parameters of the planner and its drivers",
        ),
        "journal": (journal and default_journal(journal), "the SQLite file that outlives a crash"),
        "rviz": (str(rviz).lower(), "start rviz2"),
    }
