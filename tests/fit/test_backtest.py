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
    assert "with the model's routes and prices" in overview(results)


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
    assert "it gives no interval" in shown and "it gives no interval" in " ".join(notes_of(results))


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


def test_the_saving_is_a_range_from_driving_alone_to_driving_with_modelled_overflow(backtest):
    # The bin stands full for four days in fourteen, when its supply of 10 a day is the model's guess.
    levels = long_form((("A", day(at), min(100, 10 * (at % 14) + 10)) for at in range(70)), "site,date,fill")
    results = backtest(28, history=levels, policies="threshold,operator")
    threshold, operator = results.summary.itertuples()
    assert (operator.overflow_cost, threshold.overflow_cost) == pytest.approx((80, 0), abs=10)
    sentence = (
        f"threshold: driving {threshold.routing_cost:.0f}, modelled overflow 0. Saving against the operator: "
        f"from {1 - threshold.routing_cost / operator.routing_cost:.1%} without overflow to "
        f"{1 - threshold.routing_cost / (operator.routing_cost + operator.overflow_cost):.1%} with it."
    )
    assert sentence in overview(results) and sentence in notes_of(results)


def overflow_of_the_operator(found):
    stock, lost = found.backtest.stock, 0.0
    for visits, arriving in zip(found.backtest.visits, found.replay, strict=True):
        stock = np.where(visits > 0, 0, stock) + arriving
        lost += (stock - 100).clip(0).sum()
        stock = stock.clip(max=100)
    return lost


def weekly_round(hour, false_on=None):
    """Seven bins gain 13 a day, and each is emptied on a weekday of its own at 09:30. None is ever full."""
    rows = [
        (
            f"S{m}",
            f"{day(at)} {hour}",
            100 if at == false_on else round(13 * ((at + part - m - 9.5 / 24) % 7), 2),
        )
        for m in range(7)
        for at in range(84)
        for part in [int(hour[:2]) / 24 + int(hour[3:]) / 1440]
    ]
    return long_form(rows, "site,time,fill")


@pytest.mark.parametrize("hour", ["00:00", "06:00", "11:55", "12:05", "18:00", "23:30"])
def test_the_hour_of_the_readings_changes_neither_the_visits_nor_the_overflow(fit, hour):
    found = fit(weekly_round(hour), *OPTIONS[:4], "--holdout", "28")
    expected = np.tile(np.eye(7), (4, 1))
    np.testing.assert_equal(found.backtest.visits[:-1], expected[:-1])
    assert overflow_of_the_operator(found) == 0
    assert found.replay.sum() == pytest.approx(7 * 13 * 28, rel=0.01)


@pytest.mark.parametrize(("hour", "false_on"), [("00:00", 56), ("06:00", 55), ("06:00", 56), ("18:00", 55)])
def test_a_false_reading_at_the_cut_off_is_no_stock(fit, hour, false_on):
    assert overflow_of_the_operator(fit(weekly_round(hour, false_on), *OPTIONS[:4], "--holdout", "28")) < 13


def test_the_stock_at_the_cut_off_has_grown_since_its_reading(fit):
    stock = fit(weekly_round("06:00"), *OPTIONS[:4], "--holdout", "28").backtest.stock
    # S3 was emptied on Thursday at 09:30, and the backtest starts on Monday at midnight.
    assert stock[3] == pytest.approx(13 * (4 - 9.5 / 24), abs=0.05)


def test_a_sensors_noise_adds_nothing_to_the_replayed_supply(fit):
    noise = np.random.default_rng(0).normal(0, 3, 240)
    levels = long_form(
        (("A", day(at), f"{10 + at % 60 + noise[at]:.2f}") for at in range(240)), "site,date,fill"
    )
    replay = fit(levels, *OPTIONS[:4], "--holdout", "120").replay
    assert replay.min() >= 0 and replay.sum() == pytest.approx(120, rel=0.15)


def test_a_visit_finds_what_was_recorded_at_whatever_hour_it_was_made(fit):
    hours = np.cumsum(np.tile([39, 33], 20))  # At 15:00 and at midnight in turn.
    rows = [("A", f"{day(hour // 24)} {hour % 24}:00", 95) for hour in hours]
    found = fit(long_form(rows, "site,collection time,fill"), *OPTIONS)
    assert overflow_of_the_operator(found) == pytest.approx(0, abs=1e-6)


def test_periods_of_half_a_day_keep_a_days_second_visit(fit):
    rows = [("A", f"{day(at)} {hour}:00", 70) for at in range(40) for hour in (6, 18)]
    found = fit(long_form(rows, "site,collection time,fill"), *OPTIONS, "--period", "12h")
    assert found.backtest.visits[:, 0].tolist() == [1] * 20
    assert found.values["supply_mean"] == pytest.approx([70])
    assert overflow_of_the_operator(found) == 0
