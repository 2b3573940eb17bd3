"""A shift's everyday jobs on the operator's page, in a real browser."""

import math
import shutil
import time

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
pytest.importorskip("selenium")
from buildings.sites import two_levels
from peers.browsers import DESKTOP, PHONE, TABLET, WALL
from peers.pages import Page
from peers.served import QUICK, Served, rewrite, wait_for
from selenium.webdriver.common.keys import Keys
from sketches import ROOT, SAMPLE

HOSTILE = "<img src=x onerror=document.title='owned'>"
INTERNALS = (
    "~/",
    '"force"',
    "body:",
    "confirm_pose",
    "all_clear",
    "gap",
    "undefined",
    "NaN",
    "null",
)
each_size = pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])


def require_plain(page):
    page.require_sound()
    assert [word for word in INTERNALS if word in page.text("body")] == []


@pytest.fixture
def site(tmp_path, compiled):
    stations = [{"name": "pack_1", "x": 1.5, "y": 7.5}, {"name": HOSTILE, "x": 28.5, "y": 7.5}]
    return rewrite(SAMPLE, tmp_path / "site.yaml", stations=stations, **QUICK)


def newest(api):
    return api.ask("/api/orders?limit=1")[1]["orders"][0]


@each_size
def test_an_order_is_placed_followed_found_among_many_amended_and_cancelled(browser, site, size):
    with Served(site) as api:
        page = Page(browser, api.url, size).ready()
        page.sees("working", "0 of 6")
        page.sees("robots", "Idle")
        page.click("Orders")
        page.click("New order")
        page.type("order-goods", "a-01, A-0Z", Keys.ENTER)
        page.sees("order-goods-error", "There is no item or article “A-0Z”. Did you mean A-0")
        assert page["order-goods"].get_attribute("value") == "a-01, A-0Z"
        assert page.shows(page["order-goods-error"]) and not api.state()["orders"]
        require_plain(page)
        page.type("order-goods", "a-01 A-02, A-1")
        page.find('option[value="a-01 A-02, A-10"]')
        page.type("order-goods", "a-01 A-02")
        page.click("Map: choose “To”")
        page.stroke((28.5, 7.5))
        page.type("order-priority", "3")
        page.type("order-due", "5", Keys.ENTER)
        page.sees("order-card", f"A-01, A-02 to {HOSTILE}")
        page.sees("order-card", "✓ Done")
        first = newest(api)
        assert first["priority"] == 3 and first["due"] == pytest.approx(
            first["created"] + 300, abs=5
        )
        page.sees("order-card", "A-02: delivered by amr_")

        page.click("Pause all")
        page.click("New order")
        page.click("Move a load")
        page.type("order-from", "(12.00, 7.50)")
        page.type("order-to", "PACK_1", Keys.ENTER)
        page.sees("order-card", "(12.00, 7.50) to pack_1")
        assert (newest(api)["due"], newest(api)["priority"]) == (None, 0)

        many = [
            {"id": f"w-{n:03}", "items": ["A-03"], "due": 1e9 + 1e9 * (n != 250)}
            for n in range(300)
        ]
        api.post("orders", many)
        browser.refresh()
        page.ready().sees("open", "301, 1 late")
        page.click("Orders")
        page.click("Older")
        page.sees("orders", "w-249")
        page["find-state"].send_keys("Late")
        wait_for(lambda: len(page.all("#orders li")) == 1)
        page.click("w-250", "#orders")
        page.sees("order-card", "Waiting for someone to press “Resume all”")
        page.click("Change")
        page.type("amend-due", "none")
        page.type("amend-priority", "high", Keys.ENTER)
        page.sees("amend-priority-error", "Type a whole number")
        page.type("amend-priority", "9", Keys.ENTER)
        page.sees("notice", "Changed w-250")
        require_plain(page)
        assert [api.ask("/api/orders/w-250")[1][key] for key in ("priority", "due")] == [9, None]
        page.click("Cancel the order")
        page.click("Cancel it", "dialog")
        page.sees("notice", "Cancelled w-250. A-03: not fetched")
        page["find-state"].send_keys(Keys.HOME)
        page.type("find-search", "<IMG")
        page.sees("orders", f"A-01, A-02 to {HOSTILE}")
        assert page.shows(page["pause-all"])


