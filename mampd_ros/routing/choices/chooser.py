"""Chooses who does what, from where, to where and in which order, for a problem with terms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array, new_random
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT
from mampd_ros.kernels.routes import copy_of
from mampd_ros.model.problem import Problem
from mampd_ros.routing.choices.annealing import Search, anneal, fill
from mampd_ros.routing.choices.arrays import Draft, new_draft, new_survey
from mampd_ros.routing.choices.building import Builder, Table, leg_offsets, terms_of
from mampd_ros.routing.choices.playing import new_play
from mampd_ros.routing.tours.trips import MOST_MARKS, UNEVENNESS

HOT, WARM, TEPID, COLD = 0.8, 0.25, 0.06, 0.02  # temperatures, in typical changes of the cost
STEPS_PER_ITERATION, STEPS_PER_PAIR = 60, 500  # a small problem is soon exhausted

Choice = tuple[int, int]  # as in `Item`


class Outline(NamedTuple):
    """Routes to begin from. `stops` are as in `Handover.previous`; missing drops come last."""

    stops: Sequence[Sequence[int]]
    choices: Sequence[Choice] = ()  # for each item; without them, its first


class Chosen(NamedTuple):
    """Each leg of an order is a stop: its first like a pick, and each later one like a drop."""

    stops: list[list[tuple[int, float]]]  # each robot's, with the tick at which each begins
    arrivals: list[float]
    choices: list[Choice]
    left_out: list[int]


class Chooser:
    """Any thread may use it. `may_take` is [item, robot]."""

    def __init__(self, problem: Problem, table: Table, objective: str, may_take: Array) -> None:
        self._builder = builder = Builder(problem, table, objective, may_take)
        self.problem, self.table, self.work, self.items = (
            problem,
            table,
            builder.work,
            builder.items,
        )
        self._tasks = {item: task for task, item in enumerate(self.items)}
        count, fleet = len(self.items), len(problem.robots)
        self._room = min(2 * count, max(MOST_MARKS, 2 * UNEVENNESS * count) // fleet) + 2

    def _search(self, draft: Draft, budget: Budget, seed: int) -> Search:
        work, draft = self.work, copy_of(draft)
        survey, pool = new_survey(work, draft), np.zeros(2 * len(work.tasks) + 1, np.int64)
        budget.effort.watch(Unit.CHOOSING, survey.state)
        scratch, play = np.zeros((2, draft.stops.shape[1]), np.int32), new_play(work, draft)
        drafts = copy_of(draft), copy_of(draft)
        return Search(draft, survey, play, *drafts, np.zeros(2), pool, scratch, new_random(seed))

    def drafted(self, outline: Outline, budget: Budget, adds: bool = True) -> tuple[float, Draft]:
        """What of it keeps the rules, and if it `adds`, all else that fits; after its cost."""
        search = self._search(self._draft_of(outline), budget, 0)
        orders = self._orders_by_need()
        return fill(self.work, search, orders if adds else orders[:0]), search.best

    def completed(self, draft: Draft, budget: Budget) -> Draft:
        """The same for the draft of an earlier chooser, by which robots could take more."""
        search = self._search(draft, budget, 0)
        fill(self.work, search, self._orders_by_need())
        return search.best

    def _orders_by_need(self) -> Array:
        """What is on board comes first, then what has no choice, and what is most urgent."""
        work = self.work
        tasks, firsts = work.tasks, work.orders["first_task"]
        if not len(tasks):
            return firsts.copy()
        sources = tasks["end_source"] - tasks["first_source"]
        has_choice = np.minimum.reduceat(sources, firsts) > 1
        has_choice |= work.orders["end_option"] > work.orders["first_option"] + 1
        is_free = np.maximum.reduceat(tasks["held"], firsts) == 0
        first = tasks[firsts]
        keys = (
            first["earliest"],
            first["due"],
            -first["weight"],
            has_choice,
            work.orders["together"],
        )
        return np.lexsort((*keys[:-1], keys[-1] * ~is_free, is_free))

    def _draft_of(self, outline: Outline) -> Draft:
        work, draft = self.work, new_draft(self.work, self._room)
        if outline.choices and self.items:
            choices = np.array(outline.choices)[self.items]
            draft.source[:] += choices[:, 0]
            first = choices[work.orders["first_task"], 1]
            draft.goal[:] = work.options[work.orders["first_option"] + first]
        rows = self._rows_of(outline, draft)
        kept = self._orders_to_keep(draft)
        draft.owner[~kept[work.tasks["order"]]] = NOBODY
        owners = draft.owner.tolist()
        for robot, row in enumerate(rows):
            row = [stop for stop in row if owners[max(stop, ~stop)] == robot]
            draft.stops[robot, 1 : len(row) + 1], draft.lengths[robot] = row, len(row)
        placed = np.flatnonzero(draft.owner != NOBODY)
        np.add.at(draft.placed, work.tasks["order"][placed], 1)
        np.add.at(draft.taken, work.sources["stock"][draft.source[placed]], 1)
        np.add.at(draft.bound_for, work.goals["station"][draft.goal[draft.placed > 0]], 1)
        return draft

    def _rows_of(self, outline: Outline, draft: Draft) -> list[list[int]]:
        """Each robot's stops, by the numbers of tasks. It notes their owners."""
        carriers, errands = (self.work.tasks[name].tolist() for name in ("carrier", "is_errand"))
        on_board: list[dict[int, None]] = [{} for _ in self.work.robots]
        for task, carrier in enumerate(carriers):
            if carrier != NOBODY:
                on_board[carrier][task], draft.owner[task] = None, carrier
        rows: list[list[int]] = [[] for _ in on_board]
        for robot, (row, own) in enumerate(zip(rows, on_board)):
            for stop in outline.stops[robot] if outline.stops else ():
                task = self._tasks.get(max(stop, ~stop), NOBODY)
                if stop < 0 and task in own:
                    row.append(~task)
                    del own[task]
                elif min(stop, task) >= 0 and draft.owner[task] == NOBODY:
                    if len(row) + len(own) + 2 > self._room:
                        continue
                    row.append(task)
                    draft.owner[task] = robot
                    own |= {} if errands[task] else {task: None}
            row += self._last_drops(draft, robot, row, list(own)) if own else []
        return rows

    def _last_drops(self, draft: Draft, robot: int, row: list[int], tasks: list[int]) -> list[int]:
        """To the nearest of their goals each time."""
        work, me = self.work, self.work.robots[robot]
        picks = [stop for stop in row if stop >= 0]
        here = work.sources["exit"][draft.source[picks[-1]]] if picks else me["start"]
        goals, drops = draft.goal[work.tasks["order"][tasks]], list[int]()
        places = np.where(work.goals["place"] == OWN_DEPOT, me["depot"], work.goals["place"])
        left = np.unique(goals).tolist()
        while left:
            goal = left.pop(int(work.ticks[places[left], here].argmin()))
            drops += [~task for task, own in zip(tasks, goals) if own == goal]
            here = places[goal]
        return drops

    def _orders_to_keep(self, draft: Draft) -> Array:
        """Those that are whole where they must be, and for which stock and slots suffice.

        Stock that is all that an order can take is kept for it, even if it is on no route yet.
        """
        work, kept = self.work, np.zeros(len(self.work.orders), bool)
        stocks = work.sources["stock"][draft.source]
        is_fixed = work.tasks["end_source"] == work.tasks["first_source"] + 1
        stock = (work.stock - np.bincount(stocks[is_fixed], minlength=len(work.stock))).tolist()
        slots, stations = work.stations["most"].tolist(), work.goals["station"][draft.goal].tolist()
        owners, stocks = draft.owner.tolist(), np.where(is_fixed, 0, stocks).tolist()
        orders = work.orders.tolist()
        for number in self._orders_by_need().tolist():
            first, end, _, _, together, _ = orders[number]
            robots = set(owners[first:end])
            if robots == {NOBODY} or (together and len(robots) > 1) or slots[stations[number]] < 1:
                continue
            taken = [stocks[task] for task in range(first, end) if owners[task] != NOBODY]
            if all(stock[own] >= taken.count(own) for own in set(taken)):
                kept[number], slots[stations[number]] = True, slots[stations[number]] - 1
                for own in taken:
                    stock[own] -= 1
        return kept

    def improved(self, draft: Draft, budget: Budget, seed: int, hot: float) -> tuple[float, Draft]:
        """After its cost."""
        work, search = self.work, self._search(draft, budget, seed)
        fill(work, search, np.zeros(0, np.int64))
        unit = self._typical_change(draft)

        def chunk(steps: int, progress: float) -> None:
            anneal(work, search, steps, unit * hot * (COLD / hot) ** progress, unit)

        if len(work.tasks):
            chunk(0, 0.0)
            most = STEPS_PER_PAIR * (len(work.tasks) + len(work.robots)) ** 2
            budget.cheaper(STEPS_PER_ITERATION).spend(chunk, most)
        return search.costs[0], search.best

    def _typical_change(self, draft: Draft) -> float:
        """The cost of a short detour half-way along a route."""
        work = self.work
        if not len(work.tasks):
            return 1.0
        picks = work.sources["entry"][draft.source]
        hops = work.ticks[picks[:, None], picks[work.near[:, 1:]]]
        hop = float(np.median(hops[hops > 0])) if hops.any() else 0.0
        busy, rules = max(int(np.count_nonzero(draft.lengths)), 1), work.rules[0]
        behind = (
            len(picks) / busy / 2 * np.median(work.tasks["guess"]) + work.robots["weight"].mean()
        )
        behind += rules["time_price"] + rules["is_makespan"]
        return float((hop + rules["turn"] + 1) * behind)

    def chosen(self, draft: Draft, budget: Budget) -> Chosen:
        """In the problem's own numbers."""
        work, search = self.work, self._search(draft, budget, 0)
        fill(work, search, np.zeros(0, np.int64))
        terms, stops, arrivals = terms_of(self.problem), [], []
        for robot, length in enumerate(draft.lengths.tolist()):
            *begins, arrival = search.play.begins[robot, 1 : length + 2].tolist()
            own = self._legs_under_way(robot)
            for stop, begin in zip(draft.stops[robot, 1 : length + 1].tolist(), begins):
                item = self.items[max(stop, ~stop)]
                own.append((item if stop >= 0 else ~item, begin))
                if legs := terms[item].legs:
                    later = leg_offsets(self.problem, self.table, legs)[1:-1]
                    own += [(~item, begin + offset) for offset in later]
            stops.append(own)
            arrivals.append(
                arrival if arrival < math.inf else max((at for _, at in own), default=0)
            )
        choices, options = [(0, 0)] * len(terms), work.options.tolist()
        sources = (draft.source - work.tasks["first_source"]).tolist()
        for (first, end, option, *_), goal in zip(work.orders.tolist(), draft.goal.tolist()):
            target = options.index(goal, option) - option
            for task in range(first, end):
                choices[self.items[task]] = sources[task], target
        left_out = [self.items[task] for task in np.flatnonzero(draft.owner == NOBODY).tolist()]
        return Chosen(stops, arrivals, choices, left_out)

    def _legs_under_way(self, robot: int) -> list[tuple[int, float]]:
        if robot not in self._builder.under_way:
            return []
        item = self._builder.under_way[robot]
        terms = self.problem.items[item].terms
        assert terms is not None
        *offsets, whole = leg_offsets(self.problem, self.table, terms.legs)
        return [(~item, self.work.robots["ready"][robot] - whole + offset) for offset in offsets]
