"""Each use loads the parts that it needs, and a first use compiles them in other processes."""

import os
import subprocess
import sys

import pytest
from sketches import ROOT

from mampd_ros.cli.console import CompileBar

PRELUDE = """
import gc
from numba.core.dispatcher import Dispatcher
from mampd_ros import Options, load_problem, solve
from mampd_ros.methods.warmup import loading, parts
from mampd_ros.planner import parts_for

def loaded():
    kernels = [at for at in gc.get_objects() if isinstance(at, Dispatcher)]
    return {(at.__name__, str(types)) for at in kernels for types in at.signatures}
"""
SOLVING = """
problem, options = {}, Options({!r}, {!r}, iterations=50)
loading.warm_up(parts_for(problem, options))
before = loaded()
solve(problem, options)
print(sorted(name for name, _ in loaded() - before), "extend_all" in dict(before))
"""
SETTING_OUT = """
from runs import Run
from sketches import site_of
loading.warm_up(parts.parts_to_set_out({0!r} == "timed", True))
before, run = loaded(), Run(site_of("A..1.2..$ ......... B..3.....", 2, {0!r}))
run.order("o", "123", station="pack")
run.until(lambda: run.is_finished, 200)
print(sorted(name for name, _ in loaded() - before))
"""
FIRST_USE = """
shares = []
loading.warm_up((parts.VNS,), shares.append)
own = [at.stats for at in gc.get_objects() if isinstance(at, Dispatcher)]
print(shares == sorted(shares), shares[-1], sum(len(at.cache_misses) for at in own))
print(parts.VNS.is_compiled, parts.STEPS.is_compiled)
"""
GRID = "random_problem(1, (6, 7), 3, 5, 0)"
SAMPLE = 'load_problem("maps/{}.yaml", model={!r})'


def output_of(script, **environment):
    script = f"import sys; sys.path.append('test'); from sketches import *{PRELUDE}{script}"
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True)


@pytest.mark.parametrize(
    "case",
    [
        (GRID, "flowtime", "auto"),
        (GRID, "ttd", "exact"),
        (GRID, "ttd", "vns-ecbs"),
        (GRID, "makespan", "auto"),
        (SAMPLE.format("warehouse", "timed"), "ttd", "auto"),
        (SAMPLE.format("plant", "timed"), "flowtime", "auto"),
    ],
)
def test_a_plan_finds_every_kernel_loaded_and_not_those_of_a_live_fleet(compiled, case):
    assert output_of(SOLVING.format(*case)) == "[] False\n"


@pytest.mark.parametrize("model", ["steps", "timed"])
def test_a_fleet_sets_out_with_its_first_parts(compiled, model):
    assert output_of(SETTING_OUT.format(model)) == "[]\n"


def test_with_an_empty_cache_another_process_compiles_only_what_is_asked_for(tmp_path):
    assert output_of(FIRST_USE, NUMBA_CACHE_DIR=str(tmp_path)) == "True 1.0 0\nTrue False\n"


def test_a_log_gets_a_line_for_each_quarter(capsys):
    bar = CompileBar()
    for percent in range(101):
        bar.show(percent / 100)
    lines = capsys.readouterr().err.splitlines()
    assert [line.split()[-1] for line in lines] == ["0%", "25%", "50%", "75%", "100%"]
