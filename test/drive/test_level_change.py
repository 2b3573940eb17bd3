from mampd_ros.drive.level_change import LevelChange
from mampd_ros.model.geometry import Pose


class Robot:
    def __init__(self):
        self.now, self.has_server, self.told = 1.0, True, []
        self.change = LevelChange(self, lambda: self.now)

    def load_map(self, path):
        self.told += [path] * self.has_server
        return self.has_server

    def set_pose(self, pose):
        self.told.append(pose)

    def wait(self, seconds):
        self.now += seconds
        self.change.check()


def test_the_pose_follows_the_map_and_the_robot_waits_for_both():
    robot = Robot()
    robot.change.follow("up", "up.yaml", Pose(1, 2))
    robot.wait(2)
    robot.change.on_loaded("up.yaml", True, 1)
    assert robot.told == ["up.yaml"] and robot.change.is_busy
    robot.wait(1)
    assert robot.told == ["up.yaml", Pose(1, 2)] and robot.change.is_busy
    robot.wait(1)
    robot.change.follow("up", "up.yaml", None)
    assert len(robot.told) == 2 and not robot.change.is_busy


def test_a_map_that_is_not_loaded_is_a_problem_and_is_tried_again():
    robot = Robot()
    robot.has_server = False
    robot.change.follow("up", "up.yaml", Pose(1, 2))
    assert "a map server" in robot.change.problem
    robot.has_server = True
    robot.wait(1)
    robot.change.on_loaded("up.yaml", False, 0)
    robot.wait(6)
    assert robot.told == ["up.yaml"] * 2 and "cannot load" in robot.change.problem


def test_a_map_that_another_has_loaded_is_replaced_by_that_of_the_level():
    robot = Robot()
    robot.change.follow("up", "up.yaml", None)
    robot.change.on_map(1)  # from its start
    robot.change.on_loaded("up.yaml", True, 2)
    robot.change.on_map(2)
    robot.wait(2)
    assert robot.told == ["up.yaml"] and not robot.change.is_busy
    robot.change.on_map(3)  # it has restarted
    assert robot.told == ["up.yaml"] * 2 and robot.change.is_busy
