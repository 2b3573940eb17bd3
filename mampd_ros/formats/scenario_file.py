"""The scenario file, and `load_problem`."""

import math
import os
import re
from dataclasses import astuple
from pathlib import Path

import numpy as np
import yaml

from mampd_ros.formats import records
from mampd_ros.formats.benchmark_files import read_benchmark, read_map
from mampd_ros.formats.documents import read_yaml
from mampd_ros.formats.files import beside, log, write_file
from mampd_ros.formats.nav2_map import read_nav2_map
from mampd_ros.formats.values import Value, naming, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.problem import Problem
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.site.site import Site

FORMAT = 1
MOST_YAW = 6.3
ROS_NAME = re.compile(r"(?!.*__)[A-Za-z_][A-Za-z0-9_]{0,99}")
BODY_RANGES = {
    "robot_radius": (0.01, 10.0),
    "margin": (0.0, 10.0),
    "cell_size": (0.02, 100.0),
    "max_speed": (0.01, 100.0),
    "max_turn_rate": (0.01, 1000.0),
    "max_acceleration": (0.01, 1000.0),
    "pick_time": (0.0, 3600.0),
    "drop_time": (0.0, 3600.0),
    "snap_distance": (0.0, 50.0),
}
ROBOT_KEYS = "name start", "depot capacity odom_origin"  # required, and optional
OPTIONAL_KEYS = " ".join(["format map keepout stations items orders", *list(BODY_RANGES)[1:]])


def load_problem(
    path: str | os.PathLike[str],
    instance: str | os.PathLike[str] | None = None,
    *,
    agents: int | None = None,
    capacity: int | None = None,
    safety_steps: int | None = None,
) -> Problem:
    """Read a scenario, or a MovingAI map with its `.tsp` instance.

    `agents` takes the first so many robots, and `capacity` replaces theirs. `safety_steps`
    defaults to 1 for a scenario and to 0 for a benchmark.
    """
    path = Path(path)
    if instance is not None:
        return read_benchmark(path, Path(instance), agents, capacity, safety_steps or 0)
    if path.suffix.lower() in (".map", ".tsp"):
        raise InputError(f"{path}: a benchmark takes two files: MAP.map INSTANCE.tsp")
    site = load_site(path, agents, capacity)
    with naming(path):
        return site.whole_problem(1 if safety_steps is None else safety_steps)


def load_site(
    path: Path, agents: int | None = None, capacity: int | None = None, driven: bool = False
) -> Site:
    scenario = read_scenario(path)
    with naming(path):
        site = Site(scenario.with_fleet(agents, capacity), driven=driven)
    for warning in site.warnings:
        log.warning("%s: %s", path, warning)
    return site


def _pose(value: Value) -> Pose:
    pose = Pose(*value.numbers(2, 3))
    if abs(pose.yaw) > MOST_YAW:
        value.fail(f"a yaw of {pose.yaw:g} is over a full turn; give it in radians")
    return pose


def read_scenario(path: Path, with_maps: bool = True) -> Scenario:
    document = read_yaml(path)
    document.require_format(FORMAT)
    if isinstance(document.data, dict) and {"image", "resolution"} <= document.data.keys():
        document.fail("this is a nav2 map, not a scenario; name it under 'map' in a scenario file")
    keys = document.fields("robot_radius robots", OPTIONAL_KEYS)
    sizes = {name: keys[name].number(*span) for name, span in BODY_RANGES.items() if name in keys}
    with naming(path):
        body = Body(**sizes)

    def rows(key: str, most: int) -> list[Value]:
        return keys[key].entries(most) if key in keys else []

    def file(key: str) -> Path | None:
        named = key in keys and isinstance(keys[key].data, str)
        return beside(path, keys[key].text()) if named else None

    def raster(key: str) -> Raster | None:
        return read_raster(beside(path, keys[key].text())) if key in keys and with_maps else None

    stations = records.places_of(rows("stations", limits.ROBOTS), "name")
    table = file("items")
    items = records.places_of(
        records.item_rows(table) if table else rows("items", limits.STOCK_ITEMS), "id"
    )
    table = file("orders")
    listed = records.order_rows(table, items) if table else rows("orders", limits.QUEUED_ORDERS)
    orders = records.orders_of(listed, stations) if "orders" in keys else None
    robots = _robots(keys["robots"], body)
    return Scenario(body, robots, raster("map"), raster("keepout"), stations, items, orders)


def read_raster(path: Path) -> Raster:
    """A nav2 map, or a MovingAI map as pixels of 1 m."""
    if path.suffix.lower() == ".map":
        return Raster(np.where(read_map(path)[::-1], 0, 100).astype(np.int8), 1.0, Pose())
    if path.suffix.lower() in (".pgm", ".png"):
        raise InputError(f"{path}: name the map's YAML file, not its image")
    return read_nav2_map(path)


def robot_of(value: Value) -> RobotSpec:
    """One entry of `robots`, or the robot of the command `add_robot`."""
    keys = value.fields(*ROBOT_KEYS)
    name = keys["name"].id()
    if not ROS_NAME.fullmatch(name):
        keys["name"].fail(
            f"ROS cannot use {shown(name)} in a topic: use up to 100 ASCII letters, digits and "
            "single underscores, and no digit first"
        )
    return RobotSpec(
        name,
        _pose(keys["start"]),
        _pose(keys["depot"]).point if "depot" in keys else None,
        keys["capacity"].integer(1, limits.PLAN_ITEMS) if "capacity" in keys else 1,
        _pose(keys["odom_origin"]) if "odom_origin" in keys else None,
    )


def _robots(value: Value, body: Body) -> tuple[RobotSpec, ...]:
    robots: dict[str, RobotSpec] = {}
    for entry in value.entries(limits.ROBOTS):
        robot, keys = robot_of(entry), entry.fields(*ROBOT_KEYS)
        if robot.name in robots:
            keys["name"].fail(f"{shown(robot.name)} is given twice")
        for other in robots.values():
            if math.dist(robot.start.point, other.start.point) < 2 * body.robot_radius - 1e-9:
                keys["start"].fail(f"{robot.name} and {other.name} overlap at their starts")
        robots[robot.name] = robot
    if not robots:
        value.fail("at least one robot is needed")
    return tuple(robots.values())


def write_fleet(path: Path, scenario: Scenario) -> None:
    """A scenario with only the robots and stations, for a node that gets the rest by topic."""
    data = {name: value for name, value in vars(scenario.body).items() if value is not None}
    data["robots"] = [
        {"name": r.name, "start": astuple(r.start), "depot": r.depot, "capacity": r.capacity}
        for r in scenario.robots
    ]
    data["stations"] = [
        {"name": name, "x": x, "y": y} for name, (x, y) in scenario.stations.items()
    ]
    write_file(path, yaml.safe_dump(data, sort_keys=False))
