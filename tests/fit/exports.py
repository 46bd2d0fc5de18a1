"""Made-up operations, hour by hour, and their records in many forms and with many defects."""

import datetime
import re
import shlex
from dataclasses import dataclass, field

import numpy as np

from recycle.errors import InputError
from recycle.fit.fitting import fit_history
from recycle.fit.options import parse_options

START = datetime.datetime(2024, 1, 1)
DAYS = 182
SITES = ["Ash Lane", "Brook Street", "Church Röd", "Dock Road", "Elm Park"]
DEPOT = "48.10,11.50"
WORDS = ["empty", "low", "half", "high", "full"]
# The labels of name, date, weight, fill, latitude and longitude; the delimiter; the form of a date.
STYLES = [
    ("Site|Date|Net weight (kg)|Fill level (%)|Latitude|Longitude", ",", "%Y-%m-%d %H:%M"),
    ("Standort|Datum|Gewicht (kg)|Füllstand|Breitengrad|Längengrad", ";", "%d.%m.%Y %H:%M"),
    ("Nombre|Fecha|Peso (kg)|Nivel de llenado|LATITUD|LONGITUD", ";", "%d/%m/%Y %H:%M"),
    ("Punkt|Kiedy|Masa [kg]|Poziom|Y|X", "\t", "%Y/%m/%d %H:%M:%S"),
    ("ref|observedAt|netKg|fillPct|geo_lat|geo_lng", ",", "%Y-%m-%dT%H:%M:%SZ"),
]
DEFECTS = {
    "monthly": ["blanks", "total row", "quarters", "slip of a unit"],
    "tickets": ["split loads", "repeated rows", "cancelled", "clearance", "missing month", "slip of a unit"],
    "fills": ["alerts", "unmarked alerts", "words", "repeated rows", "fault codes", "missing month"],
    "sensor": ["false runs", "false zeros", "frozen", "outage", "fault codes", "two sensors", "often full"],
}
PLACE_DEFECTS = ["swapped", "row per container"]


@dataclass
class Export:
    form: str
    defect: str | None
    files: dict = field(default_factory=dict)
    options: list = field(default_factory=list)
    truth: dict = field(default_factory=dict)
    """What really arrived at each site, per day."""


def _operation(rng, often_full):
    """[hour, site] each: what arrives, and the stock before it. Also each site's hours of collection."""
    hours = np.arange(24 * DAYS)
    by_hour = (hours % 24 >= 8) & (hours % 24 < 20) if rng.random() < 0.5 else np.ones(len(hours))
    rate = rng.uniform(5, 12, len(SITES))
    daily = rng.gamma(5, 0.2, (DAYS, len(SITES))) * rate
    arrivals = np.repeat(daily, 24, axis=0) * (by_hour / by_hour[:24].sum())[:, None]
    stock, visits = np.zeros_like(arrivals), []
    for site in range(len(SITES)):
        gaps = rng.uniform(*((110, 160) if often_full else (45, 75)), DAYS) / rate[site]
        at = (24 * gaps.round().cumsum() + rng.integers(6, 14, DAYS)).astype(int)
        visits.append(at[at < len(hours)])
        for part in np.split(hours, visits[-1] + 1):
            stock[part, site] = np.minimum(arrivals[part, site].cumsum(), 100)
    return arrivals, stock, visits