@each_size
def test_a_broken_robot_is_seen_retired_and_reinstated_and_the_shift_tells_of_it(
    browser, site, size
):
    with Served(site) as api:
        page = Page(browser, api.url, size).ready()
        page.sees("worst", "All is well")
        page.stroke((28.5, 12.5))
        page.sees("robot-card", "amr_2: idle")
        page.click("Send to")
        page.type("goto-to", "nowhere", Keys.ENTER)
        page.sees("goto-to-error", "There is no station “nowhere”")
        page.type("goto-to", "a-01", Keys.ENTER)
        page.sees("robot-card", "Paused at A-01, where it was sent")
        page.click("Break it")
        page.sees("worst", "1. amr_2")
        page.sees("tab-problems", "1")
        require_plain(page)
        page.press("Retire: amr_2")
        browser.switch_to.active_element.send_keys(Keys.ENTER)  # the safe answer has the focus
        assert api.robot("amr_2")["state"] == "silent"
        page.click("Retire: amr_2")
        page.click("Retire", "dialog")
        page.click("Problems")
        page.click("Reinstate: amr_2")
        page.sees("working", "0 of 6")

        page.click("Site")
        page.click("Block an area")
        page.stroke((12, 6.5), (13, 7), (15, 8.5))
        page.type("block-name", HOSTILE, Keys.ENTER)
        page.sees("notice", f"Blocked {HOSTILE}")
        assert math.dist(api.state()["closures"][0]["outline"][2], (15, 8.5)) < 0.3
        require_plain(page)
        assert page.shows(page["pause-all"])
        page.click("Unblock")
        page.sees("panel", "Nothing is blocked")
        site.write_text(site.read_text().replace("name: pack_1", "name: pack_9"))
        page.click("Reload the site")
        page.sees("reloaded", "Added station pack_9; removed station pack_1")
        site.write_text(site.read_text().replace("x: 1.5", "x: west"))
        page.click("Reload the site")
        page.sees("reloaded", "Nothing was changed")

        page.click("Shift")
        page.sees("report", "amr_2 silent")
        page.sees("report", "Commands: 7, of which 1 refused")
        page.sees("report", "Send amr_2 to A-01")
        require_plain(page)
        api.kill()
        page.sees("lost", "No connection")


@pytest.mark.parametrize("is_forced", [False, True])
def test_a_simulated_robot_is_reinstated_with_no_alarm_also_if_its_depot_is_taken(
    served, is_forced
):
    name = f"amr_{3 + is_forced}"
    home = [served.robot(name)[axis] for axis in "xy"]
    served.command("goto", robot=name, to=[15, 7.5])
    served.until(lambda: served.robot(name)["state"] == "paused")
    if not is_forced:
        served.post("simulation", {"robot": name, "broken": True})
        served.until(lambda: served.robot(name)["state"] == "silent")
    served.command("retire", robot=name, force=is_forced)
    served.command("resume", robot=name)
    if not is_forced:
        served.command("goto", robot="amr_1", to=home)
        served.until(lambda: served.robot("amr_1")["state"] == "paused")
    served.command("reinstate", robot=name)
    seen = set()
    served.until(lambda: seen.add(served.robot(name)["state"]) or "active" in seen, 20)
    assert seen <= {"unseen", "settling", "standing", "joining", "active"}


def test_the_map_and_the_list_go_to_a_robot_among_many_and_problems_are_counted(
    browser, mampd, tmp_path, compiled
):
    mampd(
        "generate",
        "-o",
        ".",
        "--scenario",
        "--robots",
        60,
        "--aisles",
        8,
        "--blocks",
        3,
        "--name",
        "hall",
    )
    with Served(
        next(path for path in tmp_path.glob("hall*.yaml") if "map" not in path.name)
    ) as api:
        api.until(lambda: all(robot["state"] == "active" for robot in api.state()["robots"]))
        robots = api.state()["robots"]
        page = Page(browser, api.url, TABLET).ready()
        page.stroke((robots[50]["x"], robots[50]["y"]))
        page.sees("robot-card", robots[50]["name"])
        assert page.shows(page.find("#robots [aria-current=true]"))
        for _ in range(5):
            page.click("Zoom in")
        page.click(robots[0]["name"], "#robots")
        assert browser.execute_script(
            "return map.view.shows(arguments[0])", [robots[0]["x"], robots[0]["y"]]
        )
        for robot in robots[:12]:
            api.post("simulation", {"robot": robot["name"], "broken": True})
        page.sees("tab-problems", "12")
        page.click("11 more")
        assert len(page.all("#problems li")) == 12
        require_plain(page)
        page = Page(browser, api.url, WALL).ready()
        page.sees("wall", "12 problems")
        require_plain(page)


