"""A state machine that mixes orders, commands, faults and restarts on small random sites.

The tests run a few short sequences of it, and the benchmarks thousands of long ones. Everything
is judged from the simulated world: where the bodies are, and what the arms have handled.
"""

import math
import random
from collections import Counter

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from peers.disks import Disk, facts
from trials import random_site

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import NewMap, Orders, StockChange, Switch
from mampd_ros.fleet.requests.orders import Cancel
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.work.jobs import DELIVERED, ON_BOARD
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.sim.arm import load_of
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation

ANY = st.integers(0, 999)  # picks one of whatever there is
SECONDS = st.sampled_from([0.25, 0.5, 1, 2, 4, 8])
REPAIR_SECONDS = 25.0
RESTART_GAP = 10.0  # a planner must live to notice who is missing
CLEARING_SECONDS = 2500
TOTALS = Counter()  # over all sequences


def profile(sequences, steps, **more):
    return settings(
        max_examples=sequences,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
        **more,
    )


def choose(options, number):
    options = list(options)
    return options[number % len(options)] if options else None


class NightShift(RuleBasedStateMachine):
    def __init__(self, kind="steps"):
        super().__init__()
        self.kind = kind

    @initialize(seed=st.integers(0, 10**6))
    def open_the_site(self, seed):
        chance = random.Random(seed)
        faults = Faults(
            delay_chance=chance.choice([0, 0.02]),
            longest_delay=5.0,
            noise=chance.choice([0, 0.01]),
            latency=chance.choice([0, 0.15]),
            loss=chance.choice([0, 0.05]),
            repair_time=REPAIR_SECONDS,
        )
        self.run = Simulation(
            random_site(chance, self.kind), (), Settings(confirm_stops=True, seed=seed), faults
        )
        self.world, self.incidents = self.run.world, self.run.incidents
        self.points = list(map(tuple, self.run.site.layout.roadmap.points.tolist()))
        self.statuses, self.dropped, self.blocks = {}, Counter(), set()
        self.run.on_status = lambda status: self.statuses.update({status.id: status})
        self.disk, self.answered = Disk(self.run.runtime.journal), {}
        self.restarted_at, self.has_failed = -math.inf, False
        for robot in self.world.robots.values():
            robot.arm.on_handled = self.note_handled
        self.go(2)
        for number in range(3):
            self.order(chance.randrange(1000), number, 1 + number % 2, 1)

    def note_handled(self, stop):
        self.dropped[load_of(stop)] += stop.kind == "drop"

    def go(self, seconds):
        end = self.run.now + seconds
        self.has_failed = True  # until the step is over
        while self.run.now < end:
            self.run.step()
            self.check_bodies()
            self.check_items()
        self.has_failed = False

    def check_bodies(self):
        assert all(contact.is_excused for contact in self.world.contacts), self.world.contacts

    def check_items(self):
        """An item is in stock unless a robot has it or has dropped it, and never both."""
        places = self.dropped.copy()
        for robot in self.world.robots.values():
            assert len(robot.arm.load) <= robot.spec.capacity, robot.spec.name
            places.update(robot.arm.load)
        assert max(places.values(), default=0) <= 1, places.most_common(1)
        for task in self.run.fleet.book.tasks():
            load = task.job.order.id, str(task.index)
            if task.state == DELIVERED:
                assert self.dropped[load], load
            elif task.state == ON_BOARD and task.robot not in self.world.off_floor:
                assert self.dropped[load] or load in self.world.robots[task.robot].arm.load

    def healthy(self, number):
        return choose(self.incidents.healthy_robots(), number)

    def planner_is_up(self):
        return not self.run.is_planner_down

    @rule(seconds=st.sampled_from([1, 5, 15]))
    def wait(self, seconds):
        self.go(seconds)

    @rule(item=ANY, station=ANY, size=st.integers(1, 3), seconds=SECONDS)
    def order(self, item, station, size, seconds):
        scenario = self.run.site.scenario
        items = tuple(choose(scenario.items, item + 3 * n) for n in range(size))
        goal = choose([None, *scenario.stations], station)
        self.run.send(Order(f"o{self.run.tally.sent}", items, goal))
        self.go(seconds)

    @rule(order=ANY, seconds=SECONDS)
    def cancel(self, order, seconds):
        name = choose(self.run.tally.open_since, order)
        self.run.post(Orders([Cancel(name)] if name else []))
        self.go(seconds)

    @rule(task=ANY, point=ANY, seconds=SECONDS)
    def move_item(self, task, point, seconds):
        wanted = choose(self.run.fleet.book.tasks(), task)
        self.run.post(StockChange({wanted.item: choose(self.points, point)} if wanted else {}))
        self.go(seconds)

    @precondition(planner_is_up)
    @rule(robot=ANY, turn=st.integers(0, 7), metres=st.floats(0.3, 2.5), silent=st.booleans(),
          seconds=SECONDS)  # fmt: skip
    def stray(self, robot, turn, metres, silent, seconds):
        if name := self.healthy(robot):
            berth = 2 * self.world.body.robot_radius + 0.1
            story = self.incidents.stray(name, turn * math.tau / 8, metres, silent, berth)
            self.incidents.begin(story, name)
        self.go(seconds)

    @rule(robot=ANY, kind=st.sampled_from(["reboot", "removal"]), seconds=SECONDS)
    def break_robot(self, robot, kind, seconds):
        if name := self.healthy(robot):
            self.incidents.begin(getattr(self.incidents, kind)(name), name)
        self.go(seconds)

    @rule(robot=ANY, silence=st.sampled_from([1, 3, 20]), seconds=SECONDS)
    def go_silent(self, robot, silence, seconds):
        if name := self.healthy(robot):
            self.world.robots[name].broken_for = silence
        self.go(seconds)

    @rule(robot=ANY, times=st.integers(1, 4), seconds=SECONDS)
    def fail_stops(self, robot, times, seconds):
        choose(self.world.robots.values(), robot).arm.fails_next = times
        self.go(seconds)

    @rule(robot=ANY, seconds=SECONDS)
    def hold_back_results(self, robot, seconds):
        def story(arm):
            arm.is_mute = True
            yield REPAIR_SECONDS
            arm.is_mute = False

        self.incidents.begin(story(choose(self.world.robots.values(), robot).arm))
        self.go(seconds)

    @precondition(planner_is_up)
    @rule(point=ANY, kind=st.sampled_from(["obstacle", "map_change"]), seconds=SECONDS)
    def put_down_a_pallet(self, point, kind, seconds):
        clear = [p for p in self.points if self.world.room_at(p) >= self.world.warning_distance]
        if clear:
            self.incidents.begin(getattr(self.incidents, kind)(choose(clear, point)))
        self.go(max(seconds, 1))

    @rule(point=ANY, size=st.integers(1, 3), seconds=SECONDS)
    def mask(self, point, size, seconds):
        x, y = choose(self.points, point)
        self.send_mask(Pose(x - 0.5, y - 0.5), [[100] * size])
        self.go(seconds)

    def send_mask(self, origin, pixels):
        self.run.post(NewMap(Raster(np.array(pixels, np.int8), 1.0, origin), is_keepout=True))

    @rule(point=ANY, width=st.floats(0.1, 3), seconds=SECONDS)
    def block(self, point, width, seconds):
        (x, y), name = choose(self.points, point), f"b{point % 2}"
        corners = (x - 0.2, y - 0.2), (x + width, y - 0.2), (x + width, y + 0.2), (x - 0.2, y + 0.2)
        self.run.command("block", name=name, polygon=corners)
        self.go(seconds)

    @rule(seconds=SECONDS)
    def open_the_floor(self, seconds):
        self.run.command("unblock", name="b0")
        self.run.command("unblock", name="b1")
        self.send_mask(Pose(), [[0]])
        self.go(seconds)

    @rule(robot=ANY, action=st.sampled_from(["pause", "resume", "resume"]), seconds=SECONDS)
    def pause_or_resume(self, robot, action, seconds):
        self.run.command(action, robot=choose([None, *self.world.robots], robot))
        self.go(seconds)

    @rule(switch=st.sampled_from(Switch), seconds=SECONDS)
    def call_a_service(self, switch, seconds):
        self.run.post(switch)
        self.go(seconds)

    @precondition(planner_is_up)
    @rule(robot=ANY, seconds=SECONDS)
    def settle(self, robot, seconds):
        """Truthfully: an operator's word is trusted."""
        arm = choose(self.world.robots.values(), robot).arm
        for stop in (stop for stop in arm.stops if stop.id in arm.results):
            self.run.command("settle", stop=stop.id, done=arm.results[stop.id].ok)
        self.go(seconds)

    @precondition(lambda self: self.planner_is_up() and len(self.world.robots) < 6)
    @rule(seconds=SECONDS)
    def add_robot(self, seconds):
        point, name = self.incidents.vacant_point(), f"new{len(self.world.robots)}"
        if point is not None:
            spec = RobotSpec(name, Pose(*point), None, 2)
            self.run.command("add_robot", new_robot=spec)
            self.go(0.25)
            if name in self.run.fleet.by_name:
                self.world.add(spec)
                self.world.set_down(name, spec.start)
                self.world.robots[name].arm.on_handled = self.note_handled
        self.go(seconds)

    @precondition(lambda self: self.run.now - self.restarted_at > RESTART_GAP)
    @rule(downtime=st.sampled_from([0, 1, 3]), seconds=SECONDS)
    def restart(self, downtime, seconds):
        self.restarted_at = self.run.now
        self.run.kill_planner(downtime)
        self.go(seconds)

    def nobody_counts_on_commands(self):
        """The operator who carries a robot away does not expect to be refused."""
        stories = (incident.story.__name__ for incident in self.incidents.running)
        return self.planner_is_up() and "removal" not in stories

    @precondition(nobody_counts_on_commands)
    @rule(commits=st.sampled_from([0, 0, 1, 2, math.inf]), reads=st.booleans(), kill=st.booleans(),
          requests=st.lists(st.tuples(st.integers(0, 6), ANY), min_size=1, max_size=5),
          seconds=SECONDS)  # fmt: skip
    def make_requests_while_the_disk_fails(self, commits, reads, kill, requests, seconds):
        self.disk.commits_left, self.disk.is_readable = commits, reads
        for kind, number in requests:
            before = facts(self.run)
            if not self.is_accepted(kind, number):
                assert facts(self.run) == before
                TOTALS.update(refused=1)
            self.go(seconds / 4)
        self.disk.mend()
        # Where a robot has strayed cannot outlast a kill if it could not be stored.
        is_calm = len(self.incidents.healthy_robots()) == len(self.world.robots)
        if kill and is_calm and self.run.now - self.restarted_at > RESTART_GAP:
            self.restart(0, seconds)

    def is_accepted(self, kind, number):
        """Makes a request, and notes what the journal must say of it from now on."""
        fleet_api, now, name = FleetApi(self.run.runtime), self.run.now, f"r{len(self.answered)}"
        (x, y), robot = choose(self.points, number), choose([None, *self.world.robots], number)
        if kind == 0:
            order = Order(name, (choose(self.run.site.scenario.items, number),))
            self.answered["orders", name] = fleet_api.take_orders([order], now)[0].is_accepted
            return self.answered["orders", name]
        if kind == 1:
            name = choose([j.order.id for j in self.run.fleet.book.jobs.values()], number) or "none"
            return fleet_api.take_orders([Cancel(name)], now)[0].is_accepted
        if kind == 2:
            try:
                fleet_api.take_stock(StockChange({name: (x, y)}), now)
                self.answered["stock", name] = True
            except JournalError:
                self.answered["stock", name] = False
            return self.answered["stock", name]
        command = [
            Command(name, "pause", robot),
            Command(name, "resume", robot),
            Command(name, "block", name="b0", polygon=((x, y), (x + 0.3, y), (x, y + 0.3))),
            Command(name, "unblock", name="b0"),
        ][kind - 3]
        (receipt,) = fleet_api.take_commands([command], now)
        assert receipt.is_accepted or command.action != "pause"
        self.answered["commands", name] = (
            None if receipt.answer.reason.startswith("it holds") else receipt.is_accepted
        )
        return receipt.is_accepted

    @invariant()
    def what_was_accepted_is_stored_and_what_was_refused_is_not(self):
        for (table, name), is_accepted in self.answered.items():
            is_stored = self.run.runtime.journal.get(table, name) is not None
            assert is_accepted in (None, is_stored), (table, name)
            assert is_stored or name not in self.run.fleet.book.jobs

    def teardown(self):
        """Once the faults are cleared, every order ends, and the records match the world."""
        if not hasattr(self, "run") or self.has_failed:
            return
        self.open_the_floor(1)
        self.run.command("resume")
        end = self.run.now + CLEARING_SECONDS
        while self.run.tally.open_since or self.run.fleet.book.jobs or self.incidents.running:
            assert self.run.now < end, self.what_waits()
            self.free_wedged_robots()
            self.go(5)
        assert not any(robot.arm.load for robot in self.world.robots.values())
        assert not any(name.startswith("surplus") for name in self.statuses)
        TOTALS.update(status.state for status in self.statuses.values())
        TOTALS.update(sequences=1, seconds=self.run.now, excused=len(self.world.contacts))

    def free_wedged_robots(self):
        """The operator does as the reason says, and moves it by hand."""
        for view in self.run.runtime.snapshot().robots:
            robot = self.run.fleet.by_name[view.name]
            is_wedged = view.state is RobotState.STANDING and "by hand" in view.trouble
            if is_wedged and self.run.now - robot.since > 60:
                point = self.incidents.vacant_point(view.name)
                if point is not None:
                    self.world.set_down(view.name, Pose(*point))
                    TOTALS.update(moved_by_hand=1)

    def what_waits(self):
        robots = [(r.name, r.pose.point, r.reason) for r in self.run.runtime.snapshot().robots]
        return [self.statuses.get(name) for name in self.run.fleet.book.jobs], robots
