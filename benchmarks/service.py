"""The figures of docs/benchmarks.md for `mampd serve`. Everything runs on loopback.

usage: service.py vehicles map|lanes|nodes|mixed [rough] [SENT.json]
       service.py extension [SECONDS]
       service.py posting [CLIENTS]
       service.py page [PICTURE.png]

They need Mosquitto, `npm install --prefix test/vehicles`, and for `page` Chromium.
"""

import json
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml

from mampd_ros.cli.console import get_ready
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.fleet.planning.workers import Threads
from mampd_ros.fleet.requests.inputs import Orders
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.methods.warmup.parts import ALL
from mampd_ros.service.loop import Loop, SteadyClock
from mampd_ros.service.vda5050.master import Master
from mampd_ros.service.vda5050.mqtt import Access, MqttBroker
from mampd_ros.sim.demand import random_orders
from mampd_ros.study.generator import Design, write_site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from peers import over_mqtt
from peers.browsers import chromium
from peers.served import Served, wait_for
from sketches import SAMPLE

LARGE = Design(16, 2, 5, 10, 8, robots=100, items=1000, stations=12)
MIXED = [
    "Model20",
    "ModelVehicle",
    "Model30",
    "Model30",
    "OnRos",
    "LikeIsaac",
    "BySchema",
    "NeedsTheta",
    "ModelVehicle",
]
KILL_SECONDS, LONGEST_RUN, NEEDLESS = 10, 1500, 0.3


def vehicles(folder, kind, rough="", sent=None):
    """Ten vehicles, or twelve mixed ones, and 200 orders. If it is rough, things are killed."""
    makes = MIXED * (kind == "mixed")
    if kind in ("map", "mixed"):
        path = over_mqtt.on_a_map(folder, 12 if makes else 10)
    else:
        path = over_mqtt.on_lanes(folder, 10, file_nodes_only=kind == "nodes")
    with over_mqtt.Plant(path, loss=0.1 * (rough == "rough"), makes=makes) as plant:
        api, victims, kills = plant.api, [plant.vehicle, plant.broker, plant.api], 0
        victims += [plant.models] if makes else []
        api.until(lambda: all(robot["state"] == "active" for robot in api.state()["robots"]))
        orders, began, since, stops = plant.order(200), time.monotonic(), {}, []
        kill_at = began + KILL_SECONDS
        while (state := api.state())["orders_open"] and time.monotonic() < began + LONGEST_RUN:
            now, idle = time.monotonic(), _standing_needlessly(state, plant.watcher.states)
            stops += [now - since[name] for name in since.keys() - idle]
            since = {name: since.get(name, now) for name in idle}
            if rough == "rough" and now > kill_at:
                plant.restart(victims[kills % len(victims)], random.uniform(0.5, 3))
                kills, kill_at, since = kills + 1, time.monotonic() + KILL_SECONDS, {}
            for command in plant.attend(state):
                print("as an operator:", command, flush=True)
            time.sleep(0.1)
        long = [round(seconds, 1) for seconds in stops if seconds > NEEDLESS]
        print(
            plant.verdict(orders),
            f"{time.monotonic() - began:.0f} s, {kills} kills",
            api.problems(),
        )
        print(
            f"stops of over {NEEDLESS} s at the end of a base with no reason: {len(long)}",
            long[:20],
        )
        if sent:
            Path(sent).write_text(json.dumps(plant.watcher.sent))


def _standing_needlessly(state, reports):
    """At the end of its base, with a horizon and no action, and waiting for no other."""

    def is_at_the_end(report):
        nodes, actions = report["nodeStates"], report["actionStates"]
        is_done = all(action["actionStatus"] in ("FINISHED", "FAILED") for action in actions)
        return nodes and not nodes[0]["released"] and is_done

    free = (robot["name"] for robot in state["robots"] if not robot["reason"])
    return {name for name in free if name in reports and is_at_the_end(reports[name])}


class Stopwatch(MqttBroker):
    """From the state that clears a vehicle's way, or ends its stop, to its longer base."""

    def __init__(self, access):
        self.arrived, self.cleared, self.released, self.seconds, self.states = {}, {}, {}, [], 0
        super().__init__(access)

    def _on_message(self, client, data, message):
        self.arrived[message.topic.split("/")[3]] = time.monotonic()
        self.states += message.topic.endswith("state")
        super()._on_message(client, data, message)

    def take(self):
        self.heard = dict(self.arrived)
        return super().take()

    def publish(self, topic, payload):
        super().publish(topic, payload)
        *_, name, kind = topic.split("/")
        if kind == "order" and name in self.released:
            self.seconds.append(time.monotonic() - self.released.pop(name))

    def patches(self, robots):
        advance, release, finish = Traffic.advance, Traffic.release, StopHandling.finish

        def timed_advance(traffic, robot):
            waiting = [r for r in robots if traffic.waits_for(r)]
            advance(traffic, robot)
            cleared = (r for r in waiting if not traffic.waits_for(r))
            self.cleared |= {r.name: self.heard[robot.name] for r in cleared}

        def timed_finish(handling, robot, stop):
            self.cleared[robot.name] = self.heard[robot.name]
            finish(handling, robot, stop)

        def timed_release(traffic, robot, keeper):
            is_longer = release(traffic, robot, keeper)
            is_at_its_end = robot.itinerary[-1] is robot.piece[-1]
            if is_at_its_end and robot.work.routed and not is_longer:  # it waits for the plan
                return False
            since = self.cleared.pop(robot.name, None)
            if since and is_longer:
                self.released.setdefault(robot.name, since)
            return is_longer

        return (
            patch.multiple(Traffic, advance=timed_advance, release=timed_release),
            patch.object(StopHandling, "finish", timed_finish),
        )


