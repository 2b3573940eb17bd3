"""Parts of a fleet on their own, for tests that need no runtime."""

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.gates.devices import Devices
from mampd_ros.fleet.gates.keeper import GateKeeper
from mampd_ros.fleet.gates.occupancy import Occupancy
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


def gates_on(site, traffic, closures):
    current = holder_of(site)
    devices = Devices(current, Settings(), 0.0)
    return GateKeeper(current, Occupancy(current, [], traffic), devices, closures)
