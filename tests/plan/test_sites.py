"""Fill levels, overflow, seasons, past loads and GeoJSON."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma

from recycle.errors import InputError
from recycle.networks import read_network
from recycle.networks.scale import Scale
from recycle.networks.tables import Reading
from recycle.plan.__main__ import main
from recycle.plan.fills import SavedScale, ScaleSettings
from recycle.plan.planning import on_date
from recycle.plan.stocks import read_loads, read_stocks
from recycle.problem import Instance

SITES = """name,role,latitude,longitude,supply_mean,supply_sd,loss_mean,capacity,holding_cost
Plant,depot,52,11,,,,,
A,supplier,52.1,11.2,4,2,0.2,10,0
B,supplier,52.2,11.3,2,1,0.1,8,3
"""
NO_PLANT = ["net", "--stocks", "stocks.csv", "instance.demand=0", "instance.overflow_cost=100"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net").mkdir()
    Path("net/sites.csv").write_text(SITES)
    Path("stocks.csv").write_text("name,fill (%)\nA,90\nB,62.5\n")


def test_a_plan_for_containers_lists_what_may_overflow_and_maps_its_routes(capsys):
    main(
        [*NO_PLANT, "policy=threshold", "policy.periods_ahead=1", "instance.supply=gamma", "--output", "out"]
    )
    outlook = pd.read_csv("out/outlook.csv", index_col="site")
    assert outlook[["stock", "amount"]].to_numpy().tolist() == [[9, 9], [5, 0]]
    supply = gamma(4, scale=0.5)  # B has room for 3 t of it.
    lost = supply.expect(lambda x: x - 3, lb=3)
    assert outlook.loc["B", "overflow_chance"] == pytest.approx(supply.sf(3), abs=0.001)
    assert outlook.loc["B", "expected_overflow"] == pytest.approx(lost, rel=0.01)

    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "B 15.1% 5.00 0.00 8.00 0.12" in lines
    assert "Sites likely to overflow 1" in lines
    assert "Containers 76% full on average, from 62% to 90%" in lines
    assert f"Expected holding cost {3 * (5 + 2 - lost):.2f}" in lines
    assert not [line for line in lines if "shortfall" in line or "inf" in line]
    assert "Likely to overflow" in Path("out/plan.html").read_text(encoding="utf-8")

    depot, route, stop = json.loads(Path("out/routes.geojson").read_text(encoding="utf-8"))["features"]
    assert depot["geometry"] == {"type": "Point", "coordinates": [11, 52]}
    assert route["geometry"] == {"type": "LineString", "coordinates": [[11, 52], [11.2, 52.1], [11, 52]]}
    assert (route["properties"]["load"], stop["properties"]["site"]) == (9, "A")


@pytest.mark.parametrize(("day", "chance"), [("2024-01-01", 0), ("2024-01-02", 1), ("2024-01-03", 0)])
def test_the_risk_of_overflow_takes_the_season_of_this_very_period(day, chance):
    # B has room for 3 t. It gets about 5.4 t on the cycle's second day, and 0.3 t on the others.
    Path("net/sites.csv").write_text(SITES.replace(",2,1,", ",2,0.1,"))
    Path("net/network.yaml").write_text(
        "period_days: 1\nseason: [0.15, 2.7, 0.15]\nseason_from: 2024-01-01\n"
    )
    main([*NO_PLANT, "policy=threshold", "policy.periods_ahead=0", "--date", day, "--output", "out"])
    outlook = pd.read_csv("out/outlook.csv", index_col="site")
    assert outlook.loc["B", ["amount", "overflow_chance"]].tolist() == [0, chance]


def stocks(text, unit="t", capacity=(10, 8), **settings):
    Path("stocks.csv").write_text(text)
    network = read_network(Path("net"))
    notes = []
    found = read_stocks(
        Path("stocks.csv"),
        network,
        unit,
        Reading(),
        notes,
        capacity=np.array(capacity),
        settings=ScaleSettings(**settings),
    )
    return found.amounts.tolist(), notes


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("name,stock\nA,50%\nB,25 %\n", {}),
        ("name,Fill level %\nA,50\nB,25%\n", {}),
        ("name,address,Fullness (percent)\nA,x,50\nB,y,25\n", {}),
        ("name,level\nA,0.5\nB,0.25\n", {"stocks_as": "share"}),
        ("name,stock\nA,5000 kg\nB,2 t\n", {}),
        ("name,fill\n,%\nA,50\nB,25\n", {}),
        ("name,level (kg)\nA,5000\nB,2000\n", {}),
        ("name,stock\nA,50\nB,25\n", {"stocks_as": "percent"}),
    ],
)
def test_fill_levels_become_amounts(text, options):
    assert stocks(text, **options)[0] == [5, 2]


@pytest.mark.parametrize("text", ["name,stock\nA,50\nB,25\n", "name,fullness\nA,50%\nB,25%\n"])
def test_a_network_in_percent_takes_levels_with_or_without_the_sign(text):
    assert stocks(text, "percent", (100, 100))[0] == [50, 25]


@pytest.mark.parametrize(
    ("text", "capacity", "message"),
    [
        ("name,fill level\nA,0.5\nB,1\n", (10, 8), "--stocks-as percent, share or amount"),
        ("name,stock\nA,50%\nB,3\n", (10, 8), "row 3.*has no % sign"),
        ("name,fill (%)\nA,50\nB,-1\n", (10, 8), "row 3.*fill level from 0"),
        ("name,fill (%)\nA,50\nB,20\n", (10, np.inf), "row 3.*has no capacity"),
    ],
)
def test_unclear_fill_levels_are_refused(text, capacity, message):
    with pytest.raises(InputError, match=message):
        stocks(text, capacity=capacity)


@pytest.mark.parametrize(
    "text",
    [
        "Bin ID,fill (%)\nA,50\nB,25\n",
        "Location,Serial,Capacity (t),Fullness (%)\nHigh St,A,10,50\nHigh St,B,8,25\n",
        "Igloo ID,Weight (kg),Driver\nA,5000,x\nB,2000,y\n",
    ],
)
def test_the_labels_of_a_history_serve_for_the_stocks(text):
    assert stocks(text)[0] == [5, 2]


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("name,fill (%)\nA,0.5\nB,0.25\n", {"full": "1"}),
        ("name,fill (%)\nA,2\nB,1\n", {"full": "4"}),
        ("name,Distance (cm)\nA,70\nB,95\n", {"full": "20", "empty": "1.2 m"}),
        ("name,Ullage (cm),Depth (m)\nA,50,1\nB,150,2\n", {"full": "0", "empty": "depth"}),
        ("name,Free capacity (t)\nA,5\nB,6\n", {"full": "0", "empty": "capacity", "folder": Path("net")}),
    ],
)
def test_readings_on_another_scale_get_a_question_and_then_their_amounts(text, ends):
    with pytest.raises(InputError, match="--empty and of a full one as --full"):
        stocks(text)
    assert stocks(text, **ends)[0] == [5, 2]


@pytest.mark.parametrize(
    ("label", "cells", "expected"),
    [
        ("Distance (cm)", (70, 95), [5, 2]),
        ("Distance (mm)", (700, 950), [5, 2]),
        ("reading", (70, 95), [5, 2]),
        ("Fill (%)", (50, 25), [5, 2]),
        ("stock", (5, 2), [5, 2]),
        ("Distance (cm)", (123, 15), [0, 8]),
    ],
)
def test_the_saved_scale_holds_unless_the_label_names_something_else(label, cells, expected):
    saved = SavedScale(Scale(full=20, empty=120, unit="cm"), "Distance (cm)")
    assert stocks("name,{}\nA,{}\nB,{}\n".format(label, *cells), saved=saved)[0] == expected


@pytest.mark.parametrize(
    ("label", "cells", "settings", "outcome"),
    [
        ("Distance (m)", (0.26, 0.725), {"empty": "125cm"}, [10 * 99 / 105, 4]),
        ("Distance (m)", (0.26, 0.725), {"empty": "1.25 m"}, [10 * 99 / 105, 4]),
        ("Distance (m)", (0.26, 0.725), {"empty": "125"}, "give --empty with its unit, as in 125cm"),
        ("Distance (cm)", ("95%", "50%"), {}, "row 2.*is a percentage.*--stocks-as percent"),
        ("Distance (cm)", ("95%", "50%"), {"stocks_as": "percent"}, [9.5, 4]),
    ],
)
def test_stocks_in_another_unit_than_the_saved_scale_are_converted_or_refused(
    label, cells, settings, outcome
):
    saved = SavedScale(Scale(full=20, empty=120, unit="cm"), "Distance (cm)")
    text = "name,{}\nA,{}\nB,{}\n".format(label, *cells)
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            stocks(text, saved=saved, **settings)
    else:
        assert stocks(text, saved=saved, **settings)[0] == pytest.approx(outcome)


def test_fill_levels_are_not_silently_read_as_the_free_space_of_the_history():
    saved = SavedScale(Scale(full=0, empty=100, unit="percent"), "Free (%)")
    with pytest.raises(InputError, match="seems to rise as a container fills"):
        stocks("name,Fill (%)\nA,50\nB,25\n", saved=saved)


def test_unlikely_fill_levels_get_a_note():
    assert stocks("name,fill (%)\nA,120\nB,0\n") == (
        [10, 0],
        ["above their capacity, and planned as just full: 'A'"],
    )
    assert "nearly empty" in stocks("name,fill\nA,0.8\nB,0.5\n", stocks_as="percent")[1][0]


def loads(text):
    Path("loads.csv").write_text(text)
    return read_loads(Path("loads.csv"), read_network(Path("net")), Reading(), [])


@pytest.mark.parametrize(
    "text",
    [
        "name,loss\nA,0.1\nB,0.4\nA,0.2\nB,\n",
        "date,site,loss (%)\nx,A,10\nx,b,40%\nx,A,20\n",
        "name,amount,loss\nA,2 t,200 kg\nB,1000 kg,0.4 t\nA,1 t,200 kg\n",
        "name,amount,loss\nA,1,10%\nB,2,40%\nA,3,20%\nB,0,0\n",
        "name;weight (t);rejected (kg)\nA;2;200\nB;1;400\nA;0,5;100\nTotal;3,5;700\n",
    ],
)
def test_losses_are_read_as_shares_percentages_or_amounts(text):
    np.testing.assert_allclose(loads(text), [[0.1, 0.4], [0.2, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,loss\nA,12\n", r"row 2.*share from 0 to 1.*loss \(%\)"),
        ("name,loss\nC,0.1\n", "row 2.*not a supplier"),
        ("name,loss\nA,\n", "no loss of any supplier"),
        ("name,loss (kg)\nA,12\n", "no column 'amount', which losses in kg need"),
        ("name,amount,loss (kg)\nA,20,12\n", "needs a like unit"),
        ("name,amount (kg),loss (kg)\nA,2,12\n", "row 2.*from 0 to the load's amount"),
    ],
)
def test_bad_loads_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        loads(text)


def test_past_loads_take_the_place_of_the_networks_losses(capsys):
    Path("loads.csv").write_text("name,loss\nB,0.5\nB,0.4\n")
    main(["net", "--stocks", "stocks.csv", "--inventory", "0", "--loads", "loads.csv", "policy=quality"])
    outlook = pd.read_csv("outputs/plans/001/outlook.csv")
    assert outlook["loss"].tolist() == pytest.approx([0.2, (0.9 + 0.2 / 9) / (2 + 1 / 9)])
    assert outlook["amount"].tolist() == pytest.approx([3 / 0.8, 0])  # By the network, B is the better one.
    assert "B 2 43.7%" in " ".join(capsys.readouterr().out.split())


def test_only_a_plant_needs_an_inventory(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["net", "--stocks", "stocks.csv"])
    assert "--inventory is required" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("length", "days", "day", "period", "place"),
    [
        (7, 1, date(2024, 1, 3), 1, 3),
        (7, 1, date(2031, 1, 5), 12, 7),  # A Sunday.
        (7, 1, date(2023, 12, 31), 1, 7),
        (52, 7, date(2024, 1, 16), 1, 3),
        (52, 7, date(2044, 1, 16), 1, 3),
        (52, 7, date(2024, 12, 30), 1, 52),
        (365, 1, date(2030, 2, 1), 1, 32),
        (12, 365.25 / 12, date(2027, 3, 1), 1, 3),
    ],
)
def test_a_date_finds_its_factor_of_the_season(length, days, day, period, place):
    season = np.arange(1, length + 1)
    network = replace(
        read_network(Path("net")), season=season, season_from=date(2024, 1, 1), period_days=days
    )
    instance = on_date(Instance(network), day, period, [])
    assert instance.supply_process.factor(period) * season.mean() == pytest.approx(place)
