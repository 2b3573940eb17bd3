"""The line to one vehicle: its topics, version and dialect, and the messages both ways."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from mampd_ros.formats import dialects
from mampd_ros.model.errors import InputError
from mampd_ros.model.vehicle import Parameters, Vehicle
from mampd_ros.service.vda5050.broker import Broker
from mampd_ros.service.vda5050.wire import ids, reports
from mampd_ros.service.vda5050.wire.addresses import Address
from mampd_ros.service.vda5050.wire.conversation import Conversation, without
from mampd_ros.service.vda5050.wire.evidence import Dialect
from mampd_ros.service.vda5050.wire.factsheets import Factsheet
from mampd_ros.service.vda5050.wire.greeting import Greeting, Spelling
from mampd_ros.service.vda5050.wire.orders import FREE, HARD, Action, OrderMessage
from mampd_ros.service.vda5050.wire.versions import VERSIONS, Data, Version, family_of
from mampd_ros.service.vda5050.wire.writing import Writer

BLOCKING = ("cancelOrder", "startPause", "stopPause", "stopCharging", "initPosition")
KINDS: dict[str, type[reports.Part]] = {
    "state": reports.VehicleState,
    "visualization": reports.Visualization,
    "connection": reports.Connection,
    "factsheet": Factsheet,
}


class Unusable(InputError):
    """A message is sound, and says that the vehicle cannot be driven for now."""


class Manner(NamedTuple):
    """In which a vehicle has answered."""

    version: str
    interface: str
    major: str
    spelling: Spelling


class Line:
    """
    Args:
        addresses: Where the vehicle may speak.
        identity: That of the journal.
        clock_lag: Gives the seconds by which `now` is behind the system's clock.
    """

    def __init__(
        self,
        settings: Vehicle,
        addresses: Sequence[Address],
        broker: Broker,
        identity: str,
        clock_lag: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self.settings, self.addresses, self.address = settings, addresses, addresses[0]
        self._broker, self._identity, self._clock_lag = broker, identity, clock_lag
        self.version_name = settings.version  # none until it has spoken
        self.factsheet, self.dialect = Factsheet(), Dialect(settings.dialect)
        self.greeting, self.conversation = Greeting(self.dialect, self._greet), Conversation()
        self._header_ids: Counter[str] = Counter()
        self._now = 0.0

    @property
    def version(self) -> Version:
        return VERSIONS[family_of(self.version_name or "2.0")]

    @property
    def ids(self) -> ids.Ids:
        lengths = self.factsheet.protocol_limits.max_string_lens
        return ids.Ids(self._identity, lengths.id_len, lengths.id_numerical_only)

    @property
    def manner(self) -> Manner | None:
        if self.version_name is None or not self.greeting.is_answered:
            return None
        address = self.address
        return Manner(self.version_name, address.interface, address.major, self.greeting.spelling)

    def expect(self, manner: Manner) -> None:
        """Until it speaks, and unless the scenario says otherwise."""
        address = self.address._replace(interface=manner.interface, major=manner.major)
        if address in self.addresses and self.settings.version in (None, manner.version):
            self.address, self.version_name = address, manner.version
            self.greeting.recall(manner.spelling)

    def read(self, address: Address, topic: str, payload: bytes, now: float) -> reports.Part:
        """Raises InputError. A state or a connection makes that address the vehicle's."""
        self.conversation.note(address.topic(topic), now + self._clock_lag(), payload)
        data = reports.parsed(payload)
        if topic == "state":
            self.dialect.look_at_keys(data if "orderId" in data else {"version": "none"})
        if topic in ("state", "connection"):
            self._take_version(address, topic, data)
        version = self.version if address == self.address else _version_on(address)
        data = version.read(data)
        if topic == "state" and data.get("operatingMode") == "STARTUP":
            raise Unusable("it is starting up; wait")
        if "errors" in data:
            data["errors"] = without(self._broker.secrets, data["errors"])
        part = reports.read(KINDS[topic], data, version.keys)
        if isinstance(part, Factsheet):
            self.factsheet = part
            self.dialect.look_at_factsheet(part)
        if isinstance(part, reports.VehicleState):
            self.greeting.take_state(part)
            return self.dialect.corrected(part, data)
        return part

    def _take_version(self, address: Address, topic: str, data: Data) -> None:
        wanted = self.settings.version
        if not data.get("version") and (topic != "state" or dialects.NO_VERSION in self.dialect):
            data["version"] = self.version_name or f"{_version_on(address).family}.0"
        said = reports.read(reports.Header, data, {}).version
        family = family_of(said)
        if family not in VERSIONS:
            spoken = f"it speaks VDA 5050 {said}" if said else "it gives no version"
            raise Unusable(f"{spoken}; only 2.0, 2.1 and 3.0 are supported")
        if wanted and family != family_of(wanted):
            raise Unusable(f"it speaks VDA 5050 {said}, but the scenario says {wanted}")
        self.address, self.version_name = address, wanted or f"{family}.0"

    def _writer(self, spelling: Spelling = ()) -> Writer:
        assert self.version_name is not None
        dialect = {*self.dialect.causes, *spelling}
        return Writer(self.address, self.version_name, dialect, self.factsheet, self.ids)

    def send(self, topic: str, body: Data, now: float) -> None:
        now += self._clock_lag()
        payload = self._writer().sealed(body, self._header_ids[topic] % 2**32, now)
        self._header_ids[topic] += 1
        self.conversation.note(self.address.topic(topic), now, payload)
        self._broker.publish(self.address.topic(topic), payload)

    def greet(self, is_heard: bool, now: float) -> None:
        """Call this until the greeting is settled. Nothing is sent in a version that is a guess."""
        if self.version_name and not self._broker.error:
            self._now = now
            self.greeting.go_on(self.version.family, is_heard, now)

    def _greet(self, kind: str, spelling: Spelling) -> str:
        return self.send_instant(kind, self._now, (), spelling)

    def send_instant(
        self, kind: str, now: float, parameters: Parameters = (), spelling: Spelling = ()
    ) -> str:
        """Returns its id."""
        blocking = HARD if kind in BLOCKING else FREE
        action = Action(ids.instant_id(kind), kind, blocking, parameters=parameters)
        self.send("instantActions", self._writer(spelling).instant_action(action), now)
        return action.id

    def send_order(self, order: OrderMessage, map_id: str, now: float) -> None:
        self.send("order", self._writer().order(order, map_id), now)

    def is_too_long(self, order: OrderMessage, map_id: str) -> bool:
        most, writer = self.factsheet.protocol_limits.max_string_lens.msg_len, self._writer()
        return bool(most) and len(writer.sealed(writer.order(order, map_id), 2**32, 0.0)) > most

    @property
    def fault(self) -> str:
        """Why it can get no order at all, if so."""
        most = self.ids.most
        if 0 < most < ids.SHORTEST:
            return f"its ids may have {most} characters, and it takes {ids.SHORTEST} to name stops"
        return ""

    def faults_of(self, order: OrderMessage, map_id: str) -> Iterator[str]:
        """The limits of its factsheet that an order is over."""
        lengths, nodes = self.factsheet.protocol_limits.max_array_lens, order.base + order.horizon
        actions = [action for node in nodes for action in (*node.actions, *node.edge_actions)]
        for what, most, counts in (
            ("actions on a node", lengths.actions, (len(node.actions) for node in nodes)),
            ("actions on an edge", lengths.edge_actions, (len(at.edge_actions) for at in nodes)),
            ("parameters of an action", lengths.parameters, (len(at.parameters) for at in actions)),
        ):
            if 0 < most < (needed := max(counts, default=0)):
                yield f"{needed} {what} are needed, and its factsheet allows {most}"
        if self.is_too_long(order, map_id):
            yield "its factsheet allows no message that is long enough for an order"

    def note_refusal(self, words: str, errors: list[reports.Error], now: float) -> None:
        self.conversation.note_refusal(now + self._clock_lag(), words, errors)

    def record(self) -> dict[str, Any]:
        """For the vehicle's maker. It has nothing of the broker."""
        about = {"vehicle": self.address.name, "version": self.version_name}
        dialect = {
            "dialect": dialects.names_for(self.dialect.causes),
            "causes": dict(self.dialect.causes),
        }
        return dict(without(self._broker.secrets, about | dialect | self.conversation.data()))


def _version_on(address: Address) -> Version:
    return next((at for at in VERSIONS.values() if at.major == address.major), VERSIONS["2.0"])
