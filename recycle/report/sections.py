"""What a sweep's report says, and in which order."""

from collections.abc import Iterable, Iterator

from recycle._support.words import counted
from recycle.analysis.display import PLUS_MINUS, RECONSTRUCTIONS, estimates
from recycle.analysis.notes import backtest_notes, control_notes, risk_notes
from recycle.analysis.sweep_folder import SweepFolder
from recycle.report.charts.costs import cost_charts, curve_keys, metric_charts
from recycle.report.charts.effects import effect_items, is_crossed, ranked_keys, sensitivity_items
from recycle.report.charts.explorer import explorer
from recycle.report.charts.maps import cost_map_charts, region_charts
from recycle.report.charts.periods import (
    capacity_charts,
    first_period_charts,
    map_charts,
    share_charts,
    trace_charts,
    visit_charts,
)
from recycle.report.charts.risk import risk_charts
from recycle.report.charts.tuning import tuning_items
from recycle.report.claims import claims_and_numbers
from recycle.report.drawing.style import styled
from recycle.report.items import Heading, Item, Section, Table
from recycle.report.tables import (
    across_table,
    configuration_tables,
    effects_table,
    risks_table,
    winners_table,
)
from recycle.report.view import MOST_INSTANCES, AcrossNetworks, View, compared_views

_MOST_NOTES = 9
"""Of failures, and of warnings."""


@styled()
def sections_of(results: SweepFolder) -> list[Section]:
    manifest = results.manifest
    sections = [_claims(results)] if manifest.claims else []
    mapped: set[str] = set()
    for part in manifest.parts:
        view = View(results, part)
        items: list[Item] = [part.description] if part.description else []
        if view.rows.empty:
            items.append("No configuration finished.")
        else:
            items += [*overview_items(view), *_detail_items(view, mapped)]
        sections.append(Section(part.name if len(manifest.parts) > 1 else "Results", items))
    return sections


def notes_of(results: SweepFolder) -> list[str]:
    """What the reader must not miss."""
    entries = results.manifest.configurations.values()
    failed = [entry for entry in entries if entry.error]
    notes = _first_few(
        [f"Failed, and left out of everything below: {entry.command}. {entry.error}" for entry in failed],
        "more configurations failed. The column error of summary.parquet says why.",
    )
    if any(entry.reconstruction for entry in entries):
        notes.append(RECONSTRUCTIONS)
    notes += backtest_notes(results)
    notes += control_notes(results.manifest, results.comparisons)
    warnings = [f"Warning: {warning}." for warning in results.manifest.warnings]
    return notes + _first_few(warnings, "more warnings are in sweep.json.")


def _first_few(notes: list[str], rest: str) -> list[str]:
    if len(notes) <= _MOST_NOTES:
        return notes
    shown = _MOST_NOTES - 1
    return [*notes[:shown], f"{len(notes) - shown:,} {rest}"]


def overview_items(view: View) -> Iterator[Item]:
    """The comparison of all of a part's configurations."""
    for compared in compared_views(view):
        yield from _comparison_items(compared)
    if (level := view.results.manifest.risk) and view.risks:
        notes = risk_notes(view.results, view.part)
        yield from _under("Risk", [*notes, risks_table(view, level), *risk_charts(view, level)])
    yield from _under("What the variant changes", effects_table(view))


def _comparison_items(view: View) -> Iterator[Item]:
    yield from _remarks(view)
    if isinstance(view, AcrossNetworks):
        yield from _under("Across networks", [across_table(view)])
    if view.sampled:
        yield from _under("Which keys matter", sensitivity_items(view))
    if view.is_comparison:
        yield from _under("Which policy wins", [*region_charts(view, ranked_keys(view)), winners_table(view)])
    single = view.each if isinstance(view, AcrossNetworks) else view
    yield from _under("Costs", [*cost_charts(view), *cost_map_charts(view), *capacity_charts(single)])
    yield from _under("Metrics", metric_charts(view))
    if view.is_large:
        # Where curves show everything, main effects add something only if keys are crossed.
        if not curve_keys(view) or (len(view.factors) > 1 and is_crossed(view)):
            yield from _under("Main effects", effect_items(view))
        yield from _under("Explorer", [explorer(view)])


def _remarks(view: View) -> Iterator[str]:
    for key, leader in view.followers.items():
        if key != "instance.path":
            yield f"The value of {key} follows from that of {leader}, so figures name only the latter."
    if not view.can_be_listed:
        yield (
            f"With {counted(len(view.rows), 'configuration')}, some figures show averages or examples, "
            "as their captions say. The tables have every configuration."
        )


def _detail_items(view: View, mapped: set[str]) -> Iterator[Item]:
    """``mapped`` has the instances whose routes an earlier part has shown, and gains this part's."""
    yield from _under("Tables", configuration_tables(view))
    yield from _under("Tuning", tuning_items(view))
    charts = [*share_charts(view), *trace_charts(view)]
    if "first_period" in view.part.figures:
        charts = [*first_period_charts(view), *charts]
    if view.results.manifest.supplier_traces:
        if "suppliers" in view.part.figures:
            charts += visit_charts(view)
        # One map of each instance is enough for a study of many parts.
        if not set(view.examples) <= mapped:
            mapped.update(view.examples)
            charts += map_charts(view)
    yield Heading("Period by period")
    if len(view.rows) > sum(map(len, view.examples.values())):
        instances = view.rows["instance"].nunique()
        scope = (
            f"the first {MOST_INSTANCES} of {instances:,} instances"
            if instances > MOST_INSTANCES
            else "each instance"
        )
        yield f"These figures show the examples that their titles name, from {scope}."
    yield from charts


def _under(title: str, items: Iterable[Item]) -> list[Item]:
    found = list(items)
    return [Heading(title), *found] if found else []


def _claims(results: SweepFolder) -> Section:
    claims, numbers = claims_and_numbers(results)
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in claims["verdict"].value_counts().items())
    method = (
        "Each rule sets limits for one or more quantities. A claim holds if all their 95% intervals "
        "lie inside the limits, does not hold if one lies wholly outside, and is otherwise undecided. "
        "The paper's figures were not available, so its side is what its text says."
    )
    caption = f"The paper's claims on these instances ({counts})"
    if results.manifest.control_variates:
        caption += (
            ". Total costs are adjusted by control variates, and all other quantities are as they happened"
        )
    items: list[Item] = [method, Table("claims", claims, f"{caption}. {PLUS_MINUS}")]
    if len(numbers):
        cells = numbers[["where", "quantity", "unit"]].assign(
            value=estimates(numbers, ("value", "low", "high"))
        )
        items.append(Table("claims-numbers", cells, "The numbers behind the claims", numbers, folded=True))
    return Section("Claims", items)
