"""The window's planner on its own, with robots that are late at random."""

import heapq
import math
import random
from itertools import combinations

import numpy as np
import pytest
from floors import hall, lanes_of, racks, raster_where, scenario_on
from shapely import LineString, Point

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.effort import Effort, Unit
from mampd_ros.methods.live import crew
from mampd_ros.methods.live.places import Places
from mampd_ros.methods.live.rounds import UNNAMED, Goal, Move, Position, Round
from mampd_ros.methods.live.window import Window
from mampd_ros.pathfinding.window.times_to_go import NO_WAY, new_labels, time_streets
from mampd_ros.site.site import Site

GRID = lanes_of(
    *([(x, y) for y in (0, 2, 4)] for x in (0, 2, 4, 6)),
    *([(x, y) for x in (0, 2, 4, 6)] for y in (0, 2, 4)),
)
FLOORS = {"hall": raster_where(hall, 7), "racks": raster_where(racks, 8, 20), "lanes": GRID}


def layout_on(floor, **more):
    return Site(scenario_on(floor, [(0, 0)], **more), driven=True).layout


def tries(count):
    return Budget.counted(1.0, 1, Effort({Unit.WINDOW_TRIES: 1 / count}))


def standing(place, goals, heading=0.0):
    return Position(0.0, heading, True, [], place, UNNAMED, None, goals, None, False, 1.0)


def spans_of(position, steps):
    """All that a robot will hold after what is fixed: a shape, from when and until when."""
    here, since, spans = position.place[:2], -math.inf, []
    for step in steps[steps["is_move"]]:
        there = step["x"], step["y"]
        spans += [
            (Point(here), since, step["begin"]),
            (LineString([here, there]), *step[["begin", "end"]]),
        ]
        here, since = there, step["end"]
    return [*spans, (Point(here), since, math.inf)]


def assert_apart(layout, positions, paths):
    held = [spans_of(position, paths.of(number)) for number, position in enumerate(positions)]
    for ones, others in combinations(held, 2):
        for one, since, until in ones:
            for other, begin, end in others:
                if since < end - 0.01 and begin < until - 0.01:
                    assert one.distance(other) >= layout.separation - 1e-5


class Drive:
    """Fixes each plan's first seconds, and tells the next round that they are still to drive."""

    def __init__(self, layout, fleet, seed, threads=1):
        self.layout, self.chance, self.served = layout, random.Random(seed), 0
        self.window, self.now, starts = Window(layout, [], fleet, 0.1, threads, seed), 0.0, []
        while len(starts) < fleet:
            place = self.some_place()
            if all(math.dist(place[:2], other[:2]) > layout.separation for other in starts):
                starts.append(place)
        self.robots = [standing(place, [self.goal(), self.goal()]) for place in starts]

    def some_place(self):
        x, y = self.layout.roadmap.point(self.chance.randrange(self.layout.vertex_count))
        if not self.layout.keeps_to_nodes and self.chance.random() < 0.5:
            x, y = x + self.chance.uniform(-0.3, 0.3), y + self.chance.uniform(-0.3, 0.3)
        return self.layout.nearest((x, y), 2.0, None, ())

    def goal(self):
        return Goal(object(), self.some_place(), self.chance.choice([0.3, 3.0]), None)

    def round(self):
        paths = self.window.plan(
            Round(self.now, self.now, self.now, self.robots, ()), tries(20_000)
        )
        before, self.now = self.robots, self.now + 1.0
        self.robots = [self._after(at, paths.of(number)) for number, at in enumerate(before)]
        return before, paths

    def _after(self, robot, steps):
        moves, goals, place, piece, taken = [], list(robot.goals), robot.place, robot.piece, 0
        heading, may_stay = robot.heading, True
        for x, y, _, heading_after, _, begin, end, name, lane, is_move, stays, _ in steps.tolist():
            if is_move and may_stay and begin > self.now + 2.5:
                break
            taken, heading = taken + 1, heading_after
            if is_move:
                way = place[:2], (x, y)
                moves.append(Move(begin, name, *way, end - begin, heading, 0.0, heading, False))
                place, piece, may_stay = (x, y, lane), name, stays
            else:
                goals, self.served = [*goals[1:], self.goal()], self.served + 1
        ready = self.now + self.chance.choice([0.0, 0.0, 0.0, 1.5])
        return Position(ready, heading, False, moves, place, piece, taken, goals, None, False, 1.0)


