"""fit.html: the findings in full, simulated against recorded supply, a map and each site's history."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from recycle.fit.charts import readings_chart, sites_chart, total_chart
from recycle.fit.findings import Finding
from recycle.fit.fitting import Fit
from recycle.fit.options import Options
from recycle.fit.supply.check import Check
from recycle.fit.supply.diagnostics import SEASON_CLASSES
from recycle.problem import Network
from recycle.report.drawing.route_maps import has_map, route_map
from recycle.report.drawing.supply_histories import history_sheet
from recycle.report.items import Chart, Section, Table
from recycle.report.output.html_page import write_page

READINGS_SHOWN = 4
PER_SHEET = 60
MOST_HISTORIES = 600
MOST_CASES = 5_000
UNFOLDED_CASES = 3
UNFOLDED_SITES = 40

Items = list[str | Chart | Table]


def write_fit_page(
    path: Path, fit: Fit, network: Network, check: Check, options: Options, commands: dict[str, str]
) -> None:
    findings = fit.findings
    sections = [
        Section("Result", list(findings.headlines)),
        Section("How the records were understood", _readings(fit, options)),
        Section("Simulated against recorded supply", _supply(fit, check, options.network_unit)),
        Section("Findings, the weightiest first", list(map(_finding, findings.ranked()))),
        Section("Read and assumed", list(findings.used)),
        Section("Sites", _sites(fit, network)),
        Section("Histories", _histories(fit, options)),
        Section("Next", [text for purpose, command in commands.items() for text in (f"{purpose}:", command)]),
    ]
    write_page(path, f"Network fitted from {options.history[0].name}", [s for s in sections if s.items])


def _finding(finding: Finding) -> str | Table:
    cases = finding.cases
    if not cases:
        return f"{finding.title}."
    cells = pd.DataFrame({"case": cases[:MOST_CASES]})
    return Table("cases", cells, finding.title, folded=len(cases) > UNFOLDED_CASES)


def _readings(fit: Fit, options: Options) -> Items:
    """A few sites, from the one that is emptied most often to the one that is emptied least."""
    timeline = fit.timeline
    drawable = [site for site, own in enumerate(timeline.series) if pd.notna(own.level).sum() > 1]
    if not drawable:
        return []
    drawable.sort(key=lambda site: -len(timeline.emptyings[site]))
    places = np.linspace(0, len(drawable) - 1, min(len(drawable), READINGS_SHOWN)).round().astype(int)
    chosen = {drawable[place]: fit.names[drawable[place]] for place in places}
    return [readings_chart(timeline, chosen, options.network_unit)]


def _supply(fit: Fit, check: Check, unit: str) -> Items:
    items: Items = []
    if check.fitted:
        items.append(total_chart(fit.timeline, check, unit))
        items.append(sites_chart(fit.timeline, check, check.fitted, unit))
    for name, factors in fit.supply.season.parts.items():
        labels = [label[:3] for label in SEASON_CLASSES[name]]
        cells = pd.DataFrame([[f"{factor:.2f}" for factor in factors]], columns=labels)
        items.append(Table(name, cells, f"The season: each {name}'s factor on the supply."))
    return items


def _sites(fit: Fit, network: Network) -> Items:
    cells = pd.DataFrame({"name": fit.names})
    for label, values in fit.values.items():
        cells[label] = ["–" if math.isnan(value) else f"{value:,.3f}" for value in values]
    caption = f"The suppliers in sites.csv. Amounts are in {network.unit}, and supply is per period."
    items: Items = [Table("sites", cells, caption, folded=len(cells) > UNFOLDED_SITES)]
    if has_map(network):
        figure = route_map(network, amounts=network.supply_mean)
        items.insert(0, Chart("map", figure, "The sites. A circle's area grows with the mean supply."))
    return items


def _histories(fit: Fit, options: Options) -> Items:
    timeline = fit.timeline
    step = timeline.grid.step
    periods = step.days / options.period
    mean = fit.supply.mean * periods
    sd = fit.supply.sd * math.sqrt(periods)
    later = " Hollow orange points come after the cut-off." if timeline.has_cut_off else ""
    items: Items = [
        f"Each site's amount per {step} from {timeline.grid.start(0)}, on a scale of its own that starts at "
        f"0. The dashed line and the number are the fitted mean, in {options.network_unit} per {step}, and "
        f"the band is one deviation to each side, both without any season.{later}"
    ]
    # A site whose records cover no interval has nothing to draw.
    order = [site for site in (-mean).argsort(kind="stable") if pd.notna(timeline.recorded[:, site]).any()]
    if len(order) > MOST_HISTORIES:
        items.append(f"These are the largest {MOST_HISTORIES} of {len(order):,} sites.")
        order = order[:MOST_HISTORIES]
    for start in range(0, len(order), PER_SHEET):
        own = order[start : start + PER_SHEET]
        names = [fit.sites[site].name for site in own]
        figure = history_sheet(names, timeline.recorded[:, own].clip(0), mean[own], sd[own], timeline.fitted)
        items.append(Chart("histories", figure, f"Sites {start + 1} to {start + len(own)}, largest first."))
    return items
