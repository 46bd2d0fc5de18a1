import datetime

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.networks.tables import Reading, labelled, read_table
from recycle.networks.tables.dates import read_dates
from recycle.networks.tables.numbers import degrees, unambiguous


def numbers(tmp_path, cells, delimiter=";", **settings):
    lines = [f"name{delimiter}value", *(f'S{delimiter}"{cell}"' for cell in cells)]
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    return read_table(tmp_path / "t.csv", labelled("name", "value"), Reading(**settings)).numbers([1])[:, 0]


def dates(cells, **settings):
    found = read_dates(cells, Reading(**settings), lambda row: f"row {row + 2}")
    return [when and when.start.isoformat() for when in found]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,652", "348.78"], [1652, 348.78]),
        (["1,652", "0,281"], [1.652, 0.281]),
        (["1.652", "1.234.567"], [1652, 1234567]),
        (["1'652.5", "1,23,456", "\u22122", "+.5"], [1652.5, 123456, -2, 0.5]),
        (["12,5 %", "1,250%"], [0.125, 0.0125]),
        (["", "n/a", "-"], [np.nan] * 3),
    ],
)
def test_the_column_settles_its_marks(tmp_path, cells, expected):
    np.testing.assert_array_equal(numbers(tmp_path, cells), expected)


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["1,652", "980"], ","), (["1.652", "980"], ","), (["1.652"], ";"), (["1,652", "2.5", "3,5"], ";")],
)
def test_an_open_mark_names_the_cell_and_the_setting(tmp_path, cells, delimiter):
    with pytest.raises(InputError, match=r"row 2, column 'value': '1.652'.*--decimal point.*--decimal comma"):
        numbers(tmp_path, cells, delimiter)
    read = {numbers(tmp_path, cells, delimiter, decimal=mark)[0] for mark in ("point", "comma")}
    assert read == {1.652, 1652}


def test_a_setting_that_the_file_contradicts_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'2\.5' contradicts instance\.decimal=comma"):
        numbers(tmp_path, ["1.652", "2.5"], decimal="comma", prefix="instance.")


@pytest.mark.parametrize("seed", range(20))
def test_formatted_numbers_are_read_right_or_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    decimals = int(rng.integers(0, 5))
    values = (10 ** rng.uniform(0, 7, 3)).round(decimals)
    for marks in (",.", ".,", " ,", "'."):
        cells = [f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks)) for value in values]
        try:
            read = numbers(tmp_path, cells)
        except InputError as error:
            assert "ambiguous" in str(error)
            read = numbers(tmp_path, cells, decimal="point" if marks[1] == "." else "comma")
        np.testing.assert_allclose(read, values)


def test_written_numbers_read_back_under_any_setting(tmp_path):
    assert numbers(tmp_path, [unambiguous(1.652), unambiguous(980)], decimal="comma").tolist() == [1.652, 980]


@pytest.mark.parametrize("text", ["-1.505", "-1,505", "1.505° W", "W 1.505", "1°30'18\"W"])
def test_spellings_of_a_coordinate(text):
    assert degrees(text) == pytest.approx(-1.505)


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y"),
        *("%b %d, %Y", "%A, %B %d, %Y", "%Y-%m-%dT08:30:00+01:00", "%m/%d/%y 8:30 PM", "%G-W%V"),
    ],
)
def test_spellings_of_days(style):
    days = [datetime.date(2024, 2, 26) + datetime.timedelta(7 * week) for week in range(5)]
    assert dates([day.strftime(style) for day in days]) == [day.isoformat() for day in days]


@pytest.mark.parametrize(
    "cells",
    [
        ["12/19 Glass Kg", "01/20Glass Kg"],
        ["Dec-19", "Jan 20"],
        ["2019-12", "2020M01"],
        ["Dezember 2019", "janv. 2020"],
        ["12.2019", "1/2020"],
        ["43800", "43831"],
    ],
)
def test_spellings_of_months(cells):
    assert dates(cells) == ["2019-12-01", "2020-01-01"]


def test_an_open_date_order_names_the_cell_and_the_setting():
    with pytest.raises(InputError, match=r"row 2: '03/04/2024'.*dmy for 3 April 2024 or.*mdy for 4 March"):
        dates(["03/04/2024", "05/04/2024"])
    assert dates(["03/04/2024", "soon"], date_order="mdy") == ["2024-03-04", None]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["03/04", "04/04"], "ambiguous"),
        (["24-03-04", "24-03-11"], "ambiguous"),
        (["13/04/2024", "04/13/2024"], "another order"),
        (["04/19", "04/26", "05/03"], "without a year"),
        (["Apr 19", "Apr 26"], "without a year"),
    ],
)
def test_unlikely_dates_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        dates(cells)


@pytest.mark.parametrize(
    ("cell", "start"),
    [
        *((cell, "2024-04-01") for cell in ("2024 / 04", "2024 - 4", "04 / 2024", "2024. 04.", "2024 4")),
        ("15 / 04 / 2024", "2024-04-15"),
        ("15/04/2024 - 21/04/2024", "2024-04-15"),
        ("1713175200000", "2024-04-15"),
    ],
)
def test_spaces_within_a_date_and_unix_times_are_read(cell, start):
    assert dates([cell]) == [start]


def test_a_whole_percentage_or_mantissa_proves_no_decimal_mark(tmp_path):
    assert numbers(tmp_path, ["40%", "1e-05", "1,652", "2.5"]).tolist() == [0.4, 1e-5, 1652, 2.5]
