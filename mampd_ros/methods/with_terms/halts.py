"""Chosen routes as the path searches take them: each halt of a robot is a location of its own."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mampd_ros.kernels.compiling import Array, records
from mampd_ros.kernels.dead_ends import depths_of
from mampd_ros.kernels.instance import NOBODY, OWN_DEPOT
from mampd_ros.kernels.routes import routes_of
from mampd_ros.methods.with_terms.travel import Travel
from mampd_ros.model import order
from mampd_ros.model.problem import Item, Problem
from mampd_ros.model.terms import Stand
from mampd_ros.routing.choices.chooser import Choice, Chosen
from mampd_ros.routing.tours.prices import turn_ticks

PICK, LEG, VISIT, WAIT = range(4)


class Halt(NamedTuple):
    kind: int
    row: int  # of the table
    dwell: int
    items: tuple[int, ...] = ()
    leg: int = 0
    earliest: int = 0


def resolved(problem: Problem, chosen: Chosen) -> Problem:
    """With each item at the source and the target that were chosen."""
    timed, grid = problem.timed, problem.grid
    assert timed is not None

    def placed(stand: Stand | None) -> tuple:
        spot = stand and timed.spot_of(stand)
        return spot and tuple(grid.cells_of(np.array([spot.point]))[0].tolist()), spot

    def item_with(item: Item, choice: Choice) -> Item:
        if choice == item.choice or item.terms is None:
            return item
        source, target = item.terms.sources[choice[0]], item.terms.targets[choice[1]]
        (cell, spot), (station, station_spot) = placed(source.stand), placed(target.stand)
        sooner = problem.steps_of(target.seconds) - problem.drop_steps_of(item)
        due = None if item.due is None else item.due - sooner
        item = replace(item, id=source.id, cell=cell, spot=spot, due=due, choice=choice)
        return replace(item, station=station, station_spot=station_spot)

    return replace(problem, items=tuple(map(item_with, problem.items, chosen.choices)))


class Halts:
    """A robot that has long to wait for a pick does so on its depot, where it is in nobody's way.

    Args:
        problem: A `resolved` one.
        floors: For some items, the tick before which they are not begun, besides their terms.
    """

    def __init__(
        self, problem: Problem, travel: Travel, chosen: Chosen, floors: Mapping[int, int]
    ) -> None:
        self.problem, self._table = problem, travel.table
        self.rows = [
            list(self._with_waits(robot, self._halts_of(robot, stops, floors)))
            for robot, stops in enumerate(chosen.stops)
        ]
        self._lay_out(travel)

    def _depot_of(self, robot: int) -> int:
        return len(self._table.rows) + len(self.problem.robots) + robot

    def _halts_of(
        self, robot: int, stops: list[tuple[int, float]], floors: Mapping[int, int]
    ) -> list[Halt]:
        problem, rows, halts, target = self.problem, self._table.rows, list[Halt](), None
        for stop, _ in stops:
            number, before = max(stop, ~stop), halts[-1] if halts else None
            item = problem.items[number]
            terms = item.terms
            assert terms is not None
            earliest = math.ceil(terms.not_before / problem.step_seconds - 1e-6)
            earliest = max(earliest, floors.get(number, 0)) if stop >= 0 else 0
            if terms.legs:
                leg = before.leg + 1 if before and before.items == (number,) else 0
                _, stand, seconds = terms.legs[leg]
                halt = Halt(LEG, rows[stand], problem.steps_of(seconds), (number,), leg, earliest)
            elif stop >= 0:
                row = rows[terms.sources[item.choice[0]].stand]
                halt = Halt(PICK, row, problem.pick_steps_of(item), (number,), 0, earliest)
            elif before and before.kind == VISIT and target == terms.targets[item.choice[1]]:
                halt = halts.pop()._replace(items=(*before.items, number))
            else:
                target = terms.targets[item.choice[1]]
                row = rows[target.stand] if target.stand else self._depot_of(robot)
                halt = Halt(VISIT, row, problem.drop_steps_of(item), (number,))
            halts.append(halt)
        return halts

    def _with_waits(self, robot: int, halts: list[Halt]) -> Iterator[Halt]:
        ticks, turn, depot = self._table.ticks, turn_ticks(self.problem), self._depot_of(robot)
        here, time = depot - len(self.problem.robots), float(self.problem.ready[robot])
        for halt in halts:
            set_out = int(halt.earliest - int(ticks[halt.row, depot]) - 3 * turn)
            if set_out > time + int(ticks[depot, here]) + turn:
                yield Halt(WAIT, depot, 1, earliest=set_out)
            time = max(time + int(ticks[halt.row, here]) + turn, halt.earliest) + halt.dwell
            here = halt.row
            yield halt

    def _lay_out(self, travel: Travel) -> None:
        """As in any instance, the visits come after the starts and the depots.

        One at the depot that ends a route is the robot's arrival.
        """
        base, fleet = travel.instance, len(self.rows)
        driven = [
            own[:-1] if own and own[-1][:2] == (VISIT, self._depot_of(robot)) else own
            for robot, own in enumerate(self.rows)
        ]
        keys = [(robot, at) for robot, own in enumerate(driven) for at in range(len(own))]
        keys.sort(key=lambda key: driven[key[0]][key[1]].kind == VISIT)
        halts = [driven[robot][at] for robot, at in keys]
        count = sum(halt.kind != VISIT for halt in halts)
        numbers = np.arange(len(halts)) + 2 * fleet * (np.arange(len(halts)) >= count)
        rows = np.zeros(len(halts) + 2 * fleet, np.int64)
        rows[count : count + 2 * fleet] = len(self._table.rows) + np.arange(2 * fleet)
        rows[numbers] = [halt.row for halt in halts]
        locations, robots = base.locations[rows], base.robots.copy()
        locations["dwell"][numbers] = [halt.dwell for halt in halts]
        locations["earliest"][numbers] = [halt.earliest for halt in halts]
        robots["start"] = count + np.arange(fleet)
        robots["depot"] = robots["start"] + fleet
        visit_of = {
            item: at for at, halt in zip(numbers[count:], halts[count:]) for item in halt.items
        }
        self.item_at = [halt.items[0] if halt.items else NOBODY for halt in halts[:count]]
        items = records(count, "destination carrier direct")
        items["destination"] = [visit_of.get(item, OWN_DEPOT) for item in self.item_at]
        items["carrier"], into = NOBODY, base.into[np.ix_(rows, rows)]
        self.instance = base._replace(
            into=into, out_of=into.T.copy(), locations=locations, robots=robots, items=items,
            allowed=np.zeros((count, fleet), bool),
        )  # fmt: skip
        number_of = dict(zip(keys, numbers.tolist()))
        stops = [
            [number_of[robot, at] for at in range(len(own))] for robot, own in enumerate(driven)
        ]
        self.routes, caps = routes_of(self.instance, stops), np.full(len(rows), math.inf)
        for robot, own in enumerate(stops):
            caps[[*own, robots["depot"][robot]]] = self._caps_of(robot)[: len(own) + 1]
        self.ways = travel.ways._replace(
            yaws=travel.ways.yaws[rows], caps=caps, depths=depths_of(self.problem)
        )

    def _caps_of(self, robot: int) -> list[float]:
        """Metres a tick, on the way to each of its halts and on the way home."""
        problem, halts = self.problem, self.rows[robot]
        assert problem.timed is not None
        body = problem.timed.body_of(problem.robots[robot].kind)
        if body.slowness == 1:
            return [math.inf] * (len(halts) + 1)
        loads = [sum(item.carrier == robot for item in problem.items)]
        for halt in halts:
            terms = problem.items[halt.items[0]].terms if halt.kind == LEG else None
            action = terms.legs[halt.leg].do if terms else None
            taken = halt.kind == PICK or action == order.PICK
            left = len(halt.items) if halt.kind == VISIT or action == order.DROP else 0
            loads.append(max(loads[-1] + taken - left, 0))
        return [body.top_speed(load > 0) * problem.step_seconds for load in loads]

    def begins_of(self, robot: int, served: Array, arrival: int) -> list[int]:
        """The tick of each of its halts, on a path."""
        driven = served[1 : self.routes.count[robot] + 1].tolist()
        return [*driven, arrival][: len(self.rows[robot])]
