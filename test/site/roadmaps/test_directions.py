import numpy as np
import pytest
from floors import box, raster_where, scenario_on

from mampd_ros.site.layouts.layout import Driver
from mampd_ros.site.site import Site


def aisles(x, y):
    """Three aisles between racks, and a dead end."""
    hall = box(x, y, -7, -2.5, 7, 2.5) & ~((abs(x) < 4) & ((y - 0.5) % 2 < 1))
    return hall | box(x, y, 5, 0, 6, 9)


@pytest.mark.parametrize("degrees", [0, 25])
def test_crowded_aisles_alternate_and_a_dead_end_stays_two_way(degrees):
    site = Site(scenario_on(raster_where(aisles, 12, degrees), [(-6, 0)], degrees=degrees))
    assert site.layout.is_crowded_by(12) and not site.layout.is_crowded_by(3)
    drivers = [Driver("A", site.starts[0], site.depots[0], 1)]
    roadmap = site.problem(drivers, [], 1, one_way=True).timed.roadmap
    turn = np.exp(-1j * np.radians(degrees))
    starts, ends = (points @ (1, 1j) * turn for points in (roadmap.starts, roadmap.ends))
    crossing = np.sign(starts.real + 0.01) != np.sign(ends.real + 0.01)
    ways = {
        (round(a.imag), bool(b.real > a.real)) for a, b in zip(starts[crossing], ends[crossing])
    }
    assert sorted(ways) in ([(-2, way), (0, not way), (2, way)] for way in (True, False))
    assert np.ptp(roadmap.regions) == 0
