"""What each of an operator's commands does.

Its check changes nothing, and raises InputError with the cause. Its effect asks the owners of the
state, and returns a remark for the answer.
"""

from collections.abc import Callable, Mapping
from typing import Final, NamedTuple

from mampd_ros.fleet.common.current_site import CurrentSite
from mampd_ros.fleet.common.plan_triggers import PlanTriggers
from mampd_ros.fleet.requests.commands import Command
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.mode import Mode
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot, Hold
from mampd_ros.fleet.robots.roster import Roster
from mampd_ros.fleet.supervision.charging import Charging
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.supervision.level_watch import LevelWatch
from mampd_ros.fleet.supervision.stalls import StallHandling
from mampd_ros.fleet.supervision.stop_handling import StopHandling
from mampd_ros.fleet.supervision.summons import Summoning
from mampd_ros.fleet.traffic.closures import Closures
from mampd_ros.fleet.work.jobs import ON_BOARD
from mampd_ros.fleet.work.order_book import OrderBook
from mampd_ros.fleet.work.stops import Stop, StopId, next_stop_id
from mampd_ros.model import limits
from mampd_ros.model.errors import FieldError, InputError, some
from mampd_ros.model.stances import envelope_of
from mampd_ros.site.site import OFF_THE_SITE


class Action(NamedTuple):
    check: Callable[[Command, float], object]
    do: Callable[[Command, float], str | None]


