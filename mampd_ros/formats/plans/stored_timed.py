"""What the timed model adds to a plan file: its roadmap, and its robots' bodies."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from mampd_ros.formats.parsing.values import Value
from mampd_ros.formats.plans.packing import packed, unpacked
from mampd_ros.formats.plans.stored_building import building_data, building_in
from mampd_ros.formats.scenario.kind_keys import footprint_of, radius_round
from mampd_ros.model import limits
from mampd_ros.model.building.fittings import NO_BUILDING
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.problem import Timed
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.model.scenario import Body
from mampd_ros.model.stances import Build, Stances, envelope_of


def timed_data(timed: Timed) -> dict[str, Any]:
    roadmap = timed.roadmap
    data = {
        name: value for name, value in vars(timed).items() if name not in ("vertices", "building")
    }
    if timed.building.bears_on_plans:
        data["building"] = building_data(timed.building)
    data["body"] = _body_data(timed.body)
    data["roadmap"] = {
        "vertices": len(roadmap.points),
        "edges": len(roadmap.sources),
        "points": packed(roadmap.points, "<f8"),
        "ends": packed(np.stack([roadmap.sources, roadmap.targets]), "<i4"),
        "limits": packed(roadmap.limits, "<f8"),
        "lanes": packed(roadmap.lanes, "<i4"),
    }
    if roadmap.stances:
        builds, kinds, facings = roadmap.stances
        data["kinds"] = [{"name": at.name, "body": _body_data(at.body)} for at in builds]
        data["roadmap"] |= {"kinds": packed(kinds, "u1"), "facings": packed(facings, "<f8")}
    return data


def _body_data(body: Body) -> dict[str, Any]:
    sizes = vars(body) | {"reverse_speed": body.reverse_speed or None}
    return {name: size for name, size in sizes.items() if size is not None}


def timed_of(value: Value) -> Timed:
    keys = value.fields(
        "roadmap body separation headway wall_gap stations spare_depots",
        "kinds building",
        others=True,
    )
    body, roadmap = _body(keys["body"]), _roadmap(keys["roadmap"])
    if "kinds" in keys:
        builds = tuple(map(_build, keys["kinds"].entries(limits.KINDS)))
        roadmap = replace(roadmap, stances=_stances(keys["roadmap"], builds, len(roadmap.points)))
    pairs = {name: point.numbers(2) for name, point in keys["stations"].mapping().items()}
    return Timed(
        roadmap,
        body,
        separation=keys["separation"].number(max(2 * body.disc - 1e-9, 1e-3)),
        headway=keys["headway"].number(0),
        wall_gap=keys["wall_gap"].number(0),
        stations={name: (x, y) for name, (x, y) in pairs.items()},
        spare_depots=tuple(
            at.integer(0, len(roadmap.points) - 1) for at in keys["spare_depots"].entries()
        ),
        building=building_in(keys["building"]) if "building" in keys else NO_BUILDING,
    )


def _body(value: Value) -> Body:
    keys = dict(value.fields("robot_radius", " ".join(field.name for field in fields(Body)[1:])))
    footprint = keys.pop("footprint", None)
    sizes: dict[str, Any] = {
        name: size.number(1e-3 * name.startswith(("max", "loaded"))) for name, size in keys.items()
    }
    if footprint is not None:
        corners = footprint_of(footprint)
        sizes |= {"footprint": corners, "robot_radius": radius_round(corners)}
    return Body(**sizes)


def _build(value: Value) -> Build:
    keys = value.fields("body", "name", others=True)
    body, is_named = _body(keys["body"]), "name" in keys and keys["name"].data != ""
    return Build(keys["name"].id() if is_named else "", body, envelope_of(body, body.margin))


def _stances(value: Value, builds: tuple[Build, ...], size: int) -> Stances:
    keys = value.fields("kinds facings", others=True)
    kinds = unpacked(keys["kinds"], "u1", (size,)).astype(int)
    facings = unpacked(keys["facings"], "<f8", (size,))
    if (kinds >= len(builds)).any() or not ((abs(facings) <= 4) | (facings == TURNING)).all():
        value.fail("damaged")
    return Stances(builds, kinds, facings)


def _roadmap(value: Value) -> Roadmap:
    keys = value.fields("vertices edges points ends limits lanes", others=True)
    size, count = keys["vertices"].integer(1, limits.EDGES), keys["edges"].integer(0, limits.EDGES)
    points, ends = (
        unpacked(keys["points"], "<f8", (size, 2)),
        unpacked(keys["ends"], "<i4", (2, count)),
    )
    speeds = unpacked(keys["limits"], "<f8", (count,))
    is_sound = (abs(points) <= 2 * limits.COORDINATE).all() and (speeds > 0).all()
    if not is_sound or ((ends < 0) | (ends >= size)).any():
        value.fail("damaged")
    return Roadmap.of(points, ends[0], ends[1], speeds, unpacked(keys["lanes"], "<i4", (count,)))
