"""The look of every figure: sized for a journal's column, and readable in grey."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from recycle.report.drawing.fonts import main_family

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    # Otherwise every drawing measures the axes again, to find room for the title.
    "axes.titley": 1.0,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2,
    "hatch.linewidth": 0.6,
    # Names come from users, so a dollar sign is not the start of a formula.
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "recycle",
}
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures in this block, or under this decorator. The caller's settings return after it."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcParams.update(defaults | _SETTINGS | {"font.family": main_family()})
        # Where no installed font has a script, its names show as boxes, and whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


def new_figure(
    width: float = 6.3, height: float = 3.4, rows: int = 1, columns: int = 1, **options: Any
) -> Any:
    """A figure, sized in inches, and its axes as ``Figure.subplots`` returns them. It needs ``styled``."""
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def series_style(index: int) -> dict[str, Any]:
    """Arguments for ``plot`` that tell series apart by marker and dashes as well as by colour."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
    }


def number(value: float, _: float) -> str:
    """The label of a tick."""
    return f"{round(value, 9) + 0:,.10g}".replace("-", "−")


def shifted_log(values: Any, shift: float) -> Any:
    """A log scale for values above ``-shift``, such as percentages above a baseline."""
    return np.log(np.maximum(values + shift, 1e-9))


def shifted_exp(values: Any, shift: float) -> Any:
    return np.exp(values) - shift
