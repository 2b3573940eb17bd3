"""The planner alone. Unless told otherwise, it previews plans and moves no robot."""

from mampd_ros.ros.launching import toolkit


def actions(values):
    sim_time = toolkit.is_true(values["use_sim_time"])
    # Arguments that are left empty do not override the parameter file.
    given = {name: values[name] for name in ("journal", "progress_source") if values[name]}
    planner = toolkit.node("mampd_planner", values, use_sim_time=sim_time, **given)
    return [planner, *toolkit.rviz(values, sim_time)]


def generate_launch_description():
    arguments = toolkit.common_arguments(journal="") | {
        "progress_source": ("", "clock, odom or amcl"),
        "use_sim_time": ("false", "take the time from /clock"),
    }
    return toolkit.description(arguments, actions)
