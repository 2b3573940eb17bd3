from dataclasses import replace

import numpy as np
import pytest
from sketches import problem_of

from mampd_ros import InvalidPlanError, Plan, validate
from mampd_ros.model.plan import RobotPlan, StopEvent

A = [(0, 0), (0, 1), (0, 2)]
B = [(1, 0), (1, 1), (1, 2)]


def plan(a=A, b=B, picks=((0, 1),), drop=None, text="A1a B.b", ttd=None, **more):
    drops = (StopEvent(0, len(a) - 1 if drop is None else drop),) * bool(picks)
    robots = (
        RobotPlan("A", np.array(a), tuple(StopEvent(*pick) for pick in picks), drops),
        RobotPlan("B", np.array(b), (), ()),
    )
    ttd = len(a) - 2 if ttd is None else ttd
    return Plan(problem_of(text, **more), robots, "flowtime", len(a) + len(b) - 2, ttd, 0, 0)


def test_a_good_plan_passes_and_a_wrong_bound_does_not():
    validate(plan())
    with pytest.raises(InvalidPlanError, match="lower_bound"):
        validate(replace(plan(), lower_bound=5))


FOLLOWING = [(1, 0), (0, 0), (0, 1), (1, 1), (1, 2)]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"b": [(1, 0), (1, 2)]}, "cannot move"),
        ({"text": "A1a B#b"}, "cannot move"),
        ({"b": [(1, 0), (2, 0), (1, 2)]}, "leaves the map"),
        ({"b": B[1:]}, "does not begin"),
        ({"b": B[:2]}, "does not end"),
        ({"b": [*B, B[-1]]}, "goes on after its arrival"),
        ({"a": [A[0], A[1], A[1], A[2]], "b": [B[0], B[1], A[1], B[1], B[2]]}, "collide on"),
        ({"b": [*B, A[2], B[2]]}, "collide on"),
        ({"a": [A[0], A[1], B[1], A[1], A[2]], "b": [B[0], B[1], A[1], A[2], B[2]]}, "swap"),
        ({"b": FOLLOWING, "safety_steps": 1}, "collide on"),
        ({"picks": ()}, "picked 0 times"),
        ({"picks": ((0, 1), (0, 1))}, "picked 2 times"),
        ({"picks": ((0, 0),)}, "does not stay"),
        ({"pick_steps": 1}, "does not stay"),
        ({"capacity": 0}, "capacity"),
        ({"drop": 0}, "without having it"),
        ({"ttd": 0}, "ttd is stated as 0"),
    ],
)
def test_each_fault_is_found(changes, fault):
    with pytest.raises(InvalidPlanError, match=fault):
        validate(plan(**changes))


def test_following_closely_is_allowed_without_safety_steps():
    validate(plan(b=FOLLOWING))
