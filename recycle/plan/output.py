"""A plan in the terminal and in its folder."""

from collections.abc import Iterable
from itertools import count
from pathlib import Path

import pandas as pd

from recycle._support.files import write_atomically
from recycle._support.sheets import write_csv
from recycle.errors import InputError
from recycle.output_folders import check_output_folder
from recycle.plan.features import as_geojson
from recycle.plan.planning import Dispatch
from recycle.plan.risks import DRAWS
from recycle.plan.stops import clock, stops
from recycle.plan.wording import Wording, sites_table
from recycle.report.drawing.route_maps import has_map, route_map
from recycle.report.items import Chart, Section, Table
from recycle.report.output.html_page import write_page

FILES = ("routes.csv", "routes.geojson", "outlook.csv", "plan.html")
PLANS = Path("outputs") / "plans"
MOST_SITES_PRINTED = 15
NO_ROUTES = "No vehicle leaves."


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
    """``start`` is when the vehicles leave, in minutes after midnight."""

    def __init__(self, plan: Dispatch, title: str, unit: str, start: int) -> None:
        self._plan = plan
        self._title = title
        self._unit = unit
        self._stops = stops(plan, start)
        self._sites = sites_table(plan)
        wording = Wording(plan, unit)
        self._facts = wording.summary()
        self._routes = wording.routes(self._stops, clock(start))
        self._outlook = wording.outlook(self._sites)

    def text(self) -> str:
        lines = [self._title]
        for heading, cells in self._routes.items():
            lines += ["", heading, *_aligned(cells)]
        if not self._routes:
            lines += ["", NO_ROUTES]
        for heading, cells in self._outlook.items():
            lines += ["", heading, *_aligned(cells.head(MOST_SITES_PRINTED))]
            if len(cells) > MOST_SITES_PRINTED:
                lines.append(f"  and {len(cells) - MOST_SITES_PRINTED} more, in plan.html and outlook.csv")
        width = max(map(len, self._facts))
        lines += ["", *(f"{name.ljust(width)}  {value}" for name, value in self._facts.items())]
        return "\n".join(lines)

    def write(self, folder: Path, notes: list[str]) -> None:
        write_page(folder / "plan.html", self._title, self._sections(), notes)
        write_csv(self._stops.round({"arrive_minute": 2, "leave_minute": 2}).round(7), folder / "routes.csv")
        write_atomically(folder / "routes.geojson", as_geojson(self._plan, self._stops, self._unit))
        write_csv(self._sites.round(7), folder / "outlook.csv")

    def _sections(self) -> list[Section]:
        plan = self._plan
        caption = "This period, until the next collection."
        if plan.instance.demand > 0:
            caption = f"The chance of a shortfall and the purchase come from {DRAWS:,} draws of the losses."
        cells = pd.DataFrame({"this period": list(self._facts), "value": list(self._facts.values())})
        sections = [Section("Summary", [Table("summary", cells, caption)])]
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


def _aligned(cells: pd.DataFrame) -> list[str]:
    """Names to the left, and all else to the right."""
    columns = []
    for label, column in cells.items():
        texts = [str(label), *column]
        width = max(map(len, texts))
        columns.append([text.ljust(width) if label == "site" else text.rjust(width) for text in texts])
    return ["  " + "  ".join(row) for row in zip(*columns, strict=True)]
