"""The fleet and its site as JSON."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace
from typing import Any

from mampd_ros.fleet.planning.figures import Figures
from mampd_ros.fleet.reports.outputs import Snapshot, StockList
from mampd_ros.formats.messages.found_orders import FOUND_ORDER
from mampd_ros.formats.messages.statuses import ORDER_STATUS, PLAN_KEYS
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
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Line
from mampd_ros.model.scenario import PLAIN_GOODS
from mampd_ros.service.hub import Hub, Overview
from mampd_ros.site.site import Site
from mampd_ros.views.building_plan import building_plan, levels_data, plan_data
from mampd_ros.views.floor_image import floor_data, known_area

DIGITS = 3
DRAWN_ITEMS, LISTED_PER_ROBOT = 20_000, 8


def answer(name: str, /, **keys: Shape) -> Shape:
    return record(Keys(keys), may_grow=True).named(name)


def _figures(plan: Figures) -> dict[str, Any]:
    """JSON has no infinity."""
    figures = {key: getattr(plan, key) for key in PLAN_KEYS}
    return {key: None if value == math.inf else value for key, value in figures.items()}


def _lines_of(site: Site) -> list[Line]:
    graphs = dict.fromkeys(own.scenario.lanes for own in site.kinds)
    return [lanes.line_of(lane) for lanes in graphs if lanes for lane in lanes.lanes]


def _one_way_lines_of(site: Site) -> list[Line]:
    lines = _lines_of(site)
    ends = {(line[0], line[-1]) for line in lines}
    return [line for line in lines if (line[-1], line[0]) not in ends]


def _sheet_of(fleet: Snapshot) -> Sheet:
    return fleet.site.scenario.sheet if fleet.site else Sheet()


def _robots_of(fleet: Snapshot) -> Iterator[SimpleNamespace]:
    """In the map frame."""
    sheet = _sheet_of(fleet)
    for robot in fleet.robots:
        held = [list(map(sheet.fold, line)) for line in robot.held]
        folded: dict[str, Any] = {"pose": sheet.fold_pose(robot.pose), "held": held}
        folded["goal"] = robot.goal and sheet.given(robot.goal)
        yield SimpleNamespace(**vars(robot) | folded, last_level=sheet.name_at(robot.pose.point))


def _closures_of(fleet: Snapshot) -> Iterator[SimpleNamespace]:
    sheet = _sheet_of(fleet)
    for closure in fleet.closures:
        outline, level = map(sheet.fold, closure.outline), sheet.name_at(closure.outline[0])
        yield SimpleNamespace(name=closure.name, outline=outline, level=level)


def _building_of(site: Site) -> dict[str, Any]:
    scenario = site.scenario
    return plan_data(building_plan(scenario.building, site.layout.roadmap.points, scenario.zones))


ROUNDED = replace(NUMBER, write=lambda value: round(value, DIGITS))
LINE = replace(
    list_of(POINT), write=lambda line: [(round(x, DIGITS), round(y, DIGITS)) for x, y in line]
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
    doing=TEXT.about("in words"),
    goal=nullable(Shape({"type": "array"})).about("of that: x, y and perhaps a level"),
    orders=list_of(TEXT).of(lambda robot: robot.orders[:LISTED_PER_ROBOT]),
    sent=TRUTH.of(lambda robot: robot.is_sent).about("by goto"),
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
    may_act=TRUTH.about("false with the token that may only look"),
    site_revision=COUNT,
    problems=list_of(
        answer(
            "Problem",
            level=TEXT,
            subject=TEXT,
            reason=TEXT,
            remedies=list_of(REMEDY),
            order=nullable(TEXT),
        )
    ),
    robots=list_of(ROBOT).of(lambda at: _robots_of(at.fleet)),
    closures=list_of(CLOSURE).of(lambda at: _closures_of(at.fleet)),
    devices=list_of(DEVICE).of(lambda at: at.fleet.devices),
    alarm=TRUTH.of(lambda at: at.fleet.is_alarmed),
    orders=list_of(FOUND_ORDER),
    orders_open=COUNT.of(lambda at: at.fleet.orders_open),
    orders_late=COUNT.of(lambda at: at.fleet.orders_late),
    finished=list_of(ORDER_STATUS),
    items_delivered=COUNT.of(lambda at: at.fleet.items_delivered),
    items_per_hour=NUMBER.of(lambda at: round(at.items_per_hour, 1)),
    plan=nullable(replace(ANY_OBJECT, write=_figures)).of(lambda at: at.fleet.plan),
)
KIND = answer("Kind", robot_radius=NUMBER, footprint=nullable(LINE))
SITE = answer(
    "Site",
    floor=ANY_OBJECT.of(lambda at: floor_data(at.site.floor)),
    bounds=list_of(POINT).of(lambda at: [(x, y) for x, y in known_area(at.site)]),
    robot_radius=NUMBER.of(lambda at: at.site.body.robot_radius),
    stations=by_name(POINT).of(lambda at: at.site.station_points),
    chargers=by_name(POINT).of(lambda at: at.site.charger_points),
    refuges=by_name(POINT).of(lambda at: at.site.scenario.building.refuges),
    lanes=list_of(LINE).of(lambda at: _lines_of(at.site)),
    one_way=list_of(LINE).of(lambda at: _one_way_lines_of(at.site)),
    kinds=by_name(KIND).of(lambda at: {own.kind: own.body for own in at.site.kinds}),
    items=list_of(Shape({"type": "array"})),
    has_counts=TRUTH,
    device_stations=by_name(TEXT).of(
        lambda at: {
            own.name: name for name, own in at.site.scenario.building.station_devices.items()
        }
    ),
    is_timed=TRUTH.of(lambda at: at.site.is_timed),
    levels=list_of(ANY_OBJECT).of(
        lambda at: levels_data(at.site.scenario.sheet, at.site.layout.roadmap.points)
    ),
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


def stock_data(stock: StockList, names: Iterable[str]) -> dict[str, Any]:
    sheet = stock.scenario.sheet
    items = (
        SimpleNamespace(
            id=name,
            point=sheet.fold(stock.points[name]),
            level=sheet.name_at(stock.points[name]),
            goods=stock.goods.get(name, PLAIN_GOODS),
        )
        for name in names
    )
    return STOCK.write(SimpleNamespace(items=items))


def state_data(overview: Overview, most_orders: int, hub: Hub, may_act: bool) -> dict[str, Any]:
    listed = overview._replace(orders=overview.orders[:most_orders])
    fronts = {"simulated": hub.set_broken is not None, "vehicles": hub.conversation_of is not None}
    return STATE.write(SimpleNamespace(**listed._asdict(), **fronts, may_act=may_act))


def site_data(site: Site, stock: StockList) -> dict[str, Any]:
    drawn = islice(stock.points.items(), DRAWN_ITEMS)
    items = [(name, round(x, DIGITS), round(y, DIGITS)) for name, (x, y) in drawn]
    return SITE.write(SimpleNamespace(site=site, items=items, has_counts=bool(stock.goods)))
