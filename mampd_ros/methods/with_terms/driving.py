"""Paths for chosen routes, and their repair. The routes themselves stay as they are."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.methods.first_plan.first_paths import find_paths
from mampd_ros.methods.repair.parallel import TRIP_LOOKBACK
from mampd_ros.methods.solving.run import Run
from mampd_ros.methods.solving.trajectories import timed_robot_plan
from mampd_ros.methods.with_terms.halts import LEG, PICK, VISIT, Halts, resolved
from mampd_ros.methods.with_terms.slots import Event, Slots, events_of
from mampd_ros.methods.with_terms.travel import Travel
from mampd_ros.model.plan import LegEvent, RobotPlan, StopEvent
from mampd_ros.model.problem import MAKESPAN
from mampd_ros.pathfinding.multi_robot.ecbs import climb_ladder
from mampd_ros.pathfinding.multi_robot.pbs import priority_based_search
from mampd_ros.pathfinding.multi_robot.prioritised import LOOKBACK
from mampd_ros.pathfinding.shared.workspace import Track
from mampd_ros.pathfinding.timed.timed_workspace import TimedWorkspace
from mampd_ros.routing.choices.chooser import Chosen
from mampd_ros.routing.tours.prices import weights_of

MOST_ATTEMPTS = 40  # to keep to the slots
MOST_REPLANNED, IN_VAIN_PER_ROBOT, REPAIRS_PER_ITERATION = 4, 12, 0.2
SEARCHES = {"vns-pbs": priority_based_search, "vns-ecbs": climb_ladder}


class Drive:
    """Has `tracks` once `find` has succeeded."""

    def __init__(self, run: Run, travel: Travel, chosen: Chosen) -> None:
        self.problem, self.chosen = resolved(run.problem, chosen), chosen
        self._base, self._travel = run, travel
        self._slots = Slots(self.problem, events_of(chosen.stops))
        self._prices = weights_of(self.problem, run.objective)
        self.tracks: list[Track] = []
        self._lay_out()

    def _lay_out(self) -> None:
        halts = self._halts = Halts(self.problem, self._travel, self.chosen, self._slots.floors)
        self._run = replace(
            self._base, problem=self.problem, instance=halts.instance, ways=halts.ways
        )

    def find(self, method: str, may_take: Array, budget: Budget) -> bool:
        """If a robot cannot get past the others to an item, that is noted in `may_take`."""
        for attempt in range(MOST_ATTEMPTS):
            items, allowed = np.array(self._halts.item_at, int), self._halts.instance.allowed
            is_item = items != NOBODY
            allowed[is_item] = may_take[items[is_item]]
            self.tracks = self._paths(method, budget)
            np.logical_and.at(may_take, items[is_item], allowed[is_item])
            if not self.tracks or self._slots.are_kept(self._events(self.tracks)):
                return bool(self.tracks)
            self._slots.follow(self._events(self.tracks), attempt**2 * self._run.step_ticks)
            self._lay_out()
        return False

    def _paths(self, method: str, budget: Budget) -> list[Track]:
        if method not in SEARCHES:
            solution = find_paths(self._run, self._halts.routes, budget)
            return solution.tracks if solution else []
        space = self._run.workspace(self._halts.routes)
        is_found = SEARCHES[method](space, budget)
        return [space.track(robot) for robot in range(space.fleet)] if is_found else []

    def _begins(self, robot: int, track: Track) -> Iterator[tuple]:
        """Each of its halts, with its tick."""
        halts = self._halts
        return zip(halts.rows[robot], halts.begins_of(robot, track.served, track.arrival))

    def _events(self, tracks: Sequence[Track]) -> Iterator[Event]:
        for robot, track in enumerate(tracks):
            for halt, begin in self._begins(robot, track):
                yield from ((item, robot, begin) for item in halt.items)

    def _deliveries(self, robot: int, track: Track) -> dict[int, int]:
        """For each of its items: the tick of its last stop."""
        return {item: begin for halt, begin in self._begins(robot, track) for item in halt.items}

    def value(self, objective: str, tracks: Sequence[Track]) -> int:
        if objective != "ttd":
            return (max if objective == MAKESPAN else sum)(track.arrival for track in tracks)
        done = {
            item: at for own in enumerate(tracks) for item, at in self._deliveries(*own).items()
        }
        return sum(done.values()) - int(self._travel.direct[list(done)].sum())

    def _cost_of(self, robot: int, track: Track) -> float:
        done = self._deliveries(robot, track)
        prices, begins = self._prices[0][list(done)], np.array(list(done.values()))
        late = prices["late"] @ np.maximum(begins - prices["due"], 0.0)
        return float(
            prices["weight"] @ begins + late + self._prices[1]["weight"][robot] * track.arrival
        )

    def _span(self, tracks: Sequence[Track]) -> int:
        return self.value(MAKESPAN, tracks) if self._run.objective == MAKESPAN else 0

    @property
    def score(self) -> tuple[int, float]:
        """The less, the better. Due times can make a plan the better one although it costs more."""
        cost = sum(self._cost_of(*own) for own in enumerate(self.tracks))
        return len(self.chosen.left_out), cost + self._span(self.tracks)

    def tracks_alone(self) -> list[Track]:
        """As if robots could drive through one another."""
        space = self._run.workspace(self._halts.routes, self.tracks)
        assert isinstance(space, TimedWorkspace)
        return [
            alone if alone is not None and alone.arrival <= planned.arrival else planned
            for alone, planned in zip(space.tracks_alone(LOOKBACK), self.tracks)
        ]

    def repair(self, alone: list[Track], budget: Budget, seed: int) -> None:
        """Plan a delayed robot anew, ahead of some that are in its way, while that gains."""
        chance, space = random.Random(seed), self._run.workspace(self._halts.routes, self.tracks)
        conflicts = space.conflicts_among(alone)
        least = [self._cost_of(*own) for own in enumerate(alone)]
        costs = [self._cost_of(*own) for own in enumerate(self.tracks)]
        steps, in_vain = REPAIRS_PER_ITERATION * (budget.iterations or np.inf), 0
        while not (budget.over or steps < 1) and in_vain < IN_VAIN_PER_ROBOT * space.fleet:
            delays = np.subtract(costs, least).clip(0)
            if not delays.any():
                return
            (robot,) = chance.choices(range(space.fleet), delays.tolist())
            others = {
                *conflicts["other"][conflicts["robot"] == robot].tolist(),
                chance.randrange(space.fleet),
            }
            count = min(chance.randrange(MOST_REPLANNED), len(others - {robot}))
            group = [robot, *chance.sample(sorted(others - {robot}), count)]
            space.load(self.tracks)
            space.reserve_only(sorted(set(range(space.fleet)) - set(group)))
            tracks, new_costs = list(self.tracks), list(costs)
            for member in group:
                if space.find(member, lookback=TRIP_LOOKBACK) < 0:
                    new_costs[member] = np.inf
                    break
                space.reserve(member)
                tracks[member] = space.track(member)
                new_costs[member] = self._cost_of(member, tracks[member])
            gain = sum(costs) + self._span(self.tracks) - sum(new_costs) - self._span(tracks)
            steps, in_vain = steps - 1, in_vain + 1
            if gain > 1e-6 and self._slots.are_kept(self._events(tracks)):
                self.tracks, costs, in_vain = tracks, new_costs, 0

    def robot_plans(self) -> Iterator[RobotPlan]:
        halts = self._halts
        for robot, track in enumerate(self.tracks):
            begins = list(self._begins(robot, track))
            picks, drops = (
                tuple(
                    StopEvent(item, t) for at, t in begins if at.kind == kind for item in at.items
                )
                for kind in (PICK, VISIT)
            )
            legs = tuple(LegEvent(at.items[0], at.leg, t) for at, t in begins if at.kind == LEG)
            yaws = zip(
                track.served[1:].tolist(), halts.ways.yaws[halts.routes.stops(robot)].tolist()
            )
            caps = halts.ways.caps[halts.routes.locations[robot, 1 : halts.routes.count[robot] + 2]]
            plan = timed_robot_plan(
                self.problem, halts.ways, robot, track, list(yaws), (picks, drops), caps
            )
            yield replace(plan, actions=legs)
