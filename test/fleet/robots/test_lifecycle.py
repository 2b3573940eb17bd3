import re

from sketches import ROOT

from mampd_ros.fleet.robots.lifecycle import TRANSITIONS, RobotEvent, RobotState, after


def reachable(start, events):
    found = {start}
    while more := {after(state, event) for state in found for event in events} - found:
        found |= more
    return found


def test_every_state_can_be_reached_and_leads_back_to_work():
    assert reachable(RobotState.UNSEEN, RobotEvent) == set(RobotState)
    assert all(RobotState.ACTIVE in reachable(state, RobotEvent) for state in RobotState)


def test_only_an_operator_ends_a_jump_or_a_retirement():
    unattended = set(RobotEvent) - {
        RobotEvent.CONFIRM_POSE,
        RobotEvent.RETIRE,
        RobotEvent.REINSTATE,
    }
    assert reachable(RobotState.JUMPED, unattended) == {RobotState.JUMPED}
    assert reachable(RobotState.RETIRED, unattended) == {RobotState.RETIRED}


def test_no_stopped_robot_drives_again_without_being_seen_to_stand():
    for state in (
        RobotState.UNSEEN,
        RobotState.SILENT,
        RobotState.SETTLING,
        RobotState.ASTRAY,
        RobotState.JUMPED,
    ):
        assert RobotState.JOINING not in reachable(
            state, set(RobotEvent) - {RobotEvent.STOOD_STILL}
        )


def test_the_manual_shows_this_very_table():
    page = (ROOT / "docs/recovery.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \*([a-z_ ]+)\* \| (.+?) \| `(\w+)` \|", page, re.M)
    shown = {
        RobotEvent(event): ({*map(RobotState, re.findall(r"`(\w+)`", sources))}, RobotState(target))
        for event, sources, target in rows
    }
    assert shown == {event: (set(s), target) for event, (s, target) in TRANSITIONS.items()}
    drawn = re.findall(r"^ +(\w+) --> (\w+): ([a-z_ ]+)$", page, re.M)
    assert {RobotState(target) for _, target, _ in drawn} == set(RobotState)
    assert all(
        after(RobotState(one), RobotEvent(event)) is RobotState(other)
        for one, other, event in drawn
    )
