"""The scenario file, and `load_problem`."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.files import beside, log
from mampd_ros.formats.parsing.shapes import ID, TRUTH, Keys, integer, list_of, number
from mampd_ros.formats.parsing.values import Value, naming, shown
from mampd_ros.formats.scenario import records, site_keys, vehicle_keys
from mampd_ros.formats.scenario.building_keys import BUILDING_KEYS, building_of, with_cabin_walls
from mampd_ros.formats.scenario.kind_keys import (
    BODY_RANGES,
    KIND_NAMES,
    MIXED_KEYS,
    kinds_of,
    require_kinds,
)
from mampd_ros.formats.scenario.lane_keys import LaneFile
from mampd_ros.formats.scenario.level_keys import Floors, floors_of, has_lanes
from mampd_ros.formats.scenario.order_files import (
    notes_on,
    read_order_table,
    require_levels,
    require_model,
)
from mampd_ros.formats.scenario.order_records import FIRST_KEYS, ORDER_KEYS, orders_of
from mampd_ros.formats.scenario.robot_records import NEWER_KEYS, ROBOT_KEYS, robot_among
from mampd_ros.model import limits
from mampd_ros.model.building.fittings import StationDevice
from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.geometry import Pose
from mampd_ros.model.nearness import too_near
from mampd_ros.model.order import Order
from mampd_ros.model.scenario import (
    MODELS,
    STEPS,
    TIMED,
    Body,
    Goods,
    Kind,
    RobotSpec,
    Scenario,
    StationRules,
)
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.site.roadmaps.lane_places import NamedPlace
from mampd_ros.site.site import Site
from mampd_ros.site.starts import with_starts_apart

FORMAT = 2
TIMED_KEYS = ("lanes", "zones", "speed_mask", *MIXED_KEYS, *BUILDING_KEYS)
FLEET_KEYS = ("battery", "chargers", "even_wear", "vda5050")
OPTIONAL_KEYS = " ".join(
    [
        "format model map keepout stations items orders",
        *TIMED_KEYS,
        *FLEET_KEYS,
        *(key for key in BODY_RANGES if key not in MIXED_KEYS),
    ]
)
RULE_KEYS = {
    "slots": integer(1, limits.QUEUED_ORDERS),
    "pick_time": number(0, limits.STOP_SECONDS),
    "drop_time": number(0, limits.STOP_SECONDS),
}
STATION_KEYS = {
    "action_parameters": vehicle_keys.PARAMETERS,
    "kinds": KIND_NAMES,
    "device": ID,
    "transfers": TRUTH,
    **RULE_KEYS,
}
CHARGER_KEYS = {"robots": list_of(ID, limits.ROBOTS, 1), "kinds": KIND_NAMES}
MOST_EVEN_WEAR = 3600.0
TRY_TIMED = "planned under the model steps; add `model: timed` for true times and straight paths"


def load_site(
    path: Path,
    agents: int | None = None,
    capacity: int | None = None,
    driven: bool = False,
    model: str | None = None,
) -> Site:
    scenario = read_scenario(path, model=model)
    with naming(path):
        scenario = with_starts_apart(scenario.with_fleet(agents, capacity))
        site = Site(scenario, driven=driven)
    for warning in (*scenario.notes, *site.warnings):
        log.warning("%s: %s", path, warning)
    return site


def checked_model(model: str | None) -> str | None:
    if model is not None and model not in MODELS:
        raise InputError(f"model must be one of {', '.join(MODELS)}, not {model!r}")
    return model


def read_scenario(path: Path, with_maps: bool = True, model: str | None = None) -> Scenario:
    """`model` overrules the file's. Without maps, it has no lanes and masks either."""
    document = read_yaml(path)
    document.require_format(FORMAT)
    if isinstance(document.data, dict) and {"image", "resolution"} <= document.data.keys():
        document.fail("this is a nav2 map, not a scenario; mampd draft writes one for it")
    keys = document.fields("robots", OPTIONAL_KEYS)
    vehicle, nodes_only = _vehicle_keys(keys)
    kinds = kinds_of(document, keys, vehicle, has_lanes(keys))

    def rows(key: str, most: int) -> list[Value]:
        return keys[key].entries(most) if key in keys else []

    def file(key: str) -> Path | None:
        named = key in keys and isinstance(keys[key].data, str)
        return beside(path, keys[key].text()) if named else None

    is_format_2, table = "format" in keys and keys["format"].integer() == 2, file("items")
    graphs, bodies = zip(*((kind.graph, kind.body) for kind in kinds.values()))
    floors = floors_of(keys, path, graphs, bodies, with_maps)
    lane_file = LaneFile(floors)
    is_unread = floors.lane_sources and not lane_file.graphs and "levels" not in keys
    sheet = records.UNREAD_SHEET if is_unread else floors.sheet
    station_rows, charger_rows = (
        records.with_known_places(rows(key, limits.ROBOTS), lane_file.places, sheet)
        for key in ("stations", "chargers")
    )
    stations = records.places_of(station_rows, "name", sheet, **STATION_KEYS)
    waypoints = {name: at for name, at in lane_file.places.items() if name not in stations.points}
    names = stations.points.keys() | waypoints.keys()
    item_rows = records.item_rows(table, False, is_format_2) if table else None
    items = records.places_of(
        rows("items", limits.STOCK_ITEMS) if item_rows is None else item_rows,
        "id",
        sheet,
        **records.GOODS_KEYS,
    )
    if table and not is_format_2:
        records.warn_of_columns(table, records.ITEM_COLUMNS, records.GOODS_COLUMNS)
    chargers = records.places_of(charger_rows, "name", sheet, **CHARGER_KEYS)
    has_yaws = bool(stations.yaws or items.yaws or chargers.yaws)
    order_table, listed = file("orders"), keys.get("orders")
    if order_table:
        orders = read_order_table(order_table, items.points, names, is_format_2)
    else:
        orders = orders_of(rows("orders", limits.QUEUED_ORDERS), names)
    is_new = is_format_2 or has_yaws or bool(items.others or stations.others)
    model, notes = _model_of(
        keys, checked_model(model), is_new or _has_new_keys(keys, orders), has_yaws
    )
    if table and model == TIMED:
        item_rows = records.item_rows(table, True, is_format_2)
        items = records.places_of(item_rows, "id", sheet, **records.GOODS_KEYS)
    robots = _robots(
        keys["robots"], kinds, model == TIMED, _poses_of(lane_file, stations, chargers), sheet
    )
    if "" in kinds and all(robot.kind for robot in robots):
        del kinds[""]
    robots = lane_file.with_its_parking(robots, kinds)
    battery = next((kind.battery for kind in kinds.values() if kind.battery), None)
    if battery:
        chargers = lane_file.with_its_chargers(chargers, robots, kinds)
    if battery and not chargers.points:
        (keys.get("battery") or keys["kinds"]).fail(
            "a battery needs at least one entry under chargers"
        )
    if chargers.points and battery is None:
        notes = (*notes, "the chargers are ignored, as there is no battery")
    reach = max(body.tolerance for body in bodies)
    zones, gates = site_keys.zones_of(keys["zones"], sheet, reach) if "zones" in keys else ((), [])
    devices, radius = _devices_of(stations, keys), max(body.disc for body in bodies)
    scenario = Scenario(
        _narrowest(kinds),
        robots,
        stations=stations.points,
        items=items.points,
        orders=None if listed is None else orders,
        model=model,
        zones=zones,
        station_yaws=stations.yaws | _yaws_of(waypoints) if model == TIMED else {},
        waypoints={name: place.point for name, place in waypoints.items()},
        item_yaws=items.yaws if model == TIMED else {},
        battery=battery,
        chargers=chargers.points if battery else {},
        charger_yaws=chargers.yaws if model == TIMED else {},
        even_wear=keys["even_wear"].number(0, MOST_EVEN_WEAR) if "even_wear" in keys else 0.0,
        goods={name: Goods(**own) for name, own in items.others.items()},
        charger_robots=chargers.column("robots"),
        is_strict=is_format_2,
        vehicle=vehicle,
        file_nodes_only=nodes_only,
        kinds={} if kinds.keys() == {""} and kinds[""].body.is_plain else kinds,
        station_kinds=stations.column("kinds"),
        charger_kinds=chargers.column("kinds"),
        building=building_of(keys, sheet, lane_file.graphs.values(), gates, devices, radius),
    )
    scenario = _with_station_keys(scenario, stations)
    _require_model(scenario, keys, path)
    _require_known_kinds(scenario, keys)
    notes = (*notes, *notes_on(orders, scenario), *_notes_on_chargers(scenario))
    scenario = replace(scenario, notes=notes)
    if not with_maps:
        return scenario
    for level, _ in (pair for robot in robots for pair in scenario.vehicle_of(robot).map_ids):
        if level not in sheet.names:
            document.fail(f"map_ids names {shown(level)}, which is no level")
    require_levels(orders, scenario, order_table or path)
    written = {key: json.loads(json.dumps(keys[key].data)) for key in BUILDING_KEYS if key in keys}
    return _with_floors(replace(scenario, sources=written | floors.sources), floors, lane_file)


