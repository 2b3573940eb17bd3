"""True bodies in continuous time, against close sampling."""

import math
import random
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from mixed.trials import floor_with, random_body
from mixed.yards import TOTE, TRUCK, move, yard
from sketches import plan_of

from mampd_ros import InvalidPlanError, validate
from mampd_ros.model.building.fittings import NO_BUILDING
from mampd_ros.model.geometry import Pose
from mampd_ros.model.validation.body_validator import body_faults, body_wall_faults
from mampd_ros.site.site import Site
from mampd_ros.site.whole_problem import whole_problem


def moving(bodies, trajectories, headway=0.0):
    """As much of a plan as these checks read. Each trajectory takes two seconds."""
    timed = SimpleNamespace(
        building=NO_BUILDING, body_of=bodies.__getitem__, separation=0.6, body=TOTE, headway=headway
    )
    robots = [
        SimpleNamespace(name=f"r{n}", kind=n, trajectory=np.array(rows, float))
        for n, rows in enumerate(trajectories)
    ]
    problem = SimpleNamespace(timed=timed, robots=robots, step_seconds=1.0)
    return SimpleNamespace(problem=problem, robots=robots, makespan=2)


def sampled(body, rows, times):
    poses = zip(*(np.interp(times, *np.transpose(rows)[[0, axis]]) for axis in (1, 2, 3)))
    if body.footprint is None:
        return shapely.points([pose[:2] for pose in poses]), body.disc
    corners = [[Pose(*pose).outer(*at) for at in body.footprint] for pose in poses]
    return shapely.polygons(corners), body.margin


def random_rows(chance):
    pose = Pose(chance.uniform(2, 6), chance.uniform(2, 6), chance.uniform(-3, 3))
    turned = replace(pose, yaw=pose.yaw + chance.uniform(-1.5, 1.5))
    end = turned.compose(Pose(chance.uniform(-1, 1.5)))
    return [(time, at.x, at.y, at.yaw) for time, at in enumerate((pose, turned, end))]


@pytest.mark.parametrize("headway", [0.0, 0.5])
def test_it_finds_the_contacts_that_close_sampling_finds(headway):
    chance, times, verdicts = random.Random(0), np.linspace(0, 2, 81), []
    ones, others = np.nonzero(abs(times[:, None] - times) <= headway + 1e-9)
    for _ in range(120):
        bodies, rows = zip(*((random_body(chance), random_rows(chance)) for _ in range(2)))
        (mine, my_room), (theirs, their_room) = (sampled(*own, times) for own in zip(bodies, rows))
        gap = shapely.distance(mine[ones], theirs[others]).min() - my_room - their_room
        if not -0.005 < gap < 0.05:
            verdicts.append(gap < 0)
            assert any(body_faults(moving(bodies, rows, headway))) == verdicts[-1]
    assert 20 < sum(verdicts) < len(verdicts) - 20


def test_a_corner_that_touches_only_in_the_middle_of_a_turn_is_found():
    turn, corner = [(0, 3, 3, 0), (2, 3, 3, math.pi / 2)], math.hypot(0.8, 0.4)
    for spare, faults in ((0.005, 0), (-0.005, 1)):
        away = (corner + TRUCK.margin + TOTE.disc + spare) / math.sqrt(2)
        tote = [(time, 3 + away, 3 + away, 0) for time in (0, 2)]
        assert len(list(body_faults(moving([TRUCK, TOTE], [turn, tote])))) == faults


@pytest.mark.parametrize(
    ("end", "keeps_margin", "touches"),
    [((3, 4, 0), True, False), ((3, 4, 0), False, False), ((2, 4, 1.5), False, True)],
)
def test_a_body_may_drive_along_a_wall_but_not_turn_into_it(end, keeps_margin, touches):
    plan, floor = moving([TRUCK], [[(0, 2, 4, 0), (2, *end)]]), floor_with(8, 8, (0, 4.5, 8, 8))
    assert any(body_wall_faults(plan, floor, keeps_margin)) == touches


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"reverse_speed": 0.0}, "drives sideways"),
        ({"reverse_speed": 0.2}, "drives too fast"),
        ({"loaded_speed": 0.5}, "drives too fast"),
        ({"max_turn_rate": 0.5}, "turns too fast"),
        ({"margin": 0.3}, "touches an obstacle"),
    ],
)
def test_a_plan_is_held_to_each_kind_s_own_limits(change, fault):
    site = Site(yard(orders=(move("p", "west", "bay", "truck"),)))
    plan = plan_of(whole_problem(site, 1), iterations=50)
    timed, (tote, truck) = plan.problem.timed, plan.problem.timed.builds
    builds = tote, truck._replace(body=replace(truck.body, **change))
    roadmap = replace(timed.roadmap, stances=timed.roadmap.stances._replace(builds=builds))
    with pytest.raises(InvalidPlanError, match=f"truck_0 {fault}"):
        validate(
            replace(plan, problem=replace(plan.problem, timed=replace(timed, roadmap=roadmap)))
        )
