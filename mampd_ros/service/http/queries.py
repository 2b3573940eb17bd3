"""The routes that only read."""

import asyncio
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from mampd_ros.fleet.reports.outputs import StockList
from mampd_ros.formats.messages.devices import DEVICE_REQUESTS
from mampd_ros.formats.messages.found_orders import FOUND_ORDER
from mampd_ros.formats.parsing.shapes import TEXT
from mampd_ros.formats.parsing.values import shown
from mampd_ros.model import limits
from mampd_ros.model.scenario import PLAIN_GOODS
from mampd_ros.service.events import Bookmark
from mampd_ros.service.http import metrics
from mampd_ros.service.http.answers import Refusal, as_json
from mampd_ros.service.http.description import Description
from mampd_ros.service.http.guard import MAY_ACT
from mampd_ros.service.http.overview import (
    CONVERSATION,
    SITE,
    STATE,
    STOCK,
    site_data,
    state_data,
    stock_data,
)
from mampd_ros.service.http.stream import EventStream, stream
from mampd_ros.service.hub import Hub, Overview
from mampd_ros.service.typed_names import (
    cleaned,
    goods_in,
    place_in,
    require_within_reach,
    starting_with,
)

LISTED_ORDERS, MOST_LISTED_ORDERS = 2_000, 10_000


def reading_routes(hub: Hub, description: Description) -> APIRouter:
    router, streams = APIRouter(), set[object]()

    async def overview(most_orders: int) -> Overview:
        return await asyncio.wrap_future(hub.call(lambda now: hub.overview(most_orders, now)))

    async def stock_list() -> StockList:
        return await asyncio.wrap_future(hub.call(lambda _: hub.fleet_api.stock()))

    @router.get("/api/orders/{id:path}", **description.of_query(FOUND_ORDER, 404, 422, 503))
    async def order_status(id: str) -> Response:
        """Of an open order, or of one that has ended."""
        name = cleaned(id)
        found = await asyncio.wrap_future(hub.call(lambda _: hub.fleet_api.find(name)))
        if found is None:
            raise Refusal(404, f"there is no order {shown(name)}", "id")
        return as_json(FOUND_ORDER.write(found))

    @router.get("/api/state", **description.of_query(STATE, 422))
    async def state(
        request: Request,
        orders: Annotated[int, Query(ge=0, le=MOST_LISTED_ORDERS)] = LISTED_ORDERS,
    ) -> Response:
        """Problems, robots, the plan's figures, and so many of the oldest open `orders`."""
        may_act = request.scope.get(MAY_ACT, False)
        return as_json(state_data(await overview(orders), orders, hub, may_act))

    @router.get("/api/site", **description.of_query(SITE, 404))
    async def site() -> Response:
        """What the operator's page draws. It changes with the state's `site_revision`."""
        found = (await overview(0)).fleet.site
        if found is None:
            raise Refusal(404, "there is no map yet")
        return as_json(await run_in_threadpool(site_data, found, await stock_list()))

    @router.get("/api/items", **description.of_query(STOCK, 422))
    async def stock(
        id: str | None = None,
        sku: str | None = None,
        search: str = "",
        limit: Annotated[int, Query(ge=1)] = limits.STOCK_ITEMS,
    ) -> Response:
        """Where stock lies, and how much is left: of one `id`, of one `sku`, of those whose id or
        sku begins with `search`, or all of it."""
        listed, (name, article) = await stock_list(), (text and cleaned(text) for text in (id, sku))
        names = (
            own
            for own in starting_with(search, listed)
            if name in (None, own) and article in (None, listed.goods.get(own, PLAIN_GOODS).sku)
        )
        return as_json(await run_in_threadpool(stock_data, listed, islice(names, limit)))

    @router.get("/api/typed/{what}", include_in_schema=False)
    async def typed(what: Literal["goods", "place", "goal"], text: str) -> Response:
        """For the page's forms. A `goal` is that of the command goto."""
        listed = await stock_list()
        if what == "goods":
            return as_json(await run_in_threadpool(goods_in, text, listed))
        others = {*listed.scenario.chargers, *listed.points} if what == "goal" else ()
        place = await run_in_threadpool(place_in, text, listed.scenario, others)
        if site := hub.runtime.current.site:
            await run_in_threadpool(require_within_reach, place, site)
        return as_json(place)

    @router.get("/api/devices", **description.of_query(DEVICE_REQUESTS))
    async def device_requests() -> Response:
        """What we want of doors, lifts and stations' devices. Ask at least once a second."""
        wants = await asyncio.wrap_future(hub.call(lambda _: hub.fleet_api.wants()))
        return as_json(DEVICE_REQUESTS.write(wants))

    @router.get("/api/vehicles/{robot}", **description.of_query(CONVERSATION, 404))
    async def conversation(robot: str) -> Response:
        """What was last said to a VDA 5050 vehicle and by it, and its refusals."""
        ask = hub.conversation_of or (lambda _: None)
        found = await asyncio.wrap_future(hub.call(lambda _: ask(robot)))
        if not found:
            raise Refusal(404, f"there is no vehicle {shown(robot)}", "robot")
        return as_json(found)

    as_events = description.of_query(TEXT, 422, 503, media_type="text/event-stream")

    @router.get("/api/events", response_class=Response, **as_events)
    async def events(
        last_event_id: Annotated[str, Header(pattern="^[0-9]{0,28}$")] = "", follow: bool = True
    ) -> Response:
        """The statuses of orders as they change. Without `follow`, it ends with the latest."""
        position = Bookmark.parse(last_event_id) if last_event_id else None
        return EventStream(stream(hub, position, follow), streams)

    @router.get(
        "/metrics", response_class=Response, **description.of_query(TEXT, media_type="text/plain")
    )
    async def prometheus() -> Response:
        return Response(metrics.metrics_text(await overview(0)), media_type=metrics.CONTENT_TYPE)

    return router
