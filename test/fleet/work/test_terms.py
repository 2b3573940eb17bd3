"""A live fleet does orders with terms."""

import pytest
from order_cases import hall
from runs import Run

from mampd_ros.fleet.requests.inputs import Orders, StockChange
from mampd_ros.fleet.requests.orders import Amend
from mampd_ros.model.order import Leg, Line, Order
from mampd_ros.study.baseline import oldest_first

BOLTS = {"1": ("bolt", 2), "4": ("bolt", 3)}
ERRAND = (
    Leg("west", "pick"),
    Leg("north", "scan", 5.0),
    Leg((7.0, 4.0), "wait", 4.0),
    Leg("east", "drop"),
)


class Shift(Run):
    """Its robots confirm their stops, so that `handled` is what they truly did."""

    def __init__(self, confirm_stops=True, **site):
        super().__init__(hall(**site), confirm_stops=confirm_stops)
        self.handled = []
        for name, robot in self.robots.items():
            robot.arm.on_handled = lambda stop, name=name: self.handled.append(
                (name, stop, self.now)
            )

    def did(self, kind=None):
        return [stop for _, stop, _ in self.handled if kind in (None, stop.kind)]

    def bolts(self, name, count, station="west", **more):
        self.order(name, (), station=station, lines=(Line("bolt", count),), **more)

    def errand(self, name, legs=ERRAND, **more):
        self.order(name, (name,), legs=legs, **more)

    def amend(self, name, **changes):
        self.post(Orders([Amend(name, changes)]))
        self.wait(0.5)

    def redirect(self, name, station):
        self.amend(name, station=station, to=None, to_any=())

    def count(self, name, quantity):
        self.post(StockChange({}, goods={name: {"quantity": quantity}}))

    def left(self):
        return {name: goods.quantity for name, goods in self.fleet.book.stock.goods.items()}

    def retire(self, name):
        self.world.lift(name)
        assert self.ask("retire", robot=name, force=True).ok


def test_an_order_comes_together_to_one_of_its_stations_and_says_so():
    run = Shift(capacities=(3, 3))
    run.order("o", "124", to_any=("north", "east"), together=True, meta='{"wave":7}')
    run.finish()
    status, drops = run.status("o"), run.did("drop")
    assert [stop.kind for stop in run.did()] == ["pick"] * 3 + ["drop"] * 3
    assert len(status.robots) == 1 and {stop.station for stop in drops} == {status.station}
    assert status.items == tuple((item, "delivered", status.robots[0]) for item in "124")
    assert 0 < status.created < status.started < status.finished <= run.now
    assert status.meta == '{"wave":7}'


def test_a_failed_pick_does_not_let_the_rest_arrive_alone():
    run = Shift(capacities=(3,))
    run.order("o", "123", station="west", together=True)
    run.until(lambda: len(run.did()) == 2)
    run.robots["A"].arm.fails_next = 2
    run.finish()
    assert [stop.kind for stop in run.did()] == ["pick"] * 3 + ["drop"] * 3


def test_stock_is_counted_down_across_a_restart_and_an_order_waits_for_more():
    run = Shift(goods=BOLTS)
    run.bolts("a", 4)
    run.bolts("b", 2)
    run.until(lambda: len(run.did("pick")) == 2)
    run.restart()
    run.until(lambda: run.done() == ["a"])
    run.wait(2)
    assert run.status("b").reason == "waiting for stock: it needs 2 of bolt, and there are 1"
    run.restart()
    assert sum(run.left().values()) == 1
    run.count("1", 5)
    run.finish()
    assert len(run.did("pick")) == 6 and sum(run.left().values()) in (3, 4)


def test_a_count_that_falls_sends_the_robot_to_another_place():
    run = Shift(goods=BOLTS, capacities=(2,))
    run.bolts("o", 2, "east")
    run.until(lambda: run.heard and run.status("o").eta)
    first = run.status("o").items[0].item
    run.count(first, 0)
    run.finish()
    assert first not in {stop.item for stop in run.did()} and run.left()[first] == 0


def test_sizes_fill_a_robot():
    run = Shift(goods={"1": (None, None, 2)}, capacities=(3,))
    run.order("o", "1112", station="east")
    run.order("t", "t", origin="west", station="east", size=3)
    run.finish()
    load = 0
    for stop in run.did():
        load += {"1": 2, "2": 1, "t": 3}[stop.item] * (1 if stop.kind == "pick" else -1)
        assert load <= 3


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (Order("o", tuple("123"), together=True), "room for 3, and no robot has more than 2"),
        (Order("o", ("1",), robot="Z"), "there is no robot Z"),
        (Order("o", ("1",), to_any=("west", "south")), "unknown station south"),
        (
            Order("o", ("o",), legs=(Leg("west"), Leg((70.0, 0.0)))),
            "leg 1 at (70.00, 0.00) is unreachable",
        ),
    ],
)
def test_what_can_never_be_done_is_refused_at_once(order, cause):
    run = Shift()
    run.wait(3)
    run.send(order)
    run.wait(0.5)
    assert run.status("o").state == "rejected" and cause in run.status("o").reason


def test_under_steps_terms_are_refused_but_meta_is_not():
    run = Run("A.1")
    run.order("a", "1", together=True)
    run.order("b", "1", meta="1")
    run.finish()
    assert "needs the model timed" in run.status("a").reason and run.status("b").meta == "1"


