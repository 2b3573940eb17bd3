"""The planner for real robots, with a follower or a nav2 bridge for each."""

from mampd_ros.ros.launching import toolkit


def actions(values):
    sim_time = toolkit.is_true(values["use_sim_time"])
    driver = toolkit.choice_of(values, "driver", "follower", "nav2", "none")
    source = values["progress_source"] or ("amcl" if driver == "nav2" else "odom")
    shared = {"use_sim_time": sim_time, "progress_source": source}
    if driver == "nav2":
        toolkit.require("nav2_msgs")
        drivers = toolkit.per_robot("mampd_nav2_bridge", values, use_sim_time=sim_time)
    elif driver == "follower":
        drivers = toolkit.per_robot("mampd_follower", values, **shared)
    else:
        drivers = []
    maps = toolkit.is_true(values["publish_map"])
    return [
        toolkit.node("mampd_planner", values, journal=values["journal"], **shared),
        *([toolkit.node("mampd_map_publisher", values, use_sim_time=sim_time)] if maps else []),
        *drivers,
        *toolkit.rviz(values, sim_time, with_nav2=source == "amcl"),
    ]


def generate_launch_description():
    arguments = toolkit.common_arguments(journal="fleet") | {
        "driver": ("follower", "follower, nav2, or none if the robots run their own"),
        "progress_source": ("", "odom or amcl; by default amcl for nav2, else odom"),
        "publish_map": ("false", "publish the scenario's map, if no map server does"),
        "use_sim_time": ("false", "take the time from /clock"),
    }
    return toolkit.description(arguments, actions)
