"""The paper's two methods: route with VNS, then find paths for exactly those routes."""

from mampd_ros.kernels.routes import Routes
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.pathfinding.multi_robot.ecbs import climb_ladder
from mampd_ros.pathfinding.multi_robot.pbs import priority_based_search
from mampd_ros.pathfinding.shared.workspace import Workspace
from mampd_ros.routing.one_trip.vns import variable_neighbourhood_search

VNS_ITERATIONS_PER_ITEM = 200
PBS_ROUTING_SHARE = 0.5
ECBS_ROUTING_SHARE = 0.25


def _routed(run: Run, share: float) -> Workspace:
    budget, most = run.budget.share(share), VNS_ITERATIONS_PER_ITEM * len(run.instance.items)

    def improve(start: Routes, seed: int) -> Routes:
        return variable_neighbourhood_search(run.instance, start, run.near, budget, seed, most)

    routes = run.route(improve) if run.one_trip else run.route_trips(budget)
    run.tell("pathfinding")
    return run.workspace(routes)


def vns_pbs(run: Run) -> None:
    space = _routed(run, PBS_ROUTING_SHARE)
    if priority_based_search(space, run.budget):
        run.note(Solution.of(space))


def vns_ecbs(run: Run) -> None:
    space = _routed(run, ECBS_ROUTING_SHARE)
    w = climb_ladder(space, run.budget)
    if w is not None:
        run.note(Solution.of(space))
        # ECBS weighs the sum of the arrivals: not the makespan, nor the drops on the way.
        # Under the timed model its two branches do not cover all plans.
        is_proven = run.ways is None and (run.one_trip or run.objective == "flowtime")
        run.w = w if is_proven else None
