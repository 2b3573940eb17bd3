"""Where the robots' time goes, and what that says of the site's bottleneck."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.reports.activity import Activity, activities, bar_of, next_stop_point, spot_of
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import Task
from mampd_ros.model.building.sheet import OnLevel, point_of
from mampd_ros.model.geometry import Point
from mampd_ros.site.site import Site

# What seconds are counted for, each under a name.
CLOCK = "clock"  # once, however many robots there are
ACTIVITY = "activity"
STATION, SPOT = "station", "spot"  # a robot works there
QUEUE = "queue"  # for a STATION or a SPOT
DEVICE = "device"  # a robot waits for it
WAIT = "wait"  # a robot waits in that square metre
WHY = "why"  # a robot is idle or out of service, if that is not the usual cause
HELD_UP, ALARM, PAUSE = "held up", "alarm", "pause"
WAITS = Activity.WAITING_FOR_ROBOTS, Activity.WAITING_FOR_STATION, Activity.WAITING_FOR_DEVICES
NOTABLE = 0.15  # of the robots' time
SATURATED, BUSY = 0.75, 0.5  # of a station's
CAUSES = {
    Activity.WAITING_FOR_ROBOTS: "Traffic: robots spend {} of their time waiting for one another.",
    Activity.WAITING_FOR_STATION: "Queues: robots spend {} of their time in line for a stop.",
    Activity.WAITING_FOR_DEVICES: "Devices: robots spend {} of their time waiting, most for {}.",
    Activity.WAITING_FOR_PLAN: "The planner: robots spend {} of their time waiting for a plan.",
    Activity.CHARGING: "Batteries: robots spend {} of their time on chargers.",
    Activity.OUT_OF_SERVICE: "Faults: robots are out of service for {} of their time.",
    Activity.IDLE: "Demand: robots are without work for {} of their time.",
}
# Each is a part of an activity, and has its own sentence.
OTHER_CAUSES = {
    HELD_UP: (
        Activity.IDLE,
        "Held-up orders: robots are without work for {} of their time, "
        "while orders wait for stock or for a way.",
    ),
    ALARM: (Activity.OUT_OF_SERVICE, "The alarm: it stops robots for {} of their time."),
    PAUSE: (Activity.OUT_OF_SERVICE, "Pauses: robots are paused for {} of their time."),
}


class Doing(NamedTuple):
    robot: str
    activity: Activity
    details: tuple[tuple[str, str], ...] = ()  # what else its seconds count for, and the name


def stations_by_spot(site: Site) -> dict[Point, str]:
    return {spot_of(at): name for own in site.kinds for name, at in own.station_points.items()}


def doings_in(fleet: Fleet, stations: Mapping[Point, str]) -> list[Doing]:
    """Of the idle robots, as many are so for held-up orders as those have items."""
    held_up, doings = _held_up_tasks(fleet), []
    for robot, activity in activities(fleet).items():
        details = list(_details_of(fleet, robot, activity, stations))
        if activity is Activity.IDLE and next(held_up, None):
            details.append((WHY, HELD_UP))
        doings.append(Doing(robot.name, activity, tuple(details)))
    return doings


def _held_up_tasks(fleet: Fleet) -> Iterator[Task]:
    for task in (task for task in fleet.book.tasks() if task.is_hindered):
        if (hindrance := fleet.planner.hindrance_of(task)) and not hindrance.is_usual:
            yield task


def _details_of(
    fleet: Fleet, robot: FleetRobot, activity: Activity, stations: Mapping[Point, str]
) -> Iterator[tuple[str, str]]:
    sheet = fleet.current.scenario.sheet
    if activity is Activity.WORKING and (stop := next_stop_point(robot)):
        yield (STATION, stations[stop]) if stop in stations else (SPOT, sheet.describe(stop))
    if activity is Activity.WAITING_FOR_STATION:
        yield QUEUE, STATION if next_stop_point(robot) in stations else SPOT
    if activity is Activity.WAITING_FOR_DEVICES and (bar := bar_of(fleet, robot)):
        yield DEVICE, bar.words
    if activity is Activity.OUT_OF_SERVICE and robot.itinerary:
        yield WHY, ALARM
    if activity is Activity.OUT_OF_SERVICE and robot.state is RobotState.PAUSED:
        yield WHY, PAUSE
    if activity in WAITS:
        x, y, *level = sheet.given(robot.itinerary[0].point)
        yield WAIT, json.dumps([math.floor(x) + 0.5, math.floor(y) + 0.5, *level])


class TimeUse:
    def __init__(self, rows: Iterable[tuple[str, str, float]] = ()) -> None:
        self._seconds = defaultdict[str, defaultdict[str, float]](lambda: defaultdict(float))
        for what, name, seconds in rows:
            self._seconds[what][name] += seconds

    def add(self, doings: Iterable[Doing], seconds: float) -> None:
        self._seconds[CLOCK][""] += seconds
        for _, activity, details in doings:
            self._seconds[ACTIVITY][activity.value] += seconds
            for what, name in details:
                self._seconds[what][name] += seconds

    def rows(self) -> Iterator[tuple[str, str, float]]:
        return ((what, *pair) for what, own in self._seconds.items() for pair in own.items())

    def seconds_of(self, activity: Activity) -> float:
        return self._seconds[ACTIVITY].get(activity.value, 0.0)

    @property
    def robots(self) -> float:
        """On average."""
        return sum(self._seconds[ACTIVITY].values()) / (self._seconds[CLOCK][""] or 1.0)

    def shares(self) -> dict[Activity, float]:
        """They sum to 1."""
        total = sum(self._seconds[ACTIVITY].values())
        if not total:
            return {activity: float(activity is Activity.IDLE) for activity in Activity}
        return {activity: self.seconds_of(activity) / total for activity in Activity}

    def waits(self) -> dict[Point | OnLevel, float]:
        """Seconds, by the middle of a square metre. The longest come first."""
        longest = Counter(self._seconds[WAIT]).most_common()
        return {point_of(json.loads(name)): seconds for name, seconds in longest}

    def use_of(self, what: str) -> list[tuple[str, float]]:
        """For each STATION or SPOT, the share of the time that a robot works there. Most first."""
        clock = self._seconds[CLOCK][""] or 1.0
        return [(name, own / clock) for name, own in Counter(self._seconds[what]).most_common()]

    def _losses(self) -> dict[str, float]:
        """Shares of the robots' time, by the sentence on each."""
        shares, total = self.shares(), sum(self._seconds[ACTIVITY].values()) or 1.0
        losses = {sentence: shares[activity] for activity, sentence in CAUSES.items()}
        for why, (activity, sentence) in OTHER_CAUSES.items():
            losses[sentence] = self._seconds[WHY].get(why, 0.0) / total
            losses[CAUSES[activity]] -= losses[sentence]
        return losses

    def bottleneck(self, has_backlog: bool = False, has_enough_robots: bool = False) -> str:
        """A sentence. With a backlog all along, a robot is idle only as it would be of no use.

        `has_enough_robots` says that more are known not to help, however busy these look.
        """
        shares, queued = self.shares(), self._seconds[QUEUE]
        is_held_back = has_backlog and (has_enough_robots or shares[Activity.IDLE] >= NOTABLE)
        # The routing keeps robots idle rather than send them into a queue.
        largest_wait = max(shares[at] for at in CAUSES if at is not Activity.IDLE)
        is_queueing = shares[Activity.WAITING_FOR_STATION] >= max(NOTABLE, largest_wait)
        is_at_stations = queued.get(STATION, 0.0) > queued.get(SPOT, 0.0)
        for name, use in self.use_of(STATION)[:1]:
            if (
                use >= SATURATED
                or (is_queueing and is_at_stations)
                or (is_held_back and use >= BUSY)
            ):
                return (
                    f"The station {name}: a robot works there {use:.0%} of the time, and robots "
                    f"spend {shares[Activity.WAITING_FOR_STATION]:.0%} of theirs in queues."
                )
        for where, use in self.use_of(SPOT)[:1]:
            if use >= SATURATED:
                return f"Queues: a robot works at {where} {use:.0%} of the time."
        losses = self._losses()
        if is_held_back:
            del losses[CAUSES[Activity.IDLE]]
        sentence = max(losses, key=losses.__getitem__)
        if losses[sentence] >= NOTABLE or is_held_back:
            worst = "".join(name for name, _ in self.use_of(DEVICE)[:1])
            return sentence.format(f"{losses[sentence]:.0%}", worst)
        busy = shares[Activity.DRIVING] + shares[Activity.WORKING]
        return f"The number of robots: they drive or work for {busy:.0%} of their time."
