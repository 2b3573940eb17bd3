"""Master control against model vehicles, in simulated time."""

import math
from dataclasses import replace

import pytest
from floors import lanes_of, scenario_on
from peers.model_vehicles import Yard, rough_shift
from sketches import site_of

from mampd_ros.fleet.requests.orders import Cancel
from mampd_ros.model.lanes import Lane, Lanes
from mampd_ros.model.scenario import Battery
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.problems import problems_of
from mampd_ros.service.vda5050.broker import Message
from mampd_ros.site.site import Site

HALL = "A.........1. ....#...#... B....2.....$ ............ C.....3....."
ROW = "A........1.......$"


def hall(text=HALL, model="timed", **keys):
    return Site(replace(site_of(text, 2, model).scenario, **keys))


def streets(**keys):
    rows = [[(x, y) for x in (0, 4, 8, 12)] for y in (0, 4)]
    columns = [[(x, y) for y in (-3, 0, 4, 7)] for x in (0, 4, 8, 12)]
    starts, items = [(x, -3) for x in (0, 4, 8)], [(1, 0), (9, 4), (12, 1), (4, 7)]
    stations = {"pack": (12, 7), "dock": (0, 7)}
    return Site(scenario_on(lanes_of(*rows, *columns), starts, items, stations=stations, **keys))


def under_way(text=ROW, **more):
    yard = Yard(hall(text), **more)
    yard.order("o", "1", station="pack")
    yard.until(lambda: yard.vehicles["A"].point[0] > 3)
    return yard, yard.vehicles["A"]


