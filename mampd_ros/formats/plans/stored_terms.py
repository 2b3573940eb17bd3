"""The terms of a plan's orders, as its file holds them."""

from typing import Any

from mampd_ros.formats.parsing.values import Value
from mampd_ros.model import limits
from mampd_ros.model.grid import Place
from mampd_ros.model.terms import Call, Source, Stand, Target, Terms


def terms_data(terms: Terms, vertices: dict[Place, int]) -> dict[str, Any]:
    """A stand is written as its vertex and its yaw."""

    def part_data(part: Source | Target | Call) -> dict[str, Any]:
        stand = part.stand
        where = {"vertex": vertices[stand.place], "yaw": stand.yaw} if stand else {}
        keys = part._asdict() | {"stand": None} | where
        keys["kind"] = keys.get("kind") or None
        return {key: value for key, value in keys.items() if value is not None}

    parts = {
        key: list(map(part_data, getattr(terms, key))) for key in ("sources", "targets", "legs")
    }
    return {key: value for key, value in (terms._asdict() | parts).items() if value}


def _kind(keys: dict[str, Value]) -> int:
    return keys["kind"].integer(0, limits.KINDS) if "kind" in keys else 0


class TermsReader:
    """Notes the `vertices` of the places that it meets."""

    def __init__(self, points: list[list[float]]) -> None:
        self._points = points
        self.vertices: dict[Place, int] = {}

    def read(self, value: Value) -> Terms:
        keys = value.fields(
            "sources targets", "legs legs_done robot not_before together", others=True
        )
        return Terms(
            tuple(map(self._source, keys["sources"].entries(limits.PLAN_ITEMS))),
            tuple(map(self._target, keys["targets"].entries(limits.CHOICES))),
            tuple(map(self._call, keys["legs"].entries(limits.LEGS) if "legs" in keys else ())),
            keys["legs_done"].integer() if "legs_done" in keys else 0,
            keys["robot"].id() if "robot" in keys else None,
            keys["not_before"].number(0, 1e11) if "not_before" in keys else 0.0,
            "together" in keys and keys["together"].truth(),
        )

    def _stand(self, keys: dict[str, Value]) -> Stand:
        vertex = keys["vertex"].integer(0, len(self._points) - 1)
        x, y = self._points[vertex]
        self.vertices[x, y, vertex] = vertex
        return Stand((x, y, vertex), keys["yaw"].number() if "yaw" in keys else None)

    def _source(self, value: Value) -> Source:
        keys = value.fields("id vertex seconds size", "yaw stock kind", others=True)
        stock = keys["stock"].integer() if "stock" in keys else None
        seconds, size = keys["seconds"].number(0), keys["size"].integer()
        return Source(keys["id"].id(), self._stand(keys), seconds, size, stock, _kind(keys))

    def _target(self, value: Value) -> Target:
        keys = value.fields("seconds", "name vertex yaw slots kind", others=True)
        return Target(
            keys["name"].id() if "name" in keys else None,
            self._stand(keys) if "vertex" in keys else None,
            keys["seconds"].number(0),
            keys["slots"].integer() if "slots" in keys else None,
            _kind(keys),
        )

    def _call(self, value: Value) -> Call:
        keys = value.fields("vertex seconds", "do yaw", others=True)
        action = keys["do"].id() if "do" in keys else None
        return Call(action, self._stand(keys), keys["seconds"].number(0))
