"""The fleet's side of VDA 5050: passes messages between a broker, the pilots and the runtime."""

import math
from collections.abc import Callable, Sequence

from mampd_ros.fleet.api import FleetApi
from mampd_ros.fleet.reports.outputs import Update
from mampd_ros.fleet.runtime import Runtime
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.scenario import RobotSpec, Scenario
from mampd_ros.service.problems import ERROR, NOTE, WARNING, Alert, to_settle
from mampd_ros.service.vda5050 import reports
from mampd_ros.service.vda5050.broker import Broker, Message
from mampd_ros.service.vda5050.contact import Contact
from mampd_ros.service.vda5050.device_topics import DeviceTopics
from mampd_ros.service.vda5050.factsheets import Physique, contradictions
from mampd_ros.service.vda5050.level_maps import LevelMaps
from mampd_ros.service.vda5050.pilot import Pilot
from mampd_ros.service.vda5050.routes import NodeMaker
from mampd_ros.service.vda5050.versions import DEFAULT_INTERFACE, MAJOR, Address

TOPICS = ("state", "visualization", "connection", "factsheet")
REFRESH = 0.25  # seconds between two looks at a vehicle of which there is no news
REMEMBERED = 60.0  # seconds for which a malformed message stays a problem
MOST_STRANGERS = 20


def address_of(spec: RobotSpec, scenario: Scenario, others: Sequence[Address]) -> Address:
    """Raises InputError if it has none of its own."""
    if fault := scenario.fault_of_kind(spec.kind):
        raise InputError(f"robot {spec.name} cannot be added: {fault}")
    own = scenario.vehicle_of(spec)
    if own.manufacturer is None:
        raise InputError(f"robot {spec.name} needs a manufacturer: on it, or under vda5050")
    address = Address(
        own.interface or DEFAULT_INTERFACE, MAJOR, own.manufacturer, own.serial or spec.name
    )
    if any(other[2:] == address[2:] for other in others):
        raise InputError(f"robot {spec.name} has the manufacturer and serial of another")
    return address


def require_addresses(scenario: Scenario) -> None:
    addresses: list[Address] = []
    for spec in scenario.robots:
        addresses.append(address_of(spec, scenario, addresses))


