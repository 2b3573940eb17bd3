"""The timed model's figures of docs/benchmarks.md.

usage: timed.py maps MAP.yaml[:KEEPOUT.yaml]... [--seeds N] [--seconds S]
       timed.py first-plan MAP.yaml ROBOTS ITEMS
       timed.py scale [ITEMS]
       timed.py lanes FILE[:GRAPH]... [--seeds N]
"""

import argparse
import math
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from mampd_ros import MampdError, Options, solve
from mampd_ros.cli.console import get_ready
from mampd_ros.formats.lanes.lane_file import read_levels
from mampd_ros.formats.problem_file import load_problem
from mampd_ros.formats.scenario.level_keys import read_raster
from mampd_ros.model.geometry import Pose
from mampd_ros.model.motion import STRAIGHT_ON, fastest_profile, signed_bends
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.site.floor.pixels import floor_of
from mampd_ros.site.floor.space import Space
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem
from mampd_ros.study.generator import Design, write_site

sys.path.append(str(Path(__file__).parent.parent / "test"))
from lane_trials import lane_trial

BODY = Body(0.25)
ANGLES = (0, 7, 18, 30, 45)  # degrees
SPARE_PIXELS = 1.5  # points are drawn where turning a map cannot shut them out
LARGE = Design(50, 2, 14, 12, 9, robots=1000, stations=0)


def random_scenario(occupancy, keepout, robots, items, seed):
    """Starts and items at random points of the largest part of the floor."""
    floor = floor_of(occupancy, keepout)
    space = Space(floor, BODY.disc + SPARE_PIXELS * floor.resolution)
    labels = ndimage.label(space.room)[0]
    corners = np.argwhere(labels == np.bincount(labels[labels > 0]).argmax())
    random = np.random.default_rng(seed)
    points = map(tuple, space.points_of(random.permutation(corners)[:100_000]).tolist())
    starts = []
    while len(starts) < robots:
        point = next(points)
        if all(math.dist(point, other) > 2 * BODY.spacing for other in starts):
            starts.append(point)
    fleet = [
        RobotSpec(f"r{n}", Pose(*at), None, -(-items // robots)) for n, at in enumerate(starts)
    ]
    stock = {f"i{n}": next(points) for n in range(items)}
    return Scenario(BODY, tuple(fleet), occupancy, keepout, {}, stock, model="timed")


def turned(scenario, degrees):
    """As if the map had been made by a robot that set out askew."""
    turn = Pose(yaw=math.radians(degrees))

    def resampled(raster, outside):
        height, width = np.multiply(raster.pixels.shape, raster.resolution)
        placed = replace(raster, origin=turn.compose(raster.origin))
        box = np.array(placed.origin.outer(np.array([0, width] * 2), np.repeat([0, height], 2)))
        xs, ys = (np.arange(min(at), max(at), raster.resolution) for at in box)
        row, column, is_on = placed.pixel_at(*np.add(np.meshgrid(xs, ys), raster.resolution / 2))
        pixels = np.where(is_on, raster.pixels[row * is_on, column * is_on], outside)
        return Raster(pixels.astype(np.int8), raster.resolution, Pose(xs[0], ys[0]))

    return replace(
        scenario,
        map=resampled(scenario.map, -1),
        keepout=scenario.keepout and resampled(scenario.keepout, 0),
        robots=tuple(replace(r, start=turn.compose(r.start)) for r in scenario.robots),
        items={name: turn.outer(*point) for name, point in scenario.items.items()},
    )


def driven_seconds(plan, scenario):
    """A plan of the model `steps` under the timed rules: with its picks, and without its waits."""
    total = 0.0
    for robot, spec in zip(plan.robots, scenario.robots):
        along = np.diff(plan.problem.grid.points(robot.path), axis=0)
        moves = np.flatnonzero(along.any(axis=1))
        total += BODY.pick_time * len(robot.picks)
        if len(moves):
            lengths = np.hypot(*along[moves].T)
            bends = abs(signed_bends(np.arctan2(*along[moves].T[::-1]), spec.start.yaw))
            stops = np.searchsorted(moves, [0, *(step for _, step in robot.picks)])
            from_rest = (bends > STRAIGHT_ON) | np.isin(np.arange(len(moves)), stops)
            caps = np.full(len(moves), BODY.max_speed)
            total += fastest_profile(BODY, lengths, caps, from_rest).seconds.sum()
            total += bends.sum() / BODY.max_turn_rate
    return total


def seconds_under(model, scenario, seconds):
    """None if the model cannot do the job."""
    try:
        plan = solve(
            whole_problem(Site(replace(scenario, model=model)), 1), Options(time_limit=seconds)
        )
    except MampdError:
        return None
    return plan.cost_seconds if model == "timed" else driven_seconds(plan, scenario)


def rasters_of(name):
    return [read_raster(Path(part), True) for part in name.split(":")] + [None] * (":" not in name)


def maps(flags):
    ratios = []
    for name in flags.files:
        table = np.array(
            [
                [
                    [seconds_under(model, turned(scenario, at), flags.seconds) for at in ANGLES]
                    for model in ("timed", "steps")
                ]
                for seed in range(flags.seeds)
                for scenario in [random_scenario(*rasters_of(name), 8, 32, seed)]
            ],
            float,
        )
        timed, steps = table.swapaxes(0, 1)
        ratios.append(np.nanmean(timed / steps))
        print(
            f"{Path(name).parent.name}: timed {timed[:, 0].mean():.0f} s, "
            f"{(timed / steps)[:, 0].mean():.3f} of steps as it is, "
            f"{ratios[-1]:.3f} at all angles; "
            f"turning changes it by {abs(timed / timed[:, :1] - 1).max():.1%} at most; "
            f"failed runs: timed {np.isnan(timed).sum()}, steps {np.isnan(steps).sum()}",
            flush=True,
        )
    print(f"mean over the maps: {np.mean(ratios):.3f}")


def report(make_problem, seconds):
    began = time.monotonic()
    problem = make_problem()
    laid_out = time.monotonic() - began
    plan = solve(problem, Options(time_limit=seconds))
    roadmap, first = problem.timed.roadmap, plan.seconds["first_plan"]
    print(f"{plan}\n{len(roadmap.points)} vertices, {len(roadmap.sources)} edges")
    print(f"laid out in {laid_out:.1f} s; first plan {first:.1f} s later; {plan.seconds}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


def first_plan(flags):
    name, robots, items = flags.files
    scenario = random_scenario(*rasters_of(name), int(robots), int(items), 0)
    report(lambda: whole_problem(Site(scenario), 1), flags.seconds)


def scale(flags):
    with tempfile.TemporaryDirectory() as folder:
        write_site(Path(folder) / "site", replace(LARGE, items=int([*flags.files, 4000][0])))
        report(lambda: load_problem(Path(folder) / "site.yaml"), flags.seconds)


def lanes(flags):
    for name in flags.files:
        path, _, graph = name.partition(":")
        for seed in range(flags.seeds):
            began = time.monotonic()
            result = lane_trial(read_levels(Path(path), graph=graph or None)[""], seed, orders=100)
            print(Path(name).name, seed, result, f"{time.monotonic() - began:.0f} s", flush=True)


if __name__ == "__main__":
    commands = {"maps": maps, "first-plan": first_plan, "scale": scale, "lanes": lanes}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=5.0)
    arguments = parser.parse_args()
    get_ready()
    commands[arguments.command](arguments)
