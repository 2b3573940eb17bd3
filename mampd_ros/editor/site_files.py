"""The files of a site at one moment: their rows, and what they would be with some changes."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mampd_ros.formats.editing.changes import Changes, Row, changes_in, plain_data, row_in
from mampd_ros.formats.editing.item_table import ItemTable
from mampd_ros.formats.editing.route_graph import EMPTY, RouteGraph
from mampd_ros.formats.editing.yaml_nodes import flow
from mampd_ros.formats.editing.yaml_text import with_changes, with_keys
from mampd_ros.formats.lanes.lane_file import is_route_graph
from mampd_ros.formats.parsing.documents import read_yaml
from mampd_ros.formats.parsing.files import (
    beside,
    encoded_like,
    read_bytes,
    read_text,
    standing_in,
)
from mampd_ros.formats.parsing.values import Value
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.errors import InputError
from mampd_ros.model.geometry import Pose

LISTS = "robots", "stations", "chargers", "items", "zones", "doors", "lifts", "refuges", "orders"
GRAPH_LISTS = "nodes", "edges"
SETTINGS = "format model robot_radius margin max_speed pick_time drop_time battery"
Contents = dict[Path, bytes]


class LaneFile(NamedTuple):
    path: Path
    graph: RouteGraph
    is_new: bool


class Edit(NamedTuple):
    settings: Row
    lists: Mapping[str, Changes]


class SiteFiles:
    """Raises InputError if the scenario cannot be read."""

    def __init__(self, path: Path) -> None:
        self.path, self.contents = path, {path: read_bytes(path)}
        with standing_in(self.contents):
            self.scenario = read_scenario(path)
            self._text, data = read_text(path), plain_data(read_yaml(path))
        self.settings = {key: data[key] for key in SETTINGS.split() if key in data}
        self.rows = {key: _rows_in(data.get(key)) for key in (*LISTS, "levels")}
        self._table: tuple[Path, ItemTable] | None = None
        if isinstance(data.get("items"), str):
            file = beside(path, data["items"].strip())
            self._table = file, ItemTable(self._read(file), file)
            self.rows["items"] = self._table[1].rows
        self.lanes_note = ""
        self._lanes = dict(self._lane_files())
        if self.lanes_note:
            self._lanes.clear()
        for key in GRAPH_LISTS:
            self.rows[key] = [
                row | ({"level": level} if level else {})
                for level, file in self._lanes.items()
                for row in getattr(file.graph, key)
            ]
        self.revision = _digest_of(self.contents.values())

    @property
    def has_item_table(self) -> bool:
        return self._table is not None

    def _read(self, path: Path) -> str:
        self.contents[path] = read_bytes(path)
        with standing_in(self.contents):
            return read_text(path)

    def _lane_files(self) -> Iterator[tuple[str, LaneFile]]:
        """By level. It notes if they cannot be edited."""
        for sources in self.scenario.sources.get("levels", [self.scenario.sources]):
            level, lanes = sources.get("name", ""), sources.get("lanes")
            if lanes is None:
                yield level, LaneFile(self._free_name(level), RouteGraph(EMPTY, Pose()), True)
                continue
            file = Path(lanes["file"])
            if not is_route_graph(file):
                self.lanes_note = f"{file.name} is not a nav2 route graph, so it is only shown."
            elif file in self.contents:
                self.lanes_note = f"Several levels share {file.name}, so it is only shown."
            else:
                graph = RouteGraph(self._read(file), Pose(*lanes.get("origin", ())))
                yield level, LaneFile(file, graph, False)

    def _free_name(self, level: str) -> Path:
        names = self.scenario.sheet.names
        part = (
            f"_{names.index(level) + 1}_{re.sub(r'[^A-Za-z0-9]', '', level)[:20]}" if level else ""
        )
        stems = (f"{self.path.stem}{part}_lanes{f'_{n}' * (n > 1)}" for n in range(1, 1000))
        paths = (self.path.with_name(f"{stem}.geojson") for stem in stems)
        return next(path for path in paths if not (path.exists() or path.is_symlink()))

    def is_as_on_disk(self) -> bool:
        with suppress(InputError):
            return _digest_of(map(read_bytes, self.contents)) == self.revision
        return False

    def edit_in(self, body: Value) -> Edit:
        keys = body.fields("opened revision settings lists")
        keys["settings"].fields("", SETTINGS)
        lists = keys["lists"].fields("", " ".join((*LISTS, *GRAPH_LISTS)))
        changes = {key: changes_in(value, len(self.rows[key])) for key, value in lists.items()}
        return Edit(row_in(keys["settings"]), changes)

    def contents_with(self, edit: Edit) -> Contents:
        """Of all the files. Raises InputError."""
        lists, settings, texts = dict(edit.lists), dict(edit.settings), dict[Path, str]()
        if self._table and "items" in lists:
            texts[self._table[0]] = self._table[1].with_changes(lists.pop("items"))
        if graph_changes := {key: lists.pop(key) for key in GRAPH_LISTS if key in lists}:
            named = self._with_lanes(graph_changes, texts)
            settings |= {"lanes": named[""]} if "" in named else {}
            levels = {
                n: {"lanes": named[at]} for n, at in enumerate(self._lanes) if at and at in named
            }
            lists |= {"levels": Changes(levels)} if levels else {}
        text = with_keys(self._text, settings) if settings else self._text
        for key, changes in lists.items():
            text = with_changes(text, key, changes, self.rows[key])
        texts |= {self.path: text} if text != self._text else {}
        contents = {at: encoded_like(self.contents.get(at, b""), own) for at, own in texts.items()}
        self._require_as_meant(self.contents | contents, lists)
        return self.contents | contents

    def _with_lanes(
        self, changes: dict[str, Changes], texts: dict[Path, str]
    ) -> dict[str, str | None]:
        """Adds to the texts, and returns the key `lanes` of each level where that changes."""
        if self.lanes_note:
            raise InputError(self.lanes_note)
        rows = [changes.get(key, Changes()).applied_to(self.rows[key]) for key in GRAPH_LISTS]
        named: dict[str, str | None] = {}
        for level, file in self._lanes.items():
            nodes, edges, *before = (
                [row for row in own if row.get("level", "") == level]
                for own in (*rows, *map(self.rows.__getitem__, GRAPH_LISTS))
            )
            if edges and [nodes, edges] != before:
                try:
                    texts[file.path] = file.graph.text_with(nodes, edges)
                except (LookupError, TypeError, ValueError) as error:
                    raise InputError(f"{file.path}: a node or lane is not whole: {error}") from None
            if bool(edges) == file.is_new:
                named[level] = file.path.name if edges else None
        return named

    def _require_as_meant(self, contents: Contents, lists: Mapping[str, Changes]) -> None:
        """A value that has an anchor may stand for others too."""
        advice = "it shares values by anchors and aliases; write those out, or change it by hand"
        try:
            with standing_in(contents):
                data = plain_data(read_yaml(self.path))
        except InputError as error:
            raise InputError(
                f"{error}; {advice}" if "alias" in str(error) else str(error)
            ) from None
        for key in (key for key in LISTS if not (key == "items" and self._table)):
            meant = lists.get(key, Changes()).applied_to(self.rows[key])
            if _gist(_rows_in(data.get(key))) != _gist(meant):
                raise InputError(f"{self.path}: this would change other {key} too, as {advice}")


def _rows_in(data: Any) -> list[Row]:
    """A station or charger may be only a name."""
    entries = data if isinstance(data, list) else []
    return [entry if isinstance(entry, dict) else {"name": entry} for entry in entries]


def _gist(data: Any) -> Any:
    """Equal for values that mean the same, whether they were typed as YAML or sent as JSON."""
    if isinstance(data, dict):
        return {key: _gist(own) for key, own in data.items()}
    if isinstance(data, list):
        return list(map(_gist, data))
    text = data if isinstance(data, str) else flow(data)
    with suppress(ValueError):
        return repr(float(text) + 0.0)
    return str(text)


def _digest_of(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(data).digest() for data in contents)).hexdigest()
