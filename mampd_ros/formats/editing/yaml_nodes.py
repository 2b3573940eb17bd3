"""Where each value of a YAML text stands in it, and values as YAML on one line."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from mampd_ros.formats.parsing.documents import LOADER
from mampd_ros.formats.parsing.values import Text

LINE_END = re.compile("[\n\x85\u2028\u2029]")
WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
UNPRINTABLE = re.compile("[\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


@dataclass
class Node:
    """An alias is a scalar with no text."""

    start: int
    end: int
    text: str | None = None
    is_list: bool = False
    is_mapping: bool = False
    is_flow: bool = False
    parts: list["Node"] = field(default_factory=list)  # of a mapping: keys and values by turns

    @property
    def pairs(self) -> dict[str, tuple["Node", "Node"]]:
        """By the keys in small letters."""
        pairs = zip(self.parts[::2], self.parts[1::2])
        return {(key.text or "").strip().lower(): (key, value) for key, value in pairs}

    def leaves(self) -> Iterator["Node"]:
        if self.is_list or self.is_mapping:
            yield from (leaf for part in self.parts for leaf in part.leaves())
        else:
            yield self


def nodes_of(text: str) -> Node:
    """Of a text that has been read without an error."""
    starts, stack = (
        [0, *(found.end() for found in LINE_END.finditer(text)), len(text)],
        [Node(0, 0)],
    )
    events: Iterator[Any] = yaml.parse(text, LOADER)
    for event in events:
        start, end = (starts[at.line] + at.column for at in (event.start_mark, event.end_mark))
        if isinstance(event, yaml.CollectionEndEvent):
            node = stack.pop()
            node.end = end if node.is_flow else node.parts[-1].end
        elif isinstance(event, yaml.CollectionStartEvent):
            is_list = isinstance(event, yaml.SequenceStartEvent)
            stack.append(Node(start, end, None, is_list, not is_list, bool(event.flow_style)))
            stack[-2].parts.append(stack[-1])
        elif isinstance(event, yaml.NodeEvent):
            end = start + len(text[start:end].rstrip())  # a block scalar has its last line's end
            stack[-1].parts.append(Node(start, end, getattr(event, "value", None)))
    return next(node for node in stack[0].parts if node.is_mapping)


def flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, Text) or (
        isinstance(value, str) and WORD.fullmatch(value) and yaml.safe_load(value) == value
    ):
        return str(value)
    text = json.dumps(value, ensure_ascii=False)
    return UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
