"""What a plan would cost if its robots could drive through one another."""

from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import objective_value
from mampd_ros.pathfinding.multi_robot.prioritised import LOOKBACK
from mampd_ros.pathfinding.timed.timed_workspace import TimedWorkspace


def cost_without_traffic(run: Run) -> int:
    """The routing's own times lack the turns at stops, so a timed plan's routes are driven."""
    assert run.best is not None
    if run.ways is None:
        return int(run.routing_cost)
    routes, tracks = run.best
    if len(tracks) == 1:
        return int(run.cost)
    space = run.workspace(routes)
    assert isinstance(space, TimedWorkspace)
    quickest = [
        alone if alone is not None and alone.arrival <= planned.arrival else planned
        for alone, planned in zip(space.tracks_alone(LOOKBACK), tracks)
    ]
    return int(min(objective_value(run.instance, routes, run.objective, quickest), run.cost))
