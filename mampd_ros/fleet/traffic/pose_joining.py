"""How a robot that has a footprint gets onto the roadmap, wherever it stands and points.

It may stand on one of its lines already. Or else it has room to turn, and goes as a disc would; or
it drives straight, forwards or backwards, to a line or to where it can turn.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mampd_ros.fleet.traffic.joining import Joining, Way
from mampd_ros.model.geometry import Pose, Segment, angle_between, heading
from mampd_ros.model.grid import Place
from mampd_ros.model.hulls import TURNING
from mampd_ros.model.stances import facing_at
from mampd_ros.site.mixed_layout import MixedLayout
from mampd_ros.site.poses.fit import Fit
from mampd_ros.site.poses.pose_layout import PoseLayout

STEP, LONGEST = 0.25, 30.0  # metres, of a straight way out


class PoseJoining(Joining):
    @cached_property
    def _yaw(self) -> float:
        pose, facing = self.robot.tracker.pose, self.robot.hold.facing
        return pose.yaw if pose else facing if facing != TURNING else self.robot.spec.start.yaw

    @property
    def _layout(self) -> PoseLayout:
        layout = self.site.layout
        assert isinstance(layout, MixedLayout) and isinstance(layout.part, PoseLayout)
        return layout.part

    def find(self) -> Way | None:
        """The first that leads home; failing that, the first."""
        floor, first = self.site.open_floor, None
        for way in self._ways():
            if self._leads_home(floor, way.place):
                return way
            first = first or way
        return first

    def _ways(self) -> Iterator[Way]:
        underfoot = self._places_nearby(self.site.tolerance)
        yield from (Way([], place) for _, place in underfoot if self._is_on(place))
        for _, place in self._places_nearby(self.reach):
            if facing_at(place) == TURNING and self._may_drive(place, TURNING):
                yield Way([self.point], place)
        for sign in (1, -1) if self.robot.body.reverse_speed else (1,):
            yield from self._straight_ways(sign)

    def _is_on(self, place: Place) -> bool:
        site, facing = self.site, facing_at(place)
        if facing == TURNING or angle_between(facing, self._yaw) > 2 * site.yaw_tolerance:
            return False
        is_there = math.dist(self.point, site.point(place)) <= site.tolerance
        return is_there and self._is_vacant(site.point(place), facing)

    def _straight_ways(self, sign: int) -> Iterator[Way]:
        """It may steer as much as its margin allows."""
        site, pose, leeway = self.site, Pose(*self.point, self._yaw), 2 * self.site.yaw_tolerance
        for metres in np.arange(STEP, LONGEST, STEP).tolist():
            point = pose.outer(sign * metres, 0.0)
            if not self._fits((self.point, pose.outer(sign * min(metres, STEP), 0.0)), self._yaw):
                return
            for _, place in site.layout.places_near(point, min(leeway * metres, STEP)):
                ends = self.point, site.point(place)
                facing, own = heading(*ends[::sign]), facing_at(place)
                is_in_line = own == TURNING or angle_between(own, facing) <= leeway
                if is_in_line and self._may_drive(place, facing):
                    yield Way([self.point], place, facing)
                    return
            if not self._fits((self.point, point), self._yaw):
                return

    def _may_drive(self, place: Place, facing: float) -> bool:
        way, envelope = (self.point, self.site.point(place)), self._layout.envelope
        swept, start = envelope.on(way, facing), envelope.at(self.point, self._yaw)
        blocks = (block for block in self.closures.blocks.values() if not block.meets(start))
        return (
            self._is_vacant(way[1], facing_at(place))
            and self._keeps_off(swept, start)
            and self.gates.admits_lead_in(self.robot, way, facing)
            and not any(block.meets(swept) for block in blocks)
            and self._fits(way, facing)
        )

    @cached_property
    def _fit(self) -> Fit:
        """Only a robot that stands in a keepout zone may cross one."""
        fit, point, site = self._layout.fit, np.array([self.point]), self.site
        if site.floor is site.walls or fit.drives(point, point, self._yaw, self._leeway)[0]:
            return fit
        return site.unmasked.fit if isinstance(site.unmasked, PoseLayout) else fit

    @property
    def _leeway(self) -> float:
        """Of its margin, what it may give up on a map. On lanes, it keeps none from walls."""
        return 0.0 if self.site.scenario.lanes else 0.8 * self.robot.body.margin

    def _fits(self, way: Segment, facing: float) -> bool:
        starts, ends = np.array(way)[:, None]
        return bool(self._fit.drives(starts, ends, facing, self._leeway)[0])
