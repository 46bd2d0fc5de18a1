"""Each site's recorded supply beside its fit, as a sheet of small charts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from recycle._support.arrays import Floats
from recycle.report.drawing.style import new_figure, styled
from recycle.report.names import short_name

COLUMNS = 4
_WIDTH, _HEIGHT = 0.9, 0.6
"""The share of its cell that a chart takes."""


@styled()
def history_sheet(names: Sequence[str], records: Floats, mean: Floats, sd: Floats, fitted: int) -> Figure:
    """``records`` is [record, site], NaN where missing. The first ``fitted`` gave ``mean`` and ``sd``."""
    rows = -(-len(names) // COLUMNS)
    # All in one pair of axes: hundreds of axes would take a minute to lay out.
    figure, axes = new_figure(8.4, 0.85 * rows)
    figure.set_layout_engine(None)
    axes.set_position((0.005, 0, 0.99, 1))
    axes.set(xlim=(0, COLUMNS), ylim=(-rows, 0))
    axes.set_axis_off()

    time = (np.arange(len(records)) + 0.5) / len(records) * _WIDTH
    cut = fitted / len(records) * _WIDTH
    bands, floors, means, earlier, later = [], [], [], [], []
    for site, name in enumerate(names):
        left, floor = site % COLUMNS, -(site // COLUMNS) - 0.9
        top = max(float(np.nanmax(records[:, site])), mean[site] + sd[site])
        low, middle, high = floor + _HEIGHT / top * np.maximum(mean[site] + sd[site] * np.arange(-1, 2), 0)
        bands.append([(left, low), (left + cut, low), (left + cut, high), (left, high)])
        floors.append([(left, floor), (left + _WIDTH, floor)])
        means.append([(left, middle), (left + _WIDTH, middle)])
        points = np.column_stack([left + time, floor + _HEIGHT / top * records[:, site]])
        earlier += [points[:fitted], np.full((1, 2), np.nan)]
        later += [points[fitted:], np.full((1, 2), np.nan)]
        axes.text(left, floor + 0.68, short_name(name, 24), fontsize=7.5)
        label = np.format_float_positional(mean[site], 3, fractional=False, trim="-")
        axes.text(left + _WIDTH, floor + 0.68, label, fontsize=7, color="0.35", ha="right")

    axes.add_collection(PolyCollection(bands, facecolors="0.9", linewidths=0))
    axes.add_collection(LineCollection(floors, colors="0.6", linewidths=0.5))
    axes.add_collection(LineCollection(means, colors="0.35", linewidths=0.6, linestyles="--"))
    size = 2.6 if len(records) <= 60 else 1.0
    axes.plot(*np.concatenate(earlier).T, "o-", color="black", linewidth=0.7, markersize=size * 0.8)
    axes.plot(*np.concatenate(later).T, "o-", color="#D55E00", mfc="white", mew=0.6, lw=0.7, ms=size)
    return figure
