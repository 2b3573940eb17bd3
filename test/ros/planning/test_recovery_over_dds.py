"""Straying, rebooting and retiring against the real node. The robots' true places are judged."""

import math
from contextlib import ExitStack, contextmanager
from itertools import count

import pytest
import yaml
from nav_msgs.msg import Odometry, Path
from oracles.schemas import conforms
from peers.over_dds import collect, placeholder, until

from mampd_ros.fleet.history.reader import reading_file
from mampd_ros.fleet.history.report import Shift, report_on
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.geometry import Pose
from mampd_ros.ros.common.plumbing import PLAIN
from mampd_ros.ros.simulation.client import node_process
from mampd_ros.ros.simulation.simulator_node import Robots
from mampd_ros.sim.faults import Faults

SPEED = 6.0
# One aisle from a to the item and the station, with b in a niche below it.
MAP = "type octile\nheight 2\nwidth 9\nmap\n.........\n@@@@.@@@@\n"
SCENARIO = {
    "map": "site.map",
    "robot_radius": 0.3,
    "robots": [{"name": "a", "start": [0.5, 1.5]}, {"name": "b", "start": [4.5, 0.5]}],
    "stations": [{"name": "pack", "x": 8.5, "y": 1.5}],
    "items": [{"id": "near", "x": 1.5, "y": 1.5}],
}


class Floor:
    def __init__(self, client, folder):
        (folder / "site.map").write_text(MAP)
        (folder / "site.yaml").write_text(yaml.safe_dump(SCENARIO))
        self.client, self.folder, self.ids = client, folder, count()
        self.world = Robots(client, read_scenario(folder / "site.yaml"), False, Faults(), SPEED, 50)
        self.a, self.b = self.world.ideal.values()
        self.closest, self.b_is_there = math.inf, True
        self.placeholders = ExitStack()
        client.every(0.01, self.measure)

    def measure(self):
        if self.b_is_there:
            self.closest = min(self.closest, math.dist(self.a.pose.point, self.b.pose.point))

    @contextmanager
    def planner(self):
        """It is killed at the end, so the next one has only the journal."""
        parameters = {"scenario": self.folder / "site.yaml", "journal": self.folder / "j.db"}
        parameters |= {"progress_source": "odom", "use_sim_time": True, "time_limit": 0.1}
        with node_process("planner", pose_timeout=2 * SPEED, **parameters) as process:
            self.ask("unblock", name="only to hear from this very process")
            self.client.diagnostics.clear()
            yield
            process.kill()
        self.placeholders.enter_context(placeholder())

    def ask(self, command, **fields):
        name = f"c{next(self.ids)}"
        for _ in range(300):
            self.client.send(self.client.commands, {"id": name, "command": command, **fields})
            if self.client.wait(lambda: name in self.client.answers, 0.3):
                break
        assert conforms("command_status", self.client.answers[name])
        return self.client.answers[name]

    def until_said(self, robot, words):
        fleet = "mampd_planner: fleet"
        until(self.client, lambda: words in self.client.diagnostics.get(fleet, {}).get(robot, ""))

    def order(self):
        order = {"id": "o", "items": ["near"], "station": "pack"}
        for _ in range(300):
            self.client.send(self.client.orders, order)
            if self.client.wait(lambda: self.client.state_of("o"), 0.3):
                break
        assert self.client.state_of("o")

    def until_reason(self, words):
        until(self.client, lambda: words in self.client.statuses["o"]["reason"])

    def let_pass(self, seconds):
        end = self.world.time + seconds
        until(self.client, lambda: self.world.time > end)


@pytest.fixture
def floor(client, tmp_path):
    made = Floor(client, tmp_path)
    with made.placeholders:
        yield made
    assert made.closest >= 0.6


def test_a_stray_that_goes_silent_blocks_the_aisle_across_a_restart_until_it_is_retired(floor):
    with floor.planner():
        assert floor.ask("pause", robot="b")["ok"]
        floor.until_said("b", "paused")
        while floor.b.pose.y < 1.4:
            floor.b.pose = Pose(4.5, floor.b.pose.y + 0.1)
            floor.let_pass(0.25)
        assert "still reports poses" in floor.ask("retire", robot="b")["reason"]
        floor.b.broken_for = math.inf
        floor.until_said("b", "silent")
    with floor.planner():
        floor.order()
        floor.until_reason("b (silent")
        floor.let_pass(15)
        floor.b_is_there = False
        assert floor.ask("retire", robot="b")["ok"]
    with floor.planner():
        until(floor.client, lambda: floor.client.state_of("o") == "done")
        floor.until_said("b", "retired")


