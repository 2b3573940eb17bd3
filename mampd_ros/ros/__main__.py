"""`python -m mampd_ros.ros NODE`: starts a node wherever the console scripts were installed."""

import sys

from mampd_ros import ros

sys.exit(getattr(ros, sys.argv.pop(1))())
