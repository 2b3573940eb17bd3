"""Vehicles that keep strictly to VDA 5050, a broker in memory, and a clock that runs fast."""

import json
import math
import random
from collections import Counter, deque
from dataclasses import replace
from itertools import combinations

import numpy as np

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.geometry import heading
from mampd_ros.model.order import Order
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.vda5050.broker import Message
from mampd_ros.service.vda5050.master import Master
from mampd_ros.sim.contacts import ContactJudge, Moves
from mampd_ros.sim.workers import Counted
from mampd_ros.site.site import Site

TICK = 0.1
OVER = ("FINISHED", "FAILED")


class ModelVehicle:
    """It reports only on events and every 30 s, and stops at once when it is cancelled."""

    def __init__(self, spec, send):
        self.name, self.send, self.point, self.yaw = (
            spec.name,
            send,
            spec.start.point,
            spec.start.yaw,
        )
        self.version, self.mode, self.is_online, self.charge = (
            "2.1.0",
            "AUTOMATIC",
            True,
            100 * spec.charge,
        )
        self.load, self.handled, self.refused, self.orders, self.asked = 0, [], [], [], []
        self.ignores, self.fails_next, self.refuses, self.omits, self.more = (), 0, False, (), {}
        self.stops_at_nodes, self.last, self.map_id = False, ("", 0), "m"
        self.reboot()

    def reboot(self):
        self.order, self.update, self.route, self.actions, self.errors = "", 0, [], {}, []
        self.paused = self.charging = False
        self.work, self.worked, self.cancelling, self.quiet = [], 0.0, None, math.inf

    @property
    def is_driving(self):
        return bool(self.route and self.route[0]["released"] and not (self.work or self.paused))

    def report(self):
        self.quiet = 0.0
        state = {
            "version": self.version,
            "orderId": self.order,
            "orderUpdateId": self.update,
            "lastNodeId": self.last[0],
            "lastNodeSequenceId": self.last[1],
            "nodeStates": [{"released": node["released"]} for node in self.route],
            "actionStates": [{"actionId": k, "actionStatus": v} for k, v in self.actions.items()],
            "driving": self.is_driving,
            "paused": self.paused,
            "batteryState": {"batteryCharge": self.charge, "charging": self.charging},
            "operatingMode": self.mode,
            "errors": self.errors,
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
            "agvPosition": dict(
                zip("xy", self.point), theta=self.yaw, mapId=self.map_id, positionInitialized=True
            ),
            "loads": [{}] * self.load,
        }
        if self.is_online:
            self.send(
                self, "state", {k: v for k, v in (state | self.more).items() if k not in self.omits}
            )

    def _fault_of(self, order):
        first, position = order["nodes"][0], order["nodes"][0]["nodePosition"]
        if self.refuses or self.charging or self.cancelling:
            return "not now"
        if any(node["nodePosition"]["mapId"] != self.map_id for node in order["nodes"]):
            return "another map"
        if order["orderId"] == self.order:
            base = [(n["nodeId"], n["sequenceId"]) for n in self.route if n["released"]]
            joins = (first["nodeId"], first["sequenceId"]) == (base[-1] if base else self.last)
            return "" if joins and order["orderUpdateId"] > self.update else "does not join"
        if self.route or self.work or first["sequenceId"]:
            return "busy"
        is_near = (
            math.dist(self.point, (position["x"], position["y"])) <= position["allowedDeviationXY"]
        )
        return "" if is_near else "too far"

    def take_order(self, order):
        if (order["orderId"], order["orderUpdateId"]) == (self.order, self.update):
            return
        if fault := self._fault_of(order):
            self.refused.append(fault)
            references = [{"referenceKey": "orderId", "referenceValue": order["orderId"]}]
            self.errors = [
                {"errorType": "orderError", "errorLevel": "WARNING", "errorReferences": references}
            ]
            return self.report()
        self.orders.append(order)
        nodes = order["nodes"]
        for node, edge in zip(nodes[1:], order["edges"]):
            node["speed"], node["orientation"] = edge["maxSpeed"], edge.get("orientation")
        is_new = order["orderId"] != self.order
        self.order, self.update, self.errors = order["orderId"], order["orderUpdateId"], []
        self.route = [node for node in self.route if node["released"]] + nodes[1:]
        self.actions = {} if is_new else self.actions
        self.actions |= {
            a["actionId"]: "WAITING" for n in nodes[not is_new :] for a in n["actions"]
        }
        return self._arrive(nodes[0]) if is_new else self.report()

    def take_instant(self, action):
        kind, name = action["actionType"], action["actionId"]
        self.asked.append(kind)
        if kind in self.ignores:
            return
        self.actions[name] = "FINISHED"
        self.paused = {"startPause": True, "stopPause": False}.get(kind, self.paused)
        self.charging &= kind != "stopCharging"
        if kind == "initPosition":
            given = {at["key"]: at["value"] for at in action["actionParameters"]}
            self.point, self.yaw, self.map_id = (
                (given["x"], given["y"]),
                given["theta"],
                given["mapId"],
            )
            self.last = given["lastNodeId"], 0
        if kind == "cancelOrder":
            rolls_on = (
                self.stops_at_nodes and self.route and self.route[0]["released"] and not self.work
            )
            self.clear([self.route[0] | {"actions": []}] if rolls_on else [])
            if rolls_on:
                self.actions[name], self.cancelling = "RUNNING", name
        self.report()

    def clear(self, route=()):
        self.actions = {k: v if v in OVER else "FAILED" for k, v in self.actions.items()}
        self.route, self.work, self.worked = list(route), [], 0.0

    def _arrive(self, node):
        self.last, self.work = (node["nodeId"], node["sequenceId"]), list(node["actions"])
        self.yaw = node["nodePosition"].get("theta", self.yaw)
        if self.cancelling:
            self.actions[self.cancelling], self.cancelling = "FINISHED", None
        self.report()

    def step(self):
        self.quiet += TICK
        self.charge = min(self.charge + TICK * self.charging, 100)
        if self.work and not self.paused:
            self._do(self.work[0])
        elif self.is_driving:
            node = self.route[0]
            (x, y), goal = self.point, (node["nodePosition"]["x"], node["nodePosition"]["y"])
            if node["orientation"] is not None and math.dist(self.point, goal) > 1e-3:
                self.yaw = math.remainder(heading((x, y), goal) + node["orientation"], math.tau)
            share = min(TICK * node["speed"] / max(math.dist(self.point, goal), 1e-9), 1)
            self.point = x + share * (goal[0] - x), y + share * (goal[1] - y)
            if share == 1:
                self._arrive(self.route.pop(0))
        if self.quiet >= (5 if self.charging else 30):
            self.report()

    def _do(self, action):
        self.actions[action["actionId"]], self.worked = "RUNNING", self.worked + TICK
        if self.worked < 1:
            return
        kind, fails = action["actionType"], self.fails_next > 0
        self.actions[action["actionId"]] = "FAILED" if fails else "FINISHED"
        self.work, self.worked, self.fails_next = self.work[1:], 0.0, self.fails_next - fails
        self.charging = kind == "startCharging" and not fails
        if kind != "startCharging" and "actionDescription" in action and not fails:
            self.load += 1 if kind == "pick" else -1
            self.handled.append(tuple(action["actionDescription"].rsplit("/", 3)[:3]))
        self.report()


