"""Makes a replay of a running fleet."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.model.geometry import Point, Pose
from mampd_ros.model.grid import Array
from mampd_ros.model.order import PICK
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import building_plan
from mampd_ros.views.replay import (
    DRIVING,
    HANDLING,
    IDLE,
    OFF_THE_FLOOR,
    OUT_OF_SERVICE,
    WAITING,
    Mark,
    Pick,
    Replay,
    Trace,
    seconds_by_place,
)

MOST_SAMPLES = 2_000_000  # of a recording, over all robots
STILL = 0.002  # metres, or ten times as many radians, between two samples
SLACK = 0.5  # metres in a frame, beyond what its speed allows

NextStop = tuple[str, str, Point]  # kind, item, place


class Recorder:
    """Samples a run at even times. A very long run is recorded only up to MOST_SAMPLES."""

    def __init__(self, site: Site, frame_seconds: float) -> None:
        self.site, self.frame_seconds = site, frame_seconds
        self._poses: list[Array] = []
        self._standing: list[list[int]] = []
        self._began: float | None = None
        self._at_stop: list[NextStop | None] = []
        self.picks: list[Pick] = []
        self._words: list[tuple[int, DeviceSeen]] = []
        self._last_words: dict[str, DeviceSeen] = {}

    def note_devices(self, words: Iterable[DeviceSeen]) -> None:
        for word in (word for word in words if word != self._last_words.get(word.device)):
            self._last_words[word.device] = word
            self._words.append((self.frame, word))

    @property
    def frame(self) -> int:
        return len(self._poses)

    @property
    def is_full(self) -> bool:
        return self.frame * len(self.site.scenario.robots) >= MOST_SAMPLES

    def sample(
        self,
        time: float,
        poses: Sequence[Pose],
        next_stops: Sequence[NextStop | None],
        faulty: Mapping[int, int] | None = None,
    ) -> None:
        """`next_stops` holds each robot's next stop, or None if it has no work. `faulty` has
        OUT_OF_SERVICE or OFF_THE_FLOOR for some robots, by their numbers."""
        for robot, (old, new) in enumerate(zip(self._at_stop, next_stops)):
            if old and old != new and old[0] == PICK and not self.is_full:
                self.picks.append(Pick(old[1], old[2], robot, self.frame))
        near = 2 * self.site.body.tolerance
        self._at_stop = [
            stop if stop and math.dist(pose.point, stop[2]) < near else None
            for pose, stop in zip(poses, next_stops)
        ]
        self._began = time if self._began is None else self._began
        while self._began + self.frame * self.frame_seconds <= time + 1e-9 and not self.is_full:
            self._poses.append(np.array([(pose.x, pose.y, pose.yaw) for pose in poses], np.float32))
            doing = zip(self._at_stop, next_stops)
            codes = [HANDLING if at else WAITING if to else IDLE for at, to in doing]
            self._standing.append([(faulty or {}).get(n, code) for n, code in enumerate(codes)])

    def replay(self, figures: dict[str, str], marks: Sequence[Mark] = ()) -> Replay:
        site = self.site
        poses, activity = np.array(self._poses, float), np.array(self._standing, np.uint8)
        moves = (abs(np.diff(poses, axis=0)) > (STILL, STILL, 10 * STILL)).any(axis=2)
        activity[:-1][moves & (activity[:-1] < OUT_OF_SERVICE)] = DRIVING
        is_lost = np.isin(activity, (WAITING, OUT_OF_SERVICE, OFF_THE_FLOOR))
        traces = [
            Trace(
                spec.name,
                poses[:, index, :2],
                activity[:, index],
                site.point(depot) if depot is not None else spec.start.point,
                seconds_by_place(poses[is_lost[:, index], index, :2].round(1), self.frame_seconds),
                np.unwrap(poses[:, index, 2]) if site.scenario.is_mixed else None,
                site.scenario.body_of(spec) if site.scenario.is_mixed else None,
            )
            for index, (spec, depot) in enumerate(zip(site.scenario.robots, site.depots))
        ]
        stations = site.station_points
        return Replay(
            figures,
            site.floor,
            site.body.robot_radius,
            self.frame_seconds,
            traces,
            self.picks,
            stations,
            site.layout.roadmap.on_the_floor if site.scenario.lanes or not site.is_timed else None,
            site.scenario.sheet,
            building_plan(site.scenario.building, site.layout.roadmap.points),
            self._words,
            marks,
            max(own.body.max_speed for own in site.kinds) * self.frame_seconds + SLACK,
        )
