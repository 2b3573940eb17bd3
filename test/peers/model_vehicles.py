"""Model vehicles under master control, with a broker in memory and a clock that runs fast."""

import json
import math
import random
from collections import Counter, deque
from dataclasses import replace
from itertools import combinations, cycle

import numpy as np
from paho.mqtt.client import topic_matches_sub

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.order import Order
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.vda5050.broker import Message
from mampd_ros.service.vda5050.master import Master
from mampd_ros.sim.contacts import ContactJudge, Moves
from mampd_ros.sim.workers import Counted
from mampd_ros.site.site import Site
from peers.model_vehicle import TICK, ModelVehicle
from peers.vehicle_wire import prefix_of


class Slow(Counted):
    """A result is there only after so many looks at it."""

    looks = 0

    def start(self, work):
        future, looks = super().start(work), iter(range(self.looks))
        future.done = lambda: next(looks, None) is None
        return future


class Air:
    """A broker with its vehicles. It keeps what they say on `connection` and `factsheet`."""

    error, secrets = "", ()

    def __init__(self, loss=0.0, delay=0.0, seed=0):
        self.loss, self.delay, self.chance, self.now = loss, delay, random.Random(seed), 1e9
        self.up, self.down, self.patterns, self.retained = deque(), deque(), [], {}
        self.vehicles = {}

    def add(self, spec, make=ModelVehicle):
        self.vehicles[spec.name] = vehicle = make(spec, self.send, lambda: self.now)
        return vehicle

    def subscribe(self, pattern):
        if pattern not in self.patterns:
            self.patterns.append(pattern)
            kept = (at for at in self.retained.items() if topic_matches_sub(pattern, at[0]))
            self.up.extend((self.now, Message(*message, True)) for message in kept)

    def send(self, vehicle, topic, data):
        payload = data if isinstance(data, bytes) else json.dumps(data).encode()
        path = f"{prefix_of(vehicle.version)}/acme/{vehicle.name}/{topic}"
        if topic in ("connection", "factsheet"):
            self.retained[path] = payload
        if topic == "connection" or self.chance.random() >= self.loss:
            self.up.append((self.now + self.delay, Message(path, payload)))

    def publish(self, topic, payload):
        *_, name, last = topic.split("/")
        vehicle = self.vehicles.get(name)
        is_heard = vehicle and topic.startswith(prefix_of(vehicle.version))
        if is_heard and self.chance.random() >= self.loss:
            self.down.append((self.now + self.delay, (name, last, json.loads(payload))))

    def _due(self, line):
        while line and line[0][0] <= self.now:
            yield line.popleft()[1]

    def take(self):
        return list(self._due(self.up))

    def connect(self, name, is_online):
        self.vehicles[name].connect("ONLINE" if is_online else "CONNECTIONBROKEN")

    def step(self):
        self.now += TICK
        for name, topic, data in self._due(self.down):
            if self.vehicles[name].is_online:
                self.vehicles[name].receive(topic, data)
        for vehicle in self.vehicles.values():
            vehicle.step()


