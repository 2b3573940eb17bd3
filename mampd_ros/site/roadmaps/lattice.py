"""Turns a fine occupancy grid into a planning grid whose lines follow the aisles.

All geometry is done on points half a pixel apart. The nearest point of a pixel to such a point
is another such point, so distances there are exact, and so is the test of a move along a line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.grid import Array, Grid
from mampd_ros.model.raster import FREE, Raster

STRIP = 1024  # rows of points per distance transform, which bounds its memory
KEPT_SHARE = 0.9  # an aisle is kept if lines cover this much of what its best line would
ROUNDS = 8
OPEN_FLOOR_WORTH = 0.3  # what a line is worth for its own sake, where an aisle is worth 1
ANCHOR_WORTH = 0.25
CENTRE_WORTH = 0.1
EPSILON = 1e-6


@dataclass(frozen=True, eq=False)
class Lattice:
    grid: Grid
    lost: tuple[Point, ...]  # aisles that the disc fits through but no line follows
    is_outdated: bool = False  # its lines were kept, although new ones would serve the map better


class Lines(NamedTuple):
    """Where a grid's lines lie, as in `Grid`."""

    xs: Array
    ys: Array
    origin: Pose

    def on(self, floor: Raster) -> tuple[Array, Array]:
        """Their columns and rows in half pixels, both rising. Lines that were laid on a map with
        another origin lie between the whole numbers."""
        x, y = floor.origin.inner(*self.origin.point)
        half = floor.resolution / 2
        return ((self.xs + x) / half).round(4), ((self.ys[::-1] + y) / half).round(4)


class Aisle(NamedTuple):
    """A straight passage so narrow that evenly spaced lines could miss it."""

    first: int  # its first position across
    middle: int  # its middle, along
    passable: Array  # [along, across]

    @property
    def centre(self) -> float:
        return self.first + self.passable.shape[1] / 2

    def is_kept(self, lines: Array) -> bool:
        covered = _along(self.passable.T, lines - self.first).any(axis=0).sum()
        return bool(covered >= KEPT_SHARE * self.passable.sum(axis=0).max())


def build_lattice(
    floor: Raster,
    radius: float,
    spacing: float,
    anchors: Sequence[Point] = (),
    previous: Lattice | None = None,
    keep_lines: bool = False,
) -> Lattice:
    """Lines at least `spacing` apart for a disc of `radius`, through `anchors` where possible.

    Moving the lines makes every robot stop. So the `previous` ones stay where they are in the
    building, even if the map's origin moves, unless new ones would keep more aisles or cover more
    floor. With `keep_lines` they stay then too, and the result says that it is outdated.
    """
    half = floor.resolution / 2
    gap = math.ceil(spacing / half - EPSILON)
    limits.require_at_most(4 * floor.pixels.size / gap**2, limits.CELLS, "cells")
    room = _room(floor.pixels != FREE, radius / half)
    if not room.any():
        raise InputError(f"a disc of radius {radius:g} m (robot_radius + margin) fits nowhere")
    aisles = _aisles(room, gap), _aisles(room.T, gap)
    local = np.array([floor.origin.inner(*point) for point in anchors]).reshape(-1, 2) / half
    columns = _place_lines(room.sum(axis=0), aisles[0], local[:, 0], gap)
    rows = _place_lines(room.sum(axis=1), aisles[1], local[:, 1], gap)
    fresh = _lattice(floor, room, aisles, Lines(columns * half, rows[::-1] * half, floor.origin))
    if previous is None or previous.grid.origin.yaw != floor.origin.yaw:
        return fresh
    old_lines = Lines(previous.grid.xs, previous.grid.ys, previous.grid.origin)
    kept = _lattice(floor, room, aisles, old_lines)
    if _spans(old_lines.on(floor), room, gap) and len(kept.lost) <= len(fresh.lost):
        return kept
    return replace(kept, is_outdated=True) if keep_lines else fresh


def lines_through(room: Array, gap: int, anchors: Array) -> tuple[Array, Array]:
    """Columns and rows of `room` that are at least `gap` apart, and follow its aisles."""
    columns = _place_lines(room.sum(axis=0), _aisles(room, gap), anchors[:, 0], gap)
    return columns, _place_lines(room.sum(axis=1), _aisles(room.T, gap), anchors[:, 1], gap)


def _lattice(
    floor: Raster, room: Array, aisles: tuple[list[Aisle], list[Aisle]], lines: Lines
) -> Lattice:
    columns, rows = lines.on(floor)
    lost = [(aisle.centre, aisle.middle) for aisle in aisles[0] if not aisle.is_kept(columns)]
    lost_across = [(aisle.middle, aisle.centre) for aisle in aisles[1] if not aisle.is_kept(rows)]
    half = floor.resolution / 2
    points = tuple(floor.origin.outer(x * half, y * half) for x, y in [*lost, *lost_across])
    free, east = _cells_and_moves(_along(room, rows), columns)
    _, north = _cells_and_moves(_along(room.T, columns), rows)
    return Lattice(Grid(free[::-1], east[::-1], north.T[::-1], *lines), points)


def pixel_lattice(floor: Raster) -> Lattice:
    """For pixels that are large enough to be the cells."""
    limits.require_at_most(floor.pixels.size, limits.CELLS, "cells")
    unit, size = Grid.of_cells(floor.pixels[::-1] == FREE), floor.resolution
    grid = Grid(unit.free, unit.east, unit.south, unit.xs * size, unit.ys * size, floor.origin)
    return Lattice(grid, ())


