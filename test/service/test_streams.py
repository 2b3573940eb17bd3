"""The count of clients that follow the events, under a server that tells of a lost client only
when it is asked, as uvicorn 0.32.0 does."""

import asyncio

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
from runs import Run

from mampd_ros.service.http.app import new_app
from mampd_ros.service.hub import Hub

SCOPE = {
    "type": "http",
    "asgi": {"version": "3.0", "spec_version": "2.4"},
    "method": "GET",
    "path": "/api/events",
    "query_string": b"",
    "headers": [(b"host", b"localhost")],
}


class Follower:
    def __init__(self, app):
        self.status, self.leaves = asyncio.Future(), asyncio.Event()
        self.task = asyncio.create_task(app(dict(SCOPE), self.receive, self.send))

    async def receive(self):
        await self.leaves.wait()
        return {"type": "http.disconnect"}

    async def send(self, message):
        await asyncio.sleep(0)
        if "status" in message:
            self.status.set_result(message["status"])


def test_the_count_stays_true_when_many_come_at_once_and_when_they_go():
    hub = Hub(Run("A.1").runtime, lambda: hub.serve(0.0))
    app = new_app(hub)

    async def crowd():
        followers = [Follower(app) for _ in range(101)]
        statuses = await asyncio.gather(*(follower.status for follower in followers))
        for follower in followers:
            follower.leaves.set()
        _, left = await asyncio.wait([follower.task for follower in followers], timeout=10)
        return statuses.count(200), statuses.count(503), len(left)

    async def crowds():
        return [await crowd(), await crowd()]

    assert asyncio.run(crowds()) == [(100, 1, 0)] * 2
