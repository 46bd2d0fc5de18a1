"""A plan in the terminal and in its folder: a page, a table of stops, GeoJSON and the drivers' sheets."""

import json
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle._support.files import write_atomically
from recycle._support.sheets import write_csv
from recycle.errors import InputError
from recycle.networks.tables import name_key
from recycle.output_folders import check_output_folder
from recycle.plan.planning import DRAWS, Dispatch
from recycle.plan.sheets import Sheets, spelt_out
from recycle.plan.stocks import Stocks
from recycle.plan.wording import Wording, sites_table
from recycle.report.drawing.route_maps import has_map, route_map
from recycle.report.items import Chart, Section, Table
from recycle.report.output.html_page import write_page

FILES = ("routes.csv", "routes.geojson", "outlook.csv", "plan.html", "sheets.html")
PLANS = Path("outputs") / "plans"
MOST_SITES_PRINTED = 15
NO_ROUTES = "No vehicle leaves."

COLUMNS = (
    *("route", "stop", "site", "arrive", "leave", "arrive_minute", "leave_minute"),
    *("stock", "amount", "load", "expected_usable", "cost", "latitude", "longitude"),
)
ADDED_COLUMNS = ("truck", "address", "estimated")
"""Each is there only if the plan has any."""
MINUTES_A_DAY = 24 * 60

DECIMALS = 7
"""Of a degree, that is about a centimetre."""


def check_output(folder: Path, overwrite: bool, inputs: Iterable[tuple[str, Path | None]]) -> None:
    """``inputs`` are the files that are read, each after a word for what it holds."""
    check_output_folder("--output", folder)
    existing = [folder / name for name in FILES if (folder / name).exists()]
    for content, source in inputs:
        if source is not None and source.exists() and any(map(source.samefile, existing)):
            raise InputError(
                f"{source} holds the {content}, and the plan would replace it; choose another --output"
            )
    if existing and not overwrite:
        raise InputError(f"{existing[0]} exists; choose another --output, or give --overwrite")


def new_folder() -> Path:
    """The next numbered folder, so that no earlier plan is lost."""
    check_output_folder("without --output", PLANS)
    PLANS.mkdir(parents=True, exist_ok=True)
    taken = [int(path.name) for path in PLANS.iterdir() if path.name.isdecimal()]
    for number in count(max(taken, default=0) + 1):
        try:
            (PLANS / f"{number:03}").mkdir()
        except FileExistsError:
            continue
        break
    return PLANS / f"{number:03}"


class Output:
    """``start`` is when the vehicles leave, in minutes after midnight. ``addresses`` go by ``name_key``."""

    def __init__(
        self,
        plan: Dispatch,
        title: str,
        unit: str,
        start: int,
        day: date,
        stocks: Stocks,
        addresses: Mapping[str, str],
    ) -> None:
        self._plan = plan
        self._title = title
        self._unit = unit
        self._stops = stops(plan, start)
        self._sites = sites_table(plan)
        if any(addresses.values()):
            self._stops["address"] = [addresses[name_key(site)] for site in self._stops["site"]]
        if stocks.estimated.any():
            self._sites["estimated"] = stocks.estimated
            self._stops["estimated"] = self._stops["site"].isin(self._sites["site"][stocks.estimated])
        self._sheets = Sheets(plan, self._stops, day, clock(start), unit, stocks.unit)
        wording = Wording(plan, unit)
        self._facts = ({} if plan.instance.trucks is None else {"Day": spelt_out(day)}) | wording.summary()
        self._left_out = wording.left_out(self._sites)
        self._routes = wording.routes(self._stops, clock(start))
        self._outlook = wording.outlook(self._sites)

    def text(self) -> str:
        lines = [self._title, *_shortened(self._left_out)]
        for heading, cells in self._routes.items():
            lines += ["", heading, *_aligned(cells)]
        if not self._routes:
            lines += ["", NO_ROUTES]
        lines += _shortened(self._outlook)
        width = max(map(len, self._facts))
        lines += ["", *(f"{name.ljust(width)}  {value}" for name, value in self._facts.items())]
        return "\n".join(lines)

    def write(self, folder: Path, notes: list[str]) -> None:
        write_page(folder / "plan.html", self._title, self._sections(), notes)
        write_csv(self._stops.round({"arrive_minute": 2, "leave_minute": 2}).round(7), folder / "routes.csv")
        write_atomically(folder / "routes.geojson", as_geojson(self._plan, self._stops, self._unit))
        write_csv(self._sites.round(7), folder / "outlook.csv")
        self._sheets.write(folder / "sheets.html")

    def _sections(self) -> list[Section]:
        plan = self._plan
        caption = "This period, until the next collection."
        if plan.instance.demand > 0:
            caption = f"The chance of a shortfall and the purchase come from {DRAWS:,} draws of the losses."
        cells = pd.DataFrame({"this period": list(self._facts), "value": list(self._facts.values())})
        sections = [Section("Summary", [*_tables("due", self._left_out), Table("summary", cells, caption)])]
        if has_map(plan.instance.network):
            figure = route_map(plan.instance.network, plan.decision.routes, plan.state.stock)
            caption = "The routes, in straight lines. A circle's area grows with today's stock."
            sections.append(Section("Map", [Chart("map", figure, caption)]))
        sections.append(Section("Routes", _tables("route", self._routes) or [NO_ROUTES]))
        if self._outlook:
            sections.append(Section("Sites", _tables("sites", self._outlook)))
        return sections


