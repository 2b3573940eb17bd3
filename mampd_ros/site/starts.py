"""Parts robots whose starts overlap, for worlds in which they have true bodies."""

from dataclasses import replace

from scipy.spatial import cKDTree

from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import Scenario
from mampd_ros.model.stances import envelope_of
from mampd_ros.site.site import Site


def with_starts_apart(scenario: Scenario) -> Scenario:
    """Robots whose bodies overlap at their starts get the nearest starts that are free."""
    points = [robot.start.point for robot in scenario.robots]
    bodies = list(map(scenario.body_of, scenario.robots))
    pairs = cKDTree(points).query_pairs(2 * max(body.robot_radius for body in bodies) - 1e-9)
    if scenario.is_mixed:
        hulls = [
            envelope_of(body, 0.0).at(r.start.point, r.start.yaw)
            for body, r in zip(bodies, scenario.robots)
        ]
        pairs = {(one, other) for one, other in pairs if hulls[one].meets(hulls[other])}
    if not pairs:
        return scenario
    site, robots = Site(scenario, driven=True), list(scenario.robots)
    for number in {number for pair in pairs for number in pair}:
        robot, start = robots[number], site.starts[number]
        assert start is not None
        robots[number] = replace(robot, start=Pose(*site.point(start), robot.start.yaw))
    return replace(scenario, robots=tuple(robots), notes=(*scenario.notes, *site.moves))
