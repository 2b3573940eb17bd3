"""What each robot and order waits for, and which command would help.

Reasons are worked out from the fleet's state whenever they are needed, so none is ever stale.
They hold no countdown, because each change of an order's reason is a message.
"""

from collections.abc import Iterable
from functools import cached_property

from mampd_ros.fleet.common.settings import VEHICLES
from mampd_ros.fleet.fleet import Fleet
from mampd_ros.fleet.planning.floor_survey import Barrier
from mampd_ros.fleet.planning.intake import unknown_items
from mampd_ros.fleet.planning.live_planner import Hindrance
from mampd_ros.fleet.planning.prospects import ALARM
from mampd_ros.fleet.reports.activity import bar_of, is_charged
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.fleet.robots.robot import FleetRobot
from mampd_ros.fleet.traffic.joining import enclosure
from mampd_ros.fleet.work.jobs import ON_BOARD, Job, Task
from mampd_ros.fleet.work.stops import next_stop_id
from mampd_ros.fleet.work.waits import wait_for_stock, wait_for_time
from mampd_ros.model.building.fittings import ZONE
from mampd_ros.model.errors import some

RETIRE = "retire it if it is off the floor"
BY_STATE = {
    RobotState.UNSEEN: f"no pose yet; switch it on, or {RETIRE}",
    RobotState.SILENT: f"silent; bring it back, or {RETIRE}",
    RobotState.PAUSED: "paused; resume lets it go on",
    RobotState.ASTRAY: "off its path; it rejoins once it stands still",
}
ARRIVING = (RobotState.UNSEEN, RobotState.SETTLING)
STOPPED = (RobotState.SETTLING, RobotState.STANDING)
NO_CHARGER = "waiting for a free charger that it can get to"
ROS_CAPS = (
    "raise max_velocity of nav2's velocity smoother and the controller's speed, set use_sim_time "
    "if it is simulated"
)
VEHICLE_CAPS = "raise the vehicle's own speed limit"
MOST_BARRIERS = 3
SPENT = 0.05  # of a full charge, above a robot's minimum


