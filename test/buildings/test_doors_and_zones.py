"""Doors, guarded zones and stations' devices in a live fleet."""

import pytest

from buildings.sites import place, square, two_rooms, write_lanes, write_map, write_site
from buildings.stories import BuildingRun
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.service.problems import problems_of
from mampd_ros.sim.building.devices import Ailment

TWO_GAPS = (5, 1.4), (8.5, 1.4)
ONE_WAY = [{"name": "a", "start": [2, 2], "depot": [16, 2]}]
FOUR = [{"name": name, "start": start} for name, start in zip("abcd", square(9, 5, 4))]


def test_a_door_opens_just_in_time_and_shuts_again(tmp_path):
    run, open_ticks = BuildingRun(two_rooms(tmp_path, robots=ONE_WAY)), []
    run.move("west", "east")
    run.until(lambda: open_ticks.append(run.devices["d0"].opening == 1) or run.is_finished)
    run.wait(1)
    assert (run.report()["door_passages"], run.report()["door_stops"]) == (1, 0)
    assert 0 < sum(open_ticks) / 4 < 8 and run.devices["d0"].opening == 0


@pytest.mark.parametrize(
    ("ailment", "words"),
    [(Ailment.BROKEN, "reports a fault"), (Ailment.MUTE, "said nothing"), (Ailment.SLOW, "slow")],
)
def test_a_bad_door_is_a_problem_and_robots_take_another(tmp_path, ailment, words):
    run = BuildingRun(two_rooms(tmp_path, TWO_GAPS))
    run.devices["d0"].ailment = ailment
    run.move("west", "east")
    run.until(lambda: run.is_in("a", "d1"))
    (problem,) = problems_of(run.runtime.snapshot(), [], [])
    assert problem.subject == "d0" and words in problem.reason
    run.finish()
    run.devices["d0"].ailment = None
    run.until(lambda: not run.device("d0").trouble, 10)


def test_with_no_other_way_an_order_says_which_door_it_waits_for(tmp_path):
    run = BuildingRun(two_rooms(tmp_path))
    run.devices["d0"].ailment = Ailment.BROKEN
    order = run.move("west", "east")
    run.wait(40)
    assert "the door d0" in run.status(order).reason and not run.in_the_way()
    run.devices["d0"].ailment = None
    run.finish()


def test_a_door_that_shuts_in_front_of_a_released_robot_stops_it(tmp_path):
    run = BuildingRun(two_rooms(tmp_path))
    run.move("west", "east")
    run.until(
        lambda: run.robots["a"].course.targets and run.robots["a"].course.targets[-1].point[0] > 8.8
    )
    assert run.where("a")[0] < 7.9
    run.devices["d0"].ailment = Ailment.WILFUL
    run.wait(15)
    assert run.where("a")[0] < 8.75
    run.devices["d0"].ailment = None
    run.finish()


def test_after_a_kill_a_door_stays_open_only_with_a_robot_in_it(tmp_path):
    run = BuildingRun(two_rooms(tmp_path, robots=ONE_WAY))
    run.move("west", "east")
    run.until(lambda: run.is_in("a", "d0") and run.where("a")[0] > 8.9)
    run.robots["a"].speed, run.robots["a"].broken_for = 0.0, 30
    run.restart()
    run.wait(25)
    assert run.devices["d0"].opening == 1
    run.until(lambda: run.where("a")[0] > 9.5)
    run.kill_planner(20)
    run.wait(35)
    assert run.devices["d0"].opening == 0


def test_a_word_that_makes_no_sense_is_a_problem_and_opens_nothing(tmp_path):
    run = BuildingRun(two_rooms(tmp_path))
    for word, cause in (("gate", "open"), "no device gate"), (("d0", "ready"), "not ready"):
        run.runtime.post(DeviceSeen(*word))
        assert cause in run.runtime.step(run.now).problems["device_states"]


