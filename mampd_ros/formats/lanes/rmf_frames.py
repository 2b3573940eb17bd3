"""From the coordinates of an Open-RMF building file to metres."""

import math
import re
from collections.abc import Callable

import numpy as np

from mampd_ros.formats.lanes.parts import choose, listed
from mampd_ros.formats.lanes.rmf_entries import ends_of, parameters_of, part_of, xy_of
from mampd_ros.formats.parsing.values import Value, shown

SYSTEMS = PIXELS, METRES, DEGREES, TILES = (
    "reference_image",
    "cartesian_meters",
    "wgs84",
    "web_mercator",
)
CRS_CODE = re.compile(r"[A-Za-z]+:[0-9]+")  # PROJ's other forms may name files
HALF_TILE = 128.0  # Web Mercator's world is one tile
HALF_EQUATOR = math.pi * 6378137  # metres

Transform = Callable[[complex], complex]


def transform_of(document: Value, levels: dict[str, Value], name: str) -> Transform:
    given = document.get("coordinate_system")
    system = given.choice(SYSTEMS) if given else PIXELS
    if system == METRES:
        return lambda point: point
    if system == DEGREES:
        return _projection(document, "EPSG:4326")
    return (
        _from_tiles(document, levels) if system == TILES else _from_pixels(document, levels, name)
    )


def _setting(document: Value, key: str) -> Value | None:
    settings = document.get("parameters")
    typed = settings and settings.get(key)
    return typed and part_of(typed, 1)


def _projection(document: Value, source: str) -> Transform:
    """To the east and north of the file's `generate_crs`."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    target = _setting(document, "generate_crs")
    if target is None:
        document.fail("a wgs84 or web_mercator building needs the parameter generate_crs")
    try:
        crs = CRS(target.text()) if CRS_CODE.fullmatch(target.text()) else None
        if crs is None or not crs.is_projected or crs.axis_info[0].unit_name != "metre":
            target.fail(
                f"expected a projection in metres, like EPSG:3414, not {shown(target.data)}"
            )
        transformer = Transformer.from_crs(source, crs, always_xy=True)
    except ProjError:
        target.fail(f"{shown(target.data)} is no known projection")
    return lambda point: complex(*transformer.transform(point.real, point.imag))


def _from_tiles(document: Value, levels: dict[str, Value]) -> Transform:
    """The vertex that is named as the origin is at 0. y counts southwards, with either sign."""
    project, named = (
        _projection(document, "EPSG:3857"),
        _setting(document, "generate_origin_vertex"),
    )

    def absolute(point: complex) -> complex:
        offset = complex(point.real - HALF_TILE, HALF_TILE - abs(point.imag))
        return project(offset * HALF_EQUATOR / HALF_TILE)

    vertices = (vertex for level in levels.values() for vertex in listed(level, "vertices"))
    wanted = named.text() if named else "origin"
    origin = next((absolute(xy_of(at)) for at in vertices if part_of(at, 3).data == wanted), 0j)
    return lambda point: absolute(point) - origin


def _from_pixels(document: Value, levels: dict[str, Value], name: str) -> Transform:
    """A level is scaled by its measurements, or laid onto the reference level by its fiducials."""
    named = document.get("reference_level_name")
    reference = choose(named.id() if named else None, levels, "level")
    own, theirs = (
        {str(part_of(entry, 2).data): xy_of(entry) for entry in listed(levels[level], "fiducials")}
        for level in (name, reference)
    )
    shared = sorted(own.keys() & theirs.keys())
    if name == reference or len({own[key] for key in shared}) < 2:
        scale, turn, shift = _scale(levels[name]), 1.0, 0.0
    else:
        scale = _scale(levels[reference])
        turn, shift = np.polyfit([own[key] for key in shared], [theirs[key] for key in shared], 1)
    return lambda point: complex(scale * (turn * point + shift)).conjugate()


def _scale(level: Value) -> float:
    """Metres per pixel."""
    vertices, scales = listed(level, "vertices"), []
    for entry in listed(level, "measurements"):
        one, other = (xy_of(vertices[index]) for index in ends_of(entry, len(vertices)))
        metres = parameters_of(entry).get("distance")
        if metres is None or one == other:
            entry.fail("a measurement needs two different vertices and a distance")
        scales.append(metres.number(1e-6) / abs(other - one))
    if not scales:
        level.fail("the level has no measurements, so its scale is unknown; add one")
    return sum(scales) / len(scales)
