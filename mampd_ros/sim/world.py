"""The floor as it truly is. Safety is judged here, never from what the planner believes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mampd_ros.fleet.robots.tracking import POSES_TO_CONVINCE
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.grid import Array
from mampd_ros.model.scenario import Body, RobotSpec
from mampd_ros.sim.building.judge import GateJudge
from mampd_ros.sim.building.premises import Premises
from mampd_ros.sim.contacts import ContactJudge, Moves
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.motion import braking_distance
from mampd_ros.sim.robots import Disc, SimulatedRobot
from mampd_ros.site.floor.pixels import clearance
from mampd_ros.site.site import Site

TICK = 0.25  # seconds
PUSH_SPEED = 0.6  # of `max_speed`
WALL_GAP = 0.03  # metres that a pushed robot keeps


class Collision(NamedTuple):
    time: float
    one: str
    other: str
    is_excused: bool  # one of them had just been put there, too late for the other to stop


@dataclass
class Push:
    yaw: float
    metres: float
    berth: float  # it ends before it gets this near to another robot


class World:
    def __init__(self, site: Site, faults: Faults, seed: int) -> None:
        self.site, self.faults = site, faults
        self._bodies = [own.body for own in site.kinds]
        self._judge = ContactJudge(site.walls if site.scenario.is_mixed else None)
        self.robots: dict[str, SimulatedRobot] = {}
        self.off_floor: set[str] = set()
        self.unmapped: list[Disc] = []  # robots stop before these
        self.mapped: list[Disc] = []  # and leave these to the planner
        self.pushes: dict[str, Push] = {}
        self.contacts: list[Collision] = []
        self._seed = seed * len(site.scenario.robots)
        self._touching: set[tuple[str, str]] = set()
        self._disturbed_at: dict[str, float] = {}
        self._moved_unseen: set[str] = set()
        self.premises = Premises(site.scenario)
        self.gate_judge = GateJudge(self.premises, self._stopping_time)
        for spec in site.scenario.robots:
            self.add(spec)

    def rebuild(self, site: Site, now: float) -> None:
        """After a reload: it is as its scenario now says, and new robots are put onto it."""
        self.site = site
        self.premises.rebuild(site.scenario)
        self.gate_judge.follow_premises(now)
        for spec in (spec for spec in site.scenario.robots if spec.name not in self.robots):
            self.add(spec)
            self._moved_unseen.add(spec.name)

    def add(self, spec: RobotSpec) -> None:
        body, seed = self.site.scenario.body_of(spec), self._seed + len(self.robots)
        robot = SimulatedRobot(
            spec, body, self.faults, seed, self.site.is_timed, self.site.scenario.sheet
        )
        robot.obstacles = self.unmapped
        self.robots[spec.name] = robot

    @property
    def closest(self) -> float:
        """That two robots' centres have been."""
        return self._judge.closest

    @property
    def reaction_time(self) -> float:
        """Seconds from when a robot is off its path until another has been told to stop."""
        return (POSES_TO_CONVINCE + 2) * TICK + 3 * self.faults.latency

    @property
    def warning_distance(self) -> float:
        """Between centres: whatever appears this far from a robot can be avoided."""
        stopping = max(
            body.max_speed * self.reaction_time + braking_distance(body, body.max_speed)
            for body in self._bodies
        )
        return 2 * max(body.disc for body in self._bodies) + stopping

    @property
    def _stopping_time(self) -> float:
        braking = max(body.max_speed / body.max_acceleration for body in self._bodies)
        return self.reaction_time + braking

    def is_disturbed(self, name: str, now: float) -> bool:
        """Whether it was moved so lately that others may not have been able to stop for it."""
        since = now - self._disturbed_at.get(name, -math.inf)
        return name in self._moved_unseen or since <= self._stopping_time

    def note_seen(self, name: str, now: float) -> None:
        """The planner has got a pose of this robot."""
        if name in self._moved_unseen:
            self._moved_unseen.remove(name)
            self._disturbed_at[name] = now

    def room_at(self, point: Point, but: str | None = None) -> float:
        """The distance to the nearest robot, other than `but`."""
        others = (r for name, r in self.robots.items() if name not in (but, *self.off_floor))
        return min((math.dist(point, other.pose.point) for other in others), default=math.inf)

    def fits_at(self, point: Point, body: Body) -> bool:
        """Whether a robot there is clear of walls, gates and obstacles, however it points."""
        radius = body.robot_radius + WALL_GAP
        discs = self.unmapped + self.mapped
        if any(math.dist(point, centre) < radius + size for centre, size in discs):
            return False
        if self.premises.is_in_a_gate(point, radius):
            return False
        return clearance(self.site.walls, point, point, 2 * radius) >= radius

    def push(self, name: str, yaw: float, metres: float, berth: float | None = None) -> None:
        """Take a robot off its path, as far as walls allow and other robots can stop for it."""
        self.pushes[name] = Push(yaw, metres, self.warning_distance if berth is None else berth)

    def lift(self, name: str) -> None:
        """Switch a robot off, and carry it away."""
        self.off_floor.add(name)
        self.pushes.pop(name, None)
        self.robots[name].broken_for = math.inf

    def set_down(self, name: str, pose: Pose) -> None:
        """Put a robot onto the floor, empty and switched on."""
        robot = self.robots[name]
        robot.pose, robot.broken_for, robot.delayed_for = pose, 0.0, 0.0
        robot.follow([])
        self.off_floor.discard(name)
        self._moved_unseen.add(name)

    def step(self, now: float) -> None:
        names = [name for name in self.robots if name not in self.off_floor]
        before = self._poses(names)
        for name in names:
            if name in self.pushes:
                self._push_on(name)
            else:
                self.robots[name].step(TICK)
        bodies = [self.robots[name].body for name in names]
        self._note_contacts(Moves(names, bodies, before, self._poses(names)), now)
        if self.premises.devices or self.premises.inside:
            present = {name: self.robots[name] for name in names}
            self.premises.step(TICK, present)
            self.gate_judge.look(present, lambda name: self.is_disturbed(name, now), now)

    def _poses(self, names: list[str]) -> Array:
        poses = (self.robots[name].pose for name in names)
        return np.array([(pose.x, pose.y, pose.yaw) for pose in poses]).reshape(-1, 3)

    def _push_on(self, name: str) -> None:
        push, robot = self.pushes[name], self.robots[name]
        metres = min(push.metres, PUSH_SPEED * robot.body.max_speed * TICK)
        point = Pose(*robot.pose.point, push.yaw).outer(metres, 0.0)
        if (
            metres > 0
            and self.fits_at(point, robot.body)
            and self.room_at(point, name) >= push.berth
        ):
            robot.pose = Pose(*point, robot.pose.yaw)
            push.metres -= metres
            self._moved_unseen.add(name)
        else:
            del self.pushes[name]
            robot.step(TICK)

    def _note_contacts(self, moves: Moves, now: float) -> None:
        touching = self._judge.contacts(moves, self.unmapped + self.mapped)
        for one, other in sorted(touching - self._touching):
            is_excused = self.is_disturbed(one, now) or self.is_disturbed(other, now)
            self.contacts.append(Collision(now, one, other, is_excused))
        self._touching = touching
