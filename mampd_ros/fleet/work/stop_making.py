"""Makes a task's stops, with what its order and the site say of each."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from mampd_ros.fleet.work.jobs import Task
from mampd_ros.fleet.work.stock import Stock
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.geometry import Point
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Where
from mampd_ros.model.scenario import TIMED, Scenario
from mampd_ros.model.stances import kind_at, yaw_on
from mampd_ros.site.layouts.layout import Load


def where_of(task: Task, step: int, station: str | None = None) -> Where | None:
    """None for a stock item's place, and for a depot."""
    order = task.job.order
    if order.legs:
        return order.legs[step].at
    return (station or task.job.destination) if step else order.origin


class StopMaker:
    def __init__(self, scenario: Scenario, stock: Stock) -> None:
        self._scenario, self._stock = scenario, stock

    def yaw_of(self, task: Task, step: int, choice: tuple = (None, None)) -> float | None:
        """The way to face, if that is given and the model can do it."""
        where = where_of(task, step, choice[1])
        if self._scenario.model != TIMED:
            return None
        if step == 0 and where is None:
            return self._stock.yaws.get(choice[0] or task.item)
        return self._scenario.yaw_at(where)

    def stop_at(
        self,
        task: Task,
        step: int,
        point: Point,
        time: float = 0.0,
        place: Place | None = None,
        choice: tuple[str | None, str | None] = (None, None),
    ) -> Stop:
        """`choice` is a source and a station, where they are not the task's own yet."""
        scenario, legs = self._scenario, task.job.order.legs
        seconds, yaw = None, self.yaw_of(task, step, choice)
        if place is not None and scenario.is_mixed:
            scenario, yaw = (
                scenario.for_kind(list(scenario.kinds)[kind_at(place)]),
                yaw_on(place, yaw),
            )
        if legs:
            seconds = scenario.seconds_of(legs[step])
        elif scenario.station_rules:
            rules = scenario.rules_at(where_of(task, step, choice[1]))
            seconds = rules.drop_time if step else rules.pick_time
        devices = scenario.building.station_devices
        device = devices.get(str(where_of(task, step, choice[1]) or "")) if devices else None
        return Stop(task, step, point, time, yaw, place, seconds, *choice, device)


def steps_in(
    stops: Iterable[int], tasks: Sequence[Task], loads: Sequence[Load], choices: Sequence[tuple]
) -> Iterator[tuple[Task, int, Place | None, tuple[str | None, str | None]]]:
    """For each of a robot's stops in a solver's numbers: its task, step, place and choice.

    `choices` are as in `Item`, or none. A place is None where it is the robot's depot.
    """
    legs_met: Counter[int] = Counter()
    for stop in stops:
        number = max(stop, ~stop)
        task, load, terms = tasks[number], loads[number], loads[number].terms
        if terms is None:
            yield task, int(stop < 0), load.place if stop >= 0 else load.station, (None, None)
        elif terms.legs:
            leg = legs_met[number]
            legs_met[number] += 1
            yield task, terms.legs_done + leg, terms.legs[leg].stand.place, (None, None)
        else:
            source, target = terms.sources[choices[number][0]], terms.targets[choices[number][1]]
            stand = source.stand if stop >= 0 else target.stand
            choice = task.article and source.id, target.name if task.job.order.to_any else None
            yield task, int(stop < 0), stand and stand.place, choice
