"""Which keys matter: main effects, averaged over the other keys, and a sampled design's total effects."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from recycle.analysis.combined import averages
from recycle.analysis.display import PLUS_MINUS, estimates, short, text
from recycle.analysis.notes import POOR_FIT
from recycle.report.charts.costs import listing
from recycle.report.drawing.plots import (
    MOST_PANELS,
    cut_note,
    draw_level,
    draw_line,
    label_y,
    legend,
    log_axis,
    name_columns,
    scale_x,
    small_panels,
    spread_out,
    styles,
    tidy,
)
from recycle.report.items import Chart, Table
from recycle.report.names import can_be_unset, name_of, value_name
from recycle.report.view import COST, Measure, View, count_groups, distinct, groups

BANDS = 5
"""A sampled range is cut into this many bands of equally many points."""


def effect_items(view: View) -> Iterator[Chart | Table]:
    if not view.factors:
        return
    look = styles(view, view.rows, ["policy"])
    for measure in view.measures:
        figure, grid = small_panels(len(view.factors), sharey=True)
        found = {}
        for axes, key in zip(grid, view.factors, strict=True):
            if key in view.sampled:
                _draw_sampled(axes, view, key, measure, look)
            else:
                found[key] = _draw_levels(axes, view, key, measure, look)
            axes.set_xlabel(view.axis(key, view.rows))
            axes.grid(axis="y")
        tidy(grid[0].yaxis)
        # A design's points have no intervals drawn.
        points = view.rows.assign(ci_low=np.nan, ci_high=np.nan)
        drawn = points if view.sampled else pd.concat(found.values())
        logarithmic = measure is COST and spread_out(grid[0], drawn, measure.columns, relative=False)
        label_y(figure, f"{measure.axis}, log scale" if logarithmic else measure.axis)
        legend(figure, single=True)
        counts = [count for means in found.values() for count in means["shared"]]
        yield Chart(view.stem("effects", measure.stem), figure, _caption(view, measure, counts))
        if found:
            yield _table(view, measure, found)


def _draw_levels(axes: Axes, view: View, key: str, measure: Measure, look: dict[str, Any]) -> pd.DataFrame:
    means = averages(view.rows, view.samples, by=["policy", key], columns=measure.columns)
    if key in view.numeric or not can_be_unset(key):
        has_key = means["policy"].isin(means["policy"][means[key].notna()])
        for name, line in groups(means[~has_key], ["policy"]):
            draw_level(axes, line, measure.columns, style=look[name], name=name)
        means = means[has_key]
    if key in view.numeric:
        for name, line in groups(means.sort_values(key, kind="stable"), ["policy"]):
            draw_line(axes, line[key], line, measure.columns, style=look[name], name=name)
        scale_x(axes, means[key])
    else:
        places, levels = pd.factorize(means[key], use_na_sentinel=False)
        for name, line in groups(means.assign(place=places), ["policy"]):
            style = look[name] | {"linestyle": "none", "markevery": 1}
            draw_line(axes, line["place"], line, measure.columns, style=style, name=name)
        name_columns(axes, [value_name(key, level) for level in levels] or [""])
    return means


def _draw_sampled(axes: Axes, view: View, key: str, measure: Measure, look: dict[str, Any]) -> None:
    column = measure.columns[0]
    for name, rows in groups(view.rows, ["policy"]):
        if rows[key].isna().all():
            axes.axhline(
                rows[column].mean(), color=look[name]["color"], ls=look[name]["linestyle"], label=name
            )
    for name, rows in groups(view.rows.dropna(subset=[key, column]), ["policy"]):
        points = rows[[key, column]].astype(float)
        faint = min(0.5, 4 / math.sqrt(len(points)))
        axes.plot(*points.to_numpy().T, ".", color=look[name]["color"], ms=4, mew=0, alpha=faint)
        bands = points.groupby(bands_of(points[key])).agg({key: "median", column: "mean"})
        axes.plot(*bands.to_numpy().T, **look[name], mfc="white", label=name, zorder=3)
    scale_sampled(axes, "x", view.sampled[key])


def bands_of(values: pd.Series) -> Any:
    """The number of each value's band, from 0. Equal values share a band."""
    return ((values.rank(method="min") - 1) * BANDS // len(values)).to_numpy(dtype=int)


def scale_sampled(axes: Axes, name: str, span: dict[str, Any]) -> None:
    """Give the axis ``x`` or ``y`` the scale on which its key was sampled."""
    if span["log"]:
        log_axis(axes, name)
    else:
        tidy(getattr(axes, f"{name}axis"), whole=span["integer"])


def _caption(view: View, measure: Measure, counts: list[int]) -> str:
    """``counts`` has the replications behind each interval that is drawn."""
    caption = f"{measure.title} against each key, averaged over the other keys."
    if view.sampled:
        caption += f" For a sampled key, a dot is a configuration, and lines join the means of {BANDS} bands."
    if counts:
        caption += f" {view.shared_intervals(counts)}"
    if not view.sampled and not is_crossed(view):
        caption += (
            " Not every combination of values has a result, so a key's effect is mixed with that of others."
        )
    return caption


def is_crossed(view: View) -> bool:
    """Whether each policy has a result for every combination of the keys' values."""
    settings = count_groups(view.rows, view.settings)
    for _, rows in groups(view.rows, ["policy"]):
        combinations = np.prod([rows[key].nunique(dropna=False) for key in view.factors])
        if len(rows) < combinations or count_groups(rows, view.settings) < settings:
            return False
    return True


def _plain(values: pd.Series) -> pd.Series:
    """As objects, so that one key's decimals do not turn another's whole numbers into floats."""
    plain = [int(each) if isinstance(each, float) and each.is_integer() else each for each in values]
    return pd.Series(plain, index=values.index, dtype=object)


def _table(view: View, measure: Measure, found: dict[str, pd.DataFrame]) -> Table:
    data = pd.concat(
        [means.assign(key=key, value=_plain(means[key])).drop(columns=key) for key, means in found.items()],
        ignore_index=True,
    )
    names = ["key", "value", "policy", "configurations"]
    cells = data[names].assign(value=data["value"].map(text), mean=estimates(data, measure.columns))
    caption = f"The numbers of the main effects: {measure.title}. {PLUS_MINUS}"
    return Table(
        view.stem("effects", measure.stem), cells, caption, data[[*names, *measure.columns]], folded=True
    )


def ranked_keys(view: View) -> list[str]:
    """The sampled keys, by their mean total effect."""
    effects = _effects(view).groupby("key")["total_effect"].mean().fillna(0)
    return sorted(view.sampled, key=lambda key: -effects.get(key, 0))


def sensitivity_items(view: View) -> Iterator[str | Chart | Table]:
    table = _effects(view)
    rows = table[table["total_effect"].notna()]
    if rows.empty:
        yield "No total effects could be estimated. They need more points, and a cost that varies."
        return
    others = distinct("instance", *view.part.swept, "policy")
    by = [
        key
        for key in others
        if key in rows and key not in view.sampled and rows[key].nunique(dropna=False) > 1
    ]
    by = distinct(*by, "policy")
    yield (
        "A key's total effect is the share of the variance of the mean cost, over the sampled ranges, that "
        "would vanish if the key were fixed. Effects include interactions, so their sum can pass 1. They are "
        f"those of a model fitted to the points. {_fit(rows['r2'])}"
    )
    yield _chart(view, rows, by)
    cells = pd.DataFrame({short(key): table[key].map(text) for key in by})
    cells["key"] = table["key"]
    cells["total effect"] = table["total_effect"].map(_two_decimals)
    cells["95% interval"] = table["low"].map(_two_decimals) + " to " + table["high"].map(_two_decimals)
    cells["fit on held-out points"] = table["r2"].map(_two_decimals)
    yield Table(view.stem("sensitivity"), cells, "Total effects", table, folded=len(table) > 12)


def _effects(view: View) -> pd.DataFrame:
    if not view.sampled or not view.results.has("sensitivity"):
        return pd.DataFrame(columns=["key", "total_effect"])
    table = view.results.table("sensitivity")
    return table[table["part"] == view.part.name].reset_index(drop=True)


def _two_decimals(value: float) -> str:
    return "–" if np.isnan(value) else f"{round(value, 2) + 0:.2f}"


def _fit(scores: pd.Series) -> str:
    ends = distinct(_two_decimals(scores.min()), _two_decimals(scores.max()))
    sentence = f"On points held out from the fit, its R² is {' to '.join(ends)}, where 1 is perfect."
    if not (scores >= POOR_FIT).all():
        sentence += (
            f" Below {POOR_FIT} the fit is poor and the effects are only a rough guide: "
            "add points or replications."
        )
    return sentence


def _chart(view: View, rows: pd.DataFrame, by: list[str]) -> Chart:
    order = {key: place for place, key in enumerate(ranked_keys(view))}
    shown = [panel.sort_values("key", key=lambda keys: keys.map(order)) for _, panel in groups(rows, by)]
    figure, drawn = listing(pd.concat(shown[:MOST_PANELS]), lambda row: short(row["key"]), "Total effect", by)
    for axes, panel in drawn:
        places = np.arange(len(panel))
        axes.barh(places, panel["total_effect"], 0.68, color="#9ecae1", ec="black", lw=0.5)
        # An interval need not lie around its estimate, so it is drawn from its own ends.
        axes.hlines(places, panel["low"], panel["high"], color="black", lw=0.9)
        axes.set_title(f"{name_of(panel.iloc[0], by)} (R² {_two_decimals(panel['r2'].iloc[0])})")
        axes.set_xlim(0, 1.02 * max(1, rows["total_effect"].max(), rows["high"].max()))
        tidy(axes.xaxis, most=5)
    caption = (
        f"Which keys matter. Intervals are 95%.{cut_note(count_groups(rows, by), MOST_PANELS, 'panels')}"
    )
    return Chart(view.stem("sensitivity"), figure, caption)
