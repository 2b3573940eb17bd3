"""Checks a plan against its problem. Shares no code with the solvers, distances included."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.errors import InvalidPlanError, some
from mampd_ros.model.grid import Array, Cell
from mampd_ros.model.plan import Plan, RobotPlan
from mampd_ros.model.problem import Item, Problem, Spot, Timed
from mampd_ros.model.roadmap import NO_LANE
from mampd_ros.model.validation.body_validator import body_faults, body_wall_faults
from mampd_ros.model.validation.building_validator import building_faults, has_sound_levels
from mampd_ros.model.validation.contact_validator import contact_faults, wall_faults
from mampd_ros.model.validation.terms_validator import terms_faults
from mampd_ros.model.validation.trajectory_validator import (
    SAME_POINT,
    is_well_formed,
    stays_on,
    trajectory_faults,
)

MOST_FAULTS = 10
PARKED = 2**40


def validate(plan: Plan) -> None:
    """Check a plan's moves, collisions, picks, drops, orders and cost, with no solver's code.

    Args:
        plan: From `solve` or `load_plan`. It holds its problem.

    Raises:
        InvalidPlanError: It is not valid. The text names the first faults.
    """
    timed = plan.problem.timed
    own, mutual = (_timed_faults, contact_faults) if timed else (_robot_faults, _collisions)
    mutual = body_faults if timed and timed.builds else mutual
    _require_none(_shape_faults(plan))
    plan = plan.on_the_sheet
    for check in (
        own,
        _wall_faults,
        _item_faults,
        terms_faults,
        mutual,
        building_faults,
        _cost_faults,
    ):
        _require_none(check(plan))


def _require_none(faults: Iterator[str]) -> None:
    first = list(islice(faults, MOST_FAULTS))
    if first:
        raise InvalidPlanError("; ".join(first))


def _cell(path: Array, step: int) -> Cell:
    row, column = path[min(step, len(path) - 1)].tolist()
    return row, column


def _shape_faults(plan: Plan) -> Iterator[str]:
    problem = plan.problem
    if [robot.name for robot in plan.robots] != [robot.name for robot in problem.robots]:
        yield "the plan's robots are not the problem's"
    for robot in plan.robots:
        if len(robot.path) == 0:
            yield f"{robot.name} has no path"
        elif (robot.path < 0).any() or (robot.path >= problem.grid.free.shape).any():
            yield f"{robot.name} leaves the map"
        if problem.timed and not is_well_formed(robot, problem.timed):
            yield f"{robot.name} has no trajectory that begins at 0 s and goes forward in time"
        elif not has_sound_levels(robot, problem.building.sheet):
            yield f"the levels of {robot.name} are unknown, or change between its poses"
        for item, step in robot.picks + robot.drops:
            if not 0 <= item < len(problem.items) or not 0 <= step <= robot.arrival:
                yield f"{robot.name} picks or drops an unknown item, or outside its path"
        for item, leg, step in robot.actions:
            terms = problem.items[item].terms if 0 <= item < len(problem.items) else None
            if not terms or not 0 <= leg < len(terms.legs) or not 0 <= step <= robot.arrival:
                yield f"{robot.name} does an unknown leg, or outside its path"


def _robot_faults(plan: Plan) -> Iterator[str]:
    problem, grid = plan.problem, plan.problem.grid
    east = np.pad(grid.east, ((0, 0), (0, 1)))
    south = np.pad(grid.south, ((0, 1), (0, 0)))
    for index, (robot, given) in enumerate(zip(plan.robots, problem.robots)):
        path = robot.path
        if (path[: problem.ready[index] + 1] != given.start).any():
            yield f"{robot.name} does not begin on its start {given.start}"
        if _cell(path, robot.arrival) != given.depot:
            yield f"{robot.name} does not end on its depot {given.depot}"
        change = abs(np.diff(path, axis=0))
        corner = tuple(np.minimum(path[:-1], path[1:]).T)
        allowed = np.where(change[:, 0] == 0, east[corner], south[corner])
        length = change.sum(axis=1)
        for step in np.flatnonzero((length > 1) | ((length == 1) & ~allowed)).tolist():
            yield f"{robot.name} cannot move from {_cell(path, step)} at step {step}"
        yield from _handling_faults(problem, index, robot)


def _timed_faults(plan: Plan) -> Iterator[str]:
    problem = plan.problem
    for index, robot in enumerate(plan.robots):
        yield from trajectory_faults(problem, index, robot)
        yield from _handling_faults(problem, index, robot)


def _wall_faults(plan: Plan) -> Iterator[str]:
    """Only for sound trajectories: one that leaps a long way would take all memory."""
    problem, timed = plan.problem, plan.problem.timed
    # A live fleet makes several plans a second, all on edges that have been tested for walls.
    if problem.handover or not (timed and problem.floor and timed.wall_gap):
        return
    if timed.builds:
        is_on_lanes = (timed.roadmap.lanes != NO_LANE).any()
        yield from body_wall_faults(plan, problem.floor, keeps_margin=not is_on_lanes)
    else:
        yield from wall_faults(plan, problem.floor, timed.wall_gap)


def _stays(
    problem: Problem, robot: RobotPlan, cell: Cell, spot: Spot | None, steps: tuple[int, int]
) -> bool:
    first, last = steps
    if robot.trajectory is None or spot is None:
        return bool((robot.path[first : last + 1] == cell).all())
    tick = problem.step_seconds
    return stays_on(robot.trajectory, spot, first * tick, last * tick)


class _Stop(NamedTuple):
    step: int
    turn: int  # within its step
    number: int  # of the item
    verb: str
    cell: Cell
    spot: Spot | None
    dwell: int
    takes: bool = False  # the item on board
    leaves: bool = False


def _stops_of(problem: Problem, index: int, robot: RobotPlan) -> Iterator[_Stop]:
    """Within one step, a robot unloads what came from elsewhere, then picks, then unloads what it
    has just picked. If unloading takes time, it all comes last."""
    given, picked_at = problem.robots[index], dict(robot.picks)
    for number, step in robot.picks:
        item = problem.items[number]
        yield _Stop(
            step, 1, number, "pick", item.cell, item.spot, problem.pick_steps_of(item), takes=True
        )
    for number, step in robot.drops:
        item = problem.items[number]
        cell, spot = item.station or given.depot, item.station_spot or given.depot_spot
        dwell = problem.drop_steps_of(item)
        turn = 2 * (picked_at.get(number) == step or dwell > 0)
        yield _Stop(step, turn, number, "drop", cell, spot, dwell, leaves=True)
    for number, leg, step in robot.actions:
        terms = problem.items[number].terms
        assert terms and problem.timed
        spot = problem.timed.spot_of(terms.legs[leg].stand)
        row, column = problem.grid.cells_of(np.array([spot.point]))[0].tolist()
        dwell, ends = problem.steps_of(terms.legs[leg].seconds), leg == len(terms.legs) - 1
        yield _Stop(step, 1, number, "do a leg of", (row, column), spot, dwell, leg == 0, ends)


def _size_of(item: Item) -> int:
    return item.terms.sources[item.choice[0]].size if item.terms else 1


def _handling_faults(problem: Problem, index: int, robot: RobotPlan) -> Iterator[str]:
    """Replay one robot's stops: place, duration, load."""
    given, items = problem.robots[index], problem.items
    on_board = {number for number, item in enumerate(items) if item.carrier == index}
    capacity = max(given.capacity, sum(_size_of(items[number]) for number in on_board))
    passing = {at.item for at in set(robot.picks) & set(robot.drops) if problem.several_trips}
    busy_until, last_drop, work_ends = problem.ready[index], None, problem.ready[index]
    for stop in sorted(_stops_of(problem, index, robot), key=lambda stop: stop[:3]):
        step, verb, item = stop.step, stop.verb, items[stop.number]
        if stop.takes:
            on_board.add(stop.number)
            if sum(_size_of(items[number]) for number in on_board - passing) > capacity:
                yield f"{robot.name} is over its capacity of {given.capacity} at step {step}"
        if stop.leaves and stop.number not in on_board:
            yield f"{robot.name} drops item {item.id} without having it"
        if verb == "drop" and step != robot.arrival and not (problem.several_trips or item.station):
            yield f"{robot.name} drops item {item.id} before its arrival"
        if stop.leaves:
            on_board.discard(stop.number)
        if step < busy_until and not (verb == "drop" and step == last_drop):
            yield f"{robot.name} is still busy when it should {verb} item {item.id}"
        if not _stays(problem, robot, stop.cell, stop.spot, (step, step + stop.dwell)):
            what = f"{verb} item {item.id} at step {step}"
            yield f"{robot.name} does not stay on {stop.cell} to {what}"
        busy_until, last_drop = step + stop.dwell, step if verb == "drop" else None
        work_ends = step if verb == "drop" and step == robot.arrival else step + stop.dwell
    for number in on_board:
        yield f"{robot.name} never drops item {items[number].id}"
    if work_ends > robot.arrival:
        yield f"the path of {robot.name} ends before its work does"
    elif _was_home_before(problem, index, robot, work_ends):
        yield f"the path of {robot.name} goes on after its arrival"


