"""The routes that ask the history. Their work is done beside the fleet's thread."""

import asyncio
import math
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from mampd_ros.fleet.history.reader import Ask, reading
from mampd_ros.fleet.history.report import orders_of, report_on
from mampd_ros.fleet.history.search import STATES, OrderQuery, find_orders
from mampd_ros.formats.messages.found_orders import FOUND_ORDER, orders_csv
from mampd_ros.formats.messages.shift_times import shift_between
from mampd_ros.formats.parsing.shapes import ANY_OBJECT, TEXT, list_of, nullable
from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.service.http.answers import Refusal, as_json
from mampd_ros.service.http.description import Description
from mampd_ros.service.http.overview import answer
from mampd_ros.service.hub import Hub
from mampd_ros.service.typed_names import cleaned

Result = TypeVar("Result")

LISTED, MOST_LISTED, MOST_IN_A_TABLE = 100, 1000, 100_000
AT_ONCE = 2  # questions of each kind. More would only take the fleet's processor time
PAGE = answer(
    "OrderPage",
    orders=list_of(FOUND_ORDER),
    next=nullable(TEXT).of(lambda page: page.next and str(page.next)).about("send it as `after`"),
)
REPORT = ANY_OBJECT.about("with the names of the report of `mampd simulate`")


def history_routes(hub: Hub, description: Description) -> APIRouter:
    router = APIRouter(prefix="/api")
    searches, reports = asyncio.Semaphore(AT_ONCE), asyncio.Semaphore(AT_ONCE)

    async def asked(question: Callable[[Ask], Result]) -> Result:
        def work() -> Result:
            with reading(hub.runtime.journal) as ask:
                return question(ask)

        return await run_in_threadpool(work)

    @router.get("/orders", **description.of_query(PAGE, 422, 503))
    async def orders(
        state: str = "",
        since: str = "",
        until: str = "",
        search: Annotated[str, Query(max_length=limits.ID_LENGTH)] = "",
        limit: Annotated[int, Query(ge=1, le=MOST_LISTED)] = LISTED,
        after: Annotated[str, Query(pattern="^[0-9]{0,15}$")] = "",
    ) -> Response:
        """Open and finished orders, the newest first. `search` matches the start of an id, item,
        station or robot. `state` may list several, and `open` and `late` too."""
        states = [Value(at, "query", "state").choice(STATES) for at in state.split(",") if at]
        shift, last = shift_between(since, until, "query"), int(after) if after else math.inf
        query = OrderQuery(states or STATES, *shift, cleaned(search), limit, last)
        async with searches:
            live = await asyncio.wrap_future(hub.call(lambda _: hub.fleet_api.open_orders()))
            return await asked(lambda ask: as_json(PAGE.write(find_orders(ask, query, live))))

    @router.get("/report", **description.of_query(REPORT, 422, 503))
    async def report(since: str = "", until: str = "") -> Response:
        """The figures of a shift; by default, of all that the history has."""
        shift = shift_between(since, until, "query")
        async with reports:
            now = await asyncio.wrap_future(hub.call(hub.fleet_api.clients_time))
            return await asked(lambda ask: as_json(report_on(ask, shift, now)))

    @router.get("/report.csv", include_in_schema=False)
    async def table(since: str = "", until: str = "") -> Response:
        shift = shift_between(since, until, "query")

        def text(ask: Ask) -> Any:
            count, found = orders_of(ask, shift)
            if count > MOST_IN_A_TABLE:
                raise Refusal(422, f"{count:,} orders are too many; choose a shorter time", "since")
            return orders_csv(found)

        async with reports:
            return Response(await asked(text), media_type="text/csv")

    return router
