"""Configuration search through the stops (LaCAM, Okumura 2023), for where priorities fail.

The search knows no durations and no safety steps: it only finds an order in which the robots
can pass each vertex. `_schedule` then gives each move the earliest step that this order allows.
The search is complete, so running out of configurations proves that the routes cannot be driven.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, new_random
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.pathfinding.multi_robot.pibt import new_step, take_step
from mampd_ros.pathfinding.shared.workspace import Track

STEPS_PER_ITERATION = 10.0
MEMORY_BYTES = 2**28


class FoundPaths(NamedTuple):
    tracks: list[Track] | None = None
    reach: Array | None = None  # if the routes cannot be driven: [robot, vertex] it can get to


@dataclass(slots=True)
class Node:
    vertices: Array
    stages: Array
    waiting: Array  # steps since each robot reached a stop: its priority
    parent: "Node | None"
    untried: deque[tuple[int, ...]] = field(default_factory=lambda: deque([()]))


def search_configurations(
    instance: Instance, routes: Routes, budget: Budget, seed: int
) -> FoundPaths:
    fleet, graph = np.arange(len(routes.count)), instance.graph
    stop_vertex = instance.locations["vertex"][routes.locations]
    stop_row = instance.locations["row"][routes.locations]
    depots = stop_vertex[fleet, routes.count + 1]
    step, random = new_step(instance, new_random(seed)), np.random.default_rng(seed)

    def arrive(vertices: Array, stages: Array, waiting: Array, parent: Node | None) -> Node:
        while (on_goal := stop_vertex[fleet, stages] == vertices).any():
            waiting = np.where(on_goal, waiting % 1, waiting)
            if not (onward := on_goal & (stages <= routes.count)).any():
                break
            stages = stages + onward
        return Node(vertices, stages, waiting, parent)

    root = arrive(stop_vertex[:, 0], np.ones(len(fleet), np.int32), random.random(len(fleet)), None)
    stack, seen = [root], {_key(root): root}
    steps = min(budget.steps(STEPS_PER_ITERATION), MEMORY_BYTES // (24 * len(fleet) + 400))
    while stack:
        node = stack[-1]
        if (node.stages > routes.count).all() and (node.vertices == depots).all():
            return FoundPaths(tracks=_schedule(instance, routes, node))
        if not node.untried:
            stack.pop()
            continue
        steps -= 1
        budget.effort.add(Unit.CONFIGURATIONS)
        if steps < 0 or budget.over:
            return FoundPaths()
        order, fixed = np.argsort(-node.waiting), node.untried.popleft()
        if len(fixed) < len(fleet):
            here = int(node.vertices[order[len(fixed)]])
            options = [here, *graph.target[graph.first[here] : graph.first[here + 1]].tolist()]
            random.shuffle(options)
            node.untried.extend((*fixed, option) for option in options)
        step.robots["here"], step.robots["goal"] = node.vertices, stop_row[fleet, node.stages]
        if take_step(instance, step, order, np.array(fixed, np.int64)):
            child = arrive(
                step.robots["there"].astype(np.int32), node.stages, node.waiting + 1, node
            )
            stack.append(seen.setdefault(_key(child), child))
    reach = np.zeros((len(fleet), len(instance.held)), bool)
    for node in seen.values():
        reach[fleet, node.vertices] = True
    return FoundPaths(reach=reach)


def _key(node: Node) -> bytes:
    return node.vertices.tobytes() + node.stages.tobytes()


def _schedule(instance: Instance, routes: Routes, goal: Node) -> list[Track]:
    """Time the moves that lead to `goal`, with stops, holds and safety steps."""
    nodes = [goal]
    while nodes[-1].parent:
        nodes.append(nodes[-1].parent)
    nodes.reverse()
    safety, opens = instance.safety_steps, (instance.held + 1).tolist()
    here = nodes[0].vertices.tolist()
    paths = [[vertex] * (ready + 1) for vertex, ready in zip(here, instance.robots["ready"])]
    served = np.zeros(routes.locations.shape, np.int32)
    stages = np.ones(len(paths), np.int32)
    for node in nodes:
        there = node.vertices.tolist()
        leaving = {here[robot]: robot for robot in range(len(paths)) if here[robot] != there[robot]}
        enters = {robot: max(len(paths[robot]), opens[there[robot]]) for robot in leaving.values()}
        # A robot that follows another must wait for it, and so on down the line.
        while late := {
            robot: enters[leaving[there[robot]]] + safety
            for robot, step in enters.items()
            if there[robot] in leaving and step < enters[leaving[there[robot]]] + safety
        }:
            enters.update(late)
        for robot, step in enters.items():
            paths[robot] += [here[robot]] * (step - len(paths[robot])) + [there[robot]]
            opens[here[robot]] = max(opens[here[robot]], step + safety)
        for robot in np.flatnonzero(node.stages > stages).tolist():
            for stage in range(stages[robot], node.stages[robot]):
                served[robot, stage] = len(paths[robot]) - 1
                paths[robot] += [there[robot]] * instance.locations["dwell"][
                    routes.locations[robot, stage]
                ]
        here, stages = there, node.stages
    return [Track(np.array(path, np.int32), at, len(path) - 1) for path, at in zip(paths, served)]
