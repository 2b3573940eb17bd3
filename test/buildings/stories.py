"""A run in a building, with the verbs that its tests need."""

from runs import Run

from buildings.sites import site_at
from buildings.trials import ReleaseJudge
from mampd_ros.model.order import Order


class BuildingRun(Run):
    """Waiting also fails when a robot is sent, or gets, where it must not."""

    def __init__(self, path, **more):
        super().__init__(site_at(path), **more)
        self.releases, self.premises = ReleaseJudge(self), self.world.premises
        self.devices, self.sheet = self.premises.devices, self.site.scenario.sheet

    def step(self):
        super().step()
        assert not self.releases.faults and not self.world.gate_judge.breaches

    def move(self, origin, goal, **more):
        name = f"o{self.tally.sent}"
        self.send(Order(name, (name,), goal, origin=origin, **more))
        return name

    def where(self, name):
        """Truly: x, y and the level."""
        point = self.robots[name].pose.point
        return *self.sheet.fold(point), self.sheet.name_at(point)

    def device(self, name):
        return next(device for device in self.runtime.snapshot().devices if device.name == name)

    def is_in(self, robot, gate):
        names = [gate.name for gate in self.site.scenario.building.gates]
        return robot in self.premises.inside[names.index(gate)]

    def in_the_way(self):
        gates = zip(self.site.scenario.building.gates, self.premises.inside)
        return {name for gate, inside in gates if gate.is_kept_clear for name in inside}
