import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from buildings.sites import place, write_map, write_site
from sketches import SAMPLE

from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.history.time_use import ACTIVITY, CLOCK, STATION, TimeUse
from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.model.scenario import Battery
from mampd_ros.sim.faults import Faults
from mampd_ros.site.site import Site
from mampd_ros.study import fewest
from mampd_ros.study.fewest import Goal, Outcome, Search
from mampd_ros.study.fleets import Fleets
from mampd_ros.study.sizing import Trial


@pytest.fixture(scope="module")
def fleets():
    scenario = replace(load_site(SAMPLE).scenario, battery=Battery(), chargers={"c": (15, 7.5)})
    return Fleets(Site(scenario, driven=True), "", 12)


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        (95, (1, 1, True, False)),
        (450, (5, 2, True, False)),
        (495, (6, 2, True, False)),
        (700, (6, 6, False, True)),
    ],
)
def test_the_search_finds_the_fewest_that_meet_the_goal_with_every_seed(
    fleets, monkeypatch, goal, expected
):
    """In a model of a site that does 600 orders an hour at most, with three robots to a charger."""

    def outcome_of(trial):
        robots = min(len(trial.scenario.robots), 3 * len(trial.scenario.chargers), 6)
        return Outcome(robots * (100 - trial.settings.seed), None, "", "the station", True)

    monkeypatch.setattr(fewest, "outcome_of", outcome_of)
    trial = Trial(fleets.with_counts(1, 1), Settings(), Faults(), 900)
    with ThreadPoolExecutor(1) as pool:
        best, _, is_limited = Search(fleets, Goal(goal), trial, range(3), pool, print).verdict()
    assert (best.robots, best.chargers, best.meets, is_limited) == expected and len(best.runs) == 3


@pytest.mark.parametrize(("of_use", "is_limited"), [(9, True), (11, False), (99, False)])
def test_a_limit_between_the_last_two_sizes_is_found(fleets, monkeypatch, of_use, is_limited):
    """Twelve is the most. One robot more that does not help is too little to go by."""

    def outcome_of(trial):
        return Outcome(100 * min(len(trial.scenario.robots), of_use), None, "", "the station", True)

    monkeypatch.setattr(fewest, "outcome_of", outcome_of)
    trial = Trial(fleets.with_counts(1, 1), Settings(), Faults(), 900)
    with ThreadPoolExecutor(1) as pool:
        verdict = Search(fleets, Goal(5000), trial, range(1), pool, print).verdict()
    assert (verdict.best.robots, verdict.is_site_limited) == (min(of_use, 12), is_limited)


@pytest.mark.parametrize(("use", "words"), [(60, "The station pack"), (20, "Traffic")])
def test_robots_that_look_busy_are_not_the_limit_if_more_do_not_help(use, words):
    shares = {"driving": 780, "working": 130, "waiting_for_robots": 70, "waiting_for_station": 20}
    rows = [(CLOCK, "", 100), (STATION, "pack", use), *((ACTIVITY, *at) for at in shares.items())]
    assert TimeUse(rows).bottleneck(True).startswith("The number of robots")
    assert TimeUse(rows).bottleneck(True, has_enough_robots=True).startswith(words)


def test_robots_and_chargers_beyond_those_listed_get_places_that_are_sound(fleets):
    scenario = fleets.with_counts(fleets.most_robots, fleets.most_chargers(fleets.most_robots))
    site = Site(scenario, driven=True)
    assert len(scenario.robots) == 12 and len(scenario.chargers) > 3 and not site.warnings


def test_it_says_how_many_and_what_limits_the_site_when_more_do_not_help(mampd, tmp_path):
    items = [{"id": f"i{n}", "x": 12 + n, "y": 5} for n in range(3)]
    keys = {
        "robots": [{"name": "a", "start": [2, 2]}],
        "stations": [place("pack", 4, 5, drop_time=15)],
    }
    path = write_site(tmp_path, map=write_map(tmp_path, "hall"), items=items, **keys)
    flags = (
        "--order-size",
        1,
        "--seeds",
        2,
        "--duration",
        300,
        "--most-robots",
        8,
        "-o",
        "size.json",
    )
    assert "The fewest that meet it are 2 robots" in mampd(
        "size", path, "--throughput", 130, *flags
    )
    found = json.loads((tmp_path / "size.json").read_text())
    assert found["orders_per_hour"]["least"] >= 130 > found["tried"][0]["orders_per_hour"]["most"]
    printed = mampd("size", path, "--throughput", 400, *flags)
    assert (
        "More robots do not help" in printed and "What limits the site: The station pack" in printed
    )
