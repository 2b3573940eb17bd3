from dataclasses import replace

import numpy as np
import pytest
from runs import Run
from sketches import plan_of, problem_of

from mampd_ros.sim.recording import marks_of, record
from mampd_ros.sim.world import TICK
from mampd_ros.views.pictures import save_picture
from mampd_ros.views.recorder import Recorder
from mampd_ros.views.replay import replay_of_plan

HOSTILE = "</script><img src=x onerror=document.title='owned'>"


@pytest.fixture(scope="module")
def replay():
    problem = problem_of("bA..1..Ba ####.####", safety_steps=1, pick_steps=1)
    return replay_of_plan(plan_of(replace(problem, items=(replace(problem.items[0], id=HOSTILE),))))


def test_the_time_lost_is_the_plans_delay(replay):
    arrivals = sum(len(trace.xy) - 1 for trace in replay.traces)
    assert sum(replay.lost.values()) == arrivals - (7 + 7 + 1) > 0


@pytest.mark.parametrize("copies", [1, 500])
def test_the_page_works_by_keyboard_and_keeps_names_as_text(browser, replay, tmp_path, copies):
    from selenium.webdriver.common.keys import Keys
    from selenium.webdriver.support.wait import WebDriverWait

    save_picture(replace(replay, traces=replay.traces * copies), tmp_path / "p.html")
    browser.get((tmp_path / "p.html").as_uri())
    wait, body = WebDriverWait(browser, 30), browser.find_element("tag name", "body")
    wait.until(lambda _: body.get_attribute("data-ready"))

    def text(name):
        return browser.find_element("id", name).text

    def picture():
        return browser.execute_script("return document.getElementById('map').toDataURL()")

    seen = {picture()}
    for key in (Keys.RIGHT, "+", "d", "c", Keys.DOWN * (replay.picks[0].robot + 1)):
        body.send_keys(key)
        seen.add(picture())
    assert len(seen) == 6 and text("clock").startswith("0:01 /") and HOSTILE in text("picks")
    body.send_keys(" ")
    wait.until(lambda _: len(set(text("clock").split(" / "))) == 1 and text("play") == "Play")
    assert browser.title == "Fleet replay" and not browser.get_log("browser")


def test_a_robot_that_is_carried_away_has_lost_that_time_and_leaves_no_path(browser, tmp_path):
    from peers.pages import Page
    from selenium.webdriver.common.keys import Keys

    run = Run("A.......1 .#######. B.......$")
    recorder = Recorder(run.site, TICK)
    run.order("o", "1", station="pack")
    run.faults = run.incidents.faults = replace(run.faults, repair_time=20)
    run.incidents.has_operator = True
    run.until(lambda: record(run, recorder) or run.robots["A"].pose.x > 6)
    run.incidents.begin(run.incidents.removal("A"), "A")
    run.until(lambda: record(run, recorder) or run.now > 60)
    replay = recorder.replay({}, marks_of(run))
    carried, other = replay.traces
    assert sum(carried.lost.values()) >= 20 > sum(other.lost.values())
    line = replay.broken(carried.xy)
    assert np.nanmax(np.hypot(*np.diff(line, axis=0).T)) < 1 and np.isnan(line).any()
    save_picture(replay, tmp_path / "p.html")
    page = Page(browser, (tmp_path / "p.html").as_uri()).ready()
    page.sees("incidents", "A: silent")
    page["robot"].send_keys("A")
    page.sees("shares", "Out of service")
    page.sees("lost", f"{sum(carried.lost.values()):.0f} s")
    page["robot"].send_keys(Keys.DOWN)
    assert not page.all("#incidents button") and not page.errors()
