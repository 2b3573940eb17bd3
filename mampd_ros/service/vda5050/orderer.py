"""Writes one vehicle's orders and their updates.

There is one message at a time, which is sent until a state acknowledges it. An update only ever
adds to the base. Whatever cannot be had that way ends the order, and a new one begins where the
vehicle then stands. So does each stop: vehicles disagree on an update that joins at one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from mampd_ros.fleet.reports.courses import Course
from mampd_ros.fleet.reports.outputs import StopView
from mampd_ros.fleet.work.stops import FACING
from mampd_ros.formats.dialects import NO_HORIZON, NO_UPDATES
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose, angle_between
from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.errands import Errands
from mampd_ros.service.vda5050.routes import NodeMaker
from mampd_ros.service.vda5050.wire.ids import Ids
from mampd_ros.service.vda5050.wire.orders import Action, Node, OrderMessage
from mampd_ros.service.vda5050.wire.reports import VehicleState

HORIZON = 10  # nodes
HORIZON_INTERVAL = 1.0  # seconds between two updates that change nothing else


@dataclass
class Assignment:
    """The order that a vehicle has, or is being sent."""

    outing: int
    message: OrderMessage
    since: float  # when that was first sent
    is_acknowledged: bool = False
    known_end: int | None = None  # the last sequence of the base that it has acknowledged

    @property
    def actions(self) -> tuple[Action, ...]:
        return self.message.base[-1].actions

    def is_forgotten(self, state: VehicleState) -> bool:
        """By a restart, a change of mode, or a cancel on board."""
        if self.known_end is None:
            return False
        is_cut_short = not state.node_states and state.last_node_sequence_id < self.known_end
        return state.order_id != self.message.order_id or is_cut_short

    def is_overrun(self, state: VehicleState, ids: Ids) -> bool:
        """Whether it has driven on past its base. Its last node may be of an earlier order."""
        is_ours = self.known_end is not None and state.order_id == self.message.order_id
        return is_ours and any(
            state.last_node_sequence_id == self.message.last_sequence + 2 * count
            and state.last_node_id == ids.fitted(node.id)
            for count, node in enumerate(self.message.horizon, 1)
        )


class Orderer:
    """Its methods raise InputError for an order that the vehicle's limits do not allow."""

    def __init__(self, contact: Contact, errands: Errands) -> None:
        self.contact, self.errands = contact, errands
        self.assignment: Assignment | None = None

    @property
    def _horizon(self) -> int:
        dialect, given = self.contact.line.dialect, self.contact.settings.horizon
        if NO_HORIZON in dialect or NO_UPDATES in dialect:
            return 0
        return HORIZON if given is None else given

    def _fitting(self, stops: list[StopView], node: Node) -> list[StopView]:
        """As many as its factsheet allows on that node."""
        most = self.contact.line.factsheet.protocol_limits.most_actions
        required = sum(action.is_required for action in node.file_actions)
        return stops[: max(most - required, 1)] if most else stops

    def has_work(self, course: Course, state: VehicleState, now: float) -> bool:
        """For an idle vehicle."""
        has_way = len(course.released) > 1
        return has_way or bool(course.released and self.errands.wanted(course, state, now))

    def begin(
        self, course: Course, routes: NodeMaker, state: VehicleState, pose: Pose, now: float
    ) -> None:
        """Send an idle vehicle a new order."""
        first = routes.first_node(pose.point, course.released)._replace(arrival=pose.yaw)
        base = [first, *routes.nodes_after(first, course.released)]
        stops = self.errands.wanted(course, state, now)
        yaw = stops[0].yaw if stops else None
        if len(base) == 1 and yaw is not None and angle_between(pose.yaw, yaw) > FACING:
            # A first node must be reached already, so a turn takes an edge of no length.
            edge, speed = f"{first.id}-{first.id}", routes.site.body.max_speed
            fixed = tuple(action for action in first.file_actions if not action.is_required)
            base.append(first._replace(edge=edge, max_speed=speed, file_actions=fixed))
        draft = OrderMessage(self.contact.line.ids.new_order(), 0, 0, base, [])
        message = self._completed(draft, course, routes, state, stops)
        self._send(message, stops, routes, now)
        self.assignment = Assignment(course.outing, message, now)

    def extend(self, course: Course, routes: NodeMaker, state: VehicleState, now: float) -> None:
        """Send an update, if there is anything to tell."""
        assignment = self.assignment
        assert assignment is not None
        if assignment.actions or NO_UPDATES in self.contact.line.dialect:
            return
        last, joint = assignment.message, assignment.message.base[-1]
        base = [joint, *routes.nodes_after(joint, course.released)]
        stops = self.errands.wanted(course, state, now)
        if len(base) == 1 and not stops and now - assignment.since < HORIZON_INTERVAL:
            return
        draft = OrderMessage(last.order_id, last.update_id + 1, last.last_sequence, base, [])
        message = self._completed(draft, course, routes, state, stops)
        if len(message.base) > 1 or message.horizon != last.horizon:
            self._send(message, stops, routes, now)
            assignment.message, assignment.since, assignment.is_acknowledged = message, now, False

    def _send(
        self, message: OrderMessage, stops: list[StopView], routes: NodeMaker, now: float
    ) -> None:
        line = self.contact.line
        faults = list(line.faults_of(*self.contact.as_sent(message)))
        names = (name for node in message.base for name in (node.id, node.edge) if name)
        if routes.keeps_to_nodes:
            faults += (
                f"its factsheet does not allow the id {at}" for at in names if not line.ids.fits(at)
            )
        if faults:
            raise InputError(faults[0])
        self.errands.note_sent(stops, message.base[-1].actions)
        self.contact.send_order(message, now)

    def _completed(
        self,
        draft: OrderMessage,
        course: Course,
        routes: NodeMaker,
        state: VehicleState,
        stops: list[StopView],
    ) -> OrderMessage:
        """With the actions and the horizon, as far as the vehicle has room."""
        line = self.contact.line
        room = line.factsheet.protocol_limits.most_nodes - max(state.base_left, 1)
        while True:
            message = self._within(room, draft, course, routes, stops)
            room = len(message.base) + len(message.horizon) - 2
            is_cramped = line.factsheet.protocol_limits.max_string_lens.msg_len and room > 0
            if not (is_cramped and line.is_too_long(*self.contact.as_sent(message))):
                return message

    def _within(
        self,
        room: int,
        draft: OrderMessage,
        course: Course,
        routes: NodeMaker,
        stops: list[StopView],
    ) -> OrderMessage:
        """`room` is for so many nodes after the first."""
        base = draft.base
        if len(base) - 1 > room:
            return draft._replace(base=base[: max(room, 0) + 1])
        if not stops:
            horizon = _horizon_after(base[-1], course, routes)
            most = min(self._horizon, room - len(base) + 1)
            return draft._replace(horizon=list(islice(horizon, most)))
        if len(base) == 1 and draft.update_id:
            return draft  # the node is the vehicle's already, so this order must end first
        actions = self.errands.actions_for(self._fitting(stops, base[-1]), course, draft.order_id)
        yaw = base[-1].yaw if len(base) == 1 or stops[0].yaw is None else stops[0].yaw
        return draft._replace(base=[*base[:-1], base[-1]._replace(actions=actions, yaw=yaw)])


def _horizon_after(end: Node, course: Course, routes: NodeMaker) -> Iterator[Node]:
    """Up to the next stop."""
    marks = [course.released[-1], *course.planned]
    count = sum(1 for _ in takewhile(lambda mark: not mark.has_stops, marks))
    return routes.nodes_after(end, course.planned[:count])
