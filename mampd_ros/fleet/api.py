"""Requests and questions that are answered at once, between two steps of the runtime.

Call it only from the thread that steps the runtime. Whatever it accepts is in the journal.
"""

from concurrent.futures import Future
from itertools import islice

from mampd_ros.fleet.gates.devices import Want
from mampd_ros.fleet.reports.courses import Course, course_of
from mampd_ros.fleet.reports.outputs import Found, HeldUp, StockList
from mampd_ros.fleet.requests.commands import Answer, Command
from mampd_ros.fleet.requests.inputs import StockChange
from mampd_ros.fleet.requests.orders import Request, Status, Unreadable
from mampd_ros.fleet.requests.receipts import Receipt
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.fleet.work.waits import FOR_STOCK


class FleetApi:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime

    def take_orders(self, requests: list[Request], now: float) -> list[Receipt]:
        return self.runtime.fleet.submit(requests, now)

    def take_commands(self, commands: list[Command], now: float) -> "list[Future[Receipt]]":
        return [self.runtime.take_command(command, now) for command in commands]

    def note_unreadable(self, command: Unreadable, now: float) -> None:
        """For the history."""
        self.runtime.fleet.commands.note(command, Answer(command.id, False, command.reason), now)

    def take_stock(self, change: StockChange, now: float) -> None:
        """Raises InputError or JournalError, and then changes nothing."""
        self.runtime.fleet.move_stock(change, now)

    def find(self, order_id: str) -> Found | None:
        """Raises JournalError."""
        book = self.runtime.fleet.book
        job = book.find(order_id)
        return None if job is None else Found(job.order, book.stored_status(job))

    def open_statuses(self) -> list[Status]:
        return [job.told for job in self.runtime.fleet.book.jobs.values() if job.told]

    def finished_after(self, mark: int, most: int) -> list[tuple[int, Status]]:
        """The orders that have ended since a `Journal.mark`, each after its own mark."""
        rows = self.runtime.journal.finished_after(mark, most)
        return [
            (own, self.runtime.fleet.book.parse(key, record).status()) for own, key, record in rows
        ]

    def open_orders(self) -> list[Found]:
        """The oldest first."""
        jobs = self.runtime.fleet.book.jobs.values()
        return [Found(job.order, job.told or job.status()) for job in jobs]

    def oldest_orders(self, most: int) -> list[Found]:
        return [
            Found(job.order, job.status())
            for job in islice(self.runtime.fleet.book.jobs.values(), most)
        ]

    def held_up_orders(self, now: float) -> list[HeldUp]:
        """Those that may need an operator, wherever they are in the queue."""
        fleet, reasons = self.runtime.fleet, self.runtime.reasons(now)
        found = []
        for job in fleet.book.jobs.values():
            tasks = [
                at
                for at in job.tasks
                if at.is_open and (at.robot or at.is_hindered or at.lacks_charge or at.not_before)
            ]
            hindrances = filter(None, map(fleet.planner.hindrance_of, tasks))
            unusual = [hindrance for hindrance in hindrances if not hindrance.is_usual]
            stop = reasons.stop_to_settle(job) if tasks else None
            if stop or unusual or job.reason.startswith(FOR_STOCK):
                barriers = unusual[0].barriers if unusual else ()
                is_of_floor = all(isinstance(barrier, str) for barrier in barriers)
                in_the_way = tuple(map(str, barriers)) if is_of_floor else ()
                found.append(HeldUp(job.order.id, job.reason, stop, in_the_way))
        return found

    def stock(self) -> StockList:
        stock = self.runtime.fleet.book.stock
        return StockList(dict(stock.points), dict(stock.goods), self.runtime.current.scenario)

    def clients_time(self, now: float) -> float:
        return now + self.runtime.fleet.book.clock_offset

    def items_per_hour(self, seconds: float, now: float) -> float:
        """Over the last so many, also across a restart. Raises JournalError."""
        time = self.clients_time(now)
        query = "SELECT total(items) FROM drops WHERE time > ? AND time <= ?"
        [(items,)] = self.runtime.journal.ask(query, time - seconds, time)
        return 3600 * items / min(max(time - self.runtime.chronicle.first_time, 60.0), seconds)

    def wants(self) -> list[Want]:
        return self.runtime.fleet.building.devices.wants

    def course_of(self, name: str) -> Course | None:
        """None while a release waits for the journal."""
        fleet = self.runtime.fleet
        robot = fleet.by_name[name]
        is_unstored = bool(fleet.journal.error) or fleet.outbox.is_unsent(robot)
        return None if is_unstored and robot.itinerary else course_of(fleet, robot)
