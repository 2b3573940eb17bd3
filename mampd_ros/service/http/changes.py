"""The routes that change something. Each is answered only once the journal has it."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from mampd_ros.fleet.gates.devices import require_known
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.requests.orders import Cancel, Unreadable
from mampd_ros.fleet.requests.orders import Request as OrderRequest
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.formats.messages.devices import DEVICE_STATES, states_in
from mampd_ros.formats.messages.requests import COMMAND, COMMANDS, ITEMS, ORDERS, REQUEST
from mampd_ros.formats.messages.statuses import COMMAND_STATUS, ORDER_STATUS, status_data
from mampd_ros.formats.parsing.documents import parse_json
from mampd_ros.formats.parsing.shapes import TRUTH, Keys, one_or_many, record
from mampd_ros.formats.parsing.values import Value, shown
from mampd_ros.formats.scenario.order_records import DESTINATIONS, ORDER_KEYS
from mampd_ros.model.errors import InputError
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import Scenario
from mampd_ros.service.http.answers import Refusal, as_json, text_of
from mampd_ros.service.http.description import Description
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
STORED = record(Keys({"ok": TRUTH}), may_grow=True).named("Stored")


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
    results = [status_data(receipt.answer) for receipt in receipts]
    for index, (outcome, answer, field) in enumerate(receipts):
        if outcome in STATUS_OF and is_list:
            field = f"[{index}].{field}".rstrip(".")
            raise Refusal(STATUS_OF[outcome], answer.reason, field, results=results)
        if outcome in STATUS_OF:
            raise Refusal(STATUS_OF[outcome], answer.reason, field, **results[0])
    return as_json(results if is_list else results[0])


def _places_in(entry: Value) -> Iterator[Value]:
    """Of an order or an amendment that has been read."""
    for key, value in entry.fields("", " ".join(ORDER_KEYS), others=True).items():
        if key == "amend":
            yield from _places_in(value)
        elif key == "legs":
            yield from (leg.fields("at", others=True)["at"] for leg in value.entries())
        elif key in ("from", *DESTINATIONS):
            yield from value.entries() if key == "to_any" else [value]


def _order_in(entry: Value, scenario: Scenario) -> OrderRequest:
    request = REQUEST.read(entry)
    is_known = isinstance(request, Order) and all(
        name in scenario.named_points for name in request.stations
    )
    for value in () if is_known or isinstance(request, Cancel) else _places_in(entry):
        if not isinstance(value.data, list | dict) and value.id() not in scenario.named_points:
            value.fail(f"unknown station {shown(value.id())}")
    return request


def _command_in(entry: Value, hub: Hub) -> Command:
    command = COMMAND.read(entry)
    try:
        if command.new_robot is not None:
            hub.check_robot(command.new_robot)
    except InputError as error:
        entry.fail(str(error), "robot")
    return command


def changing_routes(hub: Hub, description: Description) -> APIRouter:
    router, current = APIRouter(prefix="/api"), hub.runtime.current

    @router.post("/orders", **description.of_change(ORDERS, one_or_many(ORDER_STATUS)))
    async def place_orders(request: Request) -> Response:
        """An order, amendment or cancellation, or a list of them. Sending one again is harmless."""

        def read(body: Value) -> list[OrderRequest]:
            entries = ORDERS.read(body)
            return [_order_in(entry, current.scenario) for entry in entries]

        requests, is_list = await _read(request, read)
        return _answer(await asyncio.wrap_future(hub.submit(requests)), is_list)

    @router.post("/commands", **description.of_change(COMMANDS, one_or_many(COMMAND_STATUS)))
    async def send_commands(request: Request) -> Response:
        """An operator's command, or a list of them. Sending one again is harmless."""

        def read(body: Value) -> list[Command]:
            entries = COMMANDS.read(body)
            return [_command_in(entry, hub) for entry in entries]

        try:
            commands, is_list = await _read(request, read)
        except (InputError, Refusal) as error:
            hub.call(partial(hub.fleet_api.note_unreadable, Unreadable(None, str(error))))
            raise
        done = hub.call(lambda now: hub.fleet_api.take_commands(commands, now), changes=True)
        answers = await asyncio.wrap_future(done)
        return _answer([await asyncio.wrap_future(answer) for answer in answers], is_list)

    @router.post("/items", **description.of_change(ITEMS, STORED))
    async def change_items(request: Request) -> Response:
        """Add, move, count or remove stock locations."""
        change, _ = await _read(request, ITEMS.read)

        def take(now: float) -> None:
            hub.fleet_api.take_stock(change, now)
            if change.points:
                hub.note_stock_moved()

        await asyncio.wrap_future(hub.call(take, changes=True))
        return as_json({"ok": True})

    @router.post("/devices", **description.of_change(DEVICE_STATES, STORED))
    async def hear_devices(request: Request) -> Response:
        """The state of a door, lift or station's device, or a list of them. It is not stored."""
        words, _ = await _read(request, states_in)
        if hub.simulates_devices:
            raise Refusal(409, "the devices are simulated; start serve with --real-devices")
        for word in words:
            require_known(current.scenario.building, word)
        for word in words:
            hub.runtime.post(word)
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
