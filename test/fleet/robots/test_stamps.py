"""Without poses the stamps are all there is, so they alone must keep robots apart."""

import math
import random
from dataclasses import replace

import pytest
from oracles.stamps import least_distances
from sketches import SAMPLE

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import Orders
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.order import Order
from mampd_ros.sim.workers import Counted
from mampd_ros.site.site import Site


@pytest.mark.parametrize("seed", range(4))
def test_robots_that_keep_to_the_latest_stamps_never_touch_or_jump(seed):
    scenario, chance = read_scenario(SAMPLE), random.Random(seed)
    body = replace(scenario.body, cell_size=None)  # uneven lines
    site = Site(replace(scenario, body=body))
    runtime = Runtime(site.scenario, Settings(), Journal(), Counted(seed), 0.0, site)
    driven, done, now = {robot.name: [] for robot in scenario.robots}, set(), 0.0
    while len(done) < 12:
        now += 0.25
        assert now < 1000
        if now % 5 == 0 and now <= 60:
            items = tuple(chance.sample(list(scenario.items), 2))
            runtime.post(Orders([Order(str(now), items, chance.choice([None, "pack_1"]))]))
        update = runtime.step(now)
        done |= {status.id for status in update.statuses if status.state == "done"}
        for name in update.replanned:
            poses = runtime.timed_path(name)
            driven[name] = [entry for entry in driven[name] if entry[0] < poses[0][0]] + poses
    assert runtime.snapshot().plans_made > 5
    for poses in driven.values():
        for (before, one), (after, other) in zip(poses, poses[1:]):
            assert after > before
            assert math.dist(one.point, other.point) <= body.max_speed * (after - before) + 1e-6
            assert body.turn_time(one.yaw, other.yaw) <= after - before + 1e-6
    paths = [[(time, *pose.point) for time, pose in poses] for poses in driven.values()]
    apart, to_walls = least_distances(paths, site.floor, step=0.05)
    assert apart >= 2 * body.disc and to_walls >= body.disc - 1e-6
