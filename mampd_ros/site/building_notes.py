"""What is wrong with a site's lifts, doors and guarded zones, or may not be meant."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from mampd_ros.model.building.fittings import DOOR, LIFT
from mampd_ros.model.errors import some
from mampd_ros.model.grid import Place
from mampd_ros.model.roadmap import ride_lane
from mampd_ros.model.scenario import Scenario
from mampd_ros.site.layouts.layout import Layout
from mampd_ros.site.layouts.timed_layout import TimedLayout
from mampd_ros.site.placing import Placement, depots_of


def _gates_under(
    layout: TimedLayout, places: Mapping[str, Place | None]
) -> Iterator[tuple[str, int]]:
    for name, place in places.items():
        yield from ((name, gate) for gate in (layout.gates_under(place) if place else ()))


def lift_under(layout: Layout, scenario: Scenario, place: Place | None) -> str:
    """In words; empty if a robot on that place touches none."""
    building = scenario.building
    gates = layout.gates_under(place) if place and building.lifts else ()
    return next((building.gates[at].words for at in gates if building.gates[at].role == LIFT), "")


def building_faults(layout: Layout, scenario: Scenario, placed: Placement) -> Iterator[str]:
    gates = scenario.building.gates
    if not (gates and isinstance(layout, TimedLayout)):
        return
    depots = dict(zip(depots_of(scenario), placed.depots))
    places = depots | {f"station {name}": place for name, place in placed.stations.items()}
    places |= {f"charger {name}": place for name, place in placed.chargers.items()}
    for name, gate in _gates_under(layout, places):
        if gates[gate].role == LIFT:
            yield f"{name} lies in {gates[gate].words}; move it"
    for gate, count in Counter(gate for _, gate in _gates_under(layout, depots)).items():
        if gates[gate].role != LIFT and count > (gates[gate].most or count):
            yield f"{count} robots park in {gates[gate].words}, which takes {gates[gate].most}"


def building_notes(
    layout: Layout, scenario: Scenario, depots: Sequence[Place | None]
) -> Iterator[str]:
    building = scenario.building
    if not (building.gates and isinstance(layout, TimedLayout)):
        return
    yield from _notes_on_lifts(layout, scenario)
    crossed = {gate for own in layout.edge_gates.values() for gate in own}
    idle = [at.name for n, at in enumerate(building.gates) if at.role == DOOR and n not in crossed]
    if idle:
        yield f"no way leads through the door {some(idle)}"
    for name, number in _gates_under(layout, dict(zip(depots_of(scenario), depots))):
        gate = building.gates[number]
        if gate.role != LIFT:
            yield f"{name} lies in {gate.words}; a robot that parks there is in the way"


def _notes_on_lifts(layout: TimedLayout, scenario: Scenario) -> Iterable[str]:
    roadmap, sheet = layout.roadmap, scenario.sheet
    for number, lift in enumerate(scenario.building.lifts):
        served = sheet.levels_at(
            roadmap.points[roadmap.sources[roadmap.lanes == ride_lane(number)]]
        )
        lost = [sheet.name_at(at) for at in lift.cabins if sheet.level_at(at) not in served]
        if lost and len(lift.cabins) > 1:
            cause = (
                "no lane ends in its cabin"
                if scenario.lanes
                else "the map has no room in its cabin"
            )
            yield f"no robot can ride in {lift.name} on {some(lost)}: {cause}, or none fits into it"
