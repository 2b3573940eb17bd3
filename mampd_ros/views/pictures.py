"""A replay as a PNG, an animated GIF or an HTML page."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection, EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Affine2D
from PIL import Image

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.model.grid import Array
from mampd_ros.model.raster import Raster
from mampd_ros.views.building_plan import COLOURS, BuildingPlan, plan_data
from mampd_ros.views.floor_image import FLOOR_COLOURS, TITLES, floor_data
from mampd_ros.views.palette import robot_colour
from mampd_ros.views.replay import Replay, Trace
from mampd_ros.views.single_file import single_file

SUFFIXES = (".png", ".gif", ".html")
INK = "#1f2937"
GIF_FRAMES, GIF_MILLISECONDS = 240, 60
TAIL_SECONDS = 6.0
NAMED_GATES = 60
CIRCLE = np.array([(np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 2 * np.pi, 32)])


def require_picture_name(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name must end in {', '.join(SUFFIXES)}")


def save_picture(replay: Replay, path: Path) -> None:
    require_picture_name(path)
    write_file(path, (_png, _gif, _page)[SUFFIXES.index(path.suffix.lower())](replay))


def _corners(replay: Replay) -> Array:
    height, width = (side * replay.floor.resolution for side in replay.floor.pixels.shape)
    sides = np.array([0, width, width, 0]), np.array([0, 0, height, height])
    corners = np.array(replay.floor.origin.outer(*sides))
    corners[1, corners[1].argmax()] += TITLES * replay.sheet.has_levels
    return corners


def draw_floor(axes: Any, floor: Raster) -> None:
    placing = (
        Affine2D().scale(floor.resolution).rotate(floor.origin.yaw).translate(*floor.origin.point)
    )
    extent = (0, floor.pixels.shape[1], 0, floor.pixels.shape[0])
    colours = FLOOR_COLOURS[floor.pixels]
    axes.imshow(colours, origin="lower", extent=extent, transform=placing + axes.transData)


def draw_building(axes: Any, plan: BuildingPlan) -> None:
    words = {"ha": "center", "parse_math": False, "zorder": 6}
    for role, colour in COLOURS.items():
        lines = [line for figure in plan.figures if figure.role == role for line in figure.lines]
        if lines:
            axes.add_collection(LineCollection(lines, colors=colour, lw=2, label=role, zorder=2.7))
    for figure in plan.figures[:NAMED_GATES]:
        below = {"xytext": (0, -14), "textcoords": "offset points", "color": COLOURS[figure.role]}
        axes.annotate(figure.name, figure.middle, size=7, **below, **words)
    for name, point in plan.titles.items():
        axes.text(*point, name, size=13, weight="bold", va="bottom", color=INK, **words)


def number_axes(axes: Any, sheet: Sheet, inside: Any) -> None:
    """In the map frame, on each level. `inside` is a point of the first."""
    for side, axis in enumerate((axes.xaxis, axes.yaxis)):

        def label(value: float, _: int, side: int = side) -> str:
            point = list(inside)
            point[side] = value
            return f"{round(sheet.fold(point)[side], 1):g}"

        if sheet.has_levels:
            axis.set_major_formatter(FuncFormatter(label))


def _stage(replay: Replay, inches: float) -> tuple[Figure, Any, list]:
    """The floor, depots, stations and caption."""
    floor, corners = replay.floor, _corners(replay)
    width, height = np.ptp(corners, axis=1)
    tall = inches * min(max(height / width, 0.15), 1.2)
    figure = Figure((inches, tall + 0.4), dpi=100)
    FigureCanvasAgg(figure)
    axes = figure.add_axes((0, 0, 1, tall / (tall + 0.4)))
    draw_floor(axes, floor)
    draw_building(axes, replay.building)
    axes.set(xlim=(corners[0].min(), corners[0].max()), ylim=(corners[1].min(), corners[1].max()))
    axes.set_axis_off()
    colours = [robot_colour(index) for index in range(len(replay.traces))]
    axes.add_collection(
        _discs(axes, [t.depot for t in replay.traces], 1.4 * replay.radius, "none", colours)
    )
    for name, point in replay.stations.items():
        box = {"boxstyle": "round,pad=0.25", "facecolor": "#dbeafe", "edgecolor": "#3b82f6"}
        axes.text(
            *point,
            name,
            ha="center",
            va="center",
            size=7,
            color=INK,
            bbox=box,
            parse_math=False,
            zorder=2,
        )
    figure.text(
        0.5,
        1 - 0.2 / (tall + 0.4),
        replay.caption,
        ha="center",
        va="center",
        color=INK,
        parse_math=False,
    )
    return figure, axes, colours


def _discs(axes: Any, points: Any, radius: float, face: Any, edge: Any) -> EllipseCollection:
    return EllipseCollection(
        2 * radius, 2 * radius, 0, units="xy", offsets=np.reshape(points, (-1, 2)),
        offset_transform=axes.transData, facecolors=face, edgecolors=edge, linewidths=0.8, zorder=3,
    )  # fmt: skip


def _robots(axes: Any, replay: Replay, frame: float, colours: list, scale: float) -> Collection:
    """Only like discs are drawn larger than life, by the `scale`."""
    times = [np.arange(len(trace.xy)) for trace in replay.traces]
    points = [replay.points_of(trace, np.array([frame]))[0] for trace in replay.traces]
    outlines = []
    for own, point, trace in zip(times, points, replay.traces):
        if trace.body is None or trace.yaws is None:
            return _discs(axes, points, scale * replay.radius, colours, "white")
        pose = Pose(point[0], point[1], float(np.interp(frame, own, trace.yaws)))
        corners = trace.body.footprint or trace.body.robot_radius * CIRCLE
        outlines.append([pose.outer(*corner) for corner in corners])
    return PolyCollection(outlines, facecolors=colours, edgecolors="white", lw=0.8, zorder=3)


def _png(replay: Replay) -> bytes:
    figure, axes, colours = _stage(replay, 12.0)
    radius = replay.radius
    axes.set_axis_on()  # so that a scenario's coordinates can be read off
    axes.set_position(axes.get_position(original=True).shrunk(0.94, 0.94).translated(0.045, 0.055))
    axes.tick_params(labelsize=8, colors=INK)
    number_axes(axes, replay.sheet, replay.floor.origin.point)
    if replay.roadmap is not None:
        ways = np.stack([replay.roadmap.starts, replay.roadmap.ends], axis=1)
        axes.add_collection(LineCollection(list(ways), colors="#d4d8de", linewidths=0.6, zorder=1))
    # Each line is shifted a little, so that robots which share an aisle can be told apart.
    shifts = np.linspace(-0.6, 0.6, len(colours) + 2)[1:-1] * radius
    lines = [replay.broken(trace.xy) + shift for trace, shift in zip(replay.traces, shifts)]
    width = min(max(5 / len(colours) ** 0.5, 0.3), 1.8)
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, zorder=1.5))
    picked = [colours[pick.robot] for pick in replay.picks]
    axes.add_collection(
        _discs(axes, [pick.point for pick in replay.picks], 0.6 * radius, "white", picked)
    )
    axes.add_collection(_robots(axes, replay, 0, colours, 1.0))
    out = io.BytesIO()
    figure.savefig(out, format="png")
    return out.getvalue()


def _gif(replay: Replay) -> bytes:
    figure, axes, colours = _stage(replay, 8.0)
    canvas: Any = figure.canvas
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    pictures: list[Image.Image] = []
    tail = TAIL_SECONDS / replay.frame_seconds
    for frame in np.linspace(0, replay.frames - 1, min(GIF_FRAMES, 3 * replay.frames)):
        times = np.linspace(frame - tail, frame, 24)
        tails = [replay.broken(replay.points_of(trace, times)) for trace in replay.traces]
        left = [pick for pick in replay.picks if pick.frame >= frame]
        canvas.restore_region(background)
        for artist in (
            LineCollection(tails, colors=colours, linewidths=2, alpha=0.45),
            _discs(
                axes,
                [p.point for p in left],
                0.6 * replay.radius,
                "white",
                [colours[p.robot] for p in left],
            ),
            _robots(axes, replay, frame, colours, 1.2),
        ):
            axes.draw_artist(axes.add_collection(artist, autolim=False))
            artist.remove()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = pictures[0] if pictures else picture.quantize(255, Image.Quantize.FASTOCTREE)
        pictures.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    out = io.BytesIO()
    pictures[0].save(
        out, "GIF", save_all=True, append_images=pictures[1:], duration=GIF_MILLISECONDS, loop=0
    )
    return out.getvalue()


def _page(replay: Replay) -> bytes:
    def packed(data: bytes) -> str:
        return base64.b64encode(data).decode()

    corners = _corners(replay)
    # Positions are relative to a corner, as single precision is too coarse for UTM coordinates.
    zero = corners.min(axis=1)

    def local(point: Any) -> list[float]:
        return list((np.array(point) - zero).round(3).tolist())

    def body_data(trace: Trace) -> dict[str, Any]:
        if trace.body is None or trace.yaws is None:
            return {}
        yaws = trace.yaws.astype("<f4").tobytes() if trace.body.footprint else b""
        shape = {"robot_radius": trace.body.robot_radius, "footprint": trace.body.footprint}
        return {"body": shape, "yaws": packed(yaws)}

    data = {
        "figures": list(replay.figures.items()),
        "floor": floor_data(replay.floor, zero.tolist()),
        "size": np.ptp(corners, axis=1).tolist(),
        "radius": replay.radius,
        "frameSeconds": replay.frame_seconds,
        "robots": [
            {
                "name": trace.name,
                "colour": to_hex(robot_colour(index)),
                "depot": local(trace.depot),
                "xy": packed((trace.xy - zero).astype("<f4").tobytes()),
                "activity": packed(trace.activity.tobytes()),
                "leaps": np.flatnonzero(replay.leaps_in(trace.xy)).tolist(),
                "lost": [[*local(at), round(float(own), 2)] for at, own in trace.lost.items()],
            }
            | body_data(trace)
            for index, trace in enumerate(replay.traces)
        ],
        "picks": [[pick.item, *local(pick.point), pick.robot, pick.frame] for pick in replay.picks],
        "stations": [[name, *local(point)] for name, point in replay.stations.items()],
        "building": plan_data(replay.building, zero.tolist()),
        "words": [[frame, at.device, at.state, at.level] for frame, at in replay.words],
        "marks": [mark._asdict() for mark in replay.marks],
    }
    return single_file("replay/replay.html", ("common/drawing.js", "replay/replay.js"), (), data)
