import re

from sketches import ROOT

from mampd_ros.fleet.robots.lifecycle import TRANSITIONS, Event, State, after


def reachable(start, events):
    found = {start}
    while more := {after(state, event) for state in found for event in events} - found:
        found |= more
    return found


def test_every_state_can_be_reached_and_leads_back_to_work():
    assert reachable(State.UNSEEN, Event) == set(State)
    assert all(State.ACTIVE in reachable(state, Event) for state in State)


def test_only_an_operator_ends_a_jump_or_a_retirement():
    unattended = set(Event) - {Event.CONFIRM_POSE, Event.RETIRE, Event.REINSTATE}
    assert reachable(State.JUMPED, unattended) == {State.JUMPED}
    assert reachable(State.RETIRED, unattended) == {State.RETIRED}


def test_no_stopped_robot_drives_again_without_being_seen_to_stand():
    for state in (State.UNSEEN, State.SILENT, State.SETTLING, State.ASTRAY, State.JUMPED):
        assert State.JOINING not in reachable(state, set(Event) - {Event.STOOD_STILL})


def test_the_manual_shows_this_very_table():
    page = (ROOT / "docs/recovery.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \*([a-z_ ]+)\* \| (.+?) \| `(\w+)` \|", page, re.M)
    shown = {
        Event(event): ({*map(State, re.findall(r"`(\w+)`", sources))}, State(target))
        for event, sources, target in rows
    }
    assert shown == {event: (set(s), target) for event, (s, target) in TRANSITIONS.items()}
    drawn = re.findall(r"^ +(\w+) --> (\w+): ([a-z_ ]+)$", page, re.M)
    assert {State(target) for _, target, _ in drawn} == set(State)
    assert all(after(State(one), Event(event)) is State(other) for one, other, event in drawn)
