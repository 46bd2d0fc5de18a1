"""Whatever a sensor's scale and direction, the same containers give the same network and the same plan."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recycle.errors import InputError
from recycle.fit.__main__ import main
from recycle.fit.options import parse_options
from recycle.fit.page import readings_chart
from recycle.fit.writing import write_network
from recycle.plan.__main__ import main as plan
from tests.fit.histories import cases, long_form, means, told
from tests.fit.operations import as_csv, day, operation

DAILY = ("--period", "day")
PERCENT = (*DAILY, "--unit", "percent")
ASKS = "--empty and of a full one as --full"
SITES = 5


def planned(found, options, readings, label):
    """The outlook of a plan that is given nothing but the folder and this morning's readings."""
    shutil.rmtree("net", ignore_errors=True)
    write_network(found, parse_options(["h", "--depot", "0,0", "--output", "net", *options]), Path("net"))
    pd.DataFrame({"site": found.names, label: readings}).to_csv("today.csv", index=False, float_format="%.8f")
    keys = ["policy=threshold", "instance.demand=0", "instance.vehicle_capacity=500"]
    plan(["net", "--stocks", "today.csv", "--output", "plan", "--overwrite", *keys])
    return pd.read_csv("plan/outlook.csv")[["stock", "amount"]], pd.read_csv("plan/routes.csv").site.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_any_scale_gives_back_the_supply_and_the_same_plan(fit, seed, monkeypatch):
    monkeypatch.setattr("recycle.plan.output.Output._sections", lambda _: [])  # The map is slow to draw.
    rng = np.random.default_rng(seed)
    truth = operation(seed, sites=SITES, days=140, late=False)
    kind = ["levels", "levels", "collections"][seed % 3]
    rows = truth.levels(noise=rng.uniform(0, 2)) if kind == "levels" else truth.collections(when_full=True)
    rows = [(site, date, round(percent, 1)) for site, date, percent in rows]
    today = rng.permutation([100.0, 96.0, 40.0, 15.0, 3.0])

    # Each site has ends of its own in half of the runs.
    low = np.round(rng.uniform(0.6, 1, SITES) * 10.0 ** rng.integers(0, 3), 2)
    high = np.round(low * rng.uniform(1.1, 2.2, SITES), 2)
    empty, full = (low, high) if rng.random() < 0.5 else (high + low, high)
    if seed % 2:
        ends = ["--empty", "floor", "--full", "brim", "--sites", "bins.csv"]
    else:
        empty, full = np.full(SITES, empty[0]), np.full(SITES, full[0])
        ends = ["--empty", f"{empty[0]:.4f}", "--full", f"{full[0]:.4f}"]
    bins = "site,floor,brim\n" + "".join(f"S{m:03},{empty[m]:.4f},{full[m]:.4f}\n" for m in range(SITES))
    history = "site,lat,lon,date,reading\n" + "".join(
        f"S{m:03},{53.7 + m / 1000:.3f},-1.5,{date},{empty[m] + (full[m] - empty[m]) * percent / 100:.8f}\n"
        for m, date, percent in rows
    )
    options = [*DAILY, "--unit", rng.choice(["cm", "mm", "percent", "ticks"]), "--records", kind, *ends]
    found = fit(history, *options, bins=bins)
    assert np.abs((found.values["supply_mean"] - truth.rate) / (1.3 * truth.error())).max() < 3.5
    outlook, stops = planned(found, options, empty + (full - empty) * today / 100, "reading")

    plain = fit(as_csv(rows, "fill"), *PERCENT, "--records", kind)
    for label in ("supply_mean", "supply_sd", "capacity"):
        np.testing.assert_allclose(found.values[label], plain.values[label], rtol=1e-6)
    plain_outlook, plain_stops = planned(plain, PERCENT, today, "fill")
    np.testing.assert_allclose(outlook.stock, today, atol=1e-4)
    np.testing.assert_allclose(outlook, plain_outlook, atol=1e-4)
    assert stops == plain_stops and len(stops) > 2


def filling(rise, cycle, name="A", days=40):
    """The shares of a container that gains ``rise`` a day until it is full, and is emptied each ``cycle``."""
    return [(name, day(at), min(1, rise * (at % cycle))) for at in range(days)]


def on_scale(rows, empty, full, label="value", *more):
    rows = [(name, date, round(empty + (full - empty) * share, 6), *more) for name, date, share in rows]
    return long_form(rows, f"site,date,{label}")


