"""Open-RMF's vertices, lanes and measurements: lists, which may end with their parameters."""

from mampd_ros.formats.parsing.values import Value


def part_of(entry: Value, index: int) -> Value:
    parts = entry.entries()
    if index >= len(parts):
        entry.fail(f"expected a list of at least {index + 1} values")
    return parts[index]


def xy_of(entry: Value) -> complex:
    return complex(part_of(entry, 0).number(), part_of(entry, 1).number())


def ends_of(entry: Value, count: int) -> list[int]:
    return [part_of(entry, side).integer(0, count - 1) for side in (0, 1)]


def _is_typed(value: Value) -> bool:
    return isinstance(value.data, list) and len(value.data) > 1


def parameters_of(entry: Value) -> dict[str, Value]:
    """Those that are not empty. A building has [type, value], and a nav graph the value."""
    last = entry.entries()[-1:]
    given = last[0].mapping() if last and isinstance(last[0].data, dict) else {}
    values = {key: part_of(at, 1) if _is_typed(at) else at for key, at in given.items()}
    return {
        key: value for key, value in values.items() if value.data != "" and not value.is_nothing
    }
