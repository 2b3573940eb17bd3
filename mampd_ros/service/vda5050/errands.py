"""Stops and charges as actions: each is sent until it has a result, and never done twice.

An action's id tells its stop, so a result is recognised after a restart of the planner too.
If a vehicle has forgotten an action that it may have done, its `loads`
decide; and without those, the operator. A vehicle with no load sensor may send the same `loads`
for ever, so they count only once they have been seen to change.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import takewhile

from mampd_ros.fleet.reports.courses import Course
from mampd_ros.fleet.reports.outputs import StopView
from mampd_ros.fleet.requests.inputs import StopResult
from mampd_ros.model.geometry import Point
from mampd_ros.model.order import DROP, PICK
from mampd_ros.model.vehicle import merged
from mampd_ros.service.vda5050.wire.line import Line
from mampd_ros.service.vda5050.wire.orders import HARD, Action
from mampd_ros.service.vda5050.wire.reports import ActionState, VehicleState

START_CHARGING = "startCharging"
NEARLY_FULL = 98.0  # per cent
CHARGE_AGAIN_AFTER = 30.0  # seconds, if it has stopped charging by itself
AT_STOP = 0.5  # metres


@dataclass
class Errand:
    """A stop that the vehicle may have been sent."""

    stop: StopView
    action_id: str | None  # None if that was before this planner's time
    was_seen: bool = False  # in a state
    is_in_doubt: bool = False


class Errands:
    def __init__(self, robot: str, line: Line, course: Course) -> None:
        self.robot, self._line, self.parameters = robot, line, line.settings.action_parameters
        self.open = {stop.id: Errand(stop, None) for stop in course.stops if not stop.is_charge}
        self._answered: set[str] = set()  # stops that are still listed
        self._charged: dict[str, float] = {}  # when the present charge last had a result
        self._recalled = set(course.recalled)
        self.surplus = 0  # loads that it reports beyond ours, when it has nothing to do
        self._load_counts: set[int] = set()  # the first two that it has reported

    def _stop_of(self, action_id: str, stop_ids: Iterable[str]) -> str | None:
        ids = self._line.ids
        return next((name for name in stop_ids if ids.is_for(action_id, name)), None)

    @property
    def doubts(self) -> list[StopView]:
        return [errand.stop for errand in self.open.values() if errand.is_in_doubt]

    def wanted(self, course: Course, state: VehicleState, now: float) -> list[StopView]:
        """The stops to send now: those that come first, and are done facing the same way."""
        listed = {stop.id for stop in course.stops}
        self._answered &= listed
        due = [stop for stop in course.stops if stop.released and stop.id not in self._answered]
        if not due or any(stop.id in self.open for stop in due):
            return []
        if due[0].is_charge:
            battery, since = state.battery_state, now - self._charged.get(due[0].id, -math.inf)
            is_needed = not battery.charging and since >= CHARGE_AGAIN_AFTER
            is_full = battery.battery_charge >= NEARLY_FULL and due[0].id in self._charged
            return due[:1] if is_needed and not is_full else []
        return list(takewhile(lambda stop: not stop.is_charge and stop.yaw == due[0].yaw, due))

    def actions_for(self, stops: list[StopView], course: Course, order: str) -> tuple[Action, ...]:
        actions = []
        for stop in stops:
            name, own = self._line.ids.for_stop(stop.id, order), course.parameters.get(stop.id, ())
            action = Action(name, stop.kind, HARD, stop.id, merged(self.parameters, own))
            if stop.is_charge:
                action = action._replace(type=START_CHARGING, parameters=())
            actions.append(action)
        return tuple(actions)

    def note_sent(self, stops: list[StopView], actions: Iterable[Action]) -> None:
        """The first so many as there are actions."""
        self.open |= {stop.id: Errand(stop, action.id) for stop, action in zip(stops, actions)}

    def _errand_of(self, action_id: str) -> Errand | None:
        return self.open.get(self._stop_of(action_id, self.open) or "")

    def is_called_off(self, actions: Collection[Action], course: Course) -> bool:
        offered = {stop.id for stop in course.stops if stop.released}
        errands = filter(None, (self._errand_of(action.id) for action in actions))
        return any(errand.stop.id not in offered for errand in errands)

    def is_at_work(self, state: VehicleState, course: Course) -> bool:
        """On a pick or drop that is still wanted. A cancel would break that off."""
        listed = {stop.id for stop in course.stops if not stop.is_charge}
        errands = (self._errand_of(at.action_id) for at in state.action_states if not at.is_over)
        return not state.base_left and any(at and at.stop.id in listed for at in errands)

    def results_in(
        self, state: VehicleState, live: Collection[str], now: float
    ) -> list[StopResult]:
        """Only the failure of a `live` action counts. Any other may be due to a cancel."""
        results = []
        if state.loads is not None and len(self._load_counts) < 2:
            self._load_counts.add(len(state.loads))
        for action in state.action_states:
            errand = self._errand_of(action.action_id)
            recalled = self._stop_of(action.action_id, self._recalled)
            if errand is None and recalled and action.action_status == "FINISHED":
                self._recalled.remove(recalled)
                results.append(StopResult(self.robot, recalled, True))
            if errand is None:
                continue
            is_own = errand.action_id in (None, action.action_id)
            errand.was_seen |= is_own
            if action.action_status == "FINISHED" and (is_own or not errand.stop.is_charge):
                results.append(self._close(errand, now, ""))
            elif action.action_status == "FAILED" and action.action_id in live:
                results.append(self._close(errand, now, _cause_of(action, state)))
            elif action.action_status == "FAILED" and errand.action_id == action.action_id:
                del self.open[errand.stop.id]
        return results

    def _close(self, errand: Errand, now: float, failure: str) -> StopResult:
        stop = errand.stop
        del self.open[stop.id]
        if stop.is_charge:
            self._charged = {stop.id: now}
        else:
            self._answered.add(stop.id)
        return StopResult(self.robot, stop.id, not failure, failure)

    def clear_up(
        self,
        state: VehicleState,
        course: Course,
        position: Point | None,
        remembers: bool,
        now: float,
    ) -> list[StopResult]:
        """The vehicle is idle, and nothing is on its way to it. Decide what has no result.

        `position` is None if it may have been elsewhere since. It `remembers` if it has an order
        of ours, and so would show the actions that it was sent.
        """
        listed, results = {stop.id for stop in course.stops}, []
        if any(stop_id in listed for stop_id in self._answered):
            return []  # `course.load` does not count those yet
        surplus = len(state.loads or ()) - course.load
        if not self.open:
            self.surplus, self._recalled = 0 if state.loads is None else surplus, set()
        failed = {
            self._stop_of(at.action_id, self.open) for at in state.action_states if at.is_over
        }
        for errand in list(self.open.values()):
            stop = errand.stop
            is_away = position is not None and math.dist(position, (stop.x, stop.y)) > AT_STOP
            is_known = stop.id in failed or (remembers and errand.action_id and not errand.was_seen)
            is_counted = state.loads is not None and len(self._load_counts) > 1 and not self.surplus
            is_counted &= stop.kind in (PICK, DROP)
            change = (stop.kind == PICK) - (stop.kind == DROP)
            if stop.is_charge or stop.id not in listed:
                del self.open[stop.id]
            elif is_counted and surplus * change > 0 and is_away:
                errand.is_in_doubt = True
            elif is_counted and surplus * change > 0:
                results.append(self._close(errand, now, ""))
                surplus -= change
            elif is_counted or (not errand.is_in_doubt and (is_away or is_known)):
                del self.open[stop.id]
            else:
                errand.is_in_doubt = True
        return results


def _cause_of(action: ActionState, state: VehicleState) -> str:
    errors = [str(error) for error in state.errors if error.refers_to(action.action_id)]
    return action.result_description or next(iter(errors), "the vehicle gave no reason")
