"""Each kind of record is told apart, and gives back the rates of the operation behind it."""

import numpy as np
import pytest

from recycle.errors import InputError
from tests.fit.histories import cases, long_form, means, told
from tests.fit.operations import MONTHS, WEEKDAYS, as_csv, day, operation

DAILY = ("--period", "day")
PERCENT = (*DAILY, "--unit", "percent")

# The records, their label and unit, their kind, and how much they widen the error of a mean.
RECORDS = {
    "daily": (lambda own: own.daily(), "amount", "t", "arrivals", 1.0),
    "monthly": (lambda own: own.monthly(), "amount", "t", "arrivals", 1.5),
    "on random days": (lambda own: own.collections(), "weight", "t", "collections", 1.1),
    "when full": (lambda own: own.collections(when_full=True), "weight", "t", "collections", 1.1),
    "rounded fills": (lambda own: own.collections(True, steps=20), "fill", "percent", "collections", 1.2),
    "sensor": (lambda own: own.levels(), "fill", "percent", "levels", 1.2),
    "noisy sensor": (lambda own: own.levels(noise=3, lost=0.1), "fill", "percent", "levels", 1.4),
    "faulty sensor": (lambda own: own.levels(3, 3, spikes=0.01, lost=0.1), "fill", "percent", "levels", 1.3),
    "weighed stock": (lambda own: own.levels(noise=1), "stock", "t", "levels", 1.2),
}


@pytest.mark.parametrize("season", [{}, {"weekdays": WEEKDAYS}, {"months": MONTHS, "days": 731}])
@pytest.mark.parametrize("records", RECORDS)
def test_the_rates_come_back_within_their_sampling_error(fit, records, season):
    keep, label, unit, kind, widening = RECORDS[records]
    truth = operation(seed=1, sites=9, **season)
    found = fit(as_csv(keep(truth), label), *DAILY, "--unit", unit)
    assert found.timeline.kind == kind

    scores = (found.values["supply_mean"] - truth.rate) / (widening * truth.error())
    assert np.abs(scores).max() < 3.5
    assert abs(scores.mean()) < 3 / np.sqrt(len(scores))
    if records != "monthly":
        assert np.median(found.values["supply_sd"] / truth.rate) == pytest.approx(truth.cov, rel=0.25)
    if "months" in season:
        np.testing.assert_allclose(found.supply.season.parts["month"], MONTHS, atol=0.15)
    if not season:
        assert found.supply.season.cycle is None


def test_a_collection_covers_the_gap_before_it_and_a_site_counts_from_its_first(fit):
    gaps = [3, 11, 7, 21, 2, 12]
    early = [("Early", day(at), 2 * gap) for at, gap in zip(np.cumsum(gaps), gaps, strict=True)]
    late = [("Late", day(at), amount) for at, amount in ((40, 99), (44, 4), (49, 5), (55, 6))]
    found = fit(long_form(early + late))
    assert means(found) == {"Early": 14, "Late": 7}
    assert found.values["supply_sd"].tolist() == [0, 0]
    assert cases(found, "sites that opened late") == ["Late: first record on 2024-02-10"]
    assert "(--records collections)" in found.findings.summary()


def test_a_fortnightly_round_among_weekly_ones_is_not_taken_for_missing_weeks(fit):
    rows = [(name, day(7 * week), 3) for name in "ABC" for week in range(12)]
    rows += [("Slow", day(7 * week), 6) for week in range(0, 12, 2)]
    assert means(fit(long_form(rows))) == {"A": 3, "B": 3, "C": 3, "Slow": 3}


def test_a_missing_weekly_total_is_not_taken_for_a_longer_gap(fit):
    assert means(fit(long_form(("A", day(7 * week), 3) for week in range(12) if week != 5))) == {"A": 3}


def test_blank_months_can_be_gaps_between_collections(fit):
    history = (
        "site,lat,lon,2024-01,2024-02,2024-03,2024-04,2024-05\nA,53.8,-1.5,9,,60,,61\nB,53.8,-1.5,1,1,1,1,1\n"
    )
    assert means(fit(history, *DAILY, "--records", "collections"))["A"] == 1


@pytest.mark.parametrize("cell", ["unknown", ""])
def test_a_collection_of_unknown_size_leaves_its_gap_out(fit, cell):
    rows = [("A", day(at), cell if at == 15 else 5) for at in range(0, 40, 5)]
    rows += [(name, day(at + shift), 1) for shift, name in enumerate("BCD", 1) for at in range(0, 40, 5)]
    assert means(fit(long_form(rows), *DAILY))["A"] == 1


def test_the_very_first_collection_may_be_of_unknown_size(fit):
    rows = [
        (name, day(at + shift), 4 if at + shift else "")
        for shift, name in enumerate("AB")
        for at in range(0, 60, 4)
    ]
    assert means(fit(long_form(rows), *DAILY)) == {"A": 1, "B": 1}


def test_a_month_that_the_export_lacks_is_not_a_month_without_supply(fit):
    days = [at for at in range(0, 120, 3) if not 40 < at < 70]
    found = fit(
        long_form((name, day(at + shift), 3) for shift, name in enumerate("AB") for at in days), *DAILY
    )
    assert means(found) == {"A": 1, "B": 1}
    assert cases(found, "times without any record") == ["2024-02-11 to 2024-03-12"]


