"""Where each item is picked from, and the test that a new order must pass."""

from mampd_ros.fleet.requests.orders import WAITING, Job, Task
from mampd_ros.fleet.robots.lifecycle import State
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import Where
from mampd_ros.site.site import Site

MOST_REMEMBERED = 5_000


class Reach:
    """Reach on the map as it is, with no robot, block or obstacle in the way."""

    def __init__(self, book: OrderBook, site: Site) -> None:
        self.book, self.site = book, site
        self.zones = site.home_zones
        self._depots = set(site.depots)
        self._places: dict[tuple[Where, Where | None], Place | None] = {}

    def include(self, robots: list[FleetRobot]) -> None:
        """Robots serve the zones that they are in, wherever their homes are."""
        in_service = [robot for robot in robots if robot.state is not State.RETIRED]
        layout = self.site.layout
        places = {robot.depot for robot in in_service if robot.depot is not None} - self._depots
        self._depots |= places
        if layout.has_several_zones or not self.zones:
            places |= {robot.itinerary[0].place for robot in in_service if robot.itinerary}
        zones = self.zones | {zone for zone in map(layout.zone_of, places) if zone >= 0}
        if zones != self.zones:
            self.zones, self._places = zones, {}

    def pick_place(self, task: Task) -> Place | None:
        source, goal = self.book.source_of(task), task.job.order.destination
        if source is None:
            return None
        if len(self._places) > MOST_REMEMBERED:
            self._places.clear()
        if (source, goal) not in self._places:
            self._places[source, goal] = self.site.pick_place(source, goal, self.zones)
        return self._places[source, goal]

    def fault_of(self, task: Task) -> str:
        """Why a task has no `pick_place`."""
        source = self.book.source_of(task)
        if source is None:
            return f"item {task.item} is not in stock"
        return self.site.out_of_reach(task.item, source, task.job.order.destination, self.zones)

    def first_fault(self, job: Job) -> str:
        waiting = (task for task in job.tasks if task.state == WAITING)
        return next((self.fault_of(task) for task in waiting if self.pick_place(task) is None), "")
