import os
import shutil
import subprocess
import sys

import pytest
from sketches import ROOT

from mampd_ros.kernels.compiling import source_digest

PROBE = """
import numpy as np
from mampd_ros.kernels.graph import graph_of_edges, spread
from mampd_ros.kernels.compiling import cache_folder
line = graph_of_edges(2, np.array([0]), np.array([1]), np.zeros(1))
distance = np.zeros(2, np.uint16)
spread(line, np.zeros(1, np.int32), distance, np.zeros(2, np.int32))
print(distance[1], len(spread.stats.cache_hits), cache_folder())
"""


def probes(count, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", PROBE]
    runs = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    return [run.communicate()[0].split() for run in runs]


KERNEL = "from mampd_ros.kernels.compiling import kernel\n@kernel\ndef search(): ...\n"
FILES = {
    "pathfinding/deep/down/search.py": f"{KERNEL}from mampd_ros.far import (\n    one,\n)\n",
    "far/__init__.py": "",
    "far/one.py": "def later():\n    import mampd_ros.far.two as two\n",
    "far/two.py": "STEP = 1\n",
}


@pytest.fixture
def package(tmp_path):
    copy = shutil.copytree(ROOT / "mampd_ros", tmp_path / "copy")
    for name, text in FILES.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_text(text)
    return copy


def moves_the_cache(package, source):
    """Its time stays, as some installers have it."""
    before, times = source_digest(package), (source.stat().st_atime_ns, source.stat().st_mtime_ns)
    source.write_text(source.read_text() + "TOUCH = 2\n")
    os.utime(source, ns=times)
    return source_digest(package) != before


@pytest.mark.parametrize("name", FILES)
def test_editing_a_kernel_in_a_sub_package_or_what_it_imports_moves_the_cache(package, name):
    assert moves_the_cache(package, package / name)


def test_editing_a_helper_or_a_constant_moves_the_cache_but_editing_a_page_does_not(package):
    (touch,) = (at for at in package.rglob("*.py") if "\nTOUCH = " in at.read_text())
    assert moves_the_cache(package, touch)
    assert moves_the_cache(package, package / "kernels/routes.py")
    assert not moves_the_cache(package, package / "views/replay.py")


def test_two_processes_compile_at_once_outside_the_install_and_a_third_loads(tmp_path):
    assert [answer[0] for answer in probes(2, tmp_path)] == ["1", "1"]
    assert probes(1, tmp_path)[0][:2] == ["1", "1"]
    assert not list((ROOT / "mampd_ros").rglob("*.nbc"))


def test_a_cache_that_cannot_be_written_falls_back_on_a_temporary_one(tmp_path):
    (tmp_path / "file").touch()
    ((distance, _, folder),) = probes(1, tmp_path / "file")
    assert distance == "1" and not folder.startswith(str(tmp_path))


def test_an_old_coverage_does_not_break_the_import_and_stays_usable(tmp_path):
    (tmp_path / "coverage").mkdir()
    for name in ("__init__.py", "types.py"):
        (tmp_path / "coverage" / name).touch()
    script = "from mampd_ros import solve; import coverage; print(coverage.__file__)"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert found.startswith(str(tmp_path))
