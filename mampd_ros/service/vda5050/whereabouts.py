"""Where a vehicle is, by its position; or for one that follows a line, by its last node."""

from mampd_ros.model.geometry import Pose
from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.routes import NodeMaker
from mampd_ros.service.vda5050.wire.reports import Header, Position, VehicleState


class Whereabouts:
    def __init__(self, contact: Contact) -> None:
        self.contact = contact
        self.pose: Pose | None = None  # in the map frame
        self.level: str | None = None  # if its map tells
        self.fault = ""  # why there is no current one
        self.has_restarted = False  # since that pose
        self.was_steered = False  # by hand, so it may have been anywhere
        self.may_be_past_its_node = False  # only without a position
        self.has_stood_still = False  # since its last pose, by all that it has said, with no gap

    def take_state(
        self, state: VehicleState, before: VehicleState | None, routes: NodeMaker | None
    ) -> Pose | None:
        """Returns a new pose, if there is one. `before` is its last state."""
        pose = self._pose_in(state, before, routes)
        is_unchanged = before is not None and _progress_of(before) == _progress_of(state)
        is_at_rest = state.is_automatic and not (state.driving or state.base_left)
        has_stayed = self.pose is not None or (self.has_stood_still and is_unchanged)
        self.has_stood_still = is_at_rest and has_stayed
        return pose

    def note_absence(self) -> None:
        self.has_stood_still = False

    def _pose_in(
        self, state: VehicleState, before: VehicleState | None, routes: NodeMaker | None
    ) -> Pose | None:
        self.was_steered |= not state.is_automatic
        self.has_restarted |= bool(before and before.order_id and not state.order_id)
        if state.agv_position is not None:
            self.may_be_past_its_node = False
            return self.take_position(state, state.agv_position)
        if before and state.last_node_id != before.last_node_id:
            self.may_be_past_its_node = False
        self.may_be_past_its_node |= bool(state.base_left or state.driving)
        if state.distance_since_last_node is not None:
            self.may_be_past_its_node = state.distance_since_last_node > 0
        return self._take_last_node(state, routes)

    def take_position(self, header: Header, position: Position) -> Pose | None:
        if not self.contact.is_latest(header):
            return None
        self.fault = self.contact.fault_of(position)
        self.pose = None if self.fault else position.pose
        self.level = self.contact.maps.level_of(position.map_id)
        return self.pose

    def _take_last_node(self, state: VehicleState, routes: NodeMaker | None) -> Pose | None:
        lanes = routes.lanes if routes and routes.keeps_to_nodes else None
        point = lanes.lanes.nodes.get(state.last_node_id) if lanes else None
        sheet, self.fault = self.contact.maps.sheet, ""
        self.pose = None if point is None else Pose(*sheet.fold(point))
        self.level = sheet.name_at(point) if point and sheet.has_levels else None
        if lanes is None:
            self.fault = "it reports no position, which needs file_nodes_only"
        elif point is None:
            self.fault = "its last node is not in the lane file; drive it onto one"
        return self.pose


def _progress_of(state: VehicleState) -> tuple[str, int]:
    return state.order_id, state.order_update_id