AT = {"x": 0, "y": 0, "theta": 0, "mapId": "m", "positionInitialized": True}
ONCE = {("o", "0", "pick"): 1, ("o", "0", "drop"): 1}
SITES = {
    "map": hall,
    "steps": lambda: hall(model="steps"),
    "lanes": streets,
    "nodes": lambda: streets(file_nodes_only=True),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("site", SITES)
def test_every_stop_is_done_once_whatever_is_lost_or_restarted(site, seed):
    assert rough_shift(SITES[site](), seed, orders=6) == []


def test_a_free_way_is_one_base_that_ends_with_its_action():
    yard, vehicle = under_way()
    nodes = vehicle.orders[0]["nodes"]
    base = [node for node in nodes if node["released"]]
    assert [node["sequenceId"] for node in nodes] == list(range(0, 2 * len(nodes), 2))
    assert base[-1]["nodePosition"]["x"] == 9.5 and len(base) == len(nodes) < 5
    assert [action["actionType"] for node in nodes for action in node["actions"]] == ["pick"]
    yard.finish()
    assert yard.handled() == ONCE and "cancelOrder" not in vehicle.asked


def test_a_base_is_extended_while_a_plan_is_being_made():
    yard, vehicle = under_way()
    yard.workers.looks = 30
    yard.until(lambda: vehicle.work)
    yard.order("p", "1", station="pack")
    yard.until(lambda: vehicle.point[0] > 10)
    assert yard.runtime.is_planning
    yard.finish()
    assert len(vehicle.handled) == 4 and "cancelOrder" not in vehicle.asked


def test_a_vehicle_that_reports_all_the_time_gets_work_soon_after_our_start():
    yard = Yard(hall(ROW))
    yard.order("o", "1", station="pack")
    end = yard.now + 8
    while yard.now < end:
        yard.vehicles["A"].report()
        yard.step()
    assert yard.vehicles["A"].orders


def test_a_vehicle_that_stands_may_be_quiet_but_not_for_ever():
    yard = Yard(hall(ROW))
    vehicle = yard.vehicles["A"]
    vehicle.ignores = ("stateRequest",)
    yard.until(lambda: yard.view("A").state.value == "active")
    since = yard.view("A").since
    yard.wait(100)
    assert yard.view("A").since == since
    vehicle.is_online = False
    yard.until(lambda: "no state for 45 s" in yard.view("A").trouble, 46)


@pytest.mark.parametrize("fault", ["offline", "MANUAL"])
def test_a_vehicle_that_is_out_of_our_hands_keeps_its_whole_base(fault):
    yard, vehicle = under_way()
    if fault == "offline":
        yard.connect("A", False)
    else:
        vehicle.mode = fault
        vehicle.clear()
        vehicle.report()
    yard.wait(60)
    assert fault in yard.view("A").trouble and yard.view("A").held[0][-1] == (9.5, 0.5)
    assert fault in yard.fleet_api.find("o").status.reason
    assert not yard.command("retire", robot="A").ok
    vehicle.mode = "AUTOMATIC"
    yard.connect("A", True)
    yard.finish()
    assert yard.handled() == ONCE


def test_an_order_that_is_still_on_its_way_keeps_its_floor():
    yard = Yard(hall(ROW))
    yard.wait(8)
    yard.order("o", "1")
    yard.until(lambda: any(topic == "order" for _, (_, topic, _) in yard.down))
    yard.down[-1] = yard.now + 20, yard.down[-1][1]
    yard.command("pause")
    yard.vehicles["A"].report()
    yard.vehicles["A"].quiet = 20
    yard.wait(19)
    assert yard.view("A").held[0][-1] == (9.5, 0.5)


def test_pause_and_retire_reach_the_vehicle():
    yard, vehicle = under_way()
    yard.command("pause", robot="A")
    yard.wait(5)
    assert vehicle.paused and not vehicle.route and yard.view("A").state.value == "paused"
    yard.restart()
    yard.wait(5)
    yard.command("resume", robot="A")
    yard.until(lambda: vehicle.is_driving)
    assert yard.command("retire", robot="A", force=True).ok
    yard.wait(1)
    assert not vehicle.route


def test_a_pause_on_board_is_ended_only_by_an_operator():
    yard, vehicle = under_way()
    vehicle.paused = True
    yard.wait(30)
    assert vehicle.paused and "paused on board" in yard.view("A").trouble
    yard.command("resume", robot="A")
    yard.finish()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"errors": [{"errorType": "laser", "errorLevel": "FATAL"}]}, "fatal error (laser)"),
        ({"safetyState": {"eStop": "MANUAL", "fieldViolation": False}}, "emergency stop"),
        ({"version": "1.1.0"}, "speaks VDA 5050 1.1.0"),
        ({"version": "2.0.0"}, "the scenario says 2.1.0"),
        ({"agvPosition": None}, "reports no position"),
        (
            {"agvPosition": AT | {"positionInitialized": False}},
            "not know",
        ),
        ({"agvPosition": AT | {"mapId": "n"}}, "map 'n'"),
    ],
)
def test_a_vehicle_that_cannot_work_says_why_and_the_others_go_on(keys, words):
    yard = Yard(hall(), version="2.1.0", map_id="m")
    yard.vehicles["A"].more = keys
    yard.order("o", "1", station="pack")
    yard.finish()
    assert words in yard.view("A").trouble and not yard.vehicles["A"].orders


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b"\xff{", "JSON"),
        (b"[" * 100_000, "JSON"),
        (b" " * 2**21, "over the limit"),
        (b'{"version": "2.1.0"}', "orderId"),
        ({"agvPosition": {"x": math.nan}}, "agvPosition.x"),
        ({"nodeStates": [7]}, "nodeStates.0"),
    ],
    ids=range(6),
)
def test_a_malformed_message_is_named_and_changes_nothing(payload, words):
    yard, vehicle = under_way()
    if isinstance(payload, bytes):
        yard.send(vehicle, "state", payload)
    else:
        vehicle.more = payload
        vehicle.report()
        vehicle.more = {}
    yard.wait(1)
    (problem,) = yard.problems()
    assert "uagv/v2/acme/A/state" in problem.reason and words in problem.reason
    yard.finish()
    assert "cancelOrder" not in vehicle.asked


def test_vehicles_on_other_topics_are_named():
    yard = Yard(hall())
    yard.vehicles["A"].is_online = False
    online = b'{"version": "3.0.0", "connectionState": "ONLINE"}'
    for topic in ("uagv/v4/acme/A/connection", "uagv/v2/acme/Z/connection"):
        yard.up.append((0, Message(topic, online, True)))
    yard.wait(2)
    assert "uagv/v4" in yard.view("A").trouble and "acme/Z" in yard.problems()[0].reason


def test_the_work_of_a_vehicle_that_refuses_orders_goes_to_others():
    yard = Yard(hall("A1.......... ............ ..........B$"))
    yard.vehicles["A"].refuses = True
    yard.order("o", "1", station="pack")
    yard.finish()
    assert "refused an order (orderError)" in yard.problems()[0].reason
    assert len(yard.vehicles["B"].handled) == 2


