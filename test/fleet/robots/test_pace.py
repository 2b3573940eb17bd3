from dataclasses import replace

import pytest
from sketches import SAMPLE

from mampd_ros.formats.scenario.scenario_file import load_site
from mampd_ros.service.problems import problems_of
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation


@pytest.mark.parametrize("model", ["steps", "timed"])
def test_only_the_robot_whose_speed_is_capped_is_named_and_only_while_it_is(model):
    site = load_site(SAMPLE, driven=True, model=model)
    orders = random_orders(site.scenario, 1200, 1, seed=0)
    run, named = Simulation(site, orders, faults=Faults(delay_chance=0.02, noise=0.01)), {}
    capped = run.world.robots["amr_2"]
    capped.body = replace(site.body, max_speed=0.26)
    while run.now < 200:
        run.run(2)
        named |= {r.name: r.slowness for r in run.runtime.snapshot().robots if r.slowness}
    assert list(named) == ["amr_2"] and "velocity smoother" in named["amr_2"]
    assert float(named["amr_2"].split()[3]) == pytest.approx(0.26, abs=0.03)
    assert any("velocity" in found.reason for found in problems_of(run.runtime.snapshot(), [], []))
    capped.body = site.body
    run.run(100)
    assert not any(robot.slowness for robot in run.runtime.snapshot().robots)
