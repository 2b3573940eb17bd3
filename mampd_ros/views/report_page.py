"""A shift's report as a web page. The operator's page draws it with the same script."""

from typing import Any

import numpy as np

from mampd_ros.fleet.history.picture import SitePicture
from mampd_ros.views.floor_image import BORDER, corners_of_floor, floor_data
from mampd_ros.views.single_file import single_file

SCRIPTS = (
    "common/drawing.js",
    "common/dom.js",
    "common/words.js",
    "common/report.js",
    "report/main.js",
)


def report_page(report: dict[str, Any], picture: SitePicture | None) -> bytes:
    data = {"report": report, "site": picture and _site_data(picture)}
    return single_file(
        "report/report.html", SCRIPTS, ("common/base.css", "common/report.css"), data
    )


def _site_data(picture: SitePicture) -> dict[str, Any]:
    points = np.reshape([*corners_of_floor(picture.floor), *picture.stations.values()], (-1, 2))
    points = points if len(points) else np.array([picture.floor.origin.point])
    return {
        "floor": floor_data(picture.floor),
        "bounds": [(points.min(axis=0) - BORDER).tolist(), (points.max(axis=0) + BORDER).tolist()],
        "stations": picture.stations,
        "levels": [{"name": name, "shift": shift} for name, shift in picture.shifts.items()],
    }