def test_an_order_waits_for_its_time_and_its_robot_and_says_so():
    run = Shift()
    run.order("o", "1", robot="B", not_before=20.0)
    run.wait(15)
    assert run.status("o").reason == "waiting for its time, 20 s"
    run.ask("pause", robot="B")
    run.wait(15)
    assert run.status("o").reason.startswith("waiting for B; in the way: B (paused")
    run.ask("resume", robot="B")
    run.finish()
    assert run.status("o").robots == ("B",)


@pytest.mark.parametrize("rule", [None, oldest_first])
def test_slots_limit_the_orders_that_are_begun_and_a_station_has_its_own_time(rule):
    run = Shift(capacities=(2, 2, 2), rules={"east": {"slots": 2, "drop_time": 6}})
    run.rule = rule
    run.restart()
    for number in range(5):
        run.order(f"o{number}", "1234"[number % 3 :][:2], station="east")
    run.wait(6)
    assert run.status("o4").reason == "waiting for a free slot at east"
    run.finish()
    spans = [(run.status(name).started, run.status(name).finished) for name in run.done()]
    assert max(sum(one <= begin < other for one, other in spans) for begin, _ in spans) == 2
    assert {stop.duration for stop in run.did("drop")} == {6}


@pytest.mark.parametrize("downtime", [None, 2])
def test_legs_are_done_once_in_order_with_nothing_in_between(downtime):
    run = Shift(capacities=(3,))
    run.errand("m")
    run.until(run.did)
    run.order("o", "3", station="north", priority=9)
    for count in (1, 2) if downtime else ():
        run.until(lambda: len(run.did()) == count)  # noqa: B023
        run.kill_planner(downtime)
        run.wait(downtime + 1)
    run.finish()
    assert [stop.id for stop in run.did()[:3]] == ["m/0/leg/0", "m/1/leg/0", "m/3/leg/0"]
    assert [(stop.kind, stop.station) for stop in run.did()[:2]] == [
        ("pick", "west"),
        ("scan", "north"),
    ]
    assert len(run.did()) == 5 and run.runtime.snapshot().items_on_board == 0


def test_without_confirmations_each_leg_takes_its_seconds():
    times = []
    for seconds in (0.0, 20.0):
        run = Shift(confirm_stops=False)
        run.errand("m", (Leg("west", "scan", seconds), Leg("west", "wait", seconds), Leg("north")))
        run.finish()
        times.append(run.now)
    assert times[1] - times[0] == pytest.approx(40, abs=2)


def test_a_failed_leg_is_tried_again_before_anything_else():
    run = Shift(capacities=(3,))
    run.errand("m")
    run.until(run.did)
    run.order("o", "3", station="north")
    run.robots["A"].arm.fails_next = 4
    run.finish()
    assert [stop.order for stop in run.did()] == list("mmmoo")


def test_cancelled_legs_go_on_until_the_robot_is_empty():
    run = Shift(capacities=(1,))
    run.errand("m", (*ERRAND, Leg("west", "scan")))
    run.errand("n", (Leg("north", "look"), Leg("east", "look")), priority=-9)
    run.until(run.did)
    run.cancel("m")
    run.until(lambda: len(run.did()) == 4)
    run.wait(2)
    run.cancel("n")
    run.wait(40)
    assert [stop.kind for stop in run.did()] == ["pick", "scan", "drop", "look"]
    assert not run.fleet.book.jobs and not run.fleet.book.errands


def test_what_the_loss_of_a_robot_does_to_each_kind_of_order():
    run = Shift(goods=BOLTS, capacities=(2, 2, 2))
    run.errand("m", robot="A")
    run.bolts("o", 2, "east", together=True)
    run.until(lambda: {stop.order for stop in run.did()} == {"m", "o"})
    run.wait(1.5)
    carrier, taken = run.status("o").robots[0], sum(stop.order == "o" for stop in run.did())
    run.retire(carrier)
    run.retire("A")
    run.finish()
    assert run.status("m").state == "rejected" and run.status("m").items == (("m", "lost", "A"),)
    assert run.status("o").state == "done" and sum(run.left().values()) == 5 - 2 - taken


def test_an_amendment_redirects_what_is_on_board_and_outlasts_a_restart():
    run = Shift(capacities=(1,))
    run.order("o", "1", station="east")
    run.until(run.did)
    run.wait(3)
    run.redirect("o", "north")
    run.restart()
    run.order("o", "1", station="east")
    run.finish()
    assert [stop.station for stop in run.did("drop")] == ["north"]
    assert not any("refused" in status.reason for status in run.heard)
    run.redirect("o", "west")
    assert run.status("o").reason == "refused to amend it: it has ended"


def test_a_destination_is_final_from_the_first_drop():
    run = Shift(capacities=(1,))
    run.order("o", "12", to_any=("west", "east"))
    run.until(lambda: run.did("drop"))
    run.wait(2)
    run.redirect("o", "north")
    assert "refused to amend it: some of it is delivered already" in [at.reason for at in run.heard]
    run.finish()
    assert len({stop.station for stop in run.did("drop")}) == 1


def test_an_amendment_puts_an_order_off_or_ahead():
    run = Shift(capacities=(1,))
    for name, item in zip("abc", "234"):
        run.order(name, item, station="east")
    run.wait(4)
    run.amend("a", not_before=150.0)
    run.amend("c", priority=9)
    run.finish()
    assert run.done() == list("cba") and run.status("a").started >= 150
