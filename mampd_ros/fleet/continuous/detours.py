"""What a building makes of the robots' goals in a round of paths: lifts, gates and the alarm."""

from collections.abc import Sequence

from mampd_ros.fleet.building.attendant import Attendant
from mampd_ros.fleet.building.lift_calls import Errand
from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.continuous.positions import URGENT_WEIGHT, visits_of
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.methods.live.rounds import Position

BOARDING_WEIGHT = 8.0  # of a robot on its way into a lift or out of it, for which all others wait


class Detours:
    def __init__(self, current: CurrentSite, building: Attendant) -> None:
        self._current, self._building = current, building

    @property
    def news(self) -> tuple:
        """It changes when some robot's way into or out of a lift has opened."""
        building, lifts = self._building, self._current.scenario.building.lifts
        return tuple(
            (building.devices.grants(lift.name), bool(building.occupancy.turns_in(n)))
            for n, lift in enumerate(lifts)
        )

    def taken_by_others(self, robots: Sequence[FleetRobot]) -> list[int]:
        """For each gate: how many robots are in it besides these."""
        planned, gates = set(robots), range(len(self._current.scenario.building.gates))
        return [len(self._building.occupancy.turns_in(gate).keys() - planned) for gate in gates]

    def applied_to(
        self, robots: Sequence[FleetRobot], positions: list[Position], now: float
    ) -> list[Position]:
        building = self._current.scenario.building
        if self._building.closures.is_alarmed:
            positions = [
                at._replace(goals=(), home=robot.refuge, is_home_urgent=True)
                for robot, at in zip(robots, positions)
            ]
        if not building.gates:
            return positions
        self._building.follow_errands(
            {r: _errand_of(r, at) for r, at in zip(robots, positions)} if building.lifts else {},
            now,
        )
        return list(map(self._among_gates, robots, positions))

    def _among_gates(self, robot: FleetRobot, position: Position) -> Position:
        lifts, inside = (
            self._building.lifts,
            self._building.occupancy.at(robot, robot.itinerary[-1]),
        )
        position = position._replace(barred=self._building.gates_barred_to(robot), inside=inside)
        wish = lifts.wish_of(robot)
        is_boarding = any(gate < len(self._current.scenario.building.lifts) for gate in inside)
        if wish is not None:
            goals, place = position.goals[: wish.goals_before], lifts.place_for(robot, wish)
            is_boarding |= not goals and lifts.has_turn(robot, wish.ride.lift)
            call = lifts.next_in(wish.ride.lift)
            is_urgent = (
                is_boarding
                or call is None
                or call.robot is robot
                or wish.call.since == float("inf")
            )
            position = position._replace(goals=goals, home=place, is_home_urgent=is_urgent)
        return position._replace(weight=BOARDING_WEIGHT) if is_boarding else position


def _errand_of(robot: FleetRobot, position: Position) -> Errand:
    places = [goal.place for goal in position.goals]
    ready = [position.ready + sum(move.seconds + move.dwell for move in position.moves)]
    for goal, visit in zip(position.goals, visits_of(robot.work.routed, len(places))):
        ready.append(max(ready[-1], visit[0].time) + goal.dwell)
    has_all = len(visits_of(robot.work.routed, len(places) + 1)) <= len(places)
    places += [position.home] if position.home and (has_all or not places) else []
    has_work = bool(position.goals) or position.is_home_urgent
    return Errand(places, ready, has_work, position.weight >= URGENT_WEIGHT)
