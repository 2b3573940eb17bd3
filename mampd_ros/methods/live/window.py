"""Plans the next few seconds of all robots, round after round.

Each round takes the last one's plan over, so there is always a valid one, and improves it for as
long as its budget lasts and that pays. A *step* is the time from one junction to the next.
"""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.methods.live.admissions import NO_GATE, NOTICE, Admissions
from mampd_ros.methods.live.aims import compare, goal_table, goals_within
from mampd_ros.methods.live.crew import Crew
from mampd_ros.methods.live.fixed_part import fixed_part
from mampd_ros.methods.live.guidance import Guidance
from mampd_ros.methods.live.priorities import Priorities
from mampd_ros.methods.live.progress import are_getting_on
from mampd_ros.methods.live.rounds import PLANNED_STEP, Goal, Paths, Position, Round
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING
from mampd_ros.pathfinding.window.goals import DRIVER, Goals
from mampd_ros.pathfinding.window.neighbours import find_blockers, find_contests, find_gates
from mampd_ros.pathfinding.window.network import Network, agility_of, stances_on
from mampd_ros.pathfinding.window.pushing import extend_all, weigh_all
from mampd_ros.pathfinding.window.retiming import carry_over, time_fixed, time_plans
from mampd_ros.pathfinding.window.schedule import FIRST_PLAN, SLOTS, Schedule, new_schedule
from mampd_ros.site.layouts.timed_layout import TimedLayout

# The window is so many steps over the root of the fleet's size, within bounds.
HORIZON, SHORTEST_HORIZON, LONGEST_HORIZON = 220.0, 18.0, 40.0
CROWD, CROWDED = 30, 20  # robots; junctions for each
ALLOWANCE = 8.0  # steps
PIECES_AHEAD = 4.0  # times those of a window at full speed: what a path has room for
NEARBY = 5.0  # steps; a robot counts for more the nearer it is to its goal, down to this
IDLE = 0.3  # what one without a goal counts for, on that scale
BOUND = 2.0  # steps; one that is busy for so much longer than is usual is not stuck
FORGIVEN = 0.3  # of each second: how fast a delay that was settled on becomes worth a try again
NOTHING_BARRED = np.zeros((0, 0), bool)


def is_crowded(layout: TimedLayout, fleet: int) -> bool:
    return fleet >= CROWD and layout.junction_count < CROWDED * fleet