class Slow(Counted):
    """A result is there only after so many looks at it."""

    looks = 0

    def start(self, work):
        future, looks = super().start(work), iter(range(self.looks))
        future.done = lambda: next(looks, None) is None
        return future


class Yard:
    """It is the broker too. Waiting fails as soon as two vehicles touch."""

    error = ""

    def __init__(self, site, loss=0.0, delay=0.0, seed=0, **vehicle):
        shared = Vehicle("acme", **vehicle)
        kinds = {name: replace(kind, vehicle=shared) for name, kind in site.scenario.kinds.items()}
        scenario = replace(site.scenario, vehicle=shared, kinds=kinds)
        self.judge = ContactJudge(site.walls)
        self.site, self.loss, self.delay = Site(scenario, driven=True), loss, delay
        self.chance, self.now, self.journal = random.Random(seed), 1e9, Journal()
        self.up, self.down, self.is_down, self.workers = deque(), deque(), False, Slow(seed)
        self.vehicles = {spec.name: ModelVehicle(spec, self.send) for spec in scenario.robots}
        self.restart()

    def restart(self):
        self.journal.discard()
        self.up.clear()
        settings = Settings(progress_source=VEHICLES, confirm_stops=True)
        self.runtime = Runtime(
            self.site.scenario, settings, self.journal, self.workers, self.now, self.site
        )
        self.master, self.fleet_api = Master(self.runtime, self), FleetApi(self.runtime)

    def subscribe(self, pattern):
        self.pattern = pattern

    def send(self, vehicle, topic, data):
        payload = data if isinstance(data, bytes) else json.dumps(data).encode()
        if topic == "connection" or self.chance.random() >= self.loss:
            self.up.append(
                (self.now + self.delay, Message(f"uagv/v2/acme/{vehicle.name}/{topic}", payload))
            )

    def publish(self, topic, payload):
        if self.chance.random() >= self.loss:
            self.down.append((self.now + self.delay, (*topic.split("/")[-2:], json.loads(payload))))

    def _due(self, line):
        while line and line[0][0] <= self.now:
            yield line.popleft()[1]

    def take(self):
        return list(self._due(self.up))

    def connect(self, name, is_online):
        vehicle = self.vehicles[name]
        vehicle.is_online = is_online
        state = "ONLINE" if is_online else "CONNECTIONBROKEN"
        self.send(vehicle, "connection", {"version": vehicle.version, "connectionState": state})

    def step(self):
        self.now += TICK
        for name, topic, data in self._due(self.down):
            if self.vehicles[name].is_online and topic == "order":
                self.vehicles[name].take_order(data)
            elif self.vehicles[name].is_online:
                self.vehicles[name].take_instant(data["actions"][0])
        for vehicle in self.vehicles.values():
            vehicle.step()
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
        return self.fleet_api.take_commands([command], self.now)[0].answer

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


def rough_shift(site, seed, orders=8):
    """Orders amid lost and late messages, outages, restarts and pauses. Returns what went wrong."""
    yard, chance = Yard(site, loss=0.1, delay=0.1 * (seed % 3), seed=seed), random.Random(seed)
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
    return [*(yard.handled() - once), *(once - yard.handled()), *yard.refused()]
