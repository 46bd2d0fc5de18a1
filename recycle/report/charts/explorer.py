"""The data of the explorer, which ``explorer.js`` draws in the browser."""

import math
from typing import Any

import pandas as pd

from recycle.analysis.column_names import with_limits
from recycle.analysis.combined import NETWORK
from recycle.report.drawing.plots import spare_style
from recycle.report.drawing.style import series_style
from recycle.report.items import Explorer
from recycle.report.names import can_be_unset, value_name
from recycle.report.view import RELATIVE, View, distinct, has

_MOST_COLOURS = 20
_SYMBOLS = {
    **{"o": "circle", "s": "square", "D": "diamond", "P": "cross", "X": "x", "*": "star", "h": "hexagon"},
    **{"^": "triangle-up", "v": "triangle-down", "<": "triangle-left", ">": "triangle-right"},
}
"""Plotly's names for the markers of the other figures."""


def explorer(view: View) -> Explorer:
    rows = view.rows
    measures = [_measure(rows, measure.axis, measure.columns) for measure in view.measures]
    measures += [_measure(rows, measure.axis, measure.columns) for measure in view.risks]
    if view.is_comparison:
        measures.append(_measure(rows, f"Cost above {view.baseline} (%)", RELATIVE, 100))
        for measure in (*view.metrics, *view.risks):
            label = f"{measure.title} minus that of {view.baseline}"
            measures.append(_measure(rows, label, with_limits(f"{measure.mean}_difference")))
    measures += [_measure(rows, f"{cost.label} (EUR)", (cost.name,)) for cost in view.costs]
    for name, bound in (("gap", "lower bound"), ("dual_gap", "dual bound")):
        if has(rows, name):
            measures.append(_measure(rows, f"Gap to the {bound} (% of cost)", with_limits(name), 100))
    keys = [_key(view, key) for key in distinct(*view.numeric, *view.varying, "policy")]
    caption = (
        "Choose what to show and against which key, and filter by the other keys. Each point is one "
        f"configuration: hover over it or tap it for its values. {view.intervals}"
    )
    return Explorer({"keys": keys, "measures": measures}, caption)


def _measure(rows: pd.DataFrame, label: str, columns: tuple[str, ...], factor: float = 1) -> dict[str, Any]:
    lists = [_numbers(factor * rows[column].astype(float)) for column in columns]
    return {"label": label} | dict(zip(("mean", "low", "high"), lists, strict=False))


def _key(view: View, key: str) -> dict[str, Any]:
    """``codes`` has each row's place in ``levels``, and in ``numbers`` if the key has a scale."""
    codes, levels = pd.factorize(view.rows[key], sort=key in view.numeric, use_na_sentinel=False)
    missing = [place for place, lacks in enumerate(pd.isna(levels)) if lacks and not can_be_unset(key)]
    looks = [
        series_style(view.policy_order[level]) if key == "policy" else spare_style(view, place)
        for place, level in enumerate(levels[:_MOST_COLOURS])
    ]
    return {
        "name": key,
        # A key with more values than this cannot be told by colour.
        "colours": [look["color"] for look in looks] if len(levels) <= _MOST_COLOURS else None,
        "symbols": [_SYMBOLS[look["marker"]] for look in looks],
        "label": view.axis(key, view.rows),
        "codes": codes.tolist(),
        "levels": [value_name(key, level) for level in levels],
        "numbers": _numbers(levels.astype(float)) if key in view.numeric else None,
        # The level of the policies that do not have this key.
        "lacking": missing[0] if missing else None,
        "isAxis": key != NETWORK,
        "isSampled": key in view.sampled and key in view.numeric,
        "isLog": bool(view.sampled.get(key, {}).get("log")),
    }


def _numbers(values: Any) -> list[float | None]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