class Window:
    """For one layout. `headway` is the seconds for which a place stays empty between two robots."""

    def __init__(
        self,
        layout: TimedLayout,
        stations: Sequence[Place],
        fleet: int,
        headway: float,
        threads: int,
        seed: int,
    ) -> None:
        self._layout, self._headway, self._threads, self._seed = layout, headway, threads, seed
        self._step = layout.spacing / layout.body.max_speed
        steps = min(max(HORIZON / math.sqrt(fleet), SHORTEST_HORIZON), LONGEST_HORIZON)
        self._horizon = steps * self._step
        self._stations, self._is_crowded = stations, is_crowded(layout, fleet)
        self._admissions = Admissions(layout.building.gates, self._step)
        self._now, self._elapsed = -math.inf, 0.0  # since the round before
        self._fits: tuple = ()  # what the schedule was made for
        self._schedule: Schedule

    @cached_property
    def _guidance(self) -> Guidance:
        """It takes a while to make, which the first round's thread has."""
        return Guidance(self._layout, self._stations, self._is_crowded, self._step)

    def plan(self, round_: Round, budget: Budget) -> Paths:
        robots, guidance = round_.robots, self._guidance
        seconds, self._now = min(max(round_.now - self._now, 0.0), self._horizon), round_.now
        near = [goals_within(at, self._horizon, self._layout.body.max_speed) for at in robots]
        guidance.provide_places(round_, (goal.place for own in near for goal in own), budget)
        is_fresh, self._elapsed = self._make_room(robots), seconds
        agility = [agility_of(self._layout.body_at(robot.place)) for robot in robots]
        self._drivers["turn"], self._drivers["halt"] = np.transpose(agility)
        table, self._drivers["last"] = goal_table(guidance.places, robots, near)
        tables = guidance.provide_tables(table, round_.now, budget)
        goals = Goals(
            table, self._drivers, *tables, self._horizon, ALLOWANCE * self._step, NOTHING_BARRED
        )
        taken = np.array([-1 if is_fresh or at.taken is None else at.taken for at in robots])
        self._learn(robots, taken, seconds)
        network, goals = self._retime(
            round_, goals, np.column_stack([taken, self._compare(near, taken)])
        )
        self._weigh(robots, goals, seconds)
        search, order = self._crew.search, np.argsort(-self._drivers["weight"], kind="stable")
        tried = int(search.state["popped"][0])
        extend_all(network, self._schedule, goals, search, order)
        budget.effort.add(Unit.WINDOW_TRIES, int(search.state["popped"][0]) - tried)
        budget.effort.add(
            Unit.WINDOW_STEPS, int(self._schedule.lengths[self._drivers["slot"]].sum())
        )
        budget.effort.add(Unit.WINDOW_ROBOTS, len(robots))
        self._crew.improve(network, self._schedule, goals, budget)
        blockers = np.empty(len(robots), np.int64)
        find_blockers(network, self._schedule, goals, search, blockers)
        fixed_for = round_.fixed_until - round_.now
        usual_end = fixed_for + BOUND * self._step
        gets_there = are_getting_on(network, self._schedule, goals, blockers, usual_end)
        if self._layout.building.gates:
            gets_there |= self._admissions.awaited != NO_GATE
        self._note_progress(goals, gets_there, seconds)
        return self._paths(network, goals, blockers, fixed_for)

    def _make_room(self, robots: Sequence[Position]) -> bool:
        """True if the schedule is a new one."""
        places, fleet, most = self._guidance.places, len(robots), max(len(r.moves) for r in robots)
        if self._fits == (places, fleet) and most <= self._schedule.steps.shape[1]:
            return False
        edges = places.network.edges
        pace = edges["parts"].sum() / max(edges["seconds"].sum(), 1e-3)
        room = min(max(int(PIECES_AHEAD * pace * self._horizon), 2 * most, 256), 2**16 - 1)
        self._fits = places, fleet
        self._schedule = new_schedule(places.network, places.watches, fleet, room, self._headway)
        may_share = self._threads != 1 and not (self._layout.keeps_to_nodes or self._layout.builds)
        self._crew = Crew(places.network, self._schedule, self._step, may_share, self._seed)
        self._drivers = np.zeros(fleet, DRIVER)
        self._drivers["slot"] = SLOTS * np.arange(fleet) + FIRST_PLAN
        self._keys: list[list[Hashable]] = [[] for _ in robots]
        self._priorities = Priorities(fleet, self._step, self._seed)
        return True

    def _steps(self) -> tuple[Array, Array, Array]:
        """All but the first of each plan, after their robots and their indices."""
        slots = self._drivers["slot"]
        counts = (self._schedule.lengths[slots] - 1).clip(0)
        robot = np.repeat(np.arange(len(slots)), counts)
        index = np.arange(len(robot)) - (np.cumsum(counts) - counts)[robot] + 1
        steps = self._schedule.steps
        return robot, index, steps.reshape(-1).take(slots[robot] * steps.shape[1] + index)

    def _learn(self, robots: Sequence[Position], taken: Array, seconds: float) -> None:
        robot, index, steps = self._steps()
        driven = steps["piece"][(index <= taken[robot]) & steps["is_move"]]
        is_standing = np.array([not at.moves for at in robots]) & (taken == 0)
        standing = self._schedule.steps["piece"][self._drivers["slot"][is_standing], 0]
        self._guidance.note_traffic(
            driven,
            standing,
            self._schedule.steps["piece"][self._drivers["slot"][taken >= 0], 0],
            seconds,
        )

    def _compare(self, near: list[list[Goal]], taken: Array) -> list[int]:
        """For each robot: how many of its goals are as they were."""
        drivers, keys = self._drivers, [[goal.key for goal in own] for own in near]
        served = self._schedule.steps["stage"][drivers["slot"], taken.clip(0)].tolist()
        same, is_new = zip(
            *(compare(old[n:], new) for old, n, new in zip(self._keys, served, keys))
        )
        self._keys, drivers["is_new"] = keys, np.array(is_new) | (taken < 0)
        drivers["settled"][drivers["is_new"] > 0] = 0.0
        return list(same)

    def _retime(self, round_: Round, goals: Goals, changes: Array) -> tuple[Network, Goals]:
        """Returns the network with the fixed moves that are not its own, and barred goals."""
        starts, moves, network = fixed_part(round_, self._guidance)
        schedule, search = self._schedule, self._crew.search
        time_fixed(network, schedule, search.scratch, starts, moves)
        starts["time"] = starts["time"].clip(round_.takes_effect - round_.now)
        weigh_all(network, goals, search, starts)
        carry_over(schedule, goals, starts, changes)
        if self._layout.building.gates:
            goals, is_void = self._admit(round_, network, goals, starts)
            if is_void:
                carry_over(schedule, goals, starts, np.full_like(changes, -1))
                self._drivers["is_new"], self._drivers["settled"] = True, 0.0
        robot, index, steps = self._steps()
        order = np.argsort(steps["begin"], kind="stable")
        time_plans(network, schedule, goals, search.scratch, np.column_stack([robot, index])[order])
        return network, goals

    def _admit(
        self, round_: Round, network: Network, goals: Goals, starts: Array
    ) -> tuple[Goals, bool]:
        """Also returns whether the plans that were carried over must be given up."""
        members = self._guidance.places.gate_sets.members(len(self._layout.building.gates))
        due, planned = np.full((2, len(starts), len(members)), np.inf)
        due[:, 0] = starts["time"] + NOTICE * self._step  # so far ahead it is looked
        find_gates(network, goals, self._crew.search, starts, due)
        robot, _, steps = self._steps()
        sets = network.pieces["gates"][steps["piece"]] * steps["is_move"]
        np.minimum.at(planned, (robot, sets), steps["begin"] - self._elapsed)
        is_inside = np.zeros((len(starts), members.shape[1]), bool)
        for number, position in enumerate(round_.robots):
            is_inside[number, list(position.inside)] = True
        times = is_inside, _by_gate(due, members), _by_gate(planned, members)
        is_void = self._admissions.decide(round_.robots, round_.taken, starts["time"], times)
        return goals._replace(barred=self._admissions.barred @ members.T), is_void

    def _to_go(self, goals: Goals) -> Array:
        return (self._drivers["least"] - goals.of["later"][:, 0]) / goals.of["rate"][:, 0]

    def _weigh(self, robots: Sequence[Position], goals: Goals, seconds: float) -> None:
        drivers, nearness = self._drivers, NEARBY / (NEARBY + self._to_go(goals) / self._step)
        drivers["weight"] = self._priorities.factors * [at.weight for at in robots]
        drivers["weight"] *= np.where(drivers["last"] > 0, nearness, IDLE)
        drivers["settled"] = (drivers["settled"] - FORGIVEN * seconds).clip(0)

    def _note_progress(self, goals: Goals, gets_there: Array, seconds: float) -> None:
        keys = [own[0] if own else None for own in self._keys]
        raised = self._priorities.note(keys, self._to_go(goals), gets_there, seconds)
        self._drivers["settled"][raised] = 0.0

    def _paths(self, network: Network, goals: Goals, blockers: Array, fixed_for: float) -> Paths:
        (robot, _, steps), drivers = self._steps(), self._drivers
        pieces, planned = network.pieces.take(steps["piece"]), np.zeros(len(steps), PLANNED_STEP)
        planned["x"], planned["y"] = pieces["end_x"], pieces["end_y"]
        planned["heading"], planned["is_move"] = steps["heading"], steps["is_move"]
        planned["facing"] = stances_on(network, pieces)[2] if self._layout.builds else TURNING
        for name in ("limit", "lane"):
            planned[name] = network.edges[name][pieces["edge"]]
        for name in ("begin", "end"):
            planned[name] = steps[name] + self._now
        planned["piece"] = self._guidance.places.names_of(steps["piece"])
        may_stay = network.vertices["may_stay"][pieces["vertex"]]
        planned["may_stay"] = (pieces["vertex"] == NOBODY) | may_stay
        contests, limits = np.empty(len(drivers)), (fixed_for, float(self._layout.body.max_speed))
        find_contests(network, self._schedule, goals, self._crew.search, limits, contests)
        planned["no_halt"], awaited = pieces["no_halt"], [NO_GATE] * len(drivers)
        if self._layout.building.gates:
            is_barred, awaited = (
                goals.barred[robot, pieces["gates"]],
                self._admissions.awaited.tolist(),
            )
            np.minimum.at(contests, robot[is_barred], steps["begin"][is_barred])
        return Paths(
            planned,
            np.searchsorted(robot, np.arange(len(drivers) + 1)).tolist(),
            ((drivers["cost"] - drivers["free"]) / goals.of["rate"][:, 0]).clip(0),
            self._priorities.stuck_for.copy(),
            blockers.tolist(),
            (contests + self._now).tolist(),
            self._horizon,
            awaited,
        )


def _by_gate(times: Array, members: Array) -> Array:
    """From [robot, set] to [robot, gate]: the earliest."""
    least = np.full((members.shape[1], len(times)), np.inf)
    sets, gates = np.nonzero(members)
    np.minimum.at(least, gates, times.T[sets])
    return least.T
