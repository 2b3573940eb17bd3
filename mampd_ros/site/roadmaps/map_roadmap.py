"""From the floor's pixels to a roadmap on which a robot gets wherever its disc can.

1. A lattice along the building gives the aisles their lanes, and open floor its ways.
2. Each patch of floor gets an *anchor*: a vertex in sight. Where there is none, it gets a new one.
3. Corridors with room for two robots, but not for two lines, get lay-bys.
4. Patches that touch get a trail between their anchors, unless there is a short way already.
5. *Hubs*, which are the corners of obstacles and all new vertices, are joined to the hubs in sight.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.spatial import cKDTree

from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Array
from mampd_ros.model.scenario import Body
from mampd_ros.site.floor.bearing import bearing_of
from mampd_ros.site.floor.patches import Patches, pulled_taut
from mampd_ros.site.floor.space import Space
from mampd_ros.site.roadmaps.lay_bys import lay_bys, spread_out
from mampd_ros.site.roadmaps.sight_lines import FAR, NEAR, Candidates, ranks_within, sight_lines
from mampd_ros.site.roadmaps.turned_lattice import turned_lattice

ANCHOR_REACH, ANCHORS_TRIED = 1.5, 4  # times the spacing; vertices
NEAR_LINKS = 16
SAME_POINT = 1e-5  # metres
HUB_LINKS = 6_000  # in all, as each makes every search slower
MOST_PER_HUB, HUBS_TRIED = 12, 48


class MapRoadmap:
    """Holds `points`, the `pairs` of them that are joined both ways, and each patch's anchor."""

    def __init__(
        self,
        space: Space,
        body: Body,
        separation: float,
        wanted: Sequence[Point],
        needed: Sequence[Point] = (),
    ):
        """Lines go through the `wanted` points where they can. Those `needed` become vertices."""
        if not space.room.any():
            raise InputError(
                f"a disc of radius {space.radius:g} m (robot_radius + margin) fits nowhere"
            )
        self.space, self.spacing = space, max(body.spacing, separation)
        self.bearing = bearing_of(space.floor)
        lattice = turned_lattice(space, self.bearing, self.spacing, wanted)
        self.points, self.pairs, self.relays = lattice.points, lattice.pairs, lattice.relays
        points = np.reshape(needed, (-1, 2))
        self._add(points[space.fits(points) & (cKDTree(self.points).query(points)[0] > SAME_POINT)])
        self.patches = Patches(space, self.spacing)
        self.centres = space.points_of(self.patches.centres)
        self.anchors = np.full(self.patches.count, -1)
        self._anchor_patches()
        apart = cKDTree(lattice.squares).query(self.centres)[0]
        tight = self.centres[apart > ANCHOR_REACH * self.spacing]
        self._add(lay_bys(space, tight, max(body.cell_size or 0.0, separation), self.spacing))
        self._link_new(len(lattice.points))
        self._add_trails()
        self.hubs = np.append(lattice.corners, np.arange(len(lattice.points), len(self.points)))
        self._link_hubs(FAR * separation)

    def _add(self, points: Array) -> Array:
        self.points = np.concatenate([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def _join(self, ones: Array, others: Array) -> None:
        self.pairs = np.concatenate([self.pairs, np.column_stack([ones, others])])

    def _anchor_patches(self) -> None:
        """New vertices go to the patches with most room first, so that they lie mid-corridor."""
        while True:
            loose = np.flatnonzero(self.anchors < 0)
            distances, near = cKDTree(self.points).query(
                self.centres[loose], ANCHORS_TRIED, 0, 2, ANCHOR_REACH * self.spacing
            )
            for rank in range(ANCHORS_TRIED):
                tried = np.flatnonzero(np.isfinite(distances[:, rank]) & (self.anchors[loose] < 0))
                seen = tried[
                    self.space.sees(self.centres[loose[tried]], self.points[near[tried, rank]])
                ]
                self.anchors[loose[seen]] = near[seen, rank]
            loose = np.flatnonzero(self.anchors < 0)
            if not len(loose):
                return
            loose = loose[np.argsort(-self.space.distance_at(self.centres[loose]), kind="stable")]
            chosen = loose[spread_out(self.centres[loose], self.spacing)]
            self.anchors[chosen] = self._add(self.centres[chosen])

    def _link_new(self, first: int) -> None:
        every = np.arange(len(self.points))
        near = Candidates.of(self.points, every, NEAR_LINKS, NEAR * self.spacing)
        new, others = sight_lines(self.space, self.points[first:], self.points, [near]).T
        self._join(first + new, others)

    def _add_trails(self) -> None:
        touching = self.patches.neighbours
        ends = np.sort(self.anchors[touching], axis=1)
        touching = touching[np.unique(ends @ (len(self.points), 1), return_index=True)[1]]
        touching = touching[~self._are_close(*self.anchors[touching].T)]
        ones, others = self.anchors[touching].T
        is_seen = self.space.sees(self.points[ones], self.points[others])
        self._join(ones[is_seen], others[is_seen])
        touching, first = touching[~is_seen], len(self.points)
        for one, other in touching[~self._are_close(*self.anchors[touching].T)].tolist():
            middle = self.patches.trail(*self.patches.centres[[one, other]])
            start, end = self.anchors[[one, other]]
            line = pulled_taut(
                self.space, np.vstack([self.points[start], middle, self.points[end]])
            )
            vertices = np.concatenate([[start], self._add(line[1:-1]), [end]])
            self._join(vertices[:-1], vertices[1:])
        self._link_new(first)

    def _are_close(self, ones: Array, others: Array) -> Array:
        """Whether three edges or fewer lead from each vertex to the other."""
        size = len(self.points)
        loops = np.column_stack([np.arange(size)] * 2)
        pairs = np.concatenate([self.pairs, self.pairs[:, ::-1], loops])
        step = coo_matrix((np.ones(len(pairs), np.float32), pairs.T), (size, size)).tocsr()
        return np.asarray((step[ones] @ step).multiply(step[others]).sum(axis=1)).ravel() > 0

    def _link_hubs(self, reach: float) -> None:
        """Ways along the lattice's own lines are there already."""
        each = min(HUB_LINKS // max(len(self.hubs), 1), MOST_PER_HUB)
        if not each:
            return
        others = Candidates.of(self.points, self.hubs, HUBS_TRIED, reach)
        hub, other = sight_lines(self.space, self.points[self.hubs], self.points, [others]).T
        along = self.points[other] - self.points[self.hubs[hub]]
        askew = np.arctan2(along[:, 1], along[:, 0]) - self.bearing - self.space.floor.origin.yaw
        is_new = abs(np.sin(2 * askew)) > 1e-6
        hub, other = hub[is_new], other[is_new]
        is_kept = ranks_within(hub, np.arange(len(hub))) < each
        self._join(self.hubs[hub[is_kept]], other[is_kept])
