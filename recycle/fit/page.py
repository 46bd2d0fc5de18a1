"""fit.html: the findings in full, simulated against recorded supply, a map and each site's history."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recycle.fit.arrivals.timeline import Timeline
from recycle.fit.balance import balance_table
from recycle.fit.findings import Finding
from recycle.fit.fitting import Fit
from recycle.fit.intervals import UNIX_ORDINAL
from recycle.fit.options import Options
from recycle.fit.supply.check import Check, Comparison, totals
from recycle.fit.supply.estimate import season_labels
from recycle.fit.supply.moments import column_moments
from recycle.networks.tables import listing
from recycle.problem import Network
from recycle.report.drawing.route_maps import has_map, route_map
from recycle.report.drawing.style import new_figure, styled
from recycle.report.drawing.supply_histories import history_sheet
from recycle.report.items import Chart, Section, Table
from recycle.report.names import short_name
from recycle.report.output.html_page import write_page

READINGS_SHOWN = 4
PER_SHEET = 60
MOST_HISTORIES = 600
MOST_CASES = 5_000
UNFOLDED_CASES = 3
UNFOLDED_SITES = 40
UNFOLDED_COLUMNS = 12
MOST_RANGES = 100

Items = list[str | Chart | Table]

SHOWN_EMPTYINGS = 12
SHOWN_READINGS = 1500
BAND = (0.05, 0.95)
_SIMULATED = "#0072B2"
_HELD_OUT = "#D55E00"


def write_fit_page(
    path: Path, fit: Fit, network: Network, check: Check, options: Options, commands: dict[str, str]
) -> None:
    findings = fit.findings
    sections = [
        Section("Result", list(findings.headlines)),
        Section("Balance of mass", _balance(fit, options)),
        Section("How the records were understood", _readings(fit, options)),
        Section("Simulated against recorded supply", _supply(fit, check, options.network_unit)),
        Section("Findings, the weightiest first", list(map(_finding, findings.ranked()))),
        Section("Rows and columns", _account(fit)),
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


def _balance(fit: Fit, options: Options) -> Items:
    table = balance_table(fit.balance, options.period)
    cells = table.drop(columns=["from", "to"]).rename(columns=lambda label: label.replace("_", " "))
    for label in cells.columns[1:]:
        usual = table["fitted_per_period" if label.endswith("period") else "fitted"].median()
        decimals = max(0, 3 - math.floor(math.log10(usual)))
        cells[label] = [
            "–" if math.isnan(x) else f"{x + 0.0:,.{decimals}f}" for x in cells[label].round(decimals)
        ]
    text = (
        "What was taken out and the change in stock are plain sums of the records. The next three columns "
        "are estimates, for times in which the records cannot show what arrives. With what is unexplained, "
        "they add up to the fitted supply."
    )
    caption = (
        f"In {options.network_unit}, over each site's record before any cut-off. balance.csv has it too."
    )
    if len(cells) <= UNFOLDED_SITES:
        return [text, Table("balance", cells, caption)]
    return [text, Table("balance", cells[:1], caption), Table("balance", cells[1:], "Each site", folded=True)]


def _account(fit: Fit) -> Items:
    items: Items = []
    for file in fit.account.files:
        table = file.table
        rows = [
            ("used", len(table.rows) - len(file.left_out), ""),
            ("titles and headers", table.headings, ""),
        ]
        rows += [(f"left out: {why}", len(own), _ranges(own)) for why, own in fit.account.rows(file).items()]
        cells = pd.DataFrame(rows, columns=["rows", "count", "numbers"]).astype(str)
        items.append(Table("rows", cells, f"The filled rows of {table.path.name}."))
        cells = pd.DataFrame({"column": table.header, "use": fit.account.columns(file)})
        items.append(Table("columns", cells, "Its columns.", folded=len(cells) > UNFOLDED_COLUMNS))
    return items


def _ranges(numbers: list[int]) -> str:
    """Such as ``2-5, 9``."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return listing([f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs], MOST_RANGES)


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
        labels = [label[:3] if label.isalpha() else label for label in season_labels(name, len(factors))]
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


