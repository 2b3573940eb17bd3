import threading
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
from peers.disks import Disk
from runs import Run
from sketches import raster_of, site_of

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.workers import Threads
from mampd_ros.fleet.requests.inputs import NewMap, Orders, PoseSeen
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.fleet.site_builder import RELAY_INTERVAL, SiteBuilder
from mampd_ros.model.geometry import Pose
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.sim.workers import Counted

SITE = site_of("A..1")


def runtime_with(workers, **settings):
    return Runtime(SITE.scenario, Settings(**settings), Journal(), workers, 0.0, SITE)


def test_orders_from_many_threads_each_get_a_status():
    runtime, heard = runtime_with(Counted(0)), set()
    runtime.load_solvers(SimpleNamespace(warm_up=lambda *_: Future()), print)

    def send(client):
        for number in range(100):
            runtime.post(Orders([Order(f"{client}.{number}", ("1",))]))

    clients = [threading.Thread(target=send, args=[client]) for client in range(4)]
    for client in clients:
        client.start()
    while any(client.is_alive() for client in clients):
        heard |= {status.id for status in runtime.step(1.0).statuses}
    heard |= {status.id for status in runtime.step(1.0).statuses}
    assert len(heard) == 400


def test_a_crash_in_the_solver_is_a_failed_plan_and_the_next_one_works(caplog):
    class CrashesOnce(Counted):
        def solve(self, problem, options):
            self.solve = super().solve
            raise ZeroDivisionError

    runtime = runtime_with(CrashesOnce(0))
    runtime.post(Orders([Order("o", ("1",))]))
    updates = [runtime.step(tick / 4) for tick in range(1, 100)]
    assert any("internal error" in update.problems["plan"] for update in updates)
    assert [status.state for update in updates for status in update.statuses][-1] == "done"
    assert "ZeroDivisionError" in caplog.text


def test_planning_goes_on_while_a_map_is_being_laid_out():
    class SlowMaps(Counted):
        def start(self, work):
            return Future() if work.func.__name__ == "_build" else super().start(work)

    runtime = runtime_with(SlowMaps(0))
    runtime.post(NewMap(raster_of("A..1.")))
    runtime.post(Orders([Order("o", ("1",))]))
    states = [status.state for tick in range(1, 100) for status in runtime.step(tick / 4).statuses]
    assert states[-1] == "done"


def test_a_planner_that_was_held_up_reads_the_poses_before_it_misses_a_robot():
    runtime = runtime_with(Counted(0), progress_source="odom")
    for now in [*np.arange(0.25, 3, 0.25).tolist(), 10.0]:
        if now < 10:
            runtime.post(PoseSeen("A", Pose(0.5, 0.5), now))
        runtime.step(now)
    runtime.post(PoseSeen("A", Pose(0.5, 0.5), 10.0))
    runtime.step(10.05)
    assert runtime.snapshot().robots[0].state.value == "active"


def test_threads_hand_back_a_result_or_an_error():
    workers = Threads()
    assert workers.start(lambda: 5).result(30) == 5
    assert "internal error" in str(workers.start(lambda: 1 / 0).result(30))


def test_a_growing_map_gets_new_lines_only_now_and_then():
    maps = SiteBuilder(Scenario(Body(0.25), (RobotSpec("A", Pose(1, 1)),)), True, Counted(0), None)

    def width_after(metres, now):
        maps.receive(NewMap(Raster(np.zeros((60, 20 * metres), np.int8), 0.05, Pose())))
        maps.poll(now), maps.poll(now)
        return round(maps.current.site.layout.grid.xs[-1] / 5) * 5, maps.is_final

    assert [width_after(5, 0.0), width_after(10, 1.0)] == [(5, True), (10, True)]
    assert width_after(15, 2.0) == (10, False)
    assert width_after(15, 1.0 + RELAY_INTERVAL) == (15, True)


def test_after_a_leap_of_its_clock_it_plans_anew_and_blames_no_robot():
    run = Run("A" + "." * 20 + "1")
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    run.now += 7200
    run.runtime.note_clock_set()
    run.until(lambda: run.status("o").eta is not None and run.status("o").eta > run.now, 10)
    assert not run.fleet.closures.obstacles
    run.finish()


def test_a_leap_of_the_clock_while_the_journal_fails_stops_the_robots_until_it_works():
    run = Run("A" + "." * 20 + "1")
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 2)
    disk = Disk(run.runtime.journal)
    disk.is_readable = False
    run.runtime.note_clock_set()
    run.wait(5)
    assert run.robots["A"].speed == 0
    disk.mend()
    run.finish()


def test_the_last_step_tells_robots_to_stop():
    run = Run("A...1")
    run.order("o", "1")
    run.until(lambda: run.robots["A"].pose.x > 1)
    assert run.runtime.stop_robots(run.now).paths == {"A": []}
