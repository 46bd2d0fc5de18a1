"""Tables of what arrived, and the sites in them."""

import statistics

import numpy as np
import pytest

from recycle.errors import InputError
from tests.fit.histories import HEADER, WIDE, cases, long_form, told
from tests.fit.operations import day

WEEKS = 365.25 / 12 / 7


def test_months_scale_the_mean_by_time_and_the_deviation_by_its_root(fit):
    values = fit(WIDE, "--unit", "kg").values
    np.testing.assert_allclose(values["supply_mean"], np.array([14, 6]) / WEEKS / 1000)
    np.testing.assert_allclose(
        values["supply_sd"], np.array([statistics.stdev([10, 14, 12, 20]), 2]) / WEEKS**0.5 / 1000
    )


def test_monthly_sums_of_daily_supply_give_back_its_weekly_moments(fit):
    months = {}
    for offset, amount in enumerate(np.random.default_rng(0).gamma(1, 1, 14_610)):
        months[f"{day(offset):%Y-%m}"] = months.get(f"{day(offset):%Y-%m}", 0) + amount
    values = fit(long_form(("A", month, f"{amount:.4f}") for month, amount in months.items())).values
    assert values["supply_mean"][0] == pytest.approx(7, rel=0.03)
    assert values["supply_sd"][0] == pytest.approx(7**0.5, rel=0.1)


@pytest.mark.parametrize(
    ("history", "options"),
    [
        ("site,date,tonnes\nB,2024-04-30,6\nA,2024-01-31,10\na ,2024-02-29,14\nA,2024-03-31,12\n"
         "A,2024-04-30,20\nB,2024-01-31,4\nB,2024-03-31,8\n", []),
        ("Month,B,A,Total\nJan 2024,4,10,14\nFeb 2024,,14,14\nMar 2024,8,12,20\nApr 2024,6,20,26\n", []),
        ("Year,Month,A,B\n2024,1,10,4\n2024,2,14,\n2024,3,12,8\n2024,4,20,6\n", []),
        ("Bin,Jan,Feb,Mar,Apr,May\nA,10,14,12,20,\nB,4,,8,6,\n", ["--year", "2024", "--name-column", "bin"]),
    ],
)  # fmt: skip
def test_every_layout_gives_the_same_fit(fit, history, options):
    found = fit(history, "--sites", "places.csv", *options, places="name,lat,lon\nB,53.7,-1.6\nA,53.8,-1.5\n")
    expected = fit(WIDE)
    assert found.names == ["A", "B"]
    np.testing.assert_equal((found.values, found.coordinates), (expected.values, expected.coordinates))


def test_a_column_of_remarks_is_no_site_and_other_text_is_named(fit):
    rows = "2024-01,10,4,checked\n2024-02,14,,\n2024-03,12,8,late\n2024-04,20,6,\n"
    places = "name,lat,lon\nB,53.7,-1.6\nA,53.8,-1.5\n"
    found = fit(f"Month,A,B,Remarks\n{rows}", "--sites", "places.csv", places=places)
    np.testing.assert_equal(found.values, fit(WIDE).values)
    assert "all columns but 'Driver'" in told(fit(f"Month,A,B,Driver\n{rows}", "--sites", "places.csv"))


def test_a_blank_is_unknown_unless_it_is_said_to_be_zero(fit):
    assert "--blank zero makes the supply about 10% lower" in told(fit(WIDE.replace("4,,8,6", "8,,10,12")))
    assert fit(WIDE, "--blank", "zero").values["supply_mean"][1] == pytest.approx(4.5 / WEEKS)


def test_daily_amounts_add_up_to_whole_periods(fit):
    rows = [(0, 1), (4, 2), (11, 5), (21, 1), (25, 3), (28, 100)]
    found = fit(long_form(("A", day(offset), amount) for offset, amount in rows), "--records", "arrivals")
    assert found.timeline.recorded[:, 0].tolist() == [3, 5, 0, 4]
    assert cases(found, "periods that the records cover only in part") == ["2024-01-29 to 2024-02-04"]


