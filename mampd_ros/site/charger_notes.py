"""Warns of chargers on lanes at which a robot can dock only when no other has to get by."""

import math
from collections.abc import Iterable, Iterator, Mapping

from mampd_ros.model.grid import Place
from mampd_ros.model.nearness import too_near
from mampd_ros.site.floor.keepoff import Keepoff
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.open_floor import OpenFloor


def chargers_in_the_way(
    layout: Layout,
    chargers: Mapping[str, Place | None],
    needed: Iterable[Place | None],
    separation: float,
) -> Iterator[str]:
    """`needed` are the depots and the stations."""
    ends = {place for place in needed if place is not None}
    for name, place in chargers.items():
        if place is None:
            continue
        point = layout.point(place)
        far = [end for end in ends if not too_near(math.dist(layout.point(end), point), separation)]
        floor = OpenFloor(layout, [Keepoff((point,), separation, disc=separation / 2)])
        if len(set(map(floor.region_of, far))) > len(set(map(layout.region_of, far))):
            yield (
                f"a robot on the charger {name} cuts depots or stations off, so others wait "
                "while it charges; move the charger onto a side lane"
            )
