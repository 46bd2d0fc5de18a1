"""Numbers as people write them: either decimal mark, thousands marks and percentages."""

import math
import re

NO_VALUE = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"))
"""What stands for a blank where a number is expected, in lower case."""

_PLAIN = re.compile(r"-?[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,}))?")
_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c", "---.,")
_SPELLINGS = _SIGNS | str.maketrans("\u00a0\u202f\u2009\u2019'", "     ")
_ANGLE_MARKS = _SIGNS | str.maketrans(
    dict.fromkeys("º⁰˚ᵒ∘◦", "°")
    | dict.fromkeys("\u2032\u2019\u2018\u00b4\u02b9\u0060", "'")
    | dict.fromkeys("\u2033\u201d\u201c\u02ba", '"')
    | {",": ".", "\uff0c": ".", "\u00a0": " "}
)
_PART = r"(\d+(?:\.\d*)?(?:E[+-]\d\d?)?|\.\d+)"
_ANGLES = [
    re.compile(rf"([+\-NSEW]?) ?{_PART} ?{rest} ?([NSEW]?)")
    for rest in (
        rf"(?:° ?(?:{_PART} ?(?:' ?(?:{_PART} ?\"?)?)?)?)?",
        rf":{_PART}(?::{_PART})?",
        rf" {_PART} {_PART}",
    )
]
"""Each has five groups: a sign, degrees, minutes, seconds and a side."""


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")


class Exact(str):
    """A workbook's number cell. It has a decimal point, whatever the text cells around it have."""

    __slots__ = ()


class Measured(Exact):
    """A workbook's number cell whose style shows a unit, as ``0 "kg"`` does."""

    unit: str


class Uncalculated(str):
    """A workbook's formula that has no result, as its text."""

    __slots__ = ()


CALCULATE = "open the workbook in a spreadsheet, recalculate it and save it"


def readings(text: str) -> tuple[float | None, float | None]:
    """The value with a decimal point and with a decimal comma; None where that spelling rules it out."""
    if _PLAIN.fullmatch(text):
        return float(text), None if "." in text else float(text)
    text = text.translate(_SPELLINGS)
    scale = 100.0 if text.endswith("%") else 1.0
    text = text.removesuffix("%").strip()
    point = comma = None
    if _POINT.fullmatch(text):
        point = float(re.sub("[, ]", "", text)) / scale
    if _COMMA.fullmatch(text):
        comma = float(re.sub("[. ]", "", text).replace(",", ".")) / scale
    if any(value is not None and not math.isfinite(value) for value in (point, comma)):
        return None, None
    # Nobody groups the thousands of a percentage or of a mantissa.
    if point is not None and comma is not None and point != comma and (scale > 1 or "e" in text.lower()):
        return (point, None) if abs(point) < abs(comma) else (None, comma)
    return point, comma


def degrees(text: str) -> float | None:
    """A coordinate such as ``-1,505``, ``1.505° W`` or ``1°30'18"W``. No mark in it groups thousands."""
    text = re.sub(r" ?DEG(REES?)?", "°", text.translate(_ANGLE_MARKS).upper()).replace("''", '"')
    match = next(filter(None, (angle.fullmatch(text) for angle in _ANGLES)), None)
    if match is None:
        return None
    sign, whole, minutes, seconds, side = match.groups()
    if max(float(minutes or 0), float(seconds or 0)) > 60:
        return None
    value = float(whole) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -value if {sign, side} & {"-", "S", "W"} else value


def unambiguous(value: float, digits: int = 10) -> str:
    """A number to write, which reads back the same under any setting: 1.652 becomes 1.6520."""
    if math.isnan(value):
        return ""
    text = f"{value:.{digits}g}"
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
