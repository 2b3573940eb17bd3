"""An order's record in the journal. What an earlier format lacks stands under keys of its own."""

import hashlib
import json
import logging
import sqlite3
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mampd_ros.fleet.common.history_tables import (
    COMMAND,
    LATE,
    MIGRATED,
    OPEN,
    OrderEntry,
    drop_note,
    fact_note,
    index_order,
    request_note,
)
from mampd_ros.fleet.common.journal import DAMAGE, Record, Write
from mampd_ros.fleet.requests.commands import where_of
from mampd_ros.fleet.requests.orders import DONE, Status
from mampd_ros.fleet.work.jobs import DELIVERED, LOST, ON_BOARD, VOID, WAITING, Job, Task, Times
from mampd_ros.model.order import DROP, Leg, Line, Order
from mampd_ros.model.vehicle import stored_parameters

TASK_KEYS = {"source": str, "recalled_from": str, "size": int, "legs_done": int}
UNSET = {"source": None, "recalled_from": None, "size": 1, "legs_done": 0}
log = logging.getLogger("mampd_ros")


def write_of(job: Job) -> Write:
    order, tasks = job.order, job.tasks
    record = _order_record(order) | {
        "created": job.created,
        "ended": job.ended,
        "viable": job.viable,
        "reason": job.reason if job.ended else "",
        "tasks": [_task_record(task) for task in tasks],
        "refetches": {task.index: task.refetches for task in tasks if task.refetches},
        "removed": sorted(job.removed),
        "late": job.is_late,
        "times": job.times,
        "lost": [task.index for task in tasks if task.state == LOST],
    }
    more = {key: own for key in TASK_KEYS if (own := _column(job, key))}
    newer = {"progress": more, "chosen": job.station, "sent": job.sent and _order_record(job.sent)}
    record |= {key: value for key, value in newer.items() if value}
    return Write(record, job.is_open, entry=entry_of(job))


def entry_of(job: Job) -> OrderEntry:
    """Releases 1.0 and 1.1 did not store when an order ended. Then it counts as of its creation."""
    (created, _, finished), due = job.times, job.order.due
    if job.is_open:
        return OrderEntry(OPEN, created, due, None, None, ())
    status = job.status()
    is_done = status.state == DONE
    is_late = job.is_late if finished is None else due is not None and finished > due
    latency = finished - created if is_done and finished is not None else None
    state, ended = LATE if is_done and is_late else status.state, finished or created
    return OrderEntry(state, created, due, ended, latency, names_of(job.order, status))


def names_of(order: Order, status: Status) -> set[str]:
    """By which a search finds it."""
    items = (item.item for item in status.items)
    return {order.id, *order.units, *items, *order.stations, *status.robots}


def index_old_orders(database: sqlite3.Connection, now: float) -> None:
    """Fills the history of a journal that had none."""
    database.execute(*fact_note(MIGRATED, now))
    oldest_first = "CASE WHEN json_valid(record) THEN json_extract(record, '$.created') END, rowid"
    for key, text in database.execute(f"SELECT id, record FROM orders ORDER BY {oldest_first}"):
        try:
            job = job_of(key, json.loads(text))
            entry = entry_of(job)
        except DAMAGE as error:
            log.warning("the history lacks the order %s, as its record is damaged: %r", key, error)
            continue
        index_order(database, key, entry)
        if drops := sum(map(_drops_of, job.tasks)):
            database.execute(*drop_note(entry.ended or entry.created, drops))
    for key, text in database.execute("SELECT id, record FROM commands WHERE open = 0"):
        with suppress(*DAMAGE):
            record = json.loads(text)
            time, remark = float(record["time"]), str(record["reason"])
            database.execute(*request_note(time, COMMAND, key, True, remark, record["command"]))


def _drops_of(task: Task) -> int:
    legs = task.job.order.legs
    done = sum(leg.do == DROP for leg in legs[: task.legs_done])
    return done if legs else task.state == DELIVERED