def _tables(name: str, tables: dict[str, pd.DataFrame]) -> list[str | Chart | Table]:
    return [Table(name, cells, heading) for heading, cells in tables.items()]


def _shortened(tables: dict[str, pd.DataFrame]) -> list[str]:
    lines = []
    for heading, cells in tables.items():
        lines += ["", heading, *_aligned(cells.head(MOST_SITES_PRINTED))]
        if len(cells) > MOST_SITES_PRINTED:
            lines.append(f"  and {len(cells) - MOST_SITES_PRINTED} more, in plan.html and outlook.csv")
    return lines


def _aligned(cells: pd.DataFrame) -> list[str]:
    """Names to the left, and all else to the right."""
    columns = []
    for label, column in cells.items():
        texts = [str(label), *column]
        width = max(map(len, texts))
        columns.append([text.ljust(width) if label == "site" else text.rjust(width) for text in texts])
    return ["  " + "  ".join(row) for row in zip(*columns, strict=True)]


def stops(plan: Dispatch, start: int) -> pd.DataFrame:
    """A row per stop, and one for each return to the depot. Vehicles leave ``start`` minutes after midnight.

    A truck's times run on from one route to the next. ``cost`` is that of the drive to the stop and the
    service or tipping there, so it adds up to the routing cost.
    """
    instance = plan.instance
    network = instance.network
    names = (network.depot, *network.suppliers)
    has_trucks = instance.trucks is not None
    rows = []
    worked: dict[int, float] = {}
    for number, route in enumerate(plan.decision.routes, 1):
        truck = plan.route_trucks[number - 1] if has_trucks else number
        here = 0
        load = 0.0
        leave = worked.get(truck, 0.0)
        for stop, site in enumerate([*(m + 1 for m in route), 0], 1):
            arrive = leave + network.travel[here, site]
            leave += instance.minutes[here, site]
            row = {
                "truck": truck,
                "route": number,
                "stop": stop,
                "site": names[site],
                "arrive": clock(start + arrive),
                "leave": clock(start + leave) if site or has_trucks or instance.tip_minutes else "",
                "arrive_minute": arrive,
                "leave_minute": leave,
                "cost": instance.cost_per_minute * instance.minutes[here, site],
            }
            if site:
                amount = plan.decision.amounts[site - 1]
                load += amount
                row["stock"] = plan.state.stock[site - 1]
                row["amount"] = amount
                row["expected_usable"] = amount * (1 - network.loss_mean[site - 1])
            row["load"] = load
            row["latitude"], row["longitude"] = plan.places[site]
            rows.append(row)
            here = site
        worked[truck] = leave
    return pd.DataFrame(rows, columns=[*COLUMNS, "truck"] if has_trucks else COLUMNS)


def clock(minutes: float) -> str:
    days, rest = divmod(round(minutes), MINUTES_A_DAY)
    time = f"{rest // 60:02}:{rest % 60:02}"
    return f"{time} +{days}d" if days else time


def as_geojson(plan: Dispatch, stops: pd.DataFrame, unit: str) -> str:
    """A point for the depot, and for each route a line and a point for each of its stops."""
    depot = plan.places[0]
    features = [_feature(_point(depot), kind="depot", site=plan.instance.network.depot)]
    for (number, own), route in zip(stops.groupby("route"), plan.decision.routes, strict=True):
        *visits, back = own.to_dict("records")
        places = own[["latitude", "longitude"]].to_numpy(dtype=float)
        features.append(
            _feature(
                _line(np.vstack([depot, places])),
                kind="route",
                **({"truck": back["truck"]} if "truck" in back else {}),
                route=number,
                stops=len(visits),
                minutes=plan.instance.route_minutes(route),
                load=back["load"],
                unit=unit,
                cost=float(own["cost"].sum()),
            )
        )
        for visit, place in zip(visits, places[:-1], strict=True):
            keys = "route", "stop", "site", "arrive", "stock", "amount", *ADDED_COLUMNS
            shown = {key: visit[key] for key in keys if key in visit}
            features.append(_feature(_point(place), kind="stop", **shown, unit=unit))
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, indent=1)


def _feature(geometry: dict[str, Any] | None, **properties: Any) -> dict[str, Any]:
    rounded = {
        key: round(value, DECIMALS) if isinstance(value, float) else value
        for key, value in properties.items()
    }
    return {"type": "Feature", "geometry": geometry, "properties": rounded}


def _point(place: Floats) -> dict[str, Any] | None:
    if np.isnan(place).any():
        return None
    return {"type": "Point", "coordinates": _longitude_first(place)}


def _line(places: Floats) -> dict[str, Any] | None:
    """Sites without coordinates are passed over."""
    known = places[~np.isnan(places).any(axis=1)]
    if len(np.unique(known, axis=0)) < 2:
        return None
    return {"type": "LineString", "coordinates": _longitude_first(known)}


def _longitude_first(places: Floats) -> list[Any]:
    return places[..., ::-1].round(DECIMALS).tolist()
