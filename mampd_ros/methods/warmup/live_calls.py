"""Calls the kernels of a live fleet, and those of orders with terms, one part at a time."""

import numpy as np

from mampd_ros.kernels.budget import Budget
from mampd_ros.methods.live.distances import Distances
from mampd_ros.methods.live.rounds import UNNAMED, Goal, Position, Round
from mampd_ros.methods.live.router import route
from mampd_ros.methods.live.terms_router import route_with_terms
from mampd_ros.methods.live.window import Window
from mampd_ros.model.building.fittings import ZONE, Building, Gate
from mampd_ros.model.geometry import Pose
from mampd_ros.model.problem import Handover
from mampd_ros.model.raster import FREE, Raster
from mampd_ros.model.scenario import Body
from mampd_ros.model.terms import Source, Stand, Target, Terms
from mampd_ros.site.layouts.free_layout import FreeLayout
from mampd_ros.site.layouts.layout import Driver, Load, Request
from mampd_ros.site.roadmaps.rules import TrafficRules


def _tiny_layout() -> FreeLayout:
    floor, body = Raster(np.full((20, 20), FREE, np.int8), 0.1, Pose()), Body(0.25)
    building = Building(zones=(Gate("", ZONE, (((1.0, 1.0),),), most=1),))
    return FreeLayout(floor, floor, body, TrafficRules(body, (), None, building), (), driven=True)


def call_window() -> None:
    layout, budget = _tiny_layout(), Budget.begin(0.0, iterations=1)
    start, end = layout.place_of(0), layout.place_of(1)
    goals = [Goal(0, end, 0.0, None)]
    robot = Position(0.0, 0.0, True, [], start, UNNAMED, None, goals, None, False, 1.0)
    Window(layout, [end], 1, 0.1, 1, 0).plan(Round(0.0, 0.0, 0.0, [robot], (), [0]), budget)


def call_live_routing(has_terms: bool) -> None:
    layout = _tiny_layout()
    start, end, distances = layout.place_of(0), layout.place_of(1), Distances(layout, ())
    terms = Terms((Source("1", Stand(end), 0.0),), (Target(None, Stand(start), 0.0),))
    loads = [Load(name, end, "order", start, terms=terms if has_terms else None) for name in "12"]
    drivers = [Driver("a", start, start, 2)]
    request = Request(drivers, loads, 1, {}, (), Handover((0,)), has_ways=False)
    (route_with_terms if has_terms else route)(
        layout.problem(request),
        request,
        distances,
        "ttd",
        may_take=np.ones((2, 1), bool),
        hints=None,
        budget=Budget.begin(0.0, iterations=1),
        seed=0,
    )
    distances.line(start, end)