def _room(blocked: Array, radius: float) -> Array:
    """The half-pixel points at which the disc's centre may be. Off the map is blocked."""
    padded = np.pad(blocked, 1, constant_values=True).repeat(2, axis=0).repeat(2, axis=1)
    touched = padded[1:-2] | padded[2:-1]
    touched = touched[:, 1:-2] | touched[:, 2:-1]
    room, reach = np.empty_like(touched), math.ceil(radius) + 1
    for first in range(0, len(room), STRIP):
        low = max(first - reach, 0)
        distance = ndimage.distance_transform_edt(~touched[low : first + STRIP + reach])
        room[first : first + STRIP] = distance[first - low :][:STRIP] >= radius - EPSILON
    return room


def _opening(mask: Array, length: int, axis: int) -> Array:
    """The points that lie in a run of at least `length` (odd) along an axis."""
    core = ndimage.minimum_filter1d(mask, length, axis, mode="constant")
    return ndimage.maximum_filter1d(core, length, axis, mode="constant")


def _aisles(room: Array, gap: int) -> list[Aisle]:
    """The passages along axis 0: narrower than two gaps, and straight for a gap either way."""
    room = np.ascontiguousarray(room)
    straight = ndimage.minimum_filter1d(room, 2 * gap + 1, axis=0, mode="constant")
    labels, _ = ndimage.label(straight & ~_opening(room, 2 * gap + 1, axis=1))
    return [
        Aisle(across.start, (along.start + along.stop) // 2, labels[along, across] == number)
        for number, (along, across) in enumerate(ndimage.find_objects(labels), start=1)
    ]


def _place_lines(room: Array, aisles: list[Aisle], anchors: Array, gap: int) -> Array:
    """Choose lines by their worth. Aisles that are lost count for more in the next round."""
    base = OPEN_FLOOR_WORTH * (room / room.max() + 0.1) * (room > 0)
    wanted = np.unique(np.round(anchors).astype(int))
    base[wanted[(wanted >= 0) & (wanted < len(base))]] += ANCHOR_WORTH
    profiles = []
    for aisle in aisles:
        share = aisle.passable.sum(axis=0) / aisle.passable.sum(axis=0).max()
        central = 1 - abs(np.linspace(-1, 1, len(share) + 2)[1:-1])
        profiles.append(np.where(share >= KEPT_SHARE, 1 + CENTRE_WORTH * central, share / 4))
    weights, attempts = np.ones(len(aisles)), []
    for _ in range(ROUNDS):
        worth = base.copy()
        for aisle, profile, weight in zip(aisles, profiles, weights):
            worth[aisle.first : aisle.first + len(profile)] += weight * profile
        lines = _best_lines(worth, gap)
        lost = np.array([not aisle.is_kept(lines) for aisle in aisles], bool)
        loss = sum(len(aisles[index].passable) + 4 * gap for index in np.flatnonzero(lost))
        attempts.append((loss, lines))
        if not lost.any():
            break
        weights[lost] *= 2.5
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _best_lines(worth: Array, gap: int) -> Array:
    """Dynamic programming: the positions of most worth that are one to two gaps apart."""
    first, last = np.flatnonzero(worth)[[0, -1]]
    total, before = np.full(len(worth), -np.inf), np.full(len(worth), -1)
    total[first : first + gap] = worth[first : first + gap]
    for line in range(first + gap, last + 1):
        low = max(line - 2 * gap + 1, 0)
        before[line] = low + total[low : line - gap + 1].argmax()
        total[line] = total[before[line]] + worth[line]
    low = max(last - gap + 1, 0)
    lines = [low + int(total[low : last + 1].argmax())]
    while before[lines[-1]] >= 0:
        lines.append(before[lines[-1]])
    return np.array(lines[::-1])


def _spans(positions: tuple[Array, Array], room: Array, gap: int) -> bool:
    """Whether columns and rows reach to within two gaps of the floor's ends."""
    for axis, lines in enumerate(positions):
        first, last = np.flatnonzero(room.any(axis=axis))[[0, -1]]
        if lines[0] > first + 2 * gap or lines[-1] < last - 2 * gap:
            return False
    return True


def _either_side(lines: Array, size: int) -> tuple[Array, Array]:
    """The whole positions before and after each line, which are the same for most."""
    before, after = np.floor(lines).astype(int), np.ceil(lines).astype(int)
    return before.clip(0, size - 1), after.clip(0, size - 1)


def _along(room: Array, lines: Array) -> Array:
    """[line, position along it]: whether there is room. Lines run along axis 1 of `room`."""
    before, after = _either_side(lines, len(room))
    is_on_map = (lines >= 0) & (lines <= len(room) - 1)
    return room[before] & room[after] & is_on_map[:, None]


def _cells_and_moves(along: Array, crossings: Array) -> tuple[Array, Array]:
    """For each line of `along`: which crossings are free, and which are joined to the next."""
    free = _along(along.T, crossings).T
    before, after = _either_side(crossings, along.shape[1])
    blocked_so_far = np.cumsum(~along, axis=1)
    is_clear = blocked_so_far[:, after[1:]] == blocked_so_far[:, before[:-1]]
    return free, is_clear & free[:, :-1] & free[:, 1:]
