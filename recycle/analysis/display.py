"""Results as text, the same in the terminal, the report and MLflow."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle._support.words import counted
from recycle.analysis.column_names import VARIANCE_RATIO, with_limits
from recycle.analysis.manifest import Manifest, PartEntry
from recycle.analysis.samples import is_backtest, lacks_intervals
from recycle.analysis.statistics import ROUNDING, Interval, are_equal
from recycle.analysis.sweep_folder import SweepFolder
from recycle.problem import Instance

RECONSTRUCTIONS = (
    "The instances sachsen_anhalt and uk are reconstructions, since the authors' data could not be had. "
    "Their costs cannot be compared with the paper's."
)
PLUS_MINUS = "± is half of a 95% interval."
LEGEND = (
    f"{PLUS_MINUS} Differences are paired by replication. "
    "“tied” cannot be told from the best at the 95% level, corrected for the number of policies compared."
)
EFFECTS = "each configuration against the same policy in the reference setting"
_MOST_FURTHER_DECIMALS = 5
COLOURS = (
    *("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#999933", "#332288", "#888888", "#EE3377", "#664400", "#44CCBB", "#AA44EE", "#225522"),
)
"""The first seven are Okabe and Ito's, which colour-blind readers can tell apart."""
_MAIN_POLICIES = ("stm", "sts", "myopic")


def policy_order(manifest: Manifest) -> dict[str, int]:
    """Each policy's place in ``COLOURS``. The paper's three have the same in every sweep."""
    policies = [entry.values["policy"] for entry in manifest.configurations.values()]
    main = _MAIN_POLICIES if set(policies) & set(_MAIN_POLICIES) else ()
    return {policy: place for place, policy in enumerate(dict.fromkeys([*main, *policies]))}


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


def times(ratio: float) -> str:
    """A variance ratio in a few characters."""
    if math.isnan(ratio):
        return "–"
    return "∞" if math.isinf(ratio) else f"{ratio:,.{1 if ratio < 10 else 0}f}"


def estimates(rows: pd.DataFrame, columns: tuple[str, str, str], sign: str = "") -> pd.Series:
    """Such as ``0.982 ± 0.004``, with the decimals that tell the rows apart."""
    means, lows, highs = (rows[column].to_numpy(dtype=float) for column in columns)
    decimals = decimals_for(means, (highs - lows) / 2)

    def spelled(mean: float, low: float, high: float) -> str:
        if math.isnan(mean):
            return "–"
        words = f"{mean:{sign},.{decimals}f}"
        if math.isnan(high):
            return words
        if round((high - mean) - (mean - low), decimals):
            return f"{words} ({low:{sign},.{decimals}f} to {high:{sign},.{decimals}f})"
        return f"{words} ± {high - mean:,.{decimals}f}"

    return pd.Series(map(spelled, means, lows, highs), index=rows.index, dtype=object)


def decimals_for(means: Floats, half_widths: Floats) -> int:
    """Enough for four digits of the largest mean, and for the first digit of the narrowest interval.

    Where a mean has no interval, its distance to the next mean counts instead.
    """
    is_known = np.isfinite(means)
    order = np.argsort(means[is_known])
    means, half_widths = means[is_known][order], np.nan_to_num(half_widths[is_known][order])
    largest = np.abs(means).max(initial=0)
    if not largest:
        return 0
    is_exact = half_widths <= ROUNDING * largest
    steps = np.append(half_widths, np.diff(means)[is_exact[1:] | is_exact[:-1]])
    if largest < 1:
        steps = np.append(steps, 1 - largest)  # Nearly all is not all.
    finest = steps[steps > ROUNDING * largest].min(initial=largest)
    usual = max(0, 3 - math.floor(math.log10(largest)))
    return min(max(usual, -math.floor(math.log10(finest))), usual + _MOST_FURTHER_DECIMALS)


def with_limits_of(interval: Interval, sign: str = "") -> str:
    """Such as ``16,907 (15,200 to 21,050)``, for an interval of money that is not symmetric."""
    limits = (
        "" if math.isnan(interval.high) else f" ({money(interval.low, sign)} to {money(interval.high, sign)})"
    )
    return money(interval.mean, sign) + limits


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
    cells = shown_keys(
        rows, list(dict.fromkeys(["instance", *part.setting_keys, "policy", *part.policy_keys]))
    )
    return cells.assign(tuned=rows["tuned"]) if part.tuned else cells


def shown_keys(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """These columns as text, under short names unless two would have the same."""
    names = [short(key) for key in keys]
    headers = [name if names.count(name) == 1 else key for key, name in zip(keys, names, strict=True)]
    return pd.DataFrame({header: rows[key].map(text) for key, header in zip(keys, headers, strict=True)})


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


def risk_table(rows: pd.DataFrame, part: PartEntry) -> pd.DataFrame:
    """The cells of a part's quantiles and CVaRs. ``risk_legend`` says what they mean."""

    def column(name: str, sign: str = "") -> pd.Series:
        limits = rows[list(with_limits(name))].to_numpy(dtype=float)
        return pd.Series([with_limits_of(Interval(*each), sign) for each in limits], index=rows.index)

    cells = key_columns(rows, part).assign(quantile=column("quantile"), CVaR=column("cvar"))
    is_base = rows["config_id"] == rows["baseline_id"]
    if not is_base.all():
        cells["CVaR vs baseline"] = column("cvar_difference", "+").mask(is_base, "–")
        settings = rows.groupby("baseline_id", sort=False)
        marks = {
            word: map(are_equal, rows[name], settings[name].transform("min"))
            for word, name in (("cheapest", "mean_cost"), ("safest", "cvar"))
        }
        cells["verdict"] = [", ".join(compress(marks, each)) for each in zip(*marks.values(), strict=True)]
    return cells


def risk_legend(level: float) -> str:
    return (
        f"{share(level)} of the replications cost no more than the quantile, and the CVaR is the mean cost "
        f"of the dearest {share(1 - level)}. Brackets hold 95% intervals. “safest” has the lowest CVaR."
    )


def share(part: float) -> str:
    """Such as ``2.5%``."""
    return f"{100 * part:.6g}%"


def effect_rows(results: SweepFolder, part: PartEntry) -> pd.DataFrame:
    """A part's rows of ``variant_effects``, if it has any."""
    if not results.has("variant_effects"):
        return pd.DataFrame()
    return results.table("variant_effects", part=part.name)


def effect_table(results: SweepFolder, part: PartEntry, rows: pd.DataFrame) -> pd.DataFrame:
    keys = part.effect_keys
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
