import os
import shutil
import subprocess
import sys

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


def test_editing_a_helper_in_another_file_moves_the_cache(tmp_path):
    package = shutil.copytree(ROOT / "mampd_ros", tmp_path / "copy")
    before, helper = source_digest(package), package / "kernels/routes.py"
    times = helper.stat().st_atime_ns, helper.stat().st_mtime_ns
    helper.write_text(helper.read_text().replace("else 1", "else 2"))
    os.utime(helper, ns=times)
    assert source_digest(package) != before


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
