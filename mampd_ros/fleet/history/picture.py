"""What the history keeps of the site, so that a report needs no scenario."""

import base64
import math
import zlib
from contextlib import suppress
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from mampd_ros.fleet.common.history_tables import PICTURE
from mampd_ros.fleet.common.journal import DAMAGE
from mampd_ros.fleet.history.reader import Ask, fact_in
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.raster import Raster
from mampd_ros.site.site import Site

MOST_PIXELS = 1500  # along a side


class SitePicture(NamedTuple):
    """On the sheet."""

    floor: Raster
    stations: dict[str, Point]
    shifts: dict[str, Point]  # from the map frame, by level

    @staticmethod
    def of(site: Site) -> "SitePicture":
        floor, sheet = site.floor, site.scenario.sheet
        stride = math.ceil(max(floor.pixels.shape) / MOST_PIXELS)
        small = Raster(floor.pixels[::stride, ::stride], floor.resolution * stride, floor.origin)
        return SitePicture(small, site.station_points, dict(zip(sheet.names, sheet.shifts)))

    def record(self) -> dict[str, Any]:
        pixels = self.floor.pixels.astype(np.uint8)
        return {
            "pixels": base64.b64encode(zlib.compress(pixels.tobytes(), 1)).decode(),
            "shape": pixels.shape,
            "resolution": self.floor.resolution,
            "origin": astuple(self.floor.origin),
            "stations": self.stations,
            "shifts": self.shifts,
        }

    @staticmethod
    def of_record(record: dict[str, Any]) -> "SitePicture":
        pixels = np.frombuffer(zlib.decompress(base64.b64decode(record["pixels"])), np.uint8)
        floor = Raster(
            pixels.reshape(record["shape"]), record["resolution"], Pose(*record["origin"])
        )
        return SitePicture(floor, record["stations"], record["shifts"])


def picture_in(ask: Ask) -> SitePicture | None:
    """None if no planner with a map has had the journal since it has a history."""
    with suppress(*DAMAGE, zlib.error):
        return SitePicture.of_record(fact_in(ask, PICTURE))
    return None
