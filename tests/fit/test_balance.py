"""Whatever way a file is read, its result is checked: by mass, by rows and columns, and by places."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.fit import fitting
from recycle.fit.balance import AMOUNTS, balance_table
from tests.fit.exports import fit_export, make_export, worst_error
from tests.fit.histories import WIDE, cases, long_form, means, told
from tests.fit.operations import day

DAILY = ("--period", "day")
PERCENT = (*DAILY, "--unit", "percent")
CAUSES = {"slip of a unit": "Check its unit", "two sensors": "several se"}
"""The defects that no option of the test mends, and what their refusal must say."""


@pytest.mark.parametrize("seed", range(36))
def test_any_export_is_fitted_near_the_truth_or_refused_with_its_cause(seed, tmp_path):
    export = make_export(seed)
    errors, found = fit_export(export, tmp_path)
    if found is None:
        assert CAUSES[export.defect] in errors[-1]
        return
    assert worst_error(export, found) < (0.2 if export.defect else 0.08)
    if export.defect is None:
        assert not errors and all(finding.weight < 0.05 for finding in found.findings.ranked())


def test_the_balance_of_a_sensor_is_what_was_taken_out_the_change_in_stock_and_overflow(fit):
    # It gains 10 a day from 10 to 100, stands full for three more days, and is emptied. Then it reaches 40.
    levels = [*[min(100, 10 * at) for at in range(1, 14)] * 3, 10, 20, 30, 40]
    found = fit(
        long_form((("A", day(at), level) for at, level in enumerate(levels)), "site,date,fill"), *PERCENT
    )
    expected = dict(zip(AMOUNTS, [3 * 90, 30, 3 * 30, 3 * 10, 0, 0, 42 * 10], strict=True))
    assert found.balance.loc["A", list(AMOUNTS)].to_dict() == pytest.approx(expected, abs=1e-6)
    assert "420 percent over the records of 1 site. That is 270 taken out, 30 change in stock, 90" in told(
        found
    )


def test_the_balance_of_a_table_names_what_blanks_add_and_has_a_total(fit):
    table = balance_table(fit(WIDE, "--period", "month").balance, 365.25 / 12).set_index("name")
    assert table.taken_out.to_dict() == {"Total": 74, "A": 56, "B": 18}
    np.testing.assert_allclose(table[["in_gaps", "fitted"]], [[6, 80], [0, 56], [6, 24]], atol=0.2)


@pytest.mark.parametrize("factor", [0.6, 2])
@pytest.mark.parametrize("seed", [0, 9, 6, 3], ids=["monthly", "tickets", "fills", "sensor"])
def test_an_estimator_that_errs_is_stopped_by_the_balance(seed, factor, tmp_path, monkeypatch):
    right = fitting.fit_supply

    def wrong(*arguments):
        supply = right(*arguments)
        return replace(supply, mean=factor * supply.mean)

    monkeypatch.setattr(fitting, "fit_supply", wrong)
    errors, found = fit_export(make_export(seed), tmp_path)
    assert found is None and "does not match their records" in errors[0]


def test_a_supply_that_is_mostly_made_up_stops_the_fit_until_the_blanks_are_explained(fit):
    history = long_form(("A", f"{year}-0{month}", 30) for year in (2021, 2022, 2023) for month in (1, 2, 3))
    with pytest.raises(InputError, match=r"records hold 270 t, but the fitted supply comes to 810.*--blank"):
        fit(history, "--period", "month")
    assert means(fit(history, "--period", "month", "--blank", "missing")) == {"A": 30}
    assert fit(history, "--keep-going").findings.ranked()[0].reason.startswith("a check failed")


def test_a_sensor_that_reads_at_random_is_named_with_a_way_to_leave_it_out(fit):
    rng = np.random.default_rng(0)
    rows = [
        (name, f"{day(at // 6)} {at % 6 * 4}:00", rng.choice([2, 98]) if name == "Bad one" else at % 80)
        for name in ("A", "B", "Bad one")
        for at in range(400)
    ]
    history = long_form(rows, "site,time,fill")
    with pytest.raises(InputError, match=r"faulty sensor \(Bad one") as error:
        fit(history, *PERCENT, "--records", "levels")
    advice = shlex.split(str(error.value).partition("as in ")[2].partition(". ")[0])
    assert means(fit(history, *PERCENT, *advice)) == pytest.approx({"A": 6, "B": 6})


def test_every_row_and_column_is_used_or_has_its_reason(fit):
    rows = [(name, f"{day(at)} 08:00", 5, "glass", "x", 9) for name in "AB" for at in range(0, 40, 4)]
    rows += [rows[5], ("A", day(9), 5, "paper", "", 9), ("", day(9), 5, "glass", "", 9)]
    rows += [("Idle", day(9), 0, "glass", "", 9), ("B", "soon", 5, "glass", "", 9)]
    found = fit(
        long_form(rows, "site,date,amount,kind,memo,cost"), "--where", "kind=glass", "--from", "2024-01-02"
    )
    (file,) = found.account.files
    assert found.account.rows(file) == {
        "before --from": [2, 12],
        "repeated": [22],
        "by --where": [23],
        "rows without a name": [24],
        "of sites without supply": [25],
        "rows without a readable date": [26],
    }
    assert found.account.columns(file) == [
        *("places", "places", "names", "dates", "amounts", "--where"),
        *("not used; it holds text", "not used, although it holds numbers"),
    ]
    assert "history.csv: 18 of 25 rows are used" in told(found)


def test_no_column_is_dropped_by_its_label_alone(fit):
    history = "Month,A,Notes,Total,Sum\n2024-01,10,4,1,15\n2024-02,14,6,3,23\n"
    places = "name,lat,lon\n" + "".join(f"{name},53.8,-1.5\n" for name in ("A", "Notes", "Total"))
    found = fit(history, "--period", "month", "--sites", "places.csv", places=places)
    assert means(found) == {"A": 12, "Notes": 5, "Total": 2}
    assert found.account.columns(found.account.files[0])[-1] == "not used; it sums up the others"


def test_a_month_whose_label_cannot_be_read_is_named(fit):
    assert cases(fit(WIDE.replace("Feb 24", "Fbe 24")), "columns of numbers among") == ["'Fbe 24'"]


PLACES = {"Yard": (53.75, -1.55), "A": (53.8, -1.5), "B": (53.7, -1.6), "C": (53.76, -1.7)}
KM = np.array([[0, 8, 8, 13], [8, 0, 17, 18], [8, 17, 0, 12], [13, 18, 12, 0]], dtype=float)


def with_travel(fit, corner, values, *options, places=PLACES):
    history = "site,lat,lon,Jan 24,Feb 24\n"
    history += "".join(
        f"{name},{north},{east},{'1,2' if name != 'Yard' else ','}\n"
        for name, (north, east) in places.items()
    )
    lines = [[corner, *PLACES], *([name, *row] for name, row in zip(PLACES, values, strict=True))]
    roads = "".join(",".join(map(str, line)) + "\n" for line in lines)
    return fit(history, "--depot", "Yard", "--travel", "roads.csv", *options, roads=roads)


@pytest.mark.parametrize(
    ("corner", "values", "message"),
    [
        ("", 1000 * KM, "cannot be in minutes.*Give --travel-unit metres"),
        ("", 90 * KM, "cannot be in minutes.*Give --travel-unit seconds"),
        ("", KM / 40, "cannot be in minutes.*Give --travel-unit hours"),
        ("km", KM / 1.609, "cannot be in km.*--travel-unit miles"),
        ("km", np.where(KM == 17, 0, KM), "2 trips between different places are 0: 'A' to 'B'"),
        ("km", np.where(KM == 17, 3, KM), "shorter than their places allow: 'A' to 'B' is 3 km, and 12.9"),
    ],
)
def test_travel_that_the_places_rule_out_stops_the_fit_with_its_cause(fit, corner, values, message):
    with pytest.raises(InputError, match=message):
        with_travel(fit, corner, values)


def test_travel_that_can_be_raises_no_alarm_and_zeros_show_without_coordinates_too(fit):
    for corner, values, options in (
        ("km", KM, []),
        ("", 3 * KM, []),
        ("", 1000 * KM, ["--travel-unit", "metres"]),
    ):
        assert with_travel(fit, corner, values, *options).travel is not None
    far = KM + 30 * ((np.arange(4) == 3) ^ (np.arange(4) == 3)[:, None])
    with pytest.raises(InputError, match="are 0: 'A' to 'C' is 0 km"):
        with_travel(fit, "km", np.where(far == 48, 0, far), places=dict.fromkeys(PLACES, ("", "")))


def test_swapped_labels_are_blamed_on_the_file_and_either_advice_mends_them(fit):
    history = WIDE.replace("lat,lon", "lon,lat")
    with pytest.raises(
        InputError, match=r"file's columns.*swapped. Give --far-off repair.*--depot=-1.55,53.75"
    ):
        fit(history)
    assert fit(history, "--far-off", "repair").coordinates[1:].tolist() == [[53.8, -1.5], [53.7, -1.6]]
    assert fit(history, "--depot=-1.55,53.75").names == ["A", "B"]


def test_places_that_no_vehicle_can_reach_stop_the_fit_or_are_named(fit):
    with pytest.raises(InputError, match=r"km from the depot. Check --depot"):
        fit(WIDE, "--depot", "40.4,-3.7")
    found = fit(WIDE + "C,53.75,-1.4,1,1,1,1\nLost,40.4,-3.7,1,1,1,1\n")
    assert found.names == ["A", "B", "C"] and cases(found, "far-off coordinates, which no vehicle")
