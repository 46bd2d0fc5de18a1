"""Units of amounts and of travel, and how a label or a cell names them."""

import re
from typing import Literal

from recycle.networks.tables.names import label_words

TravelUnit = Literal["minutes", "seconds", "hours", "km", "metres", "miles"]
MINUTES = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0}
KILOMETRES = {"km": 1.0, "metres": 0.001, "miles": 1.609344}
TONNES = {"t": 1.0, "kg": 0.001, "lb": 0.00045359237, "short tons": 0.90718474, "long tons": 1.0160469088}
LITRES = {"l": 1.0, "m3": 1000.0, "US gallons": 3.785411784, "yd3": 764.554857984}
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "inches": 25.4}
"""Of a sensor's readings."""
FILLS = {"percent": 0.01, "fills": 1.0}
"""Shares of a site's own container."""

_AMOUNT_WORDS = {
    "t": "t tonne tonnes tonnen toneladas tonnellate",
    "kg": "kg kgs kilo kilos kilogram kilograms kilogramm kilogramos",
    "lb": "lb lbs pounds",
    "l": "l ltr litre litres liter liters litros litri",
    "m3": "m3 cbm",
    "yd3": "yd3",
}
_AMOUNT_PHRASES = {
    "short tons": r"\b(short|us|u s) tons?\b|\btons? (short|us)\b",
    "long tons": r"\b(long|imperial|uk) tons?\b|\btons? (long|imperial)\b",
    "t": r"\bmetric tons?\b|\btons? metric\b",
    "m3": r"\bcubic met(re|er)s?\b",
    "yd3": r"\b(cubic|cu) (yards?|yds?)\b",
    "US gallons": r"\bus gal(lons?)?\b",
}
_BARE_TONS = {"ton", "tons"}
_FILL_WORDS = {"percent": "% percent pct percentage prozent", "fills": "fills fill fraction"}
_LENGTH_WORDS = {"mm": "mm", "cm": "cm", "m": "m metres meters", "inches": "inch inches"}
_TRAVEL_WORDS = {
    "minutes": "min mins minute minutes minuten",
    "seconds": "s sec secs second seconds",
    "hours": "h hr hrs hour hours",
    "km": "km kms kilometre kilometres kilometer kilometers",
    "metres": "m metre metres meter meters",
    "miles": "mi mile miles",
}
_BRACKETS = " ()[]."


def amount_unit(label: str) -> str | None:
    """The unit in a label such as ``Glass (kg)``, in its short spelling."""
    text = " ".join(label_words(label))
    for unit, phrase in _AMOUNT_PHRASES.items():
        if re.search(phrase, text):
            return unit
    return _named(label, _AMOUNT_WORDS)


def measured_unit(label: str) -> str | None:
    """The unit of an amount or a length in a label, such as ``Distance (cm)``."""
    # A lone m may also be part of a time, as in 8 a.m.
    return amount_unit(label) or _named(re.sub(r"(?i)\b[ap]\.m\b", "", label), _LENGTH_WORDS)


def travel_unit(label: str) -> str | None:
    """The unit in a label such as ``DIST_KM``."""
    return _named(label, _TRAVEL_WORDS)


def says_bare_tons(label: str) -> bool:
    """Whether it says tons, but not which: metric, short or long."""
    return amount_unit(label) is None and bool(_BARE_TONS & set(label_words(label)))


def unit_alone(text: str) -> str | None:
    """The unit of an amount, a fill level or a length, if the text is no more. Bare tons stay ``tons``."""
    words = " ".join(label_words(text))
    if words in _BARE_TONS:
        return "tons"
    for unit, phrase in _AMOUNT_PHRASES.items():
        if re.fullmatch(phrase, words):
            return unit
    return next(
        (
            unit
            for unit, names in (_AMOUNT_WORDS | _FILL_WORDS | _LENGTH_WORDS).items()
            if words in names.split()
        ),
        None,
    )


def is_unit_cell(cell: str) -> bool:
    """Whether the cell could stand in a row of units under the header."""
    text = cell.casefold().strip(_BRACKETS).removeprefix("in ")
    if text in ("°", "deg", "degrees", "-", "$", "€", "£") or re.fullmatch(
        r"[dmy]{1,4}([-/.][dmy]{1,4})+", text
    ):
        return True
    text = re.sub(r" ?(/|per ) ?(day|week|month|period)$", "", text)
    return unit_alone(text) is not None or any(text in names.split() for names in _TRAVEL_WORDS.values())


def split_unit(cell: str) -> tuple[str, str | None]:
    """``12.5 kg`` as its number and its unit. A cell without a known unit comes back whole."""
    match = re.fullmatch(r"(.*?\d) ?([^\W\d_][\w. ]{0,20})", cell[:80])
    if match and (unit := unit_alone(match[2])):
        return match[1], unit
    return cell, None


def _named(label: str, spellings: dict[str, str]) -> str | None:
    words = reversed(label_words(label))
    return next((unit for word in words for unit, names in spellings.items() if word in names.split()), None)


def conversion(unit: str, target: str) -> float | None:
    """What one ``unit`` is in ``target``; None if they do not measure the same thing.

    Bare ``tons`` are the target's kind of ton, or else metric.
    """
    if unit == "tons" != target:
        unit = target if target.endswith("tons") else "t"
    for sizes in (TONNES, LITRES, MILLIMETRES, FILLS):
        if unit in sizes and target in sizes:
            return sizes[unit] / sizes[target]
    return 1.0 if unit == target else None
