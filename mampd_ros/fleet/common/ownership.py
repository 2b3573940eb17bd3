"""Each piece of live state has one owner, who alone writes it.

Records that many parts read, such as a robot, are frozen dataclasses. The module that owns some
of their fields takes the one writer of those, and keeps it to itself. Everyone else asks the owner.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

OWNERS: dict[tuple[type, str], str] = {}  # the module, by class and field


def sole_writer(module: str, kind: Any, names: str) -> Callable[..., None]:
    """Call it as `write(record, name=value, ...)`. No other module can get one for these fields."""
    own = frozenset(names.split())
    for name in own:
        if name not in (field.name for field in fields(kind)):
            raise TypeError(f"{kind.__name__} has no field {name}")
        if OWNERS.setdefault((kind, name), module) != module:
            raise TypeError(f"{kind.__name__}.{name} belongs to {OWNERS[kind, name]}")

    def write(record: object, **values: object) -> None:
        for name, value in values.items():
            if name not in own:
                raise TypeError(f"{module} does not own {kind.__name__}.{name}")
            object.__setattr__(record, name, value)

    return write
