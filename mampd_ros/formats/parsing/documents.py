"""YAML and JSON parsing with limits. Scalars stay as typed, so `007` and `NO` remain ids."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mampd_ros.formats.parsing.files import read_text
from mampd_ros.formats.parsing.values import Text, Value, naming, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
JSON_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?', re.DOTALL)
TOO_DEEP = f"nesting is over the limit of {limits.NESTING} levels"


def read_yaml(path: Path) -> Value:
    text = "\n".join(line.rstrip() for line in read_text(path, limits.YAML_BYTES).split("\n"))
    try:
        return Value(_YamlBuilder(yaml.parse(text, LOADER), str(path)).document(), str(path))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).split("\n")[0]
        cause = TOO_DEEP if "nesting depth" in cause else cause  # libyaml may notice first
        if mark and "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            cause += " (YAML is indented with spaces, not tabs)"
        raise InputError(f"{path}:{mark.line + 1 if mark else 1}: bad YAML: {cause}") from None


class _YamlBuilder:
    """Builds plain data from parser events. An alias counts as all the values it stands for."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events, self.source = events, source
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def fail(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.source}:{event.start_mark.line + 1}: {cause}")

    def document(self) -> Any:
        documents = []
        for event in self.events:
            data = self.build(event, 0) if isinstance(event, yaml.NodeEvent) else ""
            if data != "":
                documents.append(data)
                if len(documents) > 1:
                    raise self.fail(event, "a second YAML document begins here")
        return documents[0] if documents else None

    def build(self, event: Any, depth: int) -> Any:
        before, line = self.values, event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fail(event, f"the alias {shown(event.anchor)} is not defined yet")
            data, size = self.anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            data, size = Text.at(event.value, line, not event.style), 1
        elif depth == limits.NESTING:
            raise self.fail(event, TOO_DEEP)
        else:
            parts = []
            for inner in self.events:
                if isinstance(inner, yaml.CollectionEndEvent):
                    break
                parts.append(self.build(inner, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            data, size = parts if is_list else self.mapping(event, parts), 1
        self.values += size
        if self.values > limits.YAML_VALUES:
            raise self.fail(
                event, f"over the limit of {limits.YAML_VALUES:,} values, aliases expanded"
            )
        if event.anchor:
            self.anchors[event.anchor] = data, self.values - before
        return data

    def mapping(self, event: Any, parts: list[Any]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, data in zip(parts[::2], parts[1::2]):
            if not isinstance(key, Text):
                raise self.fail(event, "a key must be plain text")
            if key in own:
                raise InputError(f"{self.source}:{key.line}: the key {shown(key)} is given twice")
            own[key] = data
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self.fail(event, "<< needs a mapping")
            own = own | {key: data for key, data in base.items() if key not in own}
        return own


def parse_json(text: str, source: str, most: int = limits.MESSAGE_BYTES) -> Value:
    with naming(source):
        limits.require_at_most(len(text), most, "message size")
        if text.count("[") + text.count("{") > limits.NESTING and _depth(text) > limits.NESTING:
            raise InputError(TOO_DEEP)
        try:
            data = json.loads(
                text.lstrip("\ufeff"),
                object_pairs_hook=_unique,
                parse_float=Text,
                parse_constant=_Constant,
            )
        except json.JSONDecodeError as error:
            raise InputError(
                f"bad JSON at line {error.lineno}, column {error.colno}: {error.msg}"
            ) from None
        except ValueError:
            raise InputError("bad JSON: a number has too many digits") from None
    return Value(data, source)


class _Constant:
    """NaN or Infinity: of no type that any field accepts."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __str__(self) -> str:
        return self.name


def _depth(text: str) -> int:
    codes = np.frombuffer(JSON_STRING.sub("", text).encode(errors="replace"), np.uint8)
    opens, closes = (
        (codes == ord("[")) | (codes == ord("{")),
        (codes == ord("]")) | (codes == ord("}")),
    )
    return int(np.cumsum(np.where(opens[opens | closes], 1, -1)).max(initial=0))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"the key {shown(key)} is given twice")
        data[key] = value
    return data
