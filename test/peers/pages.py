"""A person at one of the pages, with a mouse or a finger, and a keyboard."""

import time

from selenium.common import ElementClickInterceptedException, StaleElementReferenceException
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys

from peers.browsers import DESKTOP, barriers, resize
from peers.served import wait_for

PATIENCE = 30  # seconds; only ever used up by a failing test
ON_THE_SCREEN = """const { x, y } = arguments[0].getBoundingClientRect();
const [right, down] = (typeof view === "undefined" ? map.view : view).projection()(...arguments[1]);
return [x + right, y + down];"""
AFTER_A_WHILE = "if (typeof guard != 'undefined') [guard.lastTap, guard.vacated] = [null, []]"


class Page:
    def __init__(self, browser, url, size=DESKTOP):
        self.browser, self.has_touch = browser, size != DESKTOP
        browser.execute_script("window.onbeforeunload = null")
        browser.get("about:blank")
        browser.get_log("browser")  # which empties it of what earlier pages have logged
        resize(browser, size)
        browser.get(url)

    def ready(self):
        wait_for(lambda: self.find("body").get_attribute("data-ready"), PATIENCE, self.errors)
        return self

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def find(self, selector):
        return wait_for(
            lambda: self.all(selector), PATIENCE, lambda: (selector, self.text("body"))
        )[0]

    def __getitem__(self, name):
        return self.find(f'[id="{name}"]')

    def text(self, selector):
        return self.browser.execute_script(
            "return document.querySelector(arguments[0])?.innerText ?? ''", selector
        )

    def sees(self, name, words):
        selector = f'[id="{name}"]'
        wait_for(
            lambda: words in self.text(selector),
            PATIENCE,
            lambda: (self.text(selector), self.text("#notice"), self.errors()),
        )

    def button(self, words, within="body"):
        """By its label, or the start of its text."""
        script = """return [...document.querySelectorAll(arguments[1])].find((at) =>
          at.offsetParent && !at.disabled
          && (at.ariaLabel ?? at.innerText).startsWith(arguments[0]));"""
        selector = f"{within} :is(button, summary)"
        return wait_for(
            lambda: self.browser.execute_script(script, words, selector),
            PATIENCE,
            lambda: (words, self.text(within)),
        )

    def press(self, words, within="body"):
        """By keyboard."""
        self.button(words, within).send_keys(Keys.ENTER)

    def click(self, words, within="body"):
        """A button that has only just appeared under the last click would rightly do nothing."""

        def tried():
            try:
                button = self.button(words, within)
                self.browser.execute_script(
                    "arguments[0].scrollIntoView({block: 'nearest', inline: 'nearest'})", button
                )
                self.browser.execute_script(AFTER_A_WHILE)
                button.click()
            except (StaleElementReferenceException, ElementClickInterceptedException):
                return False
            return True

        wait_for(tried, PATIENCE, lambda: words)

    def type(self, name, text, *keys):
        self[name].send_keys(Keys.CONTROL, "a")
        self[name].send_keys(text or Keys.DELETE, *keys)

    def tap_twice(self, element, seconds):
        """At one place of the screen, whatever is there by then."""
        ActionChains(self.browser).click(element).pause(seconds).click().perform()

    def stroke(self, *points):
        """On the map, through points in metres. One point is a tap."""
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'nearest'})", self["map"])
        pixels = [
            self.browser.execute_script(ON_THE_SCREEN, self["map"], point) for point in points
        ]
        stages = ["Start", *["Move"] * (len(pixels) - 1), "End"]
        for stage, (x, y) in zip(stages, [*pixels, pixels[-1]]):
            if self.has_touch:
                event = {
                    "type": f"touch{stage}",
                    "touchPoints": [{"x": x, "y": y}] * (stage != "End"),
                }
                self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)
            else:
                kind = {"Start": "mousePressed", "Move": "mouseMoved", "End": "mouseReleased"}[
                    stage
                ]
                event = {
                    "type": kind,
                    "x": x,
                    "y": y,
                    "button": "left",
                    "buttons": int(stage != "End"),
                    "clickCount": 1,
                }
                self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)
        time.sleep(0.1)

    def shows(self, element):
        """Whether its middle is on the screen, with nothing over it."""
        script = """const [it] = arguments, { x, y, width, height } = it.getBoundingClientRect();
          return it.contains(document.elementFromPoint(x + width / 2, y + height / 2));"""
        return self.browser.execute_script(script, element)

    def errors(self):
        return [
            at["message"] for at in self.browser.get_log("browser") if at["source"] != "network"
        ]

    def require_sound(self):
        """No barrier, no error of a script, nothing too wide, and no text run as code."""
        is_wide = self.browser.execute_script(
            "return document.documentElement.scrollWidth > document.documentElement.clientWidth"
        )
        assert (barriers(self.browser), self.errors(), is_wide) == ([], [], False)
        assert "owned" not in self.browser.title
