"""Lays a figure out, so that no label covers another or is cut, and turns it into the bytes of its files.

The files hold no date, so the same data give the same files.
"""

import io
import textwrap
from itertools import pairwise
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from recycle.report.drawing.style import add_fallbacks, styled

DPI = 200
_OPTIONS: dict[str, dict[str, Any]] = {
    # The default level of compression takes twice as long, for a tenth less.
    "png": {"pil_kwargs": {"compress_level": 4}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
}

Files = dict[str, bytes]
"""A figure's files, by suffix."""
_POINT_NAME = "name of a point"
_MOST_ROUNDS = 3
_GAP = 3
"""The least room between two labels, in points."""
_FURTHER = 4.5
"""How much further from its point a name may stand if there is no room close by, in points."""
_NAME_SIDES = ((1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))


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


def name_point(axes: Axes, name: str, x: float, y: float, distance: float) -> None:
    """Put a name ``distance`` points from a place. ``lay_out`` finds it a free side, or leaves it out."""
    label = axes.annotate(name, (x, y), (distance, 0), textcoords="offset points", ha="center", va="center")
    label.set(fontsize=7.5, zorder=5, gid=_POINT_NAME, in_layout=False)
    label.set_bbox({"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.4})


def lay_out(figure: Figure) -> None:
    """Fix the place of everything. Saving then draws the figure once, and measures nothing again."""
    engine = figure.get_layout_engine()
    if engine is None:
        return
    FigureCanvasAgg(figure)
    engine.execute(figure)
    for _ in range(_MOST_ROUNDS):
        if not _wrap_labels(figure):
            break
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:
        axes.apply_aspect()
        _thin_ticks(axes.xaxis)
        _thin_ticks(axes.yaxis)
        _place_names(axes)


def _wrap_labels(figure: Figure) -> bool:
    """Break the titles and axis labels that are too long, and grow the figure by their new lines."""
    gap = _pixels(figure, _GAP)
    higher = 0.0
    wider = 0.0
    for text in figure.texts:
        if text.get_rotation():
            wider += _wrap(text, figure.bbox.height - 2 * gap)
        else:
            higher += _wrap(text, figure.bbox.width - 2 * gap)
    higher_rows: dict[int, float] = {}
    for axes in figure.axes:
        room = _room_across(axes) - gap
        added = _wrap(axes.title, room) + _wrap(axes.xaxis.label, room)
        row = round(axes.bbox.y0)
        higher_rows[row] = max(higher_rows.get(row, 0), added)
        wider += _wrap(axes.yaxis.label, axes.bbox.height + 4 * gap)
    higher += sum(higher_rows.values())
    if higher:
        figure.set_figheight(figure.get_figheight() + higher / figure.dpi)
    return bool(higher or wider)


def _room_across(axes: Axes) -> float:
    """The width that a centred label has before it meets the figure's edge or a neighbour's half."""
    own = axes.bbox
    left = 0.0
    right = axes.figure.bbox.width
    for other in (each.bbox for each in axes.figure.axes):
        if other.y1 <= own.y0 or other.y0 >= own.y1:
            continue
        if other.x1 <= own.x0:
            left = max(left, (other.x1 + own.x0) / 2)
        elif other.x0 >= own.x1:
            right = min(right, (other.x0 + own.x1) / 2)
    centre = (own.x0 + own.x1) / 2
    return 2 * min(centre - left, right - centre)


def _wrap(text: Text, room: float) -> float:
    """Break a text into lines that fit. Returns how much thicker it became, in pixels."""
    if not text.get_text() or not text.get_visible():
        return 0
    length, thickness = _size(text)
    if length <= room:
        return 0
    whole = text.get_text()
    letters = int(max(map(len, whole.splitlines())) * room / length)
    for most in range(max(letters, 4), 3, -1):
        text.set_text(wrapped(whole, most))
        if _size(text)[0] <= room:
            break
    return max(_size(text)[1] - thickness, 1)


def wrapped(text: str, most: int) -> str:
    """In lines of at most so many letters. It breaks after commas and before brackets where it can."""
    lines: list[str] = []
    for phrase in " ".join(text.split()).replace(", ", ",\n").replace(" (", "\n(").splitlines():
        if lines and len(lines[-1]) + 1 + len(phrase) <= most:
            lines[-1] += f" {phrase}"
        else:
            lines += textwrap.wrap(phrase, most)
    return "\n".join(lines)


def _size(text: Text) -> tuple[float, float]:
    """Along and across the line of writing."""
    box = text.get_window_extent()
    return (box.height, box.width) if text.get_rotation() else (box.width, box.height)


def _thin_ticks(axis: Any) -> None:
    """Drop each tick whose label would touch the one before it."""
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    shown = [(place, label) for place, label in ticks if low <= place <= high and label.get_text()]
    pad = _pixels(axis.axes.figure, _GAP / 2 if axis.axis_name == "x" else 0)
    boxes = [label.get_window_extent().padded(pad) for _, label in shown]
    if not any(first.fully_overlaps(second) for first, second in pairwise(boxes)):
        return
    kept = [0]
    for number, box in enumerate(boxes):
        if not box.fully_overlaps(boxes[kept[-1]]):
            kept.append(number)
    axis.set_ticks([shown[number][0] for number in kept], [shown[number][1].get_text() for number in kept])


def _place_names(axes: Axes) -> None:
    """Give each name the free place beside its point that covers the fewest other named points."""
    names = [text for text in axes.texts if isinstance(text, Annotation) and text.get_gid() == _POINT_NAME]
    point = _pixels(axes.figure, 1)
    spots = [axes.transData.transform(name.xy) for name in names]
    taken = [text.get_window_extent() for text in axes.texts if text not in names]
    inside = axes.bbox.padded(point)
    for name, (x, y) in zip(names, spots, strict=True):
        width, height = name.get_window_extent().size
        free = []
        for distance in (name.xyann[0], name.xyann[0] + _FURTHER):
            for across, up in _NAME_SIDES:
                reach = distance * point * (0.75 if across and up else 1.25)
                dx = across * (reach + width / 2)
                dy = up * (reach + height / 2)
                box = Bbox.from_bounds(x + dx - width / 2, y + dy - height / 2, width, height)
                if inside.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                    free.append((box.padded(2 * point).count_contains(spots), dx, dy, box))
        if free:
            _, dx, dy, box = min(free, key=lambda place: place[0])
            name.set_position((dx / point, dy / point))
            taken.append(box.padded(point))
        else:
            name.set_visible(False)


def _pixels(figure: Any, points: float) -> float:
    return points * figure.dpi / 72
