"""rviz's configuration, with its view on the user's site rather than on the sample's."""

import numpy as np
import yaml

from mampd_ros.formats.parsing.files import read_text
from mampd_ros.formats.samples import shipped
from mampd_ros.model.scenario import Scenario
from mampd_ros.ros.common.view import View
from mampd_ros.site.roadmaps.lane_net import occupancy_of
from mampd_ros.views.floor_image import corners_of_floor

BORDER = 1.0  # metres round the places of a site that has no map


def rviz_config(scenario: Scenario) -> str:
    config = yaml.safe_load(read_text(shipped("config/fleet.rviz")))
    starts = [robot.start.point for robot in scenario.robots]
    places = np.array([*starts, *scenario.stations.values(), *scenario.items.values()])
    floor = occupancy_of(scenario)
    view = View.of((floor and corners_of_floor(floor)) or [*(places - BORDER), *(places + BORDER)])
    x, y = view.middle
    config["Visualization Manager"]["Views"]["Current"].update(X=x, Y=y, Scale=view.scale)
    return yaml.safe_dump(config, sort_keys=False)
