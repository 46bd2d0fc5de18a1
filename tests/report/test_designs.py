"""The report of real sweeps with new costs, metrics, sampled designs and random networks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle.report.charts.costs import split
from recycle.report.charts.effects import sensitivity_items
from recycle.report.charts.periods import share_charts
from recycle.report.drawing.style import styled
from recycle.report.items import Chart, Table
from recycle.report.sections import overview_items
from recycle.report.tables import configuration_tables, winners_table
from recycle.report.view import compared_views
from tests.report.made_up import crossed, first_part, made_up

SMALL = {"instance.periods": 2, "supplier_traces": False}


@pytest.fixture(autouse=True)
def _styled():
    with styled():
        yield


def named(items, kind):
    return {item.name.partition("-")[2]: item for item in items if isinstance(item, kind)}


def test_a_negative_cost_extends_to_the_left_and_a_mark_shows_the_total(tmp_path):
    costs = {"routing_cost": 300, "backorder_cost": 50, "holding_cost": -120}
    chart = split(first_part(made_up(tmp_path, [{"policy": "stm"}], lambda values: costs)))
    (axes,) = chart.figure.axes
    bars = [(bar.get_x(), bar.get_width()) for bar in axes.patches]
    np.testing.assert_allclose(bars, [(0, 300), (300, 50), (0, -120)])
    assert axes.lines[0].get_xdata()[0] == pytest.approx(230)
    assert "routing, backorders and holding" in chart.caption


def test_random_networks_count_once_each_and_are_never_an_axis(python_sweep):
    grid = {"instance.suppliers": [3, 4], "instance.network_seed": [0, 1, 2], "policy": ["volume", "quality"]}
    results = python_sweep({"instance.periods": 4, "instance": "random", "grid": grid, "metrics": ["visits"]})
    items = list(overview_items(first_part(results)))
    assert next(item for item in items if isinstance(item, Chart | Table)).name == "default-across_networks"
    charts = named(items, Chart)
    assert not any("seed" in name for name in charts)

    networks = results.comparisons.query("policy == 'quality' and `instance.suppliers` == 4")
    for name, column in (("cost", "mean_cost"), ("metric-visits-difference", "visits_difference")):
        chart = charts[f"{name}-suppliers"]
        assert "across 3 networks" in chart.caption
        _, _, (bars,) = chart.figure.axes[0].containers[1]
        expected = stats.ttest_1samp(networks[column], 0).confidence_interval()
        assert bars.get_segments()[1][:, 1] == pytest.approx(expected)


def test_alternatives_stay_together_where_the_baseline_lacks_a_network(tmp_path):
    points = crossed({"instance.network_seed": [0, 1, 2], "policy": ["stm", "sts"]})[1:]
    costs = {"stm": 100, "sts": 120}
    results = made_up(
        tmp_path, points, lambda values: {"routing_cost": costs[values["policy"]]}, baseline={"policy": "stm"}
    )
    comparisons = results.comparisons
    # On the first network, sts refers to a baseline that failed.
    comparisons.loc[0, "baseline_id"] = "failed"
    (view,) = compared_views(first_part(results))
    assert winners_table(view).cells[["cheapest", "runner-up", "costs more by"]].to_numpy().tolist() == [
        ["stm", "sts", "+20.0 ± 0.0%"]
    ]


def test_a_sampled_design_says_which_keys_matter_and_how_well_that_is_known(tmp_path):
    keys = ["instance.beta", "instance.loss_cov"]
    sampled = {key: {"low": 1, "high": 2, "log": False, "integer": False} for key in keys}
    points = crossed({"instance.beta": [1.1, 1.9], "instance.loss_cov": [1.2, 1.7]})
    results = made_up(tmp_path, points, lambda values: {"routing_cost": 1}, sampled=sampled)
    effects = pd.DataFrame(
        {"key": keys, "total_effect": [0.25, 0.875], "low": [0.1, 0.8], "high": [0.3, 0.9]}
    )
    for fit, warns in ((0.97, False), (0.42, True)):
        table = effects.assign(part="made", instance="mine", policy="stm", r2=fit)
        table.to_parquet(tmp_path / "sensitivity.parquet")
        words, chart, _ = sensitivity_items(first_part(results))
        assert f"its R² is {fit}," in words
        assert ("the fit is poor" in words) == warns
    (axes,) = chart.figure.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["loss_cov", "beta"]
    assert [bar.get_width() for bar in axes.patches] == [0.875, 0.25]


def test_the_estimates_of_unknown_losses_get_a_figure(python_sweep):
    results = python_sweep(SMALL | {"policy": "quality", "instance.known_losses": False})
    (chart,) = share_charts(first_part(results))
    errors = results.table("traces", quantity="loss_error")["mean"]
    assert chart.figure.axes[0].lines[0].get_ydata() == pytest.approx(100 * errors.to_numpy())


def test_tables_show_metrics_and_the_replications_that_each_setting_took(python_sweep):
    grid = {"instance.backorder_cost": [50, 100_000], "policy": ["volume", "quality"]}
    config = {"grid": grid, "metrics": ["demand_met"], "max_replications": 40, "precision": 0.2}
    results = python_sweep(SMALL | config | {"instance.periods": 1})
    tables = named(configuration_tables(first_part(results)), Table)
    rows = results.comparisons
    assert rows["replications"].nunique() == 2
    assert tables["costs"].cells["replications"].tolist() == rows["replications"].tolist()
    assert (tables["costs"].cells["precise"] == "yes").tolist() == rows["precise"].tolist()
    shown = tables["metrics"].cells["mean demand_met"].str.partition(" ± ")[0].astype(float)
    assert shown.tolist() == pytest.approx(rows["demand_met"].tolist(), abs=0.001)


def test_a_notebook_shows_the_costs_as_text_and_gets_the_figures(tmp_path):
    results = made_up(tmp_path, [{"policy": "<script>x</script>"}], lambda values: {"routing_cost": 1234})
    shown = results._repr_html_()
    assert "1,234 ± " in shown
    assert "&lt;script&gt;x" in shown
    assert "<script" not in shown
    assert "data:image/png" in shown
    figures = results.figures()
    assert list(figures) == ["made-split", "made-traces-mine"]
    assert figures["made-split"]._repr_png_().startswith(b"\x89PNG")
    assert not (tmp_path / "figures").exists()
