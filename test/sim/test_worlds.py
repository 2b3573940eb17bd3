import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from sketches import SAMPLE

from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.raster import FREE, OCCUPIED
from mampd_ros.sim.rigid.gazebo import WALLS, wall_boxes, write_world


def test_boxes_cover_every_occupied_pixel_and_no_free_one():
    kinds = np.random.default_rng(0).choice(3, (40, 50), p=[0.3, 0.6, 0.1])
    covered = np.zeros(kinds.shape, bool)
    for row, column, height, width in wall_boxes(kinds):
        covered[row : row + height, column : column + width] = True
    assert covered[kinds == OCCUPIED].all() and not covered[kinds == FREE].any()


@pytest.mark.parametrize("stamped", [False, True])
def test_the_bridge_matches_the_world(tmp_path, stamped):
    write_world(read_scenario(SAMPLE), tmp_path, stamped)
    world, topics = (
        ElementTree.parse(tmp_path / "world.sdf"),
        yaml.safe_load((tmp_path / "bridge.yaml").read_text()),
    )
    offered = {"/clock", *(e.text for tag in ("topic", "odom_topic") for e in world.iter(tag))}
    assert len(topics) == 13 and {topic["gz_topic_name"] for topic in topics} <= offered
    assert (
        topics[0]["direction"] == "GZ_TO_ROS"
        and topics[1]["ros_type_name"].endswith("Stamped") == stamped
    )
    assert len(world.findall(f".//model[@name='{WALLS}']//collision")) == 4 + 12


def test_with_a_lidar_each_robot_has_a_scan_and_a_tf_tree_in_its_namespace(tmp_path):
    write_world(read_scenario(SAMPLE), tmp_path, False, lidar=True)
    robot = ElementTree.parse(tmp_path / "world.sdf").find(".//model[@name='amr_2']")
    topics = yaml.safe_load((tmp_path / "bridge.yaml").read_text())
    bridged = {topic["ros_topic_name"]: topic["gz_topic_name"] for topic in topics}
    assert bridged["amr_2/scan"] == robot.findtext(".//sensor/topic")
    assert bridged["amr_2/tf"] == robot.findtext(".//tf_topic")
    frames = [robot.findtext(f".//{tag}") for tag in ("odom_frame", "robot_base_frame")]
    assert frames == ["odom", robot.findtext(".//gz_frame_id")]


@pytest.mark.skipif(not shutil.which("ign"), reason="no ign")
@pytest.mark.parametrize("lidar", [False, True])
def test_sdformat_accepts_the_world(tmp_path, lidar):
    write_world(read_scenario(SAMPLE), tmp_path, False, lidar)
    assert "Valid" in subprocess.check_output(
        ["ign", "sdf", "-k", tmp_path / "world.sdf"], text=True
    )


def test_the_walls_of_the_world_stop_a_robot_and_the_contact_is_seen():
    pytest.importorskip("pybullet")
    from mampd_ros.sim.rigid.physics import PhysicsWorld

    world = PhysicsWorld(read_scenario(SAMPLE))
    world.command("amr_1", 0.5, 0.0)
    world.command("amr_2", 0.5, 0.0)
    world.step(2.0)
    free, stopped = world.poses()[:2]
    world.close()
    assert free.point == pytest.approx((2.5, 12.5), abs=0.08) and stopped.x < 28.8
    assert [set(pair) for pair in world.contacts] == [{"amr_2", "a wall"}]
