"""Changes a nav2 route graph. What else a feature has, such as its operations, stays."""

import copy
import json
from typing import Any

from mampd_ros.formats.editing.changes import Row, without_nones
from mampd_ros.model.geometry import Point, Pose

EMPTY = '{"type": "FeatureCollection", "name": "graph", "features": []}'
DIGITS = 4
METADATA = {"name": "name", "max_speed": "abs_speed_limit"}  # by the keys of an edge's row
COSTS = "cost", "overridable"


def _part(feature: Row, name: str) -> Row:
    return feature.get(name) or {}


def _points_in(coordinates: Any) -> list[list[float]]:
    if coordinates and not isinstance(coordinates[0], list):
        return [coordinates]
    return [point for part in coordinates or () for point in _points_in(part)]


class RouteGraph:
    """Of a file that has been read without an error. Rows are in the map frame."""

    def __init__(self, text: str, origin: Pose) -> None:
        self._document, self._origin = json.loads(text), origin
        self._nodes, self._edges = dict[str, Row](), dict[str, Row]()
        for number, feature in enumerate(self._document["features"]):
            own = _part(feature, "properties")
            if _part(feature, "geometry").get("type") == "Point":
                self._nodes[str(own["id"])] = feature
            elif "startid" in own:
                is_named = own.get("id") is not None and str(own["id"]) not in self._edges
                self._edges[str(own["id"]) if is_named else f"feature {number}"] = feature

    def _outer(self, coordinates: list[float]) -> list[float]:
        return [round(at, DIGITS) for at in self._origin.outer(*map(float, coordinates[:2]))]

    @property
    def nodes(self) -> list[Row]:
        points = {
            name: self._outer(at["geometry"]["coordinates"]) for name, at in self._nodes.items()
        }
        return [{"id": name, "x": x, "y": y} for name, (x, y) in points.items()]

    @property
    def edges(self) -> list[Row]:
        def row_of(name: str, feature: Row) -> Row:
            own, line = (
                feature["properties"],
                _points_in(_part(feature, "geometry").get("coordinates")),
            )
            more = {key: _part(own, "metadata").get(stored) for key, stored in METADATA.items()}
            ends = {"start": str(own["startid"]), "end": str(own["endid"])}
            return without_nones({"id": name, **ends, **more, "line": list(map(self._outer, line))})

        return [row_of(*pair) for pair in self._edges.items()]

    def text_with(self, nodes: list[Row], edges: list[Row]) -> str:
        """Those that it has are known by their ids."""
        old_nodes, old_edges = (
            {row["id"]: row for row in rows} for rows in (self.nodes, self.edges)
        )
        moved = {
            at["id"]: self._inner(at) for at in nodes if not _is_at(at, old_nodes.get(at["id"]))
        }
        points = {name: at["geometry"]["coordinates"] for name, at in self._nodes.items()} | moved
        made: dict[int, Row | None] = dict.fromkeys(
            map(id, (*self._nodes.values(), *self._edges.values()))
        )
        added = []
        for known, features in (
            (self._nodes, {at["id"]: self._node(at["id"], points) for at in nodes}),
            (
                self._edges,
                {
                    at["id"]: self._edge(at, old_edges.get(at["id"], {}), points, moved)
                    for at in edges
                },
            ),
        ):
            made |= {id(known[name]): own for name, own in features.items() if name in known}
            added += [own for name, own in features.items() if name not in known]
        kept = (made.get(id(at), at) for at in self._document["features"])
        document = self._document | {"features": [*filter(None, kept), *added]}
        return json.dumps(document, indent=1, ensure_ascii=False) + "\n"

    def _inner(self, node: Row) -> list[float]:
        point: Point = self._origin.inner(float(node["x"]), float(node["y"]))
        return [round(at, DIGITS) for at in point]

    def _id_of(self, node: str) -> Any:
        """nav2 wants whole numbers."""
        return self._nodes[node]["properties"]["id"] if node in self._nodes else int(node)

    def _node(self, name: str, points: dict[str, Any]) -> Row:
        new = {"type": "Feature", "properties": {"id": self._id_of(name), "frame": "map"}}
        return self._nodes.get(name, new) | {
            "geometry": {"type": "Point", "coordinates": points[name]}
        }

    def _edge(self, row: Row, old: Row, points: dict[str, Any], moved: dict[str, Any]) -> Row:
        """One whose end has moved becomes straight."""
        ends = row["start"], row["end"]
        feature = copy.deepcopy(self._edges[row["id"]]) if old else self._new_edge(row)
        own = feature["properties"]
        if ends != (old.get("start"), old.get("end")) or not moved.keys().isdisjoint(ends):
            own["startid"], own["endid"] = map(self._id_of, ends)
            feature["geometry"] = {
                "type": "MultiLineString",
                "coordinates": [[points[at] for at in ends]],
            }
        for key in (key for key in METADATA if row.get(key) != old.get(key)):
            value = float(row[key]) if key == "max_speed" and key in row else row.get(key)
            own["metadata"] = without_nones(_part(own, "metadata") | {METADATA[key]: value})
        return feature

    def _new_edge(self, row: Row) -> Row:
        """With the rules of the edge that it is `like`, but for those that its row has."""
        like = _part(self._edges.get(str(row.get("like")), {}), "properties")
        rules = {key: like[key] for key in COSTS if key in like}
        shown = METADATA.values()
        if metadata := {key: at for key, at in _part(like, "metadata").items() if key not in shown}:
            rules["metadata"] = metadata
        return {"type": "Feature", "properties": {"id": int(row["id"]), **rules}}


def _is_at(node: Row, old: Row | None) -> bool:
    return old is not None and all(float(node[axis]) == old[axis] for axis in "xy")
