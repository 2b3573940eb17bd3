import logging
import os
import random
import shutil
from pathlib import Path

import pytest
from peers.browsers import chromium

pytest_plugins = ["skips"]

# Before anything starts DDS: stay on this machine, in a domain of our own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":  # which knows only the older switch
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_DOMAIN_ID"] = str(random.randrange(30, 100))
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(name, None)
# launch_testing makes loggers that keep their records from `caplog`.
logging.getLogger("mampd_ros").propagate = True
ROOT = Path(__file__).parent.parent
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


@pytest.fixture(scope="session")
def compiled():
    """For tests of other processes, whose timeouts leave no room for the compilation."""
    from mampd_ros.methods.warmup.loading import warm_up

    warm_up()


@pytest.fixture
def mampd(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns what it printed."""
    from mampd_ros.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result, printed = main(list(map(str, arguments))), capsys.readouterr()
        assert result == code, printed.err
        return printed.out + printed.err

    return run


@pytest.fixture(params=["steps", "timed"])
def each_model(request, monkeypatch):
    from runs import Run

    monkeypatch.setattr(Run, "model", request.param)
    return request.param


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("no chromium with chromedriver")
    with chromium(webdriver) as driver:
        yield driver
