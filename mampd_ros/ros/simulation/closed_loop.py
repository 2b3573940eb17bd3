"""The real planner node driving simulated robots over DDS: the demo, and the physics trial."""

import json
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String

from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.order_records import order_data
from mampd_ros.formats.scenario.records import place_rows
from mampd_ros.model.errors import NoPlanError
from mampd_ros.model.geometry import Point, distance_to_line
from mampd_ros.model.order import Order
from mampd_ros.ros.common.convert import points_of
from mampd_ros.ros.common.plumbing import LATCHED, ros_running
from mampd_ros.ros.simulation.client import Client, node_process
from mampd_ros.ros.simulation.map_node import publish_maps
from mampd_ros.ros.simulation.simulator_node import Robots
from mampd_ros.sim.faults import Faults
from mampd_ros.site.site import Site
from mampd_ros.views.recorder import NextStop, Recorder

START_SECONDS = 600.0  # may include the one-time compilation
WATCH_SECONDS = 0.05
IDEAL_SPEED = 6.0  # times real time
FINISHED = ("done", "rejected")


class ClosedLoop:
    def __init__(self, client: Client, site: Site, robots: Robots, ending: threading.Event) -> None:
        self.client, self.site, self.robots, self.ending = client, site, robots, ending
        self.recorder = Recorder(site, 0.25)
        self.first_plan: dict[str, str] = {}
        self.planned_seconds = self.taken_seconds = self.tracking_error = 0.0
        self.is_alive: Callable[[], bool] = lambda: True
        names = [robot.name for robot in site.scenario.robots]
        self._stops: dict[str, list[NextStop]] = {name: [] for name in names}
        self._lines: dict[str, list[list[Point]]] = {name: [] for name in names}
        for name in names:
            client.subscription(String, f"{name}/stops", partial(self._on_stops, name), LATCHED)
            client.subscription(
                PathMessage, f"{name}/released_path", partial(self._on_path, name), LATCHED
            )

    def _on_stops(self, name: str, message: String) -> None:
        stops = json.loads(message.data)["stops"]
        self._stops[name] = [(stop["kind"], stop["item"], (stop["x"], stop["y"])) for stop in stops]

    def _on_path(self, name: str, message: PathMessage) -> None:
        line = [point for _, point in points_of(message, "map")]
        if line:
            self._lines[name] = [*self._lines[name][-3:], line]

    def _watch(self) -> None:
        poses = self.robots.true_poses()
        self.recorder.sample(
            self.robots.time, poses, [next(iter(s), None) for s in self._stops.values()]
        )
        for pose, lines in zip(poses, self._lines.values()):
            error = min((distance_to_line(pose.point, line) for line in lines), default=0.0)
            self.tracking_error = max(self.tracking_error, error)

    def _wait(self, condition: Callable[[], object], seconds: float, what: str) -> None:
        self.client.wait(
            lambda: condition() or self.ending.is_set() or not self.is_alive(), seconds
        )
        if self.ending.is_set():
            raise KeyboardInterrupt
        if not condition():
            notes = "; ".join(f"{k}: {v['message']}" for k, v in self.client.diagnostics.items())
            raise NoPlanError(f"gave up waiting for {what}. {notes}")

    def run(self, orders: Sequence[Order], seconds: float, say: Callable[[str], object]) -> None:
        """Send the map, the items and the orders, and wait until all orders are finished."""
        client, scenario = self.client, self.site.scenario
        self._wait(lambda: client.is_connected, START_SECONDS, "the planner")
        publish_maps(client, scenario)
        client.send(
            client.items,
            {"items": place_rows(scenario.items, scenario.item_yaws, "id", scenario.sheet)},
        )
        self._wait(
            lambda: "waiting for orders" in client.plan["message"], START_SECONDS, "the robots"
        )
        say(f"sending {len(orders)} orders to {len(scenario.robots)} robots")
        began, clock_began = (
            self.robots.time,
            self.robots.time if self.robots.speed else client.now(),
        )
        client.every(WATCH_SECONDS / (self.robots.speed or 1.0), self._watch)
        client.send(client.orders, [order_data(replace(order, due=None)) for order in orders])
        self._wait(
            lambda: all(client.state_of(o.id) not in (None, "queued") for o in orders),
            seconds,
            "a plan",
        )
        self.planned_seconds = (
            max(client.statuses[o.id]["eta"] or 0.0 for o in orders) - clock_began
        )
        self._wait(lambda: int(client.plan.get("items", 0)), seconds, "the plan's diagnostics")
        self.first_plan = client.plan
        say("planned; the robots are driving")
        self._wait(
            lambda: all(client.state_of(o.id) in FINISHED for o in orders), seconds, "the orders"
        )
        self.taken_seconds = self.robots.time - began


@contextmanager
def closed_loop(site: Site, physics: bool, noise: float = 0.0) -> Iterator[ClosedLoop]:
    """Start the planner, and with `physics` a follower per robot. Their logs show on failure."""
    with ros_running([]) as ending, tempfile.TemporaryFile("w+") as log, ExitStack() as stack:
        client = Client()
        stack.callback(client.destroy_node)
        speed, rate = (0.0, 25.0) if physics else (IDEAL_SPEED, 50.0)
        robots = Robots(client, site.scenario, physics, Faults(noise=noise), speed, rate)
        if robots.world:
            stack.callback(robots.world.close)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "fleet.yaml"
        write_fleet(path, site.scenario)
        start = partial(node_process, log=log, scenario=path)
        planner = start(
            "planner",
            progress_source="odom",
            use_sim_time=not physics,
            pose_timeout=2.0 * (speed or 1.0),
        )
        processes = [stack.enter_context(planner)]
        for robot in site.scenario.robots if physics else ():
            processes.append(stack.enter_context(start("follower", robot=robot.name)))
        loop = ClosedLoop(client, site, robots, ending)
        loop.is_alive = lambda: all(process.poll() is None for process in processes)
        try:
            yield loop
        except NoPlanError as error:
            log.seek(0)
            raise NoPlanError(f"{error}\n{log.read()[-4000:]}") from None
