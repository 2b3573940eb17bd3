"""The node `mampd_planner`. It converts and forwards; `fleet` decides."""

import gc
import math
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped, PoseArray
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.journal import open_journal
from mampd_ros.fleet.orders import Request, Unreadable
from mampd_ros.fleet.settings import Settings
from mampd_ros.formats import messages
from mampd_ros.formats.scenario_file import lost_aisles
from mampd_ros.formats.values import naming
from mampd_ros.methods.warmup import is_compiled, warm_up
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError, MampdError, some
from mampd_ros.model.geometry import Pose
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Order
from mampd_ros.planner import COMPILING, solve
from mampd_ros.ros.convert import raster_of, require_frame
from mampd_ros.ros.fleet_output import FleetOutput
from mampd_ros.ros.health import Health
from mampd_ros.ros.plumbing import LATCHED, REQUESTS, BaseNode, run_node
from mampd_ros.ros.pose_feed import PoseFeed, Transforms
from mampd_ros.site.site import Site

TICK_SECONDS = 0.05
DIAGNOSTICS_SECONDS = 0.5
PARTING_SECONDS = 0.3  # for the last messages to arrive
MAP, KEEPOUT = "map", "keepout_filter_mask"
SWITCH_SECONDS = 0.0005  # what the solver waits for the interpreter after each kernel call
CLOCK_JUMP = 1.0  # seconds backwards that mean a simulation was reset


def in_background(work: Callable[[], Any]) -> Future:
    """Run on a thread of its own. The result is a MampdError if the work failed."""
    future: Future = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except MampdError as error:
            future.set_result(error)
        except Exception as error:  # a fault of ours must not cost the fleet its planner
            traceback.print_exc()
            future.set_result(MampdError(f"internal error: {error!r}"))

    threading.Thread(target=run, daemon=True).start()
    return future


class PlannerNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("mampd_planner")
        self.scenario = self.scenario_parameter()
        self.settings = Settings(
            **{
                f.name: self.parameter(f.name, f.default, f.metadata["description"])
                for f in fields(Settings)
            }
        )
        self.journal = open_journal(
            self.parameter("journal", "", "SQLite file that outlives a crash")
        )
        self.fleet = Fleet(self.scenario, self.settings, self.journal, self.now())
        self.health = Health(self)
        self.output = FleetOutput(self.health, list(self.fleet.robots))
        self._rasters = {MAP: self.scenario.map, KEEPOUT: self.scenario.keepout}
        self._map_changed = self._skipped = False
        self._building: Future | None = None
        self._solving: Future | None = None
        self._stop = threading.Event()
        self._ticked_at = self.now()
        self._requests: list[Request] = list(self.scenario.orders or ())
        if self.scenario.map is not None:
            with naming(self.scenario_path):
                self._adopt(Site(self.scenario))
        self._compiling = not is_compiled()
        self._warming = in_background(self._warm_up)
        self._subscribe()
        for name, action in (
            ("replan", lambda: self.fleet.replan()),
            ("pause", lambda: self.fleet.pause(self.now())),
            ("resume", lambda: self.fleet.resume()),
        ):
            self.create_service(Trigger, f"~/{name}", partial(self._serve, action))
        self.every(TICK_SECONDS, self._tick)
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def _warm_up(self) -> None:
        warm_up(lambda: self.get_logger().info(COMPILING))
        gc.freeze()  # or each full collection of numba's many objects holds up the releases
        sys.setswitchinterval(SWITCH_SECONDS)

    def _subscribe(self) -> None:
        def listen(kind: type, topic: str, callback: Callable, qos: Any = REQUESTS) -> Any:
            return self.health.watch(self.subscription(kind, topic, callback, qos))

        for topic in self._rasters:
            listen(OccupancyGrid, topic, partial(self._on_raster, topic), LATCHED)
        listen(String, "items", self._on_items)
        self._orders = listen(String, "orders", self._on_orders)
        listen(
            PoseArray,
            "pick_poses",
            lambda m: self._on_points("pick_poses", m, [p.position for p in m.poses]),
        )
        listen(
            PointStamped, "clicked_point", lambda m: self._on_points("clicked_point", m, [m.point])
        )
        self._feeds, transforms = [], Transforms(self)
        for robot in self.scenario.robots if self.settings.measured else ():
            name, source = robot.name, self.settings.progress_source
            listen(String, f"{name}/stop_result", partial(self._on_stop_result, name))
            self._feeds.append(
                PoseFeed(
                    self.health, transforms, robot, f"{name}/", source, partial(self._on_pose, name)
                )
            )

    def _serve(self, action: Callable[[], None], _request: Any, response: Any) -> Any:
        action()
        response.success, response.message = True, "paused" if self.fleet.paused else "running"
        return response

    def _on_raster(self, topic: str, message: OccupancyGrid) -> None:
        with self.health.reading(topic):
            raster: Raster = raster_of(message, self.frame)
            if not raster.same_as(self._rasters[topic]):
                self._rasters[topic], self._map_changed = raster, True

    def _on_items(self, message: String) -> None:
        with self.health.reading("items"):
            self.fleet.move_stock(messages.read_stock(message.data), self.now())

    def _on_orders(self, message: String) -> None:
        # The executor hands over one message per spin, too few for a burst: take the rest too.
        texts, orders = [message.data], self._orders
        with orders.handle:
            while len(texts) < REQUESTS.depth and (
                taken := orders.handle.take_message(String, False)
            ):
                texts.append(taken[0].data)
        requests = [request for text in texts for request in messages.read_orders(text)]
        faults = [request.reason for request in requests if isinstance(request, Unreadable)]
        self.health.set("orders", faults[-1] if faults else "")
        self._requests += requests

    def _on_points(self, topic: str, message: Any, points: list[Any]) -> None:
        with self.health.reading(topic):
            try:
                require_frame(message.header, self.frame)
                limits.require_at_most(len(points), limits.QUEUED_ORDERS, "points")
                if not all(math.hypot(point.x, point.y) <= limits.COORDINATE for point in points):
                    raise InputError("a point is not finite")
            except InputError as error:
                self._requests.append(Unreadable(None, f"{topic}: {error}"))
                raise
            for point in points:
                name = f"point-{uuid.uuid4().hex[:12]}"
                self._requests.append(Order(name, (name,), point=(point.x, point.y)))

    def _on_stop_result(self, name: str, message: String) -> None:
        topic = f"{name}/stop_result"
        with self.health.reading(topic):
            result = messages.read_stop_result(message.data, topic)
            if not self.fleet.report(name, result, self.now()):
                raise InputError(f"stop {result.stop} is not released to this robot, or is done")

    def _on_pose(self, name: str, pose: Pose, _speed: float) -> None:
        self.fleet.observe(name, pose, self.now())

    def _adopt(self, site: Site) -> None:
        self.fleet.set_site(site, self.now())
        self.output.publish_site(site)
        self.get_logger().info(
            f"planning grid: {site.grid.free.sum()} cells, about {site.grid.spacing:.2f} m apart"
        )
        self.health.set("aisles", lost_aisles(site) if site.lattice.lost else "")

    def _tick(self) -> None:
        now, before = self.now(), self._ticked_at
        self._ticked_at = now
        if now == 0:  # simulated time has not begun
            return
        if before == 0 or now < before - CLOCK_JUMP:
            self._start_over(now)
        elif (
            self.settings.measured
            and now - before > self.settings.pose_timeout / 2
            and not self._skipped
        ):
            self._skipped = True  # this node was held up, not the robots: read their poses first
            return
        self._skipped = False
        self._follow_map()
        fleet = self.fleet
        fleet.submit(self._requests)
        self._requests = []
        finished = self._solving is not None and self._solving.done()
        if self._solving is not None and finished:
            result, self._solving = self._solving.result(), None
            fleet.plan_finished(result, now)
            self.health.set("plan", fleet.plan_error and f"planning failed: {fleet.plan_error}")
            if fleet.plan is result:
                self.get_logger().info(
                    "; ".join(str(result).split("\n")), throttle_duration_sec=1.0
                )
        if now == before:
            fleet.end_batch()
        news = fleet.tick(now)
        self.health.set("journal", fleet.journal_error)
        if finished:
            self._report()
        self.output.publish(fleet, news, now)
        if (
            self._warming.done()
            and not self._building
            and (request := fleet.plan_request(self.now()))
        ):
            self._solving = in_background(
                partial(solve, request.problem, request.options, stop=self._stop)
            )

    def _start_over(self, now: float) -> None:
        """The clock began or jumped back. Carry on from the journal, as after a restart."""
        old, self._solving = self.fleet, None
        with suppress(MampdError):
            self.journal.flush()
        self.fleet = Fleet(self.scenario, self.settings, self.journal, now)
        self.fleet.paused = old.paused
        if old.site is not None:
            self.fleet.set_site(old.site, now)

    def _follow_map(self) -> None:
        if self._building is not None and self._building.done():
            result, self._building = self._building.result(), None
            self.health.set("site", f"map: {result}" if isinstance(result, MampdError) else "")
            if isinstance(result, Site):
                self._adopt(result)
        if self._building is None and self._map_changed and self._rasters[MAP] is not None:
            self._map_changed = False
            self._building = in_background(
                partial(
                    Site, self.scenario, self._rasters[MAP], self._rasters[KEEPOUT], self.fleet.site
                )
            )

    def _diagnose(self) -> None:
        self.health.check_topics()
        for feed in self._feeds:
            feed.fetch_fix()
        if not self.settings.measured:
            topics = [
                f"{name}/{topic}" for name in self.fleet.robots for topic in ("odom", "amcl_pose")
            ]
            ignored = [topic for topic in topics[:200] if self.count_publishers(topic)]
            advice = "are ignored, as progress_source is clock: set it to odom or amcl"
            self.health.set("poses", f"the poses on {some(ignored)} {advice}" if ignored else "")
        self._report()

    def _report(self) -> None:
        fleet, waiting_for = self.fleet, self.fleet.waiting_for(self.now())
        if self.now() == 0:
            waiting_for = "/clock, as use_sim_time is set"
        elif not self._warming.done() and (self._compiling or not waiting_for):
            waiting_for = (
                "the solvers to compile, which happens once"
                if self._compiling
                else "the solvers to load"
            )
        values = {
            "cells": fleet.site.grid.free.sum() if fleet.site else 0,
            "stock": len(fleet.book.stock),
        }
        self.health.publish(
            self.output.plan_status(fleet, waiting_for),
            self.health.inputs(waiting_for, values),
            self.output.fleet_status(fleet),
        )

    def close(self) -> None:
        self._stop.set()
        if self.settings.measured and (now := self.now()):  # nobody would watch the robots
            self.fleet.pause(now)
            self.output.publish(self.fleet, self.fleet.tick(now), now)
            time.sleep(PARTING_SECONDS)
        wait([job for job in (self._solving,) if job], timeout=2.0)
        self.journal.close()


def main() -> int:
    return run_node(PlannerNode)
