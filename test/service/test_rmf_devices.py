"""What the bridge makes of Open-RMF's doors, lifts and workcells."""

from mampd_ros.fleet.gates.devices import Want
from mampd_ros.service.rmf.alarm import Alarm
from mampd_ros.service.rmf.sessions import DoorSessions, LiftSessions, LiftState
from mampd_ros.service.rmf.workcells import Workcells


def test_a_door_is_open_only_while_our_session_is_listed():
    doors = DoorSessions()
    assert doors.mode_for(Want("d", "open")) == 2 and doors.word_of("d", 2).state == "moving"
    doors.take_heartbeat(["d"])
    states = [doors.word_of("d", mode).state for mode in range(5)]
    assert states == ["closed", "moving", "open", "fault", "fault"]
    assert doors.mode_for(Want("d", "closed")) == 0 and doors.word_of("d", 2).state == "moving"


def test_a_session_from_before_a_restart_is_ended_until_it_is_gone():
    doors, closed = DoorSessions(), Want("d", "closed")
    assert [doors.mode_for(closed), doors.mode_for(closed)] == [0, None]
    doors.take_heartbeat(["d"])
    assert doors.mode_for(closed) == 0
    lifts, closed = LiftSessions("us"), Want("l", "closed")
    assert [lifts.is_due(closed), lifts.is_due(closed)] == [True, False]
    lifts.word_of(LiftState("l", "L1", "", 2, 0, 2, "us"))
    assert lifts.is_due(closed)


def test_a_lift_is_open_only_for_our_session_and_while_it_stays():
    lifts, there = LiftSessions("us"), LiftState("l", "L1", "L1", 2, 0, 2, "us")
    assert lifts.is_due(Want("l", "open", level="L1"))
    assert (lifts.word_of(there).state, lifts.word_of(there).level) == ("open", "L1")
    for change in (
        {"session_id": "x"},
        {"destination_floor": "L2"},
        {"door_state": 1},
        {"motion_state": 1},
    ):
        assert lifts.word_of(there._replace(**change)).state == "moving"
    assert lifts.word_of(there._replace(motion_state=3)).state == "open"
    assert lifts.word_of(there._replace(current_mode=3)).reason == "it is in fire mode"


def test_a_transfer_is_asked_for_until_it_has_a_result_or_has_left_the_queue():
    cells, pick = Workcells(), Want("c", "pick", request="r1")
    assert cells.word_of("c", 0, [], 1).state == "ready" and cells.due([pick]) == [pick]
    assert cells.take_result("c", "r0", 1, 2) is None and cells.take_result("c", "r1", 0, 2) is None
    assert [cells.word_of("c", 1, *at).state for at in (([], 1.5), (["r1"], 3))] == ["busy"] * 2
    assert cells.word_of("c", 0, [], 4).state == "busy" and cells.due([pick]) == [pick]
    assert cells.word_of("c", 0, [], 6).request == "r1" and cells.due([pick]) == []
    again = pick._replace(request="r2")
    assert cells.due([again]) == [again] and cells.take_result("c", "r2", 2, 5).state == "failed"
    assert cells.due([]) == [] and cells.word_of("c", 2, [], 6).state == "fault"


def test_a_failure_counts_although_the_next_state_overtakes_it():
    cells = Workcells()
    cells.due([Want("c", "pick", request="r1")])
    cells.take_result("c", "r1", 0, 1)
    assert cells.word_of("c", 0, [], 3).state == "busy"
    assert cells.take_result("c", "r1", 2, 2.9).state == "failed"
    assert cells.word_of("c", 0, [], 9).state == "failed"


def test_an_alarm_is_repeated_until_the_planner_has_taken_it():
    alarm = Alarm()
    alarm.hear(True)
    first = alarm.due
    alarm.hear(True)
    alarm.take_answer("another's", True)
    assert alarm.due == first and first["command"] == "alarm"
    alarm.take_answer(first["id"], False)
    assert alarm.due["command"] == "alarm" and alarm.due["id"] != first["id"]
    alarm.take_answer(alarm.due["id"], True)
    assert alarm.due is None
    alarm.hear(False)
    assert alarm.due["command"] == "all_clear"


def test_an_old_all_clear_does_not_end_an_alarm_that_the_bridge_has_not_raised():
    alarm = Alarm()
    alarm.hear(False)
    assert alarm.due is None