@pytest.mark.parametrize("floor", [*FLOORS, "whole lanes"])
@pytest.mark.parametrize("seed", range(2))
def test_no_two_paths_conflict_however_late_the_robots_are(floor, seed):
    is_whole = floor == "whole lanes"
    layout = layout_on(FLOORS.get(floor, GRID), file_nodes_only=is_whole)
    drive = Drive(layout, 3 if is_whole else 6, seed)
    for number in range(40):
        positions, paths = drive.round()
        if number % 8 == 7:
            assert_apart(layout, positions, paths)
    assert drive.served >= 6


def test_two_threads_keep_the_plan_valid_and_repeat_themselves(monkeypatch):
    monkeypatch.setattr(crew, "TWO_FROM", 1)
    monkeypatch.setattr(crew, "TRIES_AT_ONCE", 500)
    layout, results = layout_on(raster_where(lambda x, y: (abs(x) < 19) & (abs(y) < 2), 20)), []
    for _ in range(2):
        drive = Drive(layout, 24, 0, threads=2)
        positions, paths = [drive.round() for _ in range(12)][-1]
        results.append(paths.steps[["x", "y", "begin"]].tolist())
    assert drive.window._crew._searches[1].state["gains"] > 0 and results[0] == results[1]
    assert_apart(layout, positions, paths)


def seconds_by_brute_force(roadmap, body, start, heading, goal):
    """Over every vertex and heading. A turn from rest costs no braking."""
    queue, seen = [(0.0, start, heading, True)], set()
    while queue:
        seconds, vertex, heading, is_resting = heapq.heappop(queue)
        if vertex == goal:
            return seconds
        if (vertex, heading) in seen:
            continue
        seen.add((vertex, heading))
        for edge in range(roadmap.first[vertex], roadmap.first[vertex + 1]):
            onward = float(roadmap.headings[edge])
            bend = abs(math.remainder(onward - heading, math.tau))
            halt = 0.0 if is_resting else body.max_speed / body.max_acceleration
            pause = bend / body.max_turn_rate + halt if bend > 0.05 else 0.0
            drive = roadmap.lengths[edge] / body.max_speed
            heapq.heappush(
                queue, (seconds + pause + drive, int(roadmap.targets[edge]), onward, False)
            )
    return math.inf


@pytest.mark.parametrize("floor", FLOORS)
def test_the_tables_and_a_lone_robots_path_are_those_of_brute_force(floor):
    layout, chance = layout_on(FLOORS[floor]), random.Random(0)
    roadmap, body, network = layout.roadmap, layout.body, Places(layout, [], [], False).network
    for _ in range(4):
        start, goal = chance.sample(range(layout.vertex_count), 2)
        table = np.empty(network.streets, np.uint16)
        unit = time_streets(network, new_labels(network), goal, table)
        own = range(roadmap.first[start], roadmap.first[start + 1])
        turns = [abs(roadmap.headings[edge]) for edge in own]
        by_table = min(
            table[edge] * unit + (turn > 0.05) * turn / body.max_turn_rate
            for edge, turn in zip(own, turns)
            if table[edge] != NO_WAY
        )
        best = seconds_by_brute_force(roadmap, body, start, 0.0, goal)
        robot = standing(layout.place_of(start), [Goal(0, layout.place_of(goal), 0.1, None)])
        steps = (
            Window(layout, [], 1, 0.1, 1, 0).plan(Round(0, 0, 0, [robot], ()), tries(9999)).steps
        )
        assert by_table == pytest.approx(best, abs=0.01)
        assert best - 0.01 <= steps["begin"][~steps["is_move"]][0] <= 1.05 * best


def test_a_line_of_robots_in_a_single_lane_is_pushed_out_of_the_way():
    lanes = lanes_of([(0, 0), (6, 0), (12, 0)], [(6, 0), (6, 4)], [(0, 0), (0, 4)])
    layout = layout_on(lanes)
    places = [layout.nearest((x, 0), 1.0, None, ()) for x in (0, 1.5, 3, 4.5, 12)]
    robots = [standing(places[0], [Goal(0, places[-1], 1.0, None)])]
    robots += [standing(place, []) for place in places[1:-1]]
    window = Window(layout, [], 4, 0.1, 1, 0)
    for now in range(20):
        paths = window.plan(Round(now, now, now, robots, ()), tries(100_000))
        robots = [robot._replace(ready=now + 1.0, taken=0) for robot in robots]
    assert not paths.of(0)["is_move"].all()
    assert_apart(layout, robots, paths)
