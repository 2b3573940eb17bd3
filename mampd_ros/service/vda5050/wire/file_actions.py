"""The actions that a lane file puts into every order, and its fixed parameters for ours."""

import hashlib

from mampd_ros.model.lanes import LaneAction
from mampd_ros.model.vehicle import merged
from mampd_ros.service.vda5050.wire.orders import Action, Node, OrderMessage


def with_file_actions(message: OrderMessage) -> OrderMessage:
    order, first = message.order_id, message.first_sequence

    def completed(index: int, node: Node) -> Node:
        name = f"{first + 2 * index}/{node.id}"
        at_node = _required(node.file_actions, name, order)
        on_edge = _required(node.edge_file_actions, f"{name}/{node.edge}", order)
        fixed = {at.type: at.parameters for at in node.file_actions if not at.is_required}
        ours = (
            at._replace(parameters=merged(at.parameters, fixed.get(at.type, ())))
            for at in node.actions
        )
        return node._replace(actions=(*at_node, *ours), edge_actions=on_edge)

    route = [completed(*at) for at in enumerate(message.base + message.horizon)]
    return message._replace(base=route[: len(message.base)], horizon=route[len(message.base) :])


def _required(actions: tuple[LaneAction, ...], place: str, order: str) -> tuple[Action, ...]:
    """Each has the same id in every message that lists it."""
    token = hashlib.sha256(place.encode()).hexdigest()[:10]
    return tuple(
        Action(f"{token}-{number}.{order}", action.type, action.blocking, "", action.parameters)
        for number, action in enumerate(actions)
        if action.is_required
    )
