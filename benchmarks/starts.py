"""How long a user waits. See docs/benchmarks.md.

python benchmarks/starts.py first
python benchmarks/starts.py later OTHER_CHECKOUT MAP INSTANCE
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "test"))
from peers import served
from peers.browsers import chromium

ROOT = Path(__file__).parent.parent
MAMPD, REPEATS = [sys.executable, "-m", "mampd_ros.cli"], 11
PLACES = "return page.state?.robots.map((robot) => [robot.x, robot.y])"


def first(folder):
    """With an empty cache, until robots move in the browser, and until all is compiled."""
    from selenium import webdriver

    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    with chromium(webdriver) as browser:
        began = time.monotonic()
        with served.Served() as api:
            browser.get(api.url)
            places = served.wait_for(lambda: browser.execute_script(PLACES))
            while browser.execute_script(PLACES) == places:
                time.sleep(0.2)
            print(f"robots move after {time.monotonic() - began:.0f} s", flush=True)
            subprocess.run([*MAMPD, "warmup"], capture_output=True, check=True)
            print(f"all is compiled after {time.monotonic() - began:.0f} s")


def later(folder, other, *files):
    """The two checkouts take turns. They have bytecode, as an installed package has."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder)
    plan = ["plan", *map(os.path.abspath, files), "--agents", "12", "--time-limit", "0.1"]
    for flags in (["warmup"], ["--version"], ["--help"], plan):
        seconds = {other: [], ROOT: []}
        for _ in range(1 if flags == ["warmup"] else REPEATS):
            for checkout, own in seconds.items():
                began = time.perf_counter()
                subprocess.run([*MAMPD, *flags], cwd=checkout, capture_output=True, check=True)
                own.append(time.perf_counter() - began)
        print(flags[0], *(f"{statistics.median(own):.3f} s" for own in seconds.values()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"first": first, "later": later}[sys.argv[1]](Path(scratch), *sys.argv[2:])
