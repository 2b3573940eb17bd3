"""The devices of a simulated site, and what they do to its robots."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import shapely

from mampd_ros.fleet.building.stations import stop_in
from mampd_ros.fleet.gates.devices import Want
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.model.building.fittings import Lift
from mampd_ros.model.geometry import Point
from mampd_ros.model.order import DROP
from mampd_ros.model.scenario import Scenario
from mampd_ros.model.validation.outlines import Outlines
from mampd_ros.sim.building.devices import Conveyor, Device, Door, LiftCabin
from mampd_ros.sim.robots import SimulatedRobot

REPEAT_SECONDS = 1.0
GRAZE = 1e-3  # metres
IN_A_CABIN = 0.6  # metres from the middle of one that has no size
NEAR_A_DOOR = 1.5  # metres from a body; its last waypoint before the door is nearer

Robots = Mapping[str, SimulatedRobot]


class Premises:
    """Gates go by their numbers. A robot is in one by its true body, with no margin."""

    def __init__(self, scenario: Scenario) -> None:
        self.rides = self.loaded_rides = 0
        self._robots: Robots = {}
        self._said: dict[str, tuple[DeviceSeen, float]] = {}
        self._built: dict[object, Any] = {}  # each device, by what the scenario says of it
        self.rebuild(scenario)

    def rebuild(self, scenario: Scenario) -> None:
        """Devices that are the same go on as they were."""
        building, self.scenario = scenario.building, scenario
        built: dict[object, Any] = {
            lift: LiftCabin(lift, building.sheet) for lift in building.lifts
        }
        built |= {door: Door(door.name, door.open_time) for door in building.doors}
        built |= {
            (station, device): Conveyor(
                device.name, partial(self._seconds_at, station), self._transfer
            )
            for station, device in building.station_devices.items()
        }
        self._built = built = {key: self._built.get(key, new) for key, new in built.items()}
        self.lifts: list[LiftCabin] = [built[lift] for lift in building.lifts]
        self.doors: list[Door] = [*self.lifts, *(built[door] for door in building.doors)]
        self._conveyors = {pair[1].name: built[pair] for pair in building.station_devices.items()}
        self.devices: dict[str, Device] = {**{at.name: at for at in self.doors}, **self._conveyors}
        for cabin in self.lifts:
            cabin.on_arrival = partial(self._carry, cabin.lift)
        self.inside: list[set[str]] = [set() for _ in building.gates]
        self.near: list[set[str]] = [set() for _ in building.gates]
        parts = [(n, gate, at) for n, gate in enumerate(building.gates) for at in gate.outlines]
        self._owners = [(number, gate) for number, gate, _ in parts]
        self._shapes = np.array([_shape_of(at, gate.is_polygon) for _, gate, at in parts], object)
        self._tree = shapely.STRtree(self._shapes)

    def obey(self, wants: Iterable[Want]) -> None:
        for want in (want for want in wants if want.device in self.devices):
            self.devices[want.device].want = want

    def words(self, now: float) -> list[DeviceSeen]:
        """Each says so when it changes, and once a second."""
        due = []
        for word in filter(None, (device.word() for device in self.devices.values())):
            last, time = self._said.get(word.device, (None, -math.inf))
            if word != last or now - time >= REPEAT_SECONDS:
                self._said[word.device] = word, now
                due.append(word)
        return due

    def step(self, seconds: float, robots: Robots) -> None:
        """With the robots that are on the floor."""
        self._robots = robots
        if self._owners:
            self._look()
        for number, door in enumerate(self.doors):
            door.step(seconds, bool(self.in_the_doorway(number)))
        for conveyor in self._conveyors.values():
            conveyor.step(seconds)

    def _look(self) -> None:
        self.inside, self.near = ([set[str]() for _ in self.inside] for _ in range(2))
        names, robots = list(self._robots), list(self._robots.values())
        if not names:
            return
        poses = np.array([(at.pose.x, at.pose.y, at.pose.yaw) for at in robots])
        centres, outlines = shapely.points(poses[:, :2]), Outlines([at.body for at in robots])
        reach = NEAR_A_DOOR + max(at.body.robot_radius for at in robots)
        reach += max(gate.reach for _, gate in self._owners)
        whose, parts = self._tree.query(centres, "dwithin", reach)
        gaps = shapely.distance(outlines.at(whose, poses[whose]), self._shapes[parts])
        for robot, part, gap in zip(whose.tolist(), parts.tolist(), gaps.tolist()):
            number, gate = self._owners[part]
            least = outlines.radii[robot] + gate.reach
            if gap <= least + NEAR_A_DOOR:
                self.near[number].add(names[robot])
            if not gate.by_body:  # the reach of a polygon is only there for errors of position
                gap, least = (
                    self._shapes[part].distance(centres[robot]),
                    gate.reach * (not gate.is_polygon),
                )
            if gap <= max(least - GRAZE, 0.0):
                self.inside[number].add(names[robot])

    def is_in_a_gate(self, centre: Point, radius: float) -> bool:
        reaches = [radius + gate.reach for _, gate in self._owners]
        return bool((shapely.distance(self._shapes, shapely.Point(centre)) < reaches).any())

    def in_the_doorway(self, number: int) -> set[str]:
        """Of a door, or of a lift: those that are in the shaft, and not wholly in the cabin."""
        if number >= len(self.lifts):
            return self.inside[number]
        cabin = self.lifts[number]
        return {
            at for at in self.inside[number] if not self._is_aboard(at, cabin.lift, cabin.level)
        }

    def _is_aboard(self, name: str, lift: Lift, level: int) -> bool:
        robot, building = self._robots[name], self.scenario.building
        middle = lift.cabins[building.floor_of(lift, level) or 0]
        if lift.size is None:
            return math.dist(robot.pose.point, middle) <= IN_A_CABIN
        room, body = shapely.Polygon(lift.outline_at(middle)), robot.body
        corners = [robot.pose.outer(*at) for at in body.footprint or [(0.0, 0.0)]]
        room = room.buffer(GRAZE - (0.0 if body.footprint else body.robot_radius))
        return bool(room.contains(shapely.MultiPoint(corners)))

    def _carry(self, lift: Lift, start: int, end: int) -> None:
        riders = [name for name in self._robots if self._is_aboard(name, lift, start)]
        self.rides, self.loaded_rides = self.rides + 1, self.loaded_rides + bool(riders)
        for name in riders:
            self._robots[name].carry_to(end)

    def _seconds_at(self, station: str, want: Want) -> float:
        return (self.scenario.drop_time_at if want.want == DROP else self.scenario.pick_time_at)(
            station
        )

    def _transfer(self, want: Want) -> bool:
        robot = self._robots.get(want.robots[0]) if want.robots else None
        devices = self.scenario.building.station_devices
        points = (self.scenario.stations[at] for at in devices if devices[at].name == want.device)
        if robot is None or robot.speed:
            return not self._robots  # they are another simulator's
        if min(math.dist(robot.pose.point, at) for at in points) > robot.body.snap_distance:
            return False
        robot.arm.be_served(stop_in(want.request))
        return True


def _shape_of(outline: tuple[Point, ...], is_polygon: bool) -> shapely.Geometry:
    if is_polygon:
        return shapely.Polygon(outline)
    return shapely.LineString(outline) if len(set(outline)) > 1 else shapely.Point(outline[0])
