"""CSV as spreadsheets save it, and CSV that is safe to open in one."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from mampd_ros.formats.parsing.files import read_text
from mampd_ros.formats.parsing.values import NUMBER, Text, Value, shown
from mampd_ros.model import limits
from mampd_ros.model.errors import InputError

DELIMITERS = ",;\t|"
HEADER_WITHIN = 50  # lines
DECIMAL_COMMA = re.compile(r"[+\-\N{MINUS SIGN}]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: str, numeric: str = ""
) -> list[Value]:
    """Rows as mappings with the keys of `columns`, whose values list the headings accepted."""
    text = read_text(path, limits.MESSAGE_BYTES * 4)
    try:
        reader, header, where = find_header(text, path, columns, required.split())
        rows = []
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if not any(cells) or cells == header:
                continue
            row = {name: Text.at(cells[at], reader.line_num, bare=False)
                   for name, at in where.items() if at < len(cells) and cells[at]}  # fmt: skip
            rows.append(Value(row, str(path), line=reader.line_num))
            if any(cells[len(header) :]):
                rows[-1].fail("more cells than headings; is a decimal comma not in quotes?")
            if len(rows) > limits.STOCK_ITEMS:
                rows[-1].fail(f"over the limit of {limits.STOCK_ITEMS:,} rows")
    except csv.Error as error:
        raise InputError(f"{path}: bad CSV: {error}") from None
    _settle_decimals(rows, numeric.split())
    return rows


def columns_in(path: Path, columns: Mapping[str, Sequence[str]], required: str) -> set[str]:
    """Which of them the file has; none if it cannot be read so."""
    try:
        text = read_text(path, limits.MESSAGE_BYTES * 4)
        return set(find_header(text, path, columns, required.split())[2])
    except (InputError, csv.Error):
        return set()


def find_header(
    text: str, path: Path, columns: Mapping[str, Sequence[str]], required: list[str]
) -> tuple:
    """A reader that has just read it; its cells; and where each of the columns is."""
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for cells in islice(reader, HEADER_WITHIN):
            header = [cell.strip() for cell in cells]
            headings = [re.sub(r"\s*[(\[][ms][)\]]$", "", cell.lower()) for cell in header]
            where = {}
            for name, accepted in columns.items():
                if heading := next((word for word in accepted if word in headings), None):
                    where[name] = headings.index(heading)
            if all(name in where for name in required):
                for at in where.values():
                    if headings.count(headings[at]) > 1:
                        raise InputError(
                            f"{path}:{reader.line_num}: two columns are called {shown(header[at])}"
                        )
                while not header[-1]:
                    header.pop()
                return reader, header, where
    raise InputError(f"{path}: found no header row with the columns {', '.join(required)}")


def _settle_decimals(rows: list[Value], names: list[str]) -> None:
    """Read decimal commas. If a file also has points, `1,234` could be either of two numbers."""
    cells = [(row, name) for row in rows for name in names if name in row.data]
    mixed = all(any(mark in row.data[name] for row, name in cells) for mark in ",.")
    for row, name in cells:
        text = row.data[name]
        if mixed and MAYBE_THOUSANDS.fullmatch(text):
            row.fail(f"{name}: {text} is ambiguous, as the file has both decimal points and commas")
        if DECIMAL_COMMA.fullmatch(text):
            row.data[name] = Text.at(text.replace(",", "."), text.line, bare=False)


def table_text(names: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """CSV in which no text can become a formula: a quote mark goes before any that might."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_defused(row.get(name)) for name in names] for row in rows)
    return out.getvalue()


def _defused(value: object) -> object:
    if isinstance(value, str) and (value.startswith("+") or not NUMBER.fullmatch(value)):
        risky = value.startswith(("'", *FORMULA_STARTS)) or value.lstrip().startswith(
            FORMULA_STARTS
        )
        return "'" + value if risky else value
    return value


def read_own_table(path: Path) -> list[dict[str, str]]:
    """The inverse of `table_text`."""
    try:
        rows = list(csv.DictReader(io.StringIO(read_text(path)), restval=""))
    except csv.Error as error:
        raise InputError(f"{path}: bad CSV: {error}") from None
    return [{name: text.removeprefix("'") for name, text in row.items() if name} for row in rows]
