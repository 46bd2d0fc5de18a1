"""Plans with trucks: the calendar, the times, what did not fit, and the drivers' sheets."""

import json
import re
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

from recycle.plan.__main__ import main

FRIDAY, SATURDAY, MONDAY = "2025-07-18", "2025-07-19", "2025-07-21"
SITES = """name,role,supply_mean,supply_sd,loss_mean,capacity,Address,Postcode
Yard,depot,,,,,1 Yard Road,
A,supplier,0.1,0,0,1,<b>2 Ash Lane</b>,AB1 2CD
B,supplier,0.1,0,0,1,3 Bell Street,
C,supplier,0.1,0,0,1,,
"""
# Sites are 10, 20 and 30 minutes from the yard, and far from each other.
TRAVEL = "minutes,Yard,A,B,C\nYard,0,10,20,30\nA,10,0,99,99\nB,20,99,0,99\nC,30,99,99,0\n"
KEYS = "policy=threshold", "instance.demand=0", "instance.overflow_cost=500", "instance.service_minutes=5"


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("net").mkdir()
    Path("net/sites.csv").write_text(SITES)
    Path("net/travel.csv").write_text(TRAVEL)
    Path("net/network.yaml").write_text("format: 2\nunit: t\nperiod_days: 1\n")

    def run(stocks, *words, day=MONDAY, trucks="[2,2,2,2,2,0,0]", header="name,stock (kg)"):
        Path("stocks.csv").write_text("\n".join([header, *stocks.split()]))
        fleet = [f"instance.trucks={trucks}", "instance.tip_minutes=15"] if trucks else []
        options = ["--stocks", "stocks.csv", "--output", "out", "--overwrite", "--start", "07:00", "--date"]
        main(["net", *options, day, *KEYS, *fleet, *words])
        return capsys.readouterr()

    return run


def sheets():
    """Each page's words."""
    pages = re.findall(
        r"<section.*?</section>", Path("out/sheets.html").read_text(encoding="utf-8"), re.DOTALL
    )
    return [unescape(" ".join(re.sub(r"<[^>]*>", " ", page).split())) for page in pages]


def test_times_run_on_through_the_tips_and_every_file_names_the_truck(plan):
    printed = plan("A,900 B,850 C,950", "instance.max_route_minutes=100").out
    rows = pd.read_csv("out/routes.csv")
    # The loads take 40, 60 and 80 minutes, so A and B must share a truck.
    assert rows[["truck", "site", "arrive", "leave"]].to_numpy().tolist() == [
        [1, "A", "07:10", "07:15"],
        [1, "Yard", "07:25", "07:40"],
        [1, "B", "08:00", "08:05"],
        [1, "Yard", "08:25", "08:40"],
        [2, "C", "07:30", "07:35"],
        [2, "Yard", "08:05", "08:20"],
    ]
    assert rows.cost.sum() == 1.5 * 180
    assert "Truck 1, route 2: 07:40 to 08:40, 60 minutes" in printed
    features = [each["properties"] for each in json.loads(Path("out/routes.geojson").read_text())["features"]]
    assert [(each["truck"], each["minutes"]) for each in features if each["kind"] == "route"] == [
        (1, 40),
        (1, 60),
        (2, 80),
    ]
    assert {each["site"]: each["truck"] for each in features if each["kind"] == "stop"} == {
        "A": 1,
        "B": 1,
        "C": 2,
    }

    first, second = sheets()
    assert first.startswith("Truck 1 Monday 21 July 2025 Leave at 07:00 , finish at 08:40")
    assert (
        "07:10 1. A <b>2 Ash Lane</b>, AB1 2CD 900 kg 90% full 07:25 Tip at Yard 1 Yard Road 900 kg" in first
    )
    assert "until 07:40 08:00 2. B 3 Bell Street 850 kg" in first
    assert second.startswith("Truck 2") and "1. C 950 kg" in second
    assert Path("out/sheets.html").read_text(encoding="utf-8").count('type="checkbox"') == 6


def test_without_trucks_each_route_has_a_sheet_and_the_columns_stay(plan):
    plan("A,900 B,850 C,0", trucks=None)
    assert [page[:9] for page in sheets()] == ["Vehicle 1", "Vehicle 2"]
    assert "truck" not in pd.read_csv("out/routes.csv")


@pytest.mark.parametrize("period", ["1", "10"])
def test_a_week_starts_on_monday_and_friday_allows_for_the_weekend(plan, period):
    for day, sites in (MONDAY, set()), (FRIDAY, {"A", "Yard"}), (SATURDAY, set()):
        printed = plan("A,650 B,0 C,0", "--period", period, day=day)
        assert set(pd.read_csv("out/routes.csv").site) == sites
        assert ("this is a day off" in printed.err) == (day == SATURDAY)


def test_another_list_goes_by_the_period(plan):
    assert "Trucks 1 of 3" in " ".join(plan("A,900 B,0 C,0", "--period", "4", trucks="[0,3]").out.split())


def test_the_risk_of_overflow_covers_the_days_off(plan):
    plan("A,750 B,0 C,0", "policy.periods_ahead=0", day=FRIDAY)
    site = pd.read_csv("out/outlook.csv").iloc[0]
    assert (site.expected_supply, site.overflow_chance, site.expected_overflow) == pytest.approx(
        (0.3, 1, 0.05)
    )
    assert not site.did_not_fit  # There was time for it.


@pytest.mark.parametrize("policy", ["threshold", "stm_plus"])
def test_sites_that_are_due_but_did_not_fit_come_first(plan, policy):
    printed = plan("A,1000 B,990 C,950", "instance.max_route_minutes=100", f"policy={policy}", trucks="1").out
    lines = [line.split() for line in printed.splitlines()[2:5]]
    assert " ".join(lines[0]) == "Due, but did not fit: 1 site" and lines[2][0] == "C"
    assert pd.read_csv("out/outlook.csv").did_not_fit.tolist() == [False, False, True]
    page = Path("out/plan.html").read_text(encoding="utf-8")
    assert page.index("did not fit") < page.index("Routing cost")


def test_a_due_site_is_named_although_it_will_not_overflow_yet(plan):
    assert (
        "did not fit: 1 site" in plan("A,870 B,860 C,850", "instance.max_route_minutes=100", trucks="1").out
    )


def test_a_site_without_a_reading_is_estimated_and_marked(plan, capsys):
    header = "name,stock (kg),Last emptied"
    printed = plan("A,,2025-07-12 C,900,2025-07-20", header=header)
    outlook = pd.read_csv("out/outlook.csv")
    assert outlook.stock.tolist() == pytest.approx([0.9, 0.5, 0.9])
    assert outlook.estimated.tolist() == [True, True, False]
    assert "A (estimated)" in printed.out and "half full" in printed.err
    assert pd.read_csv("out/routes.csv").query("estimated").site.tolist() == ["A"]
    assert re.findall(r"\d\. (\w) [^%]*% full estimated", sheets()[0]) == ["A"]

    for date, message in ("2025-07-22", "lies after the day of the plan"), ("soon", "must be a date"):
        with pytest.raises(SystemExit):
            plan(f"A,,{date} C,900,", header=header)
        assert message in capsys.readouterr().err


def test_a_driver_is_told_to_leave_what_does_not_fit(plan):
    plan("A,900 B,0 C,0", "instance.vehicle_capacity=0.6")
    assert "Take a part only: leave 300 kg 600 kg" in sheets()[0]
