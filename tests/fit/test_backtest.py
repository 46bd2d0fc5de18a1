"""A backtest replays one history: the operator's own visits are a row, and no interval feigns certainty."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle.analysis.overview import overview
from recycle.analysis.samples import block_totals
from recycle.analysis.statistics import mean_interval
from recycle.errors import InputError
from recycle.fit.options import parse_options
from recycle.fit.writing import write_network
from recycle.instances import load_instance
from recycle.policies import run_replication
from recycle.policies.recorded_visits import RecordedVisits
from recycle.report.sections import notes_of
from recycle.routing import SplitRouter
from recycle.routing.pyvrp import PyvrpRouter
from recycle.sweep import run_sweep
from tests.builders import random_instance
from tests.fit.histories import long_form, told
from tests.fit.operations import day

OPTIONS = ("--period", "day", "--unit", "percent", "--until", str(day(29)))
KEYS = (
    "instance.replay=true",
    "instance.demand=0",
    "instance.vehicle_capacity=500",
    "instance.overflow_cost=1",
)
DAYS = {"A": range(0, 61, 4), "B": range(1, 61, 9)}


def collections():
    """A is emptied every 4 days, in turn 80% and not at all full. B is every 9 days, at 90%."""
    rows = [("A", day(at), 80 * (at % 8 == 0)) for at in DAYS["A"]] + [("B", day(at), 90) for at in DAYS["B"]]
    return long_form(rows, "site,collection date,fill")


@pytest.fixture
def backtest(fit, sweep):
    def run(periods, *more, history=None, policies="operator,threshold"):
        if not Path("net").exists():
            options = parse_options(["h", "--depot", "0,0", "--output", "net", *OPTIONS])
            write_network(fit(history or collections(), *OPTIONS), options, Path("net"))
        grid = f"+grid={{policy:[{policies}]}}"
        return sweep("instance.path=net", *KEYS, f"instance.periods={periods}", grid, "replications=2", *more)

    return run


def visits_of(results, policy):
    (config_id,) = results.summary.config_id[results.summary.policy == policy]
    rows = results.table("suppliers", config_id=config_id, replication=0)
    return rows[rows.route.notna()]


def test_the_operators_row_repeats_each_visit_and_collects_what_was_recorded(backtest):
    results = backtest(30)
    visits = visits_of(results, "operator")
    for name, days in DAYS.items():
        assert visits.period[visits.supplier == name].tolist() == [at - 29 for at in days if 30 <= at < 60]
    np.testing.assert_allclose(visits.amount[visits.supplier == "A"], [80, 0, 80, 0, 80, 0, 80], atol=1e-4)
    np.testing.assert_allclose(visits.amount[visits.supplier == "B"], 90, atol=1e-4)

    # Both sites are at one place, and no day has both. A visit in vain costs as much as any other.
    trip = load_instance(path="net").round_trip[0]
    row = results.summary.set_index("policy").loc["operator"]
    assert (row.mean_cost, row.overflow_cost) == pytest.approx((10 * 1.5 * trip, 0), abs=1e-3)
    assert "Its routes and prices are the model's" in overview(results)


@pytest.mark.parametrize("router", [SplitRouter, PyvrpRouter])
@pytest.mark.parametrize("max_routes", [None, 1])
def test_any_recorded_visits_are_feasible_and_all_made_if_the_fleet_allows(router, max_routes):
    rng = np.random.default_rng(0)
    instance = random_instance(rng, 6, periods=4, max_routes=max_routes)
    visits = tuple(tuple(np.flatnonzero(rng.random(6) < 0.7).tolist()) for _ in range(4))
    supply = rng.uniform(0, 9, (4, 6)) * (rng.random((4, 6)) < 0.5)
    trace = run_replication(instance, RecordedVisits(visits), router=router(), recorded_supply=supply)
    for period, recorded in zip(trace.periods, visits, strict=True):
        made = {site for route in period.decision.routes for site in route}
        possible = {site for site in recorded if instance.reachable[site]}
        assert made == possible if max_routes is None else made <= possible


def test_a_sensor_shows_the_operators_visits_and_the_stock_at_the_cut_off(fit):
    levels = long_form((("A", day(at), 10 + 10 * (at % 7)) for at in range(50)), "site,date,fill")
    found = fit(levels, *OPTIONS).backtest
    assert (np.flatnonzero(found.visits[:, 0]) + 30).tolist() == [34, 41, 48]
    assert found.stock.tolist() == [30]


def test_the_operator_is_not_charged_for_supply_that_the_fit_made_up(backtest, fit):
    closed = collections() + "".join(f"53.8,-1.5,Closed,{day(at)},60\n" for at in range(0, 30, 3))
    assert "the operator is given" in told(fit(closed, *OPTIONS))
    summary = backtest(30, history=closed, policies="operator").summary
    assert summary.overflow_cost.item() == pytest.approx(0, abs=1e-3)


def test_changed_visits_are_not_answered_from_the_store_and_merged_ones_get_a_warning(backtest):
    before = backtest(8, policies="operator").summary.mean_cost.item()
    pd.read_csv("net/operator.csv").assign(B=2).to_csv("net/operator.csv", index=False)
    results = backtest(8, policies="operator")
    assert results.summary.mean_cost.item() > 2 * before
    assert "repeat another of the same period" in results.manifest.warnings[0]


def test_the_operator_needs_a_replay_and_recorded_visits(backtest):
    backtest(2)
    with pytest.raises(InputError, match=r"needs instance\.replay=true"):
        run_sweep(config=["instance.path=net", "policy=operator", "workers=0"])
    Path("net/operator.csv").unlink()
    with pytest.raises(InputError, match=r"has no operator\.csv"):
        run_sweep(config=["instance.path=net", "policy=operator", "workers=0", *KEYS])


def test_a_short_history_has_no_interval_and_no_verdict(backtest):
    results = backtest(19)
    for name in ("summary", "comparisons", "traces", "visits"):
        assert results.table(name).filter(regex="_(low|high)$|^needed").isna().all(axis=None)
    assert results.comparisons.tied_with_best.all()
    shown = overview(results)
    assert "over 1 recorded history" in shown and "±" not in shown and "best" not in shown
    assert "it gives no interval" in shown and "it gives no interval" in notes_of(results)[0]


def test_a_longer_history_has_the_interval_of_its_five_blocks_whatever_the_replications(backtest):
    results = backtest(30)
    periods = results.table("periods", replication=0)
    costs = (periods.routing_cost + periods.overflow_cost).to_numpy().reshape(2, 5, 6).sum(axis=2)
    expected = 5 * np.array(stats.ttest_rel(costs[1], costs[0]).confidence_interval())
    assert expected[1] - expected[0] > 10
    for table in (results.comparisons, results.compare("operator")):
        np.testing.assert_allclose(table[["difference_low", "difference_high"]].iloc[1], expected)
        assert table.time_blocks.tolist() == [5, 5]
    assert [len(sample) for sample in results.samples.values()] == [5, 5]


def test_blocks_of_unequal_length_keep_the_total_and_add_no_spread():
    np.testing.assert_allclose(block_totals(np.full(23, 2.0)), 46)
    costs = np.random.default_rng(0).gamma(2, size=(1000, 23))
    intervals = [mean_interval(block_totals(own)) for own in costs]
    np.testing.assert_allclose([each.mean for each in intervals], costs.sum(axis=1))
    assert np.mean([each.low <= 46 <= each.high for each in intervals]) == pytest.approx(0.95, abs=0.025)
