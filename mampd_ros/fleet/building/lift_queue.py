"""In which order robots ride in one lift. Floors are the numbers of its cabins."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.model.building.fittings import Lift

EXCHANGE = 7.0  # seconds for one robot to leave the cabin, and the next to enter
# What these count for, in seconds of a later start:
EMPTY_RIDE = 0.5  # each second for which the cabin goes empty
WAITING = 0.05  # each for which a robot has waited
NO_WORK, URGENT, CHOSEN = 20.0, -10.0, -4.0  # a robot that only goes home; and so on


class Call(NamedTuple):
    robot: FleetRobot
    start: int
    end: int
    due: float  # when it can be at the cabin
    since: float  # when it first was about there; or infinite
    handicap: float  # seconds


class Turn(NamedTuple):
    call: Call
    arrival: float


def in_best_order(lift: Lift, calls: Iterable[Call], floor: int, free_at: float) -> Iterator[Turn]:
    """From when and where the cabin is free. A ride down follows a ride up where it can."""
    left = list(calls)

    def cost(call: Call) -> float:
        empty = lift.ride_time(floor, call.start)
        waited = max(free_at - call.since, 0.0)
        return (
            max(call.due, free_at + empty) + EMPTY_RIDE * empty - WAITING * waited + call.handicap
        )

    while left:
        call = min(left, key=cost)
        left.remove(call)
        turn = _turn_of(lift, call, floor, free_at)
        floor, free_at = call.end, turn.arrival
        yield turn


def in_order_of_arrival(
    lift: Lift, calls: Iterable[Call], floor: int, free_at: float
) -> Iterator[Turn]:
    """The usual rule, to compare against: a robot calls the lift once it is there."""
    for call in sorted((at for at in calls if at.since < float("inf")), key=lambda at: at.since):
        turn = _turn_of(lift, call, floor, free_at)
        floor, free_at = call.end, turn.arrival
        yield turn


def _turn_of(lift: Lift, call: Call, floor: int, free_at: float) -> Turn:
    start = max(call.due, free_at + lift.ride_time(floor, call.start) + EXCHANGE)
    return Turn(call, start + lift.ride_time(call.start, call.end))
