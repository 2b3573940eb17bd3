"""The figures of docs/benchmarks.md that need the real nodes over DDS.

usage: nodes.py paths MAP.yaml [KEEPOUT.yaml]
       nodes.py physics MAP.yaml [KEEPOUT.yaml] [faults]
       nodes.py latency [MAP.yaml [KEEPOUT.yaml]]
       nodes.py kinds MAP.yaml [KEEPOUT.yaml]
       nodes.py articles MAP.yaml [KEEPOUT.yaml]
       nodes.py kills COUNT [terms]
"""

import os
import random
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import timed
import yaml
from fleet import large_site
from nav_msgs.msg import Path as PathMessage
from scipy import ndimage

from mampd_ros.cli.console import get_ready
from mampd_ros.formats.samples import sample_scenario
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.records import place_rows
from mampd_ros.formats.scenario.scenario_file import load_site, read_scenario
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.order import Order
from mampd_ros.model.raster import FREE
from mampd_ros.ros.common.convert import points_of
from mampd_ros.ros.common.plumbing import ros_running
from mampd_ros.ros.simulation.client import Client, node_process
from mampd_ros.ros.simulation.closed_loop import closed_loop
from mampd_ros.ros.simulation.map_node import publish_maps
from mampd_ros.site.floor.pixels import floor_of
from mampd_ros.site.roadmaps.lattice import build_lattice
from mampd_ros.views.pictures import save_picture

sys.path.append(str(Path(__file__).parent.parent / "test"))
from oracles.stamps import least_distances
from peers.kills_among_terms import kills_among_terms
from peers.over_dds import collect, survive_kills, until

SINGLE_ORDERS = 150  # long enough for the first loads to be delivered
ARTICLES, OPEN_ORDERS = 10_000, 2_000
HELD_FROM, HELD_FOR = 15.0, 20.0


def random_scenario(folder, maps, items):
    """8 robots anywhere in the largest connected part, off the lattice; items beside obstacles."""
    floor, chance = floor_of(*timed.rasters_of(":".join(maps))), random.Random(0)
    grid = build_lattice(floor, 0.35, 0.8).grid
    main = np.bincount(grid.regions[grid.free]).argmax()
    points = grid.points(np.argwhere(grid.regions == main))
    room = ndimage.distance_transform_edt(floor.pixels == FREE) * floor.resolution
    room = room[floor.pixel_at(*points.T)[:2]]

    def draw(count, among):
        return [
            [v + chance.uniform(-0.05, 0.05) for v in p]
            for p in chance.sample(points[among].tolist(), count)
        ]

    scenario = dict(zip(("map", "keepout"), (str(Path(name).resolve()) for name in maps)))
    scenario |= {"robot_radius": 0.25, "model": "timed"}
    scenario["robots"] = [
        {"name": f"amr_{n}", "start": p, "capacity": 4} for n, p in enumerate(draw(8, room > 0.45))
    ]
    scenario["items"] = [
        {"id": f"i{n}", "x": x, "y": y} for n, (x, y) in enumerate(draw(items, room < 1.0))
    ]
    (folder / "site.yaml").write_text(yaml.safe_dump(scenario))
    return folder / "site.yaml"


def busy_site(folder, maps, items=1000):
    """100 robots, 12 stations and many items, all at random points."""
    drawn = timed.random_scenario(*timed.rasters_of(":".join(maps)), 112, items, 0)
    stations = {f"s{n}": robot.start.point for n, robot in enumerate(drawn.robots[100:])}
    robots = tuple(replace(robot, capacity=4) for robot in drawn.robots[:100])
    path = folder / "site.yaml"
    write_fleet(path, replace(drawn, robots=robots, stations=stations))
    more = dict(zip(("map", "keepout"), (str(Path(name).resolve()) for name in maps)))
    more["items"] = place_rows(drawn.items, {}, "id", Sheet())
    path.write_text(path.read_text() + yaml.safe_dump(more))
    return path


