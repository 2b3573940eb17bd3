"""The site that is in force has one holder, so all parts follow another while robots drive."""

from dataclasses import replace

from runs import Run


def test_orders_stock_and_robots_follow_a_new_scenario(each_model):
    run = Run("A.........1 ........... B.........$")
    run.order("old", "1", station="pack")
    run.until(lambda: run.robots["A"].pose.x > 2)
    old, depots = run.site.scenario, [robot.depot for robot in run.runtime.snapshot().robots]
    new = replace(
        old,
        robots=old.robots[::-1],
        stations=old.stations | {"dock": (5.5, 0.5)},
        items=old.items | {"2": (3.5, 1.5)},
        body=replace(old.body, drop_time=4.0),
    )
    assert run.reload(new).reason == "added station dock; added item 2"
    run.order("new", "2", station="dock")
    run.finish()
    assert sorted(run.done()) == ["new", "old"]
    assert [robot.depot for robot in run.runtime.snapshot().robots] == depots
    assert run.fleet.robots[0].tracker.body.drop_time == 4.0
