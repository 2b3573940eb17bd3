"""A robot's life: its states, and the one table of transitions between them.

Floor is freed only on evidence, or an operator's word, that the robot is not there. The page
docs/recovery.md draws this table, and a test keeps the two alike.
"""

from enum import Enum


class RobotState(Enum):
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


class RobotEvent(Enum):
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
    RobotState.SETTLING,
    RobotState.ASTRAY,
    RobotState.STANDING,
    RobotState.PAUSED,
    RobotState.JOINING,
    RobotState.ACTIVE,
)
LASTING_STATES = (RobotState.SILENT, RobotState.JUMPED, RobotState.RETIRED)  # others restart UNSEEN
_UNHEARD = (RobotState.UNSEEN, RobotState.SILENT)

# For each event: the states that it can happen in, and the state that follows.
TRANSITIONS: dict[RobotEvent, tuple[tuple[RobotState, ...], RobotState]] = {
    RobotEvent.HEARD: (_UNHEARD, RobotState.SETTLING),
    RobotEvent.TIMED_OUT: ((RobotState.UNSEEN, *_REPORTING), RobotState.SILENT),
    RobotEvent.STOPPED: ((RobotState.JOINING, RobotState.ACTIVE), RobotState.SETTLING),
    RobotEvent.STRAYED: (
        (RobotState.SETTLING, RobotState.JOINING, RobotState.ACTIVE),
        RobotState.ASTRAY,
    ),
    RobotEvent.JUMPED: ((*_UNHEARD, *_REPORTING), RobotState.JUMPED),
    RobotEvent.STOOD_STILL: ((RobotState.SETTLING, RobotState.ASTRAY), RobotState.STANDING),
    RobotEvent.MOVED: ((RobotState.STANDING, RobotState.PAUSED), RobotState.SETTLING),
    RobotEvent.FOUND_WAY: ((RobotState.STANDING,), RobotState.JOINING),
    RobotEvent.ARRIVED: ((RobotState.JOINING,), RobotState.ACTIVE),
    RobotEvent.PAUSE: ((RobotState.STANDING,), RobotState.PAUSED),
    RobotEvent.RESUME: ((RobotState.PAUSED,), RobotState.STANDING),
    RobotEvent.CONFIRM_POSE: ((RobotState.JUMPED,), RobotState.SETTLING),
    RobotEvent.RETIRE: ((*_UNHEARD, *_REPORTING, RobotState.JUMPED), RobotState.RETIRED),
    RobotEvent.REINSTATE: ((RobotState.RETIRED,), RobotState.UNSEEN),
}


def after(state: RobotState, event: RobotEvent) -> RobotState:
    """The state that an event leads to. An event that the table does not list changes nothing."""
    sources, target = TRANSITIONS[event]
    return target if state in sources else state