@pytest.mark.parametrize("rules", [{"most_robots": 1}, {"most_robots": 2}, {"no_stopping": True}])
def test_robots_keep_to_the_rules_of_a_crossing(tmp_path, rules):
    ends = [place(name, *at) for name, at in zip("nesw", [(9, 9), (15, 5), (9, 1), (3, 5)])]
    zone = {"name": "crossing", "polygon": square(9, 5, 2)} | rules
    corners = [(x, y, x + 3.5, y + 1.2) for x in (3.5, 11) for y in (1.8, 7)]
    floor = write_map(tmp_path, "hall", *corners)
    run = BuildingRun(write_site(tmp_path, map=floor, robots=FOUR, stations=ends, zones=[zone]))
    for origin, goal in ["ns", "ew", "sn", "we"] * 3:
        run.move(origin, goal)
    most = waits = 0
    while not run.is_finished:
        run.wait(0.25)
        inside = [run.robots[name] for name in run.premises.inside[0]]
        most, waits = max(most, len(inside)), waits + sum(not at.course.targets for at in inside)
    assert most == rules.get("most_robots", most) and (waits == 0 or "most_robots" in rules)


def with_belts(tmp_path, **more):
    stations = [place("in", 3, 5, device="feed", **more), place("out", 7, 5, device="sink", **more)]
    return BuildingRun(two_rooms(tmp_path, stations=stations), confirm_stops=True)


def test_no_robot_gets_to_a_station_until_its_device_is_ready(tmp_path):
    run = with_belts(tmp_path)
    run.devices["sink"].ailment = Ailment.WILFUL
    order = run.move("in", "out")
    run.wait(30)
    assert run.where("a")[0] < 6.9 and run.view("a").reason == "waiting for the device sink"
    assert run.device("sink").want[:5] == ("sink", "ready", ("a",), None, order)
    run.devices["sink"].ailment = None
    run.finish()


def test_an_order_id_that_recurs_after_a_new_journal_is_another_request(tmp_path):
    requests = set()
    for seconds in (0, 5):
        run = with_belts(tmp_path, transfers=True)
        run.wait(seconds)
        run.move("in", "out")
        run.until(lambda run=run: run.devices["feed"].want.request)
        requests.add(run.devices["feed"].want.request)
    assert len(requests) == 2


def test_a_device_that_transfers_does_so_once_across_a_restart(tmp_path):
    run = with_belts(tmp_path, transfers=True, pick_time=6)
    order = run.move("in", "out")
    run.until(lambda: run.devices["feed"].want.request)
    first = run.devices["feed"].want
    run.kill_planner(10)
    run.finish()
    assert (first.want, first.items) == ("pick", (order,)) and run.done() == [order]
    assert list(run.devices["feed"].results) == [first.request]
    assert len(run.devices["sink"].results) == 1 and not run.robots["a"].arm.results


def test_no_robot_waits_for_a_zone_where_it_shuts_another_in(tmp_path):
    """Two one-way lanes join at the zone's end, and the shorter lies mostly outside it."""
    ring = [(10, 0), (14, 0), (14, 6), (-4, 6), (-4, 0), (0, 0), (10, 0)]
    lanes = write_lanes(tmp_path, "lanes", ring, [(-4, 0), (0, -2), (10, 0)], both_ways=False)
    zone = {"polygon": [[0, -0.05], [9.8, -0.05], [9.8, 1], [0, 1]], "most_robots": 1}
    robots = [{"name": name, "start": [x, 6]} for name, x in zip("abcd", (0, 3, 6, 9))]
    stations = [place("inside", 8, 0, pick_time=15), place("beside", 5, -1), place("end", 14, 3)]
    run = BuildingRun(
        write_site(tmp_path, lanes=lanes, zones=[zone], robots=robots, stations=stations)
    )
    waiting = {run.site.layout.roadmap.point(at) for at in run.site.layout.vertex_gates}
    assert -0.9 < min(y for _, y in waiting) < -0.5
    for origin in ["inside", "beside"] * 4:
        run.move(origin, "end")
    run.finish()
    assert len(run.done()) == 8
