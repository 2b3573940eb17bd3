"""Typed access to parsed YAML, JSON and CSV, with errors that say where and why."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from mampd_ros.model import limits
from mampd_ros.model.errors import FieldError, InputError

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
NOTHING = ("", "~", "null", "Null", "NULL")
TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Text(str):
    """A scalar exactly as typed, and its line. Its type is decided where it is used."""

    line: int | None = None
    bare = True  # not in quotes

    @staticmethod
    def at(text: str, line: int, bare: bool = True) -> "Text":
        result = Text(text)
        result.line, result.bare = line, bare
        return result


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the source before any InputError that does not begin with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise InputError(f"{source}: {error}") from None


def shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    text = "nothing" if value is None else repr(str(value))
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word[:100], known, n=1)
    return f"; did you mean {close[0]!r}?" if close else f"; expected one of {', '.join(known)}"


@dataclass(frozen=True, slots=True)
class Value:
    data: Any
    source: str
    path: str = ""
    line: int | None = None

    def fail(self, cause: str, key: str = "") -> NoReturn:
        """`key` is the one of its own that is at fault, by being absent."""
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        text = ": ".join(part for part in (place, self.path, cause) if part)
        raise FieldError(text, f"{self.path}.{key}".strip("."))

    def _child(self, data: Any, step: str, key: object = None) -> "Value":
        first = next(iter(data), None) if isinstance(data, dict | list) else data
        line = getattr(key, "line", None) or getattr(first, "line", self.line)
        return Value(data, self.source, (self.path + step).lstrip("."), line)

    @property
    def is_nothing(self) -> bool:
        data = self.data
        return data is None or (isinstance(data, Text) and data.bare and data in NOTHING)

    def fields(self, required: str, optional: str = "", others: bool = False) -> dict[str, "Value"]:
        """A mapping's values by lower-case key. Optional keys with no value are left out.

        With `others`, unknown keys pass, unless they look like a misspelling of an absent one.
        """
        if not isinstance(self.data, dict):
            keys = ", ".join((required or optional).split())
            self.fail(f"expected a mapping with {keys}, not {shown(self.data)}")
        needed = required.split()
        known, found = needed + optional.split(), {}
        for key, data in self.data.items():
            name = key.strip().lower()
            value = self._child(
                data, f".{name[:60]}" if name.isprintable() else ascii(name[:60]), key
            )
            if name in found:
                value.fail("this key is given twice")
            found[name] = value
        absent = [name for name in known if name not in found]
        for name, value in found.items():
            if name not in known and (
                not others or difflib.get_close_matches(name[:100], absent, 1, 0.75)
            ):
                value.fail("unknown key" + suggestion(name, known))
        for name in needed:
            if name not in found:
                self.fail(f"{name} is missing", name)
        return {name: v for name, v in found.items() if name in needed or not v.is_nothing}

    def get(self, key: str) -> "Value | None":
        """One key of another project's format, whose other keys are none of our business."""
        is_there = isinstance(self.data, dict) and key in self.data
        value = self._child(self.data[key], f".{key}") if is_there else None
        return None if value is None or value.is_nothing else value

    def need(self, key: str) -> "Value":
        return self.get(key) or self.fail(f"{key} is missing")

    def mapping(self) -> dict[str, "Value"]:
        """A mapping whose keys are names."""
        if not isinstance(self.data, dict):
            self.fail(f"expected a mapping, not {shown(self.data)}")
        return {
            str(key): self._child(data, f".{ascii(key[:60])[1:-1]}", key)
            for key, data in self.data.items()
        }

    def entries(self, most: int | None = None) -> list["Value"]:
        if not isinstance(self.data, list):
            self.fail(f"expected a list, not {shown(self.data)}")
        if most is not None and len(self.data) > most:
            self.fail(f"{len(self.data):,} entries are over the limit of {most:,}")
        return [self._child(data, f"[{index}]") for index, data in enumerate(self.data)]

    def text(self, most: int = 4096) -> str:
        if isinstance(self.data, bool) or not isinstance(self.data, str | int):
            self.fail(f"expected text, not {shown(self.data)}")
        text = str(self.data).strip()
        if not text or len(text) > most:
            self.fail(f"must have 1 to {most} characters, not {len(text)}")
        if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
            self.fail("control characters are not allowed")
        return text

    def id(self) -> str:
        """An id as typed. Accents have two spellings in Unicode, which are made one."""
        return unicodedata.normalize("NFC", self.text(limits.ID_LENGTH))

    def number(self, least: float = -limits.COORDINATE, most: float = limits.COORDINATE) -> float:
        text = (
            str(self.data).strip().replace("\N{MINUS SIGN}", "-")
            if isinstance(self.data, str | int)
            else ""
        )
        if not NUMBER.fullmatch(text[:100]) or len(text) > 100 or not math.isfinite(float(text)):
            self.fail(f"expected a finite number, not {shown(self.data)}")
        if not least <= float(text) <= most:
            self.fail(f"must be from {least:g} to {most:g}, not {text}")
        return float(text)

    def integer(self, least: int = 0, most: int = 2**53) -> int:
        number = self.number(least, most)
        if not number.is_integer():
            self.fail(f"expected a whole number, not {shown(self.data)}")
        return int(number)

    def numbers(self, *sizes: int) -> list[float]:
        if not isinstance(self.data, list) or len(self.data) not in sizes:
            self.fail(f"expected a list of {' or '.join(map(str, sizes))} numbers")
        return [entry.number() for entry in self.entries()]

    def truth(self) -> bool:
        word = str(self.data).strip().lower() if isinstance(self.data, str | int) else ""
        if word not in TRUTHS and not NUMBER.fullmatch(word[:100]):
            self.fail(f"expected true or false, not {shown(self.data)}")
        return TRUTHS[word] if word in TRUTHS else self.integer(-(2**31)) != 0

    def choice(self, options: Collection[str]) -> str:
        word = self.text().lower()
        if word not in options:
            self.fail(f"{shown(word)} is unknown" + suggestion(word, options))
        return word

    def require_format(self, newest: int) -> None:
        """Refuse a later format first, before its unknown keys can give a confusing error."""
        for key, data in self.data.items() if isinstance(self.data, dict) else ():
            if key.strip().lower() == "format":
                version = self._child(data, "format", key).integer(1)
                if version > newest:
                    self.fail(f"format {version} is from a later release; this one reads up to "
                              f"format {newest}. Upgrade mampd_ros")  # fmt: skip
