"""`mampd check`."""

from argparse import Namespace
from pathlib import Path

from mampd_ros.cli.flags import AddFlag, add_model_flag
from mampd_ros.model.errors import InputError, NoPlanError


def add_flags(add: AddFlag) -> None:
    add("plan", type=Path, metavar="PLAN.json|SCENARIO.yaml")
    add_model_flag(add)
    add("-o", "--output", type=Path, metavar="PICTURE.png", help="default: SCENARIO_check.png")


def run(flags: Namespace) -> None:
    from mampd_ros.formats.plans.plan_file import load_plan

    if _is_scenario(flags.plan):
        _check_site(flags.plan, flags.model, flags.output or Path(f"{flags.plan.stem}_check.png"))
    elif flags.model or flags.output:
        raise InputError("--model and --output are for a scenario; `mampd render` draws a plan")
    else:
        print(f"{load_plan(flags.plan)}\n{flags.plan} is valid")


def _is_scenario(path: Path) -> bool:
    """A plan may have any name, but is always JSON."""
    from mampd_ros.formats.parsing.files import read_text

    text = read_text(path)
    if text.lstrip().startswith("{"):
        return ("robot_radius" in text or "footprint" in text) and '"problem"' not in text
    return path.suffix.lower() in (".yaml", ".yml")


def _check_site(path: Path, model: str | None, picture: Path) -> None:
    from mampd_ros.formats.parsing.files import write_file
    from mampd_ros.formats.parsing.values import naming
    from mampd_ros.formats.scenario.scenario_file import read_scenario
    from mampd_ros.site.inspection import inspect
    from mampd_ros.site.site import Site
    from mampd_ros.views.site_picture import site_picture

    if picture.suffix.lower() != ".png":
        raise InputError(f"{picture}: the name must end in .png")
    scenario = read_scenario(path, model=model)
    with naming(path):
        found = inspect(Site(scenario, driven=True, lenient=True))
    write_file(picture, site_picture(found))
    print(f"{found}\nwrote {picture}")
    if found.faults:
        raise NoPlanError(f"{path}: not everything is within reach")
