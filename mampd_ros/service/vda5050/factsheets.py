"""Compares what a vehicle's factsheet says of its body with what plans reckon with."""

from collections.abc import Iterator

import shapely
from pydantic import Field

from mampd_ros.model.scenario import Body
from mampd_ros.service.problems import ERROR, WARNING
from mampd_ros.service.vda5050.reports import Metres, Part

ROUNDING = 0.011  # metres, or per second


class PhysicalParameters(Part):
    """0 says nothing."""

    length: Metres = 0.0
    width: Metres = 0.0
    speed_max: Metres = 0.0
    deceleration_max: Metres = 0.0


class Corner(Part):
    x: Metres
    y: Metres


class Envelope(Part):
    polygon_points: list[Corner] = Field(default_factory=list)


class Geometry(Part):
    envelopes: list[Envelope] = Field(default_factory=list, alias="envelopes2d")


class Physique(Part):
    physical_parameters: PhysicalParameters = PhysicalParameters()
    agv_geometry: Geometry = Geometry.model_validate({})


def contradictions(physique: Physique, body: Body) -> Iterator[tuple[str, str]]:
    """Each after its level. A vehicle that is smaller or quicker than planned does no harm."""
    stated = physique.physical_parameters
    outline = shapely.Polygon(body.footprint) if body.footprint else shapely.Point(0, 0)
    grown = 0.0 if body.footprint else body.robot_radius
    back, right, front, left = outline.bounds
    for words, size, planned in (
        ("long", stated.length, front - back + 2 * grown),
        ("wide", stated.width, left - right + 2 * grown),
    ):
        if size > planned + ROUNDING:
            yield ERROR, f"it is {size:g} m {words}, but the scenario says {planned:g} m"
    # Any envelope may be a safety field, but the body lies within each of them.
    corners = [at.polygon_points for at in physique.agv_geometry.envelopes if at.polygon_points]
    beyond = min(
        (max(outline.distance(shapely.Point(at.x, at.y)) for at in own) for own in corners),
        default=0.0,
    )
    if beyond > grown + ROUNDING:
        yield WARNING, f"its smallest envelope reaches {beyond - grown:.2f} m beyond its body"
    for words, most, planned in (
        ("drives", stated.speed_max, body.max_speed),
        ("brakes", abs(stated.deceleration_max), body.max_acceleration),
    ):
        if 0 < most < planned - ROUNDING:
            yield WARNING, f"it {words} at up to {most:g}, but the scenario says {planned:g}"
