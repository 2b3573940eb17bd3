"""Simulated robots and devices as a planner meets them: through their radio links."""

import random

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.requests.inputs import ChargeSeen, Input, PoseSeen
from mampd_ros.sim.batteries import REPORT_SECONDS, Batteries
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.link import Link
from mampd_ros.sim.world import TICK, World
from mampd_ros.site.site import Site


class Crew:
    """Each tick: `step`, `hear`, then `send` what the planner says, and `deliver`."""

    def __init__(
        self, site: Site, faults: Faults, settings: Settings, has_devices: bool = True
    ) -> None:
        """Without devices of its own, a robot is on the level that the planner tells it."""
        self.has_devices = has_devices
        self.faults, self.confirms_stops = faults, settings.confirm_stops
        self.world = World(site, faults, settings.seed)
        self.batteries = Batteries(self.world) if site.scenario.battery else None
        self._chance = random.Random(settings.seed)
        self._links: dict[str, tuple[Link, Link]] = {}  # to each robot, and from it
        self._to_devices, self._from_devices = (Link(faults, self._chance) for _ in range(2))

    def _rebuild(self, site: Site, now: float) -> None:
        self.world.rebuild(site, now)
        if site.scenario.battery and self.batteries is None:
            self.batteries = Batteries(self.world)

    def _links_of(self, name: str) -> tuple[Link, Link]:
        if name not in self._links:
            self._links[name] = Link(self.faults, self._chance), Link(self.faults, self._chance)
        return self._links[name]

    def step(self, now: float) -> None:
        self.world.step(now)
        if self.batteries:
            self.batteries.step()

    def hear(self, now: float, is_heard: bool = True) -> list[Input]:
        """A message arrives at the tick that is nearest to when it is due."""
        heard: list[Input] = []
        for name, robot in self.world.robots.items():
            _, link = self._links_of(name)
            pose = robot.report()
            if pose is not None:
                link.send(PoseSeen(name, pose, now, now), now, reliable=False)
            is_due = pose is not None and now % REPORT_SECONDS < TICK
            if is_due and self.batteries and self.batteries.battery_of(robot):
                link.send(
                    ChargeSeen(name, self.batteries.levels.get(name, 1.0)), now, reliable=False
                )
            for result in robot.results(TICK):
                link.send(result, now)
            for message in link.receive(now + TICK / 2):
                if is_heard and isinstance(message, PoseSeen):
                    self.world.note_seen(name, now)
                    message = PoseSeen(name, message.pose, now, message.stamp)
                heard.append(message)
        for word in self.world.premises.words(now) if self.has_devices else ():
            self._from_devices.send(word, now, reliable=False)
        words = self._from_devices.receive(now + TICK / 2)
        for word in words if is_heard else ():
            self.world.gate_judge.note_heard(word, now)
        return heard + words if is_heard else []

    def send(self, update: Update, now: float) -> None:
        if update.is_reloaded and update.site:
            self._rebuild(update.site, now)
        for name, stops in update.stops.items() if self.confirms_stops or self.batteries else ():
            self._links_of(name)[0].send({"stops": stops}, now)
        for name, view in () if self.has_devices else update.levels.items():
            self.world.robots[name].carry_to(self.world.site.scenario.sheet.number_of(view.level))
        for want in (update.wants or ()) if self.has_devices else ():
            self._to_devices.send(want, now, reliable=False)
        for name, limits in update.limits.items():
            self._links_of(name)[0].send({"limits": limits.pieces}, now)
        for name, path in update.paths.items():
            self._links_of(name)[0].send({"path": path}, now)

    def deliver(self, now: float) -> None:
        for name, robot in self.world.robots.items():
            for message in self._links_of(name)[0].receive(now + TICK / 2):
                if "path" in message:
                    robot.follow(message["path"])
                elif "limits" in message:
                    robot.keep_to(message["limits"])
                else:
                    robot.take_stops(message["stops"], self.confirms_stops)
        self.world.premises.obey(self._to_devices.receive(now + TICK / 2))
