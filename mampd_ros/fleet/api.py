"""Requests and questions that are answered at once, between two steps of the runtime.

Call it only from the thread that steps the runtime. Whatever it accepts is in the journal.
"""

from itertools import islice

from mampd_ros.fleet.gates.devices import Want
from mampd_ros.fleet.reports.courses import Course, course_of
from mampd_ros.fleet.reports.outputs import OrderView, StockView
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import Request, Status
from mampd_ros.fleet.requests.receipts import Receipt
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.fleet.work.jobs import Job


class FleetApi:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime

    def take_orders(self, requests: list[Request], now: float) -> list[Receipt]:
        return self.runtime.fleet.submit(requests, now)

    def take_commands(self, commands: list[Command], now: float) -> list[Receipt]:
        fleet = self.runtime.fleet
        return [fleet.commands.handle(command, now) for command in commands]

    def take_stock(self, change: StockChange, now: float) -> None:
        """Raises InputError or JournalError, and then changes nothing."""
        self.runtime.fleet.move_stock(change, now)

    def status_of(self, order_id: str) -> Status | None:
        """Raises JournalError."""
        book = self.runtime.fleet.book
        job = book.find(order_id)
        return None if job is None else book.stored_status(job)

    def open_statuses(self) -> list[Status]:
        return [job.told for job in self.runtime.fleet.book.jobs.values() if job.told]

    def finished_after(self, mark: int, most: int) -> list[tuple[int, Status]]:
        """The orders that have ended since a `Journal.mark`, each after its own mark."""
        rows = self.runtime.journal.finished_after(mark, most)
        return [
            (own, self.runtime.fleet.book.parse(key, record).status()) for own, key, record in rows
        ]

    def open_orders(self, most: int, now: float) -> list[OrderView]:
        """The oldest first."""
        fleet = self.runtime.fleet
        reasons = self.runtime.reasons(now)

        def is_hindered(job: Job) -> bool:
            found = (fleet.planner.hindrance_of(task) for task in job.tasks if task.is_open)
            return any(hindrance and not hindrance.is_usual for hindrance in found)

        return [
            OrderView(job.order, job.status(), reasons.stop_to_settle(job), is_hindered(job))
            for job in islice(fleet.book.jobs.values(), most)
        ]

    def stock_names(self, most: int) -> list[str]:
        return list(islice(self.runtime.fleet.book.stock.points, most))

    def stock_of(self, name: str | None, sku: str | None) -> list[StockView]:
        """The items with that name and that article. None is any."""
        stock = self.runtime.fleet.book.stock
        names = stock.points if sku is None else stock.items_of(sku)
        wanted = names if name is None else [name] if name in names else []
        sheet, points = self.runtime.current.scenario.sheet, stock.points
        return [
            StockView(own, sheet.fold(points[own]), stock.goods_at(own), sheet.name_at(points[own]))
            for own in wanted
        ]

    def wants(self) -> list[Want]:
        return self.runtime.fleet.building.devices.wants

    def course_of(self, name: str) -> Course | None:
        """None while a release waits for the journal."""
        fleet = self.runtime.fleet
        robot = fleet.by_name[name]
        is_unstored = bool(fleet.journal.error) or fleet.outbox.is_unsent(robot)
        return None if is_unstored and robot.itinerary else course_of(fleet, robot)
