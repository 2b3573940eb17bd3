"""What an order leaves to the planner's choice, and what it binds it to. For the model timed."""

from collections.abc import Iterator
from typing import NamedTuple

from mampd_ros.model.grid import Place


class Stand(NamedTuple):
    place: Place
    yaw: float | None = None


class Source(NamedTuple):
    """One from which an item may be picked."""

    id: str
    stand: Stand
    seconds: float
    size: int = 1
    stock: int | None = None  # for all items of the problem together; None is endless
    kind: int = 0  # of robot, for which its stand and its seconds hold


class Target(NamedTuple):
    """One to which an order may go."""

    name: str | None  # of a station
    stand: Stand | None  # None is the depot of the robot that has the item
    seconds: float
    slots: int | None = None
    kind: int = 0


class Call(NamedTuple):
    """One of an order's legs."""

    do: str | None
    stand: Stand
    seconds: float


class Terms(NamedTuple):
    """Of one item. All but its `sources` are the same for all items of an order.

    In a mixed fleet, each kind that may do it has sources and targets of its own.

    An order of legs is one item. Its source is the first leg, with the most room that it ever
    takes. Its target is the last leg, with the name and the slots of the station of its last drop.
    """

    sources: tuple[Source, ...]
    targets: tuple[Target, ...]
    legs: tuple[Call, ...] = ()  # that are still to be done
    legs_done: int = 0
    robot: str | None = None
    not_before: float = 0.0  # seconds of the plan
    together: bool = False

    def stands(self) -> Iterator[Stand]:
        parts: list[Source | Target | Call] = [*self.sources, *self.targets, *self.legs]
        return (part.stand for part in parts if part.stand is not None)
