"""Keeps in the journal how each vehicle speaks, so that it can be asked at once after a restart.

One that stands may say nothing for 30 s, and a broker that has restarted has no word of it.
"""

from mampd_ros.fleet.common.journal import Journal, Record
from mampd_ros.service.vda5050.wire.line import Line, Manner

KEY = "vehicle:"  # begins a key in the journal's table of decisions


def _manner_in(key: str, record: Record) -> tuple[str, Manner] | None:
    if not key.startswith(KEY):
        return None
    manner = Manner(**record)
    return key.removeprefix(KEY), manner._replace(spelling=tuple(manner.spelling))


class Manners:
    """Vehicles go by their manufacturers and serials."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._stored = dict(filter(None, journal.read_all("decisions", _manner_in)))

    def recall(self, line: Line) -> None:
        if line.address.name in self._stored:
            line.expect(self._stored[line.address.name])

    def note(self, line: Line) -> None:
        name, manner = line.address.name, line.manner
        if manner is not None and manner != self._stored.get(name):
            self._stored[name] = manner
            self._journal.put("decisions", KEY + name, manner._asdict())
