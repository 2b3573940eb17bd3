"""Model vehicles, with doors and lifts on the same broker."""

import math
from itertools import combinations

from mampd_ros.formats.messages.devices import read_requests, states_json
from mampd_ros.model.geometry import Pose
from mampd_ros.service.vda5050.broker import Message
from mampd_ros.service.vda5050.device_topics import PREFIX, topic_of
from mampd_ros.sim.building.premises import Premises
from peers.model_vehicle import TICK
from peers.model_vehicles import Yard

MAPS = {"down": "F0", "up": "F1"}


class Body:
    """A vehicle as a lift sees it."""

    def __init__(self, vehicle, spec, scenario):
        self.vehicle, self.sheet, self.body = vehicle, scenario.sheet, scenario.body_of(spec)
        self.level, self.vehicle.point = (
            self.sheet.level_at(spec.start.point),
            self.sheet.fold(spec.start.point),
        )
        self.vehicle.map_id, self.changes_maps = MAPS.get(self.sheet.names[self.level], "m"), False

    @property
    def pose(self):
        return Pose(*self.sheet.unfold(self.vehicle.point, self.level), self.vehicle.yaw)

    def carry_to(self, level):
        self.level = level
        if self.changes_maps:
            self.vehicle.map_id = MAPS[self.sheet.names[level]]
            self.vehicle.report()


class House(Yard):
    def __init__(self, site, **more):
        self.premises, self.bodies = Premises(site.scenario), {}
        super().__init__(site, map_ids=tuple(MAPS.items()) * site.scenario.sheet.has_levels, **more)

    def add(self, spec, make):
        self.bodies[spec.name] = Body(super().add(spec, make), spec, self.site.scenario)

    def reload(self, scenario):
        answer = super().reload(scenario)
        self.premises.rebuild(self.site.scenario)
        return answer

    def publish(self, topic, payload):
        if topic.startswith(PREFIX):
            self.premises.obey(read_requests(f"[{payload.decode()}]"))
        else:
            super().publish(topic, payload)

    def check_bodies(self):
        self.premises.step(TICK, self.bodies)
        for word in self.premises.words(self.now):
            self.up.append(
                (self.now, Message(topic_of(word.device, "state"), states_json([word]).encode()))
            )
        for number, cabin in enumerate(self.premises.lifts):
            assert cabin.opening == 1 or not self.premises.in_the_doorway(number)
        if not self.site.scenario.sheet.has_levels:
            super().check_bodies()
        for one, other in combinations(self.bodies.values(), 2):
            assert math.dist(one.pose.point, other.pose.point) >= 0.5
