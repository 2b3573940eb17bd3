"""The one holder of the site that is in force. Parts keep this, and never a site or a scenario."""

from dataclasses import dataclass

from mampd_ros.model.scenario import Body, RobotSpec, Scenario
from mampd_ros.site.site import Site


@dataclass(frozen=True, eq=False)
class CurrentSite:
    """Robots, stations, chargers and items keep their names from one site to the next."""

    scenario: Scenario
    site: Site | None = None  # until there is a map
    reloads: int = 0

    @property
    def body(self) -> Body:
        return self.scenario.body

    def site_of(self, robot: RobotSpec) -> Site:
        """As its kind has it, once there is a map."""
        return self.laid_out.of(robot.kind)

    @property
    def laid_out(self) -> Site:
        """For those who run only once there is a map."""
        assert self.site is not None
        return self.site
