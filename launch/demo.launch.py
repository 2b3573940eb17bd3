"""The planner and simulated robots, waiting for orders. Needs no Gazebo."""

from mampd_ros.ros.launching import actions


def actions(values):
    physics = actions.is_true(values["physics"])
    # Each run puts the robots back at their starts, wherever the journal last saw them.
    planner = {"progress_source": "odom", "journal": values["journal"], "trust_jumps": True}
    return [
        actions.node("mampd_planner", values, **planner),
        actions.node("mampd_map_publisher", values),
        actions.node("mampd_simulator", values, physics=physics),
        *(actions.per_robot("mampd_follower", values) if physics else []),
        *actions.rviz(values, use_sim_time=False),
    ]


def generate_launch_description():
    arguments = actions.common_arguments(journal="demo", sample=True)
    arguments["physics"] = ("false", "rigid bodies in PyBullet, with a follower each")
    return actions.description(arguments, actions)
