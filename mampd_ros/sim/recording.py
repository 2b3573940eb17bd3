"""Samples a simulation for its replay."""

from mampd_ros.fleet.gates.devices import UNKNOWN
from mampd_ros.fleet.history.report import Shift, report_on
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.sim.simulation import Simulation
from mampd_ros.views.recorder import Recorder
from mampd_ros.views.replay import OFF_THE_FLOOR, OUT_OF_SERVICE, Mark


def record(simulation: Simulation, recorder: Recorder) -> None:
    if recorder.is_full:
        return
    names = [spec.name for spec in simulation.site.scenario.robots]
    next_stops = []
    for robot in (simulation.fleet.by_name[name] for name in names):
        stop = next(iter(robot.committed + robot.later_stops), None)
        next_stops.append(None if stop is None else (stop.action or "", stop.task.item, stop.point))
    devices = simulation.world.premises.devices.items()
    recorder.note_devices(at.word() or DeviceSeen(name, UNKNOWN) for name, at in devices)
    recorder.sample(
        simulation.now,
        [simulation.robots[name].pose for name in names],
        next_stops,
        _faulty(simulation, names),
    )


def _faulty(simulation: Simulation, names: list[str]) -> dict[int, int]:
    faulty = {}
    for number, name in enumerate(names):
        robot = simulation.fleet.by_name[name]
        if name in simulation.world.off_floor:
            faulty[number] = OFF_THE_FLOOR
        elif simulation.robots[name].broken_for > 0 or (robot.cause and not robot.itinerary):
            faulty[number] = OUT_OF_SERVICE
    return faulty


def marks_of(simulation: Simulation) -> list[Mark]:
    """The incidents in its history."""
    log = report_on(simulation.runtime.journal.ask, Shift())["incident_log"]
    return sorted(
        Mark(at["since"], at["until"] or simulation.now, at["subject"], at["reason"]) for at in log
    )
