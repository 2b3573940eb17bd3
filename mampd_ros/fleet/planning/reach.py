"""Where each item is picked from, and the test that a new order must pass."""

from collections.abc import Collection, Iterator, Sequence
from itertools import product

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.work.jobs import ON_BOARD, WAITING, Job, Task
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stop_making import StopMaker, where_of
from mampd_ros.fleet.work.stops import Stop
from mampd_ros.model.grid import Place
from mampd_ros.model.order import Order, Where
from mampd_ros.site.causes import out_of_reach, out_of_reach_at
from mampd_ros.site.order_terms import for_each_kind, kinds_for, lack_of_room
from mampd_ros.site.site import Site

MOST_REMEMBERED = 200_000


class Reach:
    """Reach on the map as it is, with no robot, block or obstacle in the way."""

    def __init__(self, current: CurrentSite, roster: Roster, book: OrderBook) -> None:
        self._current, self._roster, self._book = current, roster, book
        self.regions: frozenset[int] = frozenset()
        self._depots: set[Place | None] = set()
        self._places: dict[tuple, Place | None] = {}
        self._kinds: dict[Order, frozenset[str]] = {}
        self._sites: dict[tuple, list[Site]] = {}
        self._fleet = 0  # the number of robots for which those hold

    def follow_site(self) -> None:
        site = self._current.laid_out
        self.regions, self._depots, self._places = site.home_regions, set(site.depots), {}
        self._kinds, self._sites = {}, {}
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
            self.regions, self._places, self._kinds = regions, {}, {}

    def place_for(
        self, kind: str, source: Where, goal: Where | None, yaw: float | None = None
    ) -> Place | None:
        """From which something at the source can be picked, and taken to the goal."""
        if len(self._places) > MOST_REMEMBERED:
            self._places.clear()
        key = kind, source, goal, yaw
        if key not in self._places:
            site = self._current.laid_out.of(kind)
            self._places[key] = site.pick_place(source, goal, self.regions, yaw)
        return self._places[key]

    def yaw_for(self, task: Task, name: str) -> float | None:
        """At the stock item of that name, if the task is one of stock."""
        order = task.job.order
        return None if order.legs or order.origin is not None else self._book.stock.yaws.get(name)

    def pick_place(self, task: Task, kind: str) -> Place | None:
        """With the choices that are made for it."""
        source, yaw = self._book.source_of(task), self.yaw_for(task, task.item)
        if source is not None and task.job.order.legs:
            return self._current.laid_out.of(kind).drop_place(source)
        return None if source is None else self.place_for(kind, source, task.job.destination, yaw)

    def stop_made_anew(self, robot: FleetRobot, stop: Stop) -> Stop | None:
        """Where the present site has it, if anywhere."""
        task, site, choice = (
            stop.task,
            self._current.site_of(robot.spec),
            (stop.source, stop.station),
        )
        where, goal = where_of(task, stop.step, stop.station), stop.station or task.job.destination
        if not site.scenario.admits(robot.spec.kind, where):
            return None
        if stop.is_drop or task.job.order.legs:
            place = robot.depot if where is None else site.drop_place(where)
        else:
            name = stop.source or task.item
            source = (
                self._book.stock.points.get(name) if stop.source else self._book.source_of(task)
            )
            place = (
                self.place_for(robot.spec.kind, source, goal, self.yaw_for(task, name))
                if source
                else None
            )
        maker = StopMaker(self._current.scenario, self._book.stock)
        return (
            maker.stop_at(task, stop.step, site.point(place), stop.time, place, choice)
            if place
            else None
        )

    def has_way_to(self, goal: Where | None, job: Job) -> bool:
        """For each robot that has some of it on board, or else for any that may take it."""

        def leads_there(site: Site) -> bool:
            place = None if goal is None else site.drop_place(goal)
            return goal is None or (
                place is not None and site.layout.region_of(place) in self.regions
            )

        carriers = (
            self._roster.by_name[t.robot] for t in job.tasks if t.robot and t.state == ON_BOARD
        )
        sites = [self._current.site_of(robot.spec) for robot in carriers]
        return (
            all(map(leads_there, sites))
            if sites
            else any(map(leads_there, self.sites_for(job.order)))
        )

    def sites_for(self, order: Order) -> list[Site]:
        """One for each kind that the order itself allows."""
        key = order.robot, order.kind, len(self._roster.robots)
        if key not in self._sites:
            specs = [robot.spec for robot in self._roster]
            self._sites[key] = kinds_for(self._current.laid_out, order, specs)
        return self._sites[key]

    def kinds_for(self, job: Job) -> Collection[str]:
        """Those that can do some of it."""
        site, order = self._current.laid_out, job.order
        if not site.scenario.is_mixed:
            return (site.kind,)
        if len(self._kinds) > MOST_REMEMBERED or self._fleet != len(self._roster.robots):
            self._kinds, self._fleet = {}, len(self._roster.robots)
        if order not in self._kinds:
            tasks = {order.units[task.index]: task for task in job.tasks}.values()
            self._kinds[order] = frozenset(
                own.kind
                for own in self.sites_for(order)
                if any(self._is_within_reach(own, task) for task in tasks)
            )
        return self._kinds[order]

    def fault_of(self, task: Task, kind: str = "") -> str:
        """Why no choice gives it a place to be picked from."""
        name, source = next(self._sources_of(task), (task.item, None))
        if source is None:
            return f"item {task.item} is not in stock"
        goal = task.job.order.destinations[0]
        return out_of_reach(self._current.laid_out.of(kind), name, source, goal, self.regions)

    def _sources_of(self, task: Task) -> Iterator[tuple[str, Where]]:
        stock, source = self._book.stock, self._book.source_of(task)
        if task.article is not None:
            yield from ((name, stock.points[name]) for name in stock.items_of(task.article))
        elif source is not None:
            yield task.item, source

    def _pick_places(self, site: Site, task: Task) -> Iterator[Place]:
        for (name, source), goal in product(self._sources_of(task), task.job.order.destinations):
            place = self.place_for(site.kind, source, goal, self.yaw_for(task, name))
            yield from [place] if place else []

    def _is_within_reach(self, site: Site, task: Task) -> bool:
        legs = task.job.order.legs
        has_legs = all(self.place_for(site.kind, legs[0].at, leg.at) for leg in legs)
        return has_legs and any(self._pick_places(site, task))

    def first_fault(self, job: Job) -> str:
        """Each item needs some kind, and an order that must arrive together one for all."""
        order, is_mixed = job.order, self._current.scenario.is_mixed
        waiting = [task for task in job.tasks if task.state == WAITING]
        unlike = {order.units[task.index]: task for task in waiting}.values()
        for tasks in [waiting] if order.together else ([task] for task in unlike):
            sites = self.sites_for(order)
            if all(self._fault_for(site, tasks) for site in sites):
                faults = {site.kind: self._fault_for(site, tasks) for site in sites}
                return for_each_kind(faults) if is_mixed else next(iter(faults.values()))
        return ""

    def _fault_for(self, site: Site, tasks: Sequence[Task]) -> str:
        """Why one robot of a kind cannot do them, if so."""
        for task in {task.item: task for task in tasks}.values():
            if fault := self._fault_of_way(site, task):
                return fault
        if not (tasks and site.scenario.is_mixed):
            return ""
        robots = [robot.spec for robot in self._roster if robot.spec.kind == site.kind]
        return lack_of_room(tasks[0].job.order, list(map(self._book.size_of, tasks)), robots)

    def _fault_of_way(self, site: Site, task: Task) -> str:
        order = task.job.order
        for number, leg in enumerate(order.legs):
            if self.place_for(site.kind, order.legs[0].at, leg.at) is None:
                point = site.scenario.point_at(leg.at)
                return f"leg {number} at {out_of_reach_at(site, point)}"
        robot = self._roster.by_name.get(order.robot or "")
        home = site.layout.region_of(robot.depot) if robot and robot.depot else None
        regions = map(site.layout.region_of, self._pick_places(site, task))
        first = next(regions, None)
        if first is None:
            return self.fault_of(task, site.kind)
        if home not in (None, first) and home not in regions:
            return f"{order.robot} cannot get to {task.item}"
        return ""