def test_two_collections_in_a_year_are_not_taken_for_a_busy_site(fit):
    rows = [("A", day(at), 5) for at in range(0, 201, 5)] + [("Rare", day(51), 10), ("Rare", day(52), 10)]
    assert means(fit(long_form(rows), *DAILY))["Rare"] == 0.1


def sawtooth(name="A", days=30, rise=15, top=75):
    return [(name, day(at), rise + at * rise % top) for at in range(days)]


def test_levels_are_stocks_whose_rises_are_the_supply(fit):
    rows = [(name, date, f"{level}%") for name, date, level in sawtooth()]
    found = fit(long_form(rows, "site,date,value"), *PERCENT)
    assert (means(found), found.values["capacity"].tolist()) == ({"A": 15}, [100])
    assert "5 emptyings" in told(found)


@pytest.mark.parametrize(
    ("labels", "spell"),
    [
        ("timestamp", lambda at, hour: f"{day(at)}T{hour:02}:00:00Z"),
        ("timestamp", lambda at, hour: 1_704_067_200 + 3600 * (24 * at + hour)),
        ("timestamp", lambda at, hour: f"{day(at):%d %b %Y} {hour % 12 or 12}:00 {'AP'[hour // 12]}M"),
        ("date,time", lambda at, hour: f"{day(at)},{hour}:00"),
    ],
)
def test_readings_of_one_day_are_put_in_order_by_their_time(fit, labels, spell):
    rows = [("A", spell(step // 4, step % 4 * 6), step * 5 % 70) for step in reversed(range(60))]
    assert means(fit(long_form(rows, f"site,{labels},fill"), *PERCENT)) == {"A": 20}


def test_a_container_that_stays_full_or_a_sensor_that_sticks_hides_no_supply(fit):
    full = [("Full", day(at), min(100, 10 * (at % 16))) for at in range(80)]
    stuck = [("Stuck", day(at), 10 * (max(at, 40) % 6)) for at in range(80)]
    assert means(fit(long_form(full + stuck, "site,date,fill"), *PERCENT)) == {"Full": 10, "Stuck": 10}


def test_running_totals_are_asked_about_and_can_be_read_as_levels(fit):
    history = long_form(("A", day(7 * week), 4 * week) for week in range(30))
    with pytest.raises(InputError, match="as in a running total; give --records levels"):
        fit(history)
    assert means(fit(history, "--records", "levels")) == {"A": 4}


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("A", day(7 * at), 50 + at % 2 * 10) for at in range(30)], PERCENT, "does not show what its fill"),
        (sawtooth(), DAILY, "as a stock or a running total does; give --records"),
        ([(n, d, 100 - v) for n, d, v in sawtooth()], (*PERCENT, "--records", "levels"), "free space"),
    ],
)
def test_the_fit_asks_where_the_records_do_not_tell(fit, rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(long_form(rows), *options)


@pytest.mark.parametrize("records", ["when full", "noisy sensor"])
def test_a_backtest_replays_what_arrived_and_the_fit_sees_none_of_it(fit, records):
    keep, label, unit, _, _ = RECORDS[records]
    truth = operation(seed=2, sites=6, late=False)
    truth.arrivals[210:] *= 1.5
    rows = keep(truth)
    options = (*DAILY, "--unit", unit)
    options += ("--until", str(day(209)))
    changed = [
        (site, date, amount / 2 if str(date) >= str(day(210)) else amount) for site, date, amount in rows
    ]
    other = fit(as_csv(changed, label), *options)
    found = fit(as_csv(rows, label), *options)
    np.testing.assert_equal(found.values, other.values)
    assert found.replay[:56].sum() == pytest.approx(truth.arrivals[210:266].sum(), rel=0.06)


def test_a_late_site_on_the_weekly_round_is_reported_too(fit):
    rows = [(name, day(7 * week), 3) for name, first in (("A", 0), ("Late", 9)) for week in range(first, 14)]
    found = fit(long_form(rows))
    assert means(found) == {"A": 3, "Late": 3}
    assert [finding.cases for finding in found.findings.ranked()] == [["Late: first record on 2024-03-04"]]


@pytest.mark.parametrize(
    ("rise", "cycle", "noise", "step"),
    [(0.1, 600, 5, 0.01), (0.5, 30, 3, 0.01), (0.2, 400, 2, 20)],
    ids=["noise is no emptying", "a low emptying is no noise", "a coarse sensor flickers"],
)
def test_hourly_readings_part_emptyings_from_noise(fit, rise, cycle, noise, step):
    hours = np.arange(1800)
    levels = rise * (hours % cycle) + np.random.default_rng(0).normal(0, noise, len(hours))
    levels = (levels / step).round().clip(0) * step
    rows = [("A", f"{day(hour // 24)} {hour % 24}:00", f"{levels[hour]:.2f}") for hour in hours]
    assert means(fit(long_form(rows, "site,date,fill"), *PERCENT))["A"] == pytest.approx(24 * rise, rel=0.15)


def test_a_level_that_stays_near_the_noise_gets_a_warning_but_not_lost(fit):
    levels = 2 + 2 * (np.arange(200) % 5) + np.random.default_rng(0).normal(0, 1.5, 200)
    rows = [("A", day(at), f"{level:.2f}") for at, level in enumerate(levels.clip(0))]
    found = fit(long_form(rows, "site,date,fill"), *PERCENT)
    assert means(found)["A"] == pytest.approx(2, rel=0.25)
    assert cases(found, "sites whose level stays near") == ["A"]
