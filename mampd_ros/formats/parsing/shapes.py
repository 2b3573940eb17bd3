"""One definition of a piece of JSON or YAML, from which it is read, written and described.

Reading goes through `Value`, so an error names its source, line and key. It takes more than the
schema promises, such as a number in quotes or a key in capitals.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits

Fields = dict[str, Value]


def _only_written(value: Value) -> NoReturn:
    raise TypeError(f"{value.path} has a shape that is only written")


@dataclass(frozen=True, eq=False)
class Shape:
    schema: Mapping[str, Any]  # JSON Schema, with a shape wherever a schema may stand
    read: Callable[[Value], Any] = _only_written
    write: Callable[[Any], Any] = lambda data: data
    name: str = ""  # under which the schema defines it
    source: Callable[[Any], Any] | None = None  # takes it from the object that a record writes
    may_be_null: bool = False

    def named(self, name: str) -> "Shape":
        return replace(self, name=name)

    def about(self, description: str) -> "Shape":
        return replace(self, schema={**self._as_part(), "description": description}, name="")

    def of(self, source: Callable[[Any], Any]) -> "Shape":
        """By default a record writes the attribute that has the key's name."""
        return replace(self, source=source)

    def _as_part(self) -> Mapping[str, Any]:
        return {"allOf": [self]} if self.name else self.schema


@dataclass(frozen=True)
class Keys:
    """Those of a mapping. An optional one with no value is as good as absent, both ways."""

    required: Mapping[str, Shape] = field(default_factory=dict)
    optional: Mapping[str, Shape] = field(default_factory=dict)

    def __or__(self, other: "Keys") -> "Keys":
        return Keys({**self.required, **other.required}, {**self.optional, **other.optional})

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        return {**self.required, **self.optional}

    def fields_in(self, value: Value, others: bool = False) -> Fields:
        """Checks which keys there are, and reads none."""
        needed = [name for name, shape in self.required.items() if not shape.may_be_null]
        rest = [name for name in self.shapes if name not in needed]
        return value.fields(" ".join(needed), " ".join(rest), others)

    def read(self, fields: Fields) -> dict[str, Any]:
        return {name: at.read(fields[name]) for name, at in self.shapes.items() if name in fields}

    def write(self, whole: Any) -> dict[str, Any]:
        data = {}
        for name, shape in self.shapes.items():
            part = shape.source(whole) if shape.source else getattr(whole, name)
            if part is not None or name in self.required:
                data[name] = None if part is None else shape.write(part)
        return data


def record(
    keys: Keys,
    make: Callable[[dict[str, Any]], Any] = dict,
    check: Callable[[Value, Fields], None] | None = None,
    may_grow: bool = False,
    **rules: Any,
) -> Shape:
    """A mapping.

    Args:
        make: Is given the values that were read, by key.
        check: Of how the keys go together. `rules` say the same in JSON Schema.
        may_grow: Later releases may add keys, so unknown ones pass.
    """

    def read(value: Value) -> Any:
        fields = keys.fields_in(value, may_grow)
        if check is not None:
            check(value, fields)
        return make(keys.read(fields))

    schema: dict[str, Any] = {"type": "object"}
    schema |= {"required": list(keys.required)} if keys.required else {}
    schema |= {} if may_grow else {"additionalProperties": False}
    return Shape({**schema, "properties": keys.shapes, **rules}, read, keys.write)


def number(least: float | None = None, most: float | None = None) -> Shape:
    span = -limits.COORDINATE if least is None else least, most or limits.COORDINATE
    return Shape(_given(type="number", minimum=least, maximum=most), lambda at: at.number(*span))


def integer(least: int, most: int) -> Shape:
    schema = {"type": "integer", "minimum": least, "maximum": most}
    return Shape(schema, lambda value: value.integer(least, most))


def choice(*words: str) -> Shape:
    return Shape({"enum": list(words)}, lambda value: value.choice(words))


def list_of(entry: Shape, most: int | None = None, least: int | None = None) -> Shape:
    """`least` is only for the schema: whoever sets it has better words for what is missing."""
    return Shape(
        _given(type="array", items=entry, minItems=least, maxItems=most),
        lambda value: tuple(map(entry.read, value.entries(most))),
        lambda entries: list(map(entry.write, entries)),
    )


def by_name(entry: Shape) -> Shape:
    """A mapping whose keys are names."""
    return Shape(
        {"type": "object", "additionalProperties": entry},
        write=lambda entries: {name: entry.write(own) for name, own in entries.items()},
    )


def nullable(shape: Shape) -> Shape:
    return replace(shape, schema={"anyOf": [shape, {"type": "null"}]}, name="", may_be_null=True)


def one_or_many(entry: Shape, most: int | None = None) -> Shape:
    """It is read as the entries, still unread, so that each can get an answer of its own."""

    def read(value: Value) -> list[Value]:
        return value.entries(most) if isinstance(value.data, list) else [value]

    return Shape({"anyOf": [entry, list_of(entry, most)]}, read)


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def schema_of(part: Any, definitions: dict[str, Any], prefix: str) -> Any:
    """Plain JSON Schema. Named shapes go into `definitions`, and are referred to after `prefix`."""
    if isinstance(part, Shape):
        schema = schema_of(part.schema, definitions, prefix)
        if not part.name:
            return schema
        assert definitions.setdefault(part.name, schema) == schema, f"two shapes are {part.name}"
        return {"$ref": prefix + part.name}
    if isinstance(part, Mapping):
        return {key: schema_of(value, definitions, prefix) for key, value in part.items()}
    if isinstance(part, Collection) and not isinstance(part, str):
        return [schema_of(value, definitions, prefix) for value in part]
    return part


def _point(value: Value) -> tuple[float, float]:
    x, y = value.numbers(2)
    return x, y


ID = Shape(
    {"type": ["string", "integer"], "minLength": 1, "maxLength": limits.ID_LENGTH},
    Value.id,
    name="id",
)
TEXT = Shape({"type": "string"}, Value.text)
REMARK = Shape({"type": "string"}, lambda value: value.text() if value.data else "")  # or empty
TRUTH = Shape({"type": "boolean"}, Value.truth)
NUMBER = number()
COUNT = Shape({"type": "integer"}, Value.integer)
ANY_OBJECT = Shape({"type": "object"})
POINT = Shape(list_of(NUMBER, 2, 2).schema, _point, name="point")
