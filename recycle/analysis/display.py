"""Results as text, the same in the terminal, the report and MLflow."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from recycle._support.words import counted
from recycle.analysis.column_names import VARIANCE_RATIO
from recycle.analysis.manifest import PartEntry, is_variant_key
from recycle.analysis.notes import times
from recycle.analysis.samples import is_backtest, lacks_intervals
from recycle.analysis.sweep_folder import SweepFolder
from recycle.problem import Instance

RECONSTRUCTIONS = (
    "The instances sachsen_anhalt and uk are reconstructions, since the authors' data could not be had. "
    "Their costs cannot be compared with the paper's."
)
LEGEND = (
    "± is half of a 95% interval. Differences are paired by replication. "
    "“tied” cannot be told from the best at the 95% level, corrected for the number of rivals."
)
EFFECTS = "each configuration against the same policy under the reference variant"


def short(key: str) -> str:
    return key.partition(".")[2] or key


def text(value: Any) -> str:
    if is_missing(value):
        return "–"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def is_missing(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def label(values: Any, keys: list[str]) -> str:
    """Such as ``uk, beta 2, stm``."""
    named = ("instance", "variant", "policy")
    given = [key for key in keys if not is_missing(values.get(key))]
    return ", ".join(
        text(values[key]) if key in named else f"{short(key)} {text(values[key])}" for key in given
    )


def span(counts: Iterable[int], noun: str) -> str:
    """Such as ``30 replications`` or ``20 to 80 replications``."""
    found = sorted(map(int, counts))
    most = counted(found[-1], noun)
    return most if found[0] == found[-1] else f"{found[0]:,} to {most}"


def basis(rows: pd.DataFrame) -> str:
    """What the costs of these rows rest on."""
    return "1 recorded history" if is_backtest(rows) else span(rows["replications"], "replication")


def legend(rows: pd.DataFrame) -> str:
    """What the signs in a table of these rows mean."""
    if lacks_intervals(rows):
        return "There is no interval, and so no verdict."
    return LEGEND.replace("by replication", "by block of time") if is_backtest(rows) else LEGEND


def money(value: float, sign: str = "") -> str:
    return "–" if math.isnan(value) else f"{value:{sign},.{0 if abs(value) >= 10 or value == 0 else 1}f}"


def with_interval(mean: float, high: float, sign: str = "") -> str:
    return money(mean, sign) + ("" if math.isnan(high) else f" ± {money(high - mean)}")


def percent(mean: float, high: float = math.nan, sign: str = "+") -> str:
    if math.isnan(mean):
        return "–"
    return f"{100 * mean:{sign}.1f}" + ("" if math.isnan(high) else f" ± {100 * (high - mean):.1f}") + "%"


def part_rows(results: SweepFolder, part: PartEntry) -> pd.DataFrame:
    """A part's comparisons, with the decision times. ``tuned`` says which values tuning chose."""
    rows = results.comparisons[results.comparisons["part"] == part.name]
    entries = results.manifest.configurations
    timings = results.timings
    times = timings[timings["stage"] == "evaluation"].set_index("config_id")["decision_ms"]
    tuned = [label(entries[each].values, part.tuned.get(each, [])) for each in rows["config_id"]]
    return rows.assign(decision_ms=rows["config_id"].map(times), tuned=tuned).reset_index(drop=True)


def supplier_features(results: SweepFolder, config_id: str) -> pd.DataFrame:
    """By supplier, the three things that the paper sets its visits against. Loss is in percent."""
    network = results.network(config_id)
    values = results.manifest.values_of(config_id)
    instance = Instance(
        network, service_minutes=values["instance.service_minutes"], demand=values["instance.demand"]
    )
    columns = {
        "volume": network.supply_mean,
        "distance": instance.round_trip,
        "loss": 100 * network.loss_mean,
    }
    return pd.DataFrame(columns, index=list(network.suppliers))


def key_columns(rows: pd.DataFrame, part: PartEntry) -> pd.DataFrame:
    """The columns that say which configuration a row is."""
    keys = list(dict.fromkeys(["instance", *part.setting_keys, "policy", *part.contender_keys]))
    names = [short(key) for key in keys]
    headers = [name if names.count(name) == 1 else key for key, name in zip(keys, names, strict=True)]
    cells = pd.DataFrame({header: rows[key].map(text) for key, header in zip(keys, headers, strict=True)})
    return cells.assign(tuned=rows["tuned"]) if part.tuned else cells


def cost_table(rows: pd.DataFrame, part: PartEntry) -> pd.DataFrame:
    cells = key_columns(rows, part)
    cells["mean cost"] = list(map(with_interval, rows["mean_cost"], rows["ci_high"]))
    is_base = rows["config_id"] == rows["baseline_id"]
    if not is_base.all():
        relative = pd.Series(map(percent, rows["relative"], rows["relative_high"]))
        cells["vs baseline"] = relative.mask(is_base, "–")
        if not lacks_intervals(rows):
            cells["verdict"] = list(map(verdict, rows["best"], rows["tied_with_best"]))
    for gap, header in (("gap", "gap to bound"), ("dual_gap", "gap to dual bound")):
        if gap in rows and rows[gap].notna().any():
            cells[header] = [
                percent(*pair, sign="") for pair in zip(rows[gap], rows[f"{gap}_high"], strict=True)
            ]
    if VARIANCE_RATIO in rows:
        cells["variance ratio"] = rows[VARIANCE_RATIO].map(times)
    return cells


def effect_rows(results: SweepFolder, part: PartEntry) -> pd.DataFrame:
    """A part's rows of ``variant_effects``, if it has any."""
    if not results.has("variant_effects"):
        return pd.DataFrame()
    return results.table("variant_effects", part=part.name)


def effect_table(results: SweepFolder, part: PartEntry, rows: pd.DataFrame) -> pd.DataFrame:
    keys = [key for key in part.swept if is_variant_key(key)]
    cells = key_columns(rows, replace(part, tuned={}))
    cells["reference"] = [label(results.manifest.values_of(each), keys) for each in rows["reference_id"]]
    pairs = zip(rows["difference"], rows["difference_high"], strict=True)
    cells["difference"] = [with_interval(mean, high, "+") for mean, high in pairs]
    cells["vs reference"] = list(map(percent, rows["relative"], rows["relative_high"]))
    return cells


def verdict(best: bool, tied: bool) -> str:
    if best:
        return "best"
    return "tied" if tied else ""