def _devices_of(stations: records.Places, keys: dict[str, Value]) -> dict[str, StationDevice]:
    names, transfers = stations.column("device"), stations.column("transfers")
    for name in (name for name, does in transfers.items() if does and name not in names):
        keys["stations"].fail(f"{name} has transfers, which needs a device")
    return {name: StationDevice(own, transfers.get(name, False)) for name, own in names.items()}


def _narrowest(kinds: dict[str, Kind]) -> Body:
    return min((kind.body.narrow for kind in kinds.values()), key=lambda body: body.disc)


def _require_known_kinds(scenario: Scenario, keys: dict[str, Value]) -> None:
    named = {
        "stations": scenario.station_kinds.values(),
        "chargers": scenario.charger_kinds.values(),
        "zones": [zone.kinds for zone in scenario.zones],
        "orders": [(order.kind,) for order in scenario.orders or () if order.kind],
    }
    for key in (key for key in named if key in keys):
        require_kinds(keys[key], chain(*named[key]), scenario.kinds)


def _yaws_of(places: dict[str, NamedPlace]) -> dict[str, float]:
    return {name: place.yaw for name, place in places.items() if place.yaw is not None}


def _poses_of(lane_file: LaneFile, *listed: records.Places) -> dict[str, Pose]:
    """By name. The scenario's own win."""
    poses = {name: Pose(*at.point, at.yaw or 0.0) for name, at in lane_file.places.items()}
    for points, yaws, _ in listed:
        poses |= {name: Pose(*point, yaws.get(name, 0.0)) for name, point in points.items()}
    return poses


