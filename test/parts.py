"""Parts of a fleet on their own, for tests that need no runtime."""

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic


def holder_of(site):
    return CurrentSite(site.scenario, site)


def traffic_on(site):
    """With its closures."""
    closures = Closures(holder_of(site), Journal())
    traffic = Traffic(holder_of(site), closures, Outbox())
    traffic.follow_site([])
    return traffic, closures
