"""The charts of fit.html that set simulated supply beside the records."""

from typing import Any

import numpy as np

from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.supply.check import Check, Comparison, totals
from recycle.fit.supply.moments import column_moments
from recycle.report.drawing.style import new_figure, styled
from recycle.report.items import Chart

BAND = (0.05, 0.95)
_SIMULATED = "#0072B2"
_HELD_OUT = "#D55E00"


@styled()
def total_chart(timeline: Timeline, check: Check, unit: str) -> Chart:
    figure, (over_time, spread) = new_figure(8.4, 3.0, columns=2, sharey=True, width_ratios=(3, 1))
    grid = timeline.grid
    dates = np.array([grid.start(index) for index in range(grid.count)], dtype="datetime64[D]")
    mean = column_moments(timeline.recorded)[0]
    recorded = totals(timeline.recorded, mean)
    simulated = totals(check.simulated, mean)
    # There are too few copies for each interval to have quantiles of its own.
    expected = totals(check.expected, mean)
    low, high = np.nanquantile(simulated / np.where(expected > 0, expected, np.nan), BAND)[:, None] * expected

    over_time.fill_between(dates, low, high, color=_SIMULATED, alpha=0.15, lw=0, label="simulated, 90%")
    over_time.plot(dates, simulated[0], color=_SIMULATED, lw=0.7, label="one simulation")
    cut = timeline.fitted
    size = 3 if grid.count <= 120 else 1
    over_time.plot(dates[:cut], recorded[:cut], "o-", color="black", ms=size, label="recorded")
    if timeline.has_cut_off:
        over_time.plot(
            dates[cut:], recorded[cut:], "o-", color=_HELD_OUT, mfc="white", ms=size, label="held out"
        )
    over_time.set(ylabel=f"{unit} per {grid.step}", ylim=(0, None))
    over_time.tick_params(axis="x", labelrotation=30)
    figure.legend(loc="outside upper center", ncols=4)

    for values, colour in ((simulated, _SIMULATED), (recorded, "black")):
        ordered = np.sort(values[~np.isnan(values)])
        spread.plot(100 * (np.arange(len(ordered)) + 0.5) / len(ordered), ordered, color=colour)
    spread.set(xlabel="percentile", xlim=(0, 100))
    caption = (
        f"The network's total per {grid.step}, over time and in order of size. In both, a site without a "
        "record counts with its mean."
    )
    return Chart("total", figure, caption)


@styled()
def sites_chart(timeline: Timeline, check: Check, comparison: Comparison, unit: str) -> Chart:
    figure, (means, deviations) = new_figure(8.4, 3.6, columns=2)
    recorded = column_moments(timeline.recorded[: timeline.fitted])[0]
    simulated = column_moments(check.simulated[:, : timeline.fitted].reshape(-1, timeline.sites))[0]
    per = f"{unit} per {timeline.grid.step}"
    _against(means, recorded, simulated, f"mean, {per}")
    _against(deviations, comparison.recorded.sites, comparison.simulated.sites, f"deviation, {per}")
    caption = "A point is a site. On the line, the simulation agrees with the records that were fitted."
    if timeline.kind == "collections":
        caption += " Collections come in lumps, so their sums vary somewhat more than the supply behind them."
    elif timeline.kind == "levels":
        caption += " The recorded deviation includes the noise of the readings, which is not simulated."
    return Chart("sites", figure, caption)


def _against(axes: Any, recorded: Any, simulated: Any, what: str) -> None:
    axes.plot(recorded, simulated, "o", color=_SIMULATED, alpha=0.6, ms=3.5, mew=0)
    values = np.concatenate([recorded, simulated])
    values = values[values > 0]
    top = 1.1 * values.max(initial=1e-9)
    bottom = 0.0
    if len(values) and values.max() > 100 * values.min():
        axes.set(xscale="log", yscale="log")
        axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        bottom = max(values.min() / 1.1, top / 1e5)
    axes.plot([bottom, top], [bottom, top], color="0.4", lw=0.7)
    axes.set(xlim=(bottom, top), ylim=(bottom, top), xlabel=f"recorded {what}", ylabel="simulated")
