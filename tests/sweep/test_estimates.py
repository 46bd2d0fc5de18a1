"""Stopping, tables, figures and MLflow's live values agree, also on a recorded history and on risk."""

import numpy as np
import pytest

from recycle.analysis.overview import overview
from recycle.analysis.statistics import mean_interval
from recycle.report.charts.costs import cost_charts
from recycle.report.charts.effects import effect_items
from recycle.report.drawing.style import styled
from recycle.sweep.publish import result_tables
from recycle.sweep.store.estimates import estimated_costs
from tests.report.made_up import first_part

PERIODS = "instance.periods"


@pytest.fixture
def backtest(tmp_path, python_sweep):
    """One site, whose recorded supply grows, so that no block of time stands for the whole."""
    folder = tmp_path / "net"
    folder.mkdir()
    header = "name,role,latitude,longitude,supply_mean,supply_sd,loss_mean"
    (folder / "sites.csv").write_text(f"{header}\ndepot,depot,0,0,,,\nA,supplier,0,0.1,4,1,0.2\n")
    (folder / "replay.csv").write_text("period,A\n" + "".join(f"{t},{t / 2}\n" for t in range(1, 31)))
    instance = {
        "path": str(folder),
        "replay": True,
        "container_periods": 2,
        "overflow_cost": 100,
        "demand": 0,
    }
    keys = {f"instance.{key}": value for key, value in instance.items()}

    def run(config):
        varied = config.get("grid", {})
        fixed = {key: value for key, value in keys.items() if key not in varied}
        return python_sweep(fixed | {"policy": "threshold"} | config)

    return run


@pytest.mark.parametrize(
    ("key", "values"), [(PERIODS, [15, 30]), (PERIODS, [20, 30]), ("instance.replay", [False, True])]
)
def test_figures_that_combine_unlike_histories_use_their_whole_costs(backtest, key, values):
    results = backtest({"grid": {key: values, "policy.periods_ahead": [1, 2]}, "reference": {key: values[0]}})
    costs = results.summary.pivot(index="policy.periods_ahead", columns=key, values="mean_cost")
    with styled():
        relative = next(each for each in cost_charts(first_part(results)) if "relative" in each.name)
        _, effects = effect_items(first_part(results))
    drawn = [
        y for axes in relative.figure.axes for line in axes.containers for y in line.lines[0].get_ydata()
    ]
    assert sorted(drawn) == pytest.approx(sorted(100 * (costs.to_numpy().ravel() / costs.iloc[0, 0] - 1)))
    assert "There is none where" in relative.caption

    averaged = effects.data[effects.data["key"] == "policy.periods_ahead"]
    assert averaged["mean_cost"].tolist() == pytest.approx(costs.mean(axis=1).tolist())
    assert averaged["ci_high"].isna().all()


@pytest.mark.parametrize(("precision", "is_precise"), [(0.005, False), (1, True)])
def test_a_history_gets_no_further_replications_and_one_answer_on_its_precision(
    backtest, precision, is_precise
):
    results = backtest(
        {
            PERIODS: 30,
            "instance.holding_cost": 0,
            "max_replications": 200,
            "precision": precision,
            "instance.overflow_cost": 1,
        }
    )
    (row,) = results.comparisons.to_dict("records")
    assert row["replications"] == 3
    assert row["precise"] == (row["ci_high"] - row["mean_cost"] <= precision * row["mean_cost"]) == is_precise
    about = [each for each in results.manifest.warnings if "max_replications" in each]
    assert ["only a longer history" in each for each in about] == ([] if is_precise else [True])


def test_the_store_gives_a_history_the_interval_of_its_tables(backtest, monkeypatch):
    found = []
    read = result_tables.stored_columns

    def watched(store, wanted, **options):
        found.append(mean_interval(estimated_costs(store, wanted, control_variates=False)))
        return read(store, wanted, **options)

    monkeypatch.setattr(result_tables, "stored_columns", watched)
    row = backtest({PERIODS: 30}).summary.iloc[0]
    assert row["ci_high"] > 1.1 * row["mean_cost"]
    assert [(each.low, each.high) for each in found] == [pytest.approx((row["ci_low"], row["ci_high"]))]


def test_one_history_has_no_risk(backtest):
    results = backtest({PERIODS: 20, "risk": 0.5})
    assert results.summary[["quantile", "cvar"]].isna().all(axis=None)
    assert any("run them on drawn supply" in each for each in results.manifest.warnings)
    assert "risk at" not in overview(results)


def test_risk_comes_from_the_costs_as_paid_and_says_how_many_replications_it_needs(python_sweep):
    config = {PERIODS: 3, "grid": {"policy": ["volume", "quality"]}, "control_variates": True, "risk": 0.5}
    few = python_sweep(config | {"name": "few"})
    assert few.summary["cvar"].notna().all()
    assert few.summary["cvar_high"].isna().all()
    assert any("set replications=20" in each for each in few.manifest.warnings)

    results = python_sweep(config | {"replications": 20})
    costs = np.sort(results.replications["total_cost"].to_numpy().reshape(2, 20))
    for table in (results.summary, results.comparisons):
        assert table["quantile"].tolist() == costs[:, 9].tolist()
        assert table["cvar"].tolist() == pytest.approx(costs[:, 10:].mean(axis=1))
    row = results.compare(baseline="quality").iloc[0]
    assert row["cvar_difference"] == pytest.approx(costs[0, 10:].mean() - costs[1, 10:].mean())
    assert row["cvar_difference_low"] < row["cvar_difference"] < row["cvar_difference_high"]
    assert not any("risk" in each for each in results.manifest.warnings)


def test_a_metric_may_be_called_cvar_unless_the_sweep_has_a_risk(python_sweep):
    def cvar(trace, instance):
        return 7

    config = {PERIODS: 1, "policy": "volume", "metrics": [cvar]}
    assert python_sweep(config).summary["cvar"].item() == 7
    with pytest.raises(ValueError, match="have a column cvar already"):
        python_sweep(config | {"risk": 0.9})
