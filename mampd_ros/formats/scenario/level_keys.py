"""The keys that give a site its floor: `map`, `keepout`, `speed_mask` and `lanes`, or `levels`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mampd_ros.formats.lanes.lane_file import read_levels
from mampd_ros.formats.lanes.stacking import stacked
from mampd_ros.formats.maps.benchmark_files import read_map
from mampd_ros.formats.maps.collage import Collage, Extent, corners_of
from mampd_ros.formats.maps.nav2_map import read_nav2_map
from mampd_ros.formats.parsing.files import beside
from mampd_ros.formats.parsing.shapes import Fields
from mampd_ros.formats.parsing.values import Value, naming, shown
from mampd_ros.formats.scenario.records import pose_of
from mampd_ros.formats.scenario.site_keys import long_form, speed_mask_of, speed_mask_source
from mampd_ros.model import limits
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Lanes
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Body, SpeedMask
from mampd_ros.site.roadmaps.lane_net import BORDER, FINEST_PIXEL, PIXELS_ACROSS

FLOOR_KEYS = ("map", "keepout", "speed_mask", "lanes")
Graph = str | None  # of a lane file; None is the one that the key `lanes` chooses
Sources = dict[str, Any]  # those keys in their long forms, with absolute paths


@dataclass
class Level:
    """In the frame that all share."""

    map: Raster | None = None
    keepout: Raster | None = None
    speed_mask: SpeedMask | None = None
    graphs: dict[Graph, Lanes] = field(default_factory=dict)


class Floors(NamedTuple):
    """All levels as one, on their sheet."""

    sheet: Sheet
    whole: Level
    sources: Sources  # with `levels`, that key has those of each

    @property
    def lane_sources(self) -> list[Sources]:
        return [at["lanes"] for at in self.sources.get("levels", [self.sources]) if "lanes" in at]


def read_raster(path: Path, is_mask: bool = False) -> Raster:
    """A nav2 map, or a MovingAI map as pixels of 1 m."""
    if path.suffix.lower() == ".map":
        return Raster(np.where(read_map(path)[::-1], 0, 100).astype(np.int8), 1.0, Pose())
    if path.suffix.lower() in (".pgm", ".png"):
        raise InputError(f"{path}: name the map's YAML file, not its image")
    return read_nav2_map(path, is_mask)


def has_lanes(keys: Fields) -> bool:
    return any("lanes" in own for own in _level_keys(keys).values())


def _level_keys(keys: Fields) -> dict[str, Fields]:
    if "levels" not in keys:
        return {"": keys}
    for key in (key for key in FLOOR_KEYS if key in keys):
        keys[key].fail("with levels, give this for each level")
    levels: dict[str, Fields] = {}
    for entry in keys["levels"].entries(limits.LEVELS):
        own = entry.fields("name", " ".join(FLOOR_KEYS))
        if own["name"].id() in levels:
            own["name"].fail(f"{shown(own['name'].id())} is given twice")
        if "map" not in own and "lanes" not in own:
            entry.fail("a level needs a map or lanes", "map")
        if any(("lanes" in own) != ("lanes" in other) for other in levels.values()):
            entry.fail("give lanes to all levels, or to none", "lanes")
        levels[own["name"].id()] = own
    return levels or keys["levels"].fail("at least one level is needed")


def floors_of(
    keys: Fields, path: Path, graphs: Sequence[Graph], bodies: Sequence[Body], with_maps: bool
) -> Floors:
    """Without maps, all levels lie on one another, and a lane file need not be there."""
    each = {name: _sources_of(own, path) for name, own in _level_keys(keys).items()}
    levels: dict[str, Level] = {}
    for name, sources in each.items():
        levels |= _levels_in(name, sources, graphs, with_maps)
    listed = [{"name": name} | sources for name, sources in each.items()]
    with naming(path):
        return Floors(*laid_out(levels, bodies, with_maps), each.get("", {"levels": listed}))


def _sources_of(keys: Fields, path: Path) -> Sources:
    sources: Sources = {
        key: str(beside(path, keys[key].text()).absolute())
        for key in ("map", "keepout")
        if key in keys
    }
    if "speed_mask" in keys:
        sources["speed_mask"] = speed_mask_source(keys["speed_mask"], path)
    return sources | ({"lanes": _lane_source(keys["lanes"], path)} if "lanes" in keys else {})


def _lane_source(value: Value, scenario: Path) -> Sources:
    keys = long_form(value, "level graph origin whole")
    source: Sources = {name: keys[name].id() for name in ("level", "graph") if name in keys}
    if "origin" in keys:
        origin = pose_of(keys["origin"])
        source["origin"] = [origin.x, origin.y, origin.yaw]
    if "whole" in keys:
        source["whole"] = keys["whole"].truth()
    return source | {"file": str(beside(scenario, keys["file"].text()).absolute())}


def _levels_in(
    name: str, sources: Sources, graphs: Sequence[Graph], with_maps: bool
) -> dict[str, Level]:
    """A lane file at the top level may bring several. The maps are then those of the first."""
    levels = {name: Level()} if name else {}
    try:
        for graph in dict.fromkeys(graphs) if "lanes" in sources else ():
            for own, lanes in _lanes_in(name, sources["lanes"], graph).items():
                levels.setdefault(own, Level()).graphs[graph] = lanes
    except InputError:
        if with_maps:
            raise
    levels = levels or {name: Level()}
    first = next(iter(levels.values()))
    if with_maps:
        first.map, first.keepout = (
            read_raster(Path(sources[key]), key == "keepout") if key in sources else None
            for key in ("map", "keepout")
        )
        first.speed_mask = speed_mask_of(sources["speed_mask"]) if "speed_mask" in sources else None
    return levels


def _lanes_in(name: str, source: Sources, graph: Graph) -> dict[str, Lanes]:
    """For a level with a name: the file's of that name, if it is taken whole; or else its first."""
    choices = source.get("level"), graph or source.get("graph"), source.get("whole", False)
    levels = read_levels(Path(source["file"]), *choices)
    if name:
        levels = {name: levels.get(name) or next(iter(levels.values()))}
    if "origin" not in source:
        return levels
    return {own: lanes.placed_at(Pose(*source["origin"])) for own, lanes in levels.items()}


