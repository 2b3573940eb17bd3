"""The topics of one vehicle."""

from collections.abc import Iterator
from typing import NamedTuple

from mampd_ros.model.vehicle import Vehicle
from mampd_ros.service.vda5050.wire.versions import VERSIONS, family_of

TOPICS = ("state", "visualization", "connection", "factsheet")  # on which it speaks


class Address(NamedTuple):
    interface: str
    major: str
    manufacturer: str
    serial: str

    @property
    def name(self) -> str:
        return f"{self.manufacturer}/{self.serial}"

    def topic(self, name: str) -> str:
        return "/".join([*self, name])


def split_topic(topic: str) -> tuple[Address, str] | None:
    """None unless a vehicle speaks on it."""
    *levels, last = topic.split("/")
    is_theirs = len(levels) == len(Address._fields) and last in TOPICS
    return (Address(*levels), last) if is_theirs else None


def addresses_for(settings: Vehicle, manufacturer: str, serial: str) -> list[Address]:
    """Where it may speak, the likeliest first."""

    def each() -> Iterator[Address]:
        for version in VERSIONS.values():
            if settings.version is None or family_of(settings.version) == version.family:
                interface = settings.interface or version.interface
                for major in (version.major, *version.wrong_majors):
                    yield Address(interface, major, manufacturer, serial)
                if settings.interface is None:
                    yield Address(VERSIONS["2.0"].interface, version.major, manufacturer, serial)

    return list(dict.fromkeys(each()))
