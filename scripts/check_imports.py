"""Fails if an import points up the list of layers, or if ROS is imported outside `ros`."""

import ast
import sys
from pathlib import Path

LAYERS = (
    "cli",
    "ros",
    "service",
    "study",
    "sim",
    "views",
    "formats",
    "fleet",
    "drive",
    "planner",
    "methods",
    "routing",
    "pathfinding",
    "kernels",
    "site",
    "model",
)
ROS_NAMES = ("rcl", "launch", "tf2", "ament", "builtin_interfaces", "std_srvs")
PACKAGE = Path(__file__).parent.parent / "mampd_ros"


def imports_of(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def faults(package):
    for source in sorted(set(package.rglob("*.py")) - {package / "__init__.py"}):
        layer = source.relative_to(package).parts[0].removesuffix(".py")
        for line, name in imports_of(source):
            top, second, *_ = *name.split("."), ""
            if top == "mampd_ros":
                wrong = second not in (*LAYERS[LAYERS.index(layer) :], "__version__")
            else:
                is_ros = top.startswith(ROS_NAMES) or top.endswith("_msgs")
                wrong = not top or (is_ros and layer != "ros")
            if wrong:
                yield f"{source}:{line}: {layer} must not import {name}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(PACKAGE)) or 0)
