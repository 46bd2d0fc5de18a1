"""The look of every figure: sized for a journal's column, readable in grey, and with fonts for any script."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from recycle._support.files import write_atomically
from recycle.analysis.display import COLOURS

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
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
FULL_FAMILY = "DejaVu Sans"
_SMALL_FAMILY = "DejaVu Sans Latin"
_SMALL_CHARACTERS = {*map(chr, range(0x20, 0x7F)), *map(chr, range(0xA0, 0x100)), *"βγ–−…“”"}
# A font's family, full and PostScript names, and its typographic family.
_NAME_RECORDS = (1, 4, 6, 16)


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


@cache
def main_family() -> str:
    """The characters of DejaVu Sans that most figures need, as a font of their own.

    Embedding the whole font takes a quarter of a second for each PDF, which is more than drawing takes.
    """
    path = Path(matplotlib.get_cachedir()) / f"recycle-latin-1-{matplotlib.__version__}.ttf"
    try:
        if not path.is_file():
            write_atomically(path, _small_font())
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):
        return FULL_FAMILY
    return _SMALL_FAMILY


def _small_font() -> bytes:
    from fontTools import subset

    options = subset.Options(name_IDs=["*"], legacy_kern=True, notdef_outline=True, glyph_names=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(_SMALL_CHARACTERS))
    buffer = io.BytesIO()
    with subset.load_font(_full_font(), options) as font:
        subsetter.subset(font)
        for record in font["name"].names:
            if record.nameID in _NAME_RECORDS:
                record.string = _SMALL_FAMILY.replace(" ", "") if record.nameID == 6 else _SMALL_FAMILY
        font.save(buffer)
    return buffer.getvalue()


def _full_font() -> str:
    return str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")


def add_fallbacks(figure: Figure) -> bool:
    """Give the figure's text the further fonts that its characters need.

    Returns whether a PDF can embed all of them as TrueType.
    """
    texts = figure.findobj(Text)
    missing = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    missing -= _SMALL_CHARACTERS
    fonts = _fonts_with(frozenset(missing)) if missing else {}
    for text in texts if fonts else []:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *fonts])))
    return all(path.lower().endswith(".ttf") for path in fonts.values())


@cache
def _fonts_with(characters: frozenset[str]) -> dict[str, str]:
    """By family, the files of fonts that have these characters between them, as far as any has."""
    found = {FULL_FAMILY: _full_font()}
    missing = _lacking(font_manager.get_font(_full_font()), characters)
    for path in _installed() if missing else []:
        try:
            font = font_manager.get_font(path)
            left = _lacking(font, missing)
            if left == missing or not font.scalable:
                continue
            # Matplotlib's own list lacks the fonts that were installed after its first use.
            font_manager.fontManager.addfont(path)
        except (OSError, RuntimeError, NotImplementedError):
            continue
        found[font.family_name] = path
        missing = left
        if not missing:
            break
    return found


def _lacking(font: "matplotlib.ft2font.FT2Font", characters: frozenset[str]) -> frozenset[str]:
    return frozenset(letter for letter in characters if not font.get_char_index(ord(letter)))


@cache
def _installed() -> list[str]:
    """The system's font files, with plain sans-serif ones first."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).stem.lower()
        decorated = any(word in name for word in ("bold", "italic", "oblique", "light", "thin", "mono"))
        return decorated, "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)
