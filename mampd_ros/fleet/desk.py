"""Requests and questions that are answered at once, between two steps of the runtime.

Call it only from the thread that steps the runtime. Whatever it accepts is in the journal.
"""

from itertools import islice

from mampd_ros.fleet.commands import Answer, Command
from mampd_ros.fleet.courses import Course, course_of
from mampd_ros.fleet.inputs import StockChange
from mampd_ros.fleet.journal import JournalError
from mampd_ros.fleet.orders import Job, Request, Status, Task
from mampd_ros.fleet.outputs import OrderView
from mampd_ros.fleet.receipts import Outcome, Receipt
from mampd_ros.fleet.runtime import Runtime


class Desk:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime

    def take_orders(self, requests: list[Request], now: float) -> list[Receipt]:
        return self.runtime.fleet.submit(requests, now)

    def take_commands(self, commands: list[Command], now: float) -> list[Receipt]:
        fleet = self.runtime.fleet
        receipts = [fleet.control.handle(command, fleet.journal_error, now) for command in commands]
        fleet.store(now)
        if not fleet.journal_error:
            return receipts
        return [
            Receipt(Outcome.UNAVAILABLE, Answer(receipt.answer.id, False, fleet.journal_error))
            if receipt.is_accepted
            else receipt
            for receipt in receipts
        ]

    def take_stock(self, change: StockChange, now: float) -> None:
        """Raises InputError past a limit, and JournalError if the change is not stored yet."""
        fleet = self.runtime.fleet
        fleet.move_stock(change, now)
        fleet.store(now)
        if fleet.journal_error:
            raise JournalError(fleet.journal_error)

    def status_of(self, order_id: str) -> Status | None:
        """Raises JournalError."""
        job = self.runtime.fleet.book.find(order_id)
        if job is None:
            return None
        is_unstored = bool(self.runtime.fleet.journal_error) and job.told is not None
        return job.told if is_unstored else job.status()

    def open_statuses(self) -> list[Status]:
        return [job.told for job in self.runtime.fleet.book.jobs.values() if job.told]

    def finished_after(self, mark: int, most: int) -> list[tuple[int, Status]]:
        """The orders that have ended since a `Journal.mark`, each after its own mark."""
        rows = self.runtime.journal.finished_after(mark, most)
        return [(own, Job.of_record(key, record).status()) for own, key, record in rows]

    def open_orders(self, most: int, now: float) -> list[OrderView]:
        """The oldest first."""
        fleet = self.runtime.fleet
        reasons = fleet.reasons(now)
        hindered = {
            at.job for at in fleet.scheduler.hindered if isinstance(at, Task) and at.is_open
        }
        return [
            OrderView(job.order, job.status(), reasons.stop_to_settle(job), job in hindered)
            for job in islice(fleet.book.jobs.values(), most)
        ]

    def stock_names(self, most: int) -> list[str]:
        return list(islice(self.runtime.fleet.book.stock.points, most))

    def course_of(self, name: str) -> Course | None:
        """None while a release waits for the journal."""
        fleet = self.runtime.fleet
        robot = fleet.by_name[name]
        is_unstored = bool(fleet.journal_error) or robot in fleet.changes.released
        return None if is_unstored and robot.itinerary else course_of(fleet, robot)
