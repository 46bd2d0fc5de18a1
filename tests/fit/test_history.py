"""Units, names, places and repeats, as real files have them."""

import json

import numpy as np
import openpyxl
import pytest

from recycle.errors import InputError
from tests.fit.histories import WIDE, cases, long_form, means, told
from tests.fit.operations import day

MONTHLY = ("--period", "month")
UNPLACED = "site,Jan 24,Feb 24\nA,3,5\nB,1,3\n"


def two_months(label, first, second, more_labels=""):
    return long_form([("A", "2024-01", first), ("A", "2024-02", second)], f"site,month,{label}{more_labels}")


@pytest.mark.parametrize(
    ("style", "cells"),
    [("0%", (0.1, 0.3)), ("0.0%_);(0.0%)", (0.1, 0.3)), ('0"%"', (10, 30)), ("0\\ \\%", (10, 30))],
)
def test_a_workbooks_percent_styles_give_the_loss_that_they_show(fit, style, cells):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(["site", "lat", "lon", "month", "amount", "loss"])
        for month, loss in zip(("2024-01", "2024-02"), cells, strict=True):
            book.active.append(["A", 53.8, -1.5, month, 2e-5, loss])
            book.active.cell(book.active.max_row, 6).number_format = style
        book.save(path)

    values = fit(write, *MONTHLY).values
    assert (values["loss_mean"][0], values["supply_mean"][0]) == pytest.approx((0.2, 2e-5))


@pytest.mark.parametrize(
    ("history", "unit", "tonnes"),
    [
        (two_months("Short Tons", 10, 30), "tons", 18.143695),
        (two_months("Weight (long tons)", 10, 30), "tons", 20.320938),
        (two_months("tons", 10, 30), "short-tons", 18.143695),
        (two_months("metric tons", 10, 30), "tons", 20),
        (two_months("amount", "500 kg", "1.5t"), "t", 1),
        (two_months("amount", '"1,500.0 kg"', "500"), "kg", 1),
        (two_months("amount", "500,kg", "1.5,tonnes", ",unit"), "t", 1),
        (two_months("net", 500, 1500).replace("net\n", "net\n°,°,,,[kg]\n"), "kg", 1),
    ],
)
def test_a_unit_counts_wherever_it_stands(fit, history, unit, tonnes):
    found = fit(history, *MONTHLY, "--unit", unit)
    assert means(found) == {"A": tonnes}
    assert found.findings.ranked()[0].reason == "sites with only two or three records"


@pytest.mark.parametrize(("label", "unit"), [("amount", "tons"), ("Tons", "t")])
def test_bare_tons_are_metric_and_that_is_said(fit, label, unit):
    found = fit(two_months(label, 10, 30), *MONTHLY, "--unit", unit)
    assert means(found) == {"A": 20}
    assert '"tons" were taken as metric' in found.findings.summary()


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (two_months("short tons", 1, 2), "is in short tons, but --unit is t"),
        (two_months("net", 1, 2).replace("net\n", "net\n,,,,kg\n"), "is in kg, but --unit is t"),
        (two_months("amount", "1 m3", 2), "row 2.*cannot be converted to t"),
        (two_months("amount", "1,litres", "2,t", ",unit"), "row 2.*cannot be converted to t"),
        (two_months("fill (%)", 1, 2), "is in percent, but --unit is t"),
    ],
)
def test_a_unit_that_contradicts_the_option_is_refused(fit, history, message):
    with pytest.raises(InputError, match=message):
        fit(history)


def test_names_are_joined_from_several_columns(fit):
    sizes = {"North,1": 1, "North,2": 2, "South,1": 30}
    rows = "".join(f"2024 / 0{month},{name},{size}\n" for month in (1, 2) for name, size in sizes.items())
    places = "town,round,lat,lon\n" + "".join(f"{name},53.8,-1.5\n" for name in sizes)
    options = (*MONTHLY, "--sites", "places.csv", "--name-column", "town", "--name-column", "round")
    found = fit(f"month,town,round,amount\n{rows}", *options, places=places)
    assert means(found) == {"North 1": 1, "North 2": 2, "South 1": 30}


def test_rows_that_are_added_up_name_the_column_that_tells_them_apart(fit):
    rows = [("A", f"2024-0{month}", 1, kind) for month in (1, 2, 3, 4) for kind in ("glass", "paper")]
    found = fit(long_form(rows, "site,month,amount,stream"), *MONTHLY)
    assert means(found) == {"A": 2}
    assert "they differ in 'stream'" in found.findings.ranked()[0].reason


def test_an_option_that_takes_one_value_is_not_silently_replaced(fit, capsys):
    with pytest.raises(SystemExit):
        fit(WIDE, "--amount-column", "glass", "--amount-column", "paper")
    assert "--amount-column is given twice" in capsys.readouterr().err


