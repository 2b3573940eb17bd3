"""The lanes that a site has drawn, whichever file they came from."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mampd_ros.model.building.fittings import Gate
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.vehicle import Parameters

STATION, CHARGER, PARKING = "station", "charger", "parking"


class Lane(NamedTuple):
    """One direction of travel between two nodes."""

    name: str
    start: str
    end: str
    via: tuple[Point, ...] = ()  # the corners of its polyline; a curve is a fine one
    max_speed: float = float("inf")  # metres per second
    speed_share: float = 1.0  # of the robots' own top speed
    is_backwards: bool = False  # a robot that can reverse must do so here
    is_forwards: bool = False  # it must not


class Landmark(NamedTuple):
    """A place to which the file gives a purpose. It may be served from any of its nodes."""

    name: str
    role: str
    nodes: tuple[str, ...]


class LaneAction(NamedTuple):
    """For VDA 5050 vehicles. One that is not required only has parameters for ours of its type."""

    type: str
    blocking: str
    parameters: Parameters
    is_required: bool


class Cabin(NamedTuple):
    """A lift, as the file has it on one level."""

    lift: str
    middle: Point
    size: tuple[float, float] | None = None
    yaw: float | None = None
    height: float = 0.0  # of the level; it only says in which order the lift's floors come


@dataclass(frozen=True, eq=False)
class Lanes:
    nodes: dict[str, Point]
    lanes: list[Lane]
    ignored: list[str] = field(default_factory=list)  # what else the file holds, in words
    unkept: list[str] = field(default_factory=list)  # the same for rules that robots may break
    doubts: list[str] = field(default_factory=list)  # sentences on what it may not mean
    landmarks: list[Landmark] = field(default_factory=list)
    yaws: dict[str, float] = field(default_factory=dict)  # the way to face at a stop on a node
    node_actions: dict[str, tuple[LaneAction, ...]] = field(default_factory=dict)
    lane_actions: dict[str, tuple[LaneAction, ...]] = field(default_factory=dict)
    gates: list[Gate] = field(default_factory=list)  # these two if the file is taken whole
    cabins: list[Cabin] = field(default_factory=list)
    map_ids: dict[str, str] = field(default_factory=dict)  # of VDA 5050 vehicles, by node

    def line_of(self, lane: Lane) -> list[Point]:
        return [self.nodes[lane.start], *lane.via, self.nodes[lane.end]]

    def placed_at(self, origin: Pose) -> "Lanes":
        """With the file's origin at that pose in the map frame."""
        nodes = {name: origin.outer(*point) for name, point in self.nodes.items()}
        lanes = [
            lane._replace(via=tuple(origin.outer(*point) for point in lane.via))
            for lane in self.lanes
        ]
        yaws = {name: math.remainder(yaw + origin.yaw, math.tau) for name, yaw in self.yaws.items()}
        gates = [
            replace(
                gate,
                outlines=tuple(tuple(origin.outer(*at) for at in own) for own in gate.outlines),
            )
            for gate in self.gates
        ]
        cabins = [
            at._replace(
                middle=origin.outer(*at.middle), yaw=None if at.yaw is None else at.yaw + origin.yaw
            )
            for at in self.cabins
        ]
        return replace(self, nodes=nodes, lanes=lanes, yaws=yaws, gates=gates, cabins=cabins)
