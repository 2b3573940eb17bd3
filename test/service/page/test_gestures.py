"""A gesture on the operator's page does what was meant, once."""

import time

import pytest

pytest.importorskip("selenium")
from peers.pages import Page
from peers.served import wait_for
from selenium.webdriver.common.keys import Keys


@pytest.fixture
def page(browser, served):
    """With no pause, block or open order."""
    state = served.state()
    for order in state["orders"]:
        served.post("orders", {"id": order["id"], "cancel": True})
    for closure in state["closures"]:
        served.command("unblock", name=closure["name"])
    served.command("resume")
    return Page(browser, served.url).ready()


def paused(api):
    return [robot["name"] for robot in api.state()["robots"] if robot["paused"]]


@pytest.mark.parametrize(("within", "count"), [("header", 6), ("#robot-card", 1)])
def test_a_double_tap_on_pause_leaves_robots_paused(page, served, within, count):
    page.press("amr_1", "#robots")
    page.tap_twice(page.button("Pause", within), 0.6)
    time.sleep(1)
    assert len(paused(served)) == count


def test_the_page_says_who_moves_while_the_others_are_paused(page, served):
    served.command("pause")
    served.command("resume", robot="amr_2")
    page.sees("worst", "but amr_2, which may move")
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
    page.press("Site")
    page.press("Block an area")
    page.stroke((12, 6.5), (13, 7), (15, 8.5))


def test_two_people_who_block_at_once_make_two_blocks(page, served):
    draw(page)
    theirs = [[1, 1], [2, 1], [2, 2]]
    served.command("block", name=page["block-name"].get_attribute("value"), polygon=theirs)
    page["block-name"].send_keys(Keys.ENTER)
    page.sees("notice", "Blocked block 2")
    outlines = [closure["outline"] for closure in served.state()["closures"]]
    assert len(outlines) == 2 and theirs in outlines


def test_a_pinch_or_a_tap_leaves_the_drawing_alone(page):
    def corners():
        return [page[f"block-{name}"].get_attribute("value") for name in ("x1", "y1", "x2", "y2")]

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


SLOW = """const usual = fetch, slowness = arguments[1]; window.answers = arguments[0];
window.fetch = async (path, how) => {
  const answer = await usual(path, how);
  if (how.method === "POST") await new Promise((resolve) => setTimeout(resolve, slowness));
  if (how.method === "POST" && !window.answers) throw new TypeError("lost");
  return answer;
};"""


@pytest.mark.parametrize("is_answered", [True, False])
def test_a_double_click_or_a_second_try_places_one_order(page, served, is_answered):
    served.command("pause")
    page.sees("worst", "paused")
    page.browser.execute_script(SLOW, is_answered, 600)
    page.press("Orders")
    page.press("New order")
    page.type("order-goods", "A-01")
    page.type("order-due", "5")
    if is_answered:
        page.tap_twice(page["order-send"], 0.1)
    else:
        page["order-goods"].send_keys(Keys.ENTER)
        page.sees("order", "No answer")
        page.browser.execute_script("window.answers = true")
        page["order-goods"].send_keys(Keys.ENTER)
    page.sees("notice", "Placed")
    assert served.state()["orders_open"] == 1


def test_a_button_shows_that_it_waits_for_a_server_that_hangs(page):
    page.browser.execute_script(SLOW, True, 2500)
    page["pause-all"].click()
    assert page["pause-all"].get_attribute("aria-busy") == "true"
    page.sees("notice", "Waiting for the planner")
    wait_for(lambda: page["pause-all"].get_attribute("aria-busy") == "false")


def three_blocks(page, api):
    for name in "abc":
        api.command("block", name=name, polygon=[[1, 1], [2, 1], [2, 2]])
    page.press("Problems")
    page.button("Unblock: c")
    time.sleep(1)
    return page.button("Unblock: a")


def blocks(api):
    return "".join(closure["name"] for closure in api.state()["closures"])


def test_a_double_click_on_a_row_that_goes_does_one_thing(page, served):
    page.tap_twice(three_blocks(page, served), 0.6)
    time.sleep(1)
    assert blocks(served) == "bc"


CLICK_WHEN_MOVED = """const [button, done] = arguments, { x, y } = button.getBoundingClientRect();
const timer = setInterval(() => {
  const other = document.elementFromPoint(x + 9, y + 9);
  if (other === button) return;
  clearInterval(timer);
  const where = { clientX: x + 9, clientY: y + 9, detail: 1, bubbles: true };
  other.dispatchEvent(new MouseEvent("click", where));
  done(other.ariaLabel);
}, 10);
fetch("api/commands", { method: "POST", headers: { "Content-Type": "application/json" },
  body: JSON.stringify({ id: "elsewhere", command: "unblock", name: "a" }) });"""


def test_a_button_that_has_just_slid_under_the_finger_does_nothing(page, served):
    button = three_blocks(page, served)
    assert page.browser.execute_async_script(CLICK_WHEN_MOVED, button) == "Unblock: b"
    page.sees("notice", "has just moved")
    assert blocks(served) == "bc"
