"""On one robot: the part of nav2 that drives our paths, and the bridge that feeds it."""

from mampd_ros.formats.nav2_parameters import scenario_for_nav2, write_nav2_parameters
from mampd_ros.ros.common.distribution import stamped_by_default
from mampd_ros.ros.launching import toolkit
from mampd_ros.ros.launching.nav2 import nav2_nodes


def actions(values):
    scenario = scenario_for_nav2(toolkit.path_of(values, "scenario"))
    sim_time = toolkit.is_true(values["use_sim_time"])
    robot = toolkit.choice_of(values, "robot", *(robot.name for robot in scenario.robots))
    scratch, removal = toolkit.scratch_folder()
    if values["nav2_params"]:
        file = toolkit.path_of(values, "nav2_params")
    else:
        stamped, frame = toolkit.is_true(values["stamped"]), toolkit.map_frame_of(values)
        write_nav2_parameters(scenario, scratch, stamped, values["base_frame"], frame)
        file = scratch / f"{robot}.yaml"
    return [
        removal,
        *nav2_nodes(robot, file, scratch, toolkit.is_true(values["amcl"]), sim_time),
        *toolkit.per_robot("mampd_nav2_bridge", values, only=robot, use_sim_time=sim_time),
    ]


def generate_launch_description():
    common = toolkit.common_arguments(journal="")
    arguments = {
        "scenario": common["scenario"],
        "params_file": common["params_file"],
        "robot": (None, "its name in the scenario, which is also its namespace"),
        "nav2_params": ("", "a file from `mampd nav2` that you have edited"),
        "base_frame": ("base_link", "the robot's frame, if there is no nav2_params"),
        "stamped": (str(stamped_by_default()).lower(), "cmd_vel as TwistStamped; likewise"),
        "amcl": ("true", "start AMCL too"),
        "use_sim_time": ("false", "take the time from /clock"),
    }
    return toolkit.description(arguments, actions)
