"""Turns a figure into the bytes of its files. They hold no date, so the same data give the same files."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from recycle.report.drawing.fonts import add_fallbacks
from recycle.report.drawing.label_layout import lay_out
from recycle.report.drawing.style import styled

DPI = 200
_OPTIONS: dict[str, dict[str, Any]] = {
    # The default level of compression takes twice as long, for a tenth less.
    "png": {"pil_kwargs": {"compress_level": 4}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
}

Files = dict[str, bytes]
"""A figure's files, by suffix."""


@styled()
def render(figure: Figure, kinds: tuple[str, ...] = ("png", "pdf")) -> Files:
    """Lay the figure out, and save it as each of ``png``, ``pdf`` and ``svg`` that is asked for."""
    # At the PNG's resolution, so that drawing reuses what the layout measured.
    figure.set_dpi(DPI)
    if not add_fallbacks(figure):
        matplotlib.rcParams["pdf.fonttype"] = 3
    lay_out(figure)
    files = {}
    for kind in kinds:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=DPI, **_OPTIONS[kind])
        files[kind] = buffer.getvalue()
    return files
