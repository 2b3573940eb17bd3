"""Reads what a person has typed for the items or the place of an order, or says what is wrong."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import islice, takewhile
from operator import eq
from typing import Any

from mampd_ros.fleet.reports.outputs import StockList
from mampd_ros.model.building.sheet import OnLevel
from mampd_ros.model.errors import InputError, some
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.causes import out_of_reach_at
from mampd_ros.site.site import Site

COUNTED = re.compile(r"([0-9]{1,4})\s*[x\N{MULTIPLICATION SIGN}*]\s*(.+)", re.IGNORECASE)
NUMBER = r"([+-]?[0-9]+(?:\.[0-9]*)?)"
POINT = re.compile(
    rf"[(\[]?\s*{NUMBER}[\s,;]+{NUMBER}\s*[)\]]?(?:(?:\s+on\s+|[\s,;]+)(.+?))?[)\]]?"
)
BARE_COUNT = re.compile(r"([0-9]{1,4})\s+(.+)")
COUNT_AFTER = re.compile(r"(.+?)\s+[x\N{MULTIPLICATION SIGN}*]?\s*([0-9]{1,4})", re.IGNORECASE)
WITH_COMMAS = re.compile(r"[(\[]?\s*[+-]?[0-9]+,[0-9]+[\s;]+[+-]?[0-9]+(,[0-9]+)?(?![0-9])")
LEADING_ZEROS = re.compile(r"(?<![0-9])0+(?=[0-9])")
MOST_COMPARED = 5000


def cleaned(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


class Names:
    """Any letter case will do, where that leaves no doubt."""

    def __init__(self, names: Collection[str]) -> None:
        self._names, self._folded = names, dict[str, list[str]]()
        for name in names:
            self._folded.setdefault(name.casefold(), []).append(name)

    def meant_by(self, text: str) -> str | None:
        alike = [text] if text in self._names else self._folded.get(text.casefold(), [])
        if len(alike) > 1:
            raise InputError(f"“{text}” could be {some(alike)}.")
        return alike[0] if alike else None

    def unknown(self, what: str, text: str) -> InputError:
        near = (name for name in self._folded if name[:1] == text[:1].casefold())
        close = difflib.get_close_matches(text.casefold()[:100], [*islice(near, MOST_COMPARED)], 50)
        close.sort(key=lambda name: -sum(takewhile(bool, map(eq, name, text.casefold()))))
        bare = LEADING_ZEROS.sub("", text.casefold())
        close = [name for name in self._folded if LEADING_ZEROS.sub("", name) == bare] or close
        hint = f" Did you mean {self._folded[close[0]][0]}?" if close else ""
        return InputError(f"There is no {what} “{text[:100]}”.{hint}")


def goods_in(text: str, stock: StockList) -> dict[str, Any]:
    """An order's `items` and `lines`, from a list such as `A-01 a-02, 3 x bolt`."""
    skus = {goods.sku for goods in stock.goods.values() if goods.sku}
    names, items, lines = Names({*stock.points, *skus}), list[str](), list[dict[str, Any]]()
    for count, name in _entries(cleaned(text), names):
        if name in stock.points:
            items += [name] * count
        else:
            lines.append({"sku": name, "quantity": count})
    if not (items or lines):
        raise InputError("Name at least one item.")
    return {key: own for key, own in (("items", items), ("lines", lines)) if own}


def _entries(text: str, names: Names) -> Iterator[tuple[int, str]]:
    """A name may have a comma or a space in it, so the longest reading comes first."""
    whole = names.meant_by(text)
    for part in [whole] if whole else filter(None, map(str.strip, re.split("[,;\n]", text))):
        counted = COUNTED.fullmatch(part)
        if name := names.meant_by(part):
            yield 1, name
        elif counted and int(counted[1]) and (name := names.meant_by(counted[2])):
            yield int(counted[1]), name
        elif entry := _counted_without_sign(part, names):
            yield entry
        else:
            for word in [counted[2]] if counted else part.split():
                if not (name := names.meant_by(word)) and POINT.fullmatch(text) and "." in text:
                    raise InputError("That is a place. For a load there, choose “Move a load”.")
                if not name or counted:
                    raise names.unknown("item or article", word)
                yield 1, name


def _counted_without_sign(text: str, names: Names) -> tuple[int, str] | None:
    """As `3 bolt` or `bolt 3`, unless there is an item with that number for its name."""
    before, after = BARE_COUNT.fullmatch(text), COUNT_AFTER.fullmatch(text)
    for count, rest in filter(None, (before and before.groups(), after and after.groups()[::-1])):
        if int(count) and not names.meant_by(count) and (name := names.meant_by(rest)):
            return int(count), name
    return None


def place_in(text: str, scenario: Scenario, others: Collection[str] = ()) -> Any:
    """As an order's `to`. It may also be one of the `others`."""
    text, names = cleaned(text), Names({*scenario.named_points, *others})
    if name := names.meant_by(text):
        return name
    found = POINT.fullmatch(_with_dots(text, scenario.sheet.has_levels))
    if found is None or not math.isfinite(float(found[1]) + float(found[2])):
        raise names.unknown("station", text)
    x, y, levels = float(found[1]), float(found[2]), Names(scenario.sheet.names)
    level = found[3] and levels.meant_by(found[3])
    if found[3] and not level:
        raise levels.unknown("level", found[3])
    if fault := scenario.fault_of_points([OnLevel(x, y, level) if level else (x, y)]):
        raise InputError(fault)
    return {"x": x, "y": y, "level": level} if level else [x, y]


def _with_dots(text: str, has_levels: bool) -> str:
    """For `12,5 7,5`. Where there are levels, `12,5 2` may name the level 2."""
    found = WITH_COMMAS.match(text)
    if found is None or (has_levels and not found[1]):
        return text
    return found[0].replace(",", ".") + text[found.end() :]


def require_within_reach(place: Any, site: Site) -> None:
    """Of what `place_in` gives. An order that robots cannot do would use up its id."""
    if isinstance(place, str):
        return
    where = OnLevel(**place) if isinstance(place, dict) else (place[0], place[1])
    if site.pick_place(where, None, site.home_regions) is None:
        raise InputError(f"The place {out_of_reach_at(site, site.scenario.point_at(where))}.")


def starting_with(start: str, stock: StockList) -> Iterator[str]:
    """The items whose id or article does."""
    start = cleaned(start).casefold()
    for name in stock.points:
        sku = stock.goods[name].sku if name in stock.goods else None
        if name.casefold().startswith(start) or (sku and sku.casefold().startswith(start)):
            yield name
