"""A robot's life: its states, and the one table of transitions between them.

Floor is freed only on evidence, or an operator's word, that the robot is not there. The page
docs/recovery.md draws this table, and a test keeps the two alike.
"""

from enum import Enum


class State(Enum):
    """Each comment says what floor the robot holds, and what frees it."""

    UNSEEN = "unseen"  # what the journal says, or else its start; being seen to stand
    SILENT = "silent"  # its released piece and its last place; being seen to stand
    SETTLING = "settling"  # the same; being seen to stand
    ASTRAY = "astray"  # the same, and where it is heading; being seen to stand
    JUMPED = "jumped"  # all that it held, and where it claims to be; `confirm_pose`
    STANDING = "standing"  # where it stands; being seen to stand elsewhere, or to drive off
    PAUSED = "paused"  # the same
    JOINING = "joining"  # its way onto the grid; being seen further along it
    ACTIVE = "active"  # its released piece; being seen on the next place
    RETIRED = "retired"  # nothing


class Event(Enum):
    HEARD = "heard"
    TIMED_OUT = "timed out"
    STOPPED = "stopped"  # by the planner, with a cause
    STRAYED = "strayed"
    JUMPED = "jumped"
    STOOD_STILL = "stood still"
    MOVED = "moved"
    FOUND_WAY = "found a way"
    ARRIVED = "arrived"
    PAUSE = "pause"
    RESUME = "resume"
    CONFIRM_POSE = "confirm_pose"
    RETIRE = "retire"
    REINSTATE = "reinstate"


_REPORTING = (
    State.SETTLING,
    State.ASTRAY,
    State.STANDING,
    State.PAUSED,
    State.JOINING,
    State.ACTIVE,
)
_UNHEARD = (State.UNSEEN, State.SILENT)

# For each event: the states that it can happen in, and the state that follows.
TRANSITIONS: dict[Event, tuple[tuple[State, ...], State]] = {
    Event.HEARD: (_UNHEARD, State.SETTLING),
    Event.TIMED_OUT: ((State.UNSEEN, *_REPORTING), State.SILENT),
    Event.STOPPED: ((State.JOINING, State.ACTIVE), State.SETTLING),
    Event.STRAYED: ((State.SETTLING, State.JOINING, State.ACTIVE), State.ASTRAY),
    Event.JUMPED: ((*_UNHEARD, *_REPORTING), State.JUMPED),
    Event.STOOD_STILL: ((State.SETTLING, State.ASTRAY), State.STANDING),
    Event.MOVED: ((State.STANDING, State.PAUSED), State.SETTLING),
    Event.FOUND_WAY: ((State.STANDING,), State.JOINING),
    Event.ARRIVED: ((State.JOINING,), State.ACTIVE),
    Event.PAUSE: ((State.STANDING,), State.PAUSED),
    Event.RESUME: ((State.PAUSED,), State.STANDING),
    Event.CONFIRM_POSE: ((State.JUMPED,), State.SETTLING),
    Event.RETIRE: ((*_UNHEARD, *_REPORTING, State.JUMPED), State.RETIRED),
    Event.REINSTATE: ((State.RETIRED,), State.UNSEEN),
}


def after(state: State, event: Event) -> State:
    """The state that an event leads to. An event that the table does not list changes nothing."""
    sources, target = TRANSITIONS[event]
    return target if state in sources else state