def _sensor(rng, stock, defect):
    every, noise = rng.choice([3, 6, 24]), rng.choice([0, 1, 2])
    rows = []
    for site in range(len(SITES)):
        hours = np.arange(rng.integers(every), len(stock), every)
        levels = np.clip(stock[hours, site] + rng.normal(0, noise, len(hours)), 0, 100).round()
        keep, is_faulty = np.ones(len(hours), dtype=bool), site < 3
        for at in rng.integers(len(hours), size=len(hours) // 40 * is_faulty):
            value = {"false runs": 100, "false zeros": 0, "fault codes": 255}.get(defect)
            if value is not None:
                levels[at : at + rng.integers(1, 3 if every == 24 else 6)] = value
        third = slice(len(hours) // 3, len(hours) // 2)
        if is_faulty and defect == "frozen":
            levels[third] = levels[third][0]
        keep[third] = not (is_faulty and defect == "outage")
        rows += [(site, hour, level, "A") for hour, level in zip(hours[keep], levels[keep], strict=True)]
        if defect == "two sensors":
            other = stock[hours, site - 1].round()
            rows += [(site, hour + 1, level, "B") for hour, level in zip(hours, other, strict=True)]
    return rows


def _collections(rng, stock, visits, form, defect):
    rows = []
    for site, hours in enumerate(visits):
        for hour in hours[:1] + 1500 if defect == "clearance" and site == 0 else hours:
            found = stock[hour, site]
            if defect == "missing month" and 60 * 24 < hour < 90 * 24:
                continue
            loads = 3 if defect in ("split loads", "clearance") else 1
            rows += [(site, hour + load / 3, round(found / loads, 1), "Done") for load in range(loads)]
            if defect == "repeated rows" and rng.random() < 0.3:
                rows.append(rows[-1])
            elif defect == "fault codes" and rng.random() < 0.1:
                rows[-1] = (site, hour, 999, "Done")
            elif defect == "cancelled" and rng.random() < 0.4:
                rows.append((site, hour - 30, round(found, 1), "Cancelled"))
            elif defect in ("alerts", "unmarked alerts") and rng.random() < 0.7:
                early = hour - rng.integers(5, 30)
                rows.append(
                    (site, early, round(stock[early, site], 1), "Alert" if defect == "alerts" else "B")
                )
    if defect == "alerts":
        rows = [(*row[:3], row[3].replace("Done", "Collection")) for row in rows]
    if defect == "words":
        rows = [(*row[:2], WORDS[round(row[2] / 25)], row[3]) for row in rows]
    return rows


def make_export(seed):
    """Every third is clean."""
    rng = np.random.default_rng(seed)
    form = list(DEFECTS)[seed % 4]
    defect = None if seed % 3 == 0 else str(rng.choice(DEFECTS[form] * 3 + PLACE_DEFECTS))
    labels, delimiter, date_form = STYLES[rng.integers(len(STYLES))]
    name, date, weight, fill, north, east = labels.split("|")
    arrivals, stock, visits = _operation(rng, defect == "often full")
    export = Export(form, defect, truth=dict(zip(SITES, arrivals.sum(axis=0) / DAYS, strict=True)))

    if form == "monthly":
        months = np.array([(START + datetime.timedelta(day)).month for day in range(DAYS)]).repeat(24)
        sums = np.array([arrivals[months == month].sum(axis=0) for month in range(1, 7)]).round(1)
        header = [name, *(f"2024-{month:02}" for month in range(1, 7))]
        lines = [[site, *own] for site, own in zip(SITES, sums.T.tolist(), strict=True)]
        if defect == "blanks":
            lines[0][2] = lines[3][4] = ""
        elif defect == "total row":
            lines.append(["Total", *sums.sum(axis=1).round(1)])
        elif defect == "quarters":
            header = [name, "Year", "Quarter", weight]
            by_quarter = sums.reshape(2, 3, -1).sum(axis=1).round(1)
            lines = [[SITES[m], 2024, q + 1, own] for (q, m), own in np.ndenumerate(by_quarter)]
    else:
        rows = (
            _sensor(rng, stock, defect)
            if form == "sensor"
            else _collections(rng, stock, visits, form, defect)
        )
        header = [name, date, weight if form == "tickets" else fill, "Type"]
        lines = [
            [SITES[site], f"{START + datetime.timedelta(hours=float(hour)):{date_form}}", *rest]
            for site, hour, *rest in sorted(rows, key=lambda row: row[1])
        ]
    if defect == "slip of a unit":
        lines[-1][2] *= 1000
    if defect == "clearance":
        export.truth[SITES[0]] = sum(row[2] for row in rows if row[0] == 0) / DAYS

    places = [[site, *rng.uniform([48.05, 11.45], [48.15, 11.55]).round(5)] for site in SITES]
    places += places[:2] if defect == "row per container" else []
    place_header = [name, east, north] if defect == "swapped" else [name, north, east]
    for path, table in (("history.csv", [header, *lines]), ("sites.csv", [place_header, *places])):
        text = "".join(delimiter.join(map(str, line)) + "\n" for line in table)
        export.files[path] = re.sub(r"(?<=\d)\.(?=\d+(;|\n))", ",", text) if delimiter == ";" else text
    unit = (
        ["--unit", "kg", "--network-unit", "kg"] if form in ("monthly", "tickets") else ["--unit", "percent"]
    )
    export.options = ["--depot", DEPOT, "--period", "day", *unit]
    return export


def _advice(export, message):
    """The options that a user who knows the records takes from an error, or None if the file must change."""
    if "give --records" in message and export.form == "fills":
        return ["--records", "collections"]
    if choice := re.search("amounts could be in '(.*?)'", message):
        return ["--amount-column", choice[1]]
    if "--level" in message:
        return [word for at, level in enumerate(WORDS) for word in ("--level", f"{level}={25 * at}")]
    advised = re.search(r"(?:give|Give|as in) (--(?:where '?Type|far-off)[^.(]*?)(?:\. | \(| to )", message)
    return shlex.split(advised[1]) if advised else None


def fit_export(export, folder):
    """The errors that came, and the fit after their advice was followed, or None."""
    for path, text in export.files.items():
        (folder / path).write_text(text, encoding="utf-8")
    words = [str(folder / "history.csv"), "--sites", str(folder / "sites.csv"), "--output", "unused"]
    words += export.options
    errors = []
    while len(errors) < 4:
        try:
            return errors, fit_history(parse_options(words))
        except InputError as error:
            errors.append(str(error))
        if (advice := _advice(export, errors[-1])) is None:
            break
        words += advice
    return errors, None


def worst_error(export, found):
    """The largest relative error of a site's supply. A site that is missing is wholly wrong."""
    fitted = dict(zip(found.names, found.values["supply_mean"], strict=True))
    return max(abs(fitted.get(name, 0) / rate - 1) for name, rate in export.truth.items())