@pytest.mark.parametrize(
    ("empty", "full", "label", "unit", "supply"),
    [
        (0, 1, "Fill (%)", "percent", 12.5),
        (0, 8, "level", "percent", 12.5),
        (0, 8, "level", "fills", 0.125),
        (0, 1000, "level", "percent", 12.5),
        (100, 0, "level", "percent", 12.5),
        (1800, 200, "value", "mm", 12.5),
        (180, 20, "Ullage (cm)", "cm", 12.5),
        (240, 0, "value", "l", 30),
        (2400, 0, "Remaining capacity (kg)", "kg", 0.3),
    ],
)
def test_an_implausible_reading_gets_a_question_whose_answer_gives_the_supply(
    fit, empty, full, label, unit, supply
):
    history = on_scale(filling(0.125, 8), empty, full, label)
    with pytest.raises(InputError, match=ASKS):
        fit(history, *DAILY, "--unit", unit)
    found = fit(history, *DAILY, "--unit", unit, "--empty", str(empty), "--full", str(full))
    assert means(found) == {"A": supply}
    assert found.values["capacity"][0] == pytest.approx(8 * supply)


@pytest.mark.parametrize("seed", range(6))
def test_noise_and_false_readings_hide_no_falling_scale_and_feign_none(fit, seed):
    rows = operation(seed, sites=2, days=42, late=False).levels(
        noise=3, per_day=1 + seed % 2 * 5, spikes=0.06
    )
    assert fit(as_csv(rows, "value"), *PERCENT, "--records", "levels").timeline.kind == "levels"
    with pytest.raises(InputError, match=r"fall slowly and jump up.*\(S00.: \d"):
        fit(as_csv([(site, date, 100 - level) for site, date, level in rows], "value"), *PERCENT)


def test_amounts_that_peak_after_each_weekend_are_still_amounts(fit):
    found = fit(long_form(("A", day(at), 7 - at % 7) for at in range(70)), *DAILY)
    assert means(found) == {"A": 4} and "fall slowly" in told(found)


def test_containers_that_really_stay_low_need_only_a_word(fit):
    assert means(fit(on_scale(filling(0.125, 8), 0, 8), *PERCENT, "--full", "100")) == {"A": 1}


@pytest.mark.parametrize("full", [20, 160])
def test_an_unlikely_scale_leads_the_findings(fit, full):
    assert "give --full" in fit(on_scale(filling(0.125, 8), 0, full), *PERCENT).findings.ranked()[0].reason


@pytest.mark.parametrize(
    "options", [["--unit", "percent"], ["--unit", "cm", "--empty", "120", "--full", "20"]]
)
def test_the_unit_chooses_between_a_sensors_two_columns(fit, options):
    rows = [(name, date, 120 - 100 * share, 100 * share) for name, date, share in filling(0.125, 8)]
    assert means(fit(long_form(rows, "site,date,Distance (cm),Fill (%)"), *DAILY, *options)) == {"A": 12.5}


def test_one_site_on_another_scale_is_named(fit):
    rows = filling(0.1, 9) + [("B", date, share / 100) for _, date, share in filling(0.1, 9)]
    assert cases(fit(on_scale(rows, 0, 100), *PERCENT), "sites that are always nearly empty") == ["B"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--empty", "20", "--full", "120"], "swap --full and --empty"),
        (["--empty", "12", "--full", "2"], "run from 30 to 120, which does not fit if 12 is empty"),
        (["--empty", "120"], "--empty needs --full"),
        (["--empty", "5", "--full", "5"], "would both read 5"),
        (["--empty", "depth", "--full", "20"], "gives any site a scale in 'depth'"),
        (["--empty", "120 kg", "--full", "20"], "--empty is in kg, but the readings are in cm"),
        (["--empty", "1,200", "--full", "20"], "ambiguous"),
    ],
)
def test_a_scale_that_cannot_be_right_is_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit(on_scale(filling(0.1, 10), 120, 20), *DAILY, "--unit", "cm", *options)