@styled()
def readings_chart(timeline: Timeline, sites: dict[int, str], unit: str) -> Chart:
    """The latest records of these sites, by index and name, and the emptyings that were found."""
    figure, grid = new_figure(8.4, 0.3 + 1.45 * len(sites), rows=len(sites), squeeze=False)
    for axes, (site, name) in zip(grid[:, 0], sites.items(), strict=True):
        series, emptyings = timeline.series[site], timeline.emptyings[site]
        start = series.moment[-SHOWN_READINGS:][0]
        if len(emptyings) > SHOWN_EMPTYINGS:
            start = max(start, emptyings[-SHOWN_EMPTYINGS - 1])
        series = series.where(series.moment >= start)
        has_size = series.full == 1
        values = 100 * series.level if has_size else series.amount
        line = "-" if timeline.kind == "levels" else ""
        axes.plot(
            _times(series.moment), values, f"o{line}", color="black", lw=0.7, ms=3 if len(series) < 150 else 1
        )
        for moment in _times(emptyings[emptyings >= start]):
            axes.axvline(moment, color=_HELD_OUT, lw=0.7, zorder=0)
        if has_size:
            axes.axhline(100, color="0.4", lw=0.7, ls="--")
        # A false reading must not flatten the others.
        top = min(150.0, np.nanmax(values, initial=100.0)) if has_size else np.nanmax(values, initial=1e-9)
        axes.set(ylabel="% full" if has_size else unit, ylim=(-0.05 * top, 1.1 * top))
        axes.set_title(short_name(name, 60), loc="left", fontsize=9)
        axes.tick_params(axis="x", labelsize=7)
    if timeline.kind == "levels":
        caption = (
            "Each site's latest readings. They should climb, and drop at the orange lines: the emptyings."
        )
    else:
        caption = "Each site's latest collections. A point is what was found at the emptying, an orange line."
    return Chart(
        "readings", figure, f"{caption} If empty and full are not where they belong, give --empty and --full."
    )


def _times(moments: Any) -> Any:
    return ((moments - UNIX_ORDINAL) * 86_400).astype("datetime64[s]")


@styled()
def total_chart(timeline: Timeline, check: Check, unit: str) -> Chart:
    figure, (over_time, spread) = new_figure(8.4, 3.0, columns=2, sharey=True, width_ratios=(3, 1))
    grid = timeline.grid
    dates = np.array([grid.start(index) for index in range(grid.count)], dtype="datetime64[D]")
    mean = column_moments(timeline.recorded)[0]
    recorded = totals(timeline.recorded, mean)
    simulated = totals(check.simulated, mean)
    # There are too few copies for each interval to have quantiles of its own.
    expected = totals(check.expected, mean)
    low, high = np.nanquantile(simulated / np.where(expected > 0, expected, np.nan), BAND)[:, None] * expected

    over_time.fill_between(dates, low, high, color=_SIMULATED, alpha=0.15, lw=0, label="simulated, 90%")
    over_time.plot(dates, simulated[0], color=_SIMULATED, lw=0.7, label="one simulation")
    cut = timeline.fitted
    size = 3 if grid.count <= 120 else 1
    over_time.plot(dates[:cut], recorded[:cut], "o-", color="black", ms=size, label="recorded")
    if timeline.has_cut_off:
        over_time.plot(
            dates[cut:], recorded[cut:], "o-", color=_HELD_OUT, mfc="white", ms=size, label="held out"
        )
    over_time.set(ylabel=f"{unit} per {grid.step}", ylim=(0, None))
    over_time.tick_params(axis="x", labelrotation=30)
    figure.legend(loc="outside upper center", ncols=4)

    for values, colour in ((simulated, _SIMULATED), (recorded, "black")):
        ordered = np.sort(values[~np.isnan(values)])
        spread.plot(100 * (np.arange(len(ordered)) + 0.5) / len(ordered), ordered, color=colour)
    spread.set(xlabel="percentile", xlim=(0, 100))
    caption = (
        f"The network's total per {grid.step}, over time and in order of size. In both, a site without a "
        "record counts with its mean."
    )
    return Chart("total", figure, caption)


@styled()
def sites_chart(timeline: Timeline, check: Check, comparison: Comparison, unit: str) -> Chart:
    figure, (means, deviations) = new_figure(8.4, 3.6, columns=2)
    recorded = column_moments(timeline.recorded[: timeline.fitted])[0]
    simulated = column_moments(check.simulated[:, : timeline.fitted].reshape(-1, timeline.sites))[0]
    per = f"{unit} per {timeline.grid.step}"
    _against(means, recorded, simulated, f"mean, {per}")
    _against(deviations, comparison.recorded.sites, comparison.simulated.sites, f"deviation, {per}")
    caption = "A point is a site. On the line, the simulation agrees with the records that were fitted."
    if timeline.kind == "collections":
        caption += " Collections come in lumps, so their sums vary somewhat more than the supply behind them."
    elif timeline.kind == "levels":
        caption += " The recorded deviation includes the noise of the readings, which is not simulated."
    return Chart("sites", figure, caption)


def _against(axes: Any, recorded: Any, simulated: Any, what: str) -> None:
    axes.plot(recorded, simulated, "o", color=_SIMULATED, alpha=0.6, ms=3.5, mew=0)
    values = np.concatenate([recorded, simulated])
    values = values[values > 0]
    top = 1.1 * values.max(initial=1e-9)
    bottom = 0.0
    if len(values) and values.max() > 100 * values.min():
        axes.set(xscale="log", yscale="log")
        axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        bottom = max(values.min() / 1.1, top / 1e5)
    axes.plot([bottom, top], [bottom, top], color="0.4", lw=0.7)
    axes.set(xlim=(bottom, top), ylim=(bottom, top), xlabel=f"recorded {what}", ylabel="simulated")
