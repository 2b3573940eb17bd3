"""Puts the continuous planner's parts together."""

from mampd_ros.fleet.continuous.backlog import Backlog
from mampd_ros.fleet.continuous.detours import Detours
from mampd_ros.fleet.continuous.dispatch import Dispatch
from mampd_ros.fleet.continuous.fixing import Fixer
from mampd_ros.fleet.continuous.path_rounds import PathRounds
from mampd_ros.fleet.continuous.planner import ContinuousPlanner
from mampd_ros.fleet.continuous.positions import Positions
from mampd_ros.fleet.continuous.rescue import Rescue
from mampd_ros.fleet.continuous.rescue_adoption import RescueAdopter
from mampd_ros.fleet.continuous.route_adoption import RouteAdopter
from mampd_ros.fleet.continuous.surveyor import Surveyor
from mampd_ros.fleet.planning.surroundings import Surroundings
from mampd_ros.fleet.planning.takeover import Takeover
from mampd_ros.fleet.planning.workload import Rule


def continuous_planner(
    surroundings: Surroundings, takeover: Takeover, rule: Rule | None
) -> ContinuousPlanner:
    at = surroundings
    surveyor = Surveyor(at.current, at.roster, at.closures)
    routes = RouteAdopter(at.current, at.roster, at.book, at.handling)
    fixer = Fixer(at.current, at.traffic, at.stamper, at.handling, at.building.keeper)
    positions = Positions(at.current, at.traffic, takeover)
    paths = PathRounds(
        at.current, at.settings, at.workers, at.roster, at.closures, at.outbox, takeover,
        positions, Detours(at.current, at.building), fixer, routes, at.triggers,
    )  # fmt: skip
    dispatch = Dispatch(
        at.current, at.settings, at.workers, at.book, at.reach, at.charging, surveyor, takeover,
        at.building.lifts, routes, Backlog(at.settings, at.roster, at.book, at.reach), at.triggers,
        rule,
    )  # fmt: skip
    adopter = RescueAdopter(
        at.current, at.book, at.traffic, at.stamper, at.handling, at.building.keeper, routes, fixer
    )
    rescue = Rescue(
        at.current, at.settings, at.workers, at.roster, at.book, at.reach, surveyor, takeover,
        paths, fixer, adopter, at.triggers,
    )  # fmt: skip
    return ContinuousPlanner(dispatch, paths, rescue, at.triggers)
