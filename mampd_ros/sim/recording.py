"""Samples a simulation for its replay."""

from mampd_ros.fleet.gates.devices import UNKNOWN
from mampd_ros.fleet.requests.inputs import DeviceSeen
from mampd_ros.sim.simulation import Simulation
from mampd_ros.views.replay import Recorder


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
    recorder.sample(simulation.now, [simulation.robots[name].pose for name in names], next_stops)
