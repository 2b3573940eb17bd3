"""What clients ask of orders, and what they hear of them."""

from typing import NamedTuple

from mampd_ros.model.scenario import Order

QUEUED, PLANNED, DONE, CANCELLED, REJECTED = "queued", "planned", "done", "cancelled", "rejected"


class Status(NamedTuple):
    id: str | None
    state: str
    reason: str = ""
    robots: tuple[str, ...] = ()
    eta: float | None = None
    late: bool = False


class Cancel(NamedTuple):
    id: str


class Unreadable(NamedTuple):
    """A request that could not be understood."""

    id: str | None
    reason: str


Request = Order | Cancel | Unreadable
