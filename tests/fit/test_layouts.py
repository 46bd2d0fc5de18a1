"""Headers, dates that are spread over several columns, sums among the months, and the axes of a grid."""

import json

import numpy as np
import openpyxl
import pyproj
import pytest

from recycle.errors import InputError
from recycle.networks.tables.geodata import to_degrees
from recycle.networks.tables.numbers import degrees
from tests.fit.histories import cases, long_form, means, told

MONTHLY = ("--period", "month")
PLACES = "site,lat,lon\nA,53.8,-1.5\nB,53.7,-1.6\n"
LOG = "".join(f"{name},2024-05-0{at},{size}\n" for name, size in (("A", 2), ("B", 5)) for at in (1, 2, 3))


@pytest.mark.parametrize(
    "history",
    [
        "Site,Date,Net,Remark,Kind\n" + LOG.replace("\n", ",Weight,Location\n"),
        "Location:,Every one,Week:,2024-05-01,2024-05-03\nSite,Date,Net\n" + LOG,
        "Site,All,Date,2024-05-01\nSite,Date,Net\n" + LOG,
        "Name:,Export,Date:,2024-05-04,Weight:,21\nFrom:,1\nTo:,3\nSite,Date,Net\n" + LOG,
        "Site:,Date:,Net:\n" + LOG,
    ],
)
def test_neither_a_record_nor_a_title_is_taken_for_the_header(fit, history):
    options = ["--amount-column", "Net"] if "Remark" in history else []
    found = fit(history, "--period", "day", "--sites", "places.csv", *options, places=PLACES)
    assert means(found) == {"A": 2, "B": 5}


@pytest.mark.parametrize("history", [LOG, LOG.replace("\n", ",Collected\n"), "Glass in May\n" + LOG])
def test_a_missing_header_is_named(fit, history):
    with pytest.raises(InputError, match="seems to have no header"):
        fit(history)


@pytest.mark.parametrize(
    ("labels", "extra"),
    [
        *(
            ("Oct 2011,Nov 2011,Jan 2012", extra)
            for extra in (
                *("2011/12", "2011-12", "FY 11/12", "Apr-Dec 2011", "Dec 2010 - Sep 2011", "Apr to Sep 2011"),
                *("Q3 2011", "01/04/2011 - 30/09/2011", "Apr Sep 2011", "YTD Feb 2012", "Average Sep 2011"),
            )
        ),
        ("10/2011,11/2011,01/2012", "04/2011 - 09/2011"),
        ("2011-09,2011-10,2011-11", "2011/12"),
        ("Oct,Nov,Dec", "Jan-Dec"),
    ],
)
def test_a_column_that_sums_up_several_months_is_no_month(fit, labels, extra):
    found = fit(f"site,lat,lon,{labels},{extra}\nA,53.8,-1.5,1,2,3,40\n", *MONTHLY, "--year", "2011")
    assert means(found) == {"A": 2}
    assert cases(found, "columns that sum up") == [repr(extra)]


def test_a_sum_behind_a_months_label_is_reported_by_its_size(fit):
    found = fit(
        "site,lat,lon,Jan 24,Feb 24,Mar 24,Apr 24\nA,53.8,-1.5,2,2,2,6\nB,53.8,-1.5,4,5,4,13\n", *MONTHLY
    )
    assert cases(found, "columns far above") == ["'Apr 24'"]


def test_december_is_no_fiscal_year_among_its_like_and_years_are_no_months(fit):
    assert means(fit("site,lat,lon,2011/10,2011/11,2011/12\nA,53.8,-1.5,1,2,6\n", *MONTHLY)) == {"A": 3}
    with pytest.raises(InputError, match="seems to be a whole year"):
        fit("site,lat,lon,2009/10,2010/11,2011/12\nA,53.8,-1.5,1,2,6\n", *MONTHLY)


def test_a_row_that_sums_up_several_months_is_no_month(fit):
    rows = [("A", "Jan 2024", 1), ("A", "Feb 2024", 3), ("A", "Mar 2024", 2), ("A", "Jan-Mar 2024", 6)]
    assert means(fit(long_form(rows), *MONTHLY)) == {"A": 2}


@pytest.mark.parametrize("options", [[], ["--year", "2020"]])
@pytest.mark.parametrize(
    ("label", "years"), [("Jahr", (2020, 2021)), ("Financial year", ("2020/21", "2021/22"))]
)
def test_a_column_of_years_dates_the_months_beside_it(fit, label, years, options):
    rows = "A,53.8,-1.5,2,{},1,2,3\nA,53.8,-1.5,3,{},4,5,9\n".format(*years)
    found = fit(f"site,lat,lon,bins,{label},Nov,Dec,Jan\n{rows}", *MONTHLY, "--container-size", "9", *options)
    assert (means(found), found.values["capacity"].tolist()) == ({"A": 4}, [27])
    assert "from 2020-11-01 to 2022-01-31" in told(found)


