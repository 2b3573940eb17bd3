import importlib.util
import signal

import pytest
from skips import IN_CI

collect_ignore_glob = [] if IN_CI or importlib.util.find_spec("rclpy") else ["test_*.py"]


@pytest.fixture
def client(compiled):
    """A real node in this process. The nodes under test are processes of their own."""
    import rclpy

    from mampd_ros.ros.simulation.client import Client

    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # nodes would inherit what nohup has set
    rclpy.init(args=[])
    node = Client()
    yield node
    node.destroy_node()
    rclpy.shutdown()