def test_stock_and_charging(browser, tmp_path, compiled):
    for name in ("plant_items.csv", "warehouse_map.yaml", "warehouse_map.png"):
        shutil.copy(ROOT / "maps" / name, tmp_path)
    battery = {"charge_to": 0.9, "charge_time": 4}
    with Served(
        rewrite(
            ROOT / "maps/plant.yaml", tmp_path / "site.yaml", orders=[], battery=battery, **QUICK
        )
    ) as api:
        page = Page(browser, api.url).ready()
        page.press("amr_3", "#robots")
        page.sees("robot-card", "amr_3: idle, charged at charger_3")
        page.press("Charge")
        page.sees("notice", "Sent to charge")
        page.press("Site")
        page.type("stock-search", "moto")
        page.press("A-06", "#items")
        page.type("count-quantity", "70", Keys.ENTER)
        page.sees("items", "70 left")
        page.press("Orders")
        page.press("New order")
        page.type("order-goods", "2 x Motor")
        page.press("More")
        page.type("order-id", "PO-77")
        page.type("order-to", "500, 500", Keys.ENTER)
        page.sees("order-to-error", "outside the map")
        page.type("order-due", "soon")
        page.type("order-to", "any pack", Keys.ENTER)
        page.sees("order-due-error", "such as 14:30")
        page.type(
            "order-due", time.strftime("%H:%M", time.localtime(time.time() + 7200)), Keys.ENTER
        )
        page.sees("order-card", "2 x A-")
        order = api.ask("/api/orders/PO-77")[1]
        assert order["station"] in ("pack_1", "pack_2")
        assert order["due"] == pytest.approx(time.time() + 7200, abs=120)
        require_plain(page)
        api.post("items", {"items": [{"id": "A-01", "quantity": 0}]})
        api.post("orders", [{"id": f"s{n}", "items": ["A-01"]} for n in range(3)])
        page.press("Problems", "nav")
        page.sees("problems", "order s0 and 2 more")
        page.press("Correct the count")
        page.sees("items", "none left")
        require_plain(page)


def test_kinds_have_true_bodies_and_an_order_that_none_can_do_keeps_its_text(browser, compiled):
    with Served(ROOT / "test/stored/kinds/site.yaml") as api:
        page = Page(browser, api.url).ready()
        page.sees("robots", "truck_1 truck")
        assert browser.execute_script("return page.site.kinds.truck.footprint[0]") == [0.8, 0.4]
        for words in ("Orders", "New order", "Move a load", "More"):
            page.press(words)
        page["order-by"].send_keys("any tote")
        page.type("order-from", "far")
        page.type("order-to", "near", Keys.ENTER)
        page.sees("order", "admit")
        assert page["order-from"].get_attribute("value") == "far"
        require_plain(page)


def test_levels_devices_and_the_alarm(browser, tmp_path, compiled):
    with Served(two_levels(tmp_path, **QUICK), "--real-devices") as api:
        page = Page(browser, api.url).ready()
        page.sees("robots", "on up")
        api.post("devices", {"device": "lift", "state": "fault", "reason": HOSTILE})
        page.press("lift", "#worst")
        page.sees("devices", "⚠ Fault")
        for words in ("Orders", "New order", "Move a load"):
            page.press(words)
        page.type("order-from", "shelf")
        page.type("order-to", "12, 4, UP", Keys.ENTER)
        page.sees("order-card", "✓ Done. shelf to (12.00, 4.00) on up")
        for words, within in (
            ("Alarm", "header"),
            ("Raise the alarm", "dialog"),
            ("Problems", "nav"),
        ):
            page.press(words, within)
        wait_for(lambda: api.state()["alarm"])
        page.sees("problems", "Alarm")
        require_plain(page)
        page.press("All clear")
        wait_for(lambda: not api.state()["alarm"])


def test_one_token_may_act_and_the_other_only_look(browser, site):
    with Served(site, MAMPD_TOKEN="secret", MAMPD_VIEW_TOKEN="guest") as api:
        guest, pause = {"Authorization": "Bearer guest"}, {"id": "c", "command": "pause"}
        paths = "/api/state /api/orders /api/report /api/items /metrics"
        assert {api.ask(path, headers=guest)[0] for path in paths.split()} == {200}
        for what in ("commands", "orders", "items", "devices", "simulation"):
            assert api.ask(f"/api/{what}", pause, guest)[0] == 403
        page = Page(browser, api.url)
        for words, token in (("needs its token", "guess"), ("wrong", "guest")):
            page.sees("login", words)
            page["token"].send_keys(token, Keys.ENTER)
        page.ready().press("amr_6", "#robots")
        page.sees("header", "You may only look")
        assert [at.text for at in page.all("header button, #robot-card button")] == ["Close"]
        browser.execute_script("sessionStorage.setItem('token', 'secret')")
        page.press("Pause all")
        page.sees("notice", "Paused all robots")
