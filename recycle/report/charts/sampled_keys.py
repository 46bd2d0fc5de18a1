"""Which of a sampled design's keys matter."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recycle.analysis.display import short, text
from recycle.analysis.table_warnings import POOR_FIT
from recycle.report.charts.listings import listing
from recycle.report.drawing.plots import MOST_PANELS, cut_note, tidy
from recycle.report.items import Chart, Table
from recycle.report.views.display_names import name_of
from recycle.report.views.part_view import View, count_groups, distinct, groups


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
