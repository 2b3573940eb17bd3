"""Runs in random buildings with device faults, lost messages, alarms and kills."""

import math
import random
from collections import defaultdict
from dataclasses import replace

import shapely

from buildings.sites import random_building
from mampd_ros import NoPlanError, Options, solve
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.gates.devices import FRESH_FOR
from mampd_ros.model.order import Order
from mampd_ros.sim.building.devices import Ailment
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem

TROUBLED, LONGEST = 240, 2500  # seconds


class ReleaseJudge:
    """Sees each path as it is sent, and compares it with how doors and lifts truly are.

    One that has just shut of its own accord may not have been heard yet.
    """

    def __init__(self, run):
        self.run, self.faults, self._pass_on = run, [], run.pass_on
        self._sheet, self._gates = run.site.scenario.sheet, run.site.scenario.building.gates
        self._touched = defaultdict(set)
        self._open_at = defaultdict(lambda: -math.inf)
        run.pass_on = self.pass_on

    def pass_on(self, update):
        run, doors = self.run, self.run.world.premises.doors
        for number, door in enumerate(doors):
            for level in filter(door.is_open_on, range(len(self._sheet.names))):
                self._open_at[number, level] = run.now
        for name in update.paths.keys() & run.robots.keys() - run.world.off_floor:
            level = self._sheet.level_at(run.robots[name].pose.point)
            points = [self._sheet.unfold(pose.point, level) for _, pose in update.paths[name]]
            touched = self.touched_by(name, points)
            known = self._touched[name] | self.touched_by(name, [run.robots[name].pose.point])
            for number in touched - known - self.touched_by(name, points[:1]):
                leeway = 0.0 if doors[number].has_obeyed else FRESH_FOR + 1
                if run.now - self._open_at[number, level] > leeway:
                    self.faults.append(
                        f"{name} was released into {doors[number].name} at {run.now}"
                    )
            self._touched[name] = touched
        self._pass_on(update)

    def touched_by(self, name, points):
        if not points:
            return set()
        way, radius = (
            shapely.LineString(points * 2 if len(points) < 2 else points),
            self.run.robots[name].body.narrow.robot_radius,
        )
        return {
            number
            for number, gate in enumerate(self._gates[: len(self.run.world.premises.doors)])
            for outline in gate.outlines
            if way.distance(shapely.MultiPoint(outline).convex_hull) < radius + gate.reach
        }


def random_orders(scenario, chance, count):
    orders = []
    for number in range(count):
        items = tuple(chance.choices(list(scenario.items), k=chance.randint(1, 2)))
        goal, at = chance.choice(list(scenario.stations)), chance.uniform(0, TROUBLED * 0.7)
        orders.append(Order(f"o{number}", items, goal, at=at))
    return sorted(orders, key=lambda order: order.at)


def building_run(seed):
    chance = random.Random(seed)
    site = random_building(chance)
    faults = Faults(
        delay_chance=chance.choice([0, 0.02]),
        longest_delay=5.0,
        noise=chance.choice([0, 0.01]),
        latency=chance.choice([0, 0.15]),
        loss=chance.choice([0, 0.1]),
        repair_time=chance.choice([15, 40]),
    )
    orders, settings = (
        random_orders(site.scenario, chance, 8),
        Settings(confirm_stops=chance.random() < 0.5, seed=seed),
    )
    return Simulation(site, orders, settings, faults), chance


def befall(run, chance):
    incidents, what = run.incidents, chance.random()
    healthy = [name for name, at in run.world.premises.devices.items() if at.ailment is None]
    if what < 0.55 and healthy:
        busy = [want.device for want in run.fleet.building.devices.wants if want.robots]
        name = chance.choice([name for name in busy if name in healthy] or healthy)
        incidents.begin(incidents.device_fault(name, chance.choice(list(Ailment))))
    elif what < 0.7 and not run.fleet.closures.is_alarmed:
        incidents.begin(incidents.alarm())
    elif not run.is_planner_down:
        run.kill_planner(chance.choice([0, 1, 3, 12]))


def building_trial(seed):
    """Returns what went wrong, and the run."""
    run, chance = building_run(seed)
    judge = ReleaseJudge(run)
    while run.now < TROUBLED:
        for _ in range(chance.randint(1, 160)):
            run.step()
        befall(run, chance)
    run.run(LONGEST)
    report, faults = run.report(), judge.faults
    faults += [f"{at.one} touched {at.other} at {at.time}" for at in run.world.contacts]
    faults += [str(at) for at in run.world.gate_judge.breaches if not at.is_excused]
    faults += [f"{report['orders_done']} orders are done"] * (report["orders_done"] < 8)
    faults += ["a load is left"] * any(robot.arm.load for robot in run.robots.values())
    faults += filter(None, [run.runtime.snapshot().internal_error])
    return faults, run


def building_plan(seed, iterations=200):
    """For the orders of such a run. None if no plan is found."""
    chance = random.Random(seed)
    scenario = random_building(chance).scenario
    site = Site(replace(scenario, orders=tuple(random_orders(scenario, chance, 6))), driven=True)
    try:
        return solve(whole_problem(site, 1), Options("ttd", iterations=iterations, threads=1))
    except NoPlanError:
        return None
