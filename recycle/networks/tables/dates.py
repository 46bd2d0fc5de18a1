"""Dates as people write them. A column is read as a whole, since one cell rarely shows its order."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from recycle.errors import InputError
from recycle.networks.tables.names import shown, without_accents
from recycle.networks.tables.reading import Reading

Kind = Literal["day", "week", "month", "quarter", "year"]
ORDERS = ("dmy", "mdy", "ymd")


class When(NamedTuple):
    """A day, or the first day of the week, month, quarter or year that was named."""

    start: datetime.date
    kind: Kind = "day"


_MONTH_NAMES = (
    "jan january januar janv janvier ene enero januari gen gennaio janeiro janner styczen",
    "feb february februar fevr fevrier febrero februari febbraio fev fevereiro luty",
    "mar march marz maerz mrz mars marzo maart mrt marco marts marzec",
    "apr april avr avril abr abril aprile kwiecien",
    "may mai mayo mei mag maggio maio maj",
    "jun june juni juin junio giu giugno junho czerwiec",
    "jul july juli juil juillet julio lug luglio julho lipiec",
    "aug august aout ago agosto augustus augusti sierpien",
    "sep sept september septembre septiembre set settembre setembro wrzesien",
    "oct october okt oktober octobre octubre ott ottobre out outubro pazdziernik",
    "nov november novembre noviembre novembro listopad",
    "dec december dez dezember decembre dic diciembre dicembre dezembro des desember grudzien",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_MONTH = rf"(?<![a-z])(?P<name>{'|'.join(sorted(MONTHS, key=len, reverse=True))})(?![a-z])"
_YEAR, _LONG_YEAR = r"(?P<year>(?:19|20)?\d\d)", r"(?P<year>(?:19|20)\d\d)"
_DAY, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"[ ,./'_-]"
_WEEK = r"(?:week|wk|kw|cw|w) ?(?P<week>\d\d?)"
_SPELLINGS = [
    re.compile(rf"(?<!\d)(?<!\d[./-]){spelling}(?![./-]?\d)")
    for spelling in (
        rf"{_LONG_YEAR}[-/._] ?(?P<month>\d\d?)[-/._] ?{_DAY}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?{_YEAR}",
        rf"{_LONG_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
        rf"{_DAY}{_GAP}*{_MONTH}{_GAP}*{_YEAR}",
        rf"{_MONTH}{_GAP}*{_DAY}{_GAP}+{_YEAR}",
        rf"{_MONTH}{_GAP}*{_YEAR}",
        rf"{_YEAR}{_GAP}*{_MONTH}",
        rf"{_LONG_YEAR}{_GAP}*{_WEEK}",
        rf"{_WEEK}{_GAP}+{_LONG_YEAR}",
        rf"{_LONG_YEAR}{_GAP}*[qt](?P<quarter>[1-4])",
        rf"(?:q|(?<![a-z])t)(?P<quarter>[1-4]){_GAP}*{_LONG_YEAR}",
        rf"{_LONG_YEAR}[-/._m](?P<month>\d\d?)",
        rf"^{_LONG_YEAR}\.? (?P<month>\d\d?)\.?$",
        rf"^(?P<month>\d\d?)\.? {_LONG_YEAR}$",
        rf"(?P<month>\d\d?)[-/._]{_LONG_YEAR}",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d)",
        rf"^{_LONG_YEAR}(?P<month>\d\d)(?P<day>\d\d)?$",
    )
]
_ANY_MONTH = rf"(?<![a-z])(?:{'|'.join(MONTHS)})(?![a-z])"
_TO = r"(?:-|to|bis|thru|through)"
_MONTH_RANGE = re.compile(
    # Jan-Dec 2024 and Apr 2011 to Mar 2012, but not the week of 27 Jan - 2 Feb.
    rf"^\D*(?:\d{{4}}\W*)?{_ANY_MONTH}\W*(?:\d{{2,4}})? ?(?:/|{_TO})?\W*{_ANY_MONTH}(?!\W*\d\d?\W+\d)"
    rf"|^\D*\d\d?[/.]\d{{4}} ?{_TO} ?\d\d?[/.]\d{{4}}"
    rf"|^\D*\d{{4}}-\d\d {_TO} \d{{4}}-\d\d"
    r"|^\d\d?-\d\d? \d{4}$"
)
_TWO_YEARS = re.compile(r"(?<!\d)(19|20)\d\d(?!\d).*[ ./-](19|20)\d\d(?!\d)")
_QUARTER = re.compile(r"(?<![a-z])q[1-4](?!\d)")
_SUM_WORDS = re.compile(
    r"(?<![a-z])(totals?|sum|summe|gesamt|ytd|cumulative|annual|average|avg|mean)(?![a-z])"
)
_TIME = re.compile(
    r"(?:^|[t ,]+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"([3-6]\d{4})(?:[.,](\d+))?")
"""A spreadsheet's date that lost its format: days since ``_SERIAL_ZERO``."""
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_UNIX = re.compile(r"(1\d{9})(?:\d{3}|\.\d+)?")
"""Seconds or milliseconds since ``_UNIX_ZERO``, as sensors give them."""
_UNIX_ZERO = datetime.date(1970, 1, 1)
DAY_SECONDS = 86_400


