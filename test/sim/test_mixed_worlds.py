"""Footprints as rigid bodies."""

import math
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from mixed.trials import shaped
from mixed.yards import TRUCK, driven, yard

from mampd_ros.model.geometry import Pose
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.rigid.gazebo import write_world
from mampd_ros.sim.world import World

ARROW = shaped([(0.9, 0), (0.3, 0.4), (-0.6, 0.4), (-0.6, -0.4), (0.3, -0.4)], reverse_speed=0.3)


def shell_of(folder, name):
    world = ElementTree.parse(folder / "world.sdf")
    return world.find(f".//model[@name='{name}']//collision[@name='body_collision']/geometry/*")


def test_each_kind_has_its_own_body_in_gazebo(tmp_path):
    write_world(yard(), tmp_path, False)
    assert shell_of(tmp_path, "truck_0").findtext("size").split()[:2] == ["1.6", "0.8"]
    assert shell_of(tmp_path, "tote_1").findtext("radius") == "0.25"
    write_world(yard(ARROW), tmp_path, False)
    assert [at.text for at in shell_of(tmp_path, "truck_0").iter("point")][:2] == [
        "0.9 0",
        "0.3 0.4",
    ]


@pytest.mark.skipif(not shutil.which("ign"), reason="no ign")
@pytest.mark.parametrize("body", [TRUCK, ARROW])
def test_sdformat_accepts_footprints(tmp_path, body):
    write_world(yard(body), tmp_path, False, lidar=True)
    assert "Valid" in subprocess.check_output(
        ["ign", "sdf", "-k", tmp_path / "world.sdf"], text=True
    )


@pytest.mark.parametrize(("body", "nose"), [(TRUCK, 0.8), (ARROW, 0.9)])
def test_a_rigid_body_meets_the_wall_with_its_nose(body, nose):
    pytest.importorskip("pybullet")
    from mampd_ros.sim.rigid.physics import PhysicsWorld

    world = PhysicsWorld(_walled(yard(body)))
    world.command("truck_0", 0.4, 0.0)
    while not world.contacts and world.poses()[0].x < 14:
        world.step(0.05)
    x = world.poses()[0].x
    world.close()
    assert x + nose == pytest.approx(13.55, abs=0.03)


def _walled(scenario):
    scenario.map.pixels[:, -5:] = 100
    return scenario


def test_a_truck_enters_a_narrow_bay_and_backs_out_within_its_margin():
    pytest.importorskip("pybullet")
    from peers.rigid_bodies import bay_trial

    found = bay_trial(noise=0.01, totes=2)
    assert (found["undone"], found["contacts"], found["backed_out"]) == (0, set(), True)
    assert found["deepest"] == pytest.approx(8.8, abs=0.05) and found["off_line"] < TRUCK.margin


@pytest.mark.parametrize(
    ("truck", "tote", "touched"),
    [
        ((7, 4, 0), (7, 4.7), []),
        ((7, 4, math.pi / 2), (7, 5), ["tote_1"]),
        ((7, 8.5, math.pi / 2), (1, 1), []),
        ((7, 8.5, 1.0), (1, 1), ["a wall"]),
    ],
)
def test_the_simulated_world_judges_true_bodies(truck, tote, touched):
    world = World(driven(yard(totes=1)), Faults(), 0)
    world.robots["truck_0"].pose, world.robots["tote_1"].pose = Pose(*truck), Pose(*tote)
    world.step(1.0)
    assert [contact.other for contact in world.contacts] == touched
