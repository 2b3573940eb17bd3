"""Where each item is picked from, and the test that a new order must pass."""

from mampd_ros.fleet.requests.orders import WAITING, Job, Task
from mampd_ros.fleet.robots.lifecycle import RobotState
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
        self.regions = site.home_regions
        self._depots = set(site.depots)
        self._places: dict[tuple[Where, Where | None], Place | None] = {}

    def include(self, robots: list[FleetRobot]) -> None:
        """Robots serve the regions that they are in, wherever their homes are."""
        in_service = [robot for robot in robots if robot.state is not RobotState.RETIRED]
        layout = self.site.layout
        places = {robot.depot for robot in in_service if robot.depot is not None} - self._depots
        self._depots |= places
        if layout.has_several_regions or not self.regions:
            places |= {robot.itinerary[0].place for robot in in_service if robot.itinerary}
        regions = self.regions | {region for region in map(layout.region_of, places) if region >= 0}
        if regions != self.regions:
            self.regions, self._places = regions, {}

    def pick_place(self, task: Task) -> Place | None:
        source, goal = self.book.source_of(task), task.job.order.destination
        if source is None:
            return None
        if len(self._places) > MOST_REMEMBERED:
            self._places.clear()
        if (source, goal) not in self._places:
            self._places[source, goal] = self.site.pick_place(source, goal, self.regions)
        return self._places[source, goal]

    def fault_of(self, task: Task) -> str:
        """Why a task has no `pick_place`."""
        source = self.book.source_of(task)
        if source is None:
            return f"item {task.item} is not in stock"
        return self.site.out_of_reach(task.item, source, task.job.order.destination, self.regions)

    def first_fault(self, job: Job) -> str:
        waiting = (task for task in job.tasks if task.state == WAITING)
        return next((self.fault_of(task) for task in waiting if self.pick_place(task) is None), "")
