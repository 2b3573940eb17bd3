"""Writes one vehicle's orders and their updates.

There is one message at a time, which is sent until a state acknowledges it. An update only ever
adds to the base. Whatever cannot be had that way ends the order, and a new one begins where the
vehicle then stands.
"""

import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from mampd_ros.fleet.reports.courses import Course
from mampd_ros.fleet.reports.outputs import StopView
from mampd_ros.fleet.work.stops import FACING
from mampd_ros.model.geometry import Pose, angle_between
from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.errands import START_CHARGING, Errands
from mampd_ros.service.vda5050.orders import Action, Node, OrderMessage
from mampd_ros.service.vda5050.reports import VehicleState
from mampd_ros.service.vda5050.routes import NodeMaker

HORIZON = 10  # nodes
HORIZON_INTERVAL = 1.0  # seconds between two updates that change nothing else
# A vehicle lists all actions until its order ends. So past this, one ends at its next stop.
OLD_SEQUENCE = 100


@dataclass
class Assignment:
    """The order that a vehicle has, or is being sent."""

    outing: int
    message: OrderMessage
    since: float  # when that was first sent
    is_acknowledged: bool = False
    known_end: int | None = None  # the last sequence of the base that it has acknowledged
    actions: tuple[Action, ...] = ()  # the latest that were sent

    def is_forgotten(self, state: VehicleState) -> bool:
        """By a restart, a change of mode, or a cancel on board."""
        if self.known_end is None:
            return False
        is_cut_short = not state.node_states and state.last_node_sequence_id < self.known_end
        return state.order_id != self.message.order_id or is_cut_short


class Orderer:
    def __init__(self, contact: Contact, errands: Errands, prefix: str) -> None:
        self.contact, self.errands, self.prefix = contact, errands, prefix
        self.assignment: Assignment | None = None
        self._horizon = HORIZON if contact.settings.horizon is None else contact.settings.horizon

    def _room(self, state: VehicleState) -> int:
        """For so many more nodes, by its factsheet."""
        lengths = self.contact.limits.max_array_lens
        most = min(lengths.nodes or math.inf, (lengths.edges or math.inf) + 1, 10**6)
        return max(int(most), 2) - max(state.base_left, 1)

    def _fitting(self, stops: list[StopView], node: Node) -> list[StopView]:
        """As many as its factsheet allows on that node."""
        most = self.contact.limits.max_array_lens.actions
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
        name, first = (
            self.prefix + secrets.token_hex(4),
            routes.first_node(pose.point, course.released),
        )
        base = [first, *routes.nodes_after(first, course.released)]
        stops = self.errands.wanted(course, state, now)
        yaw = stops[0].yaw if stops else None
        if len(base) == 1 and yaw is not None and angle_between(pose.yaw, yaw) > FACING:
            # A first node must be reached already, so a turn takes an edge of no length.
            edge, speed = f"{first.id}-{first.id}", routes.site.body.max_speed
            fixed = tuple(action for action in first.file_actions if not action.is_required)
            base.append(first._replace(edge=edge, max_speed=speed, file_actions=fixed))
        message = self._completed(OrderMessage(name, 0, 0, base, []), course, routes, state, stops)
        self.assignment = Assignment(course.outing, message, now, actions=message.base[-1].actions)
        self.contact.send_order(message, now)

    def extend(self, course: Course, routes: NodeMaker, state: VehicleState, now: float) -> None:
        """Send an update, if there is anything to tell."""
        assignment = self.assignment
        assert assignment is not None
        last = assignment.message
        if any(action.type == START_CHARGING for action in assignment.actions):
            return  # it would refuse one as soon as it charges
        # Some vehicles do the actions again if the node that joins two messages repeats them.
        joint = last.base[-1]._replace(actions=())
        base = [joint, *routes.nodes_after(joint, course.released)]
        stops = self.errands.wanted(course, state, now)
        if len(base) == 1 and not stops and now - assignment.since < HORIZON_INTERVAL:
            return
        draft = OrderMessage(last.order_id, last.update_id + 1, last.last_sequence, base, [])
        message = self._completed(draft, course, routes, state, stops)
        if len(message.base) > 1 or message.horizon != last.horizon:
            assignment.message, assignment.since, assignment.is_acknowledged = message, now, False
            assignment.actions = message.base[-1].actions or assignment.actions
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
        room, base = self._room(state), draft.base
        if len(base) - 1 > room:
            return draft._replace(base=base[: max(room, 0) + 1])
        if stops and len(base) == 1 and draft.update_id:
            return draft  # the node is the vehicle's already, so this order must end first
        if stops:
            actions = self.errands.actions_for(
                self._fitting(stops, base[-1]), course, draft.order_id
            )
            yaw = base[-1].yaw if len(base) == 1 or stops[0].yaw is None else stops[0].yaw
            base = [*base[:-1], base[-1]._replace(actions=actions, yaw=yaw)]
        horizon = self._horizon_after(base[-1], course, routes, draft.last_sequence > OLD_SEQUENCE)
        most = min(self._horizon, room - len(base) + 1)
        is_docking = bool(stops) and stops[0].is_charge
        return draft._replace(base=base, horizon=[] if is_docking else list(islice(horizon, most)))

    def _horizon_after(
        self, end: Node, course: Course, routes: NodeMaker, is_old: bool
    ) -> Iterator[Node]:
        if not is_old:
            return routes.nodes_after(end, course.planned)
        marks = [course.released[-1], *course.planned]
        count = sum(1 for _ in takewhile(lambda mark: not mark.has_stops, marks))
        return routes.nodes_after(end, course.planned[:count])
