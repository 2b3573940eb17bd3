"""The front ends that need no ROS: HTTP, the operator's page, and VDA 5050."""

import importlib.util

from mampd_ros.model.errors import InputError

LIBRARIES = ("fastapi", "uvicorn", "prometheus_client", "paho")


def require_libraries() -> None:
    missing = [name for name in LIBRARIES if importlib.util.find_spec(name) is None]
    if missing:
        raise InputError(f"{', '.join(missing)} not found: pip install this package with [serve]")