class Reasons:
    """For one moment. `held_up_by` is what the runtime waits for, in words."""

    def __init__(self, fleet: Fleet, held_up_by: str, now: float) -> None:
        self.fleet, self.now, self._held_up_by = fleet, now, held_up_by
        self.planner, self.book, self.settings = fleet.planner, fleet.book, fleet.settings
        self._troubles: dict[FleetRobot, str] = {}

    @cached_property
    def fleet_waits_for(self) -> str:
        """What keeps the whole fleet from being planned, if anything."""
        fleet = self.fleet
        if self._held_up_by:
            return self._held_up_by
        if fleet.current.site is None:
            return "a map"
        if fleet.pauses.of_all:
            return "~/resume, or the command resume"
        if fleet.journal.error:
            return "the journal"
        if not any(robot.itinerary for robot in fleet.robots):
            troubles = [
                f"{r.name} ({self.trouble_of(r)})" for r in fleet.robots if r.state not in ARRIVING
            ]
            return f"a robot that can work: {some(troubles, 3)}" if troubles else "robot poses"
        # Robots that are about to join would otherwise miss the first plan.
        is_early = any(
            not robot.cause and self.now - robot.since < self.settings.start_patience
            for robot in fleet.robots
            if robot.state in ARRIVING
        )
        is_moving = any(robot.has_plans for robot in fleet.robots)
        return "robot poses" if is_early and not is_moving else ""

    def trouble_of(self, robot: FleetRobot) -> str:
        """What keeps a robot from its work; empty if all is well."""
        if robot not in self._troubles:
            find = self._trouble_on_grid if robot.itinerary else self._trouble_off_grid
            self._troubles[robot] = find(robot)
        return self._troubles[robot]

    def wait_of(self, robot: FleetRobot) -> str:
        """Its trouble, or else the ordinary reason why it stands."""
        trouble, power = self.trouble_of(robot), robot.power
        if not trouble and (wait := self._wait_in_building(robot)):
            return wait
        is_parked = bool(robot.itinerary) and not robot.has_plans
        if (
            not trouble
            and is_parked
            and self.fleet.current.scenario.kind_named(robot.spec.kind).battery
        ):
            if power.dock:
                return "" if is_charged(self.fleet, robot) else f"charging at {power.dock}"
            if power.is_ordered or power.level < power.minimum + SPENT:
                return self._wait_for_charger(robot)
        if not trouble and power.is_ordered and not power.charger:
            return self._wait_for_charger(robot)
        if trouble or not robot.has_plans or robot.is_driving or robot.itinerary[0].stops:
            return trouble
        if self.planner.waits_for_room(robot):
            return "waiting until fewer robots are at work, as the floor is crowded"
        ahead = self.fleet.waits_for(robot)
        return "" if ahead is None else f"waiting for {ahead.name} to pass"

    def _wait_in_building(self, robot: FleetRobot) -> str:
        building, lift = self.fleet.building, self.fleet.building.riding.lift_of(robot)
        if lift is not None:
            return f"riding in the lift {self.fleet.current.scenario.building.lifts[lift].name}"
        if self.fleet.closures.is_alarmed:
            refuge = building.evacuation.refuge_of(robot)
            where = f", and its refuge is {refuge}" if refuge else ""
            return f"there is an alarm{where}; all_clear ends it"
        is_standing = robot.itinerary and not (robot.is_driving or robot.itinerary[0].stops)
        bar = bar_of(self.fleet, robot) if is_standing else None
        if bar is None:
            return ""
        return f"waiting for {'room in ' if bar.role == ZONE else ''}{bar.words}"

    def _wait_for_charger(self, robot: FleetRobot) -> str:
        return self._told(Hindrance(NO_CHARGER, self.fleet.charging.barriers_for(robot)))

    def battery_note_of(self, robot: FleetRobot) -> str:
        rates, ceiling = robot.power.rates, robot.power.ceiling
        notes = [
            f"{what} {factor:.2g} times as fast as the scenario says"
            for what, factor in zip(("drains", "drains at rest", "charges"), rates)
            if factor != 1
        ]
        notes += [f"stops charging at {ceiling:.0%}"] if ceiling < 1 else []
        if not notes or robot.state is RobotState.RETIRED:
            return ""
        return f"its battery {', and '.join(notes)}; plans reckon with that"

    def slowness_of(self, robot: FleetRobot) -> str:
        body = robot.body
        speed = robot.pace.low_speed(body)
        if speed is None or robot.state is RobotState.RETIRED:
            return ""
        causes = VEHICLE_CAPS if self.settings.progress_source == VEHICLES else ROS_CAPS
        return (
            f"it drives at {speed:.2f} m/s where plans reckon with {body.max_speed:g}, so its ETAs "
            f"are wrong; {causes}, or lower max_speed in the scenario"
        )

    def _trouble_off_grid(self, robot: FleetRobot) -> str:
        if robot.state is RobotState.RETIRED:
            reports = " but reports poses" if robot.tracker.is_fresh(self.now) else ""
            return f"retired{reports}; reinstate it once it is back on the floor"
        if robot.state is RobotState.JUMPED and not robot.tracker.knows_level:
            return f"its level is unknown; send confirm_pose with its level, or {RETIRE}"
        if robot.state is RobotState.JUMPED:
            was = (
                self.fleet.current.scenario.sheet.describe(robot.hold.lines[0][0])
                if robot.hold.lines
                else "elsewhere"
            )
            remedy = f"send confirm_pose once it is right, or {RETIRE}"
            return f"its pose jumped away from {was}; {remedy}"
        if robot.state is RobotState.PAUSED and robot.summons and robot.summons.has_arrived:
            return f"paused at {robot.summons.name}, where goto sent it; resume lets it go on"
        if robot.tracker.trouble:
            return robot.tracker.trouble
        if robot.is_held_by_driver and robot.state in STOPPED:
            return f"{robot.driver_trouble}, or {RETIRE}"
        if robot.state is RobotState.SETTLING:
            return f"{robot.cause or 'starting'}; it rejoins once it stands still"
        return BY_STATE.get(robot.state) or self._why_it_stands(robot)

    def _why_it_stands(self, robot: FleetRobot) -> str:
        if self.now < robot.stalls.rest_until:
            return f"it cannot drive ({robot.cause}); resume tries again at once, or {RETIRE}"
        if robot.work.pending:
            return self._missing_result(robot) or "finishing a stop"
        site, point = self.fleet.current.site, robot.hold.lines[0][0]
        inside = enclosure(site.of(robot.spec.kind), self.fleet.closures, point) if site else ""
        if self.now - robot.since < self.settings.settle_time:
            return "about to rejoin"
        if inside:
            return f"it has no clear way out of {inside}; lift that, or move the robot by hand"
        return f"it has no clear way onto the roadmap; move it by hand, or {RETIRE}"

    def _missing_result(self, robot: FleetRobot) -> str:
        since, stops = robot.work.serving_since, robot.committed
        is_overdue = self.now - robot.progress.moved_at > self.settings.stall_timeout
        is_standing = bool(stops) and not robot.is_driving
        if is_standing and is_overdue and not robot.faces(stops[0]):
            return f"it does not turn to the yaw of its stop; turn it, or settle {stops[0].id}"
        if (
            since is None
            or not stops
            or not (self.settings.confirm_stops or stops[0].is_transferred)
        ):
            return ""
        if self.now - since <= self.settings.stall_timeout + (stops[0].seconds or 0.0):
            return ""
        source = (
            f" from {stops[0].device.name}" if stops[0].device and stops[0].is_transferred else ""
        )
        return f"no result has come{source} for its stop; settle the stop {stops[0].id}"

    def _trouble_on_grid(self, robot: FleetRobot) -> str:
        if robot.driver_trouble and robot.is_driving:
            return robot.driver_trouble
        for gate in self.fleet.building.occupancy.held_by(robot):
            name = self.fleet.current.scenario.building.gates[gate].name
            if name in self.fleet.building.outages.causes and not robot.is_driving:
                return f"it is caught in {self.fleet.building.outages.words_for(name)}"
        failure, hindrance = self.planner.failure_for(robot), self.planner.hindrance_of(robot)
        if failure:
            return self._told(failure)
        return self._missing_result(robot) or (self._told(hindrance) if hindrance else "")

    def _told(self, hindrance: Hindrance) -> str:
        if not hindrance.barriers:
            return hindrance.what
        return f"{hindrance.what}; in the way: {self._listed(hindrance.barriers)}"

    def _listed(self, barriers: Iterable[Barrier]) -> str:
        def named(barrier: Barrier) -> str:
            if isinstance(barrier, str):
                return barrier
            trouble = "" if barrier.itinerary else self.trouble_of(barrier)
            trouble = "it must charge there" if barrier.power.holds_floor else trouble
            return f"{barrier.name} ({trouble})" if trouble else barrier.name

        return some(map(named, barriers), MOST_BARRIERS)

    def of_order(self, job: Job) -> str:
        if self.fleet.closures.is_alarmed:
            return ALARM.what
        if job in self.book.unchecked:
            unknown = unknown_items(self.book, job)
            if unknown:
                return f"waiting for the location of item {some(unknown)}"
            return f"waiting for {self.fleet_waits_for or 'the map'}"
        tasks = [task for task in job.tasks if task.is_open]
        reason = next(filter(None, map(self._of_task, tasks)), "")
        if reason or job.is_pencilled or all(task.robot for task in tasks):
            return reason
        return (
            wait_for_time(self.book, job) or wait_for_stock(self.book, job) or self._why_unplanned()
        )

    def _of_task(self, task: Task) -> str:
        robot, notes = self.fleet.by_name.get(task.robot or ""), [task.failure]
        hindrance = self.planner.hindrance_of(task)
        if robot is not None and not robot.itinerary:
            has = "has" if task.state == ON_BOARD else "may have"
            notes.append(f"{robot.name} {has} {task.item}: {self.trouble_of(robot)}")
        elif hindrance is not None:
            notes += [self._told(hindrance), self._ordered_charges * task.lacks_charge]
        elif robot is not None and self.planner.hindrance_of(robot) is None:
            trouble = self.trouble_of(robot) if task.eta is None else self._missing_result(robot)
            notes.append(trouble and f"{robot.name}: {trouble}")
        if task.is_pinned:
            notes.append(
                f"{'a leg' if task.job.order.legs else 'the pick'} of {task.item} is in doubt"
            )
        if robot is not None and (task.failure or task.is_pinned):
            notes.append(f"settle the stop {next_stop_id(task)} if you know how it ended")
        return "; ".join(filter(None, notes))

    @cached_property
    def _ordered_charges(self) -> str:
        """What operators have told robots to do instead of their work."""
        charging = some(robot.name for robot in self.fleet.robots if robot.power.is_ordered)
        sent = some(robot.name for robot in self.fleet.robots if robot.summons and robot.itinerary)
        notes = [charging and f"{charging} charges on command, and end_charge calls that off"]
        notes.append(sent and f"{sent} is sent away by goto, and resume calls that off")
        return "; ".join(filter(None, notes))

    def stop_to_settle(self, job: Job) -> str | None:
        """The id of a stop that is in doubt, has failed, or is long without a result."""
        for task in (
            task for task in job.tasks if task.is_open and task.robot in self.fleet.by_name
        ):
            robot = self.fleet.by_name[task.robot or ""]
            is_overdue = self._missing_result(robot) and robot.committed[0].task is task
            if task.failure or task.is_pinned or is_overdue:
                return str(next_stop_id(task))
        return None

    def _why_unplanned(self) -> str:
        if self.fleet_waits_for:
            return f"waiting for {self.fleet_waits_for}"
        state = self.planner.state
        if state.error and not state.has_backlog:
            return f"planning failed: {state.error}"
        if state.has_backlog:
            return "waiting for a free robot, behind orders that are older or more urgent"
        return "waiting for the next plan"