def _with_station_keys(scenario: Scenario, stations: records.Places) -> Scenario:
    parameters, rules = {}, dict[str, StationRules]()
    for name, own in stations.others.items():
        parameters[name] = own.pop("action_parameters", ())
        given = {key: value for key, value in own.items() if key in RULE_KEYS}
        rules |= {name: StationRules(**given)} if given else {}
    return replace(scenario, station_parameters=parameters, station_rules=rules)


def _require_model(scenario: Scenario, keys: dict[str, Value], path: Path) -> None:
    require_model(scenario.orders or (), scenario.model, path)
    if scenario.model != TIMED and scenario.goods:
        keys["items"].fail("sku, quantity and size need the model timed")
    if scenario.model != TIMED and scenario.station_rules:
        keys["stations"].fail("slots, pick_time and drop_time need the model timed here")
    if scenario.model != TIMED and scenario.building.station_devices:
        keys["stations"].fail("a device needs the model timed")


def _notes_on_chargers(scenario: Scenario) -> Iterator[str]:
    names, listed = [robot.name for robot in scenario.robots], scenario.charger_robots
    unknown = {name for own in listed.values() for name in own}.difference(names)
    if unknown:
        yield f"chargers name {some(sorted(unknown))}, which the scenario does not have"
    if listed and listed.keys() == scenario.chargers.keys():
        left_out = set(names).difference(*listed.values())
        if left_out:
            yield f"there is no charger that {some(sorted(left_out))} may use"


