"""The runtime, a follower for each robot, and rigid bodies in PyBullet, in simulated time."""

import math

import numpy as np
import shapely
from mixed.yards import BAY, NORTH, driven, move, yard

from mampd_ros.drive.follower import Follower
from mampd_ros.drive.pose import Smoother
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.inputs import Orders, PoseSeen
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.order import Order
from mampd_ros.sim.rigid.physics import PhysicsWorld
from mampd_ros.sim.workers import Counted

STEP = 0.04  # seconds


def drive_bodies(site, orders, each_step, noise=0.0, seconds=600):
    """Returns how many orders were done, and the contacts. A command acts one step late."""
    scenario, now, done = site.scenario, 0.0, set()
    workers, world = Counted(0, lambda: now), PhysicsWorld(scenario, noise)
    runtime = Runtime(scenario, Settings(progress_source="odom"), Journal(), workers, now, site)
    drivers = {r.name: (Follower(scenario.body_of(r)), Smoother()) for r in scenario.robots}
    runtime.post(Orders(orders))
    while now < seconds and len(done) < len(orders):
        now += STEP
        world.step(STEP)
        for name, (pose, speed) in world.reports().items():
            follower, smoother = drivers[name]
            runtime.post(PoseSeen(name, pose, now, now))
            world.command(name, *follower.command)
            follower.step(smoother.update(now, pose, speed), STEP)
        update = runtime.step(now)
        for name, limits in update.limits.items():
            drivers[name][0].course.set_limits((at.end, at.max_speed) for at in limits.pieces)
        for name, path in update.paths.items():
            drivers[name][0].follow(path)
        done |= {status.id for status in update.statuses if status.state == "done"}
        each_step(world)
    world.close()
    return len(done), world.contacts


def bay_trial(visits=1, noise=0.0, totes=3):
    """The truck takes loads into the bay. The totes cross in front of it all the while."""
    site, in_bay = driven(yard(totes=totes)), []
    orders = [
        move(f"p{n}", *("east", "bay", "west")[n % 2 :][:2], "truck") for n in range(2 * visits)
    ]
    orders += [
        Order(f"t{n}", ("ab"[n % 2],), ("east", "west")[n % 2], kind="tote")
        for n in range(4 * totes * visits)
    ]
    footprint, bay = site.of("truck").body.footprint, shapely.box(*BAY)

    def watch(world):
        pose = world.poses()[0]
        corners = np.array([pose.outer(*corner) for corner in footprint])
        if shapely.Polygon(corners).intersects(bay):
            off_line = abs(corners[:, 0] - 7.0).max() - 0.4
            in_bay.append((pose.y, off_line, math.cos(pose.yaw - NORTH)))

    done, contacts = drive_bodies(site, orders, watch, noise, 300 * visits)
    ys, off_line, facing = np.transpose(in_bay)
    return {
        "undone": len(orders) - done,
        "contacts": contacts,
        "deepest": round(float(ys.max()), 3),
        "backed_out": bool(facing.min() > 0.9 and ys[-1] < 7),
        "off_line": round(float(off_line.max()), 3),
    }
