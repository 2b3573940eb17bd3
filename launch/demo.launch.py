"""The planner and simulated robots, waiting for orders. Needs no Gazebo."""

from mampd_ros.ros import launching


def actions(values):
    physics = launching.is_true(values["physics"])
    # Each run puts the robots back at their starts, wherever the journal last saw them.
    planner = {"progress_source": "odom", "journal": values["journal"], "trust_jumps": True}
    return [
        launching.node("mampd_planner", values, **planner),
        launching.node("mampd_map_publisher", values),
        launching.node("mampd_simulator", values, physics=physics),
        *(launching.per_robot("mampd_follower", values) if physics else []),
        *launching.rviz(values, use_sim_time=False),
    ]


def generate_launch_description():
    arguments = launching.common_arguments(journal="demo", sample=True)
    arguments["physics"] = ("false", "rigid bodies in PyBullet, with a follower each")
    return launching.description(arguments, actions)
