"""Where each item is picked from, and the test that a new order must pass."""

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.work.jobs import WAITING, Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.grid import Place
from mampd_ros.model.scenario import Where

MOST_REMEMBERED = 5_000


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

    def pick_place(self, task: Task) -> Place | None:
        source, goal = self._book.source_of(task), task.job.order.destination
        if source is None:
            return None
        if len(self._places) > MOST_REMEMBERED:
            self._places.clear()
        if (source, goal) not in self._places:
            self._places[source, goal] = self._current.laid_out.pick_place(
                source, goal, self.regions
            )
        return self._places[source, goal]

    def fault_of(self, task: Task) -> str:
        """Why a task has no `pick_place`."""
        source = self._book.source_of(task)
        if source is None:
            return f"item {task.item} is not in stock"
        return self._current.laid_out.out_of_reach(
            task.item, source, task.job.order.destination, self.regions
        )

    def first_fault(self, job: Job) -> str:
        waiting = (task for task in job.tasks if task.state == WAITING)
        return next((self.fault_of(task) for task in waiting if self.pick_place(task) is None), "")