def test_a_failed_pick_is_tried_again_and_a_cancelled_one_is_not_done():
    yard, vehicle = under_way()
    vehicle.fails_next = 2
    yard.finish()
    yard.order("p", "1", station="pack")
    yard.until(lambda: "WAITING" in vehicle.actions.values())
    yard.fleet_api.take_orders([Cancel("p")], yard.now)
    yard.wait(60)
    assert yard.handled() == ONCE and not yard.refused() and vehicle.point == (0.5, 0.5)


@pytest.mark.parametrize("has_picked", [False, True])
@pytest.mark.parametrize("omits", [(), ("loads",)])
def test_a_pick_that_a_restart_has_wiped_is_decided_by_the_loads_or_the_operator(omits, has_picked):
    yard, vehicle = under_way()
    vehicle.omits = omits
    yard.until(lambda: vehicle.work)
    yard.connect("A", False)
    yard.wait(2 if has_picked else 0.2)
    vehicle.reboot()
    yard.connect("A", True)
    yard.wait(60)
    if omits or not has_picked:  # its loads have never changed, so they prove nothing
        (problem,) = yard.problems()
        assert vehicle.load == has_picked and "forgotten" in problem.reason
        assert yard.command("settle", stop=problem.remedies[0].command["stop"], done=has_picked).ok
    yard.finish()
    assert yard.handled() == ONCE and not yard.problems()


@pytest.mark.parametrize("is_done", [False, True])
@pytest.mark.parametrize("kind", ["pick", "drop"])
@pytest.mark.parametrize("always", [[], [{}], None])
def test_only_loads_that_have_been_seen_to_change_decide_a_wiped_stop(always, kind, is_done):
    yard = Yard(hall(ROW))
    vehicle = yard.vehicles["A"]
    vehicle.more = {} if always is None else {"loads": always}
    yard.order("first", "1", station="pack")
    yard.finish()
    yard.order("o", "1", station="pack")
    yard.until(lambda: vehicle.work and vehicle.work[0]["actionType"] == kind)
    yard.connect("A", False)
    yard.wait(2 if is_done else 0.2)
    vehicle.reboot()
    yard.connect("A", True)
    yard.wait(60)
    doubts = [problem for problem in yard.problems() if "forgotten" in problem.reason]
    assert len(doubts) == (always is not None)
    for problem in doubts:
        assert yard.command("settle", stop=problem.remedies[0].command["stop"], done=is_done).ok
    yard.finish()
    assert set(yard.handled().values()) == {1} and len(yard.handled()) == 4


def test_a_restart_of_the_planner_does_not_break_off_a_pick():
    yard, vehicle = under_way()
    yard.until(lambda: vehicle.work)
    yard.restart()
    yard.finish()
    picks = [a for order in vehicle.orders for n in order["nodes"] for a in n["actions"]]
    assert len(picks) == 2 and yard.handled() == ONCE


def test_the_nearer_action_parameter_wins_and_a_stop_has_its_yaw():
    site = hall(ROW, station_parameters={"pack": (("b", 3), ("c", 3))}, station_yaws={"pack": 2.0})
    robot = replace(
        site.scenario.robots[0], vehicle=Vehicle(action_parameters=(("a", 2), ("b", 2)))
    )
    yard = Yard(
        Site(replace(site.scenario, robots=(robot,))), action_parameters=(("a", 1), ("d", 1))
    )
    yard.order("o", "1", station="pack", action_parameters=(("c", 4),))
    yard.restart()
    yard.finish()
    pick, drop = (n for order in yard.vehicles["A"].orders for n in order["nodes"] if n["actions"])
    given = [
        {p["key"]: p["value"] for p in n["actions"][0]["actionParameters"]} for n in (pick, drop)
    ]
    assert given == [{"a": 2, "b": 2, "c": 4, "d": 1}, {"a": 2, "b": 3, "c": 4, "d": 1}]
    assert drop["nodePosition"]["theta"] == 2.0


def test_it_charges_by_a_node_action_and_stops_before_it_drives():
    yard = Yard(hall(f"{ROW} {'.' * 18}", battery=Battery(), chargers={"c": (4.5, 0.5)}))
    vehicle = yard.vehicles["A"]
    vehicle.charge = 50
    yard.until(lambda: vehicle.charge > 70)
    yard.order("o", "1", station="pack")
    yard.finish()
    assert "stopCharging" in vehicle.asked and not yard.refused() and yard.view("A").charge > 0.69


