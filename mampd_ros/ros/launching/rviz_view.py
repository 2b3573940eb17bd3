"""rviz's configuration, with its view on the user's site rather than on the sample's."""

import numpy as np
import yaml

from mampd_ros.formats.parsing.files import read_text
from mampd_ros.formats.samples import shipped
from mampd_ros.model.scenario import Scenario

VIEW_PIXELS = (1000, 700)  # of the window, beside its panels
BORDER = 3.0  # metres


def rviz_config(scenario: Scenario) -> str:
    config = yaml.safe_load(read_text(shipped("config/fleet.rviz")))
    starts = [robot.start.point for robot in scenario.robots]
    points = np.array([*starts, *scenario.stations.values(), *scenario.items.values()])
    low, high = points.min(axis=0) - BORDER, points.max(axis=0) + BORDER
    x, y = ((low + high) / 2).tolist()
    pixels_per_metre = float((VIEW_PIXELS / (high - low)).min())
    config["Visualization Manager"]["Views"]["Current"].update(X=x, Y=y, Scale=pixels_per_metre)
    return yaml.safe_dump(config, sort_keys=False)
