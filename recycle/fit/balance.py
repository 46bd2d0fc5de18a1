"""The balance of mass, which checks the fitted supply against plain sums of the records.

Over a site's record, supply is what was taken out, plus the change in stock, plus overflow. The first two are
added up here without the estimator's spans, emptyings, noise or season. The fitted supply may exceed them by
what came in while the records were blind, at no more than the rate that they show at other times.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recycle._support.arrays import Flags, Floats
from recycle._support.words import counted
from recycle.fit.arrivals.gaps import recorded_days, recorded_step
from recycle.fit.arrivals.timeline import Series, Timeline
from recycle.fit.findings import Findings
from recycle.fit.history.sites import Site
from recycle.fit.intervals import day_of
from recycle.fit.options import Options, option
from recycle.fit.supply.estimate import SupplyFit
from recycle.networks.tables import listing

BLIND = {
    "while_full": "overflow while full",
    "at_emptyings": "arrivals between the readings around an emptying",
    "in_gaps": "times without a record",
}
"""The columns for the times in which the records cannot show what arrives."""
AMOUNTS = ("taken_out", "stock_change", *BLIND, "unexplained", "fitted")

SITE_LIMIT = 0.25
"""A site is named if a larger share of its supply is unexplained."""
TOTAL_LIMIT = 0.15
"""The fit stops if what is unexplained at those sites is a larger share of all supply."""
MOST_IN_GAPS = 0.5
FULL = 0.97
PARTS_OF_DAY = 6
LONG_GAP = 3.0
"""In multiples of a site's median gap."""
STILL_DAYS = 7.0
JUMP = 0.7
"""A rise by this share of a site's range within ``JUMP_DAYS`` is more likely the sensor's than a delivery."""
JUMP_DAYS = 0.3
FEWEST_JUMPS = 5

_WHAT_TO_CHECK = {
    "arrivals": "Check the time that each record covers (--date-column, --records), and --blank",
    "collections": "Check that each row is one collection (--where, --records) with its right date",
    "levels": "Check their sensors, and the scale (--full, --empty)",
}


