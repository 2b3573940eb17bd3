"""The routes that change something. Each is answered only once the journal has it."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.orders import Request as OrderRequest
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.formats import messages
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import Order, Scenario
from mampd_ros.service.http import shapes
from mampd_ros.service.http.answers import Refusal, as_json, text_of
from mampd_ros.service.hub import Hub

Content = TypeVar("Content")

SOURCE = "body"
LARGE_BODY = 16_000  # characters; a longer one is read on another thread
STATUS_OF = {
    Outcome.INVALID: 422,
    Outcome.UNKNOWN: 404,
    Outcome.CONFLICT: 409,
    Outcome.UNAVAILABLE: 503,
}
FAILURES = {
    400: "The body is not JSON",
    404: "There is no such order",
    409: "The id was used for something else, or the fleet's state does not allow it",
    413: "The body is too large",
    415: "The content type is not application/json",
    422: "A key is wrong, and `field` names it",
    503: "The journal cannot be written, or the queue is full. Try again",
}


def _described(message: str, answer: Any) -> dict[str, Any]:
    """`message` names a definition of the topics' schema."""
    content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{message}"}}}
    failures = {code: {"model": shapes.Failure, "description": t} for code, t in FAILURES.items()}
    return {
        "openapi_extra": {"requestBody": {"required": True, "content": content}},
        "responses": {200: {"model": answer, "description": "It is stored"}, **failures},
    }


async def _read(request: Request, reader: Callable[[Value], Content]) -> tuple[Content, bool]:
    """Also returns whether the body is a list."""
    text = await text_of(request)

    def read() -> tuple[Content, bool]:
        try:
            body = parse_json(text, SOURCE)
        except InputError as error:
            raise Refusal(400, str(error)) from None
        return reader(body), isinstance(body.data, list)

    return await run_in_threadpool(read) if len(text) > LARGE_BODY else read()


def _answer(receipts: Sequence[Receipt], is_list: bool) -> Response:
    results = [messages.status_data(receipt.answer) for receipt in receipts]
    for index, (outcome, answer, field) in enumerate(receipts):
        if outcome in STATUS_OF and is_list:
            field = f"[{index}].{field}".rstrip(".")
            raise Refusal(STATUS_OF[outcome], answer.reason, field, results=results)
        if outcome in STATUS_OF:
            raise Refusal(STATUS_OF[outcome], answer.reason, field, **results[0])
    return as_json(results if is_list else results[0])


def _order_in(entry: Value, scenario: Scenario) -> OrderRequest:
    request = messages.request_of(entry)
    if isinstance(request, Order) and not set(request.stations) <= scenario.stations.keys():
        for value in entry.fields("", "station from to", others=True).values():
            is_place = value.path.rpartition(".")[2] in ("station", "from", "to")
            if (
                is_place
                and not isinstance(value.data, list)
                and value.id() not in scenario.stations
            ):
                value.fail(f"unknown station {shown(value.id())}")
    return request


def _command_in(entry: Value, hub: Hub) -> Command:
    command = messages.command_of(entry)
    try:
        if command.new_robot is not None:
            hub.check_robot(command.new_robot)
    except InputError as error:
        entry.fail(str(error), "robot")
    return command


def changing_routes(hub: Hub) -> APIRouter:
    router, current = APIRouter(prefix="/api"), hub.runtime.current

    @router.post("/orders", **_described("orders", shapes.OrderStatus | list[shapes.OrderStatus]))
    async def place_orders(request: Request) -> Response:
        """An order or a cancellation, or a list of them. Sending one again is harmless."""

        def read(body: Value) -> list[OrderRequest]:
            entries = messages.one_or_many(body, limits.QUEUED_ORDERS)
            return [_order_in(entry, current.scenario) for entry in entries]

        requests, is_list = await _read(request, read)
        return _answer(await asyncio.wrap_future(hub.submit(requests)), is_list)

    answers = shapes.CommandStatus | list[shapes.CommandStatus]

    @router.post("/commands", **_described("commands", answers))
    async def send_commands(request: Request) -> Response:
        """An operator's command, or a list of them. Sending one again is harmless."""

        def read(body: Value) -> list[Command]:
            entries = messages.one_or_many(body, limits.COMMANDS_PER_MESSAGE)
            return [_command_in(entry, hub) for entry in entries]

        commands, is_list = await _read(request, read)
        done = hub.call(lambda now: hub.desk.take_commands(commands, now), changes=True)
        return _answer(await asyncio.wrap_future(done), is_list)

    @router.post("/items", **_described("items", shapes.Stored))
    async def change_items(request: Request) -> Response:
        """Add, move or remove stock locations."""
        change, _ = await _read(request, messages.stock_change_of)
        await asyncio.wrap_future(hub.call(lambda now: hub.desk.take_stock(change, now), True))
        return as_json({"ok": True})

    set_broken = hub.set_broken
    if set_broken is not None:

        @router.post("/simulation", include_in_schema=False)
        async def break_robot(request: Request) -> Response:
            keys, _ = await _read(request, lambda body: body.fields("robot broken"))
            name, is_broken = keys["robot"].id(), keys["broken"].truth()
            await asyncio.wrap_future(hub.call(lambda _: set_broken(name, is_broken)))
            return as_json({"ok": True})

    return router
