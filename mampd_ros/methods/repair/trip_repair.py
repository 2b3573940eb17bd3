"""The repair of `repair`, for routes that mix picks and drops.

Items move between trips and robots, and a plan is judged by the steps at which its paths do each
drop. So it sees queues at stations and traffic in aisles, which the routing does not.
"""

import math

from mampd_ros.kernels.compiling import (
    Array,
    helper,
    inline,
    kernel,
    random_below,
    random_unit,
    wide,
)
from mampd_ros.kernels.instance import Instance
from mampd_ros.methods.repair.neighbourhoods import (
    RepairState,
    add_blockers,
    find_path,
    forget_unchanged,
    lift_touched,
    reserve,
    restore_touched,
)
from mampd_ros.pathfinding.steps.sipp import Rules
from mampd_ros.routing.moves.editing import keep, touch, touched_robots
from mampd_ros.routing.tours.tour_search import change_tours, undo_tours
from mampd_ros.routing.tours.tours import Tours, arrival_slope, driven_cost

MOST_REMOVED = 3
ROUTE_SHARE = 0.95  # most changes of a route end before any path is searched
WORTH_TRYING = 0.25  # of what traffic costs the robots: the most that their new routes may add
TOURNAMENT = 2
DRIVEN, ALONE = range(2)  # the columns of `costs`: with the robot's path, and without traffic


@inline
def _pick_robot(state: RepairState, costs: Array) -> int:
    """A random robot; one that traffic costs much is likelier."""
    robot = random_below(state.edit.random, len(costs))
    for _ in range(TOURNAMENT - 1):
        rival = random_below(state.edit.random, len(costs))
        if costs[rival, DRIVEN] - costs[rival, ALONE] > costs[robot, DRIVEN] - costs[robot, ALONE]:
            robot = rival
    return robot


@inline
def _is_worth_trying(state: RepairState, tours: Tours, costs: Array, tolerance: float) -> bool:
    room = tolerance
    for robot in touched_robots(state.edit):
        room += WORTH_TRYING * (costs[robot, DRIVEN] - costs[robot, ALONE])
        room += costs[robot, ALONE] - tours.robots[robot].cost
    return state.edit.state[0].touched > 0 and room > 0


@helper
def _replan(
    instance: Instance, state: RepairState, tours: Tours, rules: Rules, slack: float
) -> bool:
    """Plan the touched robots in order, unless traffic costs them more than `slack`."""
    routes, paths = state.routes, state.paths
    lift_touched(state)
    for robot in touched_robots(state.edit):
        length = routes.length[robot]
        spare = slack / max(arrival_slope(tours.prices, robot, float(length)), 1e-9)
        own = Rules(
            rules.earliest, wide(min(length + spare, rules.latest)), rules.lookback, rules.banned
        )
        slack += tours.robots[robot].cost
        if find_path(instance, routes, state.table, state.search, own, paths, robot) < 0:
            slack = -math.inf
        else:
            slack -= driven_cost(
                routes, tours, robot, paths.served[robot], wide(paths.arrival[robot])
            )
        if slack < 0:
            restore_touched(instance, state)
            return False
        reserve(state.table, paths, robot, instance.safety_steps)
    return True


@kernel
def repair_trips(
    instance: Instance, state: RepairState, tours: Tours, costs: Array, rules: Rules, run: tuple
) -> None:
    """`run` is a count of steps, a temperature, and whether routes may change."""
    routes, edit, paths, random = state.routes, state.edit, state.paths, state.edit.random
    count, temperature, reroute = run
    for _ in range(count):
        slack, robot = 1e-6 - temperature * math.log(random_unit(random)), _pick_robot(state, costs)
        item = wide(routes.locations[robot, 1 + random_below(random, routes.count[robot] + 1)])
        left_out = 0.0
        if random_unit(random) >= ROUTE_SHARE or not reroute:
            touch(routes, edit, robot)
        elif item < len(routes.owner):
            left_out = change_tours(instance, routes, tours, edit, item, wide(MOST_REMOVED))
            forget_unchanged(routes, edit)
        if left_out or not _is_worth_trying(state, tours, costs, slack):
            undo_tours(instance, routes, tours, edit)
            continue
        add_blockers(instance, state)
        for moved in touched_robots(edit):
            slack += costs[moved, DRIVEN] - tours.robots[moved].cost
        if not _replan(instance, state, tours, rules, slack):
            undo_tours(instance, routes, tours, edit)
            continue
        for moved in touched_robots(edit):
            arrival = wide(paths.arrival[moved])
            costs[moved, DRIVEN] = driven_cost(routes, tours, moved, paths.served[moved], arrival)
            costs[moved, ALONE] = tours.robots[moved].cost
        keep(edit)
