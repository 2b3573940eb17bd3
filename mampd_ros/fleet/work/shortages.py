"""Which planned picks the stock, or a robot's room, does not allow any more."""

from collections import Counter
from collections.abc import Iterable

from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stock import Stock
from mampd_ros.fleet.work.stops import Stop


def picks_without_stock(stock: Stock, stops: Iterable[Stop]) -> set[Stop]:
    """The earlier stops are served first."""
    seen, lacking = Counter[str](), set()
    for stop in (stop for stop in stops if stop.is_first and not stop.task.job.order.legs):
        task, goods = stop.task, stock.goods_at(stop.task.item)
        seen[task.item] += 1
        is_short = goods.quantity is not None and seen[task.item] > goods.quantity
        if not task.is_pinned and (is_short or task.article not in (None, goods.sku)):
            lacking.add(stop)
    return lacking


def picks_without_room(book: OrderBook, stops: Iterable[Stop], room: int) -> list[Stop]:
    """Among one robot's stops, before which it has that `room` left."""
    too_many = list[Stop]()
    for stop in stops:
        size = book.size_of(stop.task, stop.source)
        if stop.is_first and size and size > room:
            too_many.append(stop)
        elif not any(pick.task is stop.task for pick in too_many):
            room -= (stop.is_first - stop.is_last) * size
    return too_many