def _was_home_before(problem: Problem, index: int, robot: RobotPlan, work_ends: int) -> bool:
    """Under the timed model the last step may be all but a rounding, as may a move of no length."""
    given, spare = problem.robots[index], 0
    if problem.timed and robot.vertices is not None:
        points = problem.timed.roadmap.points[robot.vertices[-3:]]
        spare = int((np.hypot(*(points[:-1] - points[-1]).T) < SAME_POINT).sum())
    steps = spare + (2 if problem.timed else 1)
    if robot.arrival < steps or robot.arrival <= work_ends + spare:
        return False
    last = robot.arrival - steps, robot.arrival
    return _stays(problem, robot, given.depot, _with_facing(problem, given.depot_spot), last)


def _with_facing(problem: Problem, spot: Spot | None) -> Spot | None:
    stances = problem.timed.roadmap.stances if problem.timed else None
    if spot is None or stances is None or np.isinf(stances.facings[spot.vertex]):
        return spot
    return spot._replace(yaw=float(stances.facings[spot.vertex]))


def _item_faults(plan: Plan) -> Iterator[str]:
    picks = Counter(item for robot in plan.robots for item, _ in robot.picks)
    firsts = (item for robot in plan.robots for item, leg, _ in robot.actions if leg == 0)
    picks.update(item for item in firsts if plan.problem.items[item].carrier is None)
    left_out = set(plan.left_out if plan.problem.handover else ())
    for number, item in enumerate(plan.problem.items):
        if picks[number] != (item.carrier is None and number not in left_out):
            yield f"item {item.id} is picked {picks[number]} times"


