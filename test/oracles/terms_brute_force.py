"""The best choices for a tiny problem with terms, by trying them all. Robots pass through one
another, but queue at stations and wait for slots. It shares only the travel times with the solver.
"""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import NamedTuple

from order_cases import tiny_case
from sketches import counted, plan_of

from mampd_ros.methods.with_terms.travel import travel_of
from mampd_ros.model.problem import OBJECTIVES
from mampd_ros.routing.tours.prices import turn_ticks
from mampd_ros.routing.tours.queued_trips import changing_ticks
from mampd_ros.site.whole_problem import whole_problem


class Halt(NamedTuple):
    stand: object  # None is the depot
    dwell: int
    begins: int | None = None  # the item
    ends: tuple = ()
    is_visit: bool = False


class Judge:
    """A plan is each robot's halts, with each item's source and target."""

    def __init__(self, problem, table, objective):
        self.problem, self.table, self.objective = problem, table, objective
        self.ticks, self.terms = table.ticks.tolist(), [item.terms for item in problem.items]
        self.turn, self.changing = turn_ticks(problem), changing_ticks(problem)
        self.orders = [item.order for item in problem.items]

    def halts_of(self, stops, choices):
        """From (item, is its pick). Drops in a row at one station are one visit."""
        halts, steps = [], self.problem.steps_of
        for item, is_pick in stops:
            terms, (source, target) = self.terms[item], choices[item]
            source, target = terms.sources[source], terms.targets[target]
            if terms.legs:
                halts += [Halt(leg.stand, steps(leg.seconds)) for leg in terms.legs]
                halts[-len(terms.legs)] = halts[-len(terms.legs)]._replace(begins=item)
                halts[-1] = halts[-1]._replace(ends=(item,))
            elif is_pick:
                halts.append(Halt(source.stand, steps(source.seconds), item))
            elif halts and halts[-1].is_visit and halts[-1].stand == target.stand:
                halts[-1] = halts[-1]._replace(ends=(*halts[-1].ends, item))
            else:
                halts.append(Halt(target.stand, steps(target.seconds), None, (item,), True))
        return halts

    def cost(self, routes, choices, alone=False):
        """`routes` has some robots' halts. The next to act is always the earliest."""
        rows, fleet = self.table.rows, len(self.problem.robots)
        left = Counter(self.orders[i] for own in routes.values() for at in own for i in at.ends)
        time, place = dict.fromkeys(routes, 0.0), {robot: len(rows) + robot for robot in routes}
        todo, drops = {robot: list(own) for robot, own in routes.items()}, 0.0
        free, spans = Counter(), {}  # by station; and by order: its station, and its end

        def row_of(robot, halt):
            return rows[halt.stand] if halt.stand else len(rows) + fleet + robot

        def ready(robot):
            halt = todo[robot][0]
            way = self.ticks[row_of(robot, halt)][place[robot]]
            begin = time[robot] + way + self.turn * (way > 0)
            if halt.begins is None:
                return begin
            terms, order = self.terms[halt.begins], self.orders[halt.begins]
            begin = max(begin, math.ceil(terms.not_before / self.problem.step_seconds - 1e-6))
            name, _, _, slots, _ = terms.targets[choices[halt.begins][1]]
            if slots is None or alone or order in spans:
                return max(begin, spans[order][2]) if order in spans else begin
            ends = sorted(end for station, end, _ in spans.values() if station == name)
            return max(begin, ends[-slots]) if len(ends) >= slots else begin

        while any(todo.values()):
            begin, robot = min((ready(robot), robot) for robot in todo if todo[robot])
            if begin == math.inf:
                return begin
            halt = todo[robot].pop(0)
            if halt.is_visit and halt.stand and not alone:
                begin = max(begin, free[halt.stand])
                free[halt.stand] = begin + halt.dwell + self.changing + self.turn
            time[robot], place[robot] = begin + halt.dwell, row_of(robot, halt)
            if halt.begins is not None and not alone:
                name = self.terms[halt.begins].targets[choices[halt.begins][1]].name
                spans.setdefault(self.orders[halt.begins], (name, math.inf, begin))
            for item in halt.ends:
                drops, order = drops + begin, self.orders[item]
                left[order] -= 1
                if not left[order] and not alone:
                    spans[order] = spans[order][0], time[robot], spans[order][2]
        homes = [time[r] + self.ticks[len(rows) + fleet + r][place[r]] for r in routes]
        return {"ttd": drops, "flowtime": sum(homes), "makespan": max(homes)}[self.objective]

    def of_plan(self, plan):
        choices, routes = [item.choice for item in plan.problem.items], {}
        for number, robot in enumerate(plan.robots):
            stops = [(t, item, True) for item, t in robot.picks]
            stops += [(t, item, True) for item, leg, t in robot.actions if leg == 0]
            stops += [(t, item, False) for item, t in robot.drops]
            routes[number] = self.halts_of([stop[1:] for stop in sorted(stops)], choices)
        return self.cost(routes, choices)

    def _choices(self):
        orders = dict(zip(self.orders, self.terms))
        for targets in product(*(range(len(terms.targets)) for terms in orders.values())):
            target_of = dict(zip(orders, targets))
            for sources in product(*(range(len(terms.sources)) for terms in self.terms)):
                taken = Counter(terms.sources[at] for terms, at in zip(self.terms, sources))
                if all(at.stock is None or count <= at.stock for at, count in taken.items()):
                    yield [(at, target_of[order]) for at, order in zip(sources, self.orders)]

    def _sequences(self, waiting, on_board, room, choices):
        if not (waiting or on_board):
            yield []
        for item in waiting | on_board:
            size, is_errand = self.terms[item].sources[choices[item][0]].size, self.terms[item].legs
            if item in on_board:
                rest = self._sequences(waiting, on_board - {item}, room + size, choices)
            elif size > room:
                continue
            elif is_errand:
                rest = self._sequences(waiting - {item}, on_board, room, choices)
            else:
                rest = self._sequences(waiting - {item}, on_board | {item}, room - size, choices)
            yield from ([(item, item in waiting), *later] for later in rest)

    def _routes(self, robot, items, choices):
        """All that keep `together`, each after its cost alone, the cheapest first."""
        found, capacity = [], self.problem.robots[robot].capacity
        for stops in self._sequences(items, frozenset(), capacity, choices):
            halts = self.halts_of(stops, choices)
            visits = (
                Counter(self.orders[i] for i in at.ends if self.terms[i].together) for at in halts
            )
            if all(
                count == self.orders.count(order) for own in visits for order, count in own.items()
            ):
                found.append((self.cost({robot: halts}, choices, alone=True), halts))
        return sorted(found, key=lambda route: route[0])

    def best(self):
        """For two robots. Waits only add, so routes that cost too much alone are passed over."""
        least, join = math.inf, max if self.objective == "makespan" else sum
        names = [robot.name for robot in self.problem.robots]
        for choices, owners in product(self._choices(), product((0, 1), repeat=len(self.terms))):
            if any(at.robot not in (None, names[own]) for at, own in zip(self.terms, owners)):
                continue
            shares = (frozenset(i for i, own in enumerate(owners) if own == r) for r in (0, 1))
            firsts, seconds = (self._routes(r, own, choices) for r, own in enumerate(shares))
            for one, halts in firsts:
                for other, others in seconds:
                    if join((one, other)) >= least:
                        break
                    least = min(least, self.cost({0: halts, 1: others}, choices))
        return least


def compared(seed):
    """For a tiny case: the cost of our choices, that of the best, and our plan."""
    problem, objective = whole_problem(tiny_case(seed), 1), OBJECTIVES[seed // 8 % 3]
    with ThreadPoolExecutor(1) as pool:
        travel = travel_of(problem, objective, counted(1), pool)
    plan, judge = (
        plan_of(problem, objective, iterations=300),
        Judge(problem, travel.table, objective),
    )
    offset = travel.direct.sum() * (objective == "ttd")
    return judge.of_plan(plan) - offset, judge.best() - offset, plan
