"""The usual dispatch rule, to compare against: each free robot takes the oldest orders.

It fills a robot to its capacity and picks by nearest neighbour. Where an order leaves a choice, it
takes the station with the shortest queue, and the article that is nearest to its destination. Paths
and releases are the planner's own, so a comparison shows the worth of the routing alone.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Cell
from mampd_ros.model.problem import Item, Problem, Robot, Spot
from mampd_ros.model.roadmap import Roadmap


def oldest_first(problem: Problem) -> Problem:
    """Fix each robot's trip. Items that no robot is free for are on none."""
    live, items, grid = problem.handover, list(problem.items), problem.grid
    assert live is not None
    trips = _present_trips(problem)
    taken = set(live.pinned) | {number for trip in trips for number in trip}
    oldest = [number for number in range(len(items)) if number not in taken]
    queues = Counter(name for trip in trips for name in _stations_of(items[at] for at in trip))
    begun = {items[number].order for number in taken}

    roadmap = problem.timed.roadmap if problem.timed else Roadmap.of_grid(grid)
    costs = roadmap.matrix(roadmap.lengths if problem.timed else np.ones(len(roadmap.sources)))
    vertices = np.cumsum(grid.free).reshape(grid.free.shape) - 1

    def vertex(cell: Cell, spot: Spot | None) -> int:
        return int(vertices[cell]) if spot is None else spot.vertex

    def place_of(item: Item, kind: int) -> int:
        """-1 if that kind cannot have it."""
        if not (problem.timed and problem.timed.builds and item.terms):
            return vertex(item.cell, item.spot)
        own = (source.stand.place for source in item.terms.sources if source.kind == kind)
        return next((problem.timed.vertices[place] for place in own), -1)

    kinds = {robot.kind for robot in problem.robots}
    places_of = {kind: np.array([place_of(item, kind) for item in items], int) for kind in kinds}
    for index, (robot, trip) in enumerate(zip(problem.robots, trips)):
        if trip or (robot.latest is not None and robot.latest <= 0):
            continue
        region = roadmap.regions[vertex(robot.depot, robot.depot_spot)]
        places = places_of[robot.kind]
        able = (
            number
            for number in oldest
            if places[number] >= 0
            and roadmap.regions[places[number]] == region
            and (items[number].station or index not in live.homeless)
        )
        load, here = _filled(robot, items, able), vertex(robot.start, robot.start_spot)
        new = {items[number].order for number in load} - begun
        items = [_to_shortest(at, queues, robot.kind) if at.order in new else at for at in items]
        queues.update(_stations_of(items[number] for number in load))
        begun |= new
        while load:
            trip.append(load.pop(int(dijkstra(costs, indices=here)[places[load]].argmin())))
            oldest.remove(trip[-1])
            here = places[trip[-1]]
    for robot, trip in zip(problem.robots, trips) if len(kinds) > 1 else ():
        for number in trip:
            items[number] = _for_kind(items[number], robot.kind)
    live = replace(live, previous=tuple(map(tuple, trips)), keep_previous=True)
    return replace(problem, items=tuple(items), handover=live)


def _for_kind(item: Item, kind: int) -> Item:
    assert item.terms is not None
    sources = tuple(at for at in item.terms.sources if at.kind == kind)
    targets = tuple(at for at in item.terms.targets if at.kind == kind)
    if not (sources and targets):
        return item
    return replace(item, terms=item.terms._replace(sources=sources, targets=targets))


def _present_trips(problem: Problem) -> list[list[int]]:
    live, items = problem.handover, problem.items
    assert live is not None
    trips = [list(dict.fromkeys(max(stop, ~stop) for stop in own)) for own in live.previous]
    for number, item in enumerate(items):
        if item.carrier is not None and number not in trips[item.carrier]:
            trips[item.carrier].insert(0, number)
    for number, carrier in live.pinned.items():
        if not trips[carrier]:
            trips[carrier].append(number)
    robots = {items[number].order: trip for trip in trips for number in trip}
    for number, item in enumerate(items):
        if item.terms and item.terms.together and number not in robots.get(item.order, [number]):
            robots[item.order].append(number)
    return trips


def _filled(robot: Robot, items: list[Item], able: Iterable[int]) -> list[int]:
    """The oldest that still fit. An order of legs is a trip of its own."""

    def bundle_of(number: int) -> str | int | None:
        terms = items[number].terms
        return items[number].order if terms and terms.together else number

    load, room = list[int](), robot.capacity
    for _, group in groupby(able, bundle_of):
        bundle = list(group)
        terms = [items[number].terms for number in bundle]
        size, first = sum(own.sources[0].size if own else 1 for own in terms), terms[0]
        is_errand = first is not None and bool(first.legs)
        if (
            size <= room
            and not (is_errand and load)
            and (not first or first.robot in (None, robot.name))
        ):
            load, room = load + bundle, 0 if is_errand else room - size
        if load and not room:
            break
    return load


def _stations_of(items: Iterable[Item]) -> set[str | None]:
    return {item.terms.targets[0].name for item in items if item.terms}


def _to_shortest(item: Item, queues: Counter[str | None], kind: int) -> Item:
    """A queue is the robots that are bound for a station. One with slots stays as it is given."""
    if item.terms is None or any(target.slots is not None for target in item.terms.targets):
        return item
    target = min(
        item.terms.targets, key=lambda at: (at.kind != kind, queues[at.name], at.name or "")
    )
    own = tuple(at for at in item.terms.targets if at.name == target.name)  # one for each kind
    return replace(item, terms=item.terms._replace(targets=own))
