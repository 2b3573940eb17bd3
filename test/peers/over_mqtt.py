"""A real Mosquitto, the vehicles of vda-5050-lib, and a watcher that judges them."""

import json
import math
import os
import random
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from itertools import combinations, cycle

import numpy as np
import yaml
from paho.mqtt.client import CallbackAPIVersion, Client
from sketches import ROOT

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.study.generator import Design, write_site
from peers.served import QUICK, Served, free_port, wait_for

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
HAS_VEHICLES = shutil.which("node") and (ROOT / "test/vehicles/node_modules").is_dir()
REFUSALS = (
    "validationError",
    "orderError",
    "orderUpdateError",
    "noRouteError",
    "VALIDATION_FAILURE",
)
VDA5050 = {
    "manufacturer": "acme",
    "action_parameters": {"stationType": "floor", "loadType": "EPAL", "duration": 0.05},
}


class Process:
    """One that can be killed and started again."""

    def __init__(self, *command):
        self._command = list(map(str, command))
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE)

    def kill(self):
        self._process.kill()
        self._process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._process.returncode is None:
            self.kill()


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        user = "user root" if os.geteuid() == 0 else ""  # or it could not read this folder
        lines = [user, f"listener {self.port} 127.0.0.1", "log_dest none", "set_tcp_nodelay true"]
        (folder / "mosquitto.conf").write_text("\n".join([*lines, settings, ""]))
        super().__init__(MOSQUITTO, "-c", folder / "mosquitto.conf")

    def start(self):
        super().start()
        wait_for(self._is_listening)

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class LossyLine:
    """Passes MQTT on to a broker, less a share of the messages of QoS 0 in each direction."""

    def __init__(self, broker_port, loss):
        self._broker, self._loss, self.lost = ("127.0.0.1", broker_port), loss, 0
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                try:
                    far = socket.create_connection(self._broker)
                except OSError:
                    near.close()
                    continue
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, target):
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                head = stream.read(2)
                while head[-1] & 0x80 and len(head) < 5:  # the length goes on
                    head += bytes([stream.read(1)[0]])
                length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
                packet = head + stream.read(length)
                if head[0] == 0x30 and random.random() < self._loss:
                    self.lost += 1
                else:
                    target.sendall(packet)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
        source.close()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()


def _is_of_an_order(error):
    """A greeting in a spelling that the vehicle does not know is refused too."""
    references = error.get("errorReferences", ())
    return not any(at["referenceValue"] in ("instantActions", "") for at in references)


def _order_of(error):
    references = error.get("errorReferences", ())
    return next((at["referenceValue"] for at in references if at["referenceKey"] == "orderId"), "")


class Watcher:
    """Hears everything at the broker."""

    def __init__(self, port):
        self.states, self.sent = {}, defaultdict(list)
        self.refusals = {}  # the vehicle and the order of each
        self.on_message = lambda serial, topic, data: None
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe(
            [("uagv/#", 0), ("vda5050/#", 0)]
        )
        self.client.on_message = self._hear
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()

    def _hear(self, _client, _data, message):
        *_, serial, topic = message.topic.split("/")
        with suppress(ValueError, KeyError):
            data = json.loads(message.payload)
            if topic == "state":
                errors = (e for e in data["errors"] if e["errorType"] in REFUSALS)
                self.refusals |= {
                    f"{serial}: {e}": (serial, _order_of(e)) for e in errors if _is_of_an_order(e)
                }
                self.states[serial] = data
            elif topic in ("order", "instantActions"):
                self.sent[topic].append(data)
            self.on_message(serial, topic, data)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def vehicles(folder, port, robots, controller=(), **adapter):
    settings = {
        "folder": str(folder),
        "port": port,
        "vehicles": [
            {"name": r.name, "x": r.start.x, "y": r.start.y, "charge": 100 * r.charge}
            for r in robots
        ],
        "adapter": {"vehicleSpeed": QUICK["max_speed"], "tickRate": 40} | adapter,
        "controller": dict(controller),
    }
    return Process("node", ROOT / "test/vehicles/run.js", json.dumps(settings))


def model_vehicles(folder, port, robots, makes):
    vehicles = [
        {"name": r.name, "make": make, "x": r.start.x, "y": r.start.y}
        for r, make in zip(robots, cycle(makes))
    ]
    settings = {"folder": str(folder), "port": port, "vehicles": vehicles}
    return Process(sys.executable, ROOT / "test/peers/mqtt_vehicles.py", json.dumps(settings))


def what_vehicles_did(folder):
    """The closest approach of two, and how often each order had a pick and a drop."""
    logs = [list(map(json.loads, p.read_text().splitlines())) for p in sorted(folder.glob("*.log"))]
    handled = Counter(
        tuple(row["handled"].rsplit("/", 3)[::2]) for log in logs for row in log if row["handled"]
    )
    times = np.unique([row["time"] for log in logs for row in log])
    tracks = []
    for log in logs:
        rows = np.array([(row["time"], row["x"], row["y"]) for row in log])
        tracks.append(rows[(np.searchsorted(rows[:, 0], times, "right") - 1).clip(0), 1:])
    gaps = (np.hypot(*(one - other).T).min() for one, other in combinations(tracks, 2))
    return min(gaps, default=math.inf), handled


