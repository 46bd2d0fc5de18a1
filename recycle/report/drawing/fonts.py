"""The figures' font, and installed fonts for the scripts that it lacks."""

import io
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from recycle._support.files import write_atomically

FULL_FAMILY = "DejaVu Sans"
_SMALL_FAMILY = "DejaVu Sans Latin"
_SMALL_CHARACTERS = {*map(chr, range(0x20, 0x7F)), *map(chr, range(0xA0, 0x100)), *"βγ–−…“”"}
# A font's family, full and PostScript names, and its typographic family.
_NAME_RECORDS = (1, 4, 6, 16)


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
