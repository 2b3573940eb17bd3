"""Carries out an operator's commands, and keeps what they decide in the journal.

Each action first checks everything, raising InputError with the cause, and only then changes
anything. It returns a remark for the answer.
"""

import json
import math
from collections.abc import Callable
from dataclasses import asdict

from mampd_ros.fleet.commands import Answer, Command
from mampd_ros.fleet.journal import Journal, JournalError, Record
from mampd_ros.fleet.lifecycle import Event, State
from mampd_ros.fleet.orders import ON_BOARD, Unreadable
from mampd_ros.fleet.pauses import Pauses
from mampd_ros.fleet.receipts import Outcome, Receipt
from mampd_ros.fleet.robots import FleetRobot, Hold, Stalls
from mampd_ros.fleet.stops import DROP, Stop, StopId, next_stop_id
from mampd_ros.fleet.warden import Warden
from mampd_ros.model import limits
from mampd_ros.model.errors import FieldError, InputError, some
from mampd_ros.model.geometry import Pose, describe
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.model.vehicle import Vehicle, stored_parameters
from mampd_ros.site.site import OFF_THE_SITE

PAUSES, BLOCK, ROBOT = "pauses", "block:", "robot:"  # keys in the journal's table of decisions


def added_robots(journal: Journal) -> list[RobotSpec]:
    decisions = journal.open_records("decisions")
    return [_spec_of(record) for key, record in decisions if key.startswith(ROBOT)]


def _spec_of(record: Record) -> RobotSpec:
    depot, origin = record["depot"], record["odom_origin"]
    vehicle = record.get("vehicle")
    if vehicle:
        parameters = stored_parameters(vehicle["action_parameters"])
        vehicle = Vehicle(**vehicle | {"action_parameters": parameters})
    return RobotSpec(
        record["name"],
        Pose(**record["start"]),
        depot and (depot[0], depot[1]),
        record["capacity"],
        origin and Pose(**origin),
        record.get("charge", 1.0),
        vehicle,
    )


