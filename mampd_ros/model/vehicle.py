"""How to talk to a vehicle by VDA 5050, as a scenario says it."""

from dataclasses import dataclass, fields, replace

Scalar = str | float | bool
Parameters = tuple[tuple[str, Scalar | tuple[Scalar, ...]], ...]  # of picks and drops, by key
VERSIONS = ("2.0", "2.1", "3.0")


@dataclass(frozen=True)
class Vehicle:
    """None is whatever the scenario says for all; and for `version`, `map_id` and `dialect`, in
    the end, whatever the vehicle shows."""

    manufacturer: str | None = None
    serial: str | None = None
    version: str | None = None
    interface: str | None = None
    map_id: str | None = None
    timeout: float | None = None  # seconds without a state, after which it is silent
    horizon: int | None = None  # nodes
    action_parameters: Parameters = ()
    map_ids: tuple[tuple[str, str], ...] = ()  # by level
    dialect: tuple[str, ...] | None = None

    def over(self, defaults: "Vehicle") -> "Vehicle":
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        own["action_parameters"] = merged(defaults.action_parameters, self.action_parameters)
        own["map_ids"] = merged(defaults.map_ids, self.map_ids)
        return replace(defaults, **{key: value for key, value in own.items() if value is not None})


def merged(*layers: Parameters) -> Parameters:
    """The later one wins."""
    return tuple({key: value for layer in layers for key, value in layer}.items())


def stored_parameters(pairs: list) -> Parameters:
    """As they come back from JSON, which has lists for tuples."""
    return tuple((key, tuple(value) if isinstance(value, list) else value) for key, value in pairs)
