"""Master control against strict model vehicles of each version, and against odd ones."""

import json
import math

import pytest
from floors import lanes_of, scenario_on
from peers import odd_vehicles as odd
from peers.model_vehicle import Model20, Model30, ModelVehicle
from peers.model_vehicles import Yard, rough_shift
from peers.vehicle_wire import faults_of
from sketches import site_of

from mampd_ros.formats.dialects import DEVIATIONS, PRODUCTS, deviations_in, names_for
from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.vda5050.broker import Message
from mampd_ros.service.vda5050.wire.addresses import addresses_for
from mampd_ros.service.vda5050.wire.ids import Ids, instant_id, is_cancel, is_instant
from mampd_ros.service.vda5050.wire.reports import time_of
from mampd_ros.site.site import Site

STRICT = Model20, ModelVehicle, Model30
HALL = "A.........1. ....#...#... B....2.....$ ............ C.....3....."
ROW = "A........1..............$"
ONCE = {("o", "0", "pick"): 1, ("o", "0", "drop"): 1}


def ordered(make, text=ROW, factsheet=None, **keys):
    yard = Yard(site_of(text, 2, "timed"), makes=[make], **keys)
    yard.vehicles["A"].factsheet = factsheet or {}
    yard.order("o", "1", station="pack")
    return yard, yard.vehicles["A"]


def under_way(make, **keys):
    yard, vehicle = ordered(make, **keys)
    yard.until(lambda: vehicle.point[0] > 3)
    return yard, vehicle


def dialect_of(yard):
    return yard.master.conversation_of("A")["dialect"]


@pytest.mark.parametrize("seed", range(3))
def test_three_versions_in_one_fleet_get_only_their_own_keys_whatever_is_lost(seed):
    makes = [*STRICT[seed:], *STRICT[:seed]]
    assert rough_shift(site_of(HALL, 2, "timed"), seed, 6, makes) == []


@pytest.mark.parametrize("seed", range(2))
def test_so_do_dialects(seed):
    makes = [[odd.OnRos, odd.LikeIsaac, odd.OldListKey], [odd.BySchema, odd.NeedsTheta, Model30]]
    assert rough_shift(site_of(HALL, 2, "timed"), seed, 6, makes[seed]) == []


@pytest.mark.parametrize("make", STRICT)
def test_the_strict_model_refuses_a_foreign_key_and_a_changed_joining_node(make):
    yard, vehicle = under_way(make)
    order = yard.master.conversation_of("A")["messages"]["order"]["payload"]
    assert faults_of(make.version, "order", order) == [] and dialect_of(yard) == ["strict"]
    others = (other.version for other in STRICT if other is not make)
    assert all(faults_of(version, "order", order) for version in others)
    joint = [node for node in order["nodes"] if node["released"]][-1]
    update = order | {"orderUpdateId": 99, "nodes": [joint | {"actions": []}], "edges": []}
    vehicle.receive("order", update)
    vehicle.receive("order", order | {"nodes": [joint | {"nodeName": "x"}]})
    assert vehicle.refused == ["does not join", "nodes has nodeName"]


@pytest.mark.parametrize(
    ("make", "dialect"),
    [
        (odd.OldListKey, ["instant-actions-key"]),
        (odd.BySchema, ["action-name-key", "lowercase-deviation"]),
        (odd.NeedsTheta, ["theta"]),
        (odd.Versionless, ["no-horizon", "no-updates", "no-version"]),
        (odd.OnRos, ["inorbit"]),
        (odd.LikeIsaac, ["isaac"]),
    ],
)
def test_a_dialect_is_found_before_the_first_pause_or_cancel(make, dialect):
    yard, vehicle = under_way(make, action_parameters=(("height", 0.4),))
    assert dialect_of(yard) == dialect and not {"startPause", "cancelOrder"} & {*vehicle.asked}
    yard.command("pause")
    yard.until(lambda: not vehicle.route, 1)
    yard.wait(3)
    yard.command("resume")
    yard.finish()
    assert yard.handled() == ONCE