def test_a_robot_that_reboots_in_the_aisle_stands_until_its_pose_is_confirmed(floor):
    with floor.planner():
        floor.ask("pause", robot="b")
        floor.order()
        until(floor.client, lambda: floor.a.pose.x > 3.5)
        floor.a.reset_odometry()
        floor.until_said("a", "confirm_pose")
        floor.ask("resume", robot="b")
        floor.let_pass(15)
        assert floor.a.believed.x < 1.5 and "confirm_pose" in floor.client.statuses["o"]["reason"]
        floor.a.relocalise()
        floor.let_pass(3)
        assert floor.ask("confirm_pose", robot="a")["ok"]
        until(floor.client, lambda: floor.client.state_of("o") == "done")


def test_the_load_of_a_retired_robot_is_fetched_again_by_another(floor):
    with floor.planner():
        floor.ask("pause", robot="b")
        floor.order()
        until(floor.client, lambda: floor.a.pose.x > 5.5)
        floor.a.broken_for = math.inf
        floor.until_reason("a has near: silent")
        floor.a.pose = Pose(50, 50)
        assert floor.ask("retire", robot="a")["reason"] == "near will be fetched again"
        floor.ask("resume")
        until(floor.client, lambda: floor.client.state_of("o") == "done")
        assert floor.client.statuses["o"]["robots"] == ["b"]


def test_an_added_robot_gets_its_topics_and_a_bad_command_its_cause(floor):
    with floor.planner():
        assert "did you mean 'retire'" in floor.ask("retrie", robot="a")["reason"]
        paths = collect(floor.client, Path, "c/released_path")
        assert floor.ask("add_robot", robot={"name": "c", "start": [7.5, 1.5]})["ok"]
        until(floor.client, lambda: paths and floor.client.count_subscribers("c/odom"))
        floor.until_said("c", "no pose yet")


def test_a_follower_that_is_killed_is_named_and_no_floor_is_closed(client, tmp_path):
    (tmp_path / "site.map").write_text(MAP)
    (tmp_path / "site.yaml").write_text(
        yaml.safe_dump(SCENARIO | {"robots": SCENARIO["robots"][:1]})
    )
    odometry, message = client.publisher(Odometry, "a/odom", PLAIN), Odometry()
    message.pose.pose.position.x, message.pose.pose.position.y = 0.5, 1.5
    client.every(0.05, lambda: odometry.publish(message))
    paths, scenario = collect(client, Path, "a/released_path"), tmp_path / "site.yaml"

    def fleet():
        return client.diagnostics.get("mampd_planner: fleet", {})

    with (
        node_process("planner", scenario=scenario, progress_source="odom", stall_timeout=3.0),
        node_process("follower", scenario=scenario, robot="a") as follower,
    ):
        until(
            client, lambda: client.is_connected and "mampd_follower: inputs" in client.diagnostics
        )
        until(client, lambda: fleet().get("robots_active") == "1")
        client.wait(lambda: False, 1)
        follower.kill()
        client.send(client.orders, {"id": "o", "items": ["near"]})
        until(client, lambda: paths and len(paths[-1].poses) > 1)
        assert not client.wait(lambda: any(key.startswith("closed") for key in fleet()), 12)
        assert "its follower" in fleet()["a"]


def test_a_reload_moves_the_station_of_an_open_order_and_is_in_the_report(floor):
    def reload_with(*stations):
        text = yaml.safe_dump(SCENARIO | {"stations": list(stations)})
        (floor.folder / "site.yaml").write_text(text)
        return floor.ask("reload")

    with floor.planner():
        floor.ask("pause", robot="a")
        floor.ask("pause", robot="b")
        floor.order()
        assert "needs the station pack" in reload_with()["reason"]
        assert reload_with({"name": "pack", "x": 3.5, "y": 1.5})["reason"] == "changed station pack"
        floor.ask("resume", robot="a")
        until(floor.client, lambda: floor.client.state_of("o") == "done")
        assert floor.a.pose.x < 3.7
        with reading_file(floor.folder / "j.db") as ask:
            assert report_on(ask, Shift())["orders_done"] == 1