def test_a_mistyped_year_does_not_fill_the_history_with_zeros(fit):
    found = fit(long_form(("A", day(offset), 1) for offset in [*range(28), 3653]))
    assert found.values["supply_mean"][0] == pytest.approx(7)
    assert cases(found, "times without any record") == ["2024-01-29 to 2033-12-31"]


def test_from_leaves_out_the_earlier_records(fit):
    assert fit(WIDE, "--from", "2024-03").values["supply_mean"] * WEEKS == pytest.approx([16, 7])


def test_a_last_month_that_the_export_cut_short_is_left_out(fit):
    header = HEADER.replace("\n", ",May 24\n")
    found = fit(header + "".join(f"{name},53.8,-1.5,9,11,10,10,2\n" for name in "ABC"), "--period", "month")
    assert found.values["supply_mean"] == pytest.approx([10, 10, 10])
    assert cases(found, "a first or last record") == ["2024-05-01 to 2024-05-31"]


def test_zeros_before_a_site_opened_do_not_count(fit):
    months = [f"2024-{month:02}" for month in range(1, 13)]
    amounts = {"Late": [0] * 6 + [2] + [6] * 5, "Seldom": [0, 0, 6] * 4}
    rows = [(name, *record) for name, own in amounts.items() for record in zip(months, own, strict=True)]
    found = fit(long_form(rows), "--period", "month")
    assert found.values["supply_mean"] == pytest.approx([6, 2])
    assert cases(found, "sites that opened late") == ["Late: first record on 2024-07-01"]


@pytest.mark.parametrize(
    ("label", "cells"), [("loss", "0.1 0.3"), ("Contamination %", "10 30"), ("rejected kg", "100 900")]
)
def test_loss_is_fitted_by_weight_where_recorded_and_else_assumed(fit, label, cells):
    first, second = cells.split()
    rows = [("A", day(0), 1, first), ("A", day(7), 3, second), ("B", day(0), 1, ""), ("B", day(7), 1, "")]
    values = fit(long_form(rows, f"site,date,amount,{label}"), "--loss", "0.15").values
    np.testing.assert_allclose(values["loss_mean"], [0.25, 0.15])
    np.testing.assert_allclose(values["loss_sd"], [statistics.stdev([0.1, 0.3]), np.nan])


@pytest.mark.parametrize("cut", [["--holdout", "2"], ["--until", "2024-01-21"]])
def test_nothing_after_the_cut_off_reaches_the_fit(fit, cut):
    def run(later, loss):
        rows = [
            (name, day(7 * week), size + week, 0.1)
            for week in range(3)
            for name, size in (("A", 5), ("B", 2))
        ]
        rows += [
            (name, day(7 * week), later if name != "A" else week, loss) for week in (3, 4) for name in "ABC"
        ]
        return fit(long_form(rows, "site,date,amount,loss"), "--largest", "1", *cut)

    quiet, busy = run(0, 0.1), run(500, 0.9)
    assert quiet.names == busy.names == ["A"]
    np.testing.assert_equal(quiet.values, busy.values)
    assert (busy.values["supply_mean"].tolist(), busy.replay.tolist()) == ([6], [[3], [4]])


def test_months_to_replay_are_spread_over_their_weeks(fit):
    replay = fit(WIDE, "--until", "2024-02").replay[:, 0] * WEEKS
    np.testing.assert_allclose(replay, [12] * 4 + [12 * (WEEKS - 4) + 20 * (5 - WEEKS)] + [20] * 3)


def test_rows_are_filtered_by_any_column(fit):
    history = "kind," + HEADER + "".join(f"{k},{k} site,53.8,-1.5,1,2,3,4\n" for k in ("Pub", "Shop", "Tip"))
    assert fit(history, "--where", "Kind=pub", "--where", "kind=Tip").names == ["Pub site", "Tip site"]
    assert fit(history, "--where", "kind!=Pub").names == ["Shop site", "Tip site"]
    with pytest.raises(InputError, match="there are 'Pub', 'Shop', 'Tip'"):
        fit(history, "--where", "kind=Bar")


