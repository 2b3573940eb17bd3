"""Changes a YAML text by cutting and splicing, so that all else stays byte for byte.

A library that loads and dumps with comments lays the whole file out anew, and loses the comments
that follow an entry which is removed.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mampd_ros.formats.editing.changes import Changes, Row, without_nones
from mampd_ros.formats.editing.yaml_nodes import Node, flow, nodes_of

COMMENT = re.compile(r"(?<!\S)#.*")
INDENT = "  "

Span = tuple[int, int]


def with_keys(text: str, keys: Mapping[str, Any]) -> str:
    """At its top level. None takes one away."""
    splicer = _Splicer(text)
    splicer.set_keys(splicer.root, keys)
    return splicer.result()


def with_changes(text: str, key: str, changes: Changes, rows: Sequence[Row]) -> str:
    """To the list under a key of its top level, which has those rows at present."""
    splicer = _Splicer(text)
    splicer.change_list(key, changes, rows)
    return splicer.result()


class _Splicer:
    def __init__(self, text: str) -> None:
        self._text = text if text.endswith("\n") else text + "\n"
        self.root, self._edits = nodes_of(self._text), list[tuple[int, int, str]]()

    def result(self) -> str:
        parts, done = [], 0
        for start, end, new in sorted(self._edits, key=lambda edit: edit[:2]):
            parts += [self._text[done:start], new]
            done = max(done, end)
        return "".join([*parts, self._text[done:]])

    def _line_start(self, at: int) -> int:
        return self._text.rfind("\n", 0, at) + 1

    def _next_line(self, at: int) -> int:
        return self._text.index("\n", at) + 1

    def _margin_at(self, at: int) -> str:
        return " " * (at - self._line_start(at))

    def _add_lines(self, after: int, lines: Sequence[str]) -> None:
        at = self._next_line(after)
        self._edits.append((at, at, "".join(f"{line}\n" for line in lines)))

    def _gaps(self, span: Span, nodes: Sequence[Node]) -> str:
        """The text there, with blanks for the scalars of some nodes."""
        letters = list(self._text[slice(*span)])
        for leaf in (leaf for node in nodes for leaf in node.leaves()):
            letters[leaf.start - span[0] : leaf.end - span[0]] = "x" * (leaf.end - leaf.start)
        return "".join(letters)

    def set_keys(self, mapping: Node, keys: Mapping[str, Any]) -> None:
        pairs = mapping.pairs
        is_merged = "<<" in pairs  # a key that is left out would be inherited
        gone = [] if is_merged else [key for key in keys if keys[key] is None and key in pairs]
        for name in (name for name in keys if name in pairs and name not in gone):
            self._set_value(*pairs[name], keys[name])
        fresh = [
            name for name in keys if name not in pairs and (keys[name] is not None or is_merged)
        ]
        new = [f"{flow(name)}: {flow(keys[name])}" for name in fresh]
        parts, numbers = list(pairs.values()), [list(pairs).index(name) for name in gone]
        if mapping.is_flow:
            self._change_flow(mapping, parts, numbers, new)
            return
        for number in numbers:
            self._cut_pair(parts, number)
        margin = self._margin_at(parts[0][0].start)
        self._add_lines(mapping.end, [margin + line for line in new])

    def _set_value(self, key: Node, old: Node, value: Any) -> None:
        if old.is_list and isinstance(value, list) and len(value) == len(old.parts):
            for part, own in zip(old.parts, value):
                self._set_value(part, part, own)
        elif old.is_mapping and isinstance(value, dict) and old.pairs.keys() & value.keys():
            self.set_keys(old, dict.fromkeys(old.pairs) | value)
        elif not _says(old, value):
            self._replace(key, old, flow(value))

    def _replace(self, key: Node, old: Node, new: str) -> None:
        """The comments within it go before its line. An entry of a list is its own `key`."""
        start = old.start if key is old else key.end
        comments = COMMENT.findall(self._gaps((start, old.end), [old]))
        line, margin = self._line_start(key.start), self._margin_at(key.start)
        self._edits.append((line, line, "".join(f"{margin}{comment}\n" for comment in comments)))
        self._edits.append((start, old.end, new if key is old else f": {new}"))

    def _cut_pair(self, pairs: Sequence[tuple[Node, Node]], number: int) -> None:
        key, value = pairs[number]
        if self._text[self._line_start(key.start) : key.start].strip():  # after the dash of a list
            self._edits.append((key.start, self._next_line(value.end) - 1, ""))
        else:
            self._cut_lines(key.start, value.end, [key, value])

    def _cut_lines(self, start: int, end: int, nodes: Sequence[Node]) -> None:
        """A comment that has a line to itself stays."""
        span = self._line_start(start), self._next_line(end)
        lines = self._gaps(span, nodes).splitlines(keepends=True)
        self._edits.append((*span, "".join(at for at in lines if at.lstrip().startswith("#"))))

    def _change_flow(
        self,
        whole: Node,
        parts: Sequence[Sequence[Node]],
        gone: Collection[int],
        new: Sequence[str],
    ) -> None:
        """Each part is an entry, or a key with its value."""
        kept = [number for number in range(len(parts)) if number not in gone]
        for number in gone:
            own = parts[number]
            if kept and kept[0] < number:
                span = parts[number - 1][-1].end, own[-1].end
            else:
                span = (
                    own[0].start,
                    parts[number + 1][0].start if number + 1 < len(parts) else whole.end - 1,
                )
            comments = COMMENT.findall(self._gaps(span, own))
            margin = self._margin_at(own[0].start)
            self._edits.append((*span, "".join(f"  {comment}\n{margin}" for comment in comments)))
        at = parts[-1][-1].end if kept else whole.end - 1
        self._edits.append((at, at, ", ".join([""] * bool(kept and new) + list(new))))

    def change_list(self, name: str, changes: Changes, rows: Sequence[Row]) -> None:
        key, old = self.root.pairs.get(name, (None, None))
        if key is None or old is None or not old.parts:
            self._write_list(name, changes.applied_to(rows))
            return
        for number, keys in changes.changed.items():
            entry = old.parts[number]
            if number not in changes.removed and entry.is_mapping:
                self.set_keys(entry, keys)
            elif number not in changes.removed:  # a bare name, or an alias
                self._replace(entry, entry, flow(without_nones(rows[number] | keys)))
        new = list(map(flow, changes.added))
        if old.is_flow:
            self._change_flow(old, [[entry] for entry in old.parts], changes.removed, new)
            return
        dashes = list(map(self._dash_of, [key, *old.parts], old.parts))
        for number in changes.removed:
            self._cut_lines(dashes[number], old.parts[number].end, [old.parts[number]])
        self._add_lines(old.end, [f"{self._margin_at(dashes[0])}- {row}" for row in new])

    def _dash_of(self, before: Node, entry: Node) -> int:
        gap = COMMENT.sub(lambda found: " " * len(found[0]), self._text[before.end : entry.start])
        return before.end + gap.rindex("-")

    def _write_list(self, name: str, rows: list[Row]) -> None:
        """Where there is none yet, or it is empty."""
        if self.root.is_flow:
            self.set_keys(self.root, {name: rows})
            return
        margin = self._margin_at(self.root.parts[0].start)
        lines = [f"{margin}{INDENT}- {flow(row)}" for row in rows]
        if name in self.root.pairs:
            key, old = self.root.pairs[name]
            self._edits.append((key.end, old.end, ":"))
            self._add_lines(old.end, lines)
        elif rows:
            self._add_lines(self.root.end, [f"{margin}{name}:", *lines])


def _says(node: Node, value: Any) -> bool:
    """Whether a scalar has that value already, however it is written."""
    if node.text is None or isinstance(value, list | dict):
        return False
    if flow(value)[0] in "-0123456789" and re.fullmatch(r"-?[0-9]+\.?[0-9]*", node.text):
        return float(node.text) == float(flow(value))
    return node.text == value
