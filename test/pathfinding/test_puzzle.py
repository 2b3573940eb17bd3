"""Clearing the way for one robot, on lanes where the others must be shuffled for it."""

import random
from itertools import combinations

import numpy as np
import pytest
from floors import lanes_of, scenario_on
from runs import Run
from sketches import counted

from mampd_ros import NoPlanError
from mampd_ros.methods.live.way_clearing import Standing, clear_a_way
from mampd_ros.model.geometry import point_gaps
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.pathfinding.multi_robot.puzzle import Puzzle
from mampd_ros.site.site import Site

FORK = lanes_of(
    [(4, 4), (2, 4), (0, 4), (0, 2), (0, 0), (2, 0), (4, 0), (6, 0), (6, 2), (6, 4)],
    [(0, 2), (2, 2), (4, 2)],
)
STARTS = [(6, 4), (2, 4), (2, 0), (0, 4), (4, 4), (0, 2), (4, 2)]


def random_tree(chance, size):
    """On a lattice of metres, so that a robot is in the way of only its own vertex's edges."""
    points, pairs = [(0, 0)], []
    while len(points) < size:
        old = chance.randrange(len(points))
        new = tuple(np.add(points[old], chance.choice([(0, 1), (1, 0), (0, -1), (-1, 0)])))
        if new not in points:
            pairs += [(old, len(points)), (len(points), old)]
            points.append(new)
    return Roadmap.of(points, *np.transpose(pairs))


def can_get_there(roadmap, own, others, goal):
    """By trying every move of every robot."""
    states = [(own, frozenset(others))]
    seen = set(states)
    for own, others in states:
        for start in (own, *others):
            for end in set(roadmap.neighbours(start)) - others - {own}:
                after = (end, others) if start == own else (own, others - {start} | {end})
                states += [after] * (after not in seen)
                seen.add(after)
    return any(own == goal for own, _ in states)


def test_on_small_trees_it_finds_a_way_whenever_there_is_one():
    outcomes = []
    for seed in range(150):
        chance = random.Random(seed)
        roadmap = random_tree(chance, 10)
        own, *others = chance.sample(range(10), chance.randint(4, 8))
        goal = chance.choice([vertex for vertex in range(10) if vertex != own])
        slides = Puzzle(roadmap, 0.7, np.ones(10, bool)).solve(own, others, goal, counted(1))
        assert (slides is not None) == can_get_there(roadmap, own, others, goal), seed
        at = [own, *others]
        for start, edges in slides or ():
            assert roadmap.sources[edges[0]] == start
            assert not set(roadmap.targets[edges].tolist()) & set(at)
            at[at.index(start)] = roadmap.targets[edges[-1]]
        assert slides is None or at[0] == goal
        outcomes.append(slides is None)
    assert 20 < sum(outcomes) < 130


def test_the_timed_moves_keep_robots_apart():
    site = Site(scenario_on(FORK, STARTS, [(2, 2)], stations={"pack": (2, 2)}), driven=True)
    goals = [site.stations["pack"], *[None] * 6]
    robots = [Standing(start, 0.0, goal) for start, goal in zip(site.starts, goals)]
    steps = clear_a_way(site.layout, robots, (), counted(1))
    times, tracks = np.arange(0, max(own["end"].max(initial=0) for own in steps) + 1, 0.1), []
    for start, own in zip(STARTS, steps):
        points = np.repeat([start, *zip(own["x"], own["y"])], 2, axis=0)[:-1]
        stamps = np.append(0.0, np.column_stack([own["begin"], own["end"]]))
        assert (np.diff(stamps) > -1e-9).all()
        tracks.append(np.column_stack([np.interp(times, stamps, at) for at in points.T]))
    assert tracks[0][-1] == pytest.approx((2, 2))
    for one, other in combinations(tracks, 2):
        assert point_gaps(one, other, other).min() >= site.separation


def no_plan(*_):
    raise NoPlanError("robots must pass each other")


def test_a_live_fleet_gets_a_load_past_all_others_where_no_whole_routes_are_found():
    run = Run(Site(scenario_on(FORK, STARTS, [(6, 2)], stations={"pack": (2, 2)}), driven=True))
    run.workers.solve = no_plan
    run.order("o", "1", station="pack", robot="A")
    run.finish()
    assert run.done() == ["o"] and not run.report()["internal_errors"]
