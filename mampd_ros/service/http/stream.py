"""Statuses as server-sent events. Each client reads at its own pace, and costs no memory."""

import asyncio
import time
from collections.abc import AsyncIterator

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from mampd_ros.fleet.requests.orders import Status
from mampd_ros.formats.messages.statuses import status_json
from mampd_ros.service.events import Bookmark, StatusEvent
from mampd_ros.service.http.answers import Refusal, as_json
from mampd_ros.service.hub import Hub

POLL_SECONDS, QUIET_SECONDS = 0.05, 5.0
AT_ONCE = 500
MOST_STREAMS = 100


class EventStream(StreamingResponse):
    """It is among the open `streams` from before its first byte until its client is gone."""

    def __init__(self, texts: AsyncIterator[str], streams: set[object]) -> None:
        super().__init__(texts, 200, {"X-Accel-Buffering": "no"}, "text/event-stream")
        self._streams = streams

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(self._streams) >= MOST_STREAMS:
            refusal = Refusal(503, f"{MOST_STREAMS} clients follow the events already")
            return await as_json(refusal.body, refusal.status)(scope, receive, send)
        # From ASGI 2.4 on, Starlette waits for `send` to fail, which under uvicorn 0.32.0 it never
        # does. For an older version it listens for the client's leaving, which always works.
        older = {**scope, "asgi": {**scope.get("asgi", {}), "spec_version": "2.3"}}
        self._streams.add(self)
        try:
            await super().__call__(older, receive, send)
        finally:
            self._streams.remove(self)


async def stream(hub: Hub, position: Bookmark | None, follows: bool) -> AsyncIterator[str]:
    """From a position. Without one it begins with the open orders."""
    position = position or Bookmark(0, hub.events.head.mark)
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


async def _catch_up(hub: Hub, mark: int, head: Bookmark) -> AsyncIterator[list[StatusEvent]]:
    """The orders that have ended since a mark, and then all open ones."""
    while rows := await _finished_after(hub, mark):
        mark = rows[-1][0]
        yield [StatusEvent(Bookmark(0, own), status) for own, status in rows]
    statuses = await asyncio.wrap_future(hub.call(lambda _: hub.fleet_api.open_statuses()))
    events = [StatusEvent(Bookmark(0, mark), status) for status in statuses]
    events[-1:] = [StatusEvent(head, last.status) for last in events[-1:]]
    for first in range(0, len(events), AT_ONCE):
        yield events[first : first + AT_ONCE]


async def _finished_after(hub: Hub, mark: int) -> list[tuple[int, Status]]:
    return await asyncio.wrap_future(
        hub.call(lambda _: hub.fleet_api.finished_after(mark, AT_ONCE))
    )


def _text(events: list[StatusEvent]) -> str:
    return "".join(
        f"id: {position}\ndata: {status_json(status)}\n\n" for position, status in events
    )
