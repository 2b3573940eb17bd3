"""The node `mampd_planner`. It converts and forwards; the runtime decides."""

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped, PoseArray
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mampd_ros.fleet.common.clock import SteadyClock
from mampd_ros.fleet.common.journal import open_journal
from mampd_ros.fleet.common.settings import VEHICLES, Settings
from mampd_ros.fleet.gates.devices import require_known
from mampd_ros.fleet.planning.workers import Threads
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.requests.inputs import (
    ChargeSeen,
    Commands,
    DriverSeen,
    NewMap,
    Orders,
    PoseSeen,
    Switch,
)
from mampd_ros.fleet.requests.orders import Unreadable
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.formats.messages.devices import read_states
from mampd_ros.formats.messages.requests import read_commands, read_orders, read_stock
from mampd_ros.formats.messages.robot_topics import read_stop_result
from mampd_ros.formats.parsing.values import naming
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.planner import COMPILING
from mampd_ros.ros.common.convert import charge_of, raster_of, require_frame
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import POSES, REPORTS, REQUESTS, BaseNode, run_node
from mampd_ros.ros.planning.driver_watch import DriverWatch
from mampd_ros.ros.planning.fleet_diagnostics import publish_diagnostics
from mampd_ros.ros.planning.fleet_output import FleetOutput
from mampd_ros.ros.planning.http_front import HttpFront
from mampd_ros.ros.planning.speed_mask_feed import SpeedMaskFeed
from mampd_ros.ros.topics.pose_feed import PoseFeed, Reading
from mampd_ros.ros.topics.site_topic import SiteTopic
from mampd_ros.ros.topics.transforms import Transforms
from mampd_ros.site.site import Site

TICK_SECONDS = 0.05
DIAGNOSTICS_SECONDS = 0.5
PARTING_SECONDS = 0.3  # for the last messages to arrive
MAP, KEEPOUT = "map", "keepout_filter_mask"
MOST_IGNORED_TOPICS = 200  # that are looked for at each diagnosis


class PlannerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("mampd_planner")
        self.workers = Threads()
        self.runtime = self._new_runtime()
        self.health = Health(self)
        self.output = FleetOutput(self, self.runtime)
        self.runtime.send_stops_through(self.output.publish_paths)
        self._names: list[str] = []
        self._fitting_topics: set[str] = set()
        self._noted: set[tuple[str, int]] = set()
        self._feeds: list[PoseFeed] = []
        self._drivers: list[DriverWatch] = []
        self._steady_clock = SteadyClock()
        self._transforms = Transforms(self)
        self.runtime.load_solvers(self.workers, self._tell_of_compiling)
        self._http = HttpFront(self, self.runtime)
        self._subscribe()
        self._site_topics = self._subscribe_to_maps()
        for switch in Switch:
            self.create_service(Trigger, f"~/{switch.value}", partial(self._serve, switch))
        self.every(TICK_SECONDS, self._tick)
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def _tell_of_compiling(self, share: float) -> None:
        self.get_logger().info(f"{COMPILING}: {share:.0%}", throttle_duration_sec=10.0)

    def _new_runtime(self) -> Runtime:
        model = self.parameter("model")
        scenario = self.scenario_parameter(model=model or None)
        for note in scenario.notes:
            self.get_logger().warning(f"{self.scenario_path}: {note}")
        settings = Settings(
            **{field.name: self.parameter(field.name) for field in fields(Settings)}
        )
        if settings.progress_source == VEHICLES:
            raise InputError(
                "VDA 5050 vehicles are driven by `mampd serve --mqtt`, not by this node"
            )
        journal = open_journal(self.parameter("journal"))
        with naming(self.scenario_path):
            site = Site(scenario, driven=settings.measured) if scenario.has_floor else None
        simulated = self.get_parameter("use_sim_time").value
        read = partial(read_scenario, self.scenario_path, model=model or None)
        runtime = Runtime(
            scenario,
            settings,
            journal,
            self.workers,
            self.now(),
            site,
            simulated,
            read_scenario=read,
        )
        runtime.post(Orders(list(scenario.orders or ())))
        return runtime

    def _listen(self, kind: type, topic: str, callback: Callable, qos: Any = REQUESTS) -> Any:
        return self.health.watch(self.subscription(kind, topic, callback, qos))

    def _subscribe(self) -> None:
        self._listen(String, "items", self._on_items)
        self._listen(String, "commands", self._on_commands)
        self._orders = self._listen(String, "orders", self._on_orders)
        self._listen(PoseArray, "pick_poses", self._on_pick_poses)
        self._listen(PointStamped, "clicked_point", self._on_clicked_point)
        self._listen_to_fittings()

    def _listen_to_fittings(self) -> None:
        """To devices and batteries, as soon as the scenario has any."""
        scenario, topics = self.runtime.current.scenario, dict[str, tuple[type, Callable, Any]]()
        if scenario.building.devices:
            topics["device_states"] = String, self._on_device_states, REPORTS
        for name in self._names if scenario.battery else ():
            topics[f"{name}/battery_state"] = BatteryState, partial(self._on_battery, name), POSES
        for topic in topics.keys() - self._fitting_topics:
            kind, callback, qos = topics[topic]
            self._listen(kind, topic, callback, qos)
            self._fitting_topics.add(topic)

    def _subscribe_to_maps(self) -> list[SiteTopic]:
        """A map on a topic does not say which level it is of."""
        if self.runtime.current.scenario.sheet.has_levels:
            return []
        topics = [
            SiteTopic(self.health, OccupancyGrid, topic, partial(self._on_raster, topic))
            for topic in (MAP, KEEPOUT)
        ]
        return topics + SpeedMaskFeed(self, self.health, self.runtime).topics

    def _add_robot(self, robot: RobotSpec) -> None:
        name, settings = robot.name, self.runtime.settings
        self._names.append(name)
        self.output.add_robot(name)
        if settings.measured:
            self._listen(String, f"{name}/stop_result", partial(self._on_stop_result, name))
            source, on_pose = settings.progress_source, partial(self._on_pose, name)
            feed = PoseFeed(self.health, self._transforms, robot, f"{name}/", source, on_pose)
            self._feeds.append(feed)
            path, on_change = self.output.released_path_of(name), partial(self._on_driver, name)
            self._drivers.append(
                DriverWatch(self.health, name, path, settings.pose_timeout, on_change)
            )

    def _serve(self, switch: Switch, _request: Any, response: Any) -> Any:
        refusal = self.runtime.switch(switch, self.now())
        self._tick()
        state = "paused" if self.runtime.snapshot().is_paused else "running"
        response.success, response.message = not refusal, refusal or state
        return response

    def _on_raster(self, topic: str, message: OccupancyGrid) -> None:
        with self.health.reading(topic):
            self.runtime.post(NewMap(raster_of(message, self.frame), is_keepout=topic == KEEPOUT))

    def _on_items(self, message: String) -> None:
        with self.health.reading("items"):
            self.runtime.post(read_stock(message.data))

    def _on_commands(self, message: String) -> None:
        commands = read_commands(message.data)
        self._note_unreadable("commands", commands)
        self.runtime.post(Commands(commands))

    def _on_orders(self, message: String) -> None:
        texts = [message.data, *self._take_waiting_orders()]
        requests = [request for text in texts for request in read_orders(text)]
        self._note_unreadable("orders", requests)
        self.runtime.post(Orders(requests))

    def _take_waiting_orders(self) -> list[str]:
        """The executor hands over one message per spin, which is too few for a burst."""
        texts: list[str] = []
        with self._orders.handle:
            while len(texts) < REQUESTS.depth:
                taken = self._orders.handle.take_message(String, False)
                if not taken:
                    break
                texts.append(taken[0].data)
        return texts

    def _note_unreadable(self, topic: str, requests: list) -> None:
        faults = [request.reason for request in requests if isinstance(request, Unreadable)]
        self.health.set(topic, faults[-1] if faults else "")

    def _on_pick_poses(self, message: PoseArray) -> None:
        points = [pose.position for pose in message.poses]
        self._order_points("pick_poses", message.header, points, Sheet())

    def _on_clicked_point(self, message: PointStamped) -> None:
        """rviz shows the levels side by side."""
        sheet = self.runtime.current.scenario.sheet
        self._order_points("clicked_point", message.header, [message.point], sheet)

    def _order_points(self, topic: str, header: Any, points: list[Any], sheet: Sheet) -> None:
        with self.health.reading(topic):
            try:
                require_frame(header, self.frame)
                limits.require_at_most(len(points), limits.QUEUED_ORDERS, "points")
                if not all(math.hypot(point.x, point.y) <= limits.COORDINATE for point in points):
                    raise InputError("a point is not finite")
            except InputError as error:
                self.runtime.post(Orders([Unreadable(None, f"{topic}: {error}")]))
                raise
            for point in points:
                name = f"point-{uuid.uuid4().hex[:12]}"
                self.runtime.post(
                    Orders([Order(name, (name,), point=sheet.given((point.x, point.y)))])
                )

    def _on_device_states(self, message: String) -> None:
        with self.health.reading("device_states"):
            words = read_states(message.data)
            for word in words:
                require_known(self.runtime.current.scenario.building, word)
            for word in words:
                self.runtime.post(word)

    def _on_stop_result(self, name: str, message: String) -> None:
        with self.health.reading(f"{name}/stop_result"):
            self.runtime.post(read_stop_result(message.data, name))

    def _on_battery(self, name: str, message: BatteryState) -> None:
        with self.health.reading(f"{name}/battery_state"):
            self.runtime.post(ChargeSeen(name, charge_of(message)))

    def _on_pose(self, name: str, reading: Reading) -> None:
        self.runtime.post(PoseSeen(name, reading.pose, self.now(), reading.stamp))

    def _on_driver(self, name: str, trouble: str) -> None:
        self.runtime.post(DriverSeen(name, trouble))

    def _tick(self) -> None:
        leap = 0.0 if self.runtime.simulated_time else self._steady_clock.take_leap()
        if leap:
            self.get_logger().warning(f"the system clock was set by {leap:+.0f} s; planning anew")
            self.runtime.note_clock_set()
        now = self.now()
        self._forward(self.runtime.step(now), now)

    def _forward(self, update: Update, now: float) -> None:
        for robot in update.new_robots:
            self._add_robot(robot)
        if update.new_robots or update.is_reloaded:
            self._listen_to_fittings()
        for subject, problem in update.problems.items():
            self.health.set(subject, problem)
        if update.site is not None:
            layout = update.site.layout
            summary = f"roadmap: {layout.vertex_count} vertices, about {layout.spacing:.2f} m apart"
            self.get_logger().info(summary, throttle_duration_sec=1.0)
            self.health.set("aisles", "; ".join(update.site.warnings))
        if update.plan is not None:
            summary = str(update.plan).replace("\n", "; ")
            self.get_logger().info(summary, throttle_duration_sec=1.0)
            self._report()  # so that a client who hears `planned` can read the plan's figures
        self.output.publish(update, now)
        self._http.note(update, now)

    def _diagnose(self) -> None:
        self.health.check_topics()
        for topic in self._site_topics:
            topic.look_in(self._names)
        for feed in self._feeds:
            feed.fetch_fix()
        for driver in self._drivers:
            driver.check()
        if not self.runtime.settings.measured:
            self._note_ignored_poses()
        self._report()

    def _note_ignored_poses(self) -> None:
        topics = [f"{name}/{topic}" for name in self._names for topic in ("odom", "amcl_pose")]
        ignored = [topic for topic in topics[:MOST_IGNORED_TOPICS] if self.count_publishers(topic)]
        advice = "are ignored, as progress_source is clock: set it to odom or amcl"
        self.health.set("poses", f"the poses on {some(ignored)} {advice}" if ignored else "")

    def _report(self) -> None:
        runtime = self.runtime
        settings: dict[str, object] = {
            "progress_source": runtime.settings.progress_source,
            "journal": runtime.journal.path or "none",
        }
        fleet = runtime.snapshot()
        publish_diagnostics(self.health, fleet, settings)
        for robot in fleet.robots:
            for kind, note in enumerate((robot.slowness, robot.battery_note)):
                if note and (robot.name, kind) not in self._noted:
                    self._noted.add((robot.name, kind))
                    self.get_logger().warning(f"{robot.name}: {note}")

    def close(self) -> None:
        self.workers.stop.set()
        now = self.now()
        self._forward(self.runtime.stop_robots(now), now)
        self._http.close()
        time.sleep(PARTING_SECONDS)
        self.runtime.close()


def main() -> int:
    return run_node(PlannerNode)
