"""fit.html: the findings in full, a map and each site's history."""

import math
from pathlib import Path

import pandas as pd

from recycle.fit.findings import Cases
from recycle.fit.fitting import Fit
from recycle.fit.options import Options
from recycle.problem import Network
from recycle.report.histories import history_sheet
from recycle.report.maps import has_map, route_map
from recycle.report.page import Chart, Section, Table, write_page

PER_SHEET = 60
MOST_CASES = 5_000


def write_fit_page(
    path: Path, fit: Fit, network: Network, options: Options, commands: dict[str, str]
) -> None:
    findings = fit.findings
    sections = [
        Section("Used", list(findings.used)),
        Section("Skipped", _cases(findings.skipped)),
        Section("Doubts", _cases(findings.doubts)),
        Section("Sites", _sites(fit, network)),
        Section("Histories", _histories(fit, options)),
        Section("Next", [text for purpose, command in commands.items() for text in (f"{purpose}:", command)]),
    ]
    write_page(path, f"Network fitted from {options.history[0].name}", [s for s in sections if s.items])


def _cases(kinds: Cases) -> list[str | Chart | Table]:
    items: list[str | Chart | Table] = []
    for reason, cases in kinds.items():
        cells = pd.DataFrame({"case": cases[:MOST_CASES]})
        table = Table("cases", cells, f"{reason} ({len(cases):,})", folded=len(cases) > 5)
        items.append(table if cases else reason)
    return items


def _sites(fit: Fit, network: Network) -> list[str | Chart | Table]:
    cells = pd.DataFrame({"name": fit.names})
    for label, values in fit.values.items():
        cells[label] = ["–" if math.isnan(value) else f"{value:,.3f}" for value in values]
    caption = f"The suppliers in sites.csv. Amounts are in {network.unit} per period."
    items: list[str | Chart | Table] = [Table("sites", cells, caption, folded=len(cells) > 40)]
    if has_map(network):
        figure = route_map(network, amounts=network.supply_mean)
        items.insert(0, Chart("map", figure, "The sites. A circle's area grows with the mean supply."))
    return items


def _histories(fit: Fit, options: Options) -> list[str | Chart | Table]:
    timeline, mean, sd = fit.timeline, fit.values["supply_mean"], fit.values["supply_sd"]
    periods = timeline.step.days / options.period
    later = " Hollow orange points come after the cut-off." if fit.replay is not None else ""
    items: list[str | Chart | Table] = [
        f"Each site's amount per {timeline.step} from {timeline.edges[0]}, on a scale of its own that starts "
        f"at 0. The dashed line and the number are the mean, in {options.network_unit} per {timeline.step}, "
        f"and the band is one deviation to each side.{later}"
    ]
    order = (-mean).argsort(kind="stable")
    for start in range(0, len(order), PER_SHEET):
        own = order[start : start + PER_SHEET]
        names, records = [fit.sites[site].name for site in own], timeline.amounts[:, own]
        figure = history_sheet(names, records, mean[own] * periods, sd[own] * math.sqrt(periods), fit.fitted)
        items.append(Chart("histories", figure, f"Sites {start + 1} to {start + len(own)}, largest first."))
    return items