@pytest.mark.parametrize("make", odd.COMPLAINTS)
def test_an_error_about_something_else_is_no_refusal_of_the_order(make):
    yard, vehicle = ordered(make)
    yard.finish()
    assert dialect_of(yard) == ["strict"] and yard.handled() == ONCE
    assert not yard.master.conversation_of("A")["refusals"] and "cancelOrder" not in vehicle.asked


def test_edges_get_ids_of_their_own_once_a_vehicle_asks_for_that():
    class Fussy(odd.NeedsTheta):
        def fault_of(self, order):
            names = [edge["edgeId"] for edge in order["edges"]]
            ends = [f".{edge['sequenceId']}" for edge in order["edges"]]
            return None if all(map(str.endswith, names, ends)) else "edgeId must be unique"

    yard, _ = under_way(Fussy)
    yard.finish()
    assert dialect_of(yard) == ["unique-edges"] and yard.handled() == ONCE


def test_the_last_node_of_an_earlier_order_is_no_overrun():
    class Lags(ModelVehicle):
        def state(self):
            state = super().state()
            ahead = [at["sequenceId"] for at in state["nodeStates"] if not at["released"]]
            return (
                state | {"lastNodeId": "earlier", "lastNodeSequenceId": ahead[0]}
                if ahead
                else state
            )

    yard = Yard(site_of("A" + "." * 60 + "1$", 2, "timed"), makes=[Lags])
    yard.order("o", "1", station="pack")
    yard.until(lambda: any(not at["nodes"][-1]["released"] for at in yard.vehicles["A"].orders))
    yard.wait(3)
    assert dialect_of(yard) == ["strict"]


def test_only_version_2_0_is_looked_for_on_the_topics_of_version_1():
    def majors(version):
        return {at.major for at in addresses_for(Vehicle(version=version), "acme", "A")}

    assert majors("2.0.0") == {"v1", "v2"} and majors("2.1.0") == {"v2"}


@pytest.mark.parametrize("broker_forgets", [False, True])
def test_after_a_restart_an_idle_vehicle_is_asked_in_the_way_that_it_answered_before(
    broker_forgets,
):
    yard, vehicle = ordered(odd.BySchema)
    yard.finish()
    yard.wait(60)
    vehicle.report()  # so that it will say nothing by itself for 30 s
    yard.step()
    if broker_forgets:
        yard.retained.clear()
    yard.restart()
    yard.wait(6)
    assert yard.view("A").state.value == "active"
    assert dialect_of(yard) == ["action-name-key", "lowercase-deviation"]


def test_a_vehicle_that_answers_no_instant_action_gets_every_spelling_and_is_named():
    yard, vehicle = ordered(Model20)
    vehicle.receive = lambda topic, data: vehicle.asked.append(data)
    yard.wait(25)
    assert dialect_of(yard) == ["every-spelling"]
    assert "answers no instant action" in yard.problems()[0].reason
    yard.until(lambda: "nodes" in vehicle.asked[-1] or "nodes" in vehicle.asked[-2], 60)
    order = yard.master.conversation_of("A")["messages"]["order"]["payload"]
    assert {"allowedDeviationXY", "allowedDeviationXy"} <= order["nodes"][0]["nodePosition"].keys()


def test_a_given_dialect_is_kept_and_the_refusal_is_shown_in_the_vehicles_words():
    yard, vehicle = ordered(odd.NeedsTheta, dialect=("strict",))
    yard.secrets = ("theta in",)
    yard.wait(30)
    record = yard.master.conversation_of("A")
    refusal = record["refusals"][0]
    assert "orderCreation: no *** " in yard.problems()[0].reason and not vehicle.orders
    assert refusal["order"]["payload"]["orderId"] in refusal["errors"][0]["errorDescription"]
    assert record["messages"]["state"]["topic"] == "uagv/v2/acme/A/state"
    assert "theta in" not in json.dumps(record)


def test_one_that_drives_past_its_base_loses_its_horizon_or_is_refused():
    def overrun(**keys):
        yard = Yard(
            site_of("A" + "." * 60 + "1$", 2, "timed"), makes=[odd.DrivesTheHorizon], **keys
        )
        yard.order("o", "1", station="pack")
        yard.until(lambda: any(not at["nodes"][-1]["released"] for at in yard.vehicles["A"].orders))
        yard.is_down = True
        yard.wait(30)
        yard.is_down = False
        yard.wait(5)
        return yard

    assert dialect_of(overrun()) == ["no-horizon"]
    yard = overrun(dialect=("strict",))
    yard.command("confirm_pose", robot="A")
    yard.wait(5)
    assert "not safe" in yard.view("A").trouble


