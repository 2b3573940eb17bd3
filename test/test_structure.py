"""What import-linter cannot check: sizes of folders, circles through packages, and owners."""

import ast
import os
import re
import subprocess
import sys
from collections import Counter
from dataclasses import FrozenInstanceError, fields
from graphlib import TopologicalSorter

import pytest
from runs import Run
from sketches import ROOT

from mampd_ros.fleet.common.ownership import OWNERS, sole_writer
from mampd_ros.fleet.robots.robot import FleetRobot

PACKAGE = ROOT / "mampd_ros"
MOST_MODULES = 20
NEVER_WRITTEN = """index tracker pace place point limit piece task step yaw seconds source
    station device job tasks digests"""


def test_no_folder_has_too_many_modules():
    sources = (at for top in ("mampd_ros", "test") for at in (ROOT / top).rglob("*.py"))
    counts = Counter(source.parent for source in sources if "node_modules" not in source.parts)
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_no_modules_import_each_other_in_a_circle():
    graph = pytest.importorskip("grimp").build_graph("mampd_ros", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len([*TopologicalSorter(imports).static_order()]) == len(imports)


def test_nobody_but_its_owner_can_write_how_far_a_robot_is_released():
    robot = Run("A.1").fleet.robots[0]
    with pytest.raises(FrozenInstanceError):
        robot.released = 1
    with pytest.raises(TypeError, match=r"belongs to .*traffic"):
        sole_writer(__name__, FleetRobot, "released")
    with pytest.raises(TypeError, match="does not own"):
        sole_writer(OWNERS[FleetRobot, "power"], FleetRobot, "power")(robot, released=1)


def test_the_manual_names_the_owner_of_every_field_that_changes():
    page, shown = (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), {}
    for module, names in re.findall(r"^\| `([\w.]+)` \| (.+?) \|", page, re.M):
        for kind, listed in re.findall(r"`([A-Z]\w+)`: ([^;]+)", names):
            shown |= {(kind, name): module for name in re.findall(r"`(\w+)`", listed)}
    prefix = "mampd_ros.fleet."
    assert shown == {
        (kind.__name__, name): at.removeprefix(prefix) for (kind, name), at in OWNERS.items()
    }
    for kind in {kind for kind, _ in OWNERS}:
        unowned = {field.name for field in fields(kind) if (kind, field.name) not in OWNERS}
        assert kind.__dataclass_params__.frozen and unowned <= set(NEVER_WRITTEN.split())


def trespasses(source):
    """Where it assigns an attribute of another object, or gets round a frozen one."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            is_own = isinstance(node.value, ast.Name) and node.value.id == "self"
            is_private = node.attr.startswith("_") and node.attr not in (
                "_replace",
                "_asdict",
                "__name__",
                "__init__",
                "__getitem__",
            )
            if not is_own and (is_private or not isinstance(node.ctx, ast.Load)):
                yield node.lineno
        if isinstance(node, ast.ImportFrom) and any(at.name.startswith("_") for at in node.names):
            yield node.lineno


def test_in_the_fleet_an_object_writes_only_its_own_attributes():
    bad = "self.book.delivered += 1\nbook._jobs.clear()\nfrom x import _write\nself.own = 1"
    assert sorted(trespasses(bad)) == [1, 2, 3]
    found = {
        source.name: lines
        for source in (PACKAGE / "fleet").rglob("*.py")
        if source.name != "ownership.py" and (lines := [*trespasses(source.read_text("utf-8"))])
    }
    assert found == {}


@pytest.mark.parametrize(("in_ci", "code"), [("true", 1), ("", 0)])
def test_in_ci_a_skipped_test_or_module_is_a_failure(tmp_path, in_ci, code):
    (tmp_path / "test_one.py").write_text("import pytest\ndef test(): pytest.skip('why')")
    (tmp_path / "test_all.py").write_text("import pytest\npytest.importorskip('absent')")
    command = [sys.executable, "-m", "pytest", "-p", "skips", "--continue-on-collection-errors"]
    environment = os.environ | {"CI": in_ci, "PYTHONPATH": str(ROOT / "test")}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == code and ("1 failed, 1 error" if in_ci else "2 skipped") in run.stdout
