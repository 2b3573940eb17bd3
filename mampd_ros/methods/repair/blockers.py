"""Walks a shortest path through a robot's stops, and draws one of the robots that it meets.

Robots that the edit has touched do not count. If it meets no other, the answer is the robot itself.
"""

from mampd_ros.kernels.compiling import Array, by_type, helper, inline, random_below, wide
from mampd_ros.kernels.instance import NOBODY, Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import Ways, angle, piece_on, segment_of
from mampd_ros.model.motion import STRAIGHT_ON
from mampd_ros.pathfinding.shared.reservations import FOREVER, Reservations, visits_at
from mampd_ros.pathfinding.timed.bookings import Bookings, is_in_the_way, robot_of, visits_near
from mampd_ros.routing.moves.editing import Edit

MOST_EDGES = 2000  # of one leg; rounded times may lead round in a circle


@helper
def _step_blocker(
    instance: Instance, routes: Routes, table: Reservations, edit: Edit, robot: int
) -> int:
    graph, random = instance.graph, edit.random
    row = routes.locations[robot, : routes.count[robot] + 2]
    here, step = wide(instance.locations[row[0]].vertex), wide(instance.robots[robot].ready)
    chosen, met = robot, 0
    for stage in range(1, len(row)):
        goal = instance.locations[row[stage]]
        to_goal = instance.distances[goal.row]
        while here != goal.vertex:
            there, ways = here, 0
            for edge in range(graph.first[here], graph.first[here + 1]):
                if to_goal[graph.target[edge]] < to_goal[here]:
                    ways += 1
                    there = graph.target[edge] if random_below(random, ways) == 0 else there
            step += 1
            stays = goal.dwell if there == goal.vertex else 0
            parks = stage == len(row) - 1 and there == goal.vertex
            for visit in visits_at(table, there):
                meets = visit.last >= step and (parks or visit.first <= step + stays)
                swaps = visit.last == step - 1 and visit.onward == here
                if (meets or swaps) and not edit.robots[visit.robot].touched:
                    met += 1
                    chosen = visit.robot if random_below(random, met) == 0 else chosen
            here = there
        step += goal.dwell
    return chosen


@inline
def _best_edge(ways: Ways, to_goal: Array, vertex: int, heading: float) -> tuple[int, float]:
    """The edge to go on with, and what it takes to turn onto it."""
    best, least, delay = NOBODY, float(FOREVER), 0.0
    for number in range(ways.first[vertex], ways.first[vertex + 1]):
        edge = ways.edges[number]
        turn = angle(heading, edge.heading)
        stop = turn * ways.turn + 2 * edge.ramp if turn > STRAIGHT_ON else 0.0
        time = stop / 2 + edge.cruise + to_goal[edge.target]
        if time < least and to_goal[edge.target] <= to_goal[vertex]:
            best, least, delay = number, time, stop
    return best, delay


@helper
def _timed_blocker(
    instance: Instance, routes: Routes, table: Bookings, edit: Edit, robot: int
) -> int:
    ways, row = table.ways, routes.locations[robot, : routes.count[robot] + 2]
    here, heading = wide(instance.locations[row[0]].vertex), ways.yaws[row[0]]
    time, chosen, met = float(instance.robots[robot].ready), robot, 0
    for stage in range(1, len(row)):
        goal = instance.locations[row[stage]]
        for _ in range(MOST_EDGES):
            number, delay = _best_edge(ways, instance.distances[goal.row], here, heading)
            if here == goal.vertex or number == NOBODY:
                break
            edge, time = ways.edges[number], time + delay
            here, heading = wide(edge.target), edge.heading
            for part in range(edge.parts):
                segment = segment_of(ways, piece_on(number, part))
                begin, time = time, time + edge.cruise / edge.parts
                end = time
                if here == goal.vertex and part == edge.parts - 1:
                    end = float(FOREVER) if stage == len(row) - 1 else time + 2 * goal.dwell
                for visit in visits_near(table, segment):
                    if visit.first > end:
                        break
                    other = robot_of(table, wide(visit.robot))
                    is_free = other != NOBODY and not edit.robots[other].touched
                    meets = is_free and visit.last >= begin
                    if meets and is_in_the_way(
                        table, segment, wide(visit.robot), wide(visit.onward)
                    ):
                        met += 1
                        chosen = other if random_below(edit.random, met) == 0 else chosen
        here, time = wide(goal.vertex), time + goal.dwell
    return chosen


blocker_of = by_type(Bookings, _timed_blocker, _step_blocker)
