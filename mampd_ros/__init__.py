"""Fleet planning for warehouses: who picks what, collision-free paths, and a proven gap.

The names below are the whole public Python interface. They are imported on first use, so that
a path follower does not pay for loading the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mampd_ros.formats.plans.plan_file import load_plan as load_plan
    from mampd_ros.formats.plans.plan_file import save_plan as save_plan
    from mampd_ros.formats.problem_file import load_problem as load_problem
    from mampd_ros.model.errors import InputError as InputError
    from mampd_ros.model.errors import InvalidPlanError as InvalidPlanError
    from mampd_ros.model.errors import MampdError as MampdError
    from mampd_ros.model.errors import NoPlanError as NoPlanError
    from mampd_ros.model.plan import Plan as Plan
    from mampd_ros.model.problem import Problem as Problem
    from mampd_ros.model.validation.validator import validate as validate
    from mampd_ros.planner import Options as Options
    from mampd_ros.planner import solve as solve

__version__ = "1.2.0"

_HOMES = {
    "load_problem": "formats.problem_file",
    "solve": "planner",
    "Options": "planner",
    "Problem": "model.problem",
    "Plan": "model.plan",
    "validate": "model.validation.validator",
    "save_plan": "formats.plans.plan_file",
    "load_plan": "formats.plans.plan_file",
    "MampdError": "model.errors",
    "InputError": "model.errors",
    "NoPlanError": "model.errors",
    "InvalidPlanError": "model.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
