"""One parameter file for all nodes of a launch file.

ROS matches a section to one node name, but each robot's driver has a name of its own. And `/**`
has always meant the planner here, whose `pose_timeout` would be far too long for a follower.
"""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.files import read_text
from mampd_ros.formats.parsing.values import Value, suggestion
from mampd_ros.model.errors import InputError
from mampd_ros.ros.common.parameters import PLANNER, parameters_of

KEY = "ros__parameters"
SHARED = {"map_frame", "use_sim_time"}
EVERY_NODE, EVERY_ROBOT, ONE_NODE = range(3)  # the later wins


def parameters_in(path: Path, executable: str, name: str) -> dict[str, Any]:
    """What the file says for the node `name`, which is not the planner and runs `executable`."""
    sections = [(_rank(pattern, executable, name), values) for pattern, values in _sections(path)]
    own = {*parameters_of(executable), *SHARED}
    found: dict[str, Any] = {}
    for wanted in (EVERY_NODE, EVERY_ROBOT, ONE_NODE):
        for values in (values for rank, values in sections if rank == wanted):
            if wanted == EVERY_NODE:
                meant = own - (parameters_of(PLANNER).keys() - SHARED)
                values = {key: value for key, value in values.items() if key in meant}
            for key in values.keys() - own:
                raise InputError(f"{path}: {name} has no {key!r}{suggestion(key, sorted(own))}")
            found |= values
    return found


def _rank(pattern: str, executable: str, name: str) -> int | None:
    if pattern == name != executable:
        return ONE_NODE
    if fnmatchcase(PLANNER, pattern):
        return EVERY_NODE if fnmatchcase(name, pattern) else None
    return EVERY_ROBOT if pattern == executable or fnmatchcase(name, pattern) else None


def _sections(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each section's node name without its namespace, and its values with their YAML types."""

    def walk(checked: Value, typed: dict[Any, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
        for key, inner in checked.mapping().items():
            parts = inner.mapping()
            if key == KEY:
                inner.fail("must stand under a node's name, or under /**")
            elif KEY not in parts:
                yield from walk(inner, typed.get(key, {}))
            elif not parts[KEY].is_nothing and parts[KEY].mapping():
                yield key.rpartition("/")[2], {str(k): v for k, v in typed[key][KEY].items()}

    document = read_yaml(path)  # for its limits and its messages; it leaves all scalars as text
    try:
        yield from () if document.is_nothing else walk(document, yaml.safe_load(read_text(path)))
    except (yaml.YAMLError, KeyError, ValueError) as error:
        raise InputError(f"{path}: this is no ROS parameter file: {error}") from None
