"""The planner and simulated robots, waiting for orders. Needs no Gazebo."""

from mampd_ros.ros.launching import toolkit


def actions(values):
    physics = toolkit.is_true(values["physics"])
    # Each run puts the robots back at their starts, wherever the journal last saw them.
    planner = {"progress_source": "odom", "journal": values["journal"], "trust_jumps": True}
    return [
        toolkit.node("mampd_planner", values, **planner),
        toolkit.node("mampd_map_publisher", values),
        toolkit.node("mampd_simulator", values, physics=physics),
        *(toolkit.per_robot("mampd_follower", values) if physics else []),
        *toolkit.rviz(values, use_sim_time=False),
    ]


def generate_launch_description():
    arguments = toolkit.common_arguments(journal="demo", sample=True)
    arguments["physics"] = ("false", "rigid bodies in PyBullet, with a follower each")
    return toolkit.description(arguments, actions)
