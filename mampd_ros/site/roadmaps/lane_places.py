"""The places that a lane file names: its nodes, stations, chargers and parking places."""

from collections import Counter
from typing import NamedTuple

from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Lanes
from mampd_ros.site.roadmaps.lane_net import groups_of


class NamedPlace(NamedTuple):
    point: Point
    yaw: float | None = None
    roles: frozenset[str] = frozenset()
    group: int = 0  # equal for places that can each be reached from the other


def named_places(lanes: Lanes) -> dict[str, NamedPlace]:
    """Those on a lane. Of a landmark's nodes, the first is taken that has the largest group."""
    groups = groups_of(lanes)
    sizes, used = (
        Counter(groups.values()),
        {end for at in lanes.lanes for end in (at.start, at.end)},
    )

    def place_at(node: str, roles: frozenset[str] = frozenset()) -> NamedPlace:
        return NamedPlace(lanes.nodes[node], lanes.yaws.get(node), roles, groups[node])

    marked: dict[str, NamedPlace] = {}
    for name, role, nodes in lanes.landmarks:
        node = max(
            (at for at in nodes if at in used), key=lambda at: sizes[groups[at]], default=None
        )
        if node is None:
            continue
        place = marked.setdefault(name, place_at(node))
        if place.point == lanes.nodes[node]:
            marked[name] = place._replace(roles=place.roles | {role})
    return {node: place_at(node) for node in lanes.nodes if node in used} | marked
