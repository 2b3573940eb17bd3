"""Calls each kernel that only a live fleet needs, and those of orders with terms."""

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


def call_live_kernels() -> None:
    floor, body = Raster(np.full((20, 20), FREE, np.int8), 0.1, Pose()), Body(0.25)
    building = Building(zones=(Gate("", ZONE, (((1.0, 1.0),),), most=1),))
    layout = FreeLayout(floor, floor, body, TrafficRules(body, (), None, building), (), driven=True)
    start, end, budget = layout.place_of(0), layout.place_of(1), Budget.begin(0.0, iterations=1)
    goals = [Goal(0, end, 0.0, None)]
    robot = Position(0.0, 0.0, True, [], start, UNNAMED, None, goals, None, False, 1.0)
    Window(layout, [end], 1, 0.1, 1, 0).plan(Round(0.0, 0.0, 0.0, [robot], (), [0]), budget)
    loads = [Load(name, end, "order", start) for name in "12"]
    request = Request(
        [Driver("a", start, start, 2)], loads, 1, {}, (), Handover((0,)), has_ways=False
    )
    problem, distances, allowed = (
        layout.problem(request),
        Distances(layout, ()),
        np.ones((2, 1), bool),
    )
    route(problem, request, distances, "ttd", may_take=allowed, hints=None, budget=budget, seed=0)
    terms = Terms((Source("1", Stand(end), 0.0),), (Target(None, Stand(start), 0.0),))
    request = request._replace(loads=[load._replace(terms=terms) for load in loads])
    route_with_terms(
        layout.problem(request), request, distances, "ttd", may_take=allowed, hints=None,
        budget=budget, seed=0,
    )  # fmt: skip
    distances.line(start, end)