def laid_out(
    levels: dict[str, Level], bodies: Sequence[Body], with_maps: bool = True
) -> tuple[Sheet, Level]:
    each, whole = list(levels.values()), Level()
    sheet = Sheet(tuple(levels), ((0.0, 0.0),) * len(levels))
    if len(each) == 1:
        return sheet, each[0]
    if with_maps:
        collage = _collage_of(levels, bodies)
        sheet, whole.keepout = collage.sheet, collage.of_masks([at.keepout for at in each])
        whole.map = collage.of_maps([at.map for at in each]) if any(at.map for at in each) else None
        whole.speed_mask = _speed_mask_of(collage, [at.speed_mask for at in each])
    for graph in dict.fromkeys(graph for level in each for graph in level.graphs):
        own = {name: at.graphs[graph] for name, at in levels.items() if graph in at.graphs}
        whole.graphs[graph] = stacked(own, sheet)
    return sheet, whole


def _collage_of(levels: dict[str, Level], bodies: Sequence[Body]) -> Collage:
    widest, extents = max(body.disc for body in bodies), {}
    for name, level in levels.items():
        if level.map is not None:
            extents[name] = Extent(level.map, corners_of(level.map))
            continue
        graphs = level.graphs.values()
        points = np.array([at for own in graphs for lane in own.lanes for at in own.line_of(lane)])
        border = BORDER + widest
        extents[name] = Extent(None, np.vstack([points - border, points + border]))
    area = sum(np.ptp(extent.points, axis=0).prod() for extent in extents.values())
    # Nothing that a robot does on one level may reach the next.
    gap = 4 * widest + 2 * max(body.snap_distance for body in bodies)
    return Collage(extents, gap, max(FINEST_PIXEL, math.sqrt(area) / PIXELS_ACROSS))


def _speed_mask_of(collage: Collage, masks: Sequence[SpeedMask | None]) -> SpeedMask | None:
    raster, given = (
        collage.of_masks([at.raster if at else None for at in masks]),
        list(filter(None, masks)),
    )
    if len({(mask.base, mask.multiplier, mask.percent) for mask in given}) > 1:
        raise InputError("the speed masks of all levels need one base, multiplier and percent")
    return replace(given[0], raster=raster) if raster else None
