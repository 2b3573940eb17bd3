"""Helpers for tests and benchmarks that talk to nodes."""

import json
import math
import random
import time
from collections import Counter
from functools import partial
from itertools import combinations

from std_msgs.msg import String

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.ros.common.plumbing import LATCHED, REQUESTS
from mampd_ros.ros.simulation.client import node_process
from mampd_ros.ros.simulation.simulator_node import Robots
from mampd_ros.sim.faults import Faults

PATIENCE = 90  # seconds; only ever used up by a failing test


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


def survive_kills(client, scenario_path, journal, kills, speed, seed=0):
    """SIGKILL the planner at random moments while robots work. They count what they handle.

    Returns the orders acknowledged, those done, how often each item was picked and dropped, and
    the closest approach.
    """
    scenario, chance = read_scenario(scenario_path), random.Random(seed)
    robots = Robots(client, scenario, False, Faults(), speed, 50.0)
    offered, handled, closest = {}, {}, [math.inf]

    def on_stops(name, message):
        offered[name] = [stop for stop in json.loads(message.data)["stops"] if stop["released"]]

    def work():
        poses = dict(zip(robots.ideal, robots.true_poses()))
        closest[0] = min(
            closest[0], *(math.dist(a.point, b.point) for a, b in combinations(poses.values(), 2))
        )
        for name, stops in offered.items():
            if stops and math.dist(poses[name].point, (stops[0]["x"], stops[0]["y"])) < 0.02:
                # A robot does a stop once, however often it is offered, and says so again.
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
    for life in range(kills + 1):
        with node_process("planner", **parameters) as planner:
            probe = {"id": f"probe{life}", "cancel": True}
            while probe["id"] not in client.statuses:  # until this very process answers
                assert planner.poll() is None
                client.send(client.orders, probe)
                client.wait(lambda probe=probe: probe["id"] in client.statuses, 0.3)
            if life == kills:
                accepted = {name for name in client.statuses if name.startswith("o")}
                client.wait(
                    lambda names=accepted: all(client.state_of(n) == "done" for n in names), 300
                )
                break
            end = time.monotonic() + chance.uniform(0, 4)
            for number in range(3):
                order = {"id": f"o{life}.{number}", "items": [chance.choice(list(scenario.items))]}
                client.send(client.orders, order)
                client.wait(lambda: False, chance.uniform(0, max(end - time.monotonic(), 0)))
            planner.kill()
    done = {name for name in client.statuses if client.state_of(name) == "done"}
    return accepted, done, Counter(handled.values()), closest[0]
