"""The fleet and its site as JSON."""

import math
from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.reports.outputs import OrderView, Snapshot, StockView
from mampd_ros.formats.messages.statuses import ORDER_STATUS, PLAN_KEYS, STATUS_KEYS
from mampd_ros.formats.parsing.shapes import (
    ANY_OBJECT,
    COUNT,
    NUMBER,
    POINT,
    REMARK,
    TEXT,
    TRUTH,
    Keys,
    Shape,
    by_name,
    list_of,
    nullable,
    record,
)
from mampd_ros.model.building.sheet import Sheet, in_words
from mampd_ros.model.errors import some
from mampd_ros.model.geometry import Line
from mampd_ros.model.order import Where
from mampd_ros.service.hub import Hub, Overview
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import building_plan, plan_data
from mampd_ros.views.floor_image import floor_data, known_area

DIGITS = 3


def answer(name: str, /, **keys: Shape) -> Shape:
    return record(Keys(keys), may_grow=True).named(name)


def _summary(view: OrderView) -> str:
    def named(where: Where) -> str:
        return where if isinstance(where, str) else in_words(where)

    order = view.order
    if order.legs:
        return some((f"{leg.do or 'pass'} at {named(leg.at)}" for leg in order.legs), 3)
    things = [*order.items, *(f"{quantity} x {sku}" for sku, quantity in order.lines)]
    source = some(things, 3) if order.origin is None else named(order.origin)
    end = view.status.station or order.destination
    if end is None and order.to_any:
        return f"{source} to one of {some(order.to_any, 3)}"
    return f"{source} to {'the depot' if end is None else named(end)}"


def _figures(plan: Figures) -> dict[str, Any]:
    """JSON has no infinity."""
    figures = {key: getattr(plan, key) for key in PLAN_KEYS}
    return {key: None if value == math.inf else value for key, value in figures.items()}


def _lines_of(site: Site) -> list[Line]:
    graphs = dict.fromkeys(own.scenario.lanes for own in site.kinds)
    return [lanes.line_of(lane) for lanes in graphs if lanes for lane in lanes.lanes]


def _sheet_of(fleet: Snapshot) -> Sheet:
    return fleet.site.scenario.sheet if fleet.site else Sheet()


def _robots_of(fleet: Snapshot) -> Iterator[SimpleNamespace]:
    """In the map frame."""
    sheet = _sheet_of(fleet)
    for robot in fleet.robots:
        held = [list(map(sheet.fold, line)) for line in robot.held]
        folded = {"pose": sheet.fold_pose(robot.pose), "held": held}
        yield SimpleNamespace(**vars(robot) | folded, last_level=sheet.name_at(robot.pose.point))


def _closures_of(fleet: Snapshot) -> Iterator[SimpleNamespace]:
    sheet = _sheet_of(fleet)
    for closure in fleet.closures:
        outline, level = map(sheet.fold, closure.outline), sheet.name_at(closure.outline[0])
        yield SimpleNamespace(name=closure.name, outline=outline, level=level)


def _levels_of(sheet: Sheet) -> list[SimpleNamespace]:
    levels = zip(sheet.names, sheet.shifts, (None, *sheet.borders))
    return [
        SimpleNamespace(name=name, shift=shift, begins=at) for name, shift, at in levels if name
    ]


def _building_of(site: Site) -> dict[str, Any]:
    return plan_data(building_plan(site.scenario.building, site.layout.roadmap.points))


