"""Owns what guides robots beyond the window: the network, its costs, and the goals' tables."""

import math
from collections.abc import Iterable, Sequence

from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.compiling import Array
from mampd_ros.kernels.effort import Unit
from mampd_ros.kernels.instance import NOBODY
from mampd_ros.methods.live.congestion import Congestion
from mampd_ros.methods.live.places import Places
from mampd_ros.methods.live.rounds import Position, Round
from mampd_ros.methods.live.tables import Tables
from mampd_ros.model.grid import Place
from mampd_ros.pathfinding.window.network import CLOSED
from mampd_ros.site.layouts.timed_layout import TimedLayout

PRICES_LAST, TABLES_LAST = 4.0, 8.0  # steps, in a crowd
QUIETER = 3.0  # times as long elsewhere
RENEWAL_SHARE = 0.25  # of a round's budget


class Guidance:
    def __init__(
        self, layout: TimedLayout, stations: Sequence[Place], is_crowded: bool, step: float
    ) -> None:
        self._layout, self._is_crowded, self._step = layout, is_crowded, step
        self._stations, self._lasting = stations, step * (1.0 if is_crowded else QUIETER)
        self._lay_out([])

    def _lay_out(self, winding: list[Place]) -> None:
        self.places = Places(self._layout, self._stations, winding, self._is_crowded)
        self._tables = Tables(self.places.network)
        self._congestion = Congestion(
            self.places.cells, self._layout.spacing, self._step, self._is_crowded
        )
        self._priced_at, self._counted = -math.inf, 0  # the pieces that have been paid for

    def last_piece_of(self, robot: Position) -> int:
        """That at whose end it starts; or NOBODY if it needs a place there, with links."""
        network, piece = self.places.network, self.places.piece_named(robot.piece)
        if piece == NOBODY or robot.taken is not None:
            return piece
        own = network.pieces[piece]
        is_cut_off = own["vertex"] == NOBODY and network.edges["cost"][own["edge"]] >= CLOSED
        return NOBODY if is_cut_off else piece

    def provide_places(self, round_: Round, goals: Iterable[Place], budget: Budget) -> None:
        """See that the network has these, and the robots' own."""
        wanted = list(goals)
        if self.places.is_full:
            self._lay_out([])
        while True:
            self._price(round_)
            own = (robot.place for robot in round_.robots if self.last_piece_of(robot) == NOBODY)
            winding = self.places.add([*own, *wanted])
            if not winding:
                break
            self._lay_out([*self.places.winding, *winding])
        budget.effort.add(Unit.NETWORK, len(self.places.network.pieces) - self._counted)
        self._counted = len(self.places.network.pieces)

    def _price(self, round_: Round) -> None:
        has_closed = self._congestion.close(round_.keepoffs)
        if has_closed or round_.now - self._priced_at >= PRICES_LAST * self._lasting:
            self._priced_at = round_.now
            self._congestion.price(self.places.network)
            self._tables.follow_costs(self.places.network, has_closed)

    def provide_tables(self, goals: Array, now: float, budget: Budget) -> tuple[Array, Array]:
        """Give each goal its `table`. Returns all tables, and their units."""
        network, tables, is_set = self.places.network, self._tables, goals["vertex"] != NOBODY
        self._congestion.price(network, only_new=True)
        listed = goals["vertex"][is_set].tolist()
        vertices, before = dict.fromkeys(listed), now - TABLES_LAST * self._lasting
        tables.provide(network, vertices, now, budget)
        tables.renew(network, vertices, before, now, budget.share(RENEWAL_SHARE))
        goals["table"][is_set] = [tables.row_of(vertex) for vertex in listed]
        return tables.tables, tables.units

    def note_traffic(self, driven: Array, standing: Array, ends: Array, seconds: float) -> None:
        """The pieces that were driven within so many seconds, and those that robots stood on."""
        pieces = self.places.network.pieces
        self._congestion.note(pieces[driven], pieces[standing], seconds)
        self._congestion.note_crowd(self.places.network, pieces[ends], seconds)
