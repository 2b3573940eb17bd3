"""The node `mampd_map_publisher`: the scenario's map and mask, as nav2's map server sends them."""

from nav_msgs.msg import OccupancyGrid

from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import Scenario
from mampd_ros.ros.common.convert import grid_message
from mampd_ros.ros.common.plumbing import LATCHED, BaseNode, run_node


def publish_maps(node: BaseNode, scenario: Scenario) -> None:
    """With several levels there is no one map: the planner reads the files, and so does nav2."""
    for topic, raster in (("keepout_filter_mask", scenario.keepout), ("map", scenario.map)):
        if raster is not None and not scenario.sheet.has_levels:
            message = grid_message(raster, node.frame, node.now())
            node.publisher(OccupancyGrid, topic, LATCHED).publish(message)


class MapNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("mampd_map_publisher")
        scenario = self.scenario_parameter()
        if not scenario.has_floor:
            raise InputError(f"{self.scenario_path}: the scenario has no map")
        publish_maps(self, scenario)


def main() -> int:
    return run_node(MapNode)