class Control:
    def __init__(
        self,
        warden: Warden,
        pauses: Pauses,
        journal: Journal,
        enlist: Callable[[RobotSpec, float], FleetRobot],
    ) -> None:
        self.warden, self.pauses, self.journal, self._enlist = warden, pauses, journal, enlist
        self.handling, self.changes = warden.handling, warden.changes
        self._unstored: dict[str, Answer] = {}  # these wait for the journal
        self._refusals: list[Answer] = []
        self._actions: dict[str, Callable[[Command, float], str]] = {
            "retire": self._retire,
            "reinstate": self._reinstate,
            "confirm_pose": self._confirm_pose,
            "pause": self._pause,
            "resume": self._resume,
            "settle": self._settle,
            "add_robot": self._add_robot,
            "block": self._block,
            "unblock": self._unblock,
            "charge": self._charge,
        }
        for key, record in journal.open_records("decisions"):
            if key == PAUSES:
                pauses.fleet = record["fleet"]
                pauses.robots, pauses.exempt = set(record["robots"]), set(record["exempt"])
            elif key.startswith(BLOCK):
                polygon = [(float(x), float(y)) for x, y in record["polygon"]]
                warden.closures.block(key.removeprefix(BLOCK), polygon)

    def handle(self, command: Command | Unreadable, journal_error: str, now: float) -> Receipt:
        """A command that is refused is not stored, so its id stays free."""
        if isinstance(command, Unreadable):
            return self._refuse(command, Outcome.INVALID, command.reason)
        try:
            receipt = self._carry_out(command, journal_error, now)
        except JournalError as error:
            return self._refuse(command, Outcome.UNAVAILABLE, str(error))
        except FieldError as error:
            outcome = Outcome.CONFLICT if error.field == "id" else Outcome.INVALID
            return self._refuse(command, outcome, str(error), error.field)
        except InputError as error:
            return self._refuse(command, Outcome.CONFLICT, str(error))
        self._unstored[command.id] = Answer(command.id, True, receipt.answer.reason)
        return receipt

    def _refuse(
        self, command: Command | Unreadable, outcome: Outcome, reason: str, field: str = ""
    ) -> Receipt:
        self._refusals.append(Answer(command.id, False, reason))
        return Receipt(outcome, self._refusals[-1], field)

    def _carry_out(self, command: Command, journal_error: str, now: float) -> Receipt:
        content = json.loads(json.dumps(command.record()))
        known = self.journal.get("commands", command.id)
        if known is not None and known["command"] != content:
            raise FieldError("another command has had this id", "id")
        if known is not None:
            return Receipt(Outcome.REPEATED, Answer(command.id, True, known["reason"]))
        if journal_error and command.action != "pause":  # stopping must always work
            raise JournalError(journal_error)
        remark = self._actions[command.action](command, now)
        record = {"command": content, "reason": remark, "time": now}
        self.journal.put("commands", command.id, record, is_open=False)
        return Receipt(Outcome.STORED, Answer(command.id, True, remark))

    def take_answers(self, stored: bool) -> list[Answer]:
        answers, self._refusals = self._refusals, []
        if stored:
            answers, self._unstored = [*self._unstored.values(), *answers], {}
        return answers

    def _robot(self, name: str | None) -> FleetRobot:
        for robot in self.warden.robots:
            if robot.name == name:
                return robot
        raise FieldError(f"there is no robot {name}", "robot")

    def _retire(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        if robot.state is State.RETIRED:
            return f"{robot.name} was retired already"
        if robot.tracker.is_fresh(now) and not command.force:
            raise InputError(
                f"{robot.name} still reports poses; take it off the floor and switch it off, "
                'or add "force": true'
            )
        has_base = any(len(line) > 1 for line in robot.held_lines())
        if robot.tracker.drives_on_alone and has_base and not command.force:
            raise InputError(
                f"{robot.name} may still be driving its base; see that it is off the floor, "
                'and add "force": true'
            )
        self.warden.halt(robot, Event.RETIRE, "", now)
        robot.hold, robot.power.dock = Hold(), None
        self.warden.claim(robot, now)
        tasks = self.handling.write_off(robot, now)
        self.changes.announce(robot)
        self.changes.void_plan()
        again = [task.item for task in tasks if task.is_open]
        return f"{some(again)} will be fetched again" if again else ""

    def _reinstate(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        if robot.state is not State.RETIRED:
            raise InputError(f"{robot.name} is not retired")
        robot.tracker.start_afresh(now)
        pose = robot.tracker.pose
        robot.hold = Hold([[pose.point]]) if pose else Hold(any_pose_will_do=True)
        robot.stalls, robot.cause = Stalls(), ""
        robot.on(Event.REINSTATE, now)
        self.warden.claim(robot, now)
        return "" if pose or not self.warden.measured else "it will join once it reports poses"

    def _confirm_pose(self, command: Command, now: float) -> str:
        robot = self._robot(command.robot)
        tracker = robot.tracker
        if robot.state is not State.JUMPED:
            raise InputError(f"the pose of {robot.name} has not jumped: it is {robot.state.value}")
        if tracker.pose is None or tracker.suspects or not tracker.is_fresh(now):
            raise InputError(f"{robot.name} reports no steady pose at present")
        if tracker.drives_on_alone and tracker.standing_at(now) is None:
            raise InputError(f"{robot.name} must first stand, in automatic mode and with no base")
        robot.hold = Hold([[tracker.pose.point]])
        robot.on(Event.CONFIRM_POSE, now)
        self.warden.claim(robot, now)
        self.changes.needs_plan = True
        return f"{robot.name} is at {describe(tracker.pose.point)}"

    def _pause(self, command: Command, now: float) -> str:
        if command.robot is not None:
            self._robot(command.robot)
        self.pauses.pause(command.robot)
        self._save_pauses()
        self._halt_paused(now)
        return ""

    def pause_for_now(self, now: float) -> None:
        """Pause the fleet until it is resumed or restarted."""
        self.pauses.pause_for_now()
        self._halt_paused(now)

    def _halt_paused(self, now: float) -> None:
        for robot in self.warden.robots:
            if robot.name in self.pauses:
                self.warden.halt(robot, Event.STOPPED, "it was paused", now)

    def _resume(self, command: Command, now: float) -> str:
        if command.robot is not None:
            self._robot(command.robot).stalls = Stalls()
        for robot in (robot for robot in self.warden.robots if command.robot in (None, robot.name)):
            robot.resumed_at = now
        self.resume(command.robot)
        return ""

    def resume(self, name: str | None) -> None:
        was_stored = self.pauses.fleet or bool(self.pauses.robots)
        self.pauses.resume(name)
        if was_stored:
            self._save_pauses()
        self.changes.needs_plan = True

    def _save_pauses(self) -> None:
        pauses = self.pauses
        names = {"robots": sorted(pauses.robots), "exempt": sorted(pauses.exempt)}
        self.journal.put("decisions", PAUSES, {"fleet": pauses.fleet, **names})

    def _settle(self, command: Command, now: float) -> str:
        robot, stop = self._stop_to_settle(command.stop)
        if command.done:
            self.handling.finish(robot, stop)
        else:
            self.handling.fail(robot, stop, "the operator said so", now)
        return ""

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

    def _add_robot(self, command: Command, now: float) -> str:
        spec, robots, site = command.new_robot, self.warden.robots, self.warden.site
        assert spec is not None
        if any(robot.spec == spec for robot in robots):
            return f"{spec.name} was in the fleet already"
        if any(robot.name == spec.name for robot in robots):
            raise InputError(f"there is a robot {spec.name} already")
        limits.require_at_most(len(robots) + 1, limits.ROBOTS, "robots")
        for other in (robot for robot in robots if robot.state is not State.RETIRED):
            apart = math.dist(other.position(now).point, spec.start.point)
            if apart < 2 * self.handling.body.robot_radius - 1e-9:
                raise InputError(f"{other.name} stands at the start of {spec.name}")
        depot = site.place_for(spec.home, self.warden.depots_and_stations()) if site else None
        if site and site.place_for(spec.start.point) is None:
            raise InputError(f"there is no room at its start {describe(spec.start.point)}")
        if site and depot is None:
            raise InputError(f"there is no free place for its depot {describe(spec.home)}")
        self.journal.put("decisions", ROBOT + spec.name, asdict(spec))
        robot = self._enlist(spec, now)
        robot.depot = depot
        self.warden.claim(robot, now)
        self.changes.needs_plan = True
        return ""

    def _charge(self, command: Command, _: float) -> str:
        robot, site = self._robot(command.robot), self.warden.site
        if not self.handling.book.has_battery:
            raise InputError("the scenario has no battery")
        if robot.state is State.RETIRED:
            raise InputError(f"{robot.name} is retired")
        if site and site.endurance and robot.depot and not site.endurance.to_chargers(robot.depot):
            raise InputError(f"there is no charger that {robot.name} can get to")
        robot.power.is_ordered = True
        self.changes.unsaved.add(robot)
        return f"{robot.name} charges until it is full, once it has delivered its load"

    def _block(self, command: Command, now: float) -> str:
        closures = self.warden.closures
        limits.require_at_most(len({*closures.blocks, command.name}), limits.BLOCKS, "blocks")
        self.journal.put("decisions", BLOCK + command.name, {"polygon": command.polygon})
        closures.block(command.name, list(command.polygon))
        for robot in self.warden.robots:
            if robot.lead_in:  # its way is off the roadmap, so it must be found again
                self.warden.halt(robot, Event.STOPPED, "a block was added", now)
        self.warden.closures_changed(now)
        site = self.warden.site
        return f"it {OFF_THE_SITE}" if site and site.is_off(command.polygon) else ""

    def _unblock(self, command: Command, now: float) -> str:
        closures = self.warden.closures
        if not closures.unblock(command.name):
            names = [*closures.blocks, *(obstacle.name for obstacle in closures.closed_obstacles)]
            known = f"there are {some(names)}" if names else "nothing is blocked"
            raise FieldError(f"there is no block {command.name}; {known}", "name")
        self.journal.delete("decisions", BLOCK + command.name)
        self.warden.closures_changed(now)
        return ""
