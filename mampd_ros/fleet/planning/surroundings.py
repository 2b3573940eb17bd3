"""The parts of the fleet that a planner reads, or asks to change what they own."""

from typing import NamedTuple

from mampd_ros.fleet.building.attendant import Attendant
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.planning.reach import Reach
from mampd_ros.fleet.planning.workers import Workers
from mampd_ros.fleet.robots.outbox import Outbox
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.robots.stamper import Stamper
from mampd_ros.fleet.supervision.charging import Charging
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.traffic.release import Traffic
from mampd_ros.fleet.work.order_book import OrderBook


class Surroundings(NamedTuple):
    current: CurrentSite
    settings: Settings
    workers: Workers
    roster: Roster
    book: OrderBook
    reach: Reach
    traffic: Traffic
    closures: Closures
    stamper: Stamper
    handling: StopHandling
    charging: Charging
    building: Attendant
    outbox: Outbox
    triggers: PlanTriggers
