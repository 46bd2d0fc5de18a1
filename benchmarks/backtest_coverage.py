"""How often a backtest's interval covers the true difference. The method is in docs/fit-method.md."""

import argparse
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.samples import block_totals
from recycle.analysis.statistics import Interval, mean_interval, relative_difference
from recycle.instances import load_instance
from recycle.policies import Policy, Rule, Schedule, Threshold, run_replication
from recycle.problem import Instance, draw_path

HORIZONS = (20, 26, 52, 91)
SPELL_SD = 0.25
"""Of the logarithm of a factor on all supply, which the policies know nothing of."""


@dataclass(frozen=True)
class Setting:
    instance: Instance
    baseline: Policy
    rival: Policy
    memory: float = 0.0
    """The correlation of that factor from one period to the next. At 0 there is no factor."""


def settings() -> dict[str, Setting]:
    periods = max(HORIZONS)
    bins = {"suppliers": 12, "network_seed": 0, "periods": periods, "supply": "gamma", "demand": 0}
    bins |= {"container_periods": 5, "overflow_cost": 500, "vehicle_capacity": 60, "service_minutes": 10}
    rules = Schedule(), Threshold()
    shared = load_instance("random", **bins, common_factor=0.5)
    weekly = load_instance("random", **bins, season=[1.2, 1.3, 1.3, 1.2, 1.1, 0.5, 0.4])
    plant = load_instance("uk", periods=periods)
    return {
        "containers": Setting(load_instance("random", **bins), *rules),
        "common factor": Setting(shared, *rules),
        "weekly season": Setting(weekly, *rules),
        "short spells": Setting(shared, *rules, memory=0.5),
        "long spells": Setting(shared, *rules, memory=0.9),
        "plant": Setting(plant, Rule("distance"), Rule("volume")),
    }


def history(setting: Setting, number: int) -> Floats:
    """[period, supplier]."""
    arrivals = draw_path(setting.instance, seed=1, replication=number).arrivals
    if setting.memory == 0:
        return arrivals
    scores = np.random.default_rng(number).normal(size=len(arrivals))
    for period in range(1, len(scores)):
        scores[period] = setting.memory * scores[period - 1] + np.sqrt(1 - setting.memory**2) * scores[period]
    return arrivals * np.exp(SPELL_SD * scores - SPELL_SD**2 / 2)[:, None]


def period_costs(setting: Setting, histories: int) -> Floats:
    """[history, policy, period]. These policies ignore the horizon, so a shorter one is a first part."""
    costs = []
    for number in range(histories):
        supply = history(setting, number)
        traces = [
            run_replication(setting.instance, policy, number, recorded_supply=supply)
            for policy in (setting.baseline, setting.rival)
        ]
        costs.append([[period.total_cost for period in trace.periods] for trace in traces])
    return np.array(costs)


def coverage(intervals: list[Interval], truth: float) -> float:
    _, low, high = np.array(list(map(astuple, intervals))).T
    return float(np.mean((low <= truth) & (truth <= high)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=400)
    histories = parser.parse_args().histories
    rows = {}
    for name, setting in settings().items():
        costs = period_costs(setting, histories)
        for periods in HORIZONS:
            # The truth is the mean over all histories.
            base, rival = costs[:, :, :periods].sum(axis=2).mean(axis=0)
            blocks = [[block_totals(own[:periods]) for own in both] for both in costs]
            differences = [mean_interval(own - other) for other, own in blocks]
            rows[name, periods] = {
                "difference": coverage(differences, rival - base),
                "relative": coverage(
                    [relative_difference(own, other) for other, own in blocks], rival / base - 1
                ),
                "width over ideal": np.mean([each.half_width for each in differences])
                / (1.96 * np.std([each.mean for each in differences])),
            }
    print(pd.DataFrame(rows).T.round(3))


if __name__ == "__main__":
    main()
