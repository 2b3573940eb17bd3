"""Where the robots' time goes, and what that says of the site's bottleneck."""

from collections import Counter
from collections.abc import Callable

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.reports.activity import Activity, activities, bar_of, next_stop_point, spot_of
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Point

NOTABLE = 0.15  # of the robots' time
SATURATED = 0.75  # of a station's
CAUSES = {
    Activity.WAITING_FOR_ROBOTS: "Traffic: robots spend {} of their time waiting for one another.",
    Activity.WAITING_FOR_STATION: "Queues: robots spend {} of their time in line for a stop.",
    Activity.WAITING_FOR_DEVICES: "Devices: robots spend {} of their time waiting, most for {}.",
    Activity.WAITING_FOR_PLAN: "The planner: robots spend {} of their time waiting for a plan.",
    Activity.CHARGING: "Batteries: robots spend {} of their time on chargers.",
    Activity.OUT_OF_SERVICE: "Faults: robots are out of service for {} of their time.",
    Activity.IDLE: "Demand: robots are without work for {} of their time.",
}


class TimeUse:
    def __init__(self) -> None:
        self._ticks = 0
        self._robot_ticks: Counter[Activity] = Counter()
        self._served: Counter[Point | None] = Counter()  # ticks for which a robot works there
        self._queued: Counter[Point | None] = Counter()  # and for which each waits for that
        self._awaited: Counter[str] = Counter()  # and for each device

    def sample(self, fleet: Fleet) -> None:
        """Once a tick."""
        self._ticks += 1
        for robot, activity in activities(fleet).items():
            self._robot_ticks[activity] += 1
            if activity is Activity.WORKING:
                self._served[next_stop_point(robot)] += 1
            elif activity is Activity.WAITING_FOR_STATION:
                self._queued[next_stop_point(robot)] += 1
            elif activity is Activity.WAITING_FOR_DEVICES and (bar := bar_of(fleet, robot)):
                self._awaited[bar.words] += 1

    def sample_without_planner(self, fleet: Fleet, is_moving: Callable[[str], bool]) -> None:
        """Instead, while the planner is down or busy: robots get to the ends of their paths."""
        self._ticks += 1
        for robot, activity in activities(fleet).items():
            has_arrived = activity is Activity.DRIVING and not is_moving(robot.name)
            self._robot_ticks[Activity.WAITING_FOR_PLAN if has_arrived else activity] += 1

    def shares(self) -> dict[Activity, float]:
        """They sum to 1."""
        ticks = self._robot_ticks or Counter([Activity.IDLE])
        return {activity: ticks[activity] / ticks.total() for activity in Activity}

    def bottleneck(self, stations: dict[str, Point], sheet: Sheet) -> str:
        """A sentence."""
        shares, stations = self.shares(), {name: spot_of(at) for name, at in stations.items()}
        # The routing keeps robots idle rather than send them into a queue.
        largest_wait = max(shares[at] for at in CAUSES if at is not Activity.IDLE)
        is_queueing = shares[Activity.WAITING_FOR_STATION] >= max(NOTABLE, largest_wait)
        is_at_stations = (
            2 * sum(self._queued[at] for at in stations.values()) > self._queued.total()
        )
        if stations:
            name = max(stations, key=lambda name: self._served[stations[name]])
            use = self._served[stations[name]] / max(self._ticks, 1)
            if use >= SATURATED or (is_queueing and is_at_stations):
                return (
                    f"The station {name}: a robot works there {use:.0%} of the time, and robots "
                    f"spend {shares[Activity.WAITING_FOR_STATION]:.0%} of theirs in queues."
                )
        for stop, ticks in self._served.most_common(1):
            if stop is not None and ticks >= SATURATED * self._ticks:
                return (
                    f"Queues: a robot works at {sheet.describe(stop)} {ticks / self._ticks:.0%} "
                    "of the time."
                )
        cause = max(CAUSES, key=shares.__getitem__)
        if shares[cause] >= NOTABLE:
            worst = "".join(name for name, _ in self._awaited.most_common(1))
            return CAUSES[cause].format(f"{shares[cause]:.0%}", worst)
        busy = shares[Activity.DRIVING] + shares[Activity.WORKING]
        return f"The number of robots: they drive or work for {busy:.0%} of their time."
