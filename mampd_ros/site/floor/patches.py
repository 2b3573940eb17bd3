"""The floor in patches, which show how it hangs together without a search over all pixels.

The floor is cut into square tiles. A patch is a connected part of one tile in which the disc fits.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from mampd_ros.model.grid import Array
from mampd_ros.site.floor.space import Space

MIDDLE_PULL = 1e-3  # of a tile's middle on its patch's centre, to break ties
WALL_COST = 4.0  # of a step beside a wall, against one with a radius to spare


class Patches:
    def __init__(self, space: Space, size: float) -> None:
        self.space, self.tile = space, max(round(size / space.unit), 2)
        tiles = self._in_tiles(space.room, 1)  # a blank row and column keep the tiles apart
        rows, side, columns, _ = tiles.shape
        labels, self.count = ndimage.label(tiles.reshape(rows * side, columns * side))
        self._tiled = labels.reshape(tiles.shape)[:, :-1, :, :-1]
        self._tiled -= 1

    def _in_tiles(self, values: Array, gap: int = 0) -> Array:
        """[tile row, row, tile column, column]."""
        rows, columns = (-(-size // self.tile) for size in values.shape)
        missing = rows * self.tile - values.shape[0], columns * self.tile - values.shape[1]
        whole = np.pad(values, ((0, missing[0]), (0, missing[1])))
        tiles = whole.reshape(rows, self.tile, columns, self.tile)
        return np.pad(tiles, ((0, 0), (0, gap), (0, 0), (0, gap))) if gap else tiles

    def at(self, corners: Array) -> Array:
        """The patch of each corner, or -1."""
        (tile_row, tile_column), (row, column) = np.divmod(corners.T, self.tile)
        return self._tiled[tile_row, row, tile_column, column]

    @cached_property
    def centres(self) -> Array:
        """Each patch's corner that is furthest from any obstacle."""
        tile, offsets = self.tile, abs(np.arange(self.tile) - (self.tile - 1) / 2)
        pull = (MIDDLE_PULL * self.space.unit * np.add.outer(offsets, offsets)).astype(np.float32)
        worth = self._in_tiles(self.space.distances) - pull[None, :, None, :]
        worth[self._tiled < 0] = -np.inf
        best = worth.transpose(0, 2, 1, 3).reshape(len(worth), -1, tile * tile).argmax(axis=2)
        corners = np.indices(best.shape) * tile + np.divmod(best, tile)
        corners, centres = corners.reshape(2, -1).T, np.full((self.count + 1, 2), -1)
        centres[self.at(corners)] = corners
        is_second = centres[:, 0] < 0  # in a tile with several patches
        is_second[-1] = False
        rest = np.argwhere(is_second[self._tiled])
        rest = rest[np.argsort(worth[tuple(rest.T)], kind="stable")]
        centres[self._tiled[tuple(rest.T)]] = rest[:, ::2] * tile + rest[:, 1::2]
        return centres[:-1]

    @cached_property
    def neighbours(self) -> Array:
        """The pairs of patches that touch."""
        tiled = self._tiled
        ones = np.concatenate([tiled[:-1, -1].ravel(), tiled[:, :, :-1, -1].ravel()]).astype(int)
        others = np.concatenate([tiled[1:, 0].ravel(), tiled[:, :, 1:, 0].ravel()])
        keys = np.unique((ones * self.count + others)[(ones >= 0) & (others >= 0)])
        return np.column_stack(np.divmod(keys, self.count))

    def trail(self, start: Array, end: Array) -> Array:
        """Points from one corner to another in the same patch or the next, well off the walls."""
        space = self.space
        low = np.minimum(start, end) // self.tile * self.tile
        high = (np.maximum(start, end) // self.tile + 1) * self.tile
        window = slice(low[0], high[0]), slice(low[1], high[1])
        room, spare = space.room[window], space.distances[window] / space.radius - 1
        costs = (1 + (WALL_COST - 1) * (1 - spare.clip(0, 1)) ** 2).ravel()
        index = np.arange(room.size).reshape(room.shape)
        along, across = room[:, :-1] & room[:, 1:], room[:-1] & room[1:]
        ones = np.concatenate([index[:, :-1][along], index[:-1][across]])
        others = np.concatenate([index[:, 1:][along], index[1:][across]])
        steps = coo_matrix((costs[ones] + costs[others], (ones, others)), (room.size, room.size))
        goal, way = index[tuple(end - low)], [index[tuple(start - low)]]
        onward = dijkstra(steps, directed=False, indices=goal, return_predecessors=True)[1]
        while way[-1] != goal:
            way.append(onward[way[-1]])
        return space.points_of(np.column_stack(np.divmod(way, room.shape[1])) + low)


def pulled_taut(space: Space, line: Array) -> Array:
    """The same line with as few of its points as will do. Each must see the next."""
    kept = [0]
    while kept[-1] < len(line) - 1:
        later = line[kept[-1] + 1 :]
        is_seen = space.sees(np.broadcast_to(line[kept[-1]], later.shape), later)
        kept.append(kept[-1] + 1 + int(np.flatnonzero(is_seen).max(initial=0)))
    return line[kept]