@pytest.mark.parametrize(
    ("empty", "full", "label", "more", "options"),
    [
        (0, 800, "stock (kg),capacity (t)", [0.8], ["--unit", "kg"]),
        (0, 800, "stock,capacity", [0.8], ["--unit", "kg"]),
        (0, 800, "stock,bins", [2], ["--unit", "kg", "--container-size", "400kg"]),
        (50, 850, "stock", [], ["--unit", "kg", "--empty", "50", "--full", "850"]),
        (800, 0, "free,holds", [800], ["--unit", "kg", "--empty", "holds", "--full", "0"]),
        (90, 10, "distance,capacity (kg)", [800], ["--unit", "cm", "--empty", "90", "--full", "10"]),
    ],
)
def test_time_spent_full_lowers_the_supply_in_no_unit(fit, empty, full, label, more, options):
    history = on_scale(filling(0.125, 13), empty, full, label, *more)
    found = fit(history, *DAILY, "--network-unit", "t", *options)
    assert (means(found), found.values["capacity"].tolist()) == ({"A": 0.1}, [0.8])
    assert cases(found, "sites that stood full") == ["A: 31% of the time"]


def test_a_noisy_distance_shows_time_spent_full_too(fit):
    noise = np.random.default_rng(0).normal(0, 0.01, 160)
    rows = [
        (name, date, share + noise[at]) for at, (name, date, share) in enumerate(filling(0.1, 16, days=160))
    ]
    found = fit(on_scale(rows, 120, 20), *DAILY, "--unit", "cm", "--empty", "120", "--full", "20")
    assert means(found)["A"] == pytest.approx(10, rel=0.03)


def test_a_stock_that_rests_at_an_unknown_limit_is_reported(fit):
    found = fit(on_scale(filling(0.125, 13), 0, 800, "stock"), *DAILY, "--unit", "l")
    assert "until --full gives that reading" in found.findings.ranked()[0].reason


def test_a_running_total_is_not_cut_off_at_the_capacity(fit):
    history = long_form((("A", day(at), 4 * at, 20) for at in range(30)), "site,date,amount,capacity")
    assert means(fit(history, *DAILY, "--records", "levels")) == {"A": 4}


@pytest.mark.parametrize(("kind", "gap"), [("levels", 1), ("collections", 4)])
@pytest.mark.parametrize(("unit", "supply"), [("l", 50), ("percent", 5)])
def test_a_reading_counts_by_the_size_that_its_container_had_then(fit, kind, gap, unit, supply):
    rows = []
    for at in range(0, 48, gap):
        size = 250 if at < 26 else 1000
        litres = 50 * (at % 4 or (4 if kind == "collections" else 0))
        rows.append(("A", day(at), 100 * litres / size, size if at in (0, 26, 28) else ""))
    found = fit(
        long_form(rows, "site,date,fill,capacity (l)"), *PERCENT, "--network-unit", unit, "--records", kind
    )
    assert (means(found), found.values["capacity"].tolist()) == ({"A": supply}, [20 * supply])


def test_the_page_draws_the_readings_as_fills_with_their_emptyings(fit):
    found = fit(on_scale(filling(0.125, 8), 4, 0), *PERCENT, "--empty", "4", "--full", "0")
    (axes,) = readings_chart(found.timeline, {0: "A"}, "percent").figure.axes
    readings, *emptyings, brim = axes.lines
    assert readings.get_ydata()[:9].tolist() == [0, 12.5, 25, 37.5, 50, 62.5, 75, 87.5, 0]
    assert [str(line.get_xdata()[0])[:10] for line in emptyings] == [str(day(at)) for at in (7, 15, 23, 31)]
    assert brim.get_ydata()[0] == 100


def test_only_a_folder_with_a_scale_needs_format_3_and_its_example_is_on_that_scale(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("history.csv").write_text(on_scale(filling(0.125, 8), 0, 100, "stock"))
    usual = ["history.csv", "--depot", "53.75,-1.55", *PERCENT, "--output", "net", "--overwrite"]
    monkeypatch.setattr("recycle.fit.__main__.write_fit_page", lambda *_: None)
    stocks = []
    for version, ends in ((2, []), (3, ["--full", "90"])):
        main([*usual, *ends])
        assert Path("net/network.yaml").read_text().startswith(f"format: {version}\n")
        plan(
            [
                "net",
                "--stocks",
                "net/example_stocks.csv",
                "instance.demand=0",
                "policy=threshold",
                "--output",
                f"{version}",
            ]
        )
        stocks.append(pd.read_csv(f"{version}/outlook.csv").stock[0])
    assert stocks[0] == pytest.approx(stocks[1])
