"""The lanes of several levels as one, on the sheet."""

from collections import ChainMap, Counter
from collections.abc import Mapping
from dataclasses import replace

from mampd_ros.model.building.sheet import Sheet
from mampd_ros.model.geometry import Pose
from mampd_ros.model.lanes import Lanes


def stacked(levels: Mapping[str, Lanes], sheet: Sheet) -> Lanes:
    """A name that several levels have is written after its level, as in `L2/lobby`."""
    if not sheet.has_levels:
        return next(iter(levels.values()))
    names = Counter(name for lanes in levels.values() for name in _names_in(lanes))
    shared = {name for name, count in names.items() if count > 1}
    parts = [
        _renamed(lanes, {name: f"{level}/{name}" for name in shared}).placed_at(
            Pose(*sheet.shifts[sheet.number_of(level)])
        )
        for level, lanes in levels.items()
    ]

    def notes(key: str) -> list[str]:
        return [f"{note} on {level}" for level, at in levels.items() for note in getattr(at, key)]

    def joined(key: str) -> list:
        return [entry for part in parts for entry in getattr(part, key)]

    def merged(key: str) -> dict:
        return dict(ChainMap(*(getattr(part, key) for part in reversed(parts))))

    return Lanes(
        merged("nodes"),
        joined("lanes"),
        notes("ignored"),
        notes("unkept"),
        list(dict.fromkeys(joined("doubts"))),
        joined("landmarks"),
        merged("yaws"),
        merged("node_actions"),
        merged("lane_actions"),
        joined("gates"),
        joined("cabins"),
        merged("map_ids"),
    )


def _names_in(lanes: Lanes) -> set[str]:
    return {*lanes.nodes, *(at.name for at in lanes.lanes), *(at.name for at in lanes.landmarks)}


def _renamed(lanes: Lanes, new: Mapping[str, str]) -> Lanes:
    def named(name: str) -> str:
        return new.get(name, name)

    def keyed(table: dict) -> dict:
        return {named(name): value for name, value in table.items()}

    return replace(
        lanes,
        nodes=keyed(lanes.nodes),
        lanes=[
            at._replace(name=named(at.name), start=named(at.start), end=named(at.end))
            for at in lanes.lanes
        ],
        landmarks=[
            at._replace(name=named(at.name), nodes=tuple(map(named, at.nodes)))
            for at in lanes.landmarks
        ],
        yaws=keyed(lanes.yaws),
        map_ids=keyed(lanes.map_ids),
        node_actions=keyed(lanes.node_actions),
        lane_actions=keyed(lanes.lane_actions),
    )
