"""In CI, a test that is skipped fails, unless it is listed here."""

import os

import pytest

IN_CI = bool(os.environ.get("CI"))
# By a part of the test's id. None of these packages can be installed without a ROS distribution.
EXCUSED = {
    "ros/launching/test_launch_files.py": "needs launch_testing, and this package built by colcon",
    "test_odometry_is_placed_by_the_tf_tree": "needs tf2_ros",
    "test_the_bridge_sends_extends_cancels_and_reports": "needs nav2_msgs",
    "test_the_bridge_does_not_reverse_with_humbles_nav2": "needs nav2_msgs",
}


def _judge(report):
    if IN_CI and report.skipped and not any(name in report.nodeid for name in EXCUSED):
        report.outcome = "failed"
        report.longrepr = f"skipped, and not excused in test/skips.py: {report.longrepr}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    _judge((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    _judge((yield).get_result())
