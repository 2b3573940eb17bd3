"""Turns the many marks of a robot's way into few nodes, and names those and their edges."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from mampd_ros.fleet.reports.courses import Mark
from mampd_ros.fleet.work.stops import FACING
from mampd_ros.model.geometry import Point, heading, project
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.lanes import Lane
from mampd_ros.service.vda5050.wire.orders import Node
from mampd_ros.site.layouts.lane_layout import LaneLayout
from mampd_ros.site.mixed_layout import lanes_under
from mampd_ros.site.site import Site

BACKWARDS = 3.14159265359  # pi, as the standard's schemas bound it
LONGEST_EDGE = 5.0  # metres; a vehicle reports at each node, and perhaps nowhere else
SHORTCUT = 0.1  # of the tolerance: how far an edge may be from the marks that it leaves out
DEVIATION = 0.8  # of the same, so that a vehicle which says it has arrived is seen so too


class NodeMaker:
    """For one kind of robot. Where that turns on the spot, several marks have one point."""

    def __init__(self, site: Site) -> None:
        self.site, self.keeps_to_nodes = site, site.layout.keeps_to_nodes
        self.lanes = lanes_under(site.layout)
        self._yaw_deviation = min(FACING, DEVIATION * site.yaw_tolerance)
        self.deviation = DEVIATION * site.tolerance

    def first_node(self, position: Point, marks: Sequence[Mark]) -> Node:
        """Where an order begins for a vehicle that stands on or just after the first mark."""
        here, lanes = marks[0], self.lanes
        name, point = lanes and lanes.node_at(here.point), here.point
        if lanes and self.keeps_to_nodes:
            name, point = self._node_behind(lanes, marks)
        elif marks[1:] and marks[1].point != point and math.dist(position, point) > self.deviation:
            name, point = None, position
        reach = math.dist(position, point) + self.deviation
        return self._with_actions(
            Node(name or self._name_of(point, None), point, here.number, reach), None
        )._replace(yaw_deviation=self._yaw_deviation, facing=here.facing)

    def name_near(self, point: Point) -> str:
        """Of the node on which a vehicle stands."""
        nodes = self.lanes.lanes.nodes if self.lanes else {}
        name = min(nodes, key=lambda name: math.dist(nodes[name], point), default="")
        is_on_it = name and math.dist(nodes[name], point) <= 2 * self.site.body.tolerance
        return name if is_on_it else self._name_of(point, None)

    def _with_actions(self, node: Node, lane: Lane | None) -> Node:
        if self.lanes is None:
            return node
        file = self.lanes.lanes
        on_lane = file.lane_actions.get(lane.name, ()) if lane else ()
        return node._replace(
            file_actions=file.node_actions.get(node.id, ()), edge_file_actions=on_lane
        )

    def _node_behind(self, lanes: LaneLayout, marks: Sequence[Mark]) -> tuple[str | None, Point]:
        """The node that it stands at, or else the one at which its lane begins."""
        for before, mark in zip(marks, marks[1:]):
            name = lanes.node_at(mark.point)
            if name and math.dist(marks[0].point, mark.point) <= 2 * self.site.body.tolerance:
                return name, mark.point
            lane = lanes.lane_along(before.point, mark.point) if name else None
            if lane:
                return lane.start, lanes.lanes.nodes[lane.start]
        return lanes.node_at(marks[0].point), marks[0].point

    def nodes_after(self, start: Node, marks: Sequence[Mark]) -> Iterator[Node]:
        """Through those of the marks that come after it. The last one is always a node."""
        ahead = [mark for mark in marks if mark.number > start.mark]
        passed, facing = list[Mark](), start.facing
        for mark, following in zip(ahead, [*ahead[1:], None]):
            passed.append(mark)
            way = [Mark(start.mark, start.point, math.inf, facing=facing), *passed]
            if self._is_node(way, following):
                node = self._oriented(self._node_at(start, passed), way)
                if not self._is_idle(start, node, passed):
                    yield node
                start, passed, facing = node, [], mark.facing

    def _is_idle(self, start: Node, node: Node, passed: list[Mark]) -> bool:
        """Whether a node asks nothing more of the vehicle than the one before."""
        if self.keeps_to_nodes:
            return node.id == start.id and len(passed) == 1
        return node.point == start.point and node.yaw is None and not passed[-1].has_stops

    def _oriented(self, node: Node, way: list[Mark]) -> Node:
        """`way` begins at the node before."""
        if not self.site.body.is_oriented:
            return node
        moves = [pair for pair in pairwise(way) if pair[0].point != pair[1].point]
        is_backwards = any(mark.is_backwards_from(before) for before, mark in moves)
        before, mark = way[-2:]
        has_turned = before.point == mark.point and mark.facing != TURNING
        return node._replace(
            yaw=mark.facing if has_turned else None,
            orientation=BACKWARDS * is_backwards if moves else None,
            yaw_deviation=self._yaw_deviation,
            facing=mark.facing,
        )

    def _is_node(self, way: list[Mark], following: Mark | None) -> bool:
        (start, *passed), (before, mark) = way, way[-2:]
        if self.site.body.is_oriented and following is not None and not mark.has_stops:
            if following.point == mark.point:
                return False
            shifts = following.is_backwards_from(mark) != mark.is_backwards_from(before)
            if shifts or before.point == mark.point:
                return True
        if self.lanes and self.lanes.node_at(mark.point):
            return True
        if self.keeps_to_nodes:
            return False
        if following is None or mark.has_stops or following.limit != mark.limit:
            return True
        edge, most = (start.point, following.point), SHORTCUT * self.site.tolerance
        return math.dist(*edge) > LONGEST_EDGE or any(
            project(skipped.point, *edge)[1] > most for skipped in passed
        )

    def _node_at(self, start: Node, passed: list[Mark]) -> Node:
        mark = passed[-1]
        before = next((at.point for at in passed[::-1] if at.point != mark.point), start.point)
        lane = (
            self.lanes.lane_along(before, mark.point)
            if self.lanes and before != mark.point
            else None
        )
        name = (self.lanes and self.lanes.node_at(mark.point)) or self._name_of(mark.point, lane)
        edge = f"{start.id}-{name}"
        if lane and self.lanes:
            ends = (self.lanes.lanes.nodes[end] for end in (lane.start, lane.end))
            gaps = map(math.dist, ends, (start.point, mark.point))
            is_whole = self.keeps_to_nodes or max(gaps) <= 2 * self.site.body.tolerance
            edge = (
                lane.name if is_whole else f"{lane.name}:{_code(start.point)}:{_code(mark.point)}"
            )
        arrival = start.arrival if before == mark.point else heading(before, mark.point)
        arrival = arrival if mark.facing == TURNING else mark.facing
        speed = min(self.site.body.max_speed, *(own.limit for own in passed))
        return self._with_actions(
            Node(name, mark.point, mark.number, self.deviation, edge, speed, arrival=arrival), lane
        )

    def _name_of(self, point: Point, lane: Lane | None) -> str:
        return f"{lane.name}:{_code(point)}" if lane else _code(point)


def _code(point: Point) -> str:
    """In millimetres."""
    return f"{round(1000 * point[0])}_{round(1000 * point[1])}"
