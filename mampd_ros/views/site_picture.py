"""One picture of what was made of a site."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mampd_ros.model.grid import Array
from mampd_ros.model.roadmap import Roadmap
from mampd_ros.site.coverage import Coverage
from mampd_ros.site.inspection import Inspection
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import building_plan
from mampd_ros.views.floor_image import BORDER, known_area
from mampd_ros.views.pictures import INK, draw_building, draw_floor, number_axes

WAY, NARROW, SLOW, LOST, ITEM = "#93b4dd", "#f59e0b", "#9333ea", "#dc2626", "#15803d"
TURN = "#0f766e"
INCHES = 13.0  # of the picture's longer side
NAMED = 40  # things out of reach; more names would hide one another
ARROW_SPACING = 2.0  # times the spacing


def site_picture(found: Inspection) -> bytes:
    """A PNG, cropped to the known area. Each kind of robot has a panel."""
    low, high = known_area(found.site)
    size = (high - low) / max(high - low) * INCHES
    width, height, count = max(size[0], 8.0), max(size[1], 2.5) + 1.0, len(found.coverages)
    columns = min(count, math.ceil(math.sqrt(count * height / width)))
    rows = math.ceil(count / columns)
    figure = Figure((columns * width, rows * height), dpi=110)
    FigureCanvasAgg(figure)
    for panel, coverage in zip(figure.subfigures(rows, columns, False).flat, found.coverages):
        axes = panel.add_axes((0.5 / width, 0.85 / height, 1 - 0.6 / width, 1 - 0.95 / height))
        draw_floor(axes, coverage.site.floor)
        _draw_ways(axes, coverage)
        draw_building(axes, building_plan(found.site.scenario.building, coverage.roadmap.points))
        number_axes(axes, found.site.scenario.sheet, coverage.site.floor.origin.point)
        _draw_places(axes, found, coverage.site, low + BORDER / 2, high - BORDER / 2)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.tick_params(labelsize=8, colors=INK)
        panel.legend(loc="lower center", ncols=4, frameon=False, fontsize=9)
        panel.text(0.01, 0.25 / height, coverage.site.kind, size=14, color=INK, parse_math=False)
    out = io.BytesIO()
    figure.savefig(out, format="png")
    return out.getvalue()


def _draw_ways(axes: Any, found: Coverage) -> None:
    site, roadmap = found.site, found.roadmap
    ways = np.stack([roadmap.starts, roadmap.ends], axis=1)
    is_two_way = roadmap.edges_between(roadmap.targets, roadmap.sources) >= 0
    is_drawn = ~is_two_way | (roadmap.sources < roadmap.targets)
    is_reached = found.is_reached[roadmap.sources] & found.is_reached[roadmap.targets]
    width = 0.5 if site.scenario.lanes is None else 1.2
    for label, colour, chosen, weight in (
        ("roadmap", WAY, is_reached, 1),
        (f"passage {found.narrow_words}", NARROW, found.is_narrow, 3 * 0.5 / width + 0.5),
        ("speed limit", SLOW, is_reached & (roadmap.limits < site.body.max_speed), 0.8),
        ("way out of reach", LOST, ~is_reached, 1),
    ):
        lines = list(ways[chosen & is_drawn])
        if lines:
            axes.add_collection(
                LineCollection(lines, colors=colour, lw=weight * width, label=label)
            )
    if len(found.turning_points):
        axes.scatter(*found.turning_points.T, s=4, color=TURN, label="room to turn", zorder=2.5)
    _draw_arrows(axes, roadmap.only(~is_two_way), ARROW_SPACING * site.layout.spacing)


def _draw_arrows(axes: Any, roadmap: Roadmap, size: float) -> None:
    """One for each patch of one-way edges: the mean direction of the patch."""
    if not len(roadmap.sources):
        return
    middles = (roadmap.starts + roadmap.ends) / 2
    keys = np.column_stack([middles // size, roadmap.lanes])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    along = [np.bincount(group.ravel(), side) for side in (roadmap.ends - roadmap.starts).T]
    dx, dy = along / np.hypot(*along).clip(1e-9) * size / 2.5
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.002}
    axes.quiver(*middles[first].T, dx, dy, color=INK, zorder=3, **style)
    axes.plot([], [], marker=r"$\rightarrow$", ms=12, ls="", color=INK, label="one-way")


def _draw_places(axes: Any, found: Inspection, site: Site, low: Array, high: Array) -> None:
    """What lies outside the picture is marked at its rim."""
    lost = [(at.item, tuple(np.clip(at.point, low, high))) for at in found.lost]
    depots = [site.point(at) for at in site.depots if at and found.site.at(at) is site]
    reaches = [pair for pair in found.stops if math.dist(*pair) > 0]
    axes.add_collection(LineCollection(reaches, colors=ITEM, lw=0.6, zorder=4))
    for label, points, style in (
        ("item", [item for item, _ in found.stops], {"marker": "o", "s": 10, "color": ITEM}),
        ("depot", depots, {"marker": "o", "s": 45, "facecolor": "white", "edgecolor": INK}),
        ("station", [*site.station_points.values()], {"marker": "s", "s": 50, "color": "#2563eb"}),
        ("charger", [*site.scenario.chargers.values()], {"marker": "P", "s": 60, "color": SLOW}),
        ("out of reach", [point for _, point in lost], {"marker": "x", "s": 60, "color": LOST}),
    ):
        if points:
            axes.scatter(*np.transpose(points), label=label, zorder=5, **style)
    names = [(name, point, LOST) for name, point in lost[:NAMED]]
    names += [(name, point, INK) for name, point in list(site.station_points.items())[:NAMED]]
    for name, point, colour in names:
        place = {"xytext": (5, 5), "textcoords": "offset points"}
        axes.annotate(name, point, color=colour, size=8, parse_math=False, zorder=6, **place)
