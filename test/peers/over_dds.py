"""Helpers for tests and benchmarks that talk to nodes."""

import json
import math
import random
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import combinations
from uuid import uuid4

import rclpy
from oracles.order_judge import Deed
from std_msgs.msg import String

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.ros.common.plumbing import LATCHED, REQUESTS
from mampd_ros.ros.simulation.client import node_process
from mampd_ros.ros.simulation.simulator_node import Robots
from mampd_ros.sim.faults import Faults

PATIENCE = 90  # seconds; only ever used up by a failing test
MOST_PLACEHOLDERS = 20  # on loopback, only the first 32 participants are discovered


def until(client, condition):
    assert client.wait(condition, PATIENCE), (
        client.diagnostics,
        list(client.statuses.values())[-3:],
    )


def collect(client, kind, topic, qos=LATCHED):
    messages = []
    client.subscription(kind, topic, messages.append, qos)
    return messages


def problems(client, node="mampd_planner"):
    return " ".join(client.diagnostics.get(f"{node}: inputs", {}).values())


@contextmanager
def placeholder():
    """A participant that takes the DDS ports of a process that was just killed.

    Fast DDS may go on writing to that one's shared memory, and never reach a process that gets
    the same ports (github.com/eProsima/Fast-DDS/pull/4728).
    """
    context = rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node(f"placeholder_{uuid4().hex}", context=context)
    try:
        yield
    finally:
        node.destroy_node()
        context.shutdown()


def wait_for_answer(client, planner, name):
    """From this very process."""
    deadline = time.monotonic() + PATIENCE
    while name not in client.statuses:
        assert planner.poll() is None and time.monotonic() < deadline, client.diagnostics
        client.send(client.orders, {"id": name, "cancel": True})
        client.wait(lambda: name in client.statuses, 0.3)


def survive_kills(client, scenario_path, journal, kills, speed, seed=0, order_for=None, deeds=None):
    """SIGKILL the planner at random moments while robots work. They count what they handle.

    Returns the orders acknowledged, those done, how often each item was picked and dropped, and
    the closest approach. `order_for` makes an order's JSON from its id, and `deeds` is filled.
    """
    scenario, chance = read_scenario(scenario_path), random.Random(seed)
    robots = Robots(client, scenario, False, Faults(), speed, 50.0)
    offered, handled, closest = {}, {}, [math.inf]

    def on_stops(name, message):
        stops = json.loads(message.data)["stops"]
        offered[name] = [stop for stop in stops if stop["released"] and stop["order"]]

    def work():
        poses = dict(zip(robots.ideal, robots.true_poses()))
        closest[0] = min(
            closest[0], *(math.dist(a.point, b.point) for a, b in combinations(poses.values(), 2))
        )
        for name, stops in offered.items():
            if stops and math.dist(poses[name].point, (stops[0]["x"], stops[0]["y"])) < 0.02:
                # A robot does a stop once, however often it is offered, and says so again.
                if deeds is not None and (name, stops[0]["id"]) not in handled:
                    deeds.append(Deed.of(name, stops[0]))
                handled[name, stops[0]["id"]] = stops[0]["order"], stops[0]["kind"]
                client.send(results[name], {"stop": stops[0]["id"], "ok": True})

    results = {
        name: client.publisher(String, f"{name}/stop_result", REQUESTS) for name in robots.ideal
    }
    for name in robots.ideal:
        client.subscription(String, f"{name}/stops", partial(on_stops, name), LATCHED)
    client.every(0.05, work)
    parameters = {
        "scenario": scenario_path,
        "journal": journal,
        "progress_source": "odom",
        "confirm_stops": True,
    }
    parameters |= {"use_sim_time": True, "time_limit": 0.1, "pose_timeout": 2.0 * speed}
    with ExitStack() as placeholders:
        for life in range(kills):
            with node_process("planner", **parameters) as planner:
                wait_for_answer(client, planner, f"probe{life}")
                end = time.monotonic() + chance.uniform(0, 4)
                for number in range(3):
                    name, items = f"o{life}.{number}", [chance.choice(list(scenario.items))]
                    order = order_for(name) if order_for else {"id": name, "items": items}
                    client.send(client.orders, order)
                    client.wait(lambda: False, chance.uniform(0, max(end - time.monotonic(), 0)))
                planner.kill()
            if life < MOST_PLACEHOLDERS:
                placeholders.enter_context(placeholder())
        with node_process("planner", **parameters) as planner:
            wait_for_answer(client, planner, "probe")
            accepted = {name for name in client.statuses if name.startswith("o")}
            client.wait(lambda: all(client.state_of(name) == "done" for name in accepted), 300)
    done = {name for name in client.statuses if client.state_of(name) == "done"}
    return accepted, done, Counter(handled.values()), closest[0]