def large_site(folder, robots):
    write_site(folder / "site", replace(LARGE, robots=robots, end_width=8 + 6 * (robots > 100)))
    data = yaml.safe_load((folder / "site.yaml").read_text()) | {"vda5050": over_mqtt.VDA5050}
    data["robots"] = [robot | {"capacity": 1} for robot in data["robots"]]
    (folder / "site.yaml").write_text(yaml.safe_dump(data))
    return folder / "site.yaml"


def extension(folder, seconds=120):
    """A hundred vehicles that report at 2 Hz, with 100 orders at once and one more a second."""
    site, clock, stop = (
        load_site(large_site(folder, 100), driven=True),
        SteadyClock(),
        threading.Event(),
    )
    reporting = {"publishStateInterval": 500, "publishVisualizationInterval": 0}
    robots, workers = site.scenario.robots, Threads()
    workers.warm_up(ALL, print).result()
    with (
        over_mqtt.Mosquitto(folder) as mosquitto,
        over_mqtt.vehicles(folder, mosquitto.port, robots, reporting, tickRate=10),
        closing(Stopwatch(Access("127.0.0.1", mosquitto.port))) as broker,
    ):
        settings = Settings(progress_source=VEHICLES, confirm_stops=True)
        runtime = Runtime(site.scenario, settings, Journal(folder / "j.db"), workers, clock(), site)
        loop = Loop(runtime, Master(runtime, broker), clock, print)

        def order():
            stop.wait(10)
            orders, broker.states = random_orders(site.scenario, 1, 1, 0), 0
            for count in [100] + [1] * int(seconds):
                runtime.post(Orders([next(orders) for _ in range(count)]))
                stop.wait(1)
            stop.set()

        threading.Thread(target=order).start()
        one, other = broker.patches(runtime.fleet.robots)
        with one, other:
            loop.run(stop)
    figures = (1000 * np.percentile(broker.seconds, [50, 95, 99])).round()
    print(f"{len(broker.seconds)} extensions; median, 95th and 99th percentile: {figures} ms")
    print(
        f"{broker.states / int(seconds):.0f} states a second; {runtime.fleet.book.delivered} items"
    )
    print(f"closest approach {over_mqtt.what_vehicles_did(folder)[0]:.2f} m")


def posting(folder, clients=1):
    """Each order is a request of its own. The planner is killed after the last answer."""

    def post(first):
        with closing(api.connection()) as connection:
            for number in range(first, 1000, int(clients)):
                body = json.dumps({"id": f"o{number}", "items": [f"A-{1 + number % 30:02}"]})
                connection.request(
                    "POST", "/api/orders", body, {"Content-Type": "application/json"}
                )
                assert json.load(connection.getresponse())["state"] == "queued"

    with (
        Served(SAMPLE, "--journal", folder / "j.db") as api,
        ThreadPoolExecutor(int(clients)) as pool,
    ):
        api.until(lambda: not api.problems())
        began = time.monotonic()
        list(pool.map(post, range(int(clients))))
        seconds = time.monotonic() - began
        api.kill()
        api.start()
        stored = sum(api.status(f"o{number}") is not None for number in range(1000))
    print(f"1,000 orders posted in {seconds:.1f} s; {stored} are there after the kill")


FRAMES = """
const [done, gaps, began] = [arguments[0], [], performance.now()];
let before = began;
const frame = (now) => {
  gaps.push(now - before);
  before = now;
  now - began < 20000 ? requestAnimationFrame(frame) : done(gaps);
};
requestAnimationFrame(frame);
"""


def page(folder, picture=None):
    """Frames of the operator's page while 200 simulated robots work."""
    from selenium import webdriver

    with Served(large_site(folder, 200), "--rate", 20_000) as api, chromium(webdriver) as browser:
        browser.get(api.url)
        wait_for(lambda: sum(len(r["held"][0]) > 1 for r in api.state()["robots"]) > 80)
        gaps = browser.execute_async_script(FRAMES)
        print(f"{len(gaps) / 20:.0f} frames a second; 95% within {np.percentile(gaps, 95):.0f} ms")
        if picture:
            browser.save_screenshot(picture)


if __name__ == "__main__":
    get_ready()
    commands = {command.__name__: command for command in (vehicles, extension, posting, page)}
    with tempfile.TemporaryDirectory() as scratch:
        commands[sys.argv[1]](Path(scratch), *sys.argv[2:])
