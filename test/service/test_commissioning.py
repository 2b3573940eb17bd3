"""Commissioning, against model vehicles in simulated time."""

import pytest
import yaml
from peers import odd_vehicles as odd
from peers.model_vehicle import Model20, Model30, ModelVehicle
from peers.model_vehicles import Air

from mampd_ros import InputError
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.model.geometry import Pose
from mampd_ros.model.scenario import RobotSpec
from mampd_ros.service.vda5050.commissioning import summary
from mampd_ros.service.vda5050.commissioning.listener import Listener
from mampd_ros.service.vda5050.commissioning.trial import Trial

DISTANCE = 5.0


class Bench(Air):
    def __init__(self, *makes, yaw=0.0, loss=0.0):
        super().__init__(loss)
        for number, make in enumerate(makes):
            self.add(RobotSpec(f"00{number}", Pose(1, 2 * number, yaw)), make)
        self.listener, self.vehicle = Listener(self), self.vehicles["000"]
        for _ in range(250):
            self.step()
        self.heard = list(self.listener.vehicles.values())

    def step(self):
        super().step()
        self.listener.step(self.now)

    def drive(self):
        self.trial = Trial(self.heard[0], DISTANCE, 0.3, lambda: self.now)
        for _ in self.trial.story():
            self.step()
            assert self.vehicle.point[0] <= 1 + DISTANCE + 1e-6
        return [*summary.lines_on(self.heard[0]), *summary.lines_on_trial(self.trial)]

    def scenario(self):
        return yaml.safe_load("\n".join(summary.scenario_lines(self.heard[:1], self.trial)))


def findings_in(lines):
    return [line for line in lines if line.startswith(("  odd:", "  FAILED:"))]


@pytest.mark.parametrize("loss", [0, 0.1])
@pytest.mark.parametrize("make", [Model20, ModelVehicle, Model30])
def test_nothing_is_found_in_a_correct_vehicle(make, loss):
    bench = Bench(make, make, loss=loss)
    lines = bench.drive()
    assert findings_in(lines) == [] and sum("passed:" in line for line in lines) == 11
    assert bench.scenario()["robots"][0]["dialect"] == ["strict"] and bench.vehicle.refused == []
    assert not bench.vehicle.route and not bench.vehicles["001"].orders


@pytest.mark.parametrize("make", [*odd.COMPLAINTS, odd.complaining("validationError")])
def test_an_error_about_something_else_fails_no_check(make):
    bench = Bench(make)
    assert findings_in(bench.drive()) == []
    assert bench.scenario()["robots"][0]["dialect"] == ["strict"]


@pytest.mark.parametrize(
    ("make", "words", "dialect"),
    [
        (odd.OldListKey, "under `instantActions`", "instant-actions-key"),
        (odd.BySchema, "under `actionName`", "action-name-key lowercase-deviation"),
        (odd.NeedsTheta, "orderCreation: no theta", "theta"),
        (odd.DrivesTheHorizon, "drove on past its base", "no-horizon"),
        (odd.JoinsAtTheHorizon, "update in place of its horizon", "no-horizon"),
        (odd.DeafWhileDriving, "update while it drives", "no-updates"),
        (odd.Versionless, "no version", "no-horizon no-updates no-version"),
        (odd.NeverPauses, "drove on after startPause", "no-pause"),
        (odd.NeverCancels, "went on after cancelOrder", "strict"),
        (odd.StaleAfterCancel, "idle after a cancel", "stale-state"),
        (odd.ListsPassedNodes, "nodes that it has passed", "passed-nodes"),
        (odd.Speeding, "drove at 0.7", "strict"),
        (odd.WrongClock, "its clock is", "strict"),
        (odd.WithoutFactsheet, "no factsheet", "strict"),
        (odd.OnRos, "informations", "inorbit"),
        (odd.LikeIsaac, "newBaseRequested", "isaac"),
    ],
)
def test_a_planted_deviation_is_named_with_its_dialect(make, words, dialect):
    bench = Bench(make)
    findings = findings_in(bench.drive())
    assert any(words in line for line in findings), findings
    assert bench.scenario()["robots"][0]["dialect"] == dialect.split()
    assert sum("FAILED" in line for line in findings) <= 1, findings


def test_listening_moves_nothing_and_gives_lines_that_a_scenario_takes(tmp_path):
    bench = Bench(Model30, odd.InDegrees, yaw=1.0)
    first, second = (list(summary.lines_on(heard)) for heard in bench.heard)
    assert (
        first[0] == "acme/000: VDA 5050 3.0.0 on vda5050/v3, online" and "in degrees" in second[-1]
    )
    assert {*bench.vehicle.asked} == {
        "factsheetRequest",
        "stateRequest",
    } and not bench.vehicle.orders
    (tmp_path / "site.yaml").write_text(
        "\n".join(["robot_radius: 0.3", *summary.scenario_lines(bench.heard)])
    )
    robot = read_scenario(tmp_path / "site.yaml").robots[0]
    assert (robot.name, robot.start, robot.vehicle.serial) == ("agv_000", Pose(1, 0, 1), "000")


def test_the_margin_covers_what_was_seen():
    bench = Bench(odd.Wobbling)
    assert findings_in(bench.drive()) == [] and bench.scenario()["margin"] == 0.08


def test_a_vehicle_that_has_an_order_is_refused():
    bench = Bench(ModelVehicle)
    bench.vehicle.route = [{"released": False, "sequenceId": 2}]
    bench.vehicle.report()
    bench.step()
    with pytest.raises(InputError, match="has an order already"):
        bench.drive()
    assert "cancelOrder" not in bench.vehicle.asked
