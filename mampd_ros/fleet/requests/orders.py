"""What clients ask of orders, and what they hear of them."""

from typing import Any, NamedTuple

from mampd_ros.model.order import Order

QUEUED, PLANNED, DONE, CANCELLED, REJECTED = "queued", "planned", "done", "cancelled", "rejected"


class ItemStatus(NamedTuple):
    item: str
    state: str
    robot: str | None


class Status(NamedTuple):
    id: str | None
    state: str
    reason: str = ""
    robots: tuple[str, ...] = ()
    eta: float | None = None
    late: bool = False
    created: float | None = None
    started: float | None = None
    finished: float | None = None
    station: str | None = None
    meta: str | None = None  # JSON
    items: tuple[ItemStatus, ...] = ()
    warning: str = ""


class Cancel(NamedTuple):
    id: str


class Amend(NamedTuple):
    id: str
    changes: dict[str, Any]  # by the fields of `Order`


class Unreadable(NamedTuple):
    """A request that could not be understood."""

    id: str | None
    reason: str


Request = Order | Cancel | Amend | Unreadable