def paths(folder, *maps):
    path = random_scenario(folder, maps, 32)
    site, bare = load_site(path), yaml.safe_load(path.read_text())
    path.write_text(yaml.safe_dump({key: bare[key] for key in ("model", "robot_radius", "robots")}))
    with ros_running([]), node_process("planner", scenario=path):
        client, names = Client(), list(site.scenario.items)
        topics = [
            collect(client, PathMessage, f"{r.name}/timed_path") for r in site.scenario.robots
        ]
        publish_maps(client, site.scenario)
        until(
            client, lambda: client.is_connected and client.plan["message"] == "waiting for orders"
        )
        client.wait(lambda: False, 2.0)  # the mask may have come after the map
        client.send(client.items, {"items": bare["items"]})
        began = time.monotonic()
        client.send(client.orders, [{"id": name, "items": [name]} for name in names])
        until(
            client,
            lambda: (
                all(len(t[-1].poses) > 1 for t in topics)
                and client.state_of(names[-1]) == "planned"
            ),
        )
        took = time.monotonic() - began
        until(client, lambda: "gap" in client.plan)
    lines = [[(t, *point) for t, point in points_of(messages[-1], "map")] for messages in topics]
    apart, to_walls = least_distances(lines, site.floor)
    print(f"RESULT after {took:.2f} s; {apart:.3f} m apart, {to_walls:.3f} m from pixels")
    print(f"RESULT {site.layout.vertex_count} vertices")


def physics(folder, *arguments):
    faults, maps = "faults" in arguments, [name for name in arguments if name != "faults"]
    path = random_scenario(folder, maps, 50)
    site = load_site(path, driven=True)
    with closed_loop(site, physics=True, noise=0.03 * faults) as loop:
        world, began = loop.robots.world, []

        def meddle():
            if loop.first_plan:
                began.append(began[0] if began else loop.robots.time)
                held = 0 < loop.robots.time - began[0] - HELD_FROM < HELD_FOR
                world.strength.update(amr_0=0.5, amr_1=float(not held))

        def on_status(status):
            if status["eta"] is not None:
                promised.setdefault(status["id"], status["eta"])
            first_heard.setdefault("at", loop.client.now())
            if status["state"] == "done":
                kept.setdefault(status["id"], loop.client.now())

        promised, kept, first_heard = {}, {}, {}
        loop.client.on_status = on_status
        if faults:
            loop.client.every(0.1, meddle)
        loop.run([Order(name, (name,)) for name in site.scenario.items], 900, print)
    done = sum(status["state"] == "done" for status in loop.client.statuses.values())
    print(f"RESULT {done} done in {loop.taken_seconds:.0f} s, planned {loop.planned_seconds:.0f} s")
    print(
        f"RESULT contacts {world.contacts}, closest {world.closest:.3f} m, "
        f"error {loop.tracking_error:.3f} m"
    )
    shares = [
        (kept[name] - first_heard["at"]) / (promised[name] - first_heard["at"]) for name in kept
    ]
    print(f"RESULT orders took {min(shares):.2f} to {max(shares):.2f} of their first ETAs")
    save_picture(loop.recorder.replay({"orders done": str(done)}), Path("physics.png"))


def latency(folder, *maps):
    measure_latency(folder, busy_site(folder, maps) if maps else large_site(folder))


def kinds(folder, *maps):
    """The robots that have the most room become 10 trucks and 30 carts."""
    path = busy_site(folder, maps)
    scenario, floor = yaml.safe_load(path.read_text()), floor_of(*timed.rasters_of(":".join(maps)))
    starts = np.array([robot["start"][:2] for robot in scenario["robots"]])
    room = ndimage.distance_transform_edt(floor.pixels == FREE)[floor.pixel_at(*starts.T)[:2]]
    for rank, number in enumerate(np.argsort(-room).tolist()):
        scenario["robots"][number]["kind"] = (
            "truck" if rank < 10 else "cart" if rank < 40 else "tote"
        )
    corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    scenario["kinds"] = {
        "tote": {"max_speed": 1.2},
        "cart": {"footprint": (corners * (0.45, 0.3)).tolist(), "reverse_speed": 0.3},
        "truck": {"footprint": (corners * (0.8, 0.4)).tolist(), "reverse_speed": 0.3},
    }
    scenario["kinds"]["truck"]["loaded_speed"] = 0.6
    path.write_text(yaml.safe_dump(scenario))
    measure_latency(folder, path)