def digest_of(order: Order) -> str:
    """Equal for equal orders, also if one has been through the journal."""
    stored = _order_of(order.id, json.loads(json.dumps(_order_record(order))))
    return hashlib.sha256(json.dumps(_order_record(stored)).encode()).hexdigest()[:12]


def bare_record(job: Job) -> Record:
    """All that stays of a finished order for ever: enough to answer if it is sent again."""
    digests = job.digests or [digest_of(order) for order in (job.order, job.sent) if order]
    return {"ended": job.ended, "times": job.times, "digests": digests}


def _column(job: Job, key: str) -> dict[int, Any]:
    unset = UNSET[key]
    return {task.index: own for task in job.tasks if (own := getattr(task, key)) != unset}


def _task_record(task: Task) -> list:
    robot = None if task.state == WAITING else task.robot
    return [VOID if task.state == LOST else task.state, robot, task.failures]


def _order_record(order: Order) -> Record:
    terms = {key: getattr(order, key) for key in order.timed_keys}
    terms |= {} if order.meta is None else {"meta": order.meta}
    return {
        "items": order.items,
        "station": order.station,
        "priority": order.priority,
        "point": order.point,
        "from": order.origin,
        "to": order.to,
        "due": order.due,
        "action_parameters": order.action_parameters,
    } | ({"terms": terms} if terms else {})


def _order_of(key: str, record: Record) -> Order:
    due, station, terms = record.get("due"), record["station"], record.get("terms", {})
    not_before, robot, meta = (terms.get(name) for name in ("not_before", "robot", "meta"))
    return Order(
        key,
        tuple(map(str, record["items"])),
        station and str(station),
        int(record["priority"]),
        where_of(record.get("point")),
        origin=where_of(record.get("from")),
        to=where_of(record.get("to")),
        due=None if due is None else float(due),
        action_parameters=stored_parameters(record.get("action_parameters", [])),
        lines=tuple(Line(str(sku), int(quantity)) for sku, quantity in terms.get("lines", ())),
        legs=tuple(Leg(where_of(at), do, seconds) for at, do, seconds in terms.get("legs", ())),
        to_any=tuple(map(str, terms.get("to_any", ()))),
        together=bool(terms.get("together")),
        size=int(terms.get("size", 1)),
        robot=robot and str(robot),
        not_before=None if not_before is None else float(not_before),
        meta=meta and str(meta),
        kind=terms.get("kind") and str(terms["kind"]),
    )


def job_of(key: str, record: Record) -> Job:
    """It raises one of Python's own errors if the record is damaged."""
    if "digests" in record:
        times, digests = Times(*record["times"]), tuple(record["digests"])
        return Job(Order(key, ()), times.created, (), times, record["ended"], digests=digests)
    order, created, tasks = _order_of(key, record), float(record["created"]), list[Task]()
    job = Job(
        order,
        created,
        tasks,
        Times(*record.get("times", [created])),
        record["ended"],
        str(record["reason"]),
        record["viable"],
        frozenset(record.get("removed", ())),
        is_late=record.get("late", False),
        station=record.get("chosen"),
        sent=_order_of(key, record["sent"]) if "sent" in record else None,
    )
    refetches = {int(index): int(count) for index, count in record.get("refetches", {}).items()}
    lost, progress = set(record.get("lost", ())), record.get("progress", {})
    for index, (_, stored) in enumerate(zip(order.units, record["tasks"], strict=True)):
        state, robot, failures = stored
        if state not in (WAITING, ON_BOARD, DELIVERED, VOID):
            raise ValueError(f"an item's state is {state!r}")
        own = LOST if index in lost else state, robot and str(robot), int(failures)
        task = Task(job, index, *own, refetches.get(index, 0))
        more = {n: TASK_KEYS[n](at[str(index)]) for n, at in progress.items() if str(index) in at}
        tasks.append(replace(task, **more) if more else task)
        if not 0 <= tasks[-1].legs_done <= len(order.legs):
            raise ValueError("it has done more legs than it has")
    return job
