"""Figures and tables show the right numbers where replications differ, and where policies cost the same."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle.analysis.overview import overview
from recycle.report.charts.costs import cost_charts, split
from recycle.report.charts.effects import effect_items
from recycle.report.charts.maps import region_charts
from recycle.report.charts.periods import first_period_charts
from recycle.report.drawing.style import styled
from recycle.report.tables import across_table, configuration_tables
from recycle.report.view import compared_views
from tests.report.made_up import crossed, first_part, made_up

BETA, COV, NETWORK = "instance.beta", "instance.loss_cov", "instance.network_seed"
POLICIES = ["stm", "sts"]


@pytest.fixture(autouse=True)
def _styled():
    with styled():
        yield


def called(name, items):
    return next(item for item in items if item.name.partition("-")[2] == name)


def drawn_means(chart):
    return np.array([line.lines[0].get_ydata() for line in chart.figure.axes[0].containers], dtype=float)


def late_spender(values):
    """STS is cheaper in the first four replications. With beta 1 there are six, and otherwise eight."""
    costs = [100] * 8 if values["policy"] == "stm" else [90] * 4 + [150, 150, 200, 200]
    return {"routing_cost": costs[: 6 if values[BETA] == 1 else 8]}


def test_a_cost_relative_to_the_reference_uses_the_replications_that_both_have(tmp_path):
    points = crossed({BETA: [1, 2, 3], "policy": POLICIES})
    results = made_up(tmp_path, points, late_spender, reference={BETA: 2})
    chart = called("relative-beta", cost_charts(first_part(results)))
    assert drawn_means(chart) == pytest.approx(np.array([[0, 0, 0], [10, 32.5, 32.5]]))
    assert "the 6 to 8 replications" in chart.caption


def test_averages_use_the_replications_that_their_configurations_share(tmp_path):
    points = crossed({BETA: [1, 2], COV: np.linspace(0, 1, 11).tolist(), "policy": POLICIES})
    view = first_part(made_up(tmp_path, points, late_spender))
    chart, table = effect_items(view)
    effects = table.data.set_index(["key", "value", "policy"])
    assert effects.loc[(BETA, 2, "sts"), "mean_cost"] == pytest.approx(132.5)
    expected = stats.ttest_1samp([90] * 4 + [150] * 2, 0).confidence_interval()
    assert tuple(effects.loc[(COV, 0, "sts"), ["ci_low", "ci_high"]]) == pytest.approx(expected)
    assert "the 6 to 8 replications" in chart.caption

    # The bars' terms come from the same replications as their totals.
    bars = split(view)
    assert [bar.get_width() for bar in bars.figure.axes[0].patches] == pytest.approx([100, 110, 0, 0])
    assert "the 6 replications" in bars.caption


def test_the_figures_of_a_run_until_precise_agree_with_its_tables(python_sweep):
    grid = {BETA: [1.5, 2], "policy": ["volume", "quality"]}
    until_precise = {"max_replications": 12, "precision": 1e-4, "instance.periods": 2}
    results = python_sweep(until_precise | {"grid": grid, "reference": {BETA: 2}, "supplier_traces": False})
    view = first_part(results)
    rows = results.comparisons.set_index([BETA, "policy"])

    relative = called("relative-beta", cost_charts(view))
    assert drawn_means(relative)[1, 1] == pytest.approx(100 * rows.loc[(2, "quality"), "relative"])
    assert "over 12 replications" in relative.caption

    (first_period,) = first_period_charts(view)
    volume, quality = (
        results.table("periods", config_id=each, period=1)["routing_cost"]
        for each in rows.loc[2, "config_id"]
    )
    assert len(volume) == 12
    assert first_period.figure.axes[0].patches[0].get_height() == pytest.approx((quality - volume).mean())
    assert "over 12 replications" in first_period.caption


def test_the_details_show_each_estimate_with_its_own_interval(tmp_path):
    costs = {"stm": [1000, 2000, 3000, 4000], "sts": [1100, 2300, 3100, 4300]}
    bounds = {"lower_bound": [500, 600, 700, 800], "dual_bound": [600, 800, 1000, 1200]}
    points = crossed({"policy": POLICIES})
    results = made_up(tmp_path, points, lambda values: {"routing_cost": costs[values["policy"]]} | bounds)
    tables = list(configuration_tables(first_part(results)))
    details = called("details", tables).cells.iloc[1]
    # Half of Student's interval for four values is 3.182 / 2 deviations, which are 115.5, 129.1 and 258.2.
    assert details["vs baseline"] == "+200 ± 184"
    assert (details["lower bound"], details["dual bound"]) == ("650 ± 205", "900 ± 411")
    assert (details["routing"], details["backorders"]) == ("2,700", "0")
    assert called("costs", tables).cells["mean cost"][0] == "2,500 ± 2,054"


def test_equal_costs_win_a_network_for_both(tmp_path):
    # On the second network, the two differ only by rounding.
    costs = {"stm": [100, 0.1 + 0.2, 100], "sts": [100, 0.3, 120], "myopic": [110, 1, 130]}
    points = crossed({NETWORK: [0, 1, 2], "policy": list(costs)})
    results = made_up(
        tmp_path, points, lambda values: {"routing_cost": costs[values["policy"]][values[NETWORK]]}
    )
    assert results.table("across_networks")["wins"].tolist() == [3, 2, 0]
    assert "2 of 3" in overview(results)
    (view,) = compared_views(first_part(results))
    table = across_table(view)
    assert table.cells["cheapest on"].tolist() == [3, 2, 0]
    assert "each count it" in table.caption
    pd.testing.assert_frame_equal(table.data, results.table("across_networks"), check_dtype=False)


def equal_up_to_beta_2(values):
    return {"routing_cost": 90 if values["policy"] == "sts" and values[BETA] > 2 else 100}


def test_equal_costs_win_a_setting_for_both_on_the_terminal(tmp_path):
    points = crossed({BETA: [1, 2, 3], COV: np.linspace(0, 1, 11).tolist(), "policy": POLICIES})
    lines = overview(made_up(tmp_path, points, equal_up_to_beta_2)).splitlines()
    assert [line.split()[:2] for line in lines[2:4]] == [["stm", "22"], ["sts", "33"]]


def test_equal_costs_win_a_cell_of_the_map_for_neither(tmp_path):
    points = crossed({BETA: [2, 3], COV: [0, 1], "policy": POLICIES})
    (chart,) = region_charts(first_part(made_up(tmp_path, points, equal_up_to_beta_2)), [])
    cells = {text.get_position(): text.get_text() for text in chart.figure.axes[0].texts}
    assert (cells[0, 0], cells[1, 0]) == ("Equal costs\n(0.0%)", "STS\n11.1%")