@pytest.mark.parametrize(
    ("labels", "month"),
    [
        ("Year,Month,Day", 2),
        ("Year,Month,Day", 2.0),
        ("Jahr,Monat,Tag", "Februar"),
        ("Year,Month,Date", "Feb"),
    ],
)
def test_a_date_may_be_spread_over_three_columns(fit, labels, month):
    rows = [("A", 2024, month, at, at - 25) for at in (27, 28, 29)]
    found = fit(long_form(rows, f"site,{labels},amount"), "--period", "day")
    assert means(found) == {"A": 3} and "from 2024-02-27 to 2024-02-29" in told(found)


def test_weeks_beside_a_column_of_years_need_no_week_53_in_each(fit):
    history = "site,lat,lon,Year,W51,W52,W53\nA,53.8,-1.5,2020,1,2,3\nA,53.8,-1.5,2021,4,5,\n"
    assert means(fit(history)) == {"A": 3}


def test_formulas_without_results_stop_the_fit_unless_they_only_add_up(fit):
    def workbook(*last_row):
        book = openpyxl.Workbook()
        for row in (["site", "lat", "lon", "Jan 24", "Feb 24"], ["A", 53.8, -1.5, 1, 3], last_row):
            book.active.append(row)
        return book.save

    assert means(fit(workbook("Total", None, None, "=SUM(D2)", "=SUM(E2)"), *MONTHLY)) == {"A": 2}
    with pytest.raises(InputError, match=r"row 3.*formula without a result.*\(2 such"):
        fit(workbook("B", 53.7, -1.5, "=2+2", "=3+3"), *MONTHLY)


@pytest.mark.parametrize(
    "text",
    [
        "7⁰30'36\"S",
        "7˚30.6' S",
        "S 7ᵒ 30\u2019 36\u201d",
        "7°30'36''S",
        "-7:30:36",
        "7 30 36 S",
        "7 deg 30.6 S",
    ],
)
def test_degrees_are_read_with_whatever_marks_the_keyboard_had(text):
    assert degrees(text) == pytest.approx(-7.51)


def test_minutes_beyond_sixty_are_no_coordinate():
    assert degrees("7°75'") is None


def test_geojson_may_name_by_id_group_its_shapes_and_lack_a_place(fit):
    corners = [{"type": "Point", "coordinates": place} for place in ([-1.7, 53.6], [-1.5, 53.8])]
    features = [
        {"id": "A", "properties": {"name": "Mill"}, "geometry": {"coordinates": [-1.5, 53.8]}},
        {"id": "B", "properties": {"name": "Dock"}, "geometry": {"geometries": corners}},
        {"id": "C", "properties": None, "geometry": {"type": "Point", "coordinates": [None, None]}},
    ]
    places = json.dumps({"features": features})
    found = fit("site,date,amount\n" + LOG, "--sites", "places.csv", "--period", "day", places=places)
    np.testing.assert_allclose(found.coordinates[1:], [[53.8, -1.5], [53.7, -1.6]])


@pytest.mark.parametrize(
    ("crs", "place", "x_is", "depot", "is_told"),
    [
        (2180, (51.1, 17.0), "north", "Yard", True),
        (2180, (51.1, 17.0), "east", "51.11,17.02", False),
        (31467, (50.1, 8.7), "north", "Yard", False),
        (31467, (50.1, 8.7), "east", "Yard", False),
        (3006, (59.3, 18.0), "north", "Yard", False),
        (27700, (53.8, -1.5), "east", "Yard", False),
    ],
)
def test_x_is_the_axis_that_the_grid_or_the_places_say(fit, crs, place, x_is, depot, is_told):
    east, north = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(place[1], place[0])
    x, y = (north, east) if x_is == "north" else (east, north)
    history = f"site,X,Y,Jan 24,Feb 24\nA,{x:.1f},{y:.1f},1,3\nYard,{x + 500:.1f},{y:.1f},,\n"
    found = fit(history, *MONTHLY, "--crs", f"EPSG:{crs}", "--depot", depot)
    np.testing.assert_allclose(found.coordinates[1], place, atol=1e-4)
    assert ("was read as the northing" in found.findings.summary()) == is_told


def test_places_outside_their_grids_area_are_reported(fit):
    history = "site,easting,northing,Jan 24,Feb 24\nA,5550000,3480000,1,3\n"
    assert "outside the area of EPSG:31467" in told(
        fit(history, *MONTHLY, "--crs", "EPSG:31467", "--keep-going")
    )


def test_projecting_leaves_the_callers_network_setting_alone(monkeypatch):
    # A stand-in, so that the test itself can download nothing.
    settings = [True]
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: settings[-1])
    really_set = pyproj.network.set_network_enabled
    monkeypatch.setattr(
        pyproj.network, "set_network_enabled", lambda on: (settings.append(on), really_set(False))
    )
    to_degrees(np.array([[500_000.0, 0.0]]), "EPSG:32631")
    assert False in settings and settings[-1] is True
