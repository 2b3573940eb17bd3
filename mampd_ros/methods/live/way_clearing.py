"""Timed moves that clear the way for one robot, for where neither window nor routes find any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.methods.live.rounds import PLANNED_STEP, UNNAMED
from mampd_ros.model.building.gate_floor import GateSet
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING, Hull, Hulls
from mampd_ros.model.motion import STRAIGHT_ON, fastest_profile, signed_bends, speed_caps
from mampd_ros.model.roadmap import NO_LANE, Roadmap
from mampd_ros.model.stances import facing_at, facings_between, kind_at, must_go_on
from mampd_ros.pathfinding.multi_robot.puzzle import Puzzle, Slide
from mampd_ros.pathfinding.window.network import LEAST_SECONDS
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.timed_layout import TimedLayout

HEADWAY = 0.5  # seconds between two robots, for messages


class Standing(NamedTuple):
    """A robot, at rest."""

    place: Place
    yaw: float
    goal: Place | None


def clear_a_way(
    layout: TimedLayout, robots: Sequence[Standing], closed: Sequence[Keepoff], budget: Budget
) -> list[Array] | None:
    """For the first robot with a goal for which that works. Each gets PLANNED_STEPs, from 0 s."""
    goals = {number: robot.goal for number, robot in enumerate(robots) if robot.goal}
    places = [*(robot.place for robot in robots), *goals.values()]
    roadmap, vertices = layout.roadmap_through(places, closed)
    at, ends = vertices[: len(robots)], vertices[len(robots) :]
    gated = layout.gates_at(roadmap) if layout.building.gates else {}
    roadmap = _without_lifts(layout, roadmap, gated, ends)
    may_stay = np.arange(len(roadmap.points)) < (
        layout.node_count if layout.keeps_to_nodes else math.inf
    )
    may_stay[list(gated)] = False
    if roadmap.stances:
        may_stay &= ~must_go_on([part.body for part in layout.parts], *roadmap.stances[1:])
    for tried, (number, end) in enumerate(zip(goals, ends)):
        regions = roadmap.regions[[end, *(at if roadmap.stances else ())]]
        puzzle = Puzzle(roadmap, layout.separation, may_stay & np.isin(roadmap.regions, regions))
        others, share = at[:number] + at[number + 1 :], budget.share(1 / min(len(goals) - tried, 2))
        slides = puzzle.solve(at[number], others, end, share) if at[number] != end else None
        if slides is not None:
            clockwork = Clockwork(layout, roadmap, may_stay, at, robots)
            return clockwork.steps_for(slides)
    return None


def _without_lifts(
    layout: TimedLayout, roadmap: Roadmap, gated: dict[int, GateSet], ends: list[int]
) -> Roadmap:
    """No way leads into a shaft in which none of the `ends` lies."""
    shafts = set(range(len(layout.building.lifts))).difference(
        *(gated.get(end, ()) for end in ends)
    )
    is_open = ~roadmap.is_ride
    for edge, gates in layout.gates_on(roadmap).items() if shafts else ():
        is_open[edge] &= shafts.intersection(gates) <= set(
            gated.get(int(roadmap.sources[edge]), ())
        )
    return roadmap.only(is_open)


class Clockwork:
    """A slide begins so late that it follows the earlier ones wherever it comes near them."""

    def __init__(
        self,
        layout: TimedLayout,
        roadmap: Roadmap,
        may_stay: Array,
        at: list[int],
        robots: Sequence[Standing],
    ) -> None:
        self._layout, self._roadmap, self._may_stay = layout, roadmap, may_stay
        self._at, self._yaws = list(at), [robot.yaw for robot in robots]
        self._steps = [np.zeros(0, PLANNED_STEP) for _ in robots]
        self._driven = np.zeros((0, len(Hull._fields)))  # the pieces so far
        self._left_at = np.zeros(0)

    def steps_for(self, slides: list[Slide]) -> list[Array]:
        for start, edges in slides:
            robot = self._at.index(start)
            free_at = self._steps[robot]["end"].max(initial=0.0)
            steps = self._timed(edges, self._yaws[robot], free_at)
            self._put_after_others(steps, start)
            self._steps[robot] = np.concatenate([self._steps[robot], steps])
            self._at[robot] = int(self._roadmap.targets[edges[-1]])
            self._yaws[robot] = float(steps["heading"][-1])
        return self._steps

    def _put_after_others(self, steps: Array, start: int) -> None:
        place, ends = (
            self._roadmap.place_at(start, NO_LANE),
            np.column_stack([steps["x"], steps["y"]]),
        )
        facings = facings_between(
            np.append(facing_at(place), steps["facing"][:-1]), steps["facing"]
        )
        envelope = self._layout.parts[kind_at(place)].envelope
        hulls = envelope.along(np.vstack([place[:2], ends[:-1]]), ends, facings)
        driven, delay = Hulls(self._driven), 0.0
        for hull, begin in zip(hulls.tolist(), steps["begin"].tolist()):
            left_at = self._left_at[driven.meeting(Hull(*hull))]
            delay = (left_at + HEADWAY - begin).max(initial=delay)
        steps["begin"] += delay
        steps["end"] += delay
        self._driven = np.vstack([self._driven, hulls])
        self._left_at = np.append(self._left_at, steps["end"])

    def _timed(self, edges: list[int], yaw: float, begin: float) -> Array:
        """A step for each piece of the edges."""
        roadmap = self._roadmap
        part = self._layout.parts[kind_at(roadmap.place_at(roadmap.sources[edges[0]], NO_LANE))]
        body, facings = part.body, roadmap.stances.facings if roadmap.stances else None
        parts = np.ceil(roadmap.lengths[edges] / part.longest_piece - 1e-9).astype(int).clip(1)
        own, shares = (
            np.repeat(edges, parts),
            np.concatenate([np.arange(1, n + 1) / n for n in parts]),
        )
        steps, lengths = (
            np.zeros(len(own), PLANNED_STEP),
            np.repeat(roadmap.lengths[edges] / parts, parts),
        )
        points = roadmap.ends[own] + (shares - 1)[:, None] * (roadmap.ends - roadmap.starts)[own]
        steps["x"], steps["y"] = points.T
        steps["heading"], steps["limit"] = roadmap.headings[own], roadmap.limits[own]
        steps["lane"], steps["piece"], steps["is_move"] = roadmap.lanes[own], UNNAMED, True
        steps["may_stay"] = self._may_stay[roadmap.targets[own]]
        steps["facing"] = TURNING if facings is None else facings[roadmap.targets[own]]
        bends = abs(signed_bends(steps["heading"], yaw))
        from_rest = (bends > STRAIGHT_ON) | (np.diff(roadmap.gears[own], prepend=-1) != 0)
        caps = speed_caps(body, lengths, steps["limit"], bends, from_rest)
        seconds = fastest_profile(body, lengths, caps, from_rest).seconds.clip(LEAST_SECONDS)
        steps["end"] = begin + np.cumsum(seconds + bends * from_rest / body.max_turn_rate)
        steps["begin"] = steps["end"] - seconds
        return steps
