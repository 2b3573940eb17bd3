"""Statuses as server-sent events. Each client reads at its own pace, and costs no memory."""

import asyncio
import time
from collections.abc import AsyncIterator

from mampd_ros.fleet.orders import Status
from mampd_ros.formats.messages import status_json
from mampd_ros.service.events import Event, Position
from mampd_ros.service.hub import Hub

POLL_SECONDS, QUIET_SECONDS = 0.05, 5.0
AT_ONCE = 500


async def stream(hub: Hub, position: Position | None, follows: bool) -> AsyncIterator[str]:
    """From a position. Without one it begins with the open orders."""
    position = position or Position(0, hub.events.head.mark)
    yield ": connected\n\n"
    spoke_at = time.monotonic()
    while not hub.is_closed:
        events = hub.events.after(position.number, AT_ONCE)
        if events is None:
            mark, position = position.mark, hub.events.head
            async for missed in _catch_up(hub, mark if mark <= position.mark else 0, position):
                yield _text(missed)
        elif events:
            position, spoke_at = events[-1].position, time.monotonic()
            yield _text(events)
        elif not follows:
            return
        elif time.monotonic() - spoke_at > QUIET_SECONDS:
            spoke_at = time.monotonic()
            yield ": still here\n\n"
        else:
            await asyncio.sleep(POLL_SECONDS)


async def _catch_up(hub: Hub, mark: int, head: Position) -> AsyncIterator[list[Event]]:
    """The orders that have ended since a mark, and then all open ones."""
    while rows := await _finished_after(hub, mark):
        mark = rows[-1][0]
        yield [Event(Position(0, own), status) for own, status in rows]
    statuses = await asyncio.wrap_future(hub.call(lambda _: hub.desk.open_statuses()))
    events = [Event(Position(0, mark), status) for status in statuses]
    events[-1:] = [Event(head, last.status) for last in events[-1:]]
    for first in range(0, len(events), AT_ONCE):
        yield events[first : first + AT_ONCE]


async def _finished_after(hub: Hub, mark: int) -> list[tuple[int, Status]]:
    return await asyncio.wrap_future(hub.call(lambda _: hub.desk.finished_after(mark, AT_ONCE)))


def _text(events: list[Event]) -> str:
    return "".join(
        f"id: {position}\ndata: {status_json(status)}\n\n" for position, status in events
    )
