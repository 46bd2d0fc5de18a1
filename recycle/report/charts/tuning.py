"""Figures and the table of a part's tuning."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from recycle.analysis.column_names import MEETS_LIMITS
from recycle.analysis.display import PLUS_MINUS, estimates, key_columns, label, with_interval
from recycle.report.drawing.plots import (
    MOST_PANELS,
    curves,
    cut_note,
    errors,
    legend,
    log_axis,
    panels,
    styles,
    tidy,
)
from recycle.report.items import Chart, Table
from recycle.report.names import name_of
from recycle.report.view import (
    COST,
    MOST_INSTANCES,
    Measure,
    View,
    count_groups,
    distinct,
    groups,
    has,
    is_scale,
    metric,
    records,
    risk_measure,
)

_MOST_TIME_PANELS = 6
_INTERVALS = "Intervals are 95%, over the tuning replications, which the evaluation does not use."


def tuning_items(view: View) -> Iterator[Chart | Table]:
    rows = view.results.table("tuning")
    rows = rows[rows["part"] == view.part.name]
    if rows.empty:
        return
    timings = view.results.timings
    times = timings[timings["stage"] == "tuning"].set_index("config_id")["decision_ms"]
    rows = rows.assign(decision_ms=rows["candidate_id"].map(times)).reset_index(drop=True)
    keys = [key for key in view.part.tuned_keys if rows[key].nunique() > 1]
    cell = distinct("instance", *view.settings, *view.policy_keys)
    note = _INTERVALS
    if rows["replications"].nunique() > 1:
        note += " Racing dropped some candidates early, so their means rest on fewer replications."

    if numeric := [key for key in keys if is_scale(rows, key)]:
        others = [key for key in keys if key != numeric[0]]
        many = len(others) > 1 or count_groups(rows, cell) > 4
        figures = list(groups(rows, ["instance"] if many else []))
        cut = cut_note(len(figures), MOST_INSTANCES, "instances")
        for instance, own in figures[:MOST_INSTANCES]:
            yield _curves(
                view, own, x=numeric[0], others=others, cell=cell, instance=instance, note=note + cut
            )
    if len(keys) > 1 and not set(view.settings) - {"instance"}:
        yield _against_time(view, rows, keys=keys, cell=cell, note=note)

    cells = key_columns(
        rows.assign(tuned=[label(row, view.part.tuned_keys) for row in records(rows)]), view.part
    )
    cells["replications"] = rows["replications"]
    cells["mean cost"] = list(map(with_interval, rows["mean_cost"], rows["ci_high"]))
    for measure in (_measure(view, name) for name in view.part.criteria if name != COST.mean):
        cells[measure.title] = estimates(rows, measure.columns)
    if has(rows, MEETS_LIMITS):
        cells["meets the limits"] = rows[MEETS_LIMITS].map({True: "yes", False: "no"})
    caption = f"Every tuning candidate, with the chosen ones in bold. {PLUS_MINUS}"
    yield Table(view.stem("tuning"), cells, caption, data=rows, bold=rows["best"].tolist(), folded=True)


def _curves(
    view: View, rows: pd.DataFrame, x: str, others: list[str], cell: list[str], instance: str, note: str
) -> Chart:
    objective = _objective(view)
    by = [key for key in cell if key != "instance" or not instance] + others[1:]
    shared = [key for key in by if rows[key].nunique() == 1 and len(by) > 1 and instance]
    by = [key for key in by if key not in shared]
    figure, drawn = curves(view, rows, x, others[:1], by, y_label=objective.axis, columns=objective.columns)
    if instance:
        figure.suptitle(name_of(rows.iloc[0], ["instance", *shared]), fontsize=9.5)
    low, high = zip(*(axes.get_ylim() for axes, _ in drawn), strict=True)
    for axes, panel in drawn:
        _mark_best(axes, panel, x, objective)
        if rows["config_id"].nunique() == 1:
            axes.set_ylim(min(low), max(high))
    legend(figure, single=True)
    caption = f"Tuning. {note}{cut_note(count_groups(rows, by), MOST_PANELS, 'panels')}"
    stem = view.stem("tuning", rows["instance"].iloc[0]) if instance else view.stem("tuning")
    return Chart(stem, figure, caption)


def _against_time(view: View, rows: pd.DataFrame, keys: list[str], cell: list[str], note: str) -> Chart:
    everything = list(groups(rows, cell))
    shown = everything[:_MOST_TIME_PANELS]
    series = ["policy.horizon" if "policy.horizon" in keys else keys[0]]
    look = styles(view, rows, series)
    objective = _objective(view)
    figure, grid = panels(len(shown), height=2.8)
    for axes, (title, panel) in zip(grid, shown, strict=True):
        for name, points in groups(panel, series):
            style: Any = look[name] | {
                "linestyle": "none",
                "mfc": "none",
                "ms": 4,
                "elinewidth": 0.5,
                "capsize": 0,
            }
            axes.errorbar(
                points["decision_ms"],
                points[objective.mean],
                errors(points, objective.columns),
                **style,
                label=name,
            )
        _mark_best(axes, panel, "decision_ms", objective)
        axes.set(title=title, xlabel="Decision time (ms)", ylabel=objective.axis)
        log_axis(axes, "x")
        axes.grid(axis="y")
        tidy(axes.yaxis)
    legend(figure)
    caption = f"Each candidate against its time per decision. {note}"
    return Chart(
        view.stem("decision_time"), figure, caption + cut_note(len(everything), _MOST_TIME_PANELS, "panels")
    )


def _objective(view: View) -> Measure:
    return _measure(view, view.part.criteria[0]) if view.part.criteria else COST


def _measure(view: View, name: str) -> Measure:
    level = view.results.manifest.risk
    if level and name == "cvar":
        return risk_measure("CVaR", level)
    return COST if name == COST.mean else metric(name)


def _mark_best(axes: Axes, panel: pd.DataFrame, x: str, objective: Measure) -> None:
    if MEETS_LIMITS in panel and len(out := panel[panel[MEETS_LIMITS].eq(False)]):
        axes.plot(out[x], out[objective.mean], "x", ms=8, color="#CC0000", zorder=6, label="misses a limit")
    if len(best := panel[panel["best"]]):
        axes.plot(
            best[x],
            best[objective.mean],
            "*",
            ms=11,
            mfc="#F0E442",
            mec="black",
            mew=0.7,
            zorder=5,
            label="chosen",
        )
