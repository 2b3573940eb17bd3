"""What a reader has found in a lane file so far."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from mampd_ros.formats.lanes.lane_floor import GROUP_REACH, group_outlines
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.building.fittings import DOOR, OPEN_TIME, ZONE, Gate, Outline
from mampd_ros.model.errors import FieldError, some
from mampd_ros.model.geometry import Point
from mampd_ros.model.lanes import Cabin, Landmark, Lane, LaneAction, Lanes

NAMED = 3


class Findings:
    """Refuses a file as soon as it is past a limit, before all its curves have been drawn."""

    def __init__(self) -> None:
        self.nodes: dict[str, Point] = {}
        self.lanes: list[Lane] = []
        self._corners = 0
        self._landmarks: list[Landmark] = []
        self._yaws: dict[str, float] = {}
        self.node_actions: dict[str, tuple[LaneAction, ...]] = {}
        self.lane_actions: dict[str, tuple[LaneAction, ...]] = {}
        self.cabins: list[Cabin] = []
        self.map_ids: dict[str, str] = {}
        self._doors = defaultdict[str, list[Outline]](list)
        self._groups = defaultdict[str, list[Outline]](list)
        self._ignored = Counter[str]()
        self._unkept = defaultdict[str, dict[str, None]](dict)
        self._options: list[str] = []
        self._doubts: list[str] = []
        self._faults: dict[str, None] = {}

    def add_node(self, name: Value, point: Point) -> None:
        if name.id() in self.nodes:
            name.fail(f"the node {shown(name.id())} is given twice")
        self.nodes[name.id()] = point

    def add_lane(self, lane: Lane) -> None:
        self.lanes.append(lane)
        self._corners += len(lane.via)
        limits.require_at_most(len(self.lanes), limits.LANES, "lanes")
        limits.require_at_most(self._corners, limits.LANE_CORNERS, "corners of lanes")

    def add_landmark(self, name: str, role: str, nodes: Collection[str]) -> None:
        self._landmarks.append(Landmark(name, role, tuple(nodes)))

    def add_yaw(self, node: str, yaw: float) -> None:
        self._yaws[node] = yaw

    def add_door(self, name: str, lines: Iterable[Outline]) -> None:
        self._doors[name] += lines

    def add_group(self, name: str, lanes: Iterable[Lane], nodes: Iterable[str]) -> None:
        """Of lanes and nodes that hold one robot between them."""
        self._groups[name] += group_outlines(self.nodes, lanes, nodes)

    def ignore(self, what: str, count: int = 1) -> None:
        """It sets robots no rule."""
        self._ignored[what] += count

    def break_rule(self, what: str, where: str) -> None:
        """Robots will not keep to it."""
        self._unkept[what][where] = None

    def pass_over(self, what: str, others: Collection[str], key: str) -> None:
        """The scenario's `key` could have chosen one of the `others`."""
        if others:
            self._options.append(f"the other {what} ({some(others)}; choose with `{key}`)")

    def doubt(self, sentence: str) -> None:
        self._doubts.append(sentence)

    @contextmanager
    def unless_faulty(self) -> Iterator[None]:
        """For what the lanes can do without. A fault in it is named, and the rest is still read."""
        try:
            yield
        except FieldError as error:
            self._faults[error.field] = None

    def result(self) -> Lanes:
        ignored = [f"{what} ({count})" for what, count in self._ignored.items() if count]
        unkept = [f"{what} ({some(places, NAMED)})" for what, places in self._unkept.items()]
        faults = [f"fields that cannot be read ({some(self._faults, NAMED)})"] * bool(self._faults)
        notes = [*ignored, *faults, *self._options], unkept, self._doubts
        gates = [
            Gate(name, DOOR, tuple(dict.fromkeys(lines)), open_time=OPEN_TIME)
            for name, lines in self._doors.items()
        ]
        gates += [
            Gate(name, ZONE, tuple(dict.fromkeys(lines)), reach=GROUP_REACH, by_body=False, most=1)
            for name, lines in self._groups.items()
            if lines
        ]
        return Lanes(
            self.nodes,
            self.lanes,
            *notes,
            self._landmarks,
            self._yaws,
            self.node_actions,
            self.lane_actions,
            gates,
            self.cabins,
            self.map_ids,
        )