def test_the_limits_of_a_factsheet_are_kept():
    yard = Yard(hall("A" + "." * 40 + "1$"))
    vehicle, times = yard.vehicles["A"], []
    limits = {"maxArrayLens": {"order.nodes": 3}, "timing": {"minOrderInterval": 2}}
    vehicle.factsheet = {"protocolLimits": limits}
    yard.order("o", "1", station="pack")
    while not yard.handled():
        yard.wait(0.05)
        times += [yard.now] * (len(vehicle.orders) - len(times))
        assert len(vehicle.route) <= 3 and yard.now < 1e9 + 200
    assert max(len(order["nodes"]) for order in vehicle.orders) == 3
    assert min(later - earlier for earlier, later in zip(times, times[1:])) > 1.99


@pytest.mark.parametrize("nodes_only", [False, True])
def test_on_lanes_the_ids_are_those_of_the_file(nodes_only):
    site = streets(file_nodes_only=nodes_only)
    yard, lanes = Yard(site), site.scenario.lanes
    for number in range(8):
        yard.order(f"o{number}", str(1 + number % 4), station=("pack", "dock")[number % 2])
    yard.finish()
    orders = [order for vehicle in yard.vehicles.values() for order in vehicle.orders]
    nodes = {node["nodeId"] for order in orders for node in order["nodes"]}
    edges = {
        (e["edgeId"], e["startNodeId"], e["endNodeId"]) for order in orders for e in order["edges"]
    }
    own = {lane[:3] for lane in lanes.lanes}
    assert (nodes <= lanes.nodes.keys() and edges <= own) == nodes_only and edges & own
    assert {name.split(":")[0] for name, *_ in edges} <= {name for name, *_ in own}


def test_a_vehicle_that_follows_a_line_needs_no_position():
    arc = tuple((4 + 2 * math.sin(t / 40), 2 - 2 * math.cos(t / 40)) for t in range(1, 125))
    nodes = {"a": (0.0, 0.0), "b": (4.0, 0.0), "c": (4.0, 4.0), "d": (0.0, 4.0)}
    ring = [
        Lane("ab", "a", "b"),
        Lane("bc", "b", "c", arc),
        Lane("cd", "c", "d"),
        Lane("da", "d", "a"),
    ]
    yard = Yard(Site(scenario_on(Lanes(nodes, ring), [(0, 0)], [(4, 4)], file_nodes_only=True)))
    vehicle = yard.vehicles["A"]
    vehicle.omits, vehicle.last = ("agvPosition",), ("a", 0)
    yard.order("o", "1")
    yard.finish()
    edges = [edge["edgeId"] for order in vehicle.orders for edge in order["edges"]]
    assert edges == ["ab", "bc", "cd", "da"]


def on_a_long_lane(*omits):
    lanes = lanes_of([(0, 0), (40, 0)])
    yard = Yard(Site(scenario_on(lanes, [(0, 0)], [(40, 0)], file_nodes_only=True)))
    vehicle = yard.vehicles["A"]
    vehicle.omits, vehicle.last = omits, ("(0, 0)", 0)
    yard.order("o", "1")
    yard.until(lambda: vehicle.point[0] > 35)
    assert "cancelOrder" not in vehicle.asked
    return yard, vehicle


def test_one_with_no_position_that_is_stopped_within_a_lane_keeps_all_of_it():
    yard, _ = on_a_long_lane("agvPosition")
    yard.command("pause")
    yard.wait(10)
    yard.command("resume")
    yard.wait(10)
    assert "between two nodes" in yard.view("A").trouble and yard.view("A").held[0][-1] == (40, 0)


def test_a_cancel_that_is_still_running_is_no_rest():
    yard, vehicle = on_a_long_lane()
    vehicle.stops_at_nodes = True
    yard.command("pause")
    yard.until(lambda: vehicle.cancelling)
    vehicle.more = {"nodeStates": []}
    yard.wait(10)
    assert yard.view("A").held[0][-1] == (40, 0)


def test_a_pose_is_not_confirmed_while_the_vehicle_has_a_base():
    yard, vehicle = under_way()
    vehicle.ignores, vehicle.paused, vehicle.point = ("cancelOrder",), True, (3.0, 9.0)
    yard.wait(5)
    assert "no base" in yard.command("confirm_pose", robot="A").reason


