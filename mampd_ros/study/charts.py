"""The paper's figures, and cost against time, from a benchmark's rows."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.study.bench import Row

COLOURS = {"auto": "#1d4ed8", "vns-pbs": "#ea580c", "vns-ecbs": "#15803d", "exact": "#7e22ce"}


def draw_charts(rows: list[Row], folder: Path) -> None:
    objectives = sorted({row["objective"] for row in rows})
    methods = [method for method in COLOURS if any(row["method"] == method for row in rows)]
    groups = sorted({_group(row) for row in rows})
    charts: dict[str, tuple[str, Callable]] = {
        "gap": ("gap (%)", _gap_box),
        "success": ("solved (%)", _success_bar),
        "cost_over_time": ("above the best cost (%), median", _cost_curve),
    }
    for name, (label, draw) in charts.items():
        figure = Figure((max(7.0, 0.9 * len(groups)), 3.8 * len(objectives)), layout="constrained")
        for axes, objective in zip(
            figure.subplots(len(objectives), squeeze=False)[:, 0], objectives
        ):
            chosen = [row for row in rows if row["objective"] == objective]
            axes.set(title=objective, ylabel=label, axisbelow=True)
            axes.grid(axis="y", alpha=0.3)
            width = 0.8 / len(methods)
            for index, method in enumerate(methods):
                if draw is _cost_curve:
                    draw(axes, chosen, method)
                    continue
                for place, group in enumerate(groups):
                    if own := [r for r in chosen if r["method"] == method and _group(r) == group]:
                        draw(axes, own, place - 0.4 + (index + 0.5) * width, 0.85 * width)
                axes.set_xticks(
                    range(len(groups)), groups, rotation=30, ha="right", parse_math=False
                )
        handles = [Patch(color=COLOURS[method], label=method) for method in methods]
        figure.axes[0].legend(handles=handles, fontsize="small")
        out = io.BytesIO()
        figure.savefig(out, format="png", dpi=110)
        write_file(folder / f"{name}.png", out.getvalue())


def _group(row: Row) -> str:
    return f"{row['set']} {row['fleet']}"


def _gap_box(axes: Any, rows: list[Row], place: float, width: float) -> None:
    if gaps := [100 * float(row["gap"]) for row in rows if row["gap"]]:
        colour = {"facecolor": COLOURS[rows[0]["method"]]}
        axes.boxplot(
            gaps,
            positions=[place],
            widths=width,
            patch_artist=True,
            boxprops=colour,
            medianprops={"color": "black"},
        )


def _success_bar(axes: Any, rows: list[Row], place: float, width: float) -> None:
    share = 100 * np.mean([row["status"] == "solved" for row in rows])
    axes.bar(place, share, width, color=COLOURS[rows[0]["method"]])


def _cost_curve(axes: Any, rows: list[Row], method: str) -> None:
    """Each run against the best cost that any run found for its problem."""
    solved = [row for row in rows if row["status"] == "solved"]
    best: dict[tuple, int] = {}

    def problem(row: Row) -> tuple:
        return _group(row), row["instance"], row["safety_steps"]

    for row in solved:
        best[problem(row)] = min(int(row["cost"]), best.get(problem(row), 2**62))
    times = np.geomspace(
        0.01, max((float(row["total_s"]) for row in solved), default=0) + 0.02, 200
    )
    curves = []
    for row in (row for row in solved if row["method"] == method):
        seconds, costs = np.array([pair.split(":") for pair in row["history"].split()], float).T
        above = np.append(np.inf, 100 * (costs - best[problem(row)]) / max(best[problem(row)], 1))
        curves.append(above[np.searchsorted(seconds, times, side="right")])
    if curves:
        axes.plot(times, np.sort(curves, axis=0)[len(curves) // 2], color=COLOURS[method])
    axes.set(xscale="log", xlabel="seconds")
