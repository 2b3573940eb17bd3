"""`load_problem`. What only a scenario needs is imported late, so that benchmarks start soon."""

import os
import time
from pathlib import Path

from mampd_ros.formats.maps.benchmark_files import read_benchmark
from mampd_ros.formats.parsing.values import naming
from mampd_ros.model.errors import InputError
from mampd_ros.model.problem import Problem
from mampd_ros.model.scenario import STEPS


def load_problem(
    path: str | os.PathLike[str],
    instance: str | os.PathLike[str] | None = None,
    *,
    agents: int | None = None,
    capacity: int | None = None,
    safety_steps: int | None = None,
    model: str | None = None,
) -> Problem:
    """Read a scenario, or a MovingAI map with its `.tsp` instance.

    Args:
        path: The scenario's YAML file, or the `.map` file.
        instance: The `.tsp` file that goes with a `.map`.
        agents: Take only the first so many robots.
        capacity: The items that a robot carries at once. It replaces that of every robot.
        safety_steps: The headway between two robots, in the times that `cell_size` takes at
            `max_speed`. Default: 1 for a scenario, and 0 for a benchmark.
        model: "steps" or "timed". It overrules the scenario's.

    Returns:
        The scenario's orders as one problem; without orders, a pick of each item.

    Raises:
        InputError: A file or an argument is wrong.
        NoPlanError: Some items are out of reach. The text names them.
    """
    path = Path(path)
    if instance is not None:
        problem = read_benchmark(path, Path(instance), agents, capacity, safety_steps or 0)
        return problem if model in (None, STEPS) else _under(model, problem)
    if path.suffix.lower() in (".map", ".tsp"):
        raise InputError(f"{path}: a benchmark takes two files: MAP.map INSTANCE.tsp")
    from mampd_ros.formats.scenario.scenario_file import load_site
    from mampd_ros.site.whole_problem import whole_problem

    site = load_site(path, agents, capacity, model=model)
    with naming(path):
        return whole_problem(site, 1 if safety_steps is None else safety_steps, time.time())


def _under(model: str | None, benchmark: Problem) -> Problem:
    from mampd_ros.formats.scenario.scenario_file import checked_model
    from mampd_ros.site.layouts.timed_problem import timed_twin

    checked_model(model)
    return timed_twin(benchmark)
