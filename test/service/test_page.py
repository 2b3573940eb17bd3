"""The operator's page in a real browser."""

import time

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
pytest.importorskip("selenium")
from buildings.sites import two_levels
from peers.served import QUICK, Served, rewrite, wait_for
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from sketches import ROOT, SAMPLE

HOSTILE = "<img src=x onerror=document.title='owned'>"


class Page:
    def __init__(self, browser, api):
        self.browser = browser
        browser.get("about:blank")
        browser.get_log("browser")  # which empties it of what earlier pages have logged
        browser.get(api.url)

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def sees(self, name, words):
        wait_for(lambda: words in self[name].text, explain=lambda: self[name].text)

    def press(self, label):
        """By keyboard."""
        found = wait_for(
            lambda: self.browser.find_elements("css selector", f'[aria-label^="{label}"]')
        )
        found[0].send_keys(Keys.ENTER)

    def tap_twice(self, element, seconds):
        """At one place of the screen, whatever is there by then."""
        ActionChains(self.browser).click(element).pause(seconds).click().perform()

    def wait_until_ready(self):
        wait_for(lambda: self.browser.find_element("tag name", "body").get_attribute("data-ready"))


@pytest.fixture
def site(tmp_path, compiled):
    stations = [{"name": "pack_1", "x": 1.5, "y": 7.5}, {"name": HOSTILE, "x": 28.5, "y": 7.5}]
    return rewrite(SAMPLE, tmp_path / "site.yaml", stations=stations, **QUICK)


def test_an_operator_chooses_the_kind_and_sees_true_bodies(browser, compiled):
    with Served(ROOT / "test/stored/kinds/site.yaml") as api:
        page = Page(browser, api)
        page.wait_until_ready()
        page.sees("robots", "truck_1\ntruck")
        page["kind"].send_keys("tote")
        page["source"].send_keys("far", Keys.TAB, "near", Keys.ENTER)
        wait_for(lambda: any("admit" in at["reason"] for at in api.state()["finished"]))
        assert api.robot("truck_1")["kind"] == "truck"
        assert browser.execute_script("return map.site.kinds.truck.footprint[0]") == [0.8, 0.4]
        assert not [at for at in browser.get_log("browser") if at["source"] == "javascript"]


def test_an_operator_orders_blocks_and_mends(browser, site):
    with Served(site) as api:
        page = Page(browser, api)
        page.wait_until_ready()
        page["source"].send_keys("A-01", Keys.TAB, HOSTILE, Keys.ENTER)
        page.sees("orders", f"A-01 to {HOSTILE}")
        page.sees("orders", "done")

        page["chosen"].send_keys("amr_2")
        wait_for(lambda: "amr_2" in browser.find_element("css selector", "tr.chosen").text)
        page["chosen"].send_keys(Keys.UP)
        page["break"].click()
        page.sees("problems", "amr_1silent")
        page.press("Retire: amr_1")
        browser.switch_to.active_element.send_keys(Keys.ENTER)  # the safe answer has the focus
        assert api.robot("amr_1")["state"] == "silent"
        page.press("Retire: amr_1")
        page["yes"].click()
        page.press("Reinstate: amr_1")
        page.sees("working", "6 of 6")

        page["block"].click()
        ActionChains(browser).click_and_hold(page["map"]).move_by_offset(60, 40).release().perform()
        page["block-name"].send_keys(HOSTILE, Keys.ENTER)
        page.sees("problems", HOSTILE)
        assert len(set(map(tuple, api.state()["closures"][0]["outline"]))) == 4
        page.press("Unblock")

        page["pause-all"].click()
        page.sees("problems", "all robots are paused")
        api.post("orders", {"id": HOSTILE, "items": ["A-02"], "due": 1})
        page.sees("orders", "late")
        shown = page["orders"].text
        wait_for(lambda: page["orders"].text != shown)  # its lateness grows
        page.press("Cancel <img")
        page.sees("orders", "cancelled")
        assert "owned" not in browser.title and not browser.get_log("browser")

        api.kill()
        page.sees("lost", "No connection")
        api.start()
        wait_for(lambda: not page["lost"].is_displayed())


def test_the_page_asks_for_the_token(browser, site):
    with Served(site, MAMPD_TOKEN="secret") as api:
        page = Page(browser, api)
        for words, token in (("needs its token", "guess"), ("wrong", "secret")):
            page.sees("login", words)
            page["token"].send_keys(token, Keys.ENTER)
        page.sees("robots", "amr_6")


@pytest.fixture(scope="module")
def served(tmp_path_factory, compiled):
    with Served(rewrite(SAMPLE, tmp_path_factory.mktemp("site") / "site.yaml", **QUICK)) as api:
        yield api


@pytest.fixture
def page(browser, served):
    """With no pause, block or open order."""
    state = served.state()
    for order in state["orders"]:
        served.post("orders", {"id": order["id"], "cancel": True})
    for closure in state["closures"]:
        served.command("unblock", name=closure["name"])
    served.command("resume")
    made = Page(browser, served)
    made.wait_until_ready()
    return made


def paused(api):
    return [robot["name"] for robot in api.state()["robots"] if robot["paused"]]


@pytest.mark.parametrize(("button", "count"), [("pause-all", 6), ("pause", 1)])
def test_a_double_tap_on_pause_leaves_robots_paused(page, served, button, count):
    page.tap_twice(page[button], 0.6)
    time.sleep(1)
    assert len(paused(served)) == count


