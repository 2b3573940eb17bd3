"""A state machine that mixes orders, commands, faults and restarts on small random sites.

The tests run a few short sequences of it, and the benchmarks thousands of long ones. Everything
is judged from the simulated world: where the bodies are, and what the arms have handled.
"""

import math
import random
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from buildings.sites import random_building
from buildings.trials import ReleaseJudge
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from oracles.order_judge import Deed, faults_of, stock_after
from order_cases import KINDS, order_of
from peers.disks import Disk, facts
from trials import random_site

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.common.journal import JournalError
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import NewMap, Orders, StockChange, Switch
from mampd_ros.fleet.requests.orders import Amend, Cancel
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.work.jobs import DELIVERED, ON_BOARD
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Battery, Goods, RobotSpec, StationRules
from mampd_ros.sim.arm import load_of
from mampd_ros.sim.building.devices import Ailment
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site

ANY = st.integers(0, 999)  # picks one of whatever there is
SECONDS = st.sampled_from([0.25, 0.5, 1, 2, 4, 8])
REPAIR_SECONDS = 25.0
RESTART_GAP = 10.0  # a planner must live to notice who is missing
CLEARING_SECONDS = 2500
WEDGED_LOOKS = 12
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


def with_terms(site, chance):
    """With the articles a and b, a station with slots, and a charger that a robot parks on."""
    scenario = site.scenario
    goods = {
        name: Goods(sku, chance.randint(0, 4), chance.choice([1, 1, 1, 2]))
        for name, sku in zip(list(scenario.items)[4:], "aaabbb")
    }
    rules = {name: StationRules(2, drop_time=3.0) for name in list(scenario.stations)[:1]}
    scenario = replace(scenario, goods=goods, station_rules=rules)
    if chance.random() < 0.4 and not scenario.kinds:
        chargers = {"c": site.point(site.depots[0])}
        scenario = replace(scenario, battery=Battery(charge_time=200), chargers=chargers)
    return Site(scenario, driven=True)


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
        site = (
            random_building(chance) if self.kind == "building" else random_site(chance, self.kind)
        )
        self.has_terms = self.kind != "steps" and chance.random() < 0.75
        site = with_terms(site, chance) if self.has_terms else site
        self.run = Simulation(site, (), Settings(confirm_stops=True, seed=seed), faults)
        self.orders, self.deeds, self.goods = {}, [], dict(site.scenario.goods)
        self.has_lost_robots, self.wedged = False, Counter()
        self.world, self.incidents = self.run.world, self.run.incidents
        self.points = list(map(tuple, self.run.site.layout.roadmap.points.tolist()))
        self.sheet, self.releases = site.scenario.sheet, ReleaseJudge(self.run)
        self.places = [at for at in self.points if not self.world.premises.is_in_a_gate(at, 0.7)]
        self.statuses, self.dropped, self.blocks = {}, Counter(), set()
        self.run.on_status = lambda status: self.statuses.update({status.id: status})
        self.disk, self.answered = Disk(self.run.runtime.journal), {}
        self.restarted_at, self.has_failed = -math.inf, False
        for name, robot in self.world.robots.items():
            robot.arm.on_handled = partial(self.note_handled, name)
        self.go(2)
        for number in range(3):
            self.order(chance.randrange(1000), number, 1 + number % 2, 1)

    def note_handled(self, robot, stop):
        self.deeds.append(Deed.of(robot, stop._asdict()))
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
        breaches = self.world.gate_judge.breaches
        assert all(breach.is_excused for breach in breaches), breaches
        assert not self.releases.faults

    def check_items(self):
        """An item is in stock unless a robot has it or has dropped it, and never both."""
        self.has_lost_robots |= bool(self.world.off_floor)
        places, book = self.dropped.copy(), self.run.fleet.book
        for robot in self.world.robots.values():
            assert len(robot.arm.load) <= robot.spec.capacity, robot.spec.name
            places.update(robot.arm.load)
        assert max(places.values(), default=0) <= 1, places.most_common(1)
        for name, rules in self.run.site.scenario.station_rules.items():
            begun = (job for job in book.jobs.values() if job.is_open and job.is_begun)
            assert sum(job.destination == name for job in begun) <= rules.slots
        assert all(book.room_used[r.name] <= r.spec.capacity for r in self.run.fleet.robots)
        for task in (task for task in book.tasks() if not task.job.order.legs):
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

    @precondition(lambda self: self.has_terms)
    @rule(seed=ANY, count=st.integers(1, 4), seconds=SECONDS)
    def order_with_terms(self, seed, count, seconds):
        chance = random.Random(seed)
        for kind in chance.choices(KINDS, k=count):
            name = f"o{self.run.tally.sent}"
            self.orders[name] = order_of(name, kind, chance, self.run.site.scenario, self.run.now)
            self.run.send(self.orders[name])
        self.go(seconds)

    @rule(order=ANY, what=st.integers(0, 5), seconds=SECONDS)
    def amend(self, order, what, seconds):
        name, stations = choose(self.run.tally.open_since, order), tuple(self.run.site.stations)
        nowhere = {"station": None, "to": None, "to_any": ()}
        changes = [
            {"priority": 5},
            {"due": self.run.now + 60},
            {"not_before": self.run.now + 20},
            nowhere | {"station": choose(stations, order)},
            nowhere | {"to_any": stations},
            nowhere
            | {"to": self.sheet.given(choose(self.run.site.scenario.items.values(), order))},
        ][what]
        self.run.post(Orders([Amend(name, changes)] if name else []))
        if name in self.orders and "to_any" in changes:
            self.orders[name] = replace(self.orders[name], to_any=())
        self.go(seconds)

    @precondition(lambda self: self.has_terms and self.planner_is_up())
    @rule(item=ANY, quantity=st.integers(0, 5), seconds=SECONDS)
    def count_stock(self, item, quantity, seconds):
        name = choose(self.goods, item)
        if self.may_be_counted(name):
            self.set_count(name, quantity)
        self.go(seconds)

    def may_be_counted(self, name):
        """Nobody can count a place while a robot may be picking there."""
        fleet, arms = self.run.fleet, [robot.arm for robot in self.world.robots.values()]
        stops = [*(s for r in fleet.robots for s in (*r.committed, *r.work.in_doubt))]
        offered = {s.item for arm in arms for s in arm.stops if s.released}
        return name not in offered | {stop.task.item for stop in stops}

    def set_count(self, name, quantity):
        change = StockChange({}, goods={name: {"quantity": quantity}})
        FleetApi(self.run.runtime).take_stock(change, self.run.now)
        picked = self.goods[name].quantity - stock_after(self.goods, self.deeds)[name]
        self.goods[name] = self.goods[name]._replace(quantity=quantity + picked)

    @rule(robot=ANY, point=ANY, action=st.sampled_from(["goto", "charge", "end_charge"]),
          seconds=SECONDS)  # fmt: skip
    def send_robot(self, robot, point, action, seconds):
        where = {"to": self.sheet.given(choose(self.points, point))} if action == "goto" else {}
        self.run.command(action, robot=choose(self.world.robots, robot), **where)
        self.go(seconds)

    @rule(order=ANY, seconds=SECONDS)
    def cancel(self, order, seconds):
        name = choose(self.run.tally.open_since, order)
        self.run.post(Orders([Cancel(name)] if name else []))
        self.go(seconds)

    @rule(task=ANY, point=ANY, seconds=SECONDS)
    def move_item(self, task, point, seconds):
        wanted = choose(self.run.fleet.book.tasks(), task)
        self.run.post(
            StockChange(
                {wanted.item: self.sheet.given(choose(self.places, point))}
                if wanted and not wanted.article
                else {}
            )
        )
        self.go(seconds)

    @precondition(planner_is_up)
    @rule(robot=ANY, turn=st.integers(0, 7), metres=st.floats(0.3, 2.5), silent=st.booleans(),
          seconds=SECONDS)  # fmt: skip
    def stray(self, robot, turn, metres, silent, seconds):
        if name := self.healthy(robot):
            berth = 2 * self.world.site.body.robot_radius + 0.1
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
        clear = [p for p in self.places if self.world.room_at(p) >= self.world.warning_distance]
        if clear and not (kind == "map_change" and self.sheet.has_levels):
            self.incidents.begin(getattr(self.incidents, kind)(choose(clear, point)))
        self.go(max(seconds, 1))

    @rule(point=ANY, size=st.integers(1, 3), seconds=SECONDS)
    def mask(self, point, size, seconds):
        x, y = choose(self.points, point)
        self.send_mask(Pose(x - 0.5, y - 0.5), [[100] * size])
        self.go(seconds)

    def send_mask(self, origin, pixels):
        if not self.sheet.has_levels:
            self.run.post(NewMap(Raster(np.array(pixels, np.int8), 1.0, origin), is_keepout=True))

    @rule(point=ANY, width=st.floats(0.1, 3), seconds=SECONDS)
    def block(self, point, width, seconds):
        level = self.sheet.name_at(choose(self.points, point)) or ""
        (x, y), name = self.sheet.fold(choose(self.points, point)), f"b{point % 2}"
        corners = (x - 0.2, y - 0.2), (x + width, y - 0.2), (x + width, y + 0.2), (x - 0.2, y + 0.2)
        self.run.command("block", name=name, polygon=corners, level=level)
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

    @precondition(lambda self: self.world.premises.devices)
    @rule(device=ANY, ailment=st.sampled_from(Ailment), seconds=SECONDS)
    def break_device(self, device, ailment, seconds):
        devices = self.world.premises.devices
        if name := choose((name for name in devices if devices[name].ailment is None), device):
            self.incidents.begin(self.incidents.device_fault(name, ailment))
        self.go(seconds)

    @precondition(lambda self: self.kind != "steps")
    @rule(action=st.sampled_from(["alarm", "all_clear", "all_clear"]), seconds=SECONDS)
    def raise_or_end_the_alarm(self, action, seconds):
        self.run.command(action)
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
            level = self.sheet.name_at(point) or ""
            spec = RobotSpec(name, Pose(*self.sheet.fold(point)), None, 2, level=level)
            self.run.command("add_robot", new_robot=spec)
            spec = spec.on(self.sheet)
            self.go(0.25)
            if name in self.run.fleet.by_name:
                self.world.add(spec)
                self.world.set_down(name, spec.start)
                self.world.robots[name].arm.on_handled = partial(self.note_handled, name)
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
        (x, y), robot = (
            self.sheet.fold(choose(self.points, number)),
            choose([None, *self.world.robots], number),
        )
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
        receipt = fleet_api.take_commands([command], now)[0].result()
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
        self.run.command("all_clear")
        end = self.run.now + CLEARING_SECONDS
        while self.run.tally.open_since or self.run.fleet.book.jobs or self.incidents.running:
            assert self.run.now < end, self.what_waits()
            self.free_wedged_robots()
            self.supply_and_resume()
            self.go(5)
        assert not any(robot.arm.load for robot in self.world.robots.values())
        assert not any(name.startswith("surplus") for name in self.statuses)
        self.check_orders_and_stock()
        TOTALS.update(status.state for status in self.statuses.values())
        TOTALS.update(sequences=1, seconds=self.run.now, excused=len(self.world.contacts))

    def supply_and_resume(self):
        for robot in (robot for robot in self.run.fleet.robots if robot.summons):
            self.run.command("resume", robot=robot.name)
        tasks = list(self.run.fleet.book.tasks())
        if self.planner_is_up() and not any(
            task.eta or task.is_pinned for task in tasks if task.is_open
        ):
            for name, left in stock_after(self.goods, self.deeds).items():
                if left < 20 and any(task.is_open for task in tasks) and self.may_be_counted(name):
                    self.set_count(name, 99)

    def check_orders_and_stock(self):
        """A pick that is in doubt when its robot is retired counts as done."""
        true, stock = stock_after(self.goods, self.deeds), self.run.fleet.book.stock
        for name, left in true.items():
            counted = stock.goods_at(name).quantity
            assert 0 <= counted <= left and (counted == left or self.has_lost_robots), name
        done = [order for name, order in self.orders.items() if self.statuses[name].state == "done"]
        done = [order for order in done if order.legs or not self.has_lost_robots]
        assert not list(faults_of(done, self.deeds, self.goods))
        TOTALS.update(with_terms=len(done))

    def free_wedged_robots(self):
        """The operator does as the reason says, and moves it by hand."""
        for view in self.run.runtime.snapshot().robots:
            is_wedged = view.state is RobotState.STANDING and "by hand" in view.trouble
            has_way = self.run.fleet.by_name[view.name].itinerary
            self.wedged[view.name] = 0 if has_way else self.wedged[view.name] + is_wedged
            if is_wedged and self.wedged[view.name] > WEDGED_LOOKS:
                del self.wedged[view.name]
                point = self.incidents.vacant_point(view.name)
                if point is not None:
                    self.world.set_down(view.name, Pose(*point))
                    TOTALS.update(moved_by_hand=1)

    def what_waits(self):
        robots = [(r.name, r.pose.point, r.reason) for r in self.run.runtime.snapshot().robots]
        return [self.statuses.get(name) for name in self.run.fleet.book.jobs], robots
