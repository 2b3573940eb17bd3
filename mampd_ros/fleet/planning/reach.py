"""Where each item is picked from, and the test that a new order must pass."""

from collections.abc import Iterator
from itertools import product, starmap

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.work.jobs import WAITING, Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.geometry import describe
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Where

MOST_REMEMBERED = 200_000


class Reach:
    """Reach on the map as it is, with no robot, block or obstacle in the way."""

    def __init__(self, current: CurrentSite, roster: Roster, book: OrderBook) -> None:
        self._current, self._roster, self._book = current, roster, book
        self.regions: frozenset[int] = frozenset()
        self._depots: set[Place | None] = set()
        self._places: dict[tuple[Where, Where | None], Place | None] = {}

    def follow_site(self) -> None:
        site = self._current.laid_out
        self.regions, self._depots, self._places = site.home_regions, set(site.depots), {}
        self.follow_robots()

    def follow_robots(self) -> None:
        """Robots serve the regions that they are in, wherever their homes are."""
        in_service = [robot for robot in self._roster if robot.state is not RobotState.RETIRED]
        layout = self._current.laid_out.layout
        places = {robot.depot for robot in in_service if robot.depot is not None} - self._depots
        self._depots |= places
        if layout.has_several_regions or not self.regions:
            places |= {robot.itinerary[0].place for robot in in_service if robot.itinerary}
        regions = self.regions | {region for region in map(layout.region_of, places) if region >= 0}
        if regions != self.regions:
            self.regions, self._places = regions, {}

    def place_for(self, source: Where, goal: Where | None) -> Place | None:
        """From which something at the source can be picked, and taken to the goal."""
        if len(self._places) > MOST_REMEMBERED:
            self._places.clear()
        if (source, goal) not in self._places:
            self._places[source, goal] = self._current.laid_out.pick_place(
                source, goal, self.regions
            )
        return self._places[source, goal]

    def pick_place(self, task: Task) -> Place | None:
        """With the choices that are made for it."""
        source = self._book.source_of(task)
        if source is not None and task.job.order.legs:
            return self._current.laid_out.drop_place(source)
        return None if source is None else self.place_for(source, task.job.destination)

    def has_way_to(self, goal: Where | None) -> bool:
        site = self._current.laid_out
        place = None if goal is None else site.drop_place(goal)
        return goal is None or (place is not None and site.layout.region_of(place) in self.regions)

    def fault_of(self, task: Task) -> str:
        """Why no choice gives it a place to be picked from."""
        name, source = next(self._sources_of(task), (task.item, None))
        if source is None:
            return f"item {task.item} is not in stock"
        goal = task.job.order.destinations[0]
        return self._current.laid_out.out_of_reach(name, source, goal, self.regions)

    def _sources_of(self, task: Task) -> Iterator[tuple[str, Where]]:
        stock, source = self._book.stock, self._book.source_of(task)
        if task.article is not None:
            yield from ((name, stock.points[name]) for name in stock.items_of(task.article))
        elif source is not None:
            yield task.item, source

    def first_fault(self, job: Job) -> str:
        order, site = job.order, self._current.laid_out
        for number, leg in enumerate(order.legs):
            if self.place_for(order.legs[0].at, leg.at) is None:
                point = site.scenario.point_at(leg.at)
                return f"leg {number} at {describe(point)} is unreachable: {site.cause_at(point)}"
        robot = self._roster.by_name.get(order.robot or "")
        home = site.layout.region_of(robot.depot) if robot and robot.depot else None
        waiting = {order.units[task.index]: task for task in job.tasks if task.state == WAITING}
        for task in waiting.values():
            pairs = product((source for _, source in self._sources_of(task)), order.destinations)
            regions = (site.layout.region_of(at) for at in starmap(self.place_for, pairs) if at)
            first = next(regions, None)
            if first is None:
                return self.fault_of(task)
            if home not in (None, first) and home not in regions:
                return f"{order.robot} cannot get to {task.item}"
        return ""