def test_only_topics_under_the_interface_are_subscribed_to():
    yard, _ = under_way(Model20, version="2.0.0")
    assert all(pattern.startswith("uagv/") for pattern in yard.patterns)


def test_what_the_broker_keeps_of_an_earlier_version_does_not_count():
    yard, _ = under_way(Model30)
    for word in ("ONLINE", "OFFLINE"):
        old = json.dumps({"version": "2.0.0", "connectionState": word}).encode()
        yard.up.append((0, Message("uagv/v2/acme/A/connection", old, True)))
    yard.finish()
    assert "cancelOrder" not in yard.vehicles["A"].asked


@pytest.mark.parametrize("make", [ModelVehicle, Model30])
@pytest.mark.parametrize("limits", [{"idLen": 10}, {"idNumericalOnly": True}, {"msgLen": 1100}])
def test_ids_and_messages_keep_to_the_factsheet_also_across_a_restart(make, limits):
    yard, vehicle = under_way(make, factsheet={"protocolLimits": {"maxStringLens": limits}})
    lengths, publish = [], yard.publish
    yard.publish = lambda topic, payload: (lengths.append(len(payload)), publish(topic, payload))
    yard.until(lambda: vehicle.work)
    yard.restart()
    yard.finish()
    parts = [at for order in vehicle.orders for at in (order, *order["nodes"], *order["edges"])]
    parts += [action for at in parts for action in at.get("actions", ())]
    ids = [
        own
        for at in parts
        for key, own in at.items()
        if key in ("orderId", "nodeId", "edgeId", "actionId")
    ]
    ids += vehicle.instant_ids
    assert max(map(len, ids)) <= limits.get("idLen", 99) and max(lengths) <= limits.get(
        "msgLen", math.inf
    )
    assert all(map(str.isdigit, ids)) == ("idNumericalOnly" in limits) and yard.handled() == ONCE


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"maxStringLens": {"idLen": 6}}, "6 characters"),
        ({"maxStringLens": {"msgLen": 300}}, "long enough"),
        ({"maxArrayLens": {"actions.actionsParameters": 1}}, "2 parameters of an action"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_named(limits, words):
    parameters = ("a", 1), ("b", 2)
    yard, vehicle = ordered(
        ModelVehicle, factsheet={"protocolLimits": limits}, action_parameters=parameters
    )
    yard.until(lambda: words in yard.view("A").trouble, 30)
    assert not vehicle.handled


def test_a_lane_files_id_that_a_vehicle_cannot_take_is_named():
    yard = Yard(
        Site(scenario_on(lanes_of([(0, 0), (4, 0)]), [(0, 0)], [(4, 0)], file_nodes_only=True))
    )
    yard.vehicles["A"].factsheet = {"protocolLimits": {"maxStringLens": {"idNumericalOnly": True}}}
    yard.order("o", "1")
    yard.until(lambda: "does not allow the id (0, 0)" in yard.view("A").trouble, 30)


def test_an_id_tells_its_stop_under_any_limit():
    forms = [Ids("feed"), Ids("feed", 10), Ids("feed", 25), Ids("feed", 0, True), Ids("feed", 40)]
    for ids in forms:
        order = ids.new_order()
        action = ids.for_stop("o/0/pick/0", order)
        assert ids.fits(order) and ids.fits(action) and ids.fits(ids.fitted("x" * 99))
        assert all(at.is_ours(order) and at.is_for(action, "o/0/pick/0") for at in forms)
        assert not (ids.is_for(action, "o/0/drop/0") or is_instant(action))
    assert is_cancel(instant_id("cancelOrder")) and not is_cancel(instant_id("stateRequest"))


def test_each_product_is_made_of_known_deviations():
    for name in PRODUCTS:
        assert deviations_in([name]) <= DEVIATIONS.keys() and names_for(deviations_in([name])) == [
            name
        ]


def test_a_hibernating_vehicle_is_not_timed_out_and_resume_wakes_it():
    yard = Yard(site_of(ROW, 2, "timed"), makes=[Model30])
    vehicle = yard.vehicles["A"]
    yard.wait(10)
    vehicle.connect("HIBERNATING")
    yard.order("o", "1", station="pack")
    yard.wait(120)
    assert "hibernates" in yard.view("A").trouble and yard.view("A").state.value != "silent"
    yard.restart()
    yard.wait(10)
    assert yard.problems()[0].remedies[0].command == {"command": "resume", "robot": "A"}
    yard.command("resume", robot="A")
    yard.finish()


def test_a_vehicle_that_a_person_drives_keeps_its_floor_and_loses_its_order():
    yard, vehicle = under_way(Model30)
    vehicle.mode, vehicle.asked = "INTERVENED", []
    vehicle.report()
    yard.wait(40)
    assert yard.view("A").held[0][-1] == (9.5, 0.5) and "INTERVENED" in yard.view("A").trouble
    assert set(vehicle.asked) == {"cancelOrder"} and not vehicle.route
    vehicle.mode = "AUTOMATIC"
    yard.finish()


def test_a_state_during_startup_is_not_believed():
    yard, vehicle = ordered(Model30)
    vehicle.mode, vehicle.omits, vehicle.point = "STARTUP", ("batteryState",), (99, 99)
    yard.wait(10)
    assert "starting up" in yard.view("A").trouble and not yard.problems()
    vehicle.mode, vehicle.omits, vehicle.point = "AUTOMATIC", (), (0.5, 0.5)
    yard.finish()


@pytest.mark.parametrize(("level", "stops"), [("URGENT", False), ("CRITICAL", True)])
def test_only_a_critical_error_ends_an_order(level, stops):
    yard, vehicle = under_way(Model30)
    vehicle.errors = [{"errorType": "NODE_UNREACHABLE", "errorLevel": level, "errorHint": "a box"}]
    vehicle.report()
    yard.wait(1)
    assert "NODE_UNREACHABLE: a box" in yard.problems()[0].reason
    yard.finish()
    assert ("cancelOrder" in vehicle.asked) == stops


def test_a_vehicle_gets_no_work_while_it_has_an_error_that_no_order_clears():
    yard, vehicle = ordered(Model30)
    vehicle.errors = [{"errorType": "BLOCKED_ZONE_VIOLATION", "errorLevel": "CRITICAL"}]
    yard.wait(10)
    assert not vehicle.orders and "BLOCKED_ZONE_VIOLATION" in yard.view("A").trouble
    vehicle.errors = []
    vehicle.report()
    yard.finish()


@pytest.mark.parametrize(
    ("rest", "seconds"),
    [("Z", 0), (".12Z", 0.12), (".123456789Z", 0.123456), (".5+01:00", -3599.5)],
)
def test_a_timestamp_may_have_any_number_of_decimals(rest, seconds):
    assert time_of(f"1970-01-02T00:00:00{rest}") == pytest.approx(86400 + seconds, abs=1e-6)


def test_a_retriable_action_is_skipped_and_counts_as_an_attempt():
    yard, vehicle = under_way(Model30)
    yard.until(lambda: vehicle.work)
    vehicle.actions[vehicle.work.pop()["actionId"]] = "RETRIABLE"
    yard.finish()
    assert "skipRetry" in vehicle.asked and yard.handled() == ONCE


def test_every_request_is_answered_and_instant_actions_are_cleared():
    yard, vehicle = under_way(Model30, loss=0.2)
    asks = {
        kind: {"requestId": kind, "requestType": kind, "requestStatus": "REQUESTED"}
        for kind in ("ACCESS", "REPLANNING", "CORRIDOR")
    }
    vehicle.more = {"edgeRequests": [asks.pop("CORRIDOR")], "zoneRequests": [*asks.values()]}
    yard.until(lambda: vehicle.responses, 5)
    assert vehicle.responses == {
        "ACCESS": "GRANTED",
        "REPLANNING": "REJECTED",
        "CORRIDOR": "REJECTED",
    }
    yard.finish()
    assert "clearInstantActions" in vehicle.asked and len(vehicle.actions) < 30
