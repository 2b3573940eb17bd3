"""A headless Chromium that makes no connections of its own."""

import os
import shutil
from pathlib import Path

import pytest

AXE = Path(__file__).parents[1] / "pages/node_modules/axe-core/axe.min.js"
PHONE, TABLET, DESKTOP, WALL = (390, 844), (820, 1180), (1300, 800), (1920, 1080)


def chromium(webdriver):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1300,800"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def resize(browser, size):
    """A phone and a tablet have a touch screen."""
    is_held = size in (PHONE, TABLET)
    metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": is_held}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": is_held})


def barriers(browser):
    """What axe-core finds serious or critical in the page as it is now."""
    if not AXE.exists():
        pytest.skip("npm install --prefix test/pages")
    browser.execute_cdp_cmd("Runtime.evaluate", {"expression": AXE.read_text("utf-8")})
    found = browser.execute_async_script("axe.run().then(at => arguments[0](at.violations))")
    return [
        (rule["id"], [node["html"][:120] for node in rule["nodes"][:3]])
        for rule in found
        if rule["impact"] in ("serious", "critical")
    ]
