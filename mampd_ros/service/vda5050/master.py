"""The fleet's side of VDA 5050: passes messages between a broker, the pilots and the runtime."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.service.problems import ERROR, NOTE, WARNING, Alert, for_robot, to_settle
from mampd_ros.service.vda5050.broker import Broker, Message
from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.device_topics import DeviceTopics
from mampd_ros.service.vda5050.level_maps import LevelMaps
from mampd_ros.service.vda5050.manners import Manners
from mampd_ros.service.vda5050.pilot import Pilot
from mampd_ros.service.vda5050.routes import NodeMaker
from mampd_ros.service.vda5050.wire import reports
from mampd_ros.service.vda5050.wire.addresses import TOPICS, Address, addresses_for, split_topic
from mampd_ros.service.vda5050.wire.factsheets import Factsheet, contradictions
from mampd_ros.service.vda5050.wire.line import Line, Unusable

REFRESH = 0.25  # seconds between two looks at a vehicle of which there is no news
REMEMBERED = 60.0  # seconds for which a malformed message stays a problem
MOST_STRANGERS = 20


def addresses_of(spec: RobotSpec, scenario: Scenario, others: Sequence[Address]) -> list[Address]:
    """Raises InputError if it has none of its own."""
    if fault := scenario.fault_of_kind(spec.kind):
        raise InputError(f"robot {spec.name} cannot be added: {fault}")
    own = scenario.vehicle_of(spec)
    if own.manufacturer is None:
        raise InputError(f"robot {spec.name} needs a manufacturer: on it, or under vda5050")
    addresses = addresses_for(own, own.manufacturer, own.serial or spec.name)
    if any(other.name == addresses[0].name for other in others):
        raise InputError(f"robot {spec.name} has the manufacturer and serial of another")
    return addresses


def require_addresses(scenario: Scenario) -> None:
    addresses: list[Address] = []
    for spec in scenario.robots:
        addresses += addresses_of(spec, scenario, addresses)[:1]


class Master:
    """Call `before_step` and `after_step` round each step of the runtime."""

    def __init__(
        self, runtime: Runtime, broker: Broker, clock_lag: Callable[[], float] = lambda: 0.0
    ) -> None:
        """`clock_lag` gives the seconds by which the fleet's clock is behind the system's."""
        self._clock_lag = clock_lag
        self.runtime, self.broker, self.fleet_api = runtime, broker, FleetApi(runtime)
        self.pilots: dict[str, Pilot] = {}
        self._by_serial: dict[str, Pilot] = {}
        self._identity = runtime.journal.identity()
        self._manners = Manners(runtime.journal)
        self._routes: dict[str, NodeMaker] = {}  # by kind
        self._kinds: dict[str, str] = {}  # by robot
        self._contradictions: dict[str, list[tuple[str, str]]] = {}
        self._due: dict[str, float] = {}  # when to steer each vehicle next
        self._faults: dict[str, tuple[float, str]] = {}  # by topic
        self._unusable: dict[str, str] = {}  # robots that have no address
        self._strangers: set[str] = set()
        self._devices = DeviceTopics(runtime, broker)

    def _addresses_for(self, spec: RobotSpec) -> list[Address]:
        pilots = list(self.pilots.values())
        others = [pilot.contact.line.address for pilot in pilots if pilot.name != spec.name]
        return addresses_of(spec, self.runtime.current.scenario, others)

    def check_robot(self, spec: RobotSpec) -> None:
        """Raises InputError if it could not be added. Any thread may call it."""
        self._addresses_for(spec)

    def _add(self, spec: RobotSpec, now: float) -> None:
        scenario, course = self.runtime.current.scenario, self.fleet_api.course_of(spec.name)
        assert course is not None
        try:
            addresses = self._addresses_for(spec)
        except InputError as error:
            self._unusable[spec.name] = str(error)
            return
        settings = scenario.vehicle_of(spec)
        line = Line(settings, addresses, self.broker, self._identity, self._clock_lag)
        self._manners.recall(line)
        maps = LevelMaps(scenario.sheet, settings, scenario.kind_named(spec.kind).lanes)
        pilot = Pilot(spec.name, Contact(line, maps, now), course)
        self.pilots[spec.name] = self._by_serial[line.address.name] = pilot
        self._kinds[spec.name] = spec.kind
        self._strangers.discard(line.address.name)
        # No wildcard stands for the interface, as a broker may allow us only our own.
        for interface in dict.fromkeys(address.interface for address in addresses):
            for topic in TOPICS:
                self.broker.subscribe(
                    line.address._replace(interface=interface, major="+").topic(topic)
                )
            self.broker.subscribe(f"{interface}/+/+/+/connection")

    def before_step(self, now: float) -> None:
        if not self._due:
            return  # the first step tells us the robots
        for pilot in self.pilots.values() if self.broker.error else ():
            pilot.contact.unanswered = 0  # nothing is getting out
        for message in self.broker.take():
            if message is None:
                for pilot in self.pilots.values():
                    pilot.contact.absence = "no word since the broker was lost; bring it back"
                    pilot.steer(None, None, now)
            elif self._devices.is_for_us(message):
                self._receive_from_device(message, now)
            else:
                self._receive(message, now)
        for pilot in self.pilots.values():
            for item in pilot.news:
                self.runtime.post(item)
            pilot.news.clear()

    def _receive_from_device(self, message: Message, now: float) -> None:
        try:
            self._devices.receive(message)
        except InputError as error:
            self._faults["devices"] = (
                now,
                f"{message.topic[: reports.LONGEST_TEXT]} is malformed: {error}",
            )

    def _receive(self, message: Message, now: float) -> None:
        parts = split_topic(message.topic)
        if parts is None or not message.payload:
            return
        (address, topic), pilot = parts, self._by_serial.get(parts[0].name)
        try:
            if pilot is None:
                self._note_stranger(address, message.payload)
            elif address not in pilot.contact.line.addresses:
                self._note_wrong_topic(pilot, topic, message)
            elif _counts(message, address, topic, pilot.contact):
                self._due[pilot.name] = -math.inf
                self._take(
                    pilot, pilot.contact.line.read(address, topic, message.payload, now), now
                )
        except InputError as error:
            if pilot is not None and isinstance(error, Unusable):
                pilot.contact.absence = str(error)
            elif pilot is not None:
                self._faults[pilot.name] = now, f"{message.topic} is malformed: {error}"

    def _note_stranger(self, address: Address, payload: bytes) -> None:
        name = address.name[: reports.LONGEST_TEXT]
        self._strangers.discard(name)
        if _says_online(payload) and len(self._strangers) < MOST_STRANGERS:
            self._strangers.add(name)

    def _note_wrong_topic(self, pilot: Pilot, topic: str, message: Message) -> None:
        if pilot.contact.absence and (topic == "state" or pilot.contact.state is None):
            own = pilot.contact.line.address.topic(topic)
            pilot.contact.absence = (
                f"it speaks on {message.topic[: reports.LONGEST_TEXT]}, not on {own}; "
                "correct its version and interface, on board or in the scenario"
            )

    def _take(self, pilot: Pilot, part: reports.Part, now: float) -> None:
        contact, kind = pilot.contact, self._kinds[pilot.name]
        match part:
            case reports.VehicleState():
                pilot.take_state(part, self._routes.get(kind), now)
                self._manners.note(contact.line)
            case reports.Visualization() if part.agv_position and not contact.absence:
                pilot.take_position(part, part.agv_position, now)
            case reports.Connection():
                pilot.take_connection(part.connection_state, now)
            case Factsheet():
                body = self.runtime.current.scenario.kind_named(kind).body
                self._contradictions[pilot.name] = list(contradictions(part, body))

    def conversation_of(self, name: str) -> dict[str, Any] | None:
        return self.pilots[name].contact.line.record() if name in self.pilots else None

    def after_step(self, update: Update, now: float) -> None:
        self._devices.send(update.wants or ())
        if update.site is not None:
            self._routes = {own.kind: NodeMaker(own) for own in update.site.kinds}
        if update.is_reloaded:
            self._devices.follow_site()
        for spec in update.new_robots:
            self._add(spec, now)
        self._due |= dict.fromkeys(
            [*update.paths, *update.stops, *update.replanned, *update.levels], -math.inf
        )
        for name, pilot in self.pilots.items():
            if now >= self._due.get(name, -math.inf):
                self._due[name] = now + REFRESH
                routes = self._routes.get(self._kinds[name])
                pilot.steer(self.fleet_api.course_of(name), routes, now)

    def problems(self, now: float) -> list[Alert]:
        found = [Alert(ERROR, "broker", self.broker.error)] if self.broker.error else []
        found += [Alert(ERROR, name, fault) for name, fault in self._unusable.items()]
        for name, (since, fault) in self._faults.items():
            if now - since < REMEMBERED:
                found.append(Alert(WARNING, name, fault))
        for name, pilot in self.pilots.items():
            for stop in pilot.errands.doubts:
                reason = f"it has forgotten whether it did the {stop.kind} of {stop.item}; look"
                found.append(Alert(ERROR, name, reason, to_settle(stop.id)))
            if pilot.errands.surplus > 0:
                reason = f"it reports {pilot.errands.surplus} more loads than it should have; look"
                found.append(Alert(WARNING, name, reason))
            for level, fault in self._contradictions.get(name, ()):
                found.append(Alert(level, name, f"by its factsheet {fault}; correct its kind"))
            greeting = pilot.contact.line.greeting
            if greeting.is_settled and not greeting.is_answered:
                found.append(
                    Alert(
                        WARNING, name, "it answers no instant action, so a pause may not reach it"
                    )
                )
            if pilot.contact.is_hibernating:
                found.append(
                    Alert(NOTE, name, "it hibernates", (for_robot("Wake it", "resume", name),))
                )
            if pilot.refusal:
                found.append(Alert(WARNING, name, pilot.refusal))
            if pilot.warnings:
                found.append(Alert(WARNING, name, f"it reports {some(pilot.warnings, 3)}"))
        if self._strangers:
            reason = f"online, but not in the scenario: {some(sorted(self._strangers))}"
            found.append(Alert(NOTE, "vehicles", reason))
        return found


def _says_online(payload: bytes) -> bool:
    return reports.parsed(payload).get("connectionState") in ("ONLINE", "HIBERNATING")


def _counts(message: Message, address: Address, topic: str, contact: Contact) -> bool:
    """The broker may still have what a vehicle once said in another version."""
    if message.is_retained and topic not in ("connection", "factsheet"):
        return False
    if address == contact.line.address:
        return True
    return bool(contact.absence) and (topic != "connection" or _says_online(message.payload))