def test_the_page_says_who_moves_while_the_others_are_paused(page, served):
    served.command("pause")
    served.command("resume", robot="amr_2")
    page.sees("problems", "paused")
    assert (
        "but amr_2, which may move" in page["problems"].text
        and page["pause-all"].text == "Pause all"
    )
    page["pause-all"].click()
    served.until(lambda: len(paused(served)) == 6)


def test_a_robot_that_was_paused_by_name_stays_so_after_pause_all_and_resume_all(page, served):
    served.command("pause", robot="amr_3")
    page["pause-all"].click()
    page.press("Resume all")
    served.until(lambda: not served.state()["paused"])
    assert paused(served) == ["amr_3"]
    page.sees("notice", "amr_3 stays paused")


def draw(page):
    page["block"].click()
    ActionChains(page.browser).click_and_hold(page["map"]).move_by_offset(
        60, 40
    ).release().perform()


def test_two_people_who_block_at_once_make_two_blocks(page, served):
    draw(page)
    theirs = [[1, 1], [2, 1], [2, 2]]
    served.command("block", name=page["block-name"].get_attribute("value"), polygon=theirs)
    page["block-name"].send_keys(Keys.ENTER)
    wait_for(lambda: not page["block-form"].is_displayed())
    outlines = [closure["outline"] for closure in served.state()["closures"]]
    assert len(outlines) == 2 and theirs in outlines


def test_a_pinch_or_a_tap_leaves_the_drawing_alone(page):
    def corners():
        return [page[name].get_attribute("value") for name in ("x1", "y1", "x2", "y2")]

    draw(page)
    before, (x, y) = corners(), (page["map"].rect[axis] + 200 for axis in "xy")
    for kind, fingers in [
        *(("touchStart", [0]), ("touchMove", [-20]), ("touchStart", [-20, 50])),
        *(("touchMove", [-60, 90]), ("touchEnd", []), ("touchStart", [9]), ("touchEnd", [])),
    ]:
        points = [{"x": x + shift, "y": y, "id": n} for n, shift in enumerate(fingers)]
        event = {"type": kind, "touchPoints": points}
        page.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)
    assert corners() == before and page.browser.execute_script("return map.view.zoomed") > 1


SLOW = """const usual = fetch; window.answers = arguments[0];
window.fetch = async (path, how) => {
  const answer = await usual(path, how);
  if (how.method === "POST") await new Promise((resolve) => setTimeout(resolve, 600));
  if (how.method === "POST" && !window.answers) throw new TypeError("lost");
  return answer;
};"""


@pytest.mark.parametrize("is_answered", [True, False])
def test_a_double_click_or_a_second_try_places_one_order(page, served, is_answered):
    served.command("pause")
    page.sees("problems", "paused")
    page.browser.execute_script(SLOW, is_answered)
    page["source"].send_keys("A-01")
    page["due"].send_keys("5")
    if is_answered:
        page.tap_twice(page.browser.find_element("css selector", "#order-form button"), 0.1)
    else:
        page["source"].send_keys(Keys.ENTER)
        page.sees("notice", "No answer")
        page.browser.execute_script("window.answers = true")
        page["source"].send_keys(Keys.ENTER)
    page.sees("notice", "Placed")
    time.sleep(1)
    assert served.state()["orders_open"] == 1


def three_orders(page, api):
    api.command("pause")
    names = [f"{time.time_ns()}-{number}" for number in range(3)]
    api.post("orders", [{"id": name, "items": ["A-01"]} for name in names])
    page.sees("orders", names[2])
    page.sees("problems", "paused")
    time.sleep(1.5)  # until the reasons hold still
    return names, page.browser.find_element("css selector", f'[aria-label="Cancel {names[0]}"]')


def test_a_double_click_on_cancel_cancels_one_order(page, served):
    names, button = three_orders(page, served)
    page.tap_twice(button, 0.6)
    time.sleep(1)
    assert [order["id"] for order in served.state()["orders"]] == names[1:]


CLICK_WHEN_MOVED = """const [button, done] = arguments, { x, y } = button.getBoundingClientRect();
const timer = setInterval(() => {
  const other = document.elementFromPoint(x + 9, y + 9);
  if (other === button) return;
  clearInterval(timer);
  const where = { clientX: x + 9, clientY: y + 9, detail: 1, bubbles: true };
  other.dispatchEvent(new MouseEvent("click", where));
  done(other.textContent);
}, 10);
fetch("api/orders", { method: "POST", headers: { "Content-Type": "application/json" },
  body: JSON.stringify({ id: button.ariaLabel.slice(7), cancel: true }) });"""


def test_a_button_that_has_just_slid_under_the_finger_does_nothing(page, served):
    names, button = three_orders(page, served)
    assert page.browser.execute_async_script(CLICK_WHEN_MOVED, button) == "Cancel"
    time.sleep(1)
    assert [order["id"] for order in served.state()["orders"]] == names[1:]


def test_an_operator_sees_levels_and_devices_and_raises_the_alarm(browser, tmp_path, compiled):
    with Served(two_levels(tmp_path, **QUICK), "--real-devices") as api:
        page = Page(browser, api)
        page.wait_until_ready()
        page.sees("robots", "on up")
        api.post("devices", {"device": "lift", "state": "fault", "reason": HOSTILE})
        page.sees("devices", HOSTILE)
        page.sees("problems", "lift")
        page["source"].send_keys("shelf", Keys.TAB, "12, 4, up", Keys.ENTER)
        page.sees("orders", "done")
        page["alarm"].send_keys(Keys.ENTER)
        page["yes"].send_keys(Keys.ENTER)
        wait_for(lambda: api.state()["alarm"])
        page.press("All clear")
        wait_for(lambda: not api.state()["alarm"])
        assert not [at for at in browser.get_log("browser") if at["source"] == "javascript"]
