from dataclasses import replace

from sketches import counted, plan_of, random_problem

from mampd_ros.fleet.planning.workers import Threads
from mampd_ros.methods.later_routes import better_stops
from mampd_ros.model.problem import Handover


def hasty_plan():
    problem = random_problem(0, (14, 14), robots=4, items=60, walls=0, pick_steps=1)
    items = [replace(item, station=(13 * (n % 2), 7)) for n, item in enumerate(problem.items)]
    robots = [replace(robot, capacity=3) for robot in problem.robots]
    problem = replace(problem, robots=tuple(robots), items=tuple(items), several_trips=True)
    return plan_of(replace(problem, handover=Handover((0,) * 4)), "ttd", iterations=1)


def test_the_next_plan_gains_from_it_and_the_first_stops_stay():
    plan = hasty_plan()
    stops = better_stops(plan, 20, counted(300), 0)
    assert sorted(stop for own in stops for stop in own) == list(range(-60, 60))
    for robot, own in zip(plan.robots, stops):
        early = [item for item, step in robot.picks if step <= 20]
        assert [stop for stop in own if stop >= 0][: len(early)] == early
    handover = replace(plan.problem.handover, previous=tuple(map(tuple, stops)))
    better = plan_of(replace(plan.problem, handover=handover), "ttd", iterations=1)
    assert better.routing_cost < 0.95 * plan.routing_cost


def test_on_a_thread_it_gives_what_it_has_when_it_is_collected(compiled):
    collect, stops = Threads().improve(hasty_plan(), 20, 60.0), None
    while stops is None:
        stops = collect(1.0)
    assert sum(map(len, stops)) == 120
