"""What the terminal shows of a sweep: each part's table or, where that would not be read, a digest of it."""

import pandas as pd

from recycle._support.words import counted
from recycle.analysis.column_names import with_limits
from recycle.analysis.combined import NETWORK
from recycle.analysis.comparisons import cheapest_ids
from recycle.analysis.display import (
    EFFECTS,
    basis,
    cost_table,
    effect_rows,
    effect_table,
    estimates,
    label,
    legend,
    money,
    part_rows,
    percent,
    risk_legend,
    risk_table,
    short,
    text,
    with_interval,
)
from recycle.analysis.manifest import PartEntry
from recycle.analysis.notes import backtest_notes, control_notes, precision_hint, risk_notes
from recycle.analysis.sweep_folder import SweepFolder

MOST_ROWS = 60
FEW_ROWS = 10


def overview(results: SweepFolder) -> str:
    blocks = []
    level = results.manifest.risk
    for part in results.manifest.parts:
        rows = part_rows(results, part)
        if rows.empty:
            continue
        title = f"{part.name}: total cost over {basis(rows)}"
        if len(rows) <= MOST_ROWS:
            blocks.append(
                _block(title, _with_metrics(cost_table(rows, part), rows, results.manifest.metrics))
            )
        else:
            blocks.append(_digest(title, rows, part))
        most = MOST_ROWS if len(rows) <= MOST_ROWS else FEW_ROWS
        if level and rows["cvar"].notna().any():
            table = _block(f"{part.name}: risk at the level {level:g}", risk_table(rows, part), most)
            blocks.append("\n".join([table, *risk_notes(results, part)]))
        if len(paired := effect_rows(results, part)):
            blocks.append(_block(f"{part.name}: {EFFECTS}", effect_table(results, part, paired)))
        if NETWORK in part.swept and results.has("across_networks"):
            blocks.append(_across_networks(results.table("across_networks", part=part.name), part))
        if part.sampled and len(effects := results.table("sensitivity", part=part.name)):
            blocks.append(_effects(effects, part))
    if not blocks:
        return "No configuration finished."
    notes = backtest_notes(results) + [
        note
        for notes_of in (control_notes, precision_hint)
        for note in notes_of(results.manifest, results.comparisons)
    ]
    if level and results.comparisons["cvar"].notna().any():
        notes.insert(0, risk_legend(level))
    return "\n\n".join([*blocks, legend(results.comparisons), *notes])


def _block(title: str, cells: pd.DataFrame, most: int = MOST_ROWS) -> str:
    more = f"\n... and {counted(len(cells) - most, 'more row')}" if len(cells) > most else ""
    return f"{title}\n{cells.head(most).to_string(index=False)}{more}"


def _with_metrics(cells: pd.DataFrame, rows: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    for name in metrics:
        cells[name] = estimates(rows, with_limits(name))
    return cells


def _digest(title: str, rows: pd.DataFrame, part: PartEntry) -> str:
    settings = rows["baseline_id"].nunique()
    title += (
        f", {counted(len(rows), 'configuration')} in {counted(settings, 'setting')}. summary.parquet has each"
    )
    if settings == 1:
        cheapest = rows.sort_values("mean_cost", kind="stable").reset_index(drop=True)
        return _block(f"{title}; the cheapest are", cost_table(cheapest, part), FEW_ROWS)
    winners = cheapest_ids(rows.to_dict("records"))
    lines = []
    for policy, own in rows.groupby("policy", sort=False):
        cheapest = own.loc[own["mean_cost"].idxmin()]
        lines.append(
            {
                "policy": policy,
                "best in settings": f"{_settings_won(own, winners):,}",
                "lowest": money(own["mean_cost"].min()),
                "median": money(own["mean_cost"].median()),
                "highest": money(own["mean_cost"].max()),
                "lowest at": label(cheapest, [key for key in part.swept if key != "policy"]),
            }
        )
    return _block(title, pd.DataFrame(lines))


def _settings_won(rows: pd.DataFrame, winners: set[str]) -> int:
    """A setting counts once, also if several of these rows share its lowest cost."""
    return rows["baseline_id"][rows["config_id"].isin(winners)].nunique()


def _keys(table: pd.DataFrame, part: PartEntry, left_out: list[str]) -> pd.DataFrame:
    keys = [key for key in dict.fromkeys([*part.swept, "policy"]) if key not in left_out]
    return pd.DataFrame({short(key): table[key].map(text) for key in keys})


def _across_networks(table: pd.DataFrame, part: PartEntry) -> str:
    table = table.sort_values([key for key in part.setting_keys if key != NETWORK], kind="stable")
    cells = _keys(table, part, [NETWORK])
    cells["mean cost"] = list(map(with_interval, table["mean_cost"], table["ci_high"]))
    cells["vs baseline"] = list(map(percent, table["relative"], table["relative_high"]))
    cells["cheapest on"] = [
        f"{wins} of {count}" for wins, count in zip(table["wins"], table["networks"], strict=True)
    ]
    return _block(f"{part.name}: across networks, each of which counts once in the intervals", cells)


def _effects(table: pd.DataFrame, part: PartEntry) -> str:
    cells = _keys(table, part, list(part.sampled))
    cells["key"] = table["key"]
    cells["total effect"] = [
        f"{percent(row['total_effect'], sign='')} ({row['low']:.1%} to {row['high']:.1%})"
        for row in table.to_dict("records")
    ]
    cells["fit"] = [percent(share, sign="") for share in table["r2"]]
    return _block(f"{part.name}: the share of the cost's variance that each sampled key has a hand in", cells)
