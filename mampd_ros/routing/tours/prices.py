"""What the search for pickup and delivery weighs, for an objective and a fleet's situation."""

import math

import numpy as np

from mampd_ros.kernels.compiling import Array, records
from mampd_ros.kernels.instance import OWN_DEPOT, Instance
from mampd_ros.model.problem import MAKESPAN, Problem
from mampd_ros.routing.tours.tours import Prices

TIE_BREAK = 0.01  # what a robot's arrival weighs where it is not the objective
LATE = 100.0  # what a step of lateness weighs, in steps of any other delay
TYPICAL_TURN = 1.5  # radians
SERVICES = 5  # that a station has time for in one period
CROWDING = 2.0  # services that the last of those is charged
PRIORITY_STEP, MOST_LEVELS = 4.0, 8  # with due times: how much more each higher priority weighs


def weights_of(problem: Problem, objective: str) -> tuple[Array, Array]:
    """The `items` and `robots` of prices."""
    live, fleet = problem.handover, len(problem.robots)
    items = records(len(problem.items), "weight due late is_closed", np.float64)
    items["weight"] = (objective == "ttd") + np.array(live.urgency if live and live.urgency else 0)
    items["due"] = [math.inf if item.due is None else item.due for item in problem.items]
    if problem.has_due_times:
        _weigh_lateness(problem, items)
    robots = records(fleet, "weight toll latest", np.float64)
    robots["weight"] = (
        1.0 if objective == "flowtime" else TIE_BREAK / (1 + (objective == MAKESPAN) * fleet)
    )
    robots["latest"] = [math.inf if r.latest is None else r.latest for r in problem.robots]
    if live:
        robots["weight"] += live.backlog
        robots["toll"] = live.tolls or 0.0
    return items, robots


def prices_of(problem: Problem, instance: Instance, objective: str) -> Prices:
    items, robots = weights_of(problem, objective)
    span = np.array([float(objective == MAKESPAN)])
    share = len(items) / len(robots) / 2
    behind = (
        robots["weight"].mean()
        + span[0]
        + share * (np.median(items["weight"]) if len(items) else 0)
    )
    return Prices(items, robots, *_traffic(problem, instance, behind), span, problem.several_trips)


def turn_ticks(problem: Problem) -> float:
    """What a robot needs to turn at a stop, which distances leave out."""
    timed = problem.timed
    return TYPICAL_TURN / timed.body.max_turn_rate / problem.step_seconds if timed else 0.0


def _traffic(problem: Problem, instance: Instance, behind: float) -> tuple[Array, Array, float]:
    """The `queue`, `crowding` and `period` of prices, where a step of delay weighs `behind`.

    A station serves one robot at a time, so a visit costs the more, the fuller its period is.
    """
    count, fleet, timed = len(instance.items), len(instance.robots), problem.timed
    turn = turn_ticks(problem)
    passing = 2 * timed.separation / timed.body.max_speed / problem.step_seconds if timed else 1.0
    service = problem.drop_steps + turn + passing + instance.safety_steps
    queue, crowding = np.full(len(instance.locations), turn), np.zeros(len(instance.locations))
    queue[count : count + 2 * fleet] = 0.0
    goals = instance.items["destination"]
    is_shared = np.bincount(goals[goals != OWN_DEPOT], minlength=len(queue)) >= SERVICES
    crowding[is_shared] = (fleet > 2) * CROWDING * behind * service / SERVICES**2
    return queue, crowding, SERVICES * service


def _weigh_lateness(problem: Problem, items: Array) -> None:
    """Any delay of an item weighs more than the lateness of one with a lower priority."""
    levels = np.unique([item.priority for item in problem.items], return_inverse=True)[1]
    levels = (levels - max(levels.max() - MOST_LEVELS, 0)).clip(0)
    late = LATE * (1 + items["weight"].max()) * PRIORITY_STEP**levels
    items["weight"] += np.where(levels > 0, late / 2, 0.0)
    items["late"] = late * (items["due"] < math.inf)


def is_plain(problem: Problem) -> bool:
    """Whether nothing counts but the objective, so that a plan which meets the bound is best."""
    live = problem.handover
    is_weighted = live is not None and (any(live.urgency) or any(live.tolls) or live.backlog > 0)
    return not is_weighted and not problem.has_due_times
