"""Carries out an operator's commands, and keeps what they decide in the journal.

A command is checked, which changes nothing. Then it is stored, as open, and only then carried out.
The write that stores its effects closes it. So one that a restart finds open is carried out again.
A pause alone is carried out before it is stored.
"""

import json
import logging
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

from mampd_ros.fleet.common.journal import Journal, JournalError, Record, Write, Writes
from mampd_ros.fleet.requests.commands import Answer, Command, line_of, spec_of
from mampd_ros.fleet.requests.orders import ON_BOARD, Unreadable
from mampd_ros.fleet.requests.receipts import Outcome, Receipt
from mampd_ros.fleet.robots.lifecycle import RobotEvent, RobotState
from mampd_ros.fleet.robots.pauses import Pauses
from mampd_ros.fleet.robots.robot import FleetRobot, Hold, Stalls
from mampd_ros.fleet.supervision.interlock import Interlock
from mampd_ros.fleet.work.stops import DROP, Stop, StopId, next_stop_id
from mampd_ros.model import limits
from mampd_ros.model.errors import FieldError, InputError, some
from mampd_ros.model.geometry import describe
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.site.site import OFF_THE_SITE

PAUSES, BLOCK, ROBOT = "pauses", "block:", "robot:"  # keys in the journal's table of decisions
NOT_STORED = "it holds, but a restart would forget it until it is stored: "
log = logging.getLogger("mampd_ros")


class Action(NamedTuple):
    check: Callable[[Command, float], object]  # raises InputError with the cause
    do: Callable[[Command, float], str | None]  # returns a remark for the answer


def added_robots(journal: Journal) -> list[RobotSpec]:
    found = journal.read_all("decisions", lambda key, at: key.startswith(ROBOT) and spec_of(at))
    return [spec for spec in found if spec]


