"""An order's record in the journal. What an earlier format lacks stands under keys of its own."""

from dataclasses import replace
from typing import Any

from mampd_ros.fleet.common.journal import Record, Write
from mampd_ros.fleet.requests.commands import where_of
from mampd_ros.fleet.work.jobs import DELIVERED, LOST, ON_BOARD, VOID, WAITING, Job, Task, Times
from mampd_ros.model.order import Leg, Line, Order
from mampd_ros.model.vehicle import stored_parameters

TASK_KEYS = {"source": str, "recalled_from": str, "size": int, "legs_done": int}
UNSET = {"source": None, "recalled_from": None, "size": 1, "legs_done": 0}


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
    is_second = order.is_transport or order.due is not None or bool(order.action_parameters)
    version = 3 if "terms" in record or job.sent or more else 2 if is_second else 1
    return Write(record, job.is_open, version)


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