ROUNDED = replace(NUMBER, write=lambda value: round(value, DIGITS))
LINE = replace(
    list_of(POINT), write=lambda line: [(round(x, DIGITS), round(y, DIGITS)) for x, y in line]
)
ORDER_KEYS = Keys(
    {
        "due": nullable(NUMBER).of(lambda view: view.order.due),
        "priority": COUNT.of(lambda view: view.order.priority),
        "summary": TEXT.of(_summary),
    }
)
OPEN_ORDER = Shape(
    record(STATUS_KEYS | ORDER_KEYS, may_grow=True).schema,
    write=lambda view: STATUS_KEYS.write(view.status) | ORDER_KEYS.write(view),
    name="OpenOrder",
)
ROBOT = answer(
    "Robot",
    name=TEXT,
    state=TEXT.of(lambda robot: robot.state.value),
    reason=REMARK,
    in_trouble=TRUTH.of(lambda robot: bool(robot.trouble)),
    paused=TRUTH.of(lambda robot: robot.is_paused),
    x=ROUNDED.of(lambda robot: robot.pose.x),
    y=ROUNDED.of(lambda robot: robot.pose.y),
    yaw=ROUNDED.of(lambda robot: robot.pose.yaw),
    load=COUNT,
    capacity=COUNT,
    charge=nullable(NUMBER),
    charger=nullable(TEXT),
    held=list_of(LINE),
    kind=TEXT,
    level=nullable(TEXT).about("null without levels, in a lift, and while it is unknown"),
    last_level=nullable(TEXT).about("that of x, y and held, even then"),
    activity=TEXT,
)
DEVICE = answer(
    "Device",
    name=TEXT,
    role=TEXT,
    state=TEXT,
    level=nullable(TEXT),
    want=nullable(TEXT).of(lambda device: device.want and device.want.want),
    robots=list_of(TEXT).of(lambda device: device.want.robots if device.want else ()),
    trouble=REMARK,
)
CLOSURE = answer("Closure", name=TEXT, outline=LINE, level=nullable(TEXT))
REMEDY = answer("Remedy", label=TEXT, command=ANY_OBJECT.about("give it an `id`, and post it"))
STATE = answer(
    "State",
    time=NUMBER.of(lambda at: at.fleet.now + at.fleet.clock_offset),
    paused=TRUTH.of(lambda at: at.fleet.is_paused),
    simulated=TRUTH,
    vehicles=TRUTH.about("the robots speak VDA 5050"),
    site_revision=COUNT,
    problems=list_of(
        answer("Problem", level=TEXT, subject=TEXT, reason=TEXT, remedies=list_of(REMEDY))
    ),
    robots=list_of(ROBOT).of(lambda at: _robots_of(at.fleet)),
    closures=list_of(CLOSURE).of(lambda at: _closures_of(at.fleet)),
    devices=list_of(DEVICE).of(lambda at: at.fleet.devices),
    alarm=TRUTH.of(lambda at: at.fleet.is_alarmed),
    orders=list_of(OPEN_ORDER),
    orders_open=COUNT.of(lambda at: at.fleet.orders_open),
    finished=list_of(ORDER_STATUS),
    items_delivered=COUNT.of(lambda at: at.fleet.items_delivered),
    items_per_hour=NUMBER.of(lambda at: round(at.items_per_hour, 1)),
    plan=nullable(replace(ANY_OBJECT, write=_figures)).of(lambda at: at.fleet.plan),
)
KIND = answer("Kind", robot_radius=NUMBER, footprint=nullable(LINE))
LEVEL = answer(
    "Level",
    name=TEXT,
    shift=POINT.about("from the map frame to where this answer has the level's points"),
    begins=nullable(NUMBER).about("there, along `level_axis`"),
)
SITE = answer(
    "Site",
    floor=ANY_OBJECT.of(lambda at: floor_data(at.site.floor)),
    bounds=list_of(POINT).of(lambda at: [(x, y) for x, y in known_area(at.site)]),
    robot_radius=NUMBER.of(lambda at: at.site.body.robot_radius),
    stations=by_name(POINT).of(lambda at: at.site.station_points),
    chargers=by_name(POINT).of(lambda at: at.site.charger_points),
    lanes=list_of(LINE).of(lambda at: _lines_of(at.site)),
    kinds=by_name(KIND).of(lambda at: {own.kind: own.body for own in at.site.kinds}),
    items=list_of(TEXT),
    levels=list_of(LEVEL).of(lambda at: _levels_of(at.site.scenario.sheet)),
    level_axis=POINT.of(lambda at: at.site.scenario.sheet.axis),
    building=ANY_OBJECT.of(lambda at: _building_of(at.site)),
)
STOCK_ITEM = answer(
    "StockItem",
    id=TEXT,
    x=NUMBER.of(lambda item: round(item.point[0], 9)),
    y=NUMBER.of(lambda item: round(item.point[1], 9)),
    level=nullable(TEXT),
    sku=nullable(TEXT).of(lambda item: item.goods.sku),
    quantity=nullable(COUNT).of(lambda item: item.goods.quantity),
    size=COUNT.of(lambda item: item.goods.size),
)
CONVERSATION = answer(
    "Conversation",
    vehicle=TEXT,
    version=nullable(TEXT),
    dialect=list_of(TEXT),
    causes=by_name(TEXT).about("why each deviation is assumed"),
    refusals=list_of(ANY_OBJECT).about("the latest first, each with the order that was refused"),
    messages=by_name(ANY_OBJECT).about(
        "the last on each topic, with `topic`, `time` and `payload`"
    ),
)
STOCK = answer("Stock", items=list_of(STOCK_ITEM))


def stock_data(items: list[StockView]) -> dict[str, Any]:
    return STOCK.write(SimpleNamespace(items=items))


def state_data(overview: Overview, most_orders: int, hub: Hub) -> dict[str, Any]:
    listed = overview._replace(orders=overview.orders[:most_orders])
    fronts = {"simulated": hub.set_broken is not None, "vehicles": hub.conversation_of is not None}
    return STATE.write(SimpleNamespace(**listed._asdict(), **fronts))


def site_data(site: Site, items: list[str]) -> dict[str, Any]:
    return SITE.write(SimpleNamespace(site=site, items=items))