def _collisions(plan: Plan) -> Iterator[str]:
    problem, columns = plan.problem, plan.problem.grid.free.shape[1]
    names = [robot.name for robot in plan.robots]
    cell: Array = np.concatenate([robot.path @ (columns, 1) for robot in plan.robots])
    step = np.concatenate([np.arange(len(robot.path)) for robot in plan.robots])
    who = np.repeat(np.arange(len(names)), [len(robot.path) for robot in plan.robots])
    until = np.where(np.append(who[1:] != who[:-1], True), PARKED, step)

    # Sorted by cell and step, a conflict always shows between two successive entries.
    order = np.lexsort((step, cell))
    early, late = order[:-1], order[1:]
    close = (cell[early] == cell[late]) & (step[late] - until[early] <= problem.safety_steps)
    for one, other in zip(*(side[close & (who[early] != who[late])] for side in (early, late))):
        place = divmod(int(cell[one]), columns)
        yield f"{names[who[one]]} and {names[who[other]]} collide on {place} at step {step[other]}"

    moving = np.flatnonzero((who[1:] == who[:-1]) & (cell[1:] != cell[:-1]))
    ends = np.sort([cell[moving], cell[moving + 1]], axis=0)
    order = np.lexsort((*ends, step[moving]))
    crossings = np.vstack([ends, step[moving]])[:, order]
    for at in np.flatnonzero((crossings[:, 1:] == crossings[:, :-1]).all(axis=0)):
        pair = some(names[who[moving[order[at + side]]]] for side in (0, 1))
        yield f"{pair} swap cells at step {crossings[2, at]}"

    if problem.handover:
        free_from: Array = np.zeros(problem.grid.free.shape, np.int64)
        for place, last in problem.handover.held.items():
            free_from[place] = last + 1
        for at in moving[step[moving + 1] < free_from.ravel()[cell[moving + 1]]] + 1:
            yield f"{names[who[at]]} enters a cell that is in use at step {step[at]}"


