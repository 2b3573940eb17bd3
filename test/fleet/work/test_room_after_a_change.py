"""A drop that is called off has made room for later picks, which must not stay without it."""

from dataclasses import replace

import pytest
from order_cases import hall
from runs import Run

from mampd_ros.fleet.requests.inputs import Orders
from mampd_ros.fleet.requests.orders import Amend


def amend(run):
    run.post(Orders([Amend("first", {"station": "north"})]))
    run.step()


def reload(run):
    assert run.reload(replace(run.written, stations=run.written.stations | {"east": (12, 7)})).ok


@pytest.mark.parametrize("change", [amend, reload])
@pytest.mark.parametrize(("confirm_stops", "is_released"), [(False, True), (True, False)])
def test_a_robot_is_not_overloaded_while_its_new_route_is_awaited(
    monkeypatch, change, confirm_stops, is_released
):
    run = Run(hall(capacities=(1,)), confirm_stops=confirm_stops)
    run.order("first", "1", station="east", priority=9)
    run.order("second", "3", station="west")
    robot = run.fleet.robots[0]
    run.until(lambda: run.view("A").load and (robot.committed or not is_released))
    assert "second" in run.view("A").orders
    with monkeypatch.context() as slow:
        slow.setattr("mampd_ros.fleet.continuous.dispatch.Dispatch.is_due", lambda *_: False)
        change(run)
        for _ in range(400):
            run.step()
            assert run.fleet.book.loads[robot.name] <= 1
    run.finish()
    assert sorted(run.done()) == ["first", "second"]
