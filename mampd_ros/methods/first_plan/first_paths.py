"""Paths for given routes by any means, or the reason why there are none."""

from collections.abc import Callable

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.routes import Routes, copy_of, routes_of
from mampd_ros.methods.first_plan.in_turns import dead_end_stations, paths_in_turns
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.solution import Solution
from mampd_ros.model.errors import NoPlanError, some
from mampd_ros.pathfinding.multi_robot.lacam import search_configurations
from mampd_ros.pathfinding.multi_robot.prioritised import plan_in_turn
from mampd_ros.pathfinding.multi_robot.shunting import shunt
from mampd_ros.pathfinding.multi_robot.waves import shunt_in_waves

PRIORITY_SHARE, TIMED_SHARE = 0.6, 0.85  # shunting is for small fleets, which fail soon
TURNS_SHARE, CONFIGURATION_SHARE, WAVES_SHARE = 0.7, 0.5, 0.9
CLOSING_PER_PIECE = 3.3e-5  # seconds for making a timed plan, finding its gap and validating it


def first_plan(run: Run, route: Callable[[], Routes]) -> Routes:
    """Route until there are paths for the routes, and note that plan. Returns the last routes."""
    allowed = run.instance.allowed.copy()
    attempts, patient = run.budget.steps(0.0) / 100, run.budget.longer(run.problem.overtime)
    while True:
        routes = route()
        solution = find_paths(run, routes, patient)
        attempts -= 1
        if solution is not None or patient.over or attempts <= 0:
            break
    if run.ways is not None:  # the bound must not rest on a guess
        run.instance.allowed[:] = allowed
    if solution is not None:
        run.note(solution)
    if solution is not None and run.ways is not None:
        pieces = sum(len(track.moves) for track in solution.tracks)
        run.budget = run.budget.longer(-CLOSING_PER_PIECE * pieces)
    return routes


def find_paths(run: Run, routes: Routes, budget: Budget) -> Solution | None:
    """Try priorities, then a search that moves all robots. None asks for other routes.

    When the routes cannot be driven, `run.instance.allowed` is narrowed to the robots that can get
    past the others to each item. Under the timed model that is a guess, and no proof.
    """
    run.tell("pathfinding")
    space = run.workspace(copy_of(routes))
    stations = dead_end_stations(run)
    in_turns = (
        paths_in_turns(run, routes, stations, budget.share(TURNS_SHARE)) if len(stations) else None
    )
    if in_turns is not None:
        return in_turns
    if plan_in_turn(space, budget.share(PRIORITY_SHARE if run.ways is None else TIMED_SHARE)):
        return Solution.of(space)
    # Priorities that ran out of time may have been nearly done, and their plans are far better.
    is_nearly_done = budget.has_deadline and space.table.placed.mean() > 0.5
    if is_nearly_done and plan_in_turn(space, budget.share(0.7), resume=True):
        return Solution.of(space)
    share = budget.share(CONFIGURATION_SHARE)
    if run.ways is not None:
        return None if run.best else _shunted(run, routes, share)  # it would not beat a plan
    outcome = search_configurations(run.instance, routes, share, run.new_seed())
    if outcome.tracks is not None:
        return Solution(routes, outcome.tracks)
    if outcome.reach is not None:
        _narrow_or_refuse(run, routes, outcome.reach)
    return None


def _shunted(run: Run, routes: Routes, budget: Budget) -> Solution | None:
    assert run.ways is not None
    instance, problem = run.instance, run.problem
    tracks, stuck = shunt(problem, instance, run.ways, routes, budget, run.new_seed())
    if tracks is not None:
        return Solution(routes, tracks)
    allowed_before = np.count_nonzero(instance.allowed)
    for robot, stage in stuck.items():
        location = routes.locations[robot, stage]
        is_due = (np.arange(len(instance.items)) == location) | (
            instance.items["destination"] == location
        )
        is_passed_on = is_due & (routes.owner == robot) & (instance.allowed.sum(axis=1) > 1)
        instance.allowed[is_passed_on, robot] = False
    if not stuck or np.count_nonzero(instance.allowed) < allowed_before:
        return None
    if not problem.handover or problem.overtime:  # a preview tries again anyway, with less work
        rest = run.budget.longer(problem.overtime).share(WAVES_SHARE)
        tracks = shunt_in_waves(problem, instance, run.ways, routes, rest, run.new_seed())
    if tracks is None and budget.stop.is_set():
        return None
    if tracks is None:
        names = some(problem.robots[robot].name for robot in stuck)
        raise NoPlanError(f"robots must pass each other, and no room was found for that: {names}")
    return Solution(routes, tracks)


def _narrow_or_refuse(run: Run, routes: Routes, reach: np.ndarray) -> None:
    instance, problem = run.instance, run.problem
    vertex, count = instance.locations["vertex"], len(instance.items)
    within = reach[:, vertex[:count]].T
    stations = instance.items["destination"]
    within[stations >= 0] &= reach[:, vertex[stations[stations >= 0]]].T
    if not (instance.allowed & ~within).any():
        # Moves can be undone, so with every stop within reach the fault lies with the depots.
        idle = routes_of(instance, [[]] * len(routes.count))
        if search_configurations(instance, idle, run.budget, run.new_seed()).reach is not None:
            names = [f"{r.name} to {r.depot}" for r in problem.robots if r.start != r.depot]
            raise NoPlanError(f"there is no room to pass: no order of moves takes {some(names)}")
    instance.allowed[:] &= within
    if shut_in := [problem.items[item].id for item in np.flatnonzero(~instance.allowed.any(1))]:
        raise NoPlanError(f"no robot can get past the others to deliver item {some(shut_in)}")