def _plain(text: str) -> str:
    return _TIME.sub("", " ".join(without_accents(text.casefold().replace("\u2013", "-")).split()))


def time_of_day(text: str) -> float | None:
    """The share of its day that has passed, if the text says. Time zones are ignored."""
    if clock := _TIME.search(text):
        hour = int(clock["hour"])
        if clock["half"]:
            hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
        return (3600 * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)) / DAY_SECONDS
    if (serial := _SERIAL.fullmatch(text)) and serial[2]:
        return float(f"0.{serial[2]}")
    if unix := _UNIX.fullmatch(text):
        return int(unix[1]) % DAY_SECONDS / DAY_SECONDS
    return None


def _search(text: str) -> re.Match[str] | None:
    plain = _plain(text[:200])
    # Spaces around a mark may lie within a date, as in 2024 / 01, or between two dates.
    for version in dict.fromkeys([plain, re.sub(r" ?([/.-]) ?", r"\1", plain)]):
        for spelling in _SPELLINGS:
            if match := spelling.search(version):
                return match
    return None


def bare_month(text: str) -> int | None:
    """The month of a label such as ``March`` or ``Mar (kg)``, which has no year."""
    match = re.match(rf"{_MONTH}\D*$", _plain(text))
    return MONTHS[match["name"]] if match else None


def sums_among(labels: Iterable[str]) -> set[str]:
    """The labels that sum up a longer time than the others cover, such as Jan-Dec 2024 among months."""
    dated = {label: _plain(label[:200]) for label in labels if date_readings(label) or bare_month(label)}
    fiscal = {label for label, text in dated.items() if _is_fiscal_year(text)}
    # 2011/12 is a month only beside others that are written like it.
    spellings = {_spelling(text) for label, text in dated.items() if label not in fiscal}
    months = sum(all(when.kind == "month" for when in date_readings(label).values()) for label in dated)
    kinds = [
        # Among weeks, a label from one day to another is just a week.
        {label for label, text in dated.items() if 2 * months > len(dated) and _TWO_YEARS.search(text)},
        {label for label in fiscal if _spelling(dated[label]) not in spellings},
        {label for label, text in dated.items() if _SUM_WORDS.search(text)},
        {label for label, text in dated.items() if _MONTH_RANGE.search(text) or _QUARTER.search(text)},
    ]
    return {label for own in kinds if 2 * len(own) <= len(dated) for label in own}


def _spelling(text: str) -> str:
    """``0000/00`` for ``glass 2011/12``."""
    return re.sub(r"\d", "0", re.sub(r"^\D+|\D+$| ", "", text))


def _is_fiscal_year(text: str) -> bool:
    match = re.fullmatch(r"\D*(?:19|20)?(\d\d) ?[/-] ?(\d\d)\D*", text)
    return match is not None and int(match[2]) == (int(match[1]) + 1) % 100


def date_readings(text: str) -> dict[str, When]:
    """The date within the text, under each order of day, month and year that makes it one."""
    match = _search(text)
    if match is None:
        return {}
    parts = {key: value for key, value in match.groupdict().items() if value}
    if "first" not in parts:
        when = _named(parts)
        return dict.fromkeys(ORDERS, when) if when else {}
    a, b, c = parts["first"], parts["second"], parts.get("year")
    if c is None:
        choices = {"dmy": (b, a, None), "mdy": (b, a, None), "ymd": (a, b, None)}
        return _valid(choices)
    dated = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    if len(c) == 4 or len(a) == 1:
        del dated["ymd"]
    found = _valid(dated)
    # Dots go with the day first wherever they are used.
    return {"dmy": found["dmy"]} if parts["mark"] == "." and "dmy" in found else found


