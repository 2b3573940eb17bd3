from dataclasses import replace

import numpy as np
import pytest
from floors import box, hall, lanes_of, problem_on, raster_where
from sketches import plan_of

from mampd_ros import InvalidPlanError, validate
from mampd_ros.site.floor.pixels import floor_of


def corner_plan():
    lanes = lanes_of([(0, 0), (4, 0), (4, 3)])
    return plan_of(problem_on(lanes, [(0, 0)], [(2, 0)], depots=[(4, 3)], item_yaws={"1": 1.0}))


def under(plan, **changes):
    """The same plan for another problem."""
    timed = plan.problem.timed
    sizes = {name: changes.pop(name) for name in list(changes) if hasattr(timed.body, name)}
    timed = replace(timed, body=replace(timed.body, **sizes), **changes)
    return replace(plan, problem=replace(plan.problem, timed=timed))


@pytest.mark.parametrize(
    ("limit", "fault"),
    [
        ({"max_speed": 0.79}, "drives too fast"),
        ({"max_acceleration": 0.95}, "accelerates too hard"),
        ({"max_turn_rate": 1.45}, "turns too fast"),
    ],
)
def test_a_robot_may_not_outdo_its_body(limit, fault):
    with pytest.raises(InvalidPlanError, match=fault):
        validate(under(corner_plan(), **limit))


def test_one_way_edges_and_speed_limits_bind():
    plan = corner_plan()
    roadmap = plan.problem.timed.roadmap
    with pytest.raises(InvalidPlanError, match="does not keep to the roadmap"):
        validate(under(plan, roadmap=roadmap.only(roadmap.ends[:, 1] <= roadmap.starts[:, 1])))
    with pytest.raises(InvalidPlanError, match="drives too fast"):
        validate(under(plan, roadmap=replace(roadmap, limits=np.full(len(roadmap.limits), 0.5))))


@pytest.mark.parametrize(
    ("column", "shift", "fault"), [(2, 0.01, "roadmap"), (3, 0.2, "sideways|turns too fast")]
)
def test_a_row_may_not_be_moved(column, shift, fault):
    plan = corner_plan()
    plan.robots[0].trajectory[3, column] += shift
    with pytest.raises(InvalidPlanError, match=fault):
        validate(plan)


def test_a_pick_must_face_its_yaw():
    plan = corner_plan()
    (item,) = plan.problem.items
    items = (replace(item, spot=item.spot._replace(yaw=1.1)),)
    with pytest.raises(InvalidPlanError, match="does not stay"):
        validate(replace(plan, problem=replace(plan.problem, items=items)))


def test_discs_and_headways_are_checked_between_rows():
    lanes = lanes_of([(-4, 0), (4, 0)], [(0, -4), (0, 4)])
    plan = plan_of(problem_on(lanes, [(-4, 0), (0, -4, 1.57)], depots=[(4, 0), (0, 4)]))
    times = np.arange(0, plan.makespan / 10, 0.01)
    one, other = (
        np.column_stack([np.interp(times, r.trajectory[:, 0], xy) for xy in r.trajectory.T[1:3]])
        for r in plan.robots
    )
    for headway in (0.0, 1.0):
        shifts = range(-round(headway * 100), round(headway * 100) + 1)
        least = min(np.hypot(*(np.roll(one, s, axis=0) - other)[150:-150].T).min() for s in shifts)
        validate(under(plan, separation=least - 0.01, headway=headway))
        with pytest.raises(InvalidPlanError, match="collide"):
            validate(under(plan, separation=least + 0.01, headway=headway))


@pytest.mark.parametrize(("gap", "is_valid"), [(0.35, True), (0.3, False), (-0.05, False)])
def test_one_pixel_beside_a_long_run_is_found(gap, is_valid):
    plan = plan_of(problem_on(raster_where(hall, 7), [(-4, 0)], depots=[(4, 0)]))
    spotted = raster_where(lambda x, y: hall(x, y) & ~box(x, y, 1.3, gap, 1.35, gap + 0.05), 7)
    changed = replace(plan, problem=replace(plan.problem, floor=floor_of(spotted)))
    if is_valid:
        validate(changed)
    else:
        with pytest.raises(InvalidPlanError, match="touches an obstacle"):
            validate(changed)