class Yard(Air):
    """Waiting fails as soon as two vehicles touch. `makes` are the vehicles' classes, in turn."""

    def __init__(self, site, loss=0.0, delay=0.0, seed=0, makes=(ModelVehicle,), **vehicle):
        super().__init__(loss, delay, seed)
        self.shared, self.makes = Vehicle("acme", **vehicle), cycle(makes)
        self.written = scenario = self._with_vehicles(site.scenario)
        self.judge, self.site = ContactJudge(site.walls), Site(scenario, driven=True)
        self.journal, self.is_down, self.workers = Journal(), False, Slow(seed)
        for spec in scenario.robots:
            self.add(spec, next(self.makes))
        self.restart()

    def _with_vehicles(self, scenario):
        kinds = {name: replace(kind, vehicle=self.shared) for name, kind in scenario.kinds.items()}
        return replace(scenario, vehicle=self.shared, kinds=kinds)

    def restart(self):
        self.journal.discard()
        self.up.clear()
        self.patterns.clear()
        settings = Settings(progress_source=VEHICLES, confirm_stops=True)
        self.runtime = Runtime(
            self.site.scenario,
            settings,
            self.journal,
            self.workers,
            self.now,
            self.site,
            read_scenario=lambda: self.written,
        )
        self.master, self.fleet_api = Master(self.runtime, self), FleetApi(self.runtime)

    def step(self):
        super().step()
        if not self.is_down:
            self.master.before_step(self.now)
            self.master.after_step(self.runtime.step(self.now), self.now)
        self.check_bodies()

    def check_bodies(self):
        scenario = self.site.scenario
        poses = np.array([(*vehicle.point, vehicle.yaw) for vehicle in self.vehicles.values()])
        if scenario.is_mixed:
            bodies = list(map(scenario.body_of, scenario.robots))
            assert not self.judge.contacts(Moves(list(self.vehicles), bodies, poses, poses), ())
        for one, other in combinations(self.vehicles.values(), 2):
            assert math.dist(one.point, other.point) >= 2 * self.site.body.robot_radius

    def until(self, condition, seconds=600):
        end = self.now + seconds
        while not condition():
            views = self.runtime.snapshot().robots if self.now >= end else ()
            assert self.now < end, ([(v.name, v.state, v.reason) for v in views], self.problems())
            self.step()

    def wait(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end, seconds + 1)

    def order(self, name, items, **more):
        self.fleet_api.take_orders([Order(name, tuple(items), **more)], self.now)

    def command(self, action, **fields):
        command = Command(f"{action}{self.chance.random()}", action, **fields)
        return self.fleet_api.take_commands([command], self.now)[0].result().answer

    def reload(self, scenario):
        """If that is taken, the vehicles that are new are switched on."""
        self.written, command = self._with_vehicles(scenario), Command(f"{self.now}", "reload")
        [receipt] = self.fleet_api.take_commands([command], self.now)
        self.until(lambda: self._follow_site() or receipt.done(), 30)
        return receipt.result().answer

    def _follow_site(self):
        self.site = self.runtime.current.site
        for spec in (at for at in self.site.scenario.robots if at.name not in self.vehicles):
            self.add(spec, next(self.makes))

    def finish(self, seconds=600):
        self.until(lambda: not self.runtime.fleet.book.jobs, seconds)

    def view(self, name):
        return next(robot for robot in self.runtime.snapshot().robots if robot.name == name)

    def problems(self):
        return self.master.problems(self.now)

    def handled(self):
        return Counter(entry for vehicle in self.vehicles.values() for entry in vehicle.handled)

    def refused(self):
        return [fault for vehicle in self.vehicles.values() for fault in vehicle.refused]


def rough_shift(site, seed, orders=8, makes=(ModelVehicle,)):
    """Orders amid lost and late messages, outages, restarts and pauses. Returns what went wrong."""
    yard, chance = (
        Yard(site, loss=0.1, delay=0.1 * (seed % 3), seed=seed, makes=makes),
        random.Random(seed),
    )
    names, scenario, yard.workers.looks = list(yard.vehicles), site.scenario, 5 * (seed % 4)
    for vehicle in yard.vehicles.values():
        vehicle.stops_at_nodes = chance.random() < 0.5
    for number in range(orders):
        yard.order(
            f"o{number}",
            [chance.choice([*scenario.items])],
            station=chance.choice([*scenario.stations]),
        )
        yard.wait(chance.uniform(0, 15))
        name, fault = chance.choice(names), chance.choice(["offline", "reboot", "planner", "pause"])
        if fault == "planner":
            yard.is_down = True
            yard.wait(chance.uniform(0, 5))
            yard.is_down = False
            yard.restart()
        elif fault == "pause":
            yard.command("pause", robot=name)
            yard.wait(chance.uniform(0, 5))
            yard.command("resume", robot=name)
        else:
            yard.connect(name, False)
            yard.wait(chance.uniform(1, 8))
            if fault == "reboot":
                yard.vehicles[name].reboot()
            yard.connect(name, True)
    end = yard.now + 900
    while yard.runtime.fleet.book.jobs and yard.now < end:
        yard.wait(5)
        for name in names:  # a vehicle that restarts at home cannot be told from one that is lost
            yard.command("confirm_pose", robot=name)
            for stop in yard.master.pilots[name].errands.doubts:  # its loads had never changed
                is_done = (stop.order, "0", stop.kind) in yard.handled()
                yard.command("settle", stop=stop.id, done=is_done)
    yard.finish(1)
    once = Counter((f"o{n}", "0", kind) for n in range(orders) for kind in ("pick", "drop"))
    refusals = (fault for at in yard.vehicles.values() if not at.is_odd for fault in at.refused)
    return [*(yard.handled() - once), *(once - yard.handled()), *refusals]