@dataclass(frozen=True)
class _Sums:
    """What one site's records add up to."""

    start: float
    end: float
    taken_out: float
    stock_change: float = 0.0
    blind: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The most that each cause of ``BLIND`` can explain."""
    slack: float = 0.0
    """A difference that means nothing. It is infinite where noise hides the emptyings from a plain sum."""
    in_jumps: float = 0.0


def mass_balance(
    sites: list[Site], timeline: Timeline, supply: SupplyFit, scale: Floats, options: Options
) -> pd.DataFrame:
    """A row per site, with amounts over its record up to the cut-off. The others add up to ``fitted``.

    They are NaN for a site whose noise hides its emptyings from a plain sum.

    Args:
        sites: The sites of the timeline.
        timeline: It gives the collections and the readings that are not false.
        supply: What is to be checked.
        scale: [site]: what turns its records into amounts.
        options: They give the period.
    """
    spans = timeline.spans
    first = np.searchsorted(spans.site, np.arange(len(sites) + 1))
    windows = np.column_stack([spans.start[first[:-1]], spans.end[first[1:] - 1]]).tolist()
    if timeline.kind == "arrivals":
        days = recorded_step(sites).days
        sums = [_of_arrivals(*own, days) for own in zip(sites, scale, windows, strict=True)]
    else:
        cut_off = timeline.grid.edges[timeline.fitted] if timeline.has_cut_off else math.inf
        earlier = [own.where(own.day < cut_off) for own in timeline.trusted]
        add_up = _of_readings if timeline.kind == "levels" else _of_collections
        sums = list(map(add_up, earlier, windows))

    table = pd.DataFrame(sums, index=pd.Index([site.name for site in sites], name="name"))
    start, end = table.pop("start").to_numpy(), table.pop("end").to_numpy()
    # A site cannot get more in a day than its whole record holds.
    days_with_season = np.where(end - start < 1, 1.0, supply.pace.until(end) - supply.pace.until(start))
    table["fitted"] = supply.mean / options.period * days_with_season
    difference = table["fitted"] - table["taken_out"] - table["stock_change"]
    limits = np.array(table.pop("blind").tolist())
    explained = np.clip(difference.to_numpy() / limits.sum(axis=1).clip(1e-300), 0, 1)[:, None] * limits
    table[list(BLIND)] = explained
    table["unexplained"] = difference - explained.sum(axis=1)
    table.loc[np.isinf(table["slack"]), list(AMOUNTS[:-1])] = np.nan
    table["from"], table["to"] = list(map(day_of, start)), list(map(day_of, np.ceil(end) - 1))
    table["days"] = end - start
    return table


def _of_arrivals(site: Site, scale: float, window: list[float], days_each: float) -> _Sums:
    start, end = window
    known = [r for r in site.records if start <= r.when.start.toordinal() < end and not math.isnan(r.amount)]
    total = scale * sum(max(record.amount, 0.0) for record in known)
    covered = days_each * len({record.when for record in known})
    in_gaps = total * max(0.0, end - start - covered) / max(covered, days_each)
    return _Sums(start, end, total, blind=(0.0, 0.0, in_gaps))


def _of_collections(own: Series, window: list[float]) -> _Sums:
    start, end = min(window[0], own.moment[0]), max(window[1], own.moment[-1])
    if start < own.moment[0] or end > own.moment[-1] or len(own) == 1:
        return _Sums(start, end, float(np.nansum(own.amount)))  # It counts for the whole history.
    days, amounts = np.diff(own.moment), own.amount[1:]
    is_gap = np.isnan(amounts) | (days > LONG_GAP * np.median(days))
    amounts = np.nan_to_num(amounts)
    return _Sums(start, end, amounts.sum(), blind=(0.0, 0.0, _unseen(is_gap, ~is_gap, days, amounts)))


def _of_readings(own: Series, window: list[float]) -> _Sums:
    if len(own) < 2:
        return _Sums(window[0], window[1], 0.0, slack=math.inf)
    days, steps = np.diff(own.moment), np.diff(own.amount)
    extent = float(np.ptp(np.quantile(own.amount, [0.02, 0.98])))
    least_fall = _least_emptying(steps, extent)
    emptied = steps < -least_fall
    rises = np.where(emptied, 0.0, steps)

    is_full = ~emptied & (own.level[1:] >= FULL * own.full)
    run = np.cumsum(steps != 0)
    stands_still = (steps == 0) & (np.bincount(run, days * (steps == 0))[run] > STILL_DAYS)
    is_gap = ~is_full & (stands_still | (days > LONG_GAP * np.median(days)))
    seen = ~(is_full | emptied | is_gap)
    # A container that is full all night does not overflow at the rate of the day.
    part = np.where(days < 0.75, own.moment[:-1] % 1 * PARTS_OF_DAY // 1, -1)
    parts_of_day = [part == value for value in np.unique(part[is_full])]
    # Smaller jumps are suspect too where much of what seems taken out leaves the container well filled.
    leaves_much = emptied & (own.amount[1:] > np.quantile(own.amount, 0.02) + extent / 4)
    least_jump = extent * (JUMP if steps[leaves_much].sum() >= steps[emptied].sum() / 4 else JUMP / 3)
    jumps = steps[(steps > least_jump) & (days < JUMP_DAYS)]
    return _Sums(
        start=own.moment[0],
        end=own.moment[-1],
        taken_out=-steps[emptied].sum(),
        stock_change=steps.sum(),
        blind=(
            sum(_unseen(is_full & hours, seen & hours, days, rises) for hours in parts_of_day),
            _unseen(emptied & ~is_gap, seen, days, rises),
            _unseen(is_gap, seen, days, rises),
        ),
        slack=extent / 2 if least_fall <= extent / 2 else math.inf,
        in_jumps=jumps.sum() if len(jumps) >= FEWEST_JUMPS else 0.0,
    )


def _least_emptying(steps: Floats, extent: float) -> float:
    """A tenth of the readings' range. Where most falls are small, they are noise and set the limit."""
    falls = -steps[steps < 0]
    small = falls[falls <= 0.35 * extent]
    by_noise = 6 * float(np.median(small)) if 2 * len(small) > len(falls) else 0.0
    return min(max(0.1 * extent, by_noise), 0.6 * extent)


def _unseen(blind: Flags, seen: Flags, days: Floats, amounts: Floats) -> float:
    """What the blind times lack, if they had the rate of the seen ones."""
    if not seen.any():
        return 0.0
    return max(0.0, float(amounts[seen].sum() / days[seen].sum() * days[blind].sum() - amounts[blind].sum()))


