"""Drives one idle vehicle a short way straight ahead, and tries what a fleet relies on.

Each part is a story: a generator that yields whenever it waits for time to pass.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, TypeVar

from mampd_ros.formats import dialects
from mampd_ros.model.errors import InputError
from mampd_ros.service.vda5050.commissioning.listener import Heard
from mampd_ros.service.vda5050.wire.ids import is_cancel
from mampd_ros.service.vda5050.wire.orders import Node, OrderMessage
from mampd_ros.service.vda5050.wire.reports import Error, VehicleState

Result = TypeVar("Result")
Story = Generator[None, None, Result]

STRETCHES = 10  # into which the way is divided
REPEAT, PATIENCE, WATCH = 0.5, 5.0, 2.5  # seconds
DEVIATION, STILL = 0.1, 0.03  # metres
TOO_FAST = 1.5  # times the limit
MOST_TRIES = 4  # of one part, each in another dialect


class Check(NamedTuple):
    what: str
    has_passed: bool
    words: str = ""


def require_idle(heard: Heard) -> None:
    name, state = heard.line.address.name, heard.state
    if state is None or not heard.is_there or heard.faults.get("state"):
        raise InputError(f"{name} sends no state that can be used")
    if not state.is_idle or state.driving:
        raise InputError(f"{name} has an order already, or drives; end that first")
    if not state.is_automatic or state.paused or state.safety_state.e_stop != "NONE":
        raise InputError(f"{name} must be in automatic mode, and neither paused nor stopped")
    if not (state.agv_position and state.agv_position.position_initialized):
        raise InputError(f"{name} must know where it is, and report that")
    if heard.line.fault:
        raise InputError(f"{name} cannot be driven: {heard.line.fault}")


class Trial:
    """No node lies further ahead than `distance`, not even in a horizon."""

    def __init__(
        self, heard: Heard, distance: float, speed: float, clock: Callable[[], float]
    ) -> None:
        require_idle(heard)
        assert heard.state and heard.state.agv_position
        self._heard, self._line, self._clock = heard, heard.line, clock
        self._start, self._map_id = heard.state.agv_position.pose, heard.state.agv_position.map_id
        self._distance, self._stretch, self._speed = distance, distance / STRETCHES, speed
        self._first_pose, self._polled_at = len(heard.poses), -math.inf
        self._order: OrderMessage | None = None
        self._errors: list[Error] = []  # that came with the last refusal
        self._checks: dict[str, Check] = {}
        self.overshoot = 0.0  # metres past the end of a base

    @property
    def checks(self) -> list[Check]:
        return list(self._checks.values())

    @property
    def offset(self) -> float:
        """The most that it was seen beside its way."""
        poses = self._heard.poses[self._first_pose :]
        return max((abs(self._start.inner(*pose.point)[1]) for _, pose in poses), default=0.0)

    @property
    def _state(self) -> VehicleState:
        assert self._heard.state is not None
        return self._heard.state

    @property
    def _metres(self) -> float:
        return float(self._start.inner(*self._heard.poses[-1][1].point)[0])

    def _note(self, what: str, has_passed: bool, words: str = "", deviation: str = "") -> bool:
        """A failure stays on the list, whatever a later try in another dialect does."""
        if what not in self._checks or (self._checks[what].has_passed and not has_passed):
            self._checks[what] = Check(what, has_passed, "" if has_passed else words)
        if deviation and not has_passed:
            self._line.dialect.learn(deviation, words)
        return has_passed

    def _until(
        self,
        condition: Callable[[], object],
        seconds: float,
        repeat: Callable[[], object] | None = None,
    ) -> Story[bool]:
        end, due = self._clock() + seconds, self._clock() + REPEAT
        while not condition() and self._clock() < end:
            if repeat and self._clock() >= due:
                due = self._clock() + 2 * REPEAT
                repeat()
            if self._clock() - max(self._heard.heard_at, self._polled_at) >= REPEAT / 2:
                self._polled_at = self._clock()
                if dialects.NO_PAUSE not in self._line.dialect:
                    self._line.send_instant("stateRequest", self._clock())
            yield
        return bool(condition())

    def _node(self, metres: float) -> Node:
        metres = min(metres, self._distance)
        name = f"test_{round(1000 * metres)}"
        point, yaw = self._start.outer(metres, 0.0), self._start.yaw
        return Node(name, point, 0, DEVIATION, f"to_{name}", self._speed, arrival=yaw)

    def _after(self, node: Node, stretches: float) -> Node:
        return self._node(self._start.inner(*node.point)[0] + stretches * self._stretch)

    def _send(self, order: OrderMessage) -> Story[bool]:
        """True once a state shows it."""
        line, known, ids = self._line, self._state.errors, (order.order_id, order.update_id)

        def send() -> None:
            line.send_order(order, self._map_id, self._clock())

        def is_taken() -> bool:
            return (self._state.order_id, self._state.order_update_id) == ids

        def new_errors() -> list[Error]:
            return [error for error in self._state.order_errors if error not in known]

        send()
        again = None if dialects.SENT_ONCE in line.dialect else send
        yield from self._until(lambda: is_taken() or new_errors(), PATIENCE, again)
        errors = new_errors()
        if errors and not any(error.refers_to(order.order_id) for error in errors):
            yield from self._until(is_taken, WATCH)  # they may be about something else
        if not is_taken():
            self._errors = errors
            line.note_refusal(self._refusal, self._errors, self._clock())
            return False
        self._order = order
        line.dialect.note_taken(order)
        return True

    @property
    def _refusal(self) -> str:
        return f"it said: {self._errors[0]}" if self._errors else "it did not acknowledge that"

    def _begin(self, stretches: float, with_horizon: bool = False) -> Story[bool]:
        line = self._line
        for _ in range(MOST_TRIES):
            first = self._node(self._metres)._replace(point=self._heard.poses[-1][1].point)
            base = [first, self._after(first, stretches)]
            horizon = [self._after(base[-1], 1)] * (with_horizon and self._has_horizons)
            order = OrderMessage(line.ids.new_order(), 0, 0, base, horizon)
            is_taken = yield from self._send(order)
            if self._note("takes an order", is_taken, self._refusal):
                return True
            if not line.dialect.note_refusal(order, self._errors, line.factsheet):
                break
        return False

    @property
    def _has_horizons(self) -> bool:
        return not any(
            at in self._line.dialect for at in (dialects.NO_HORIZON, dialects.NO_UPDATES)
        )

    def _extend(self) -> Story[bool]:
        last = self._order
        assert last is not None
        base = [last.base[-1], self._after(last.base[-1], 1)]
        return (
            yield from self._send(
                OrderMessage(last.order_id, last.update_id + 1, last.last_sequence, base, [])
            )
        )

    def _arrive(self) -> Story[bool]:
        """At the end of its base. It is watched there for a while."""
        assert self._order is not None
        end, sequence = self._start.inner(*self._order.base[-1].point)[0], self._order.last_sequence
        seconds = 2 * PATIENCE + 3 * (end - self._metres) / self._speed
        is_there = yield from self._until(
            lambda: (
                self._state.last_node_sequence_id >= sequence and self._metres > end - 3 * DEVIATION
            ),
            seconds,
        )
        if not self._note("drives to the end of its base", is_there, "it did not report that node"):
            return False
        yield from self._until(lambda: False, WATCH)
        has_stayed = (
            self._metres - end < self._stretch / 2 + DEVIATION / 2
            and self._state.last_node_sequence_id == sequence
        )
        self.overshoot = max(self.overshoot, (self._metres - end) * has_stayed)
        deviation = dialects.NO_HORIZON if self._order.horizon else ""
        if self._note("stops there", has_stayed, "it drove on past its base", deviation):
            is_clean = not self._state.base_left
            self._note(
                "forgets the nodes that it has passed",
                is_clean,
                "it still lists one",
                dialects.PASSED_NODES,
            )
        return has_stayed

    def _try_horizon(self) -> Story[bool]:
        if not (yield from self._begin(1, with_horizon=True)):
            return False
        has_stopped = yield from self._arrive()
        if has_stopped and self._order and self._order.horizon:
            is_taken = yield from self._extend()
            if self._note(
                "takes an update in place of its horizon",
                is_taken,
                self._refusal,
                dialects.NO_HORIZON,
            ):
                yield from self._arrive()
        return (yield from self._cancel())

    def _try_update(self) -> Story[bool]:
        if dialects.NO_UPDATES in self._line.dialect:
            return True
        if not (yield from self._begin(2)):
            return False
        is_taken = yield from self._update_at_once()
        self._note("takes an update while it drives", is_taken, self._refusal, dialects.NO_UPDATES)
        yield from self._arrive()
        return (yield from self._cancel())

    def _update_at_once(self) -> Story[bool]:
        """One that is taken only after the order has ended does not count."""
        assert self._order is not None
        end, began = self._order.last_sequence, self._clock()
        is_taken = yield from self._extend()
        is_late = self._state.last_node_sequence_id >= end and self._clock() - began > 4 * REPEAT
        return is_taken and not is_late

    def _stands(self) -> Story[bool]:
        yield from self._until(lambda: not self._state.driving, WATCH)
        metres = self._metres
        yield from self._until(lambda: abs(self._metres - metres) > STILL, WATCH / 2)
        return abs(self._metres - metres) <= STILL

    def _ask(self, kind: str, condition: Callable[[], object]) -> Story[bool]:
        def send() -> None:
            self._line.send_instant(kind, self._clock())

        send()
        return (yield from self._until(condition, PATIENCE, send))

    def _try_stopping(self) -> Story[bool]:
        if not (yield from self._begin(STRETCHES)):
            return False
        began, end = self._metres, self._distance - DEVIATION
        yield from self._until(lambda: self._metres > began + STILL, PATIENCE)
        if dialects.NO_PAUSE not in self._line.dialect:
            yield from self._ask("startPause", lambda: not self._state.driving)
            is_paused = (yield from self._stands()) and self._metres < end
            self._note("pauses", is_paused, "it drove on after startPause", dialects.NO_PAUSE)
            began = self._metres
            goes_on = yield from self._ask(
                "stopPause", lambda: self._metres > began + STILL or not is_paused
            )
            if is_paused:
                self._note("resumes", goes_on, "it stayed after stopPause")
        if self._metres >= end:
            return True
        return (yield from self._cancel(end))

    def _cancel(self, before: float = math.inf) -> Story[bool]:
        """Unless it is idle. It should stop `before` so many metres, or at its next node."""
        if self._state.is_idle:
            return True
        known = self._state.named_ids
        yield from self._ask(
            "cancelOrder",
            lambda: self._state.is_idle or any(map(is_cancel, self._state.named_ids - known)),
        )
        seconds = PATIENCE + 2 * (self._distance - self._metres) / self._speed
        yield from self._until(lambda: not self._state.is_cancelling, seconds)
        is_answered = any(map(is_cancel, self._state.named_ids - known))
        stands = (yield from self._stands()) and (is_answered or self._metres < before)
        if not self._note(
            "cancels",
            stands and (is_answered or self._state.is_idle),
            "it went on after cancelOrder",
        ):
            return False
        is_clean = self._state.is_idle and not self._state.driving
        self._note(
            "is idle after a cancel",
            is_clean,
            "it still has nodes, or says that it drives",
            dialects.STALE_STATE,
        )
        return True

    def _check_speed(self) -> None:
        poses = self._heard.poses[self._first_pose :]
        speeds = (
            math.dist(first.point, last.point) / (later - time)
            for (time, first), (later, last) in _a_second_apart(poses)
        )
        top = max(speeds, default=0.0)
        self._note(
            "keeps to maxSpeed",
            top <= TOO_FAST * self._speed,
            f"it drove at {top:.2f} m/s, not {self._speed:g}",
        )

    def story(self) -> Iterator[None]:
        for part in (self._try_horizon, self._try_update, self._try_stopping):
            if not (yield from part()):
                break
        self._check_speed()

    def break_off(self) -> None:
        """Call this however the story ends."""
        if (
            not self._state.is_idle
            or self._order is None
            or self._state.order_id != self._order.order_id
        ):
            self._line.send_instant("cancelOrder", self._clock())


def _a_second_apart(poses: list) -> Iterator[tuple]:
    for index, first in enumerate(poses):
        yield from [
            (first, later) for later in poses[index + 1 : index + 50] if later[0] - first[0] >= 1.0
        ][:1]