@pytest.mark.parametrize("boot", [{"positionInitialized": False}, {"x": 0.5, "y": 0.5}])
def test_a_vehicle_that_restarts_lost_does_not_pick_twice(boot):
    yard, vehicle = under_way()
    yard.connect("A", False)
    yard.wait(15)
    vehicle.reboot()
    vehicle.more = {"agvPosition": AT | boot}
    yard.connect("A", True)
    yard.wait(10)
    vehicle.more = {}
    vehicle.report()
    yard.wait(5)
    yard.command("confirm_pose", robot="A")
    yard.finish()
    assert yard.handled() == ONCE


def test_an_update_that_reaches_a_vehicle_after_an_unnoticed_restart_does_no_harm():
    yard = Yard(hall())
    for item in "123":
        yard.order(f"o{item}", item, station="pack")
    yard.until(lambda: any(data.get("orderUpdateId") for _, (*_, data) in yard.down))
    name = next(name for _, (name, _, data) in yard.down if data.get("orderUpdateId"))
    yard.vehicles[name].reboot()
    yard.finish()
    assert yard.vehicles[name].refused
    assert list(yard.handled().values()) == [1] * 6


def test_a_pick_that_was_wiped_while_the_planner_was_down_is_the_operators_to_settle():
    yard, vehicle = under_way()
    vehicle.omits, yard.is_down = ("loads",), True
    yard.wait(15)
    vehicle.actions, yard.is_down = {}, False
    yard.restart()
    yard.wait(30)
    assert vehicle.load == 1 and "forgotten" in yard.problems()[0].reason


def test_a_pick_that_was_called_off_too_late_is_recorded_after_a_restart():
    yard, vehicle = under_way()
    vehicle.is_online = False
    yard.fleet_api.take_orders([Cancel("o")], yard.now)
    yard.wait(15)
    yard.restart()
    vehicle.is_online = True
    yard.until(lambda: yard.handled() == ONCE, 60)


def test_an_idle_vehicle_that_reports_by_itself_is_not_asked():
    yard = Yard(hall(ROW))
    yard.wait(10)
    asked = len(yard.vehicles["A"].asked)
    yard.wait(300)
    assert len(yard.vehicles["A"].asked) == asked


def test_the_end_of_the_planner_cancels_but_does_not_pause():
    yard, vehicle = under_way()
    yard.master.after_step(yard.runtime.stop_robots(yard.now), yard.now)
    yard.restart()
    yard.finish()
    assert "cancelOrder" in vehicle.asked and "startPause" not in vehicle.asked


def test_a_resume_is_repeated_for_a_vehicle_that_does_not_say_whether_it_is_paused():
    yard, vehicle = under_way()
    vehicle.omits, vehicle.ignores = ("paused",), ("stopPause",)
    yard.command("pause")
    yard.wait(5)
    yard.command("resume")
    yard.wait(5)
    vehicle.ignores = ()
    yard.finish(60)
    assert vehicle.asked.count("startPause") == 1


def test_a_vehicle_that_does_not_stop_charging_is_named():
    yard = Yard(hall(ROW))
    yard.vehicles["A"].charging, yard.vehicles["A"].ignores = True, ("stopCharging",)
    yard.order("o", "1")
    yard.until(lambda: "does not stop charging" in yard.view("A").trouble, 30)


def test_a_flat_battery_and_orders_that_cannot_be_planned_are_problems():
    yard = Yard(hall(f"{ROW} {'.' * 18}", battery=Battery(), chargers={"c": (4.5, 0.5)}))
    yard.wait(10)
    yard.command("block", name="b", polygon=((15, -1), (19, -1), (19, 3), (15, 3)))
    for name in "op":
        yard.order(name, "1", station="pack")
    yard.wait(2)
    yard.vehicles["A"].charge = 10
    yard.vehicles["A"].report()
    yard.wait(0.5)
    problems = problems_of(yard.runtime.snapshot(), yard.fleet_api.held_up_orders(yard.now), [])
    reasons = {problem.subject: problem.reason for problem in problems}
    assert "block b" in reasons["order o and 1 more"] and "under the reserve" in reasons["A"]


@pytest.mark.parametrize(("point", "warns"), [((4, 0), True), ((12, -3), False)])
def test_a_charger_that_cuts_the_lanes_gets_a_warning(point, warns):
    site = streets(battery=Battery(), chargers={"c": point})
    assert any("side lane" in warning for warning in site.warnings) == warns