def check_balance(
    balance: pd.DataFrame, sites: list[Site], timeline: Timeline, options: Options, findings: Findings
) -> None:
    """Tell the total, name the sites that do not balance, and stop if they matter."""
    is_noisy = balance["unexplained"].isna()
    for name in balance.index[is_noisy]:
        findings.warn("sites whose readings are too noisy for a balance of mass", name, 0.3 / len(balance))
    noisy_rate = (balance["fitted"] / balance["days"].clip(lower=1))[is_noisy].sum()
    balance = balance[~is_noisy]
    if balance.empty:
        return
    total = balance[list(AMOUNTS)].sum()
    findings.headlines.insert(1, _in_words(total, len(balance), timeline, options.network_unit))

    recorded = balance["taken_out"] + balance["stock_change"]
    larger = np.maximum(balance["fitted"], recorded).clip(lower=1e-300)
    rate = larger / balance["days"].clip(lower=1)
    share = rate / (rate.sum() + noisy_rate)
    off = balance["unexplained"].abs()
    off = (off / larger).where((off > SITE_LIMIT * larger) & (off > balance["slack"]), 0.0)

    def case(name: str) -> str:
        return f"{name}: {_number(balance['fitted'][name])} fitted, {_number(recorded[name])} recorded"

    advice = _WHAT_TO_CHECK[timeline.kind]
    _judge(share * off, "whose fitted supply does not match their records", case, advice, sites, findings)
    in_jumps = (balance["in_jumps"] / larger).clip(upper=1)
    _judge(
        share * in_jumps.where(in_jumps > 0.5, 0.0),
        "whose supply comes mostly in sudden jumps, as from a faulty sensor",
        lambda name: f"{name}: {in_jumps[name]:.0%} of it",
        "Check their sensors",
        sites,
        findings,
    )
    in_gaps = total["in_gaps"] / total["fitted"]
    if in_gaps > MOST_IN_GAPS and options.blank != "missing" and not _has_one_long_pause(sites):
        advice = "Leave out the times with few records with --from"
        if timeline.kind == "arrivals":
            advice = (
                "Check the dates. Give --blank zero if nothing came in then, --records collections if it "
                "waited for the next record, or --blank missing if it is unknown"
            )
        findings.fail(
            f"the records hold {_number(recorded.sum())} {options.network_unit}, but the fitted supply comes "
            f"to {_number(total['fitted'])}, since {in_gaps:.0%} of it falls in times without a record. "
            f"{advice}"
        )


def _judge(
    weights: pd.Series,
    what: str,
    case: Callable[[str], str],
    advice: str,
    sites: list[Site],
    findings: Findings,
) -> None:
    """``weights`` are the shares of all supply that are in doubt at each site."""
    weights = weights[weights > 0].sort_values(ascending=False, kind="stable")
    for name, weight in weights.items():
        findings.warn(f"sites {what}", case(str(name)), 2 * weight)
    if weights.sum() > TOTAL_LIMIT:
        record = next(site for site in sites if site.name == weights.index[0]).records[0]
        if record.file.layout.names:
            column = record.file.layout.names[-1]
            condition = f"{record.file.table.header[column]}!={record.cells[column]}"
            advice += f", or leave them out, as in {option('--where', condition)}"
        findings.fail(
            f"{weights.sum():.0%} of the supply is in doubt, at {counted(len(weights), 'site')} {what} "
            f"({listing(list(map(case, weights.index)), 3)}). {advice}"
        )


def _has_one_long_pause(sites: list[Site]) -> bool:
    """As between two exports, or before a mistyped year. It explains the gaps, and has its own finding."""
    days = np.array([day.toordinal() for day in recorded_days(sites)])
    return len(days) > 2 and bool(np.diff(days).max() > 0.4 * np.ptp(days))


def _in_words(total: pd.Series, sites: int, timeline: Timeline, unit: str) -> str:
    parts = [f"{_number(total['taken_out'])} {'recorded' if timeline.kind == 'arrivals' else 'taken out'}"]
    names = {"stock_change": "change in stock"} | {key: f"for {text}" for key, text in BLIND.items()}
    for key, name in names.items():
        if abs(total[key]) > 5e-4 * total["fitted"]:
            parts.append(f"{_number(total[key])} {name}")
    return (
        f"Balance of mass: the fitted supply comes to {_number(total['fitted'])} {unit} over the records of "
        f"{counted(sites, 'site')}. That is {', '.join(parts)}, and "
        f"{abs(total['unexplained']) / total['fitted']:.1%} unexplained."
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def balance_table(balance: pd.DataFrame, period: float) -> pd.DataFrame:
    """For balance.csv and the page: the total first, and the supply per period by both counts."""
    table = balance[["from", "to", *AMOUNTS]].copy()
    periods = balance["days"].clip(lower=1) / period
    table["recorded_per_period"] = (balance["taken_out"] + balance["stock_change"]) / periods
    table["fitted_per_period"] = balance["fitted"] / periods
    total = {"name": "Total", "from": table["from"].min(), "to": table["to"].max()}
    return pd.DataFrame(
        [total | table.iloc[:, 2:].dropna().sum().to_dict(), *table.reset_index().to_dict("records")]
    )
