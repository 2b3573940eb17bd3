"""The simulator pays for planning, and says where the robots' time goes."""

from functools import partial
from itertools import count

import pytest
from sketches import problem_of, site_of

from mampd_ros import Options
from mampd_ros.fleet.continuous.routing_jobs import RoutingJob
from mampd_ros.fleet.requests.orders import DONE, REJECTED, Status
from mampd_ros.kernels.budget import Budget
from mampd_ros.kernels.effort import Effort, Unit
from mampd_ros.model.order import Order
from mampd_ros.planner import solve_within
from mampd_ros.sim import workers
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.sim.tally import Tally
from mampd_ros.site.site import Site

HALL = "A.1.2.... B........ C.3.4...$ D........"


def orders(number, **more):
    return [Order(f"o{n}", (str(1 + n % 4),), station="pack", **more) for n in range(number)]


def report_of(work, seconds=600, model="timed", body=None, **more):
    site = Site(site_of(HALL, 1, model, **(body or {})).scenario, driven=True)
    run = Simulation(site, work, **more)
    run.run(seconds)
    assert run.report()["contacts"] == 0
    return run.report()


@pytest.mark.parametrize("model", ["steps", "timed"])
def test_a_counted_run_repeats_exactly_and_its_shares_sum_to_one(model):
    first, second = (report_of(orders(8), model=model, faults=Faults(0.05)) for _ in range(2))
    assert first == second and first["orders_done"] == 8
    assert sum(first["time_shares"].values()) == pytest.approx(1)
    assert first["orders_per_hour"] == pytest.approx(8 * 3600 / first["simulated_seconds"])


def test_robots_wait_for_a_plan_as_long_as_its_counted_work_takes(monkeypatch):
    quick = report_of(orders(1, at=5.0))
    monkeypatch.setitem(workers.RATES, Unit.ROUTED, 1.5)
    slow = report_of(orders(1, at=5.0))
    wait = slow["plan_seconds_max"] - quick["plan_seconds_max"]
    assert wait > 5 and slow["latency_mean_s"] == pytest.approx(quick["latency_mean_s"] + wait)
    assert slow["time_shares"]["waiting_for_plan"] > 2 * quick["time_shares"]["waiting_for_plan"]


@pytest.mark.parametrize("slow_part", ["the solver", "the fleet's own thread"])
def test_a_measured_run_pays_by_the_clock(monkeypatch, slow_part):
    clock = [0.0]
    monkeypatch.setattr(workers, "perf_counter", lambda: clock[0])
    site = Site(site_of(HALL, 1, "timed").scenario, driven=True)
    run = Simulation(site, orders(1, at=5.0), plan_time="measured")

    def slowly(work, *arguments):
        clock[0] += 7.0
        return work(*arguments)

    run.run(4)
    if slow_part == "the solver":
        run_job = RoutingJob.run
        monkeypatch.setattr(RoutingJob, "run", lambda *arguments: slowly(run_job, *arguments))
    else:
        monkeypatch.setattr(run.fleet, "submit", partial(slowly, run.fleet.submit))
    run.run(120)
    assert run.report()["orders_done"] == 1 and 7 <= run.report()["plan_seconds_max"] <= 9


def test_a_counted_budget_ends_by_the_work_done_and_not_by_the_clock():
    problem, counts = problem_of("A.1.2.3.4 B.5.6.7.8 C...9...$", capacity=2), []
    for seconds in (1.0, 1.0, 4.0):
        effort = Effort({Unit.ROUTING: 1e-5, Unit.GRID_NODES: 1e-5})
        budget = Budget.counted(seconds, 10**4, effort)
        solve_within(problem, Options(threads=1, iterations=10**4), budget)
        counts.append(effort.counts())
        assert effort.seconds() < 1.5 * seconds
    assert counts[0] == counts[1] != counts[2]


def test_orders_are_held_back_in_their_order_while_so_many_are_open():
    site = Site(site_of(HALL, 1, "timed").scenario, driven=True)
    run, seen, open_counts = Simulation(site, orders(9), most_open=2), {}, set()
    run.on_status = lambda status: seen.setdefault(status.id)
    while not run.is_finished:
        run.step()
        open_counts.add(len(run.tally.open_since))
    assert max(open_counts) == 2 and list(seen) == [f"o{n}" for n in range(9)]


@pytest.mark.parametrize(
    ("work", "body", "share", "named"),
    [
        (orders(12), {"drop_time": 25.0}, "working", "The station pack"),
        (orders(1, at=100.0), {}, "idle", "Demand"),
    ],
)
def test_the_bottleneck_is_named(work, body, share, named):
    report = report_of(work, body=body)
    assert report["bottleneck"].startswith(named) and report["time_shares"][share] > 0.15


def test_a_queue_at_a_pick_is_not_blamed_on_a_station():
    work = [Order(f"o{n}", ("1",), station="pack") for n in range(12)]
    report = report_of(work, body={"pick_time": 25.0})
    assert report["bottleneck"].startswith("Queues: a robot works at (2.50, 3.50)")


def test_robots_in_a_queue_stand_rather_than_drive_to_and_fro():
    work = [Order(f"o{n}", ("1",), station="pack") for n in range(12)]
    shares = report_of(work, body={"pick_time": 25.0})["time_shares"]
    assert shares["waiting_for_station"] > 0.2 and shares["driving"] < 0.42


def test_an_order_without_a_plan_counts_with_its_wait_so_far_and_a_rejected_one_not_at_all():
    tally, names = Tally(), map(str, count())
    planned, waiting, rejected = (Order(next(names), ("1",)) for _ in range(3))
    assert tally.plan_seconds(0.0) == (None, None)
    for order in (planned, waiting, rejected):
        tally.note_sent(order, 0.0)
    tally.note(Status(planned.id, "assigned")._replace(eta=50.0), 2.0)
    tally.note(Status(planned.id, DONE), 50.0)
    tally.note(Status(rejected.id, REJECTED), 90.0)
    assert tally.plan_seconds(60.0) == (pytest.approx(57.1), 60.0)
