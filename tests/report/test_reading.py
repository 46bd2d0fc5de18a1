"""What a reader gets from a report: numbers in its files, one colour a policy, enough digits, and risk."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from recycle.analysis.display import estimates
from recycle.analysis.overview import overview
from recycle.instances import load_instance
from recycle.report.charts.effects import effect_items
from recycle.report.charts.explorer import explorer
from recycle.report.drawing.route_maps import route_map
from recycle.report.drawing.style import styled
from recycle.report.items import Chart, Section, Table
from recycle.report.output.exports import Exports
from recycle.report.output.html_page import shown_table
from recycle.report.sections import sections_of
from tests.report.made_up import crossed, first_part, made_up

BETA, COV = "instance.beta", "instance.loss_cov"


def items_of(results, kind):
    items = [item for section in sections_of(results) for item in section.items]
    return {item.name.partition("-")[2]: item for item in items if isinstance(item, kind)}


def test_every_csv_holds_numbers_and_opens_right_in_excel_and_pandas(tmp_path):
    costs = {"Müller": [900, 1000, 1100, 1000], "sts": [1200, 1250, 1500, 1250]}
    points = crossed({"instance.holding_cost": [-1, 1], BETA: [1, 2], COV: [0, 1], "policy": list(costs)})
    results = made_up(tmp_path, points, lambda values: {"routing_cost": costs[values["policy"]]}, risk=0.5)
    Exports([Section("", list(items_of(results, Table).values()))]).write(tmp_path)
    files = {path.stem.removeprefix("made-"): path for path in (tmp_path / "tables").glob("*.csv")}
    assert set(files) == {"costs", "details", "winners", "effects-cost", "risk"}
    for path in files.values():
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        table = pd.read_csv(path)
        assert table.columns[0].isascii()
        assert table.isin(["Müller"]).any(axis=None)
        for _, column in table.select_dtypes(exclude=["number", "bool"]).items():
            assert not column.str.contains(r"±|^'?[-+]?[\d,.]+%?$").any()

    winners = pd.read_csv(files["winners"]).iloc[0]
    residuals = np.array(costs["sts"]) - 1.3 * np.array(costs["Müller"])
    half = stats.t.ppf(0.975, 3) * stats.sem(residuals) / 1000
    assert winners[["lead_low", "lead", "lead_high"]].tolist() == pytest.approx([0.3 - half, 0.3, 0.3 + half])
    assert pd.read_csv(files["details"])["difference"].tolist()[:2] == [0, 300]


def test_a_column_with_one_value_goes_into_the_caption_unless_it_is_the_answer():
    cells = pd.DataFrame({"instance": "uk", "beta": [1, 2], "cheapest": "stm", "tuned": ""})
    table = Table("winners", cells, "", kept=["cheapest"])
    shown = shown_table(table, {table})
    assert (list(shown.cells), shown.common) == (["beta", "cheapest"], "instance: uk")


def test_a_policy_has_one_colour_in_every_figure_and_in_the_explorer(tmp_path):
    points = crossed({BETA: [1, 2], COV: [0, 1], "policy": ["volume", "quality", "sts"]})
    points += crossed({BETA: [1, 2], COV: [0, 1], "policy": ["stm"], "policy.horizon": [1, 2]})
    # The first policy has no result where the examples are taken from.
    points = [{"policy.horizon": None} | each for each in points[1:]]
    results = made_up(tmp_path, points, lambda values: {"routing_cost": 100 * len(values["policy"])})
    (key,) = (each for each in explorer(first_part(results)).data["keys"] if each["name"] == "policy")
    colours = {name: colour.lower() for name, colour in zip(key["levels"], key["colours"], strict=True)}
    assert len(set(colours.values())) == 4

    seen = set()
    with styled():
        effects, _ = effect_items(first_part(results))
    for name, chart in (items_of(results, Chart) | {"effects": effects}).items():
        for axes in chart.figure.axes:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                if (policy := label.partition(",")[0]) in colours:
                    line = handle.lines[0] if hasattr(handle, "lines") else handle
                    assert to_hex(line.get_color()) == colours[policy], name
                    seen.add(name.partition("-")[0])
    assert seen >= {"cost", "difference", "effects", "traces"}


@pytest.mark.parametrize(
    ("rows", "cells"),
    [
        (
            [(0.99981, 0.99975, 0.99987), (0.99996, 0.9999, 1)],
            ["0.99981 ± 0.00006", "0.99996 (0.99990 to 1.00000)"],
        ),
        ([(0.99998, np.nan, np.nan)], ["0.99998"]),
        ([(250.01, 250.01, 250.01), (250.04, 250.04, 250.04)], ["250.01 ± 0.00", "250.04 ± 0.00"]),
        ([(2305.2, 2246.2, 2364.2), (np.nan,) * 3], ["2,305 ± 59", "–"]),
    ],
)
def test_estimates_have_the_digits_that_tell_them_apart(rows, cells):
    columns = "mean", "low", "high"
    assert estimates(pd.DataFrame(rows, columns=columns), columns).tolist() == cells


def test_a_share_stays_a_share_and_its_dots_stand_apart(tmp_path):
    shares = {"stm": [1, 1, 1, 0.9996], "sts": [0.9991, 0.9994, 0.9992, 1]}

    def columns(values):
        return {"routing_cost": 1, "served": shares[values["policy"]], "hours": [0.9, 0.2, 0.8, 0.95]}

    results = made_up(tmp_path, crossed({"policy": list(shares)}), columns, metrics=["served", "hours"])
    assert results.summary["served_high"].tolist() == [1, 1]
    assert results.summary["hours_high"].min() > 1
    (axes,) = items_of(results, Chart)["metric-served"].figure.axes
    assert axes.get_xlim()[0] > 0.99
    assert max(axes.get_xticks()) <= 1 + 1e-9
    assert "0.99990 (0.99958 to 1.00000)" in overview(results)


def test_a_report_without_a_plant_leaves_the_plant_out(python_sweep):
    keys = {"demand": 0, "container_periods": 2, "overflow_cost": 10, "periods": 2}
    config = {f"instance.{key}": value for key, value in keys.items()} | {"supplier_traces": False}
    results = python_sweep(
        config | {"grid": {"policy": ["threshold", "schedule"]}, "figures": ["first_period"]}
    )
    charts = items_of(results, Chart)
    labels = [axes.get_ylabel() for axes in charts["traces-sachsen_anhalt"].figure.axes]
    assert labels == ["Collected (t)", "Routing (EUR)", "Overflowed (t)"]
    assert len(charts["first_period-sachsen_anhalt"].figure.axes[1].patches) == 1
    assert "routing and overflow" in charts["split"].caption
    assert "backorders" not in items_of(results, Table)["details"].cells


def test_the_report_draws_the_distribution_and_says_where_the_safest_is_not_the_cheapest(tmp_path):
    def columns(values):
        gamble = [100] * 90 + list(range(300, 400, 10)) if values[BETA] == 1 else [100] * 100
        return {"routing_cost": gamble if values["policy"] == "sts" else [150] * 100}

    results = made_up(tmp_path, crossed({BETA: [1, 2], "policy": ["stm", "sts"]}), columns, risk=0.9)
    (note,) = (each for each in sections_of(results)[0].items if isinstance(each, str) and "safest" in each)
    assert "not the cheapest in mine, beta 1: stm costs 26 ± 15 more than sts on average" in note
    assert "its CVaR is lower by 195 (" in note
    assert "chance" not in note
    assert note in overview(results)
    verdicts = items_of(results, Table)["risk"].cells["verdict"]
    assert verdicts.tolist() == ["safest", "cheapest", "", "cheapest, safest"]

    _, _, curve, marker, _ = items_of(results, Chart)["distribution"].figure.axes[0].lines
    assert dict(curve.get_xydata().tolist()) == {100: 90} | {300 + 10 * k: 91 + k for k in range(10)}
    assert marker.get_xydata().tolist() == [pytest.approx([345, 90])]


def test_a_map_of_many_routes_has_them_all_in_a_few_artists():
    network = load_instance("random", suppliers=200).network
    (axes,) = route_map(network, [[site] for site in range(200)]).axes
    assert len(axes.get_children()) < 20
    assert sum(len(each.get_segments()) for each in axes.collections if hasattr(each, "get_segments")) == 200