def test_what_is_skipped_or_suspect_is_reported_with_its_row(fit):
    extra = "A,53.9,-1.5,1,x,-1,1\nLost,53.8,1.5,1,1,1,1\nNowhere,,,1,1,1,1\nIdle,53.8,-1.4,,,,\n"
    history = WIDE + extra + "Total,53.8,-1.45,1,1,1,90\nNorth total,,,9,9,9,9\n"
    found = fit(history)
    assert found.names == ["A #1", "A #2", "B", "Total"]
    text = told(found)
    for expected in (
        "row 4, column 'Feb 24': 'x' is not a number",
        "'-1' is negative",
        "row 5) at 53.8, 1.5 is 197 km from the others: its longitude probably has the wrong sign",
        "Nowhere (history.csv, row 6)",
        "Idle (history.csv, row 7)",
        "row 9: 'North total",
        "A: 2 places",
        "Total: 90, where 1 is usual",
    ):
        assert expected in text
    assert cases(fit(history, "--supply", "normal"), "poor fit")
    repaired = fit(history, "--far-off", "repair")
    assert repaired.sites[repaired.names.index("Lost")].place == (53.8, -1.5)


def test_a_site_whose_records_stop_early_gets_a_warning(fit):
    rows = [(name, day(7 * week), 1) for name, weeks in (("Open", 8), ("Shut", 3)) for week in range(weeks)]
    assert cases(fit(long_form(rows)), "sites whose records stop early") == [
        "Shut: last record on 2024-01-15"
    ]


def test_several_files_make_one_history(fit):
    later = "site,lat,lon,2024-05\nA,53.8,-1.5,24\n"
    assert fit(WIDE, "later.csv", later=later).values["supply_mean"][0] == pytest.approx(16 / WEEKS)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (WIDE, ["--period", "often"], "--period must be"),
        (WIDE, ["--largest", "0"], "--largest must be"),
        (WIDE, ["--loss", "20"], "--loss must be"),
        (WIDE, ["--depot", "Plant"], "--depot must be"),
        (WIDE, ["--network-unit", "l"], "cannot be converted"),
        (WIDE, ["--holdout", "12"], "fewer than two records"),
        (WIDE, ["--until", "2030-01"], "no whole period to replay"),
        (WIDE, ["--from", "2030-01"], "--from leaves no record"),
        (WIDE, ["--from", "soon"], "--from must be a date"),
        (WIDE, ["--supply", "resample"], "records of single periods"),
        (WIDE, ["--season", "weekday"], "--period of 1 to 6"),
        (WIDE, ["--season", "weekday", "--period", "day"], "tell the days of a week apart"),
        (WIDE, ["--containers-column", "bins"], "needs --container-size"),
        (WIDE, ["--container-size", "800l"], "is in l, but the network is in t"),
        (WIDE, ["--capacity-column", "holds"], "no column 'holds'"),
        (WIDE.replace("14", "14%"), [], "give --unit percent"),
        (WIDE.replace(" 24", " 24 kg"), [], "is in kg, but --unit is t"),
        (WIDE.replace(" 24", ""), [], "--year"),
        (WIDE.replace("Feb 24", "Jan 24 paper"), [], "same date"),
        (WIDE.replace("site", "bin"), [], "--name-column"),
        ("site,Jan 24,Feb 24\nA,1,2\n", [], "no site has coordinates"),
        ("bin,date,t\nA,2024-01,2\n", [], "--name-column"),
        ("site,date,glass,paper\nA,2024-01,1,2\n", [], "--amount-column"),
        (long_form([("A", "2024-01", 5, 20)], "site,date,amount,loss"), [], "--loss-as"),
        (HEADER + "A,53.8,-1.5,0,0,0,0\n", [], "no supplier is left"),
    ],
)
def test_bad_input_names_the_option_or_cause(fit, history, options, message):
    with pytest.raises(InputError, match=message):
        fit(history, *options)
