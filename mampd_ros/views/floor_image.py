"""The floor as the pages draw it."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image

from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import FREE, KEEPOUT, Raster
from mampd_ros.site.site import Site

FLOOR_COLOURS = np.array(
    [(250, 250, 248), (71, 82, 99), (205, 209, 214), (244, 200, 196)], np.uint8
)
BORDER, TITLES = 1.0, 2.0  # metres; the second for the names of levels


def floor_data(floor: Raster, zero: Point = (0.0, 0.0)) -> dict[str, Any]:
    """For `drawing.js`, with positions from `zero`."""
    image, png = Image.fromarray(floor.pixels.astype(np.uint8)), io.BytesIO()
    image.putpalette(FLOOR_COLOURS.tobytes())
    image.save(png, "PNG")
    return {
        "png": base64.b64encode(png.getvalue()).decode(),
        "resolution": floor.resolution,
        "origin": [floor.origin.x - zero[0], floor.origin.y - zero[1]],
        "yaw": floor.origin.yaw,
    }


def corners_of_floor(floor: Raster) -> list[Point]:
    """Of the rectangle round all that is known to be floor; none if nothing is."""
    is_known = np.isin(floor.pixels, (FREE, KEEPOUT))
    if not is_known.any():
        return []
    rows, columns = (np.flatnonzero(is_known.any(axis=axis))[[0, -1]] for axis in (1, 0))
    corners = ((column, row) for row in rows for column in columns)
    return [floor.origin.outer(*np.multiply(corner, floor.resolution)) for corner in corners]


def known_area(site: Site) -> tuple[Array, Array]:
    """Two corners round the roadmap, and all floor that the map knows."""
    points = list(site.layout.roadmap.points)
    points += corners_of_floor(site.floor) if site.scenario.map is not None else []
    titles = 0.0, TITLES * site.scenario.sheet.has_levels
    return np.min(points, axis=0) - BORDER, np.max(points, axis=0) + BORDER + titles
