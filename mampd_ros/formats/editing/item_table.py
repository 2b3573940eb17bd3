"""Changes the items in a CSV file. Other rows and columns stay, and so does its way of writing."""

import csv
import io
from pathlib import Path
from typing import Any

from mampd_ros.formats.editing.changes import Changes, Row
from mampd_ros.formats.parsing.tables import FORMULA_STARTS, find_header
from mampd_ros.formats.parsing.values import NUMBER, shown
from mampd_ros.formats.scenario.records import GOODS_COLUMNS, ITEM_COLUMNS, YAW_COLUMNS
from mampd_ros.model.errors import InputError

COLUMNS = ITEM_COLUMNS | YAW_COLUMNS | GOODS_COLUMNS
DECIMALS = "x", "y", "yaw"


class ItemTable:
    def __init__(self, text: str, path: Path) -> None:
        self._path, self._lines = path, io.StringIO(text.removesuffix("\n") + "\n").readlines()
        reader, self._header, self._where = find_header(text, path, COLUMNS, list(ITEM_COLUMNS))
        self._delimiter, self._header_line = reader.dialect.delimiter, reader.line_num - 1
        self._records: list[tuple[slice, list[str]]] = []  # each with its lines
        first = reader.line_num
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped) and stripped != self._header:
                self._records.append((slice(first, reader.line_num), cells))
            first = reader.line_num
        numbers = (self._cell(cells, name) for _, cells in self._records for name in DECIMALS)
        self._has_commas = any("," in number for number in numbers)

    def _cell(self, cells: list[str], name: str) -> str:
        at = self._where.get(name, len(cells))
        return cells[at].strip() if at < len(cells) else ""

    @property
    def rows(self) -> list[Row]:
        def row_of(cells: list[str]) -> Row:
            row = {name: text for name in self._where if (text := self._cell(cells, name))}
            return row | {name: row[name].replace(",", ".") for name in DECIMALS if name in row}

        return [row_of(cells) for _, cells in self._records]

    def with_changes(self, changes: Changes) -> str:
        lines, where = list(self._lines), dict(self._where)
        given = (
            key
            for row in (*changes.changed.values(), *changes.added)
            for key in row
            if row[key] is not None
        )
        if new := [name for name in dict.fromkeys(given) if name not in where]:
            where |= {name: len(self._header) + number for number, name in enumerate(new)}
            heading = lines[self._header_line].rstrip(f"\n {self._delimiter}")
            lines[self._header_line] = (
                self._delimiter.join([heading, *map(self._heading, new)]) + "\n"
            )
        for number in (*changes.changed, *changes.removed):
            span, cells = self._records[number]
            text = (
                ""
                if number in changes.removed
                else self._line(cells, changes.changed[number], where)
            )
            lines[span] = [text] + [""] * (span.stop - span.start - 1)
        end = self._records[-1][0].stop if self._records else self._header_line + 1
        blank = [""] * len(self._header)
        return "".join(
            [*lines[:end], *(self._line(blank, row, where) for row in changes.added), *lines[end:]]
        )

    def _heading(self, name: str) -> str:
        if name not in COLUMNS:
            raise InputError(f"{self._path}: an item has no key {shown(name)}")
        return name

    def _line(self, old: list[str], keys: Row, where: dict[str, int]) -> str:
        cells = old + [""] * (max(where.values()) + 1 - len(old))
        for name in keys.keys() & where.keys():
            cells[where[name]] = self._text_for(name, keys[name])
        out = io.StringIO()
        csv.writer(out, delimiter=self._delimiter, lineterminator="\n").writerow(cells)
        return out.getvalue()

    def _text_for(self, name: str, value: Any) -> str:
        text = "" if value is None else str(value)
        if text.lstrip().startswith(FORMULA_STARTS) and not NUMBER.fullmatch(text):
            raise InputError(f"{self._path}: a spreadsheet would take {shown(text)} for a formula")
        return text.replace(".", ",") if self._has_commas and name in DECIMALS else text
