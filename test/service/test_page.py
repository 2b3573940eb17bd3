"""The operator's page in a real browser."""

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
pytest.importorskip("selenium")
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from served import QUICK, Served, rewrite, wait_for
from sketches import SAMPLE

HOSTILE = "<img src=x onerror=document.title='owned'>"


class Page:
    def __init__(self, browser, api):
        self.browser = browser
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

    def wait_until_ready(self):
        wait_for(lambda: self.browser.find_element("tag name", "body").get_attribute("data-ready"))


@pytest.fixture
def site(tmp_path, compiled):
    stations = [{"name": "pack_1", "x": 1.5, "y": 7.5}, {"name": HOSTILE, "x": 28.5, "y": 7.5}]
    return rewrite(SAMPLE, tmp_path / "site.yaml", stations=stations, **QUICK)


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
