"""Model vehicles on a real broker, in real time: mqtt_vehicles.py SETTINGS_AS_JSON.

Each appends what it truly does to a file. After a kill, only its place and its load are left.
"""

import json
import queue
import sys
import time
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

sys.path.insert(0, str(Path(__file__).parent.parent))
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec
from peers import model_vehicle, odd_vehicles
from peers.vehicle_wire import as_said, prefix_of

MAKES = vars(model_vehicle) | vars(odd_vehicles)


class Radio:
    def __init__(self, folder, port, name, make, x, y):
        self.file, self.inbox = Path(folder) / f"{name}.log", queue.SimpleQueue()
        rows = self.file.read_text().splitlines() if self.file.exists() else []
        facts = json.loads(rows[-1]) if rows else {"x": x, "y": y, "loaded": 0}
        spec = RobotSpec(name, Pose(facts["x"], facts["y"]))
        self.vehicle = vehicle = MAKES[make](spec, self.send, time.time)
        vehicle.load, vehicle.work_time, self.noted = facts["loaded"], 0.1, None
        self.prefix = f"{prefix_of(vehicle.version)}/acme/{name}"
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        will = {"version": vehicle.version, "connectionState": "CONNECTIONBROKEN"}
        client.will_set(
            f"{self.prefix}/connection", json.dumps(as_said(vehicle.version, will, ())), 1, True
        )
        client.on_connect = lambda *_: self.inbox.put(None)
        client.on_message = lambda _client, _data, message: self.inbox.put(message)
        client.reconnect_delay_set(1, 1)
        client.connect_async("127.0.0.1", port)
        client.loop_start()

    def send(self, _, topic, data):
        """What it has done is on the disk before anybody hears of it."""
        self.note()
        is_kept = topic in ("connection", "factsheet")
        self.client.publish(
            f"{self.prefix}/{topic}", json.dumps(data), int(topic == "connection"), is_kept
        )

    def note(self):
        vehicle = self.vehicle
        if (vehicle.point, vehicle.load) != self.noted:
            self.noted, handled = (
                (vehicle.point, vehicle.load),
                vehicle.handled and vehicle.handled.pop(),
            )
            row = dict(zip("xy", vehicle.point), loaded=vehicle.load, time=time.time())
            with self.file.open("a") as file:
                print(
                    json.dumps(row | {"handled": handled and "/".join([*handled, "0"])}), file=file
                )

    def step(self):
        for message in (self.inbox.get() for _ in range(self.inbox.qsize())):
            if message is None:
                self.client.subscribe(
                    [(f"{self.prefix}/{at}", 0) for at in ("order", "instantActions", "responses")]
                )
                self.vehicle.connect("ONLINE")
                self.vehicle.report()
            else:
                self.vehicle.receive(message.topic.rpartition("/")[2], json.loads(message.payload))
        self.vehicle.step()
        self.note()


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    radios = [Radio(settings["folder"], settings["port"], **own) for own in settings["vehicles"]]
    due = time.monotonic()
    while True:
        for radio in radios:
            radio.step()
        due = max(due + model_vehicle.TICK, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))
