"""Orders wait here until their items are known, and there is a map to find them on."""

from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.work.jobs import WAITING, Job
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.model.errors import some


def unknown_items(book: OrderBook, job: Job) -> list[str]:
    waiting = (task for task in job.tasks if task.state == WAITING)
    return [task.item for task in waiting if book.point_of(task) is None]


def check_orders(
    book: OrderBook, reach: Reach | None, item_wait: float, map_is_final: bool, now: float
) -> tuple[list[Job], bool]:
    """Returns the orders that have passed, and whether any was rejected.

    Only a new order is rejected for being out of reach. One that has been within reach waits.
    """
    passed, has_rejected = [], False
    for job, since in list(book.unchecked.items()):
        unknown = unknown_items(book, job)
        if unknown:
            if now - since < item_wait:
                continue
            fault = f"unknown item {some(unknown)}"
        elif reach is None:
            continue
        else:
            fault = "" if job.viable else reach.first_fault(job)
            if fault and not (map_is_final and reach.regions):
                continue
        if fault:
            has_rejected |= not job.ended
            book.fail_check(job, fault)
        else:
            passed.append(job)
            book.pass_check(job)
    return passed, has_rejected
