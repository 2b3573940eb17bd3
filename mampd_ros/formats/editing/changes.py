"""What is to change in a list of rows. A number that has come as JSON is a `Text` or an int."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mampd_ros.formats.parsing.values import Value

Row = dict[str, Any]


class Changes(NamedTuple):
    """Rows go by their numbers before any change. None takes a key away."""

    changed: Mapping[int, Row] = {}
    removed: frozenset[int] = frozenset()
    added: Sequence[Row] = ()

    def applied_to(self, rows: Sequence[Row]) -> list[Row]:
        kept = (
            row | self.changed.get(n, {}) for n, row in enumerate(rows) if n not in self.removed
        )
        return [without_nones(row) for row in (*kept, *self.added)]


def without_nones(row: Mapping[str, Any]) -> Row:
    return {key: value for key, value in row.items() if value is not None}


def plain_data(value: Value) -> Any:
    """With keys in small letters, and without those that have no value."""
    if isinstance(value.data, dict):
        pairs = ((key, Value(data, value.source)) for key, data in value.data.items())
        return {key.strip().lower(): plain_data(at) for key, at in pairs if not at.is_nothing}
    return list(map(plain_data, value.entries())) if isinstance(value.data, list) else value.data


def row_in(value: Value) -> Row:
    if not isinstance(value.data, dict):
        value.fail("expected a mapping")
    return value.data


def changes_in(value: Value, count: int) -> Changes:
    """To a list of so many rows."""
    keys = value.fields("changed removed added")
    changed = (entry.fields("at keys") for entry in keys["changed"].entries())
    return Changes(
        {own["at"].integer(0, count - 1): row_in(own["keys"]) for own in changed},
        frozenset(entry.integer(0, count - 1) for entry in keys["removed"].entries()),
        [without_nones(row_in(entry)) for entry in keys["added"].entries()],
    )