def _direct_steps(problem: Problem) -> int:
    """What TTD takes off: each item's shortest way to its station, or to the nearest depot."""
    columns, total = problem.grid.free.shape[1], 0
    depots = [robot.depot for robot in problem.robots] + list(problem.spare_depots)
    for station in {item.station for item in problem.items}:
        goals = np.array([station] if station else depots) @ (columns, 1)
        distance = dijkstra(problem.grid.moves, indices=goals, min_only=True)
        for item in problem.items:
            if item.station == station and item.carrier is None:
                total += int(distance[item.cell[0] * columns + item.cell[1]])
    return total


def _direct_ticks(problem: Problem, timed: Timed) -> int:
    """The same at the speed limits, with no time for turning or accelerating.

    Where there is a choice, it is the shortest way of all. Legs add up.
    """
    roadmap = timed.roadmap
    seconds = roadmap.lengths / roadmap.speeds(timed.body)
    backward = roadmap.matrix(seconds / problem.step_seconds).T.tocsr()
    depots = [r.depot_spot.vertex for r in problem.robots if r.depot_spot] + [*timed.spare_depots]
    origins: dict[tuple, list[list[int]]] = defaultdict(list)  # of ways, by where they may end
    for item in (item for item in problem.items if item.carrier is None):
        if item.terms is None:
            goals = (item.station_spot.vertex,) if item.station_spot else tuple(depots)
            origins[goals] += [[item.spot.vertex]] if item.spot else []
        elif item.terms.legs:
            for start, end in pairwise(timed.vertices[leg.stand.place] for leg in item.terms.legs):
                origins[end,].append([start])
        else:
            stands = [target.stand for target in item.terms.targets]
            goals = tuple(timed.vertices[at.place] for at in stands if at) or tuple(depots)
            origins[goals].append([timed.vertices[at.stand.place] for at in item.terms.sources])
    total = 0
    for goals, own in origins.items():
        ticks = dijkstra(backward, indices=goals, min_only=True)
        total += sum(int(ticks[starts].min() + 1e-6) for starts in own)
    return total


def _cost_faults(plan: Plan) -> Iterator[str]:
    left_out = set(plan.left_out)
    kept = (item for number, item in enumerate(plan.problem.items) if number not in left_out)
    problem = replace(plan.problem, items=tuple(kept)) if left_out else plan.problem
    ttd = sum(step for robot in plan.robots for _, step in robot.deliveries)
    ttd -= _direct_ticks(problem, problem.timed) if problem.timed else _direct_steps(problem)
    flowtime = sum(robot.arrival for robot in plan.robots)
    for name, stated, true in (("flowtime", plan.flowtime, flowtime), ("ttd", plan.ttd, ttd)):
        if stated != true:
            yield f"{name} is stated as {stated}, but is {true}"
    if max(plan.lower_bound, plan.routing_cost) > plan.cost:
        yield "lower_bound or routing_cost is above the cost"