def _valid(choices: dict[str, tuple[str, str, str]] | dict[str, tuple[str, str, None]]) -> dict[str, When]:
    found = {
        order: _named({"year": year, "month": month} | ({"day": day} if day else {}))
        for order, (year, month, day) in choices.items()
    }
    return {order: when for order, when in found.items() if when}


def _named(parts: dict[str, str]) -> When | None:
    year = int(parts["year"])
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        if "week" in parts:
            return When(datetime.date.fromisocalendar(year, int(parts["week"]), 1), "week")
        if "quarter" in parts:
            return When(datetime.date(year, 3 * int(parts["quarter"]) - 2, 1), "quarter")
        month = MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
        return When(
            datetime.date(year, month, int(parts.get("day", 1))), "day" if "day" in parts else "month"
        )
    except ValueError:
        return None


def _cell_readings(text: str) -> dict[str, When]:
    if serial := _SERIAL.fullmatch(text):
        return dict.fromkeys(ORDERS, When(_SERIAL_ZERO + datetime.timedelta(int(serial[1]))))
    if unix := _UNIX.fullmatch(text):
        return dict.fromkeys(ORDERS, When(_UNIX_ZERO + datetime.timedelta(int(unix[1]) // DAY_SECONDS)))
    return date_readings(text)


def read_dates(cells: Sequence[str], reading: Reading, where: Callable[[int], str]) -> list[When | None]:
    """Each cell's date, or None if it has none. ``where`` names the cell at an index."""
    # Without their times, the cells of a long log have few spellings, and each is read once.
    cells = [_TIME.sub("", cell) for cell in cells]
    options = {text: found for text in dict.fromkeys(cells) if (found := _cell_readings(text))}
    if not options:
        return [None] * len(cells)

    def refuse(text: str, problem: str) -> InputError:
        return InputError(f"{where(cells.index(text))}: {shown(text)} {problem}")

    if len(options) > 1 and all(_has_year(text) and _is_fiscal_year(text) for text in options):
        raise refuse(
            next(iter(options)), "seems to be a whole year; give records by quarter, month, week or day"
        )
    orders = [reading.date_order] if reading.date_order else list(ORDERS)
    for text, found in options.items():
        if not any(order in found for order in orders):
            cause = reading.setting("date_order", orders[0]) if reading.date_order else "the dates before it"
            raise refuse(text, f"has day, month and year in another order than {cause}")
        orders = [order for order in orders if order in found]

    def span(order: str) -> int:
        starts = [found[order].start for found in options.values()]
        return (max(starts) - min(starts)).days

    # 15/04/24 could start with its year, but is taken to only if that draws the dates closer together.
    days = any(found[orders[0]].kind == "day" for found in options.values())
    if days and "ymd" in orders[1:] and span("ymd") > min(map(span, orders[:-1])):
        orders.remove("ymd")
    for text, found in options.items():
        meanings = {found[order]: order for order in reversed(orders)}
        if len(meanings) > 1:
            choices = " or ".join(
                f"{reading.setting('date_order', order)} for {_spoken(when)}"
                for when, order in reversed(meanings.items())
            )
            raise refuse(text, f"is ambiguous, and the other dates do not settle it; give {choices}")

    # Apr 20 and 04/20 could also be days without a year. Real months lie close together.
    short = [t for t, found in options.items() if found[orders[0]].kind == "month" and not _has_year(t)]
    if short and not reading.date_order and span(orders[0]) > 92 * len(options):
        advice = (
            f"add the year, or give {reading.setting('date_order', orders[0])} if it is a month and a year"
        )
        raise refuse(short[0], f"may be a day without a year; {advice}")
    return [options[text][orders[0]] if text in options else None for text in cells]


def _has_year(text: str) -> bool:
    return bool(re.search(r"\d{4}", text))


def _spoken(when: When) -> str:
    return f"{when.start.day} {when.start:%B %Y}" if when.kind == "day" else f"{when.start:%B %Y}"
