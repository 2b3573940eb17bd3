"""An order, as a client sends it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.geometry import Point
from mampd_ros.model.vehicle import Parameters

PICK, DROP, WAIT = "pick", "drop", "wait"

Where = str | Point | OnLevel  # a station's name, or any point


class Date(float):
    """Seconds since 1970 that were written as a date, and so mean the same on any clock."""


class Line(NamedTuple):
    sku: str
    quantity: int = 1


class Leg(NamedTuple):
    at: Where
    do: str | None = None  # None only passes by
    seconds: float | None = None

    @property
    def load_change(self) -> int:
        return (self.do == PICK) - (self.do == DROP)


@dataclass(frozen=True)
class Order:
    id: str
    items: tuple[str, ...]
    station: str | None = None
    priority: int = 0
    point: Point | OnLevel | None = None  # where its one item is, if that is not in stock
    at: float = field(default=0.0, compare=False)  # when a simulation sends it
    origin: Where | None = None  # of a transport, whose one item has the order's id
    to: Point | OnLevel | None = None  # where it goes, if that is no station
    due: float | None = None  # seconds
    action_parameters: Parameters = ()
    lines: tuple[Line, ...] = ()
    legs: tuple[Leg, ...] = ()  # its one item has the order's id then, too
    to_any: tuple[str, ...] = ()
    together: bool = False
    size: int = 1  # of a transport's load, or of each that its legs pick
    robot: str | None = None
    not_before: float | None = None
    meta: str | None = None  # JSON
    kind: str | None = None

    @cached_property
    def units(self) -> tuple[str, ...]:
        """What is to be moved, piece by piece: its items, and then its lines' articles."""
        return *self.items, *(sku for sku, quantity in self.lines for _ in range(quantity))

    def article_of(self, unit: int) -> str | None:
        return self.units[unit] if unit >= len(self.items) else None

    @property
    def destination(self) -> Where | None:
        """None is the depot of whichever robot fetches it, unless there is a choice."""
        drops = [leg.at for leg in self.legs if leg.do == DROP] if self.legs else None
        return drops[-1] if drops else self.to if self.station is None else self.station

    @property
    def destinations(self) -> tuple[Where | None, ...]:
        return self.to_any or (self.destination,)

    @property
    def places(self) -> list[Where]:
        """All that it gives."""
        ends = self.point, self.origin, self.station, self.to, *self.to_any
        return [*filter(None, ends), *(leg.at for leg in self.legs)]

    @property
    def stations(self) -> list[str]:
        return [place for place in self.places if isinstance(place, str)]

    @property
    def stock_items(self) -> tuple[str, ...]:
        return self.items if self.origin is None and not self.legs else ()

    @property
    def is_transport(self) -> bool:
        return self.origin is not None or self.to is not None

    @cached_property
    def loads_after(self) -> tuple[int, ...]:
        """How many loads are on board after none of its legs, after one, and so on."""
        return tuple(accumulate((leg.load_change for leg in self.legs), initial=0))

    @cached_property
    def timed_keys(self) -> tuple[str, ...]:
        """Those of its keys that only the model timed can plan."""
        keys = ("lines", "legs", "to_any", "together", "size", "robot", "kind", "not_before")
        return tuple(key for key in keys if getattr(self, key) != getattr(Order, key))

    def counted_from(self, zero: float) -> "Order":
        """For a clock that began at that date."""
        times = {key: getattr(self, key) for key in ("at", "due", "not_before")}
        dates = {key: time - zero for key, time in times.items() if isinstance(time, Date)}
        return replace(self, **dates) if dates else self  # type: ignore[arg-type]
