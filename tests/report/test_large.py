"""What the report of a large sweep says, against the formulas that its costs came from."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle.report.charts.effects import effect_items
from recycle.report.charts.maps import region_charts
from recycle.report.drawing.rendering import lay_out
from recycle.report.drawing.style import styled
from recycle.report.items import Chart, Explorer, Heading, Section, Table
from recycle.report.output.html_page import write_page
from recycle.report.sections import overview_items
from recycle.report.view import View
from tests.report.looking import faults
from tests.report.made_up import NOISE, crossed, made_up

BETA, COV, TRUCK = "instance.beta", "instance.loss_cov", "instance.vehicle_capacity"


@pytest.fixture(autouse=True)
def _styled():
    with styled():
        yield


def view_of(*arguments, **part):
    results = made_up(*arguments, **part)
    return View(results, results.manifest.parts[0])


def named(items, kind):
    return {item.name.removeprefix("made-"): item for item in items if isinstance(item, kind)}


def crossing(values):
    """STM wins up to beta 2, and STS from there."""
    return {"routing_cost": 100 * values[BETA] if values["policy"] == "stm" else 250 + 100 * values[COV]}


def test_the_map_of_two_keys_names_each_winner_and_its_lead(tmp_path):
    def cost(values):
        is_noisy = (values[BETA], values[COV], values["policy"]) == (2, 0.5, "sts")
        return {"routing_cost": [20, 600, 30, 550]} if is_noisy else crossing(values)

    view = view_of(tmp_path, crossed({BETA: [4, 1, 2], COV: [0, 0.5], "policy": ["stm", "sts"]}), cost)
    (axes,) = named(region_charts(view, []), Chart)["winner_map"].figure.axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2", "4"]
    assert {text.get_position(): text.get_text() for text in axes.texts} == {
        (0, 0): "STM\n150%",
        (1, 0): "STM\n25.0%",
        (2, 0): "STS\n60.0%",
        (0, 1): "STM\n200%",
        (1, 1): "STM\n(50.0%)",
        (2, 1): "STS\n33.3%",
    }


def test_three_keys_give_main_effects_and_each_policys_share_of_the_wins(tmp_path):
    grid = {BETA: [1, 2, 2.75], COV: [0, 0.5], TRUCK: [5, 10], "policy": ["stm", "sts"]}
    view = view_of(tmp_path, crossed(grid), crossing)
    items = list(effect_items(view))
    effects = named(items, Table)["effects-cost"].data.set_index(["key", "value", "policy"])
    assert effects.loc[(BETA, 2, "stm"), "mean_cost"] == pytest.approx(200)
    assert effects.loc[(COV, 0.5, "sts"), "mean_cost"] == pytest.approx(300)
    # All configurations share their random numbers, so averaging them does not narrow the interval.
    expected = stats.ttest_1samp(275 * NOISE, 0).confidence_interval()
    assert tuple(effects.loc[(TRUCK, 5, "sts"), ["ci_low", "ci_high"]]) == pytest.approx(expected)
    assert "mixed" not in items[0].caption

    by_beta = named(region_charts(view, []), Chart)["wins"].figure.axes[0]
    bars = [(round(bar.get_center()[0]), bar.get_y(), bar.get_height()) for bar in by_beta.patches]
    assert bars == [(0, 0, 100), (1, 0, 100), (2, 0, 50), (2, 50, 50)]


def test_missing_combinations_and_paired_keys_are_pointed_out(tmp_path):
    points = crossed({BETA: [1, 2], COV: [0, 0.5], TRUCK: [5, 10]})[1:]
    points = [point | {"instance.initial_stock": point[TRUCK]} for point in points]
    view = view_of(tmp_path, points, crossing)
    assert f"instance.initial_stock follows from that of {TRUCK}" in next(overview_items(view))
    effects = named(effect_items(view), Chart)["effects-cost"]
    assert len(effects.figure.axes) == 3
    assert "mixed with that of others" in effects.caption


def test_no_label_overlaps_or_is_cut_with_five_keys_and_long_values(tmp_path, monkeypatch):
    grid = {
        "instance": ["The municipal recycling network of the whole northern region"],
        BETA: np.linspace(1, 4, 8).tolist(),
        COV: [0, 0.5],
        "instance.season": [None, [1.25, 0.5, 1.75, 2, 0.25, 0.25, 1] * 3],
        "instance.max_routes": [None, 2],
        "policy.weights": [{"near": 1, "full": 0.25}, {"near": 2, "full": 0.75}],
        "policy": ["stm", "my_module.MyPolicyWithALongName(buffer=0.25, reserve=[1, 2, 3])"],
    }
    items = list(overview_items(view_of(tmp_path, crossed(grid), crossing)))
    charts = named(items, Chart)
    assert set(charts) == {"wins", "split", "capacity_use-" + grid["instance"][0], "effects-cost"}
    assert any(isinstance(item, Explorer) for item in items)
    for name in ("wins", "effects-cost"):
        lay_out(charts[name].figure)
        assert faults(charts[name].figure, monkeypatch) == []
    routes = charts["effects-cost"].figure.axes[3]
    assert [label.get_text() for label in routes.get_xticklabels()] == ["not set", "2"]


def test_a_long_page_has_contents_and_says_which_rows_it_leaves_out(tmp_path):
    table = Table("long", pd.DataFrame({"number": range(1001)}), "Numbers")
    short = Table("short", pd.DataFrame({"number": [1]}), "One")
    sections = [Section("All", [table, Heading("More"), *[short] * 12])]
    write_page(tmp_path / "page.html", "", sections, files={table: {"csv": "tables/long.csv"}})
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "The first 1,000 of 1,001 rows are shown" in page
    assert ">999<" in page
    assert ">1000<" not in page
    assert '<a href="#section-1-2">More</a>' in page
    assert '<h3 id="section-1-2">More</h3>' in page
