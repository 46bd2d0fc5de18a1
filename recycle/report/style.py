"""The look of every figure: sized for a journal's column, and readable in grey."""

import base64
import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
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
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def new_figure(
    width: float = 6.3, height: float = 3.4, rows: int = 1, columns: int = 1, **options: Any
) -> Any:
    """A figure, sized in inches, and its axes as ``Figure.subplots`` returns them."""
    # Text is created up to the moment of saving, so the settings have to stay in force.
    matplotlib.rcParams.update(_SETTINGS)
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def series_style(index: int) -> dict[str, Any]:
    """Arguments for ``plot`` that tell series apart by marker and dashes as well as by colour."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
    }


def render(figure: Figure, kind: str) -> bytes:
    """The figure as ``svg``, ``pdf`` or ``png``. It has no date, so the same data give the same file."""
    metadata = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The font lacks some scripts. Such names show as boxes here, and whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=200, metadata=metadata)
    # Working out the layout is most of the time of saving, and once is enough.
    figure.set_layout_engine("none")
    return buffer.getvalue()


def to_svg(figure: Figure) -> str:
    """A data address for an ``<img>``, in which a browser runs no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()
