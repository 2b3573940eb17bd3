"""What a fleet would lose with another site: open work, or a robot's place. It changes nothing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.work.jobs import ON_BOARD, Job, Task
from mampd_ros.model.building.gate_floor import GateFloor
from mampd_ros.model.geometry import Point
from mampd_ros.model.order import Where
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.model.stances import envelope_of
from mampd_ros.site.causes import out_of_reach
from mampd_ros.site.order_terms import kinds_for, lack_of_room
from mampd_ros.site.site import Site


class Trip(NamedTuple):
    """Some robot of these kinds must get from one of the sources to one of the goals."""

    kinds: tuple[str, ...]
    sources: tuple[tuple[Where, float | None], ...]  # with their yaws; none for what is on board
    goals: tuple[Where | None, ...]

    def is_possible_on(self, site: Site) -> bool:
        """Any thread may ask."""
        regions = site.home_regions
        for own, goal in product(map(site.of, self.kinds), self.goals):
            if not self.sources and (goal is None or own.pick_place(goal, None, regions)):
                return True
            if any(own.pick_place(source, goal, regions, yaw) for source, yaw in self.sources):
                return True
        return False


class Losses:
    """For one moment. `possible` has what is known of trips on the new site."""

    def __init__(self, fleet: Fleet, new: Site, possible: Mapping[Trip, bool]) -> None:
        self._fleet, self._old, self._new = fleet, fleet.current.laid_out, new
        self._possible, stock = dict(possible), fleet.book.stock
        self._points = stock.points_under(new.scenario)
        self._articles = stock.articles_under(new.scenario)
        listed = {spec.name: spec for spec in new.scenario.robots}
        kept = (at for at in fleet.robots if fleet.roster.is_listed(at.name, new.scenario))
        self._specs: dict[str, RobotSpec] = {robot.name: robot.spec for robot in kept} | listed

    def trips(self) -> set[Trip]:
        """Those of the open orders, to be looked into beforehand."""
        jobs = (job for job in self._fleet.book.jobs.values() if not self._lack_for(job))
        return {
            trip for job in jobs for task in job.tasks for trip in self._trips_of(task, self._new)
        }

    def first(self, now: float) -> str:
        """In words; empty if there is none."""
        return next(filter(None, self._all(now)), "")

    def _all(self, now: float) -> Iterator[str]:
        for robot in self._fleet.robots:
            if robot.state is not RobotState.RETIRED:
                yield self._loss_of_robot(robot, now)
                yield self._loss_by_lifts(robot)
        for spec in self._specs.values():
            if spec.name not in self._fleet.by_name:
                yield self._clash_at_start(spec, now)
        for job in self._fleet.book.jobs.values():
            loss = self._lack_for(job) or next(filter(None, map(self._loss_of_task, job.tasks)), "")
            yield loss and f"the open order {job.order.id} {loss}"

    def _loss_of_robot(self, robot: FleetRobot, now: float) -> str:
        name, spec, pose = robot.name, self._specs.get(robot.name), robot.position(now)
        if spec is None:
            return f"{name} is on the floor, but not in the scenario; retire it first"
        if self._fleet.book.room_used[name] > spec.capacity:
            return f"{name} has more on board than its new capacity"
        ends = [pose.point, *(waypoint.point for waypoint in robot.piece[-1:])]
        for point in ends:
            if not _has_place(self._new, robot, point) and _has_place(self._old, robot, point):
                where = self._new.scenario.sheet.describe(point)
                return f"{name} is at {where}, from where it would have no way home"
        return ""

    def _loss_by_lifts(self, robot: FleetRobot) -> str:
        old, new = (site.scenario.building.lifts for site in (self._old, self._new))
        others = [lift for lift in (*old, *new) if (lift in old) != (lift in new)]
        floor, envelope = (
            GateFloor([lift.gate for lift in others]),
            envelope_of(robot.body, robot.body.margin),
        )
        for way, facing in robot.held_ways() if others else ():
            for number in floor.set_on(way, envelope.on(way, facing)):
                return f"{robot.name} is at the lift {others[number].name}, which is to change"
        return ""

    def _clash_at_start(self, spec: RobotSpec, now: float) -> str:
        body = self._new.scenario.body_of(spec)
        own = envelope_of(body, 0.0).at(spec.start.point, spec.start.yaw)
        for robot in self._fleet.robots:
            envelope = envelope_of(robot.body, 0.0)
            if any(own.meets(envelope.on(way, facing)) for way, facing in robot.held_ways()):
                return f"{robot.name} is at the start of the new robot {spec.name}, or about to be"
        return ""

    def _lack_for(self, job: Job) -> str:
        order, book, scenario = job.order, self._fleet.book, self._new.scenario
        for name in (name for name in order.stations if name not in scenario.named_points):
            return f"needs the station {name}"
        for task in (task for task in job.tasks if task.is_open and task.state != ON_BOARD):
            sku, name = task.article, task.item
            if sku and book.stock.items_of(sku) and not self._items_of(sku, self._new):
                return f"needs the article {sku}"
            is_stocked = not sku and name in order.stock_items and name in book.stock.points
            if is_stocked and name not in self._points:
                return f"needs the item {name}"
        sizes = [book.size_of(task) for task in job.tasks if task.is_open]
        lack = lack_of_room(order, sizes, self._specs.values())
        is_new = lack and not lack_of_room(order, sizes, [at.spec for at in self._fleet.robots])
        return f"could not be done: {lack}" if is_new else ""

    def _loss_of_task(self, task: Task) -> str:
        for trip in self._trips_of(task, self._new):
            if trip not in self._possible:
                self._possible[trip] = trip.is_possible_on(self._new)
            if not self._possible[trip] and all(
                at.is_possible_on(self._old) for at in self._trips_of(task, self._old)
            ):
                own, source = (
                    self._new.of(trip.kinds[0]),
                    trip.sources[0][0] if trip.sources else trip.goals[0],
                )
                cause = out_of_reach(own, task.item, source or "", trip.goals[0], own.home_regions)
                return f"could not be done: {cause}"
        return ""

    def _items_of(self, article: str, site: Site) -> Sequence[str]:
        if site is self._old:
            return list(self._fleet.book.stock.items_of(article))
        return [name for name in self._articles.get(article, ()) if name in self._points]

    def _trips_of(self, task: Task, site: Site) -> Iterator[Trip]:
        order, stock = task.job.order, self._fleet.book.stock
        if not (task.is_open and task.job.viable):
            return
        specs: Iterable[RobotSpec] = self._specs.values()
        if task.state == ON_BOARD:
            specs = [self._fleet.by_name[task.robot or ""].spec]
        kinds = tuple(own.kind for own in kinds_for(site, order, list(specs)))
        if order.legs:
            yield from (Trip(kinds, (), (leg.at,)) for leg in order.legs[task.legs_done :])
        elif task.state == ON_BOARD:
            yield Trip(kinds, (), (task.job.destination,))
        elif source := order.origin or order.point:
            yield Trip(kinds, ((source, None),), order.destinations)
        else:
            points = stock.points if site is self._old else self._points
            names = self._items_of(task.article, site) if task.article else [task.item]
            yaws = stock.yaws if site is self._old else site.scenario.item_yaws
            sources = tuple((points[name], yaws.get(name)) for name in names if name in points)
            yield from [Trip(kinds, sources, order.destinations)] if sources else ()


def _has_place(site: Site, robot: FleetRobot, point: Point) -> bool:
    own = site.of(robot.spec.kind)
    reach = max(own.body.snap_distance, own.layout.spacing)
    return own.layout.nearest(point, reach, site.home_regions, ()) is not None
