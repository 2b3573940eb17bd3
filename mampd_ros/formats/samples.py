"""Where the files that ship with the package are, however it was installed."""

import os
import site
import sys
from pathlib import Path

from mampd_ros.model.errors import InputError

SAMPLE = "maps/warehouse.yaml"


def sample_scenario() -> Path:
    return shipped(SAMPLE)


def shipped(name: str) -> Path:
    """A file of the folders `maps` or `config`."""
    here = Path(__file__).resolve()
    prefixes: list[str | Path] = [*here.parents, sys.prefix, site.getuserbase()]
    prefixes += os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    for folder in (here.parents[2], *(Path(prefix) / "share/mampd_ros" for prefix in prefixes)):
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{name} is missing from this installation of mampd_ros; install it again")