class Control:
    """
    Args:
        store: Commits the fleet's state with a request's writes, or raises JournalError.
    """

    def __init__(
        self,
        interlock: Interlock,
        pauses: Pauses,
        journal: Journal,
        enlist: Callable[[RobotSpec, float], FleetRobot],
        store: Callable[[float, Writes], None],
    ) -> None:
        self.interlock, self.pauses, self.journal, self._enlist = interlock, pauses, journal, enlist
        self.handling, self.changes, self._store = interlock.handling, interlock.changes, store
        self._answers: list[Answer] = []
        self._actions = {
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
        }
        for key, record in journal.open_records("decisions"):
            with journal.parsing("decisions", key):
                polygon = line_of(record["polygon"]) if key.startswith(BLOCK) else ()
                if key == PAUSES:
                    pauses.fleet = record["fleet"]
                    pauses.robots, pauses.exempt = set(record["robots"]), set(record["exempt"])
            if polygon:
                interlock.closures.block(key.removeprefix(BLOCK), list(polygon))

    def finish_interrupted(self, now: float) -> None:
        """After a restart: carry out what was stored, if its effects were not."""
        for command in self.journal.read_all(
            "commands", lambda _, at: Command.of_record(at["command"])
        ):
            try:
                self._do(command, now)
            except InputError as error:  # the scenario is another one now
                log.warning("the stored command %s cannot be carried out: %s", command.id, error)
                self.journal.delete("commands", command.id)

    def handle(self, command: Command | Unreadable, now: float) -> Receipt:
        """A command that is refused is not stored, so its id stays free."""
        receipt = self._receipt_for(command, now)
        assert isinstance(receipt.answer, Answer)
        self._answers.append(receipt.answer)
        return receipt

    def _receipt_for(self, command: Command | Unreadable, now: float) -> Receipt:
        def refusal(outcome: Outcome, cause: object, field: str = "") -> Receipt:
            return Receipt(outcome, Answer(command.id, False, str(cause)), field)

        if isinstance(command, Unreadable):
            return refusal(Outcome.INVALID, command.reason)
        try:
            remark = self._earlier_remark(command)
            if remark is not None:
                return Receipt(Outcome.REPEATED, Answer(command.id, True, remark))
            return Receipt(Outcome.STORED, Answer(command.id, True, self._carry_out(command, now)))
        except JournalError as error:
            return refusal(Outcome.UNAVAILABLE, error)
        except FieldError as error:
            is_taken = error.field == "id"
            return refusal(Outcome.CONFLICT if is_taken else Outcome.INVALID, error, error.field)
        except InputError as error:
            return refusal(Outcome.CONFLICT, error)

    def _earlier_remark(self, command: Command) -> str | None:
        """None unless it was carried out before."""
        try:
            known = self.journal.get("commands", command.id)
            with self.journal.parsing("commands", command.id):
                content, remark = (
                    (None, None) if known is None else (known["command"], known["reason"])
                )
        except JournalError:
            if command.action == "pause":
                return None
            raise
        if known is not None and content != json.loads(json.dumps(command.record())):
            raise FieldError("another command has had this id", "id")
        return remark

    def _carry_out(self, command: Command, now: float) -> str:
        self._actions[command.action].check(command, now)
        if command.action != "pause":
            self._store(now, {("commands", command.id): Write(_record(command, "", now))})
            return self._do(command, now)
        self._do(command, now)
        try:
            self._store(now, {})
        except JournalError as error:
            return NOT_STORED + str(error)
        return ""

    def _do(self, command: Command, now: float) -> str:
        remark = self._actions[command.action].do(command, now) or ""
        # The id of a pause may be taken, if the journal could not be asked.
        write = Write(_record(command, remark, now), False, replaces=command.action != "pause")
        self.journal.put_all({("commands", command.id): write})
        return remark

    def take_answers(self) -> list[Answer]:
        answers, self._answers = self._answers, []
        return answers

    def _robot(self, name: str | None) -> FleetRobot:
        for robot in self.interlock.robots:
            if robot.name == name:
                return robot
        raise FieldError(f"there is no robot {name}", "robot")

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
        self.interlock.halt(robot, RobotEvent.RETIRE, "", now)
        robot.hold, robot.power.dock = Hold(), None
        self.interlock.claim(robot, now)
        tasks = self.handling.write_off(robot, now)
        self.changes.announce(robot)
        self.changes.void_plan()
        again = [task.item for task in tasks if task.is_open]
        return f"{some(again)} will be fetched again" if again else ""

    def _check_reinstate(self, command: Command, _: float) -> None:
        if self._robot(command.robot).state is not RobotState.RETIRED:
            raise InputError(f"{command.robot} is not retired")

    def _reinstate(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        robot.tracker.start_afresh(now)
        pose = robot.tracker.pose
        robot.hold = Hold([[pose.point]]) if pose else Hold(any_pose_will_do=True)
        robot.stalls, robot.cause = Stalls(), ""
        robot.on(RobotEvent.REINSTATE, now)
        self.interlock.claim(robot, now)
        return "" if pose or not self.interlock.measured else "it will join once it reports poses"

    def _check_confirm_pose(self, command: Command, now: float) -> None:
        robot = self._robot(command.robot)
        tracker = robot.tracker
        if robot.state is not RobotState.JUMPED:
            raise InputError(f"the pose of {robot.name} has not jumped: it is {robot.state.value}")
        if tracker.pose is None or tracker.suspects or not tracker.is_fresh(now):
            raise InputError(f"{robot.name} reports no steady pose at present")
        if tracker.drives_on_alone and tracker.standing_at(now) is None:
            raise InputError(f"{robot.name} must first stand, in automatic mode and with no base")

    def _confirm_pose(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        pose = robot.tracker.pose
        if pose is None:
            raise InputError(f"{robot.name} has no pose")
        robot.hold = Hold([[pose.point]])
        robot.on(RobotEvent.CONFIRM_POSE, now)
        self.interlock.claim(robot, now)
        self.changes.needs_plan = True
        return f"{robot.name} is at {describe(pose.point)}"

    def _pause(self, command: Command, now: float) -> None:
        self.pauses.pause(command.robot)
        self.journal.put_all(_writes_of(self.pauses))
        self._halt_paused(now)

    def pause_for_now(self, now: float) -> None:
        """Pause the fleet until it is resumed or restarted."""
        self.pauses.pause_for_now()
        self._halt_paused(now)

    def _halt_paused(self, now: float) -> None:
        for robot in self.interlock.robots:
            if robot.name in self.pauses:
                self.interlock.halt(robot, RobotEvent.STOPPED, "it was paused", now)

    def _resume(self, command: Command, now: float) -> str:
        if command.robot is not None:
            self._robot(command.robot).stalls = Stalls()
        self.pauses.resume(command.robot, command.fleet_only)
        self.journal.put_all(_writes_of(self.pauses))
        for robot in self.interlock.robots:
            if command.robot in (None, robot.name) and robot.name not in self.pauses:
                robot.resumed_at = now
        self.changes.needs_plan = True
        left = sorted(self.pauses.robots) if command.robot is None else []
        return f"{some(left)} stay{'s' * (len(left) == 1)} paused" if left else ""

    def resume_all(self, now: float) -> None:
        """For the service. Raises JournalError, and changes nothing, if it cannot be stored."""
        if self.pauses.fleet or self.pauses.robots:
            self._store(now, _writes_of(Pauses()))
        self.pauses.resume(None)
        self.changes.needs_plan = True

    def _settle(self, command: Command, now: float) -> None:
        robot, stop = self._stop_to_settle(command.stop)
        if command.done:
            self.handling.finish(robot, stop)
        else:
            self.handling.fail(robot, stop, "the operator said so", now)

    def _stop_to_settle(self, text: str) -> tuple[FleetRobot, Stop]:
        """The id of an attempt that failed stands for the attempt that follows it."""
        name = StopId.parse(text)
        job = None if name is None else self.handling.book.jobs.get(name.order)
        if name is None or job is None or name.number >= len(job.tasks):
            raise FieldError(f"no open order has a stop {text}", "stop")
        task = job.tasks[name.number]
        due = next_stop_id(task)
        is_retry = name.attempt < due.attempt and task.failed_on == task.robot
        is_due = task.is_open and name.kind == due.kind and (name == due or is_retry)
        if is_due and task.robot is not None:
            robot = self._robot(task.robot)
            stop = self.handling.awaited(robot, due)
            if stop is None and task.state == ON_BOARD and (task.failure or task.eta is None):
                stop = Stop(DROP, task, (0.0, 0.0))  # it was unloaded by hand
            if stop is not None:
                return robot, stop
        raise InputError(f"stop {text} is not released to a robot, or has its result already")

    def _check_add_robot(self, command: Command, now: float) -> None:
        spec, robots, site = command.new_robot, self.interlock.robots, self.interlock.site
        assert spec is not None
        if any(robot.spec == spec for robot in robots):
            return
        if any(robot.name == spec.name for robot in robots):
            raise InputError(f"there is a robot {spec.name} already")
        limits.require_at_most(len(robots) + 1, limits.ROBOTS, "robots")
        for other in (robot for robot in robots if robot.state is not RobotState.RETIRED):
            apart = math.dist(other.position(now).point, spec.start.point)
            if apart < 2 * self.handling.body.robot_radius - 1e-9:
                raise InputError(f"{other.name} stands at the start of {spec.name}")
        if site and site.place_for(spec.start.point) is None:
            raise InputError(f"there is no room at its start {describe(spec.start.point)}")
        if site and site.place_for(spec.home, self.interlock.depots_and_stations()) is None:
            raise InputError(f"there is no free place for its depot {describe(spec.home)}")

    def _add_robot(self, command: Command, now: float) -> str:
        spec, site = command.new_robot, self.interlock.site
        assert spec is not None
        if any(robot.name == spec.name for robot in self.interlock.robots):
            return f"{spec.name} was in the fleet already"
        depot = site.place_for(spec.home, self.interlock.depots_and_stations()) if site else None
        self.journal.put("decisions", ROBOT + spec.name, asdict(spec))
        robot = self._enlist(spec, now)
        robot.depot = depot
        self.interlock.claim(robot, now)
        self.changes.needs_plan = True
        return ""

    def _check_charge(self, command: Command, _: float) -> None:
        robot, site = self._robot(command.robot), self.interlock.site
        if not self.handling.book.has_battery:
            raise InputError("the scenario has no battery")
        if robot.state is RobotState.RETIRED:
            raise InputError(f"{robot.name} is retired")
        if site and site.endurance and robot.depot and not site.endurance.to_chargers(robot.depot):
            raise InputError(f"there is no charger that {robot.name} can get to")

    def _charge(self, command: Command, _: float) -> str:
        robot = self._robot(command.robot)
        robot.power.is_ordered = True
        self.changes.unsaved.add(robot)
        return f"{robot.name} charges until it is full, once it has delivered its load"

    def _check_block(self, command: Command, _: float) -> None:
        blocks = self.interlock.closures.blocks
        if command.must_be_new and command.name in blocks:
            raise InputError(f"there is a block {command.name} already; choose another name")
        limits.require_at_most(len({*blocks, command.name}), limits.BLOCKS, "blocks")

    def _block(self, command: Command, now: float) -> str:
        self.journal.put("decisions", BLOCK + command.name, {"polygon": command.polygon})
        self.interlock.closures.block(command.name, list(command.polygon))
        for robot in self.interlock.robots:
            if robot.lead_in:  # its way is off the roadmap, so it must be found again
                self.interlock.halt(robot, RobotEvent.STOPPED, "a block was added", now)
        self.interlock.closures_changed(now)
        site = self.interlock.site
        return f"it {OFF_THE_SITE}" if site and site.is_off(command.polygon) else ""

    def _check_unblock(self, command: Command, _: float) -> None:
        closures = self.interlock.closures
        if command.name not in (*closures.blocks, *(at.name for at in closures.obstacles.values())):
            names = [*closures.blocks, *(obstacle.name for obstacle in closures.closed_obstacles)]
            known = f"there are {some(names)}" if names else "nothing is blocked"
            raise FieldError(f"there is no block {command.name}; {known}", "name")

    def _unblock(self, command: Command, now: float) -> None:
        self.interlock.closures.unblock(command.name)
        self.journal.delete("decisions", BLOCK + command.name)
        self.interlock.closures_changed(now)


def _record(command: Command, remark: str, now: float) -> Record:
    return {"command": command.record(), "reason": remark, "time": now}


def _writes_of(pauses: Pauses) -> Writes:
    names = {"robots": sorted(pauses.robots), "exempt": sorted(pauses.exempt)}
    return {("decisions", PAUSES): Write({"fleet": pauses.fleet, **names})}