def weekly(weeks, amount=2, **changed):
    return [("A", day(7 * week), changed.get(f"week{week}", amount)) for week in weeks]


def test_exports_that_overlap_count_each_record_once(fit):
    found = fit(long_form(weekly(range(6), week5=1)), "later.csv", later=long_form(weekly(range(3, 9))))
    assert means(found) == {"A": 2}
    assert len(cases(found, "rows that a later file repeats")) == 2
    assert cases(found, "rows that a later file revises") == [
        "A on 2024-02-05: history.csv, row 7, for later.csv, row 4"
    ]


def test_files_of_different_materials_are_added_up(fit):
    found = fit(
        long_form(weekly(range(6))), "paper.csv", paper=long_form(weekly(range(6), 3, week1=2, week2=4))
    )
    assert means(found) == {"A": 5}
    assert len(cases(found, "several records of one site and date, added up")) == 6


@pytest.mark.parametrize(("time", "mean"), [(" 09:30", 2), ("", 2.5)])
def test_a_doubled_row_is_dropped_only_if_its_time_is_doubled_too(fit, time, mean):
    rows = [(name, f"{date}{time}", amount) for name, date, amount in weekly([0, 1, 1, 2, 3])]
    assert means(fit(long_form(rows))) == {"A": mean}


def features(*places, **more):
    shapes = [{"type": "Point", "coordinates": place} for place in places]
    listed = [{"properties": {"name": n}, "geometry": s} for n, s in zip("AB", shapes, strict=True)]
    return json.dumps({"type": "FeatureCollection", "features": listed, **more})


# In UTM zone 30 the meridian of 3° W has the easting 500,000, and the equator the northing 0.
@pytest.mark.parametrize(
    ("places", "options"),
    [
        (features([-3, 0], [-3, 0.009047]), []),
        (features([5e5, 0], [5e5, 1000], crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32630"}}), []),
        ('name,Geo Point\nA,"0, -3"\nB,"(0.009047,-3.0)"\n', []),
        ("name,geometry\nA,POINT (-3 0)\nB,POINT(-3 0.009047)\n", []),
        ("name;where\nA;0° N 3° W\nB;0,009047 -3,0\n", ["--coordinates-column", "where"]),
        ("name,lon/lat\nA,-3 0\nB,-3 0.009047\n", []),
        ("name,Easting,Northing\nA,500000,0\nB,500000,1000\n", ["--crs", "EPSG:32630"]),
        ("name,WKT\nA,POINT (500000 0)\nB,POINT (500000 1000)\n", ["--crs", "32630"]),
    ],
)
def test_every_form_of_coordinates_gives_the_same_places(fit, places, options):
    depot = "500000,0" if "--crs" in options else "0,-3"
    found = fit(UNPLACED, "--sites", "places.csv", "--depot", depot, *options, places=places)
    np.testing.assert_allclose(found.coordinates, [[0, -3], [0, -3], [0.009047, -3]], atol=1e-6)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        ("date,A,B\n2024-01,3,?\n2024-02,4,5\n", [], r"^no site has coordinates, since .* missing; give"),
        ("site,x,y,Jan 24,Feb 24\nA,430000,433000,1,2\n", [], "--crs EPSG"),
        ("site,lat,lon,Jan 24,Feb 24\nA,433000,430000,1,?\n", [], "column 'lat'.*not in degrees.*--crs"),
        ("site,x,y,Jan 24,Feb 24\nA,430000,433000,1,2\n", ["--crs", "moon"], "not a known coordinate system"),
    ],
)
def test_missing_coordinates_are_not_blamed_on_an_amount(fit, history, options, message):
    with pytest.raises(InputError, match=message):
        fit(history, *options)


def test_the_terminal_leads_with_what_weighs_most_and_stays_short(fit):
    small = "".join(f"Idle {n},53.8,-1.4,,,,\nOnce {n},53.8,-1.4,0.001,0,0,x\n" for n in range(40))
    found = fit(
        WIDE + "Large,,,90,90,90,90\nFar,53.8,1.5,9,9,9,9\nTotal,,,1,1,1,1\nB,53.6,-1.6,1,1,1,1\n" + small
    )
    lines = found.findings.summary().splitlines()
    assert "1. Skipped: sites without coordinates (1)" in lines
    assert len(lines) <= 24 and "lesser findings" in lines[-1]
    assert "Idle 39" in told(found)


def test_a_site_that_changed_its_name_gets_a_warning(fit):
    rows = [("Mill Lane" if week < 6 else "Mill Ln", day(7 * week), 2) for week in range(12)]
    assert fit(long_form(rows)).findings.ranked()[0].cases == ["Mill Ln, after Mill Lane"]