class Master:
    """Call `before_step` and `after_step` round each step of the runtime."""

    def __init__(
        self, runtime: Runtime, broker: Broker, clock_lag: Callable[[], float] = lambda: 0.0
    ) -> None:
        """`clock_lag` gives the seconds by which the fleet's clock is behind the system's."""
        self._clock_lag = clock_lag
        self.runtime, self.broker, self.fleet_api = runtime, broker, FleetApi(runtime)
        self.pilots: dict[str, Pilot] = {}
        self._by_serial: dict[tuple[str, str], Pilot] = {}
        self._identity = runtime.journal.identity()
        self._routes: dict[str, NodeMaker] = {}  # by kind
        self._kinds: dict[str, str] = {}  # by robot
        self._contradictions: dict[str, list[tuple[str, str]]] = {}
        self._due: dict[str, float] = {}  # when to steer each vehicle next
        self._faults: dict[str, tuple[float, str]] = {}  # by topic
        self._unusable: dict[str, str] = {}  # robots that have no address
        self._strangers: set[str] = set()
        self._devices = DeviceTopics(runtime, broker)
        broker.subscribe("+/+/+/+/connection")

    def check_robot(self, spec: RobotSpec) -> None:
        """Raises InputError if it could not be added. Any thread may call it."""
        others = [
            pilot.contact.address for pilot in list(self.pilots.values()) if pilot.name != spec.name
        ]
        address_of(spec, self.runtime.current.scenario, others)

    def _add(self, spec: RobotSpec, now: float) -> None:
        scenario, course = self.runtime.current.scenario, self.fleet_api.course_of(spec.name)
        assert course is not None
        try:
            address = address_of(spec, scenario, [p.contact.address for p in self.pilots.values()])
        except InputError as error:
            self._unusable[spec.name] = str(error)
            return
        settings = scenario.vehicle_of(spec)
        maps = LevelMaps(scenario.sheet, settings, scenario.kind_named(spec.kind).lanes)
        contact = Contact(settings, address, maps, self.broker.publish, self._clock_lag, now)
        contact.absence = f"nothing has come on {address.topic('state')}; switch it on"
        pilot = Pilot(spec.name, contact, self._identity, course)
        self.pilots[spec.name] = self._by_serial[address.manufacturer, address.serial] = pilot
        self._kinds[spec.name] = spec.kind
        self._strangers.discard(f"{address.manufacturer}/{address.serial}")
        for topic in ("state", "visualization", "factsheet"):
            self.broker.subscribe(address._replace(interface="+", major="+").topic(topic))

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
        *levels, topic = message.topic.split("/")
        if len(levels) != len(Address._fields) or topic not in TOPICS or not message.payload:
            return
        address = Address(*levels)
        pilot = self._by_serial.get((address.manufacturer, address.serial))
        try:
            if pilot is None:
                self._note_stranger(address, topic, message.payload)
            elif address != pilot.contact.address:
                self._note_wrong_topic(pilot, topic, message)
            elif not message.is_retained or topic in ("connection", "factsheet"):
                self._due[pilot.name] = -math.inf
                self._read(pilot, topic, message.payload, now)
        except InputError as error:
            if pilot is not None and str(error) != pilot.contact.absence:
                self._faults[pilot.name] = now, f"{message.topic} is malformed: {error}"

    def _note_stranger(self, address: Address, topic: str, payload: bytes) -> None:
        name = f"{address.manufacturer}/{address.serial}"[: reports.LONGEST_TEXT]
        self._strangers.discard(name)
        is_online = reports.read(reports.Connection, payload).connection_state == "ONLINE"
        if is_online and len(self._strangers) < MOST_STRANGERS:
            self._strangers.add(name)

    def _note_wrong_topic(self, pilot: Pilot, topic: str, message: Message) -> None:
        if pilot.contact.absence and (topic == "state" or pilot.contact.state is None):
            own = pilot.contact.address.topic(topic)
            pilot.contact.absence = (
                f"it speaks on {message.topic[: reports.LONGEST_TEXT]}, not on {own}; "
                "set it to VDA 5050 2.0 or 2.1 and to this interface"
            )

    def _read(self, pilot: Pilot, topic: str, payload: bytes, now: float) -> None:
        contact, kind = pilot.contact, self._kinds[pilot.name]
        if topic == "factsheet":
            contact.limits = reports.read(reports.Factsheet, payload).protocol_limits
            body = self.runtime.current.scenario.kind_named(kind).body
            physique = reports.read(Physique, payload)
            self._contradictions[pilot.name] = list(contradictions(physique, body))
        elif topic == "visualization":
            seen = reports.read(reports.Visualization, payload)
            if seen.agv_position and not contact.absence:
                pilot.take_position(seen, seen.agv_position, now)
        elif topic == "state":
            contact.check_version(payload)
            pilot.take_state(
                reports.read(reports.VehicleState, payload), self._routes.get(kind), now
            )
        elif reports.read(reports.Connection, payload).connection_state == "ONLINE":
            contact.asked_at.pop("stateRequest", None)
            contact.unanswered = 0
            contact.check_version(payload)
        else:
            contact.absence = "it is offline; bring it back"
            pilot.steer(None, None, now)

    def after_step(self, update: Update, now: float) -> None:
        self._devices.send(update.wants or ())
        if update.site is not None:
            self._routes = {own.kind: NodeMaker(own) for own in update.site.kinds}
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
            if pilot.refusal:
                found.append(Alert(WARNING, name, pilot.refusal))
            if pilot.warnings:
                found.append(Alert(WARNING, name, f"it reports {some(pilot.warnings, 3)}"))
        if self._strangers:
            reason = f"online, but not in the scenario: {some(sorted(self._strangers))}"
            found.append(Alert(NOTE, "vehicles", reason))
        return found