def _vehicle_keys(keys: dict[str, Value]) -> tuple[Vehicle, bool]:
    """What all vehicles share, and `file_nodes_only`."""
    if "vda5050" not in keys:
        return Vehicle(), False
    shared_keys = vehicle_keys.SHARED_KEYS | Keys(optional={"file_nodes_only": TRUTH})
    fields = shared_keys.fields_in(keys["vda5050"])
    shared = shared_keys.read(fields)
    nodes_only = shared.get("file_nodes_only", False)
    if nodes_only and not has_lanes(keys):
        fields["file_nodes_only"].fail("this needs a lane file under the key lanes")
    return vehicle_keys.vehicle_of(shared), nodes_only


def _has_new_keys(keys: dict[str, Value], orders: tuple[Order, ...]) -> bool:
    """Whether release 1.0 would refuse it. That ignores the unknown columns of a CSV file."""

    def any_has(key: str, names: set[str]) -> bool:
        entries = keys[key].data if key in keys and isinstance(keys[key].data, list) else []
        rows = (entry for entry in entries if isinstance(entry, dict))
        return any(name.strip().lower() in names for row in rows for name in row)

    has_keys = any(key in keys for key in (*TIMED_KEYS, *FLEET_KEYS))
    has_keys |= any_has("robots", set(NEWER_KEYS.optional))
    has_keys |= any_has("orders", ORDER_KEYS.keys() - FIRST_KEYS)
    return has_keys or any(order.origin is not None for order in orders)


def _model_of(
    keys: dict[str, Value], chosen: str | None, is_new: bool, has_yaws: bool
) -> tuple[str, tuple[str, ...]]:
    """Also returns what to tell the user. What release 1.0 reads is planned as it did."""
    written = keys["model"].choice(MODELS) if "model" in keys else None
    timed_only = [key for key in TIMED_KEYS if key in keys]
    model = chosen or written
    if model is None:
        return (TIMED, ()) if is_new else (STEPS, (TRY_TIMED,))
    if model == STEPS:
        for key in (key for key in timed_only if keys[key].data):
            keys[key].fail("this needs the model timed, but steps was chosen")
    return model, ("the model steps ignores yaws",) if model == STEPS and has_yaws else ()


def _with_floors(scenario: Scenario, floors: Floors, lane_file: LaneFile) -> Scenario:
    whole, lifts = floors.whole, scenario.building.lifts
    occupancy = whole.map
    if occupancy and lifts and not whole.graphs:
        occupancy = with_cabin_walls(occupancy, lifts)
    scenario = replace(
        scenario,
        map=occupancy,
        keepout=whole.keepout,
        speed_mask=whole.speed_mask,
    )
    if not whole.graphs:
        return scenario
    kinds = {
        name: replace(kind, lanes=lane_file.lanes_of(kind)) for name, kind in scenario.kinds.items()
    }
    lanes = next(iter(kinds.values())).lanes if kinds else lane_file.graphs[None]
    return replace(scenario, lanes=lanes, kinds=kinds, notes=(*scenario.notes, *lane_file.notes()))


def _robots(
    value: Value, kinds: dict[str, Kind], may_overlap: bool, places: dict[str, Pose], sheet: Sheet
) -> tuple[RobotSpec, ...]:
    robots = dict[str, RobotSpec]()
    for entry in value.entries(limits.ROBOTS):
        keys = ROBOT_KEYS.fields_in(entry)
        robot = robot_among(places, sheet, records.level_of(keys, sheet)).read(entry)
        if robot.name in robots:
            keys["name"].fail(f"{shown(robot.name)} is given twice")
        if robot.kind:
            require_kinds(keys["kind"], [robot.kind], kinds)
        elif "" not in kinds:
            entry.fail("give it a kind, or the top level a robot_radius", "kind")
        robot, body = robot.of_kind(kinds[robot.kind]), kinds[robot.kind].body
        for other in () if may_overlap else robots.values():
            if too_near(math.dist(robot.start.point, other.start.point), 2 * body.robot_radius):
                keys["start"].fail(f"{robot.name} and {other.name} overlap at their starts")
        robots[robot.name] = robot
    if not robots:
        value.fail("at least one robot is needed")
    return tuple(robots.values())
