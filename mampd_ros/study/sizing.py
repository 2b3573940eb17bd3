"""One simulation for each size of fleet and count of chargers, and what they show together."""

import io
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mampd_ros.fleet.common.journal import Journal
from mampd_ros.fleet.common.settings import Settings
from mampd_ros.fleet.reports.activity import Activity
from mampd_ros.methods.warmup.loading import warm_up
from mampd_ros.model.grid import Array
from mampd_ros.model.order import Order
from mampd_ros.model.raster import Raster
from mampd_ros.model.scenario import Scenario
from mampd_ros.sim.demand import random_orders
from mampd_ros.sim.faults import Faults
from mampd_ros.sim.simulation import Simulation
from mampd_ros.site.site import Site
from mampd_ros.study.baseline import oldest_first
from mampd_ros.views.pictures import draw_floor

Report = dict[str, Any]
DRAWN_SHARE = 0.02  # of the longest wait: places with less are left out


@dataclass(frozen=True)
class Trial:
    """All that a simulation needs. It travels whole, so workers need no shared files."""

    scenario: Scenario
    settings: Settings
    faults: Faults
    seconds: float
    orders: Sequence[Order] = ()
    rate: float | None = None  # random orders an hour, instead of those
    order_size: int = 1
    baseline: bool = False
    plan_time: str = "counted"
    most_open: float = math.inf

    def simulation(self, site: Site | None = None, journal: Journal | None = None) -> Simulation:
        orders: Iterable[Order] = self.orders
        if self.rate:
            orders = random_orders(self.scenario, self.rate, self.order_size, self.settings.seed)
        rule = oldest_first if self.baseline else None
        site = site or Site(self.scenario, driven=True)
        return Simulation(
            site, orders, self.settings, self.faults, journal, rule, self.plan_time, self.most_open
        )


class Sized(NamedTuple):
    report: Report
    waits: Array  # rows of x, y and seconds


def run_trial(trial: Trial) -> Sized:
    warm_up()
    simulation = trial.simulation()
    simulation.run(trial.seconds)
    use, sheet = simulation.time_use, trial.scenario.sheet
    waiting = use.shares()[Activity.WAITING_FOR_ROBOTS] + use.shares()[Activity.WAITING_FOR_STATION]
    places = np.reshape([(*sheet.place(at), own) for at, own in use.waits().items()], (-1, 3))
    sizes = {"robots": len(trial.scenario.robots), "chargers": len(trial.scenario.chargers)}
    return Sized(sizes | simulation.report() | {"waiting_share": waiting}, places)


def run_trials(trials: list[Trial], pool: Executor, tell: Callable[[str], object]) -> list[Sized]:
    """In the order of the trials."""
    futures = [pool.submit(run_trial, trial) for trial in trials]
    try:
        for done, future in enumerate(as_completed(futures), start=1):
            report = future.result().report
            rate = report["items_per_hour"]
            tell(f"[{done}/{len(trials)}] {label_of(report)}: {rate:.0f} items an hour")
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


def label_of(report: Report) -> str:
    return ", ".join(f"{count} {name}" for name, count in _sizes_of(report).items())


def _sizes_of(report: Report) -> dict[str, int]:
    kinds = report.get("kinds", {"": report})
    sizes = {f"of {kind}" if kind else "robots": own["robots"] for kind, own in kinds.items()}
    return sizes | ({"chargers": report["chargers"]} if report["chargers"] else {})


def _curves_of(reports: list[Report]) -> dict[str, list[Report]]:
    """Along each, only the kind with the most counts grows. Its name says what stays the same."""
    sizes = list(map(_sizes_of, reports))
    kinds = [name for name in sizes[0] if name != "chargers"]
    growing = max(kinds, key=lambda name: len({own[name] for own in sizes}))
    curves = defaultdict(list)
    for report in sorted(reports, key=lambda report: (report["chargers"], report["robots"])):
        others = (f", {n} {name}" for name, n in _sizes_of(report).items() if name != growing)
        curves["".join(others)].append(report)
    return curves


def sizing_picture(outcomes: list[Sized], floor: Raster) -> bytes:
    """A PNG: throughput and latency by the size of the fleet, and where the largest one waits."""
    figure = Figure((12.0, 10.0), dpi=100, layout="constrained")
    axes = figure.subplot_mosaic("TL;WW", height_ratios=(1, 1.7))
    for label, own in _curves_of([outcome.report for outcome in outcomes]).items():
        sizes = [report["robots"] for report in own]
        label = label.replace("$", r"\$")
        (line,) = axes["T"].plot(sizes, [r["items_per_hour"] for r in own], "o-")
        for key, name, style in (
            ("latency_mean_s", "mean", "o-"),
            ("latency_p95_s", "95th percentile", "o:"),
        ):
            seconds = np.array([r[key] for r in own], float)
            axes["L"].plot(sizes, seconds, style, color=line.get_color(), label=name + label)
    for key, title in (
        ("T", "Items delivered an hour"),
        ("L", "Seconds from an order to its delivery"),
    ):
        axes[key].set(title=title, xlabel="robots", ylim=(0, 1.08 * axes[key].get_ylim()[1]))
        axes[key].xaxis.set_major_locator(MaxNLocator(integer=True))
        axes[key].grid(alpha=0.3)
    axes["L"].legend(frameon=False)
    _draw_waits(
        axes["W"], max(outcomes, key=lambda o: (o.report["robots"], o.report["chargers"])), floor
    )
    out = io.BytesIO()
    figure.savefig(out, format="png")
    return out.getvalue()


def _draw_waits(axes: Any, outcome: Sized, floor: Raster) -> None:
    draw_floor(axes, floor)
    height, width = np.multiply(floor.pixels.shape, floor.resolution)
    xs, ys = floor.origin.outer(np.array([0, width] * 2), np.repeat([0, height], 2))
    report, waits = outcome.report, outcome.waits[np.argsort(outcome.waits[:, 2])]
    title = f"Where {label_of(report)} wait for others: {report['waiting_share']:.0%} of their time"
    axes.set_title(title, parse_math=False)
    axes.set(xlim=(min(xs), max(xs)), ylim=(min(ys), max(ys)), xlabel="metres")
    if len(waits):
        x, y, seconds = waits[waits[:, 2] >= DRAWN_SHARE * waits[-1, 2]].T
        spots = axes.scatter(
            x,
            y,
            20 + 200 * seconds / seconds[-1],
            seconds,
            cmap="YlOrRd",
            vmin=0,
            edgecolors="#7f1d1d",
            linewidths=0.3,
        )
        axes.figure.colorbar(spots, ax=axes, label="seconds waited there", shrink=0.7)
