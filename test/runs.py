"""A simulation on a site drawn as text, with the verbs that tests tell their stories in."""

import math
from dataclasses import replace

from sketches import raster_of, site_of

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.continuous.routing_jobs import RoutingJob
from mampd_ros.fleet.requests.inputs import NewMap, Orders, StockChange
from mampd_ros.fleet.requests.orders import Cancel
from mampd_ros.model.order import Order
from mampd_ros.sim.simulation import Simulation


class Run(Simulation):
    """Waiting fails as soon as two robots touch, or one touches an obstacle."""

    model = "steps"  # of a site that is given as text; the fixture `each_model` changes it

    def __init__(self, site, capacity=2, body=None, faults=None, journal=None, **settings):
        if isinstance(site, str):
            site = site_of(site, capacity, self.model, **(body or {}))
        super().__init__(site, (), Settings(**settings), faults, journal)
        self.heard, self.answers = [], {}
        self.on_status = self.heard.append
        self.on_answer = lambda answer: self.answers.update({answer.id: answer})
        self.incidents.has_operator = False

    def order(self, name, items, **more):
        self.send(Order(name, tuple(items), **more))

    def cancel(self, name):
        self.post(Orders([Cancel(name)]))

    def move_stock(self, **points):
        self.post(StockChange(points))

    def send_map(self, text, is_keepout=False):
        self.post(NewMap(raster_of(text), is_keepout))

    def ask(self, action, **fields):
        """Send a command, and return its answer."""
        name = self.command(action, **fields)
        self.until(lambda: name in self.answers, 1)
        return self.answers[name]

    def reload(self, scenario):
        self.written, name = scenario, self.command("reload")
        self.until(lambda: name in self.answers, 10)
        return self.answers[name]

    def restart(self):
        self.start_planner(self.runtime.journal)
        self.step()

    def status(self, name):
        return [status for status in self.heard if status.id == name][-1]

    def view(self, name):
        return next(robot for robot in self.runtime.snapshot().robots if robot.name == name)

    def state(self, name):
        return self.view(name).state.value

    def set_capacity(self, name, capacity):
        robot = self.fleet.by_name[name]
        object.__setattr__(robot, "spec", replace(robot.spec, capacity=capacity))

    def push(self, name, yaw, metres):
        """Slide a robot, however near that takes it to others."""
        self.world.push(name, yaw, metres, berth=0.0)
        self.until(lambda: name not in self.world.pushes)

    def silence(self, name):
        self.robots[name].broken_for = math.inf
        self.until(lambda: self.state(name) == "silent", 5)

    def fail_planning(self, errors):
        """The next plans, or a timed fleet's routings, raise these. Returns those to come."""
        errors, start, solve = list(errors), self.workers.start, self.workers.solve

        def fail(*_):
            raise errors.pop(0)

        def is_routing(work):
            return isinstance(getattr(getattr(work, "func", None), "__self__", None), RoutingJob)

        self.workers.solve = lambda *arguments: (fail if errors else solve)(*arguments)
        self.workers.start = lambda work: start(fail if errors and is_routing(work) else work)
        return errors

    def until(self, condition, seconds=600):
        end = self.now + seconds
        while not condition():
            assert self.now < end, (self.heard[-3:], self.runtime.snapshot().robots)
            self.step()
            assert not self.world.contacts

    def wait(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end, seconds + 1)

    def finish(self):
        self.until(lambda: self.is_finished)

    def done(self):
        return list(dict.fromkeys(status.id for status in self.heard if status.state == "done"))