def on_a_map(folder, count, **keys):
    write_site(folder / "site", Design(4, 2, 2, 5, 6, robots=count, items=40, stations=4))
    data = yaml.safe_load((folder / "site.yaml").read_text()) | QUICK | {"vda5050": VDA5050}
    data["robots"] = [robot | {"capacity": 1} for robot in data["robots"]]
    (folder / "site.yaml").write_text(yaml.safe_dump(data | keys))
    return folder / "site.yaml"


def on_lanes(folder, robots, **vda5050):
    """Streets 3 m apart, with bays for the robots below them and for the stations above."""
    columns = max(robots, 4)
    nodes = {f"N{x}.{y}": (3.0 * x, 3.0 * y) for x in range(columns) for y in range(-1, 4)}
    ways = [(f"N{x}.{y}", f"N{x}.{y + 1}") for x in range(columns) for y in range(-1, 3)]
    ways += [(f"N{x}.{y}", f"N{x + 1}.{y}") for x in range(columns - 1) for y in range(3)]
    features = [
        {"properties": {"id": name}, "geometry": {"type": "Point", "coordinates": point}}
        for name, point in nodes.items()
    ]
    features += [
        {"properties": {"id": f"E{a}{b}", "startid": a, "endid": b}}
        for way in ways
        for a, b in (way, way[::-1])
    ]
    (folder / "lanes.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    data = QUICK | {
        "lanes": "lanes.geojson",
        "robot_radius": 0.25,
        "vda5050": VDA5050 | vda5050,
        "robots": [{"name": f"agv_{x}", "start": [3 * x, -3]} for x in range(robots)],
        "stations": [{"name": f"pack_{x}", "x": 3 * x, "y": 9} for x in range(columns)],
        "items": [
            {"id": f"{x}.{y}", "x": 3 * x + 1, "y": 3 * y}
            for x in range(columns - 1)
            for y in range(3)
        ],
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(data))
    return folder / "site.yaml"


class Plant(ExitStack):
    """A broker, a planner and its vehicles. The first vehicle has a process of its own.

    The last ones are our models, one for each of the `makes`, in a third process.
    """

    def __init__(self, path, loss=0.0, makes=(), **options):
        super().__init__()
        self.folder, self.scenario = path.parent, read_scenario(path)
        self._forgotten = set()  # vehicles, and the orders that they had when they were killed
        with ExitStack() as stack:
            self.broker = stack.enter_context(Mosquitto(self.folder))
            port = self.broker.port
            self.watcher = Watcher(port)
            stack.callback(self.watcher.close)
            count = len(self.scenario.robots) - len(makes)
            (first, *others), models = self.scenario.robots[:count], self.scenario.robots[count:]
            if makes:
                self.models = stack.enter_context(model_vehicles(self.folder, port, models, makes))
            self.vehicle = stack.enter_context(vehicles(self.folder, port, [first], **options))
            stack.enter_context(vehicles(self.folder, port, others, **options))
            if loss:
                self.line = LossyLine(port, loss)
                stack.callback(self.line.close)
                port = self.line.port
            flags = "--mqtt", f"127.0.0.1:{port}", "--journal", self.folder / "journal.db"
            self.api = stack.enter_context(Served(path, *flags))
            self.push(stack.pop_all())

    def order(self, count, seed=0):
        chance, scenario = random.Random(seed), self.scenario
        orders = [
            {
                "id": f"o{seed}.{number}",
                "items": [chance.choice([*scenario.items])],
                "station": chance.choice([*scenario.stations]),
            }
            for number in range(count)
        ]
        return [status["id"] for status in self.api.post("orders", orders)]

    def restart(self, process, seconds):
        process.kill()
        time.sleep(seconds)
        if process is self.vehicle:
            name, orders = self.scenario.robots[0].name, list(self.watcher.sent["order"])
            self._forgotten |= {(name, order["orderId"]) for order in orders}
        process.start()

    def attend(self, state):
        """As an operator would, who looks at a restarted vehicle. Returns what that took."""
        jumped = (robot["name"] for robot in state["robots"] if robot["state"] == "jumped")
        commands = [{"command": "confirm_pose", "robot": name} for name in jumped]
        for doubt in (at for at in state["problems"] if "forgotten" in at["reason"]):
            command, handled = doubt["remedies"][0]["command"], what_vehicles_did(self.folder)[1]
            commands.append(
                command | {"done": tuple(command["stop"].rsplit("/", 3)[::2]) in handled}
            )
        for command in commands:
            self.api.ask("/api/commands", command | {"id": str(time.time_ns())})
        return commands

    def verdict(self, orders):
        """A vehicle that restarts unnoticed is right to refuse an update of its old order."""
        closest, handled = what_vehicles_did(self.folder)
        refusals = dict(self.watcher.refusals).items()
        once = Counter((order, kind) for order in orders for kind in ("pick", "drop"))
        return {
            "done": sum(self.api.status(order) == "done" for order in orders),
            "not_once": dict((handled - once) + (once - handled)),
            "refusals": sorted(words for words, of in refusals if of not in self._forgotten),
            "closest": round(float(closest), 3),
        }
