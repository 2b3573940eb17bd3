"""The floor of a rule that a lane file sets on lanes and nodes, and gives no shape."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import shapely
from shapely.ops import substring

from mampd_ros.model.building.fittings import Outline
from mampd_ros.model.geometry import Point, Pose, heading
from mampd_ros.model.lanes import Lane

GROUP_REACH = 0.1  # metres from its lanes within which a robot's centre counts as on them
BEFORE_A_GROUP = 0.25  # metres; a robot on the node before a lane is not on that lane
BEFORE_A_DOOR, DOOR_PITCH, DOOR_WIDTH = 1.0, 0.5, 0.2  # metres


def line_of(nodes: Mapping[str, Point], lane: Lane) -> list[Point]:
    return [nodes[lane.start], *lane.via, nodes[lane.end]]


def group_outlines(
    nodes: Mapping[str, Point], lanes: Iterable[Lane], members: Iterable[str]
) -> list[Outline]:
    """A node at which two of the lanes meet is a member too."""
    known = [lane for lane in lanes if lane.start in nodes and lane.end in nodes]
    neighbours = defaultdict[str, set[str]](set)
    for lane in known:
        neighbours[lane.start].add(lane.end)
        neighbours[lane.end].add(lane.start)
    inner = {*members, *(node for node, own in neighbours.items() if len(own) > 1)} & nodes.keys()
    outlines: list[Outline] = [(nodes[node],) for node in sorted(inner)]
    for lane in known:
        line = shapely.LineString(line_of(nodes, lane))
        first, last = (
            min(BEFORE_A_GROUP, line.length / 2) * (end not in inner)
            for end in (lane.start, lane.end)
        )
        outlines.append(tuple(substring(line, first, line.length - last).coords))
    return outlines


def lines_across(points: Sequence[Point]) -> list[Outline]:
    """For a door that may be anywhere on a lane. Robots can wait at the lane's ends."""
    line = shapely.LineString(points)
    spare = min(BEFORE_A_DOOR, line.length / 2)
    count = 1 + int(np.ceil((line.length - 2 * spare) / DOOR_PITCH))
    lines: list[Outline] = []
    for metres in np.linspace(spare, line.length - spare, count).tolist():
        here, ahead = (line.interpolate(at).coords[0] for at in (metres, metres + 1e-3))
        frame = Pose(here[0], here[1], heading(here, ahead))
        lines.append((frame.outer(0.0, -DOOR_WIDTH / 2), frame.outer(0.0, DOOR_WIDTH / 2)))
    return lines
