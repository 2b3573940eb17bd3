"""Times trips that are safe one after another, and lets them overlap where they do not meet."""

import math
from dataclasses import dataclass, field

import numpy as np

from mampd_ros.kernels.compiling import Array, records
from mampd_ros.kernels.instance import Instance
from mampd_ros.kernels.routes import Routes
from mampd_ros.kernels.ways import PART_BITS, ROUNDING, Ways, ends_of, hulls_on, stand_on
from mampd_ros.model.geometry import angle_between, segment_gaps
from mampd_ros.model.hulls import Hull, Hulls
from mampd_ros.model.motion import STRAIGHT_ON, fastest_profile, signed_bends, speed_caps
from mampd_ros.model.nearness import too_near
from mampd_ros.model.problem import Problem
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import ON_THE_SPOT
from mampd_ros.pathfinding.multi_robot.gate_turns import open_from, pieces_of, sets_of
from mampd_ros.pathfinding.shared.reservations import FOREVER
from mampd_ros.pathfinding.shared.workspace import Track


@dataclass
class Standing:
    """Where a robot is after its trips so far."""

    body: Body
    vertex: int
    heading: float
    free_at: int
    since: int = 0
    stage: int = 1  # the position in its route of its next stop
    pieces: list[tuple[int, int, int]] = field(default_factory=list)


class Timetable:
    def __init__(self, problem: Problem, instance: Instance, ways: Ways, routes: Routes) -> None:
        assert problem.timed is not None
        self.timed, self.tick = problem.timed, problem.step_seconds
        self.instance, self.ways, self.routes = instance, ways, routes
        self.robots = [
            Standing(
                problem.timed.body_of(robot.kind),
                int(instance.locations["vertex"][start]),
                ways.yaws[start],
                ready,
            )
            for robot, start, ready in zip(problem.robots, instance.robots["start"], problem.ready)
        ]
        self.served = np.zeros(routes.locations.shape, np.int32)
        self._used = ways.held[:, [0, 2, 3]]  # rows of piece, last tick, robot
        self._starts, self._ends = ends_of(ways, ways.held[:, 0])

    def add(self, robot: int, edges: list[int], stage: int) -> None:
        """The next trip. Unless `stage` is 0, it ends with that stop of the robot's route."""
        if edges:
            self._wait_for_gates(robot, pieces_of(self.ways, np.array(edges)))
            bends = signed_bends(self.timed.roadmap.headings[edges], 0.0)
            gears = self.timed.roadmap.gears[edges]
            stops = (
                (abs(bends[1:]) > STRAIGHT_ON) | (np.diff(gears) != 0) | (gears[1:] == ON_THE_SPOT)
            )
            for run in np.split(edges, np.flatnonzero(stops) + 1):
                self._add_run(robot, run)
        if stage:
            location, standing = self.routes.locations[robot, stage], self.robots[robot]
            if not math.isnan(self.ways.yaws[location]):
                self._turn(standing, self.ways.yaws[location])
            standing.free_at = max(
                standing.free_at, int(self.instance.locations["earliest"][location])
            )
            self.served[robot, stage], standing.stage = standing.free_at, stage + 1
            standing.free_at += int(self.instance.locations["dwell"][location])

    def _wait_for_gates(self, robot: int, pieces: Array) -> None:
        """A trip through any begins only once all of it is free, so that it stops in none."""
        if len(self.ways.gates.pieces) and sets_of(self.ways, pieces).any():
            opens = open_from(self.ways, pieces, self._used) + self.instance.safety_steps
            standing = self.robots[robot]
            standing.free_at = max(
                standing.free_at, opens, int(self._clear_from(robot, pieces).max())
            )

    def _turn(self, standing: Standing, heading: float) -> None:
        ticks = angle_between(standing.heading, heading) / standing.body.max_turn_rate / self.tick
        standing.free_at, standing.heading = standing.free_at + math.ceil(ticks - ROUNDING), heading

    def _add_run(self, robot: int, edges: Array) -> None:
        roadmap, standing = self.timed.roadmap, self.robots[robot]
        pieces = pieces_of(self.ways, edges)
        on = pieces >> PART_BITS
        lengths, from_rest = self.ways.edges["length"][on], np.arange(len(on)) == 0
        bends = signed_bends(roadmap.headings[on], 0.0)
        top = self.ways.caps[self.routes.locations[robot, standing.stage]] / self.tick
        caps = speed_caps(
            standing.body, lengths, roadmap.limits[on].clip(max=top), bends, from_rest
        )
        ticks = np.cumsum(fastest_profile(standing.body, lengths, caps, from_rest).seconds)
        ticks = np.concatenate([[0.0], ticks / self.tick])
        first = np.floor(ticks[:-1] + ROUNDING).astype(int)
        last = np.ceil(ticks[1:] - ROUNDING).astype(int)

        self._turn(standing, roadmap.headings[on[0]])
        starts, ends = ends_of(self.ways, pieces)
        leaves = max(standing.free_at, int((self._clear_from(robot, pieces) - first).max()))
        standing.pieces.append((stand_on(self.ways, standing.vertex), standing.since, leaves))
        standing.pieces += zip(pieces.tolist(), (leaves + first).tolist(), (leaves + last).tolist())
        standing.vertex, standing.heading = int(roadmap.targets[on[-1]]), roadmap.headings[on[-1]]
        standing.since = standing.free_at = leaves + int(last[-1])
        rows = np.column_stack([pieces, leaves + last, np.full(len(pieces), robot)])
        self._used = np.concatenate([self._used, rows])
        self._starts, self._ends = np.vstack([self._starts, starts]), np.vstack([self._ends, ends])

    def _clear_from(self, robot: int, pieces: Array) -> Array:
        """For each piece: the tick from which all earlier trips of others are past it."""
        if len(self.ways.hulls):
            others = self._used[self._used[:, 2] != robot]
            used, until = Hulls(hulls_on(self.ways, others[:, 0])), others[:, 1]
            met = (used.meeting(Hull(*row)) for row in hulls_on(self.ways, pieces).tolist())
            return np.array([(until[at] + self.instance.safety_steps).max(initial=0) for at in met])
        (starts, ends), reach = ends_of(self.ways, pieces), 3 * self.ways.separation
        low, high = starts.min(axis=0) - 2 * reach, starts.max(axis=0) + 2 * reach
        is_near = ((low < self._starts) & (self._starts < high)).all(axis=1)
        near = np.flatnonzero(is_near & (self._used[:, 2] != robot))
        gaps = segment_gaps(starts[:, None], ends[:, None], self._starts[near], self._ends[near])
        until = self._used[near, 1] + self.instance.safety_steps
        return np.where(too_near(gaps, self.ways.separation), until, 0).max(axis=1, initial=0)

    def tracks(self) -> list[Track]:
        tracks = []
        for standing, served in zip(self.robots, self.served):
            pieces = records(len(standing.pieces) + 1, "piece first last")
            parked = stand_on(self.ways, standing.vertex), standing.since, FOREVER
            pieces[:] = [*standing.pieces, parked]
            tracks.append(Track(pieces, served, standing.free_at))
        return tracks
