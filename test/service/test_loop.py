"""The fleet's thread of `mampd serve`: its end, its log and its clock."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from mampd_ros.service.hub import Closed

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
from peers.served import Api, free_port
from sketches import SAMPLE, site_of

from mampd_ros.fleet.common.clock import SteadyClock
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.order import Order
from mampd_ros.service.http.overview import state_data
from mampd_ros.service.loop import Loop
from mampd_ros.service.simulated import SimulatedRobots
from mampd_ros.sim.workers import Counted


class Story(SimulatedRobots):
    """Runs the loop, and a generator between its steps."""

    def __init__(self):
        site, clock = site_of("A" + "." * 40 + "1"), SteadyClock()
        settings = Settings(progress_source="odom", settle_time=0.5)
        super().__init__(
            Runtime(site.scenario, settings, Journal(), Counted(0), clock(), site), site, ()
        )
        self.loop, self.paths, self.ended = (
            Loop(self.runtime, self, clock, print),
            {},
            threading.Event(),
        )

    def tell(self, story):
        self.story, self.deadline = story, time.monotonic() + 60
        self.loop.run(self.ended)

    def before_step(self, now):
        super().before_step(now)
        assert time.monotonic() < self.deadline
        if next(self.story, "end") == "end":
            self.ended.set()

    def after_step(self, update, now):
        super().after_step(update, now)
        self.paths |= update.paths

    def sets_out(self, **more):
        self.loop.hub.submit([Order("o", ("1",), **more)])
        while len(self.paths.get("A", ())) < 2:
            yield

    def state(self):
        return state_data(self.loop.hub.overview(9, self.loop.clock()), 9, self.loop.hub, True)


def test_whatever_ends_the_loop_stops_the_robots_first(compiled):
    def story():
        yield from run.sets_out()
        raise MemoryError

    run = Story()
    with pytest.raises(MemoryError):
        run.tell(story())
    assert run.paths["A"] == []


@pytest.mark.parametrize("shift", [7200, -7200])
def test_due_and_eta_follow_the_system_clock_and_no_robot_stops(compiled, monkeypatch, shift):
    def story():
        yield from run.sets_out(due=time.time() + 3600)
        true_time, end = time.time, time.monotonic() + 1.5
        monkeypatch.setattr(time, "time", lambda: true_time() + shift)
        while time.monotonic() < end:
            assert run.paths["A"]
            yield
        state = run.state()
        (order,) = state["orders"]
        assert abs(state["time"] - time.time()) < 30 and 0 < order["eta"] - time.time() < 600
        assert order.get("late", False) == (shift > 0)

    run = Story()
    run.tell(story())


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_the_server_goes_on_when_its_log_cannot_be_written_and_ends_in_order(compiled, ending):
    api = Api(free_port())
    command = [sys.executable, "-m", "mampd_ros.cli", "serve", SAMPLE, "--port", str(api.port)]
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # it would inherit what nohup has set
    with open("/dev/full", "w") as full:
        process = subprocess.Popen(command, stdout=full, stderr=full, env=os.environ)
    signal.signal(signal.SIGHUP, before)
    try:
        while True:
            assert process.poll() is None
            try:
                api.command("pause")
                break
            except OSError:
                time.sleep(0.2)
        process.send_signal(ending)
        assert process.wait(30) == 0
    finally:
        process.kill()


def test_requests_that_wait_when_the_planner_ends_are_refused_at_once():
    hub = Story().loop.hub
    answers = [hub.call(print), hub.submit([Order("o", ("1",))])]
    hub.close()
    assert all(isinstance(at.exception(0), Closed) for at in (*answers, hub.call(print)))
