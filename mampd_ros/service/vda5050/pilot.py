"""Looks after one vehicle: tells the runtime what it reports, and makes it keep to its course."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mampd_ros.fleet.common.backoff import doubling
from mampd_ros.fleet.reports.courses import Course
from mampd_ros.fleet.requests.inputs import ChargeSeen, Input, VehicleSeen
from mampd_ros.formats import dialects
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose
from mampd_ros.service.vda5050.answers import Answers
from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.errands import Errands
from mampd_ros.service.vda5050.orderer import Orderer
from mampd_ros.service.vda5050.routes import NodeMaker
from mampd_ros.service.vda5050.whereabouts import Whereabouts
from mampd_ros.service.vda5050.wire.orders import OrderMessage
from mampd_ros.service.vda5050.wire.reports import Error, Header, Position, VehicleState
from mampd_ros.service.vda5050.wire.versions import ANSWERS, LASTING

# Seconds.
RESEND, REPEAT = 0.5, 1.0  # an order; an instant action
POLL_DRIVING, POLL_WORKING, POLL_ABSENT = 1.0, 2.0, 3.0
PLACE_AGAIN = 5.0  # a vehicle may take a while to load a map
PATIENCE = 10.0  # for an order to be acknowledged, and for a cancel to take effect
QUIET_SHARE = 0.75  # of the timeout. An idle vehicle lists each request until its next order
FIRST_REST, LONGEST_REST = 2.0, 120.0  # without work, after a refusal
HIBERNATING = "it hibernates; resume wakes it"
BETWEEN_NODES = "it may stand between two nodes; drive it onto one, or resume if it is on one"
RETIRE = "or retire it if it is off the floor"


class Pilot:
    def __init__(self, name: str, contact: Contact, course: Course) -> None:
        self.name, self.contact, self.course = name, contact, course
        self.errands = Errands(name, contact.line, course)
        self.orderer, self._answers = Orderer(contact, self.errands), Answers(contact)
        self.news: list[Input] = []  # for the runtime
        self.refusal = ""  # of its last order
        self.whereabouts = Whereabouts(contact)
        self._told = VehicleSeen(name, None, 0.0)
        self._refusals, self._rests_until = 0, -math.inf
        self._busy_since = math.inf  # with something that it should not do any more
        self._charges_since = math.inf  # although it was told to stop
        self._holds_pause = self._must_wake = self._has_overrun = False
        self._known_errors: list[Error] = []  # when its last order was first sent
        self._resumed_at = course.resumed_at

    def take_state(self, state: VehicleState, routes: NodeMaker | None, now: float) -> None:
        before, assignment = self.contact.state, self.orderer.assignment
        if self.contact.absence:
            self.whereabouts.note_absence()
        state = self.contact.take_state(state, now)
        dialect = self.contact.line.dialect
        if assignment and assignment.is_overrun(state, self.contact.line.ids):
            self._has_overrun = not dialect.learn(dialects.NO_HORIZON, "it drove on past its base")
            self._give_up("it drove on past its base", now)
        is_muddled = dialect.has_doubled_actions(state)
        if assignment and (assignment.is_forgotten(state) or is_muddled or not state.is_automatic):
            self.orderer.assignment = None
        self._follow_order(state, before.errors if before else [], now)
        self.news.append(
            ChargeSeen(self.name, min(max(state.battery_state.battery_charge / 100, 0), 1))
        )
        self._tell(now, self.whereabouts.take_state(state, before, routes))

    def _follow_order(self, state: VehicleState, known_errors: list[Error], now: float) -> None:
        assignment = self.orderer.assignment
        live = [action.id for action in assignment.actions] if assignment else []
        self.news += self.errands.results_in(state, live, now)
        if assignment is None or assignment.is_acknowledged:
            self._known_errors = state.errors
        if assignment is None:
            return
        message, new = assignment.message, [at for at in state.errors if at not in known_errors]
        if (state.order_id, state.order_update_id) == (message.order_id, message.update_id):
            assignment.is_acknowledged, assignment.known_end = True, message.last_sequence
            self.refusal, self._refusals = "", 0
            self.contact.line.dialect.note_taken(message)
            critical = [error for error in new if error.error_level == "CRITICAL"]
            if critical:
                self._give_up(f"it cannot go on ({critical[0]})", now, critical)
            elif state.is_idle:
                self.orderer.assignment = None
            return
        refusals = self.contact.line.version.refusals
        errors = [
            error
            for error in state.order_errors
            if (
                error in new and (error.error_type in refusals or error.refers_to(message.order_id))
            )
            or (error.error_type in refusals and error.refers_to(message.order_id))
        ]
        if errors:
            self._note_refusal(message, f"it refused an order ({errors[0]})", errors, now)

    def _note_refusal(self, order: OrderMessage, why: str, errors: list[Error], now: float) -> None:
        line = self.contact.line
        if line.dialect.note_refusal(order, errors, line.factsheet):
            self._refusals = 0
        if dialects.STALE_STATE in line.dialect and self.contact.state:  # it may hide an old order
            self.contact.cancel(self.contact.state, now, REPEAT)
        self._give_up(why, now, errors)

    def _give_up(self, why: str, now: float, errors: Sequence[Error] = ()) -> None:
        """Its work goes to others, and it is tried again later."""
        self.contact.line.note_refusal(why, list(errors), now)
        self.orderer.assignment, self.refusal = None, why
        self._rests_until = now + doubling(FIRST_REST, self._refusals, LONGEST_REST)
        self._refusals += 1

    def take_position(self, header: Header, position: Position, now: float) -> None:
        self._tell(now, self.whereabouts.take_position(header, position))

    def _tell(self, now: float, pose: Pose | None = None) -> None:
        """Give the runtime a new pose, or any change of what we make of the vehicle."""
        contact, state, whereabouts = self.contact, self.contact.state, self.whereabouts
        absence = contact.absence or whereabouts.fault
        if state is None or absence:
            word, pose = VehicleSeen(self.name, None, 0.0, trouble=f"{absence}, {RETIRE}"), None
        else:
            is_steered, trouble = not state.is_automatic, self._trouble_in(state, now)
            at_rest = self._has_stopped(state) and not whereabouts.may_be_past_its_node
            word = VehicleSeen(self.name, None, 0.0, True, at_rest, is_steered, trouble=trouble)
        if pose is None and word == self._told:
            return
        self._told, has_restarted = word, whereabouts.has_restarted
        seen = replace(word, pose=pose, received=now, level=whereabouts.level if pose else None)
        self.news.append(replace(seen, has_restarted=has_restarted))
        if pose is not None:
            contact.seen_at, whereabouts.has_restarted = now, False

    def _has_stopped(self, state: VehicleState) -> bool:
        may_move = state.driving or state.base_left or state.is_cancelling
        may_move = may_move or not self.contact.line.greeting.is_settled
        return state.is_automatic and not (may_move or self.contact.has_order_in_the_air)

    def _trouble_in(self, state: VehicleState, now: float) -> str:
        fatal = [error for error in state.errors if error.error_level == "FATAL"]
        if self.contact.is_hibernating:
            return HIBERNATING
        if self._has_overrun:
            return "it drives on past its base, which is not safe; give it the dialect no-horizon"
        if self.contact.line.fault:
            return f"{self.contact.line.fault}; change that on board, {RETIRE}"
        if not state.is_automatic:
            return f"it is in the mode {state.operating_mode}; switch it to AUTOMATIC, {RETIRE}"
        if fatal:
            return f"it reports a fatal error ({fatal[0]}); mend that, {RETIRE}"
        for error in (error for error in state.errors if error.error_type in LASTING):
            return f"it cannot drive ({error}); mend that, {RETIRE}"
        if state.safety_state.e_stop not in ("NONE", "AUTOACK"):
            return f"its emergency stop is on; release that, {RETIRE}"
        if state.paused and not (self._holds_pause or self.course.is_paused):
            return "it was paused on board; resume lets it go on"
        if self.whereabouts.may_be_past_its_node and self._has_stopped(state):
            return BETWEEN_NODES
        if now - self._busy_since > PATIENCE:
            return f"it does not cancel its order; clear that on board, {RETIRE}"
        return f"{self.refusal}; it is tried again later" if now < self._rests_until else ""

    @property
    def warnings(self) -> list[Error]:
        state = None if self.contact.absence else self.contact.state
        errors = state.errors if state else []
        own_doing = (*self.contact.line.version.refusals, *ANSWERS)
        return [e for e in errors if e.error_level != "FATAL" and e.error_type not in own_doing]

    def take_connection(self, word: str, now: float) -> None:
        contact = self.contact
        contact.is_hibernating = word == "HIBERNATING"
        if word == "ONLINE":
            contact.asked_at.pop("stateRequest", None)
            contact.unanswered, self._must_wake = 0, False
        if word == "HIBERNATING" and (contact.absence or not contact.state):
            contact.absence = HIBERNATING
        elif word == "HIBERNATING":
            self.orderer.assignment = None
        elif word != "ONLINE":
            contact.absence = "it is offline; bring it back"
        self.steer(None, None, now)

    def steer(self, course: Course | None, routes: NodeMaker | None, now: float) -> None:
        """Send what is due. `course` is None unless it is fresh from the runtime."""
        contact = self.contact
        if course is not None:
            self._take_course(course)
        if contact.is_hibernating:
            contact.heard_at = max(contact.heard_at, now - QUIET_SHARE * contact.timeout)
            if self._must_wake:
                contact.ask("stopHibernation", now, POLL_ABSENT)
        else:
            self._keep_in_touch(routes if course else None, now)
        self._tell(now)

    def _keep_in_touch(self, routes: NodeMaker | None, now: float) -> None:
        contact, state, line = self.contact, self.contact.state, self.contact.line
        if not contact.absence and now - contact.heard_at > contact.timeout:
            contact.absence = f"it has sent no state for {contact.timeout:g} s; bring it back"
        may_be_asked = state is None or state.is_automatic
        if may_be_asked and not line.greeting.is_settled:
            line.greet(not contact.absence, now)
        if state is None or contact.absence:
            self.orderer.assignment = None
            if may_be_asked and line.greeting.is_settled:
                contact.ask("stateRequest", now, doubling(POLL_ABSENT, contact.unanswered // 5, 60))
        elif state.is_automatic:
            self._keep_pause(state, now)
            self._keep_order(state, routes, now)
            self._answers.give(state, self.orderer.assignment is not None, now)
            if line.greeting.is_settled:
                self._poll(state, now)
        elif state.operating_mode == "INTERVENED" and not (state.is_idle or state.is_cancelling):
            contact.cancel(state, now, REPEAT)  # or it would go on from wherever it is left

    def _take_course(self, course: Course) -> None:
        was_paused, self.course = self.course.is_paused, course
        assignment = self.orderer.assignment
        if course.resumed_at != self._resumed_at:
            self._resumed_at, self._holds_pause = course.resumed_at, True
            self._rests_until, self._must_wake = -math.inf, self.contact.is_hibernating
            self.contact.assume_paused()
            if self._told.trouble == BETWEEN_NODES and not was_paused:
                self.whereabouts.may_be_past_its_node = False
        if assignment is None:
            return
        is_halted = not course.released or course.outing != assignment.outing
        if is_halted or self.errands.is_called_off(assignment.actions, course):
            self.orderer.assignment = None

    def _keep_pause(self, state: VehicleState, now: float) -> None:
        """A pause from the vehicle's own button is ended only by an operator's resume."""
        if self.course.is_paused:
            self._holds_pause = True
            if not state.paused:
                self.contact.ask("startPause", now, REPEAT)
        elif state.paused and self._holds_pause:
            self.contact.ask("stopPause", now, REPEAT)
        elif now - self.contact.asked_at.get("startPause", -math.inf) > PATIENCE:
            self._holds_pause = False

    def _keep_order(self, state: VehicleState, routes: NodeMaker | None, now: float) -> None:
        assignment, contact = self.orderer.assignment, self.contact
        if assignment is None and not state.is_idle:
            self._cancel(state, now)
            return
        interval = contact.line.factsheet.protocol_limits.timing.min_order_interval
        self._busy_since = math.inf
        if assignment is None and not contact.has_order_in_the_air:
            self._clear_up(state, now)
        if self._is_on_the_wrong_map:
            self._place_in_the_lift(routes, now)
            return
        if not self._takes_orders(state, now) or now - contact.ordered_at < interval:
            return
        try:
            if assignment and not assignment.is_acknowledged:
                self._repeat(assignment.message, state, now - assignment.since - interval, now)
            elif routes and assignment:
                self.orderer.extend(self.course, routes, state, now)
            elif routes and not (contact.has_order_in_the_air or state.driving):
                self._begin_order(state, routes, now)
        except InputError as error:
            self._give_up(str(error), now)

    def _repeat(self, order: OrderMessage, state: VehicleState, waited: float, now: float) -> None:
        contact = self.contact
        if waited > PATIENCE:
            errors = [error for error in state.order_errors if error not in self._known_errors]
            words = "".join(f" ({error})" for error in errors[:1])
            self._note_refusal(order, f"it does not acknowledge its order{words}", errors, now)
        elif now - contact.ordered_at >= RESEND and dialects.SENT_ONCE not in contact.line.dialect:
            contact.send_order(order, now)
            contact.ask("stateRequest", now, RESEND)  # it may be the answer that was lost

    @property
    def _is_on_the_wrong_map(self) -> bool:
        """After a ride. One that changes its map by itself needs no telling, and one that may
        have moved since its last pose must not be told that."""
        pose, whereabouts = self.course.in_the_lift, self.whereabouts
        if pose is None or self.orderer.assignment or not whereabouts.has_stood_still:
            return False
        level = self.contact.maps.sheet.name_at(pose.point)
        return bool(whereabouts.fault) or whereabouts.level not in (None, level)

    def _place_in_the_lift(self, routes: NodeMaker | None, now: float) -> None:
        pose, maps = self.course.in_the_lift, self.contact.maps
        if pose is not None and routes is not None:
            (x, y), map_id = maps.sheet.fold(pose.point), maps.id_of(maps.sheet.name_at(pose.point))
            place = (
                ("x", round(x, 4)),
                ("y", round(y, 4)),
                ("theta", math.remainder(pose.yaw, math.tau)),
            )
            names = (
                ("mapId", map_id),
                ("lastNodeId", self.contact.line.ids.fitted(routes.name_near(pose.point))),
            )
            self.contact.ask("initPosition", now, PLACE_AGAIN, (*place, *names))
            self.contact.ask("stateRequest", now, REPEAT)

    def _begin_order(self, state: VehicleState, routes: NodeMaker, now: float) -> None:
        pose = self.whereabouts.pose
        has_work = self.orderer.has_work(self.course, state, now)
        must_leave = has_work and state.battery_state.charging
        self._charges_since = min(self._charges_since, now) if must_leave else math.inf
        if now - self._charges_since > 2 * PATIENCE:
            self._charges_since = math.inf
            self._give_up("it does not stop charging", now)
        elif must_leave or (self.course.is_charged and state.battery_state.charging):
            self.contact.ask("stopCharging", now, 2 * REPEAT)
        elif has_work and pose is not None:
            sheet = self.contact.maps.sheet
            pose = sheet.unfold_pose(pose, sheet.level_at(self.course.released[0].point))
            self.orderer.begin(self.course, routes, state, pose, now)

    def _takes_orders(self, state: VehicleState, now: float) -> bool:
        safety = state.safety_state
        is_held = state.paused or safety.field_violation or safety.e_stop != "NONE"
        is_held = is_held or not self.contact.line.greeting.is_settled
        return not (is_held or self.whereabouts.fault or self._trouble_in(state, now))

    def _cancel(self, state: VehicleState, now: float) -> None:
        """Only its state says when that is done: a vehicle need not answer a cancel."""
        if self.errands.is_at_work(state, self.course):
            return
        self._busy_since = math.inf if state.driving or state.paused else min(self._busy_since, now)
        if not state.is_cancelling:
            self.contact.cancel(state, now, REPEAT)

    def _clear_up(self, state: VehicleState, now: float) -> None:
        whereabouts = self.whereabouts
        if whereabouts.pose is None or self.course.has_jumped:
            return
        position = None if whereabouts.was_steered else whereabouts.pose.point
        remembers = self.contact.line.ids.is_ours(state.order_id) and not whereabouts.was_steered
        self.news += self.errands.clear_up(state, self.course, position, remembers, now)
        whereabouts.was_steered &= bool(self.errands.open)

    def _poll(self, state: VehicleState, now: float) -> None:
        """Any state may be lost, and the next may be 30 s away."""
        contact = self.contact
        has_actions = any(not action.is_over for action in state.action_states)
        interval = QUIET_SHARE * contact.timeout
        if contact.has_order_in_the_air and self.orderer.assignment is None:
            contact.ask("stateRequest", now, RESEND)  # only an answer shows that no order will come
        elif state.driving or state.base_left:
            interval = POLL_WORKING if now - contact.seen_at < POLL_DRIVING else POLL_DRIVING
        elif has_actions:
            interval = POLL_WORKING
        if now - contact.heard_at >= interval:
            contact.ask("stateRequest", now, min(interval, POLL_ABSENT))
