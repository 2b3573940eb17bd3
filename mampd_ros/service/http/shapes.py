"""The JSON of our answers. The OpenAPI description is made from these."""

from typing import Any, Literal

from typing_extensions import NotRequired, TypedDict

from mampd_ros.model.geometry import Point


class OrderStatus(TypedDict):
    id: str | None
    state: Literal["queued", "planned", "done", "cancelled", "rejected"]
    reason: str
    robots: list[str]
    eta: float | None
    late: NotRequired[bool]


class CommandStatus(TypedDict):
    id: str | None
    ok: bool
    reason: str


class Stored(TypedDict):
    ok: bool


class Failure(TypedDict):
    """For a list, `results` says what became of each entry, unless none was carried out."""

    error: str
    field: str | None
    results: NotRequired[list[OrderStatus | CommandStatus]]


class OpenOrder(OrderStatus):
    due: float | None
    priority: int
    summary: str


class Robot(TypedDict):
    name: str
    state: str
    reason: str
    in_trouble: bool
    paused: bool
    x: float
    y: float
    yaw: float
    load: int
    capacity: int
    charge: float | None
    charger: str | None
    held: list[list[Point]]


class Closure(TypedDict):
    name: str
    outline: list[Point]


class Remedy(TypedDict):
    """Give the command an `id`, and post it."""

    label: str
    command: dict[str, Any]


class Problem(TypedDict):
    level: str
    subject: str
    reason: str
    remedies: list[Remedy]


class State(TypedDict):
    time: float
    paused: bool
    simulated: bool
    site_revision: int
    problems: list[Problem]
    robots: list[Robot]
    closures: list[Closure]
    orders: list[OpenOrder]
    orders_open: int
    finished: list[OrderStatus]
    items_delivered: int
    items_per_hour: float
    plan: dict[str, Any] | None


class Site(TypedDict):
    floor: dict[str, Any]
    bounds: list[Point]
    robot_radius: float
    stations: dict[str, Point]
    chargers: dict[str, Point]
    lanes: list[list[Point]]
    items: list[str]
