"""The law, the common factor and the season: chosen by the records, and simulated as recorded."""

import datetime

import numpy as np
import pytest

from recycle.fit.options import parse_options
from recycle.fit.supply.check import check_supply
from recycle.fit.writing import write_network
from recycle.instances import load_instance
from recycle.problem import draw_path
from tests.fit.operations import MONTHS, WEEKDAYS, as_csv, day, operation

DAILY = ("--period", "day")


@pytest.fixture
def instance_of(tmp_path):
    """Writes a fit as a folder, and loads that as a sweep would."""

    def load(found, period="day", **settings):
        words = ["h", "--depot", "0,0", "--period", period, "--unit", "t", "--output", "net"]
        write_network(found, parse_options(words), tmp_path / "net")
        return load_instance(path=tmp_path / "net", **settings)

    return load


def table(amounts):
    return as_csv([(site, day(at), amount) for (at, site), amount in np.ndenumerate(amounts)], "amount")


@pytest.mark.parametrize(
    ("law", "draw"),
    [
        ("normal", lambda rng, shape: rng.normal(10, 2, shape)),
        ("gamma", lambda rng, shape: rng.gamma(1.5, 4, shape)),
        ("resample", lambda rng, shape: 10 * (rng.random(shape) < 0.6)),
    ],
)
def test_the_law_behind_the_records_is_chosen(fit, instance_of, law, draw):
    amounts = draw(np.random.default_rng(0), (200, 8))
    found = fit(table(amounts), *DAILY)
    assert (found.supply.law, found.supply.common_factor, found.supply.season.cycle) == (law, 0, None)
    drawn = draw_path(instance_of(found, periods=3000), 0, 0).arrivals
    np.testing.assert_allclose(drawn.mean(axis=0), amounts.mean(axis=0), rtol=0.06)
    np.testing.assert_allclose(drawn.std(axis=0), amounts.std(axis=0), rtol=0.1)


def test_a_common_factor_gives_the_total_its_recorded_deviation(fit, instance_of):
    truth = operation(seed=0, sites=20, cov=0.9, shared=0.5, late=False)
    found = fit(table(truth.arrivals), *DAILY, "--supply", "gamma")
    recorded = truth.arrivals.sum(axis=1).std()

    def deviation(**settings):
        return draw_path(instance_of(found, periods=2000, **settings), 0, 0).arrivals.sum(axis=1).std()

    assert deviation() == pytest.approx(recorded, rel=0.07)
    assert deviation(common_factor=0) < 0.6 * recorded


def test_the_check_notices_a_law_that_varies_too_little(fit, instance_of, monkeypatch):
    monkeypatch.setattr("recycle.fit.supply.check.DRAWS", 60_000)
    history = table(operation(seed=0, sites=20, cov=0.9, shared=0.5, late=False).arrivals)
    ratios = {}
    for law in ("normal", "gamma"):
        found = fit(history, *DAILY, "--supply", law)
        comparison = check_supply(instance_of(found).network, found.timeline, 1).fitted
        ratios[law] = comparison.site_ratio, comparison.total_ratio
    assert ratios["gamma"] == pytest.approx((1, 1), abs=0.05)
    assert ratios["normal"][0] < 0.55 and ratios["normal"][1] < 0.3


def test_a_season_is_not_taken_for_a_part_of_the_deviation(fit):
    """A day's deviation grows with its factor. With factors this far from 1, their squares matter."""
    week = np.array([0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 5.5])
    amounts = np.tile(week, 100)[:, None] * np.random.default_rng(0).normal(10, 2, (700, 4))
    found = fit(table(amounts), *DAILY, "--season", "weekday")
    np.testing.assert_allclose(found.values["supply_sd"], 2, rtol=0.2)


def test_a_sweep_starts_on_the_weekday_after_the_fitted_records(fit, instance_of):
    amounts = 10 * np.tile([1, 2, 1, 3, 7, 0, 0], 10)[:, None] * np.array([1, 2])
    found = fit(table(amounts), *DAILY, "--holdout", "11")
    instance = instance_of(found, periods=11)
    assert instance.network.season_from == datetime.date(2024, 2, 29)
    np.testing.assert_allclose(found.replay, amounts[-11:], atol=1e-3)
    np.testing.assert_allclose(instance.expected_supply(np.arange(1, 12)), amounts[-11:], atol=0.1)


@pytest.mark.parametrize(("period", "days"), [("week", 7), ("month", 365.25 / 12)])
def test_monthly_records_give_each_period_its_months_supply(fit, instance_of, period, days):
    truth = operation(seed=0, sites=3, days=1096, cov=0.05, months=MONTHS, late=False)
    instance = instance_of(fit(as_csv(truth.monthly(), "amount"), "--period", period), period)
    mid_april, mid_october = (int(offset / days) + 1 for offset in (105, 288))
    expected = instance.expected_supply([mid_april, mid_october]) / truth.rate / days
    np.testing.assert_allclose(expected, np.tile([[1.4], [0.6]], 3), rtol=0.04)


def test_one_year_shows_no_season_unless_it_is_asked_for(fit):
    history = as_csv(operation(seed=0, days=366, months=MONTHS, late=False).daily(), "amount")
    found = fit(history)
    assert found.supply.season.cycle is None and "--season month" in found.findings.summary()
    np.testing.assert_allclose(
        fit(history, "--season", "month").supply.season.parts["month"], MONTHS, atol=0.12
    )


def test_busy_and_quiet_spells_do_not_empty_the_weekends(fit):
    truth = operation(seed=0, sites=40, weekdays=WEEKDAYS, late=False)
    truth.arrivals *= np.repeat([0.5, 2, 2, 0.7, 0.7, 2.2, 2, 0.9, 2, 1], 28)[:, None]
    found = fit(as_csv(truth.collections(when_full=True), "weight"), *DAILY)
    assert found.supply.season.parts["weekday"][5:].mean() == pytest.approx(0.45, abs=0.2)


def test_the_papers_normal_has_nothing_new_and_stays_format_1(fit, instance_of, tmp_path):
    history = table(operation(seed=0, weekdays=WEEKDAYS, shared=0.5).arrivals)
    instance_of(fit(history, *DAILY, "--supply", "normal"))
    assert (tmp_path / "net" / "network.yaml").read_text() == "format: 1\nunit: t\nperiod_days: 1.0\n"
    assert not (tmp_path / "net" / "resample.csv").exists()
    instance_of(fit(history, *DAILY))
    assert (tmp_path / "net" / "network.yaml").read_text().startswith("format: 2\n")
