"""What an order must pass. It waits here until its items are known, and there is a map."""

from collections.abc import Iterator

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.work.jobs import DELIVERED, WAITING, Job
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.errors import some
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import TIMED
from mampd_ros.site.causes import out_of_reach_at
from mampd_ros.site.order_terms import lack_of_room, room_for_legs


def unknown_items(book: OrderBook, job: Job) -> list[str]:
    """An article that has been known is only out of stock."""
    waiting = [task for task in job.tasks if task.state == WAITING]
    articles = dict.fromkeys(task.article for task in waiting if not job.viable)
    unknown = [task.item for task in waiting if not task.article and not book.source_of(task)]
    return unknown + [sku for sku in articles if sku and not book.stock.items_of(sku)]


class Intake:
    """It is the admission's `Vetting` too."""

    def __init__(
        self,
        current: CurrentSite,
        roster: Roster,
        book: OrderBook,
        reach: Reach,
        handling: StopHandling,
        item_wait: float,
    ) -> None:
        self._current, self._roster, self._book = current, roster, book
        self._reach, self._handling, self._item_wait = reach, handling, item_wait

    def fault_of(self, order: Order) -> str:
        """What can be seen without a map."""
        scenario = self._current.scenario
        for name in (name for name in order.stations if name not in scenario.named_points):
            return f"unknown station {name}"
        if fault := scenario.fault_of_points(order.places):
            return fault
        if order.timed_keys and scenario.model != TIMED:
            return f"{order.timed_keys[0]} needs the model timed, but steps was chosen"
        if not (order.timed_keys or self._book.stock.goods):
            return ""
        robots = [robot.spec for robot in self._roster]
        return lack_of_room(order, list(self._least_sizes(order)), robots)

    def _least_sizes(self, order: Order) -> Iterator[int]:
        stock = self._book.stock
        if order.legs or order.origin is not None:
            yield room_for_legs(order) if order.legs else order.size
        yield from (stock.goods_at(name).size for name in order.stock_items)
        for sku, quantity in order.lines:
            sizes = (stock.goods_at(name).size for name in stock.items_of(sku))
            yield from [min(sizes, default=1)] * quantity

    def fault_of_redirection(self, job: Job, order: Order) -> str:
        if any(task.state == DELIVERED for task in job.tasks):
            return "some of it is delivered already"
        if self._handling.may_be_dropping(job, self._book.now):
            return "a robot is at its drop already"
        if self._current.site and not any(
            self._reach.has_way_to(at, job) for at in order.destinations
        ):
            point = self._current.scenario.point_at(order.destinations[0] or "")
            return out_of_reach_at(self._current.site, point)
        if job.is_begun and not any(map(self._has_free_slot, order.destinations)):
            return f"it is begun, and there is no free slot at {some(order.destinations)}"
        return ""

    def station_for(self, job: Job, order: Order) -> str | None:
        reached = [
            name
            for name in order.to_any
            if not self._current.site or self._reach.has_way_to(name, job)
        ]
        return next(filter(self._has_free_slot, reached), next(iter(reached), None))

    def _has_free_slot(self, where: object) -> bool:
        slots = self._current.scenario.station_rules.get(str(where), (None,))[0]
        bound = (job for job in self._book.jobs.values() if job.destination == where)
        return slots is None or slots > sum(
            job.is_open and any(task.robot for task in job.tasks) for job in bound
        )

    def check_orders(self, map_is_final: bool, now: float) -> tuple[list[Job], bool]:
        """Returns the orders that have passed, and whether any was rejected.

        Only a new order is rejected for being out of reach. One that has been within reach waits.
        """
        book, reach, passed, has_rejected = self._book, self._reach, [], False
        if self._current.site:
            reach.follow_robots()
        for job, since in list(book.unchecked.items()):
            unknown = unknown_items(book, job)
            if unknown:
                if now - since < self._item_wait:
                    continue
                is_article = unknown[0] not in job.order.items
                fault = f"unknown {'article' if is_article else 'item'} {some(unknown)}"
            elif self._current.site is None:
                continue
            else:
                fault = "" if job.viable else reach.first_fault(job)
                if fault and not (map_is_final and reach.regions):
                    continue
                fault = fault or ("" if job.viable else self.fault_of(job.order))
            if fault:
                has_rejected |= not job.ended
                book.fail_check(job, fault)
            else:
                passed.append(job)
                book.pass_check(job)
        return passed, has_rejected
