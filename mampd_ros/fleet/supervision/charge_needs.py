"""How much charge a robot needs, and whether it is time for it to get more. It changes nothing.

A robot's *minimum* is the charge that it must have left when it is home: the reserve, the way to
any charger, and the wait for its turn. All is reckoned with the rates that its battery has shown.
"""

import heapq
from collections.abc import Sequence

from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.model.scenario import Battery
from mampd_ros.site.endurance import Endurance

SESSION = 0.4  # of the usable charge: what a robot gains at least, if it needed to charge
COMFORT = 0.1  # of the same: above its minimum by this, a robot is of some use
NEARLY, TOP_UP_BELOW = 0.005, 0.9  # short of full; of full
CRITICAL = 0.01


class ChargeNeeds:
    def __init__(self, endurance: Endurance, robots: Sequence[FleetRobot]) -> None:
        self.endurance, self._robots, battery = endurance, robots, endurance.battery
        usable = battery.charge_to - battery.reserve
        self.session, self.comfort = SESSION * usable, COMFORT * usable
        self.full = battery.charge_to - NEARLY

    def battery_of(self, robot: FleetRobot) -> Battery:
        return robot.power.rates.applied_to(self.endurance.battery)

    def ways_of(self, robot: FleetRobot) -> dict[str, float]:
        """Seconds from its depot to each charger that it may use."""
        return self.endurance.to_chargers(robot.depot, robot.name, True) if robot.depot else {}

    def top_of(self, robot: FleetRobot) -> float:
        """What it has when it is full, as far as is known."""
        return min(self.full, robot.power.ceiling - NEARLY)

    def is_worth_topping_up(self, robot: FleetRobot) -> bool:
        return robot.power.level < TOP_UP_BELOW * (self.top_of(robot) + NEARLY)

    def is_spent(self, robot: FleetRobot) -> bool:
        return robot.power.level < robot.power.minimum + self.comfort / 2

    def is_of_use(self, robot: FleetRobot) -> bool:
        return robot.power.level > robot.power.minimum + self.comfort

    def minimum_of(self, robot: FleetRobot) -> float:
        battery, ways = self.battery_of(robot), self.ways_of(robot)
        if not ways:
            return battery.reserve
        turns = (self.endurance.rivals_for(ways, len(self._robots)) - 1) // len(ways)
        wait = turns * (self.session * battery.charge_time + 2 * max(ways.values()))
        waiting = min(wait / battery.idle_time, self.session / 2)
        return battery.reserve + max(ways.values()) / battery.drive_time + waiting

    def is_pressing(self, others: Sequence[FleetRobot]) -> bool:
        """Whether one of them would be spent before its turn, if all worked on and took turns."""
        first = others[0]
        ways, charge_time = self.ways_of(first), self.battery_of(first).charge_time
        if first.power.level > self.top_of(first) + NEARLY - self.session / 2 or not ways:
            return False
        lacking = {r.power.charger: r.power.leave_at - r.power.level for r in self._robots}
        free_in = sorted(max(lacking.get(name, 0.0), 0.0) * charge_time for name in ways)
        session = self.session * charge_time + max(ways.values())
        for robot in (at for at in others if not ways.keys().isdisjoint(self.ways_of(at))):
            wait = heapq.heappushpop(free_in, free_in[0] + session)
            left = robot.power.level - wait / self.battery_of(robot).drive_time
            if left < robot.power.minimum + self.comfort:
                return True
        return False

    def donor_for(self, robot: FleetRobot) -> FleetRobot | None:
        """The fullest robot that should leave its charger to this one."""
        ways, battery = self.ways_of(robot), self.battery_of(robot)
        donors = [r for r in self._robots if r.itinerary and r.power.charger in ways]
        way = max(ways.values(), default=0.0) / battery.drive_time
        is_critical = robot.power.level < battery.reserve + way + CRITICAL

        def may_leave(donor: FleetRobot) -> bool:
            power, lead = donor.power, donor.power.level - robot.power.level
            if is_critical and power.level >= power.minimum + way + self.comfort:
                return True
            is_done = power.level >= power.leave_at
            is_done |= self.is_spent(robot) and lead > self.session * 0.75
            is_needier = robot.power.is_ordered or lead > self.comfort
            return is_done and is_needier and not power.is_ordered

        return max(filter(may_leave, donors), key=lambda r: r.power.level, default=None)
