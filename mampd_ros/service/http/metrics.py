"""The fleet's figures for Prometheus."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from mampd_ros.fleet.requests.orders import CANCELLED, DONE, REJECTED
from mampd_ros.fleet.robots.lifecycle import RobotState
from mampd_ros.service.hub import Overview
from mampd_ros.service.problems import LEVELS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics_text(overview: Overview) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Figures(overview))
    return generate_latest(registry)


class _Figures(Collector):
    def __init__(self, overview: Overview) -> None:
        self.overview = overview

    def collect(self) -> Iterator[Metric]:
        overview, fleet = self.overview, self.overview.fleet
        yield GaugeMetricFamily("mampd_orders_open", "Orders not ended yet", fleet.orders_open)
        yield GaugeMetricFamily("mampd_orders_queued", "Orders in no plan", fleet.orders_queued)
        yield GaugeMetricFamily("mampd_orders_late", "Open ones, by ETA", fleet.orders_late)
        yield GaugeMetricFamily("mampd_paused", "1 while the fleet is paused", fleet.is_paused)
        yield CounterMetricFamily("mampd_items_delivered", "Items", fleet.items_delivered)
        yield CounterMetricFamily("mampd_plans", "Plans adopted", fleet.plans_made)
        yield CounterMetricFamily("mampd_plans_failed", "Attempts to plan", fleet.plans_failed)
        yield CounterMetricFamily("mampd_internal_errors", "Our faults", fleet.internal_errors)
        if fleet.plan is not None:
            yield GaugeMetricFamily("mampd_gap", "Of the last plan", fleet.plan.gap)
            yield GaugeMetricFamily("mampd_certified_gap", "The same", fleet.plan.certified_gap)
        ended = CounterMetricFamily("mampd_orders_ended", "Orders", labels=["state"])
        for name in (DONE, CANCELLED, REJECTED):
            ended.add_metric([name], overview.ended.get(name, 0))
        robots = GaugeMetricFamily("mampd_robots", "Robots", labels=["state"])
        states = Counter(robot.state for robot in fleet.robots)
        for state in RobotState:
            robots.add_metric([state.value], states[state])
        problems = GaugeMetricFamily("mampd_problems", "As on the page", labels=["level"])
        for level in LEVELS:
            problems.add_metric([level], sum(at.level == level for at in overview.problems))
        charges = GaugeMetricFamily("mampd_charge", "From 0 to 1", labels=["robot"])
        for robot in fleet.robots:
            if robot.charge is not None:
                charges.add_metric([robot.name], robot.charge)
        yield from (ended, robots, problems, charges)
