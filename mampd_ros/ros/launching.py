"""What the launch files share. `launch` is imported only when one of them runs."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mampd_ros.formats.samples import sample_scenario

PACKAGE = "mampd_ros"
Values = dict[str, str]


def share(name: str) -> str:
    return str(sample_scenario().parent.parent / name)


def default_journal(name: str) -> str:
    return os.path.join(
        os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"), PACKAGE, f"{name}.db"
    )


def is_true(text: str) -> bool:
    return text.lower() in ("true", "1", "yes")


def require(*packages: str) -> None:
    from ament_index_python.packages import get_packages_with_prefixes

    missing = [name for name in packages if name not in get_packages_with_prefixes()]
    if missing:
        distro = os.environ.get("ROS_DISTRO", "<distro>")
        debs = " ".join(f"ros-{distro}-{name.replace('_', '-')}" for name in missing)
        raise RuntimeError(
            f"not installed: {', '.join(missing)}. On Ubuntu: sudo apt install {debs}"
        )


def description(
    arguments: Mapping[str, tuple[str | None, str]], actions: Callable[[Values], list]
) -> Any:
    """Declare the arguments (default and help), and call `actions` with their values."""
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
    """One of our nodes, with the scenario. Everything ends when the planner does."""
    from launch.actions import Shutdown
    from launch_ros.actions import Node
    from launch_ros.parameter_descriptions import ParameterValue

    parameters["scenario"] = str(Path(values["scenario"]).expanduser().resolve())
    # Left alone, launch_ros would read each text as YAML.
    typed = {
        key: ParameterValue(value, value_type=type(value)) for key, value in parameters.items()
    }
    is_planner = executable == "mampd_planner"
    files = [values["params_file"]] if is_planner else []
    return Node(
        package=PACKAGE, executable=executable, name=name, output="screen",
        parameters=[*files, typed], on_exit=Shutdown() if is_planner else None,
    )  # fmt: skip


def per_robot(executable: str, values: Values, **parameters: object) -> list:
    from mampd_ros.formats.scenario_file import read_scenario

    robots = read_scenario(Path(values["scenario"]).expanduser(), with_maps=False).robots
    return [
        node(executable, values, f"{executable}_{r.name}", robot=r.name, **parameters)
        for r in robots
    ]


def rviz(values: Values, use_sim_time: bool) -> list:
    from launch_ros.actions import Node

    if not is_true(values["rviz"]):
        return []
    require("rviz2")
    arguments = ["-d", share("config/fleet.rviz")]
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=arguments,
            parameters=[{"use_sim_time": use_sim_time}],
        )
    ]


def common_arguments(
    journal: str, rviz: bool = False, sample: bool = False
) -> dict[str, tuple[str | None, str]]:
    return {
        "scenario": (str(sample_scenario()) if sample else None, "the scenario file"),
        "params_file": (share("config/planner.yaml"), "parameters of the planner"),
        "journal": (journal and default_journal(journal), "the SQLite file that outlives a crash"),
        "rviz": (str(rviz).lower(), "start rviz2"),
    }
