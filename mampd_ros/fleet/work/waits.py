"""What an order may have to wait for, whatever the robots do: its time, and its stock."""

from collections import Counter
from datetime import datetime, timezone

from mampd_ros.fleet.work.jobs import FIRST_DATE, WAITING, Job
from mampd_ros.fleet.work.order_book import OrderBook

FOR_STOCK = "waiting for stock"


def wait_for_time(book: OrderBook, job: Job) -> str:
    time = job.order.not_before
    if time is None or not book.is_early(job):
        return ""
    if time < FIRST_DATE:
        return f"waiting for its time, {time:g} s"
    return f"waiting for its time, {datetime.fromtimestamp(time, timezone.utc):%Y-%m-%dT%H:%M:%SZ}"


def wait_for_stock(book: OrderBook, job: Job) -> str:
    """If there is too little even with no other order."""
    stock, order = book.stock, job.order
    if not (order.lines or (stock.goods and order.stock_items)):
        return ""
    wanted = Counter(
        (task.article, order.units[task.index]) for task in job.tasks if task.state == WAITING
    )
    for (article, name), count in wanted.items():
        supply = stock.supply([name] if article is None else stock.items_of(article))
        if supply < count:
            return f"{FOR_STOCK}: it needs {count} of {name}, and there are {supply}"
    return ""
