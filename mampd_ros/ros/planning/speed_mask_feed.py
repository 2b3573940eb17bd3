"""nav2's speed mask, from its two topics."""

from dataclasses import replace
from typing import Any

from nav_msgs.msg import OccupancyGrid

from mampd_ros.fleet.requests.inputs import NewSpeedMask
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.errors import InputError
from mampd_ros.model.scenario import TIMED, SpeedMask
from mampd_ros.ros.common.convert import raster_of
from mampd_ros.ros.common.health import Health
from mampd_ros.ros.common.plumbing import BaseNode
from mampd_ros.ros.topics.site_topic import SiteTopic

MASK, INFO = "speed_filter_mask", "speed_costmap_filter_info"
PERCENT, ABSOLUTE = 1, 2  # CostmapFilterInfo's types of speed filter


class SpeedMaskFeed:
    """Until the info arrives, a mask is read as the scenario's is, or as nav2's samples are."""

    def __init__(self, node: BaseNode, health: Health, runtime: Runtime) -> None:
        self.node, self.health, self.runtime = node, health, runtime
        self._mask = runtime.current.scenario.speed_mask
        self._scale: dict[str, Any] = {}
        self.topics = [SiteTopic(health, OccupancyGrid, MASK, self._on_mask)]
        try:
            from nav2_msgs.msg import CostmapFilterInfo
        except ImportError:
            return
        self.topics.append(SiteTopic(health, CostmapFilterInfo, INFO, self._on_info))

    def _on_mask(self, message: OccupancyGrid) -> None:
        with self.health.reading(MASK):
            if self.runtime.current.scenario.model != TIMED:
                self.node.get_logger().warning(
                    f"{MASK} is ignored under the model steps", once=True
                )
                return
            raster = raster_of(message, self.node.frame)
            self._post(replace(self._mask, raster=raster) if self._mask else SpeedMask(raster))

    def _on_info(self, message: Any) -> None:
        with self.health.reading(INFO):
            if message.type not in (PERCENT, ABSOLUTE):
                raise InputError(f"type {message.type} is no speed filter; those are 1 and 2")
            self._scale = {
                "base": float(message.base),
                "multiplier": float(message.multiplier),
                "percent": message.type == PERCENT,
            }
            if self._mask is not None:
                self._post(self._mask)

    def _post(self, mask: SpeedMask) -> None:
        self._mask = replace(mask, **self._scale)
        self.runtime.post(NewSpeedMask(self._mask))
