"""Records as councils, weighbridges and sensors' vendors export them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recycle.errors import InputError
from recycle.fit.__main__ import main
from recycle.plan.__main__ import main as plan
from tests.fit.histories import cases, long_form, means, told
from tests.fit.operations import day

DAILY = ("--period", "day")
MONTHLY = ("--period", "month")
PERCENT = (*DAILY, "--unit", "percent")
SITES = ("--sites", "places.csv")
TWO_MONTHS = "site,Jan 24,Feb 24\nA,3,5\nB,1,3\n"


def hourly(levels, every, name="A"):
    return [(name, f"{day(at * every // 24)} {at * every % 24}:00", level) for at, level in enumerate(levels)]


@pytest.mark.parametrize(
    ("labels", "dates", "months"),
    [
        ("Year,Quarter", [f"2024,{quarter}" for quarter in (1, 2, 3, 4)], 3),
        ("Año,Trimestre", [f"2024,T{quarter}" for quarter in (1, 2, 3, 4)], 3),
        ("Anno,Mese", [f"2024,{month}" for month in ("Maggio", "Giugno", "Luglio")], 1),
        ("Year", ["2021", "2022", "2023"], 12),
        ("Reported for", ["2024-01", "2024-02", "2024-03"], 1),
    ],
)
def test_a_record_covers_the_time_that_its_date_names(fit, labels, dates, months):
    history = long_form((("A", date, 12) for date in dates), f"site,{labels},tonnes")
    assert means(fit(history, *MONTHLY)) == {"A": 12 / months}


def test_a_year_may_have_a_column_and_a_bare_number_must_say_what_it_counts(fit):
    assert means(fit("site,lat,lon,2022,2023\nA,53.8,-1.5,12,36\n", *MONTHLY)) == {"A": 2}
    with pytest.raises(InputError, match="Label the column month, week or quarter"):
        fit(long_form((("A", 2024, part, 5) for part in (1, 2)), "site,year,period,tonnes"))


@pytest.mark.parametrize(
    "moments", [[(50, 9), (50, 10), (50, 11), (50, 15)], [(50 + n, 9) for n in range(5)]]
)
def test_a_clearance_counts_for_the_whole_history(fit, moments):
    rows = [("A", f"{day(at)} 09:00", 5) for at in range(0, 101, 5)]
    rows += [("Once", f"{day(at)} {hour}:00", 20 / len(moments)) for at, hour in moments]
    assert means(fit(long_form(rows), *DAILY)) == {"A": 1, "Once": 0.2}


def test_the_loads_of_one_morning_are_one_visit(fit):
    rows = [("A", f"{day(at)} {time}", 2) for at in range(0, 41, 4) for time in ("08:00", "08:40")]
    found = fit(long_form(rows), *DAILY, "--holdout", "12")
    assert means(found) == {"A": 1} and found.backtest.visits.max() == 1


@pytest.mark.parametrize(("false", "length"), [(100, 1), (100, 5), (100, 20), (0, 4), (75, 4)])
def test_a_sensor_that_sticks_and_comes_back_brings_no_supply(fit, false, length):
    levels = (np.arange(600) % 200 / 4 + np.random.default_rng(0).normal(4, 0.7, 600)).round()
    for start in range(30, 560, 47):
        levels[start : start + length] = false
    found = fit(long_form(hourly(levels, 6), "site,time,fill"), *PERCENT)
    assert means(found)["A"] == pytest.approx(1, rel=0.12)


def test_large_deliveries_are_no_false_readings(fit):
    levels = np.tile(np.repeat([0, 40, 70, 0, 75, 0, 30, 80], 5), 8)
    found = fit(long_form(hourly(levels, 12), "site,time,fill"), *PERCENT, "--records", "levels")
    assert not cases(found, "sites' readings that jump")


def test_the_rate_of_the_day_is_not_applied_to_a_night_spent_full(fit):
    # 120 come from 08:00 to 16:00, of which 100 fit. The bin is emptied just before 06:00.
    history = long_form(
        hourly([100, 100, 100, 0, 0, 30, 60, 90, 100, 100, 100, 100] * 30, 2), "site,time,fill"
    )
    assert 100 <= means(fit(history, *PERCENT))["A"] <= 125


def test_a_period_of_hours_gets_a_season_by_time_of_day_that_a_plan_follows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("recycle.fit.__main__.write_fit_page", lambda *_: None)
    monkeypatch.setattr("recycle.plan.output.Output._sections", lambda _: [])
    levels = np.cumsum(np.tile([6, 0, 2, 6], 70)) % 70  # 2 come before noon, and 12 after it.
    Path("h.csv").write_text(long_form(hourly(levels, 6, "Süd"), "site,time,fill"), encoding="utf-8")
    main(["h.csv", "--depot", "53.75,-1.55", "--period", "12h", "--unit", "percent", "--output", "net"])
    Path("now.csv").write_text("site,fill (%)\nSüd,99\n", encoding="utf-8")
    for start, supply in (("06:00", 2), ("13:00", 12)):
        words = ["policy=threshold", "instance.demand=0", "instance.vehicle_capacity=500", "--start", start]
        plan(
            ["net", "--stocks", "now.csv", "--date", "2024-06-05", "--output", "plan", "--overwrite", *words]
        )
        assert pd.read_csv("plan/outlook.csv").expected_supply.item() == pytest.approx(supply, rel=0.05)

    # Excel takes a file for UTF-8 only by its byte order mark, and pandas must not see that in a label.
    for path in (*Path("net").glob("*.csv"), *Path("plan").glob("*.csv")):
        table = pd.read_csv(path)
        assert path.read_bytes().startswith(b"\xef\xbb\xbf") and table.columns[0].isascii()
        assert "Süd" in [*table.columns, *table.to_numpy().ravel()]


@pytest.mark.parametrize("text", ["5h", "0", "0.7", "30min"])
def test_a_short_period_must_divide_the_day(fit, text):
    with pytest.raises(InputError, match=r"--period must be .*12h"):
        fit(TWO_MONTHS, "--period", text)


@pytest.mark.parametrize(
    ("label", "done", "other"),
    [("collection", "True", "False"), ("event", "Emptied", "Alert"), ("code", "7", "3")],
)
def test_alerts_among_collections_are_asked_about_whatever_they_are_called(fit, label, done, other):
    rng = np.random.default_rng(0)
    rows = []
    for at in range(0, 240, 4):
        fill = rng.integers(50, 100)
        rows += [("A", f"{day(at)} 09:00", fill - 10, other), ("A", f"{day(at + 1)} 09:00", fill, done)]
    history = long_form(rows, f"site,time,fill,{label}")
    with pytest.raises(InputError, match=f"give --where '{label}!={other}'"):
        fit(history, *PERCENT, "--records", "collections")
    found = fit(history, *PERCENT, "--records", "collections", "--where", f"{label}!={other}")
    assert means(found)["A"] == pytest.approx(np.mean([row[2] for row in rows[3::2]]) / 4)


VARIED = np.random.default_rng(0).uniform(1, 9, 40).round(2).tolist()


@pytest.mark.parametrize(
    ("labels", "rows", "options", "message"),
    [
        (
            "month,amount,material",
            [
                (f"2024-0{m}", *pair)
                for m in range(1, 7)
                for pair in ((m, "glass"), (7, "cans"), (7 + m, "All"))
            ],
            [],
            "add up the others.*--where 'material!=All'",
        ),
        ("month,kg per day", [(f"2024-0{m}", 5) for m in (1, 2)], ["--unit", "kg"], "is a rate per day"),
        ("date,amount", [(day(3 * n), x) for n, x in enumerate(VARIED)] * 2, [], "would count twice"),
        ("date,amount", [(day(n), VARIED[n // 3]) for n in range(120)], [], "would count twice"),
        (
            "date,amount",
            [(day(n), x * 1000 ** (n == 39)) for n, x in enumerate(VARIED)],
            DAILY,
            "row 41.*unit",
        ),
        ("from,to,amount", [("2024-01-01", "2024-01-31", 1)], [], "dates could be in 'from', 'to'"),
        (
            "date,variable,value",
            [(day(n), *pair) for n in range(40) for pair in (("fill", n % 8 * 10), ("battery", 95))],
            PERCENT,
            "several series.*--where variable=fill",
        ),
        (
            "date,fill",
            [(day(3 * n), 40 + 5 * x) for n, x in enumerate(VARIED)],
            [*PERCENT, "--records", "levels"],
            "at random.*give --records collections",
        ),
        (
            "date,distance",
            [(day(n), 120 - n % 8 * 12) for n in range(40)],
            ["--unit", "cm", "--empty", "300", "--full", "20"],
            "scale is in doubt.*A then reads 120",
        ),
    ],
)
def test_rows_that_would_give_a_wrong_supply_are_refused_with_the_cause(fit, labels, rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(long_form((("A", *row) for row in rows), f"site,{labels}"), *options)


def test_a_weighbridges_net_weight_counts_once_however_often_it_is_exported(fit):
    rows = [
        ("A", f"{day(at)} 09:00", day(at + later), 9006, 9000, 6) for at in (0, 3, 6, 9) for later in (1, 2)
    ]
    labels = "site,time,export date,Gross (t),Tare (t),Net (t)"
    assert means(fit(long_form(rows, labels), *DAILY)) == {"A": 2}


def test_words_are_listed_and_given_numbers_that_a_plan_remembers_with_the_names(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("recycle.fit.__main__.write_fit_page", lambda *_: None)
    monkeypatch.setattr("recycle.plan.output.Output._sections", lambda _: [])
    rows = [("Hull", "Quay", day(5 * n), ["Red", "AMBER", "no"][n % 3]) for n in range(13)]
    Path("h.csv").write_text(long_form(rows, "town,street,collected on,level"))
    words = ["h.csv", "--depot", "53.75,-1.55", *PERCENT, "--output", "net"]
    words += ["--name-column", "town", "--name-column", "street"]
    with pytest.raises(SystemExit):
        main(words)
    assert "--level Red=NUMBER --level AMBER=NUMBER --level no=NUMBER" in capsys.readouterr().err
    main([*words, "--level", "red=90", "--level", "amber=50", "--level", "no=unknown"])
    assert pd.read_csv("net/sites.csv").supply_mean[1] == pytest.approx(14)
    assert Path("net/network.yaml").read_text().startswith("format: 4\n")

    Path("now.csv").write_text("street,town,level\nQuay,Hull,Amber\n")
    plan(["net", "--stocks", "now.csv", "policy=threshold", "instance.demand=0", "--output", "plan"])
    assert pd.read_csv("plan/outlook.csv")[["site", "stock"]].to_numpy().tolist() == [["Hull Quay", 50]]


@pytest.mark.parametrize(
    ("labels", "options", "capacities"),
    [
        ("capacity (t)", [], [5, 4]),
        ("capacity (t)", ["--where", "kind=glass"], [2, 4]),
        ("size", ["--container-size", "2"], [4, 2]),
    ],
)
def test_a_register_may_have_a_row_for_each_container(fit, labels, options, capacities):
    places = f"name,lat,lon,kind,{labels}\nA,53.8,-1.5,glass,2\nA,53.8001,-1.5,cans,3\nB,53.7,-1.6,glass,4\n"
    history = "kind,site,Jan 24,Feb 24\nglass,A,3,5\nglass,B,1,3\n"
    assert fit(history, *SITES, *options, places=places).values["capacity"].tolist() == capacities
    with pytest.raises(InputError, match=r"row 3.*also the name in row 2, 11.1 km away"):
        fit(history, *SITES, places=places.replace("53.8001", "53.9"))


def without_geometry(names, places):
    listed = [
        {"geometry": None, "properties": {"name": n, "latitude": y, "longitude": x}}
        for n, (y, x) in zip(names, places, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


@pytest.mark.parametrize(
    ("places", "options"),
    [
        ("nombre;LATITUD;LONGITUD\nA;53,8;-1,5\nB;53,7;-1,6\n", []),
        ("ref,Site latitude,wgs84_lon\nA,53.8,-1.5\nB,53.7,-1.6\n", []),
        ("kohde,ita,pohjoinen\nA,-1.5000,53.8000\nB,-1.6000,53.7000\n", []),
        ("name,Lat,Long,LAT,LNG\nA,53.8,-1.5,53.80000001,-1.5\nB,53.7,-1.6,53.7,-1.6\n", []),
        (
            "name,LAT,Lat,Long\nA,1,53.8,-1.5\nB,2,53.7,-1.6\n",
            ["--latitude-column", "Lat", "--longitude-column", "Long"],
        ),
        (without_geometry("AB", [(53.8, -1.5), (53.7, -1.6)]), []),
    ],
)
def test_coordinates_are_found_by_their_labels_or_their_values(fit, places, options):
    assert fit(TWO_MONTHS, *SITES, *options, places=places).coordinates[1:].tolist() == [
        [53.8, -1.5],
        [53.7, -1.6],
    ]


def test_a_register_without_coordinates_is_blamed_and_not_the_names(fit):
    with pytest.raises(InputError, match=r"no column of places.csv was found to hold degrees.*'street'"):
        fit(TWO_MONTHS, *SITES, places="name,street\nA,Quay\nB,Mill Lane\n")


def test_coordinates_are_no_names(fit):
    history = "description,date,amount,location\n" + "".join(
        f'Quay,2024-0{m},4,"(53.8001, -1.5001)"\n' for m in (1, 2)
    )
    with pytest.raises(
        InputError, match=r"--name-column; those with text are 'description' \(such as 'Quay'\)$"
    ):
        fit(history)
    assert means(fit(history, *MONTHLY, "--name-column", "description")) == {"Quay": 4}


@pytest.mark.parametrize("north", [lambda at: 53.8 + 0.0008 * (at % 3), lambda at: 53.8 + 0.02 * (at > 20)])
def test_a_sensor_whose_place_scatters_or_moves_is_one_site(fit, north):
    rows = "".join(f"A,{north(at):.4f},-1.5,{day(at)},{at % 8 * 10}\n" for at in range(40))
    found = fit(f"site,lat,lon,date,fill\n{rows}", *PERCENT)
    assert means(found) == {"A": 10} and "repeated names" not in told(found)