class CommandEffects:
    def __init__(
        self,
        current: CurrentSite,
        mode: Mode,
        roster: Roster,
        book: OrderBook,
        pauses: Pauses,
        closures: Closures,
        handling: StopHandling,
        interlock: Interlock,
        stalls: StallHandling,
        charging: Charging,
        summoning: Summoning,
        levels: LevelWatch,
        triggers: PlanTriggers,
    ) -> None:
        self._current, self._mode, self._roster, self._book = current, mode, roster, book
        self._pauses, self._closures, self._handling = pauses, closures, handling
        self._interlock, self._stalls, self._charging = interlock, stalls, charging
        self._summoning, self._levels, self._triggers = summoning, levels, triggers
        self.actions: Final[Mapping[str, Action]] = {
            "retire": Action(self._check_retire, self._retire),
            "reinstate": Action(self._check_reinstate, self._reinstate),
            "confirm_pose": Action(self._check_confirm_pose, self._confirm_pose),
            "pause": Action(self._check_name, self._pause),
            "resume": Action(self._check_name, self._resume),
            "settle": Action(lambda command, _: self._stop_to_settle(command.stop), self._settle),
            "add_robot": Action(self._check_add_robot, self._add_robot),
            "block": Action(self._check_block, self._block),
            "unblock": Action(self._check_unblock, self._unblock),
            "charge": Action(self._check_charge, self._charge),
            "end_charge": Action(self._check_end_charge, self._end_charge),
            "goto": Action(self._check_goto, self._goto),
        }

    def _robot(self, name: str | None) -> FleetRobot:
        if name is None or name not in self._roster.by_name:
            raise FieldError(f"there is no robot {name}", "robot")
        return self._roster.by_name[name]

    def _check_name(self, command: Command, _: float) -> None:
        if command.robot is not None:
            self._robot(command.robot)

    def _check_retire(self, command: Command, now: float) -> None:
        robot = self._robot(command.robot)
        if robot.state is RobotState.RETIRED or command.force:
            return
        if robot.tracker.is_fresh(now):
            raise InputError(
                f"{robot.name} still reports poses; take it off the floor and switch it off, "
                'or add "force": true'
            )
        if robot.tracker.drives_on_alone and any(len(line) > 1 for line in robot.held_lines()):
            raise InputError(
                f"{robot.name} may still be driving its base; see that it is off the floor, "
                'and add "force": true'
            )

    def _retire(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        if robot.state is RobotState.RETIRED:
            return f"{robot.name} was retired already"
        self._interlock.halt(robot, RobotEvent.RETIRE, "", now)
        self._interlock.hold(robot, Hold(), now)
        self._charging.undock(robot)
        self._summoning.call_off(robot)
        tasks = self._handling.write_off(robot, now)
        again = [task.item for task in tasks if task.is_open]
        return f"{some(again)} will be fetched again" if again else ""

    def _check_reinstate(self, command: Command, _: float) -> None:
        if self._robot(command.robot).state is not RobotState.RETIRED:
            raise InputError(f"{command.robot} is not retired")
        if not self._roster.is_listed(command.robot or "", self._current.scenario):
            raise InputError(
                f"{command.robot} is not in the scenario any more; put it back, and reload"
            )
        self._current.scenario.sheet.number_of(command.level)

    def _set_level(self, robot: FleetRobot, level: str) -> None:
        if level:
            robot.tracker.move_to(self._current.scenario.sheet.number_of(level))

    def _reinstate(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        robot.tracker.start_afresh(now)
        robot.tracker.doubt_level()
        self._set_level(robot, command.level)
        pose = robot.tracker.pose
        self._stalls.forgive(robot)
        self._roster.on(robot, RobotEvent.REINSTATE, now, cause="")
        self._interlock.hold(
            robot, Hold([[pose.point]]) if pose else Hold(any_pose_will_do=True), now
        )
        return "it will join once it reports poses" if self._mode.reports_poses and not pose else ""

    def _check_confirm_pose(self, command: Command, now: float) -> None:
        robot = self._robot(command.robot)
        tracker = robot.tracker
        if robot.state is not RobotState.JUMPED:
            raise InputError(f"the pose of {robot.name} has not jumped: it is {robot.state.value}")
        if tracker.pose is None or tracker.suspects or not tracker.is_fresh(now):
            raise InputError(f"{robot.name} reports no steady pose at present")
        if tracker.drives_on_alone and tracker.standing_at(now) is None:
            raise InputError(f"{robot.name} must first stand, in automatic mode and with no base")
        sheet = self._current.scenario.sheet
        sheet.number_of(command.level)
        if self._levels.is_in_doubt(robot) and not command.level:
            raise FieldError(
                f"give the level that {robot.name} is on: {some(sheet.names)}", "level"
            )

    def _confirm_pose(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        self._set_level(robot, command.level)
        pose = robot.tracker.pose
        if pose is None:
            raise InputError(f"{robot.name} has no pose")
        self._roster.on(robot, RobotEvent.CONFIRM_POSE, now)
        self._interlock.hold(robot, Hold([[pose.point]]), now)
        self._triggers.need()
        return f"{robot.name} is at {self._current.scenario.sheet.describe(pose.point)}"

    def _pause(self, command: Command, now: float) -> None:
        self._pauses.pause(command.robot)
        self._halt_paused(now)

    def pause_for_now(self, now: float) -> None:
        """Pause the fleet until it is resumed or restarted."""
        self._pauses.pause_for_now()
        self._halt_paused(now)

    def _halt_paused(self, now: float) -> None:
        paused = (robot for robot in self._roster if robot.name in self._pauses)
        self._interlock.halt_all(paused, "it was paused", now)

    def _resume(self, command: Command, now: float) -> str:
        self._triggers.need()
        if command.robot is not None:
            self._stalls.forgive(self._robot(command.robot))
            if command.robot not in self._pauses:
                self._summoning.call_off(self._robot(command.robot))
            self._pauses.resume(command.robot)
            self._pauses.note_resumed([command.robot], now)
            return ""
        self._pauses.resume_fleet(and_those_by_name=not command.fleet_only)
        self._pauses.note_resumed(self._roster.by_name, now)
        left = sorted(self._pauses.by_name)
        return f"{some(left)} {'stays' if len(left) == 1 else 'stay'} paused" if left else ""

    def _settle(self, command: Command, now: float) -> None:
        robot, stop = self._stop_to_settle(command.stop)
        if command.done:
            self._handling.finish(robot, stop)
        else:
            self._handling.fail(robot, stop, "the operator said so", now)

    def _stop_to_settle(self, text: str) -> tuple[FleetRobot, Stop]:
        """The id of an attempt that failed stands for the attempt that follows it."""
        name = StopId.parse(text)
        job = None if name is None else self._book.jobs.get(name.order)
        if name is None or job is None or name.task_number >= len(job.tasks):
            raise FieldError(f"no open order has a stop {text}", "stop")
        task = job.tasks[name.task_number]
        due = next_stop_id(task)
        is_retry = name.attempt < due.attempt and task.failed_on == task.robot
        is_due = task.is_open and name[:3] == due[:3] and (name == due or is_retry)
        if is_due and task.robot is not None:
            robot = self._robot(task.robot)
            stop = self._handling.awaited(robot, due)
            if stop is None and task.state == ON_BOARD and (task.failure or task.eta is None):
                stop = Stop(task, task.step, (0.0, 0.0))  # it was done by hand
            if stop is not None:
                return robot, stop
        raise InputError(f"stop {text} is not released to a robot, or has its result already")

    def _check_add_robot(self, command: Command, now: float) -> None:
        spec, robots, site = command.new_robot, self._roster.robots, self._current.site
        assert spec is not None
        if fault := self._current.scenario.fault_of_kind(spec.kind):
            raise FieldError(fault, "robot.kind")
        kind = self._current.scenario.kind_named(spec.kind)
        sheet = self._current.scenario.sheet
        spec, body = spec.of_kind(kind).on(sheet), kind.body
        if any(robot.spec == spec for robot in robots):
            return
        if any(robot.name == spec.name for robot in robots):
            raise InputError(f"there is a robot {spec.name} already")
        limits.require_at_most(len(robots) + 1, limits.ROBOTS, "robots")
        for other in (robot for robot in robots if robot.state is not RobotState.RETIRED):
            pose, own = (
                other.position(now),
                envelope_of(body, 0.0).at(spec.start.point, spec.start.yaw),
            )
            if own.meets(envelope_of(other.body, 0.0).at(pose.point, pose.yaw)):
                raise InputError(f"{other.name} stands at the start of {spec.name}")
        if site and site.of(spec.kind).place_for(spec.start.point, (), spec.start.yaw) is None:
            raise InputError(f"there is no room at its start {sheet.describe(spec.start.point)}")
        if site and self._roster.free_depot_for(spec) is None:
            raise InputError(f"there is no free place for its depot {sheet.describe(spec.home)}")

    def _add_robot(self, command: Command, now: float) -> str:
        spec = command.new_robot
        assert spec is not None
        if spec.name in self._roster.by_name:
            return f"{spec.name} was in the fleet already"
        robot = self._roster.add(spec.of_kind(self._current.scenario.kind_named(spec.kind)), now)
        self._interlock.hold(robot, robot.hold, now)
        self._triggers.need()
        return ""

    def _check_charge(self, command: Command, _: float) -> None:
        robot, site = self._robot(command.robot), self._current.site
        self._require_battery(robot)
        if robot.state is RobotState.RETIRED:
            raise InputError(f"{robot.name} is retired")
        if robot.summons:
            raise InputError(f"{robot.name} is sent to {robot.summons.name}; resume it first")
        endurance = site and site.of(robot.spec.kind).endurance
        if endurance and robot.depot and not endurance.to_chargers(robot.depot, robot.name):
            raise InputError(f"there is no charger that {robot.name} can get to")

    def _charge(self, command: Command, _: float) -> str:
        robot = self._robot(command.robot)
        self._charging.order(robot)
        battery = self._current.scenario.kind_named(robot.spec.kind).battery
        assert battery is not None
        return f"{robot.name} delivers any load, and then charges to {battery.charge_to:.0%}"

    def _check_end_charge(self, command: Command, _: float) -> None:
        self._require_battery(self._robot(command.robot))

    def _require_battery(self, robot: FleetRobot) -> None:
        scenario, kind = self._current.scenario, robot.spec.kind
        if not scenario.kind_named(kind).battery:
            raise InputError(f"{robot.name if scenario.battery else 'the scenario'} has no battery")

    def _end_charge(self, command: Command, _: float) -> str:
        robot = self._robot(command.robot)
        was_charging = robot.power.is_ordered or robot.power.charger
        if not self._charging.call_off(robot):
            return f"{robot.name} has too little charge for any work, and leaves as soon as it has"
        return "" if was_charging else f"{robot.name} was not sent to charge"

    def _check_goto(self, command: Command, _: float) -> None:
        assert command.to is not None
        self._summoning.check(self._robot(command.robot), command.to)

    def _goto(self, command: Command, _: float) -> str:
        robot = self._robot(command.robot)
        assert command.to is not None
        self._summoning.send(robot, command.to)
        self._charging.give_up_charger(robot)
        is_paused = robot.name in self._pauses
        return f"{robot.name} is paused, and sets out once it is resumed" if is_paused else ""

    def _check_block(self, command: Command, _: float) -> None:
        blocks = self._closures.blocks
        self._current.scenario.sheet.number_of(command.level)
        if command.must_be_new and command.name in blocks:
            raise InputError(f"there is a block {command.name} already; choose another name")
        limits.require_at_most(len({*blocks, command.name}), limits.BLOCKS, "blocks")

    def _block(self, command: Command, now: float) -> str:
        self._closures.block(command.name, command.polygon, command.level)
        joining = (robot for robot in self._roster if robot.lead_in)
        self._interlock.halt_all(joining, "a block was added", now)  # to find their ways again
        self._interlock.closures_changed(now)
        site = self._current.site
        return (
            f"it {OFF_THE_SITE}"
            if site and site.is_off(self._closures.blocks[command.name].outline)
            else ""
        )

    def _check_unblock(self, command: Command, _: float) -> None:
        closures = self._closures
        if command.name not in (*closures.blocks, *(at.name for at in closures.obstacles.values())):
            names = [*closures.blocks, *(obstacle.name for obstacle in closures.closed_obstacles)]
            known = f"there are {some(names)}" if names else "nothing is blocked"
            raise FieldError(f"there is no block {command.name}; {known}", "name")

    def _unblock(self, command: Command, now: float) -> None:
        self._closures.unblock(command.name)
        self._interlock.closures_changed(now)
