"""A vehicle that keeps strictly to its version of VDA 5050, in simulated time."""

import math
from datetime import datetime, timezone

from mampd_ros.model.geometry import heading
from peers.vehicle_wire import as_said, as_understood, faults_of

TICK = 0.1
OVER = ("FINISHED", "FAILED")


class ModelVehicle:
    """It reports only on events and every 30 s, and stops at once when it is cancelled."""

    version, is_odd, factsheet = "2.1.0", False, {}
    work_time = 1.0

    def __init__(self, spec, send, clock):
        self.name, self.send, self.clock = spec.name, send, clock
        self.point, self.yaw, self.charge = spec.start.point, spec.start.yaw, 100 * spec.charge
        self.mode, self.is_online, self.connection, self.sent = "AUTOMATIC", True, None, 0
        self.instant_ids, self.responses = set(), {}
        self.load, self.handled, self.refused, self.orders, self.asked = 0, [], [], [], []
        self.ignores, self.fails_next, self.refuses, self.omits, self.more = (), 0, False, (), {}
        self.stops_at_nodes, self.last, self.map_id = False, ("", 0), "m"
        self.reboot()

    def reboot(self):
        self.order, self.update, self.route, self.actions, self.errors = "", 0, [], {}, []
        self.paused = self.charging = False
        self.work, self.worked, self.cancelling, self.quiet = [], 0.0, None, math.inf
        self.joint = None  # the last node of its base, as it was sent

    def say(self, topic, data):
        self.sent += 1
        header = {"headerId": self.sent, "version": self.version, "manufacturer": "acme"}
        header["serialNumber"] = self.name
        header["timestamp"] = datetime.fromtimestamp(self.clock(), timezone.utc).isoformat()
        self.send(self, topic, as_said(self.version, header | data, self.instant_ids))

    def connect(self, word):
        self.is_online, self.connection = word in ("ONLINE", "HIBERNATING"), word
        self.say("connection", {"connectionState": word})

    def receive(self, topic, data):
        if faults := faults_of(self.version, topic, data):
            return self.refuse(faults[0], data.get("orderId", ""))
        data = as_understood(self.version, data)
        if self.connection == "HIBERNATING":
            if "stopHibernation" in (action["actionType"] for action in data.get("actions", ())):
                self.connect("ONLINE")
        elif topic == "order":
            self.take_order(data)
        elif topic == "responses":
            self.responses |= {at["requestId"]: at["grantType"] for at in data["responses"]}
        else:
            self.take_instant(data["actions"][0])

    def refuse(self, fault, order):
        self.refused.append(fault)
        references = [{"referenceKey": "orderId", "referenceValue": order}]
        self.errors = [
            {"errorType": "orderError", "errorLevel": "WARNING", "errorReferences": references}
        ]
        self.report()

    @property
    def is_driving(self):
        is_held = self.work or self.paused or self.mode != "AUTOMATIC"
        return bool(self.route and self.route[0]["released"] and not is_held)

    def report(self):
        self.quiet = 0.0
        if self.is_online and self.connection != "HIBERNATING":
            state = self.state() | self.more
            self.say("state", {key: own for key, own in state.items() if key not in self.omits})

    def state(self):
        return {
            "orderId": self.order,
            "orderUpdateId": self.update,
            "lastNodeId": self.last[0],
            "lastNodeSequenceId": self.last[1],
            "nodeStates": [
                {key: node[key] for key in ("released", "sequenceId")} for node in self.route
            ],
            "edgeStates": [],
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

    def fault_of(self, order):
        first, position = order["nodes"][0], order["nodes"][0]["nodePosition"]
        if self.refuses or self.charging or self.cancelling:
            return "not now"
        maps = {node["nodePosition"]["mapId"] for node in order["nodes"]}
        if maps != {self.map_id} and "agvPosition" not in self.omits:
            return "another map"
        if order["orderId"] == self.order:
            joins = self.joins(first) and order["orderUpdateId"] > self.update
            return "" if joins else "does not join"
        if self.route or self.work or first["sequenceId"] or order["orderUpdateId"]:
            return "busy"
        is_near = (
            math.dist(self.point, (position["x"], position["y"])) <= position["allowedDeviationXY"]
        )
        return "" if is_near else "too far"

    def joins(self, node):
        return node == self.joint

    def take_order(self, order):
        if (order["orderId"], order["orderUpdateId"]) == (self.order, self.update):
            return
        if fault := self.fault_of(order):
            return self.refuse(fault, order["orderId"])
        self.orders.append(order)
        nodes = [dict(node) for node in order["nodes"]]
        self.joint = [node for node in order["nodes"] if node["released"]][-1]
        for node, edge in zip(nodes[1:], order["edges"]):
            node["speed"], node["orientation"] = edge["maxSpeed"], edge.get("orientation")
        is_new = order["orderId"] != self.order
        self.order, self.update, self.errors = order["orderId"], order["orderUpdateId"], []
        self.route = [node for node in self.route if node["released"]] + nodes[1:]
        self.actions = {k: v for k, v in self.actions.items() if not is_new or self.keeps(k)}
        self.actions |= {
            a["actionId"]: "WAITING" for n in nodes[not is_new :] for a in n["actions"]
        }
        return self._arrive(nodes[0]) if is_new else self.report()

    def keeps(self, action_id):
        """Past the end of an order."""
        return self.version.startswith("3") and action_id in self.instant_ids

    def take_instant(self, action):
        kind, name = action["actionType"], action["actionId"]
        self.asked.append(kind)
        if kind in self.ignores:
            return
        given = {at["key"]: at["value"] for at in action.get("actionParameters", ())}
        if kind == "clearInstantActions":
            self.actions = {
                k: v for k, v in self.actions.items() if not (self.keeps(k) and v in OVER)
            }
        if kind == "factsheetRequest":
            self.say("factsheet", self.factsheet)
        if kind == "skipRetry" and self.actions.get(given["actionId"]) == "RETRIABLE":
            self.actions[given["actionId"]] = "FAILED"
        self.instant_ids.add(name)
        self.actions[name] = "FINISHED"
        self.paused = {"startPause": True, "stopPause": False}.get(kind, self.paused)
        self.charging &= kind != "stopCharging"
        if kind == "initPosition":
            self.point, self.yaw, self.map_id = (
                (given["x"], given["y"]),
                given["theta"],
                given["mapId"],
            )
            self.last = given["lastNodeId"], 0
        if kind == "cancelOrder" and given.get("orderId", self.order) == self.order:
            rolls_on = (
                self.stops_at_nodes and self.route and self.route[0]["released"] and not self.work
            )
            self.clear([self.route[0] | {"actions": []}] if rolls_on else [])
            if rolls_on:
                self.actions[name], self.cancelling = "RUNNING", name
        self.report()

    def clear(self, route=()):
        self.actions = {k: v if v in OVER else "FAILED" for k, v in self.actions.items()}
        self.route, self.work, self.worked, self.joint = list(route), [], 0.0, None

    def _arrive(self, node):
        self.last, self.work = (node["nodeId"], node["sequenceId"]), list(node["actions"])
        self.yaw = node["nodePosition"].get("theta", self.yaw)
        if self.cancelling:
            self.actions[self.cancelling], self.cancelling = "FINISHED", None
        self.report()

    def step(self):
        if self.connection is None and self.is_online:
            self.connect("ONLINE")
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
        if self.worked < self.work_time:
            return
        kind, fails = action["actionType"], self.fails_next > 0
        self.actions[action["actionId"]] = "FAILED" if fails else "FINISHED"
        self.work, self.worked, self.fails_next = self.work[1:], 0.0, self.fails_next - fails
        self.charging = kind == "startCharging" and not fails
        if kind != "startCharging" and "actionDescription" in action and not fails:
            self.load += 1 if kind == "pick" else -1
            self.handled.append(tuple(action["actionDescription"].rsplit("/", 3)[:3]))
        self.report()


class Model20(ModelVehicle):
    version = "2.0.0"


class Model30(ModelVehicle):
    version = "3.0.0"