def measure_latency(folder, path):
    """100 robots get a load each; then single orders come, and at last a burst."""
    chance, sent, waits = random.Random(0), {}, []
    scenario = read_scenario(path)
    items, stations = list(scenario.items), list(scenario.stations)

    def order(name):
        return {"id": name, "items": [chance.choice(items)], "station": chance.choice(stations)}

    def on_status(status):
        if status["state"] == "planned" and status["id"] in sent:
            waits.append(time.monotonic() - sent.pop(status["id"]))

    robots = node_process("simulator", scenario=path, rate=5.0)
    with (
        ros_running([]),
        robots,
        node_process("planner", scenario=path, progress_source="odom", journal=folder / "j.db"),
    ):
        client = Client()
        client.on_status = on_status
        until(
            client, lambda: client.is_connected and client.plan["message"] == "waiting for orders"
        )
        began = time.monotonic()
        client.send(client.orders, [order(f"load{n}") for n in range(300)])
        until(client, lambda: client.state_of("load0") == "planned")
        print(f"RESULT first plan after {time.monotonic() - began:.2f} s")
        client.wait(lambda: False, 8.0)
        for number in range(SINGLE_ORDERS):
            sent[f"o{number}"] = time.monotonic()
            client.send(client.orders, order(f"o{number}"))
            client.wait(lambda: False, chance.expovariate(1.0))
        until(client, lambda: not sent)
        print(
            "RESULT planned after (median, p95, most):",
            np.percentile(waits, [50, 95, 100]).round(2),
        )
        print("RESULT", client.diagnostics["mampd_planner: fleet"])
        began = time.monotonic()
        for number in range(1000):
            client.send(client.orders, order(f"burst{number}"))
        print(f"RESULT 1,000 sent in {time.monotonic() - began:.2f} s")
        until(client, lambda: sum(name.startswith("burst") for name in client.statuses) == 1000)
        print(f"RESULT all have a status after {time.monotonic() - began:.2f} s")


def article_site(folder, maps):
    """The same, with each of the articles at two places."""
    path = busy_site(folder, maps, 2 * ARTICLES)
    scenario = yaml.load(path.read_text(), yaml.CSafeLoader)
    rows = (
        f"{at['id']},{at['x']},{at['y']},a{n // 2},50" for n, at in enumerate(scenario["items"])
    )
    (folder / "items.csv").write_text("\n".join(["id,x,y,sku,quantity", *rows]))
    path.write_text(yaml.safe_dump(scenario | {"format": 2, "items": "items.csv"}))
    return path


def article_order(name, chance, stations):
    lines = [{"sku": f"a{chance.randrange(ARTICLES)}"} for _ in range(chance.randint(1, 3))]
    return {"id": name, "lines": lines, "to_any": chance.sample(stations, 3), "together": True}


def articles(folder, *maps):
    """While many orders are open, single ones come. Every second one goes ahead of all others."""
    path, chance, sent, waits = article_site(folder, maps), random.Random(0), {}, ([], [])
    stations = list(read_scenario(path).stations)

    def on_status(status):
        if status["state"] == "planned" and status["id"] in sent:
            waits[int(status["id"][1:]) % 2].append(time.monotonic() - sent.pop(status["id"]))

    planner = node_process(
        "planner", scenario=path, progress_source="odom", journal=folder / "j.db"
    )
    with ros_running([]), node_process("simulator", scenario=path, rate=5.0), planner:
        client = Client()
        client.on_status = on_status
        until(
            client, lambda: client.is_connected and client.plan["message"] == "waiting for orders"
        )
        began, names = time.monotonic(), [f"load{number}" for number in range(OPEN_ORDERS)]
        client.send(client.orders, [article_order(name, chance, stations) for name in names])
        until(client, lambda: all(client.state_of(name) == "planned" for name in names))
        print(f"RESULT all {OPEN_ORDERS} are planned after {time.monotonic() - began:.1f} s")
        client.wait(lambda: False, 8.0)
        for number in range(SINGLE_ORDERS):
            sent[f"o{number}"], order = (
                time.monotonic(),
                article_order(f"o{number}", chance, stations),
            )
            client.send(client.orders, order | {"priority": 100 * (number % 2)})
            client.wait(lambda: False, chance.expovariate(1.0))
        until(client, lambda: not sent)
        for kind, own in zip(("ordinary", "urgent", "all"), (*waits, waits[0] + waits[1])):
            print(f"RESULT {kind} (median, p95, most):", np.percentile(own, [50, 95, 100]).round(2))
        fleet = client.diagnostics["mampd_planner: fleet"]
        print(
            "RESULT",
            {key: fleet[key] for key in ("orders_open", "items_delivered", "internal_errors")},
        )


def kills(folder, count, kind=None):
    if kind == "terms":
        with ros_running([]):
            print("RESULT", kills_among_terms(Client(), folder, int(count), 6.0))
        return
    with ros_running([]):
        accepted, done, handled, closest = survive_kills(
            Client(), sample_scenario(), folder / "j.db", int(count), 6.0
        )
    twice = sum(times > 1 for times in handled.values())
    print(
        f"RESULT {len(accepted)} accepted, {len(accepted - done)} lost, "
        f"{twice} twice, closest {closest:.2f} m"
    )


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(random.randrange(30, 100))
    get_ready()
    with tempfile.TemporaryDirectory() as scratch:
        commands = {"paths": paths, "physics": physics, "latency": latency, "kills": kills}
        commands |= {"articles": articles, "kinds": kinds}
        commands[sys.argv[1]](Path(scratch), *sys.argv[2:])
