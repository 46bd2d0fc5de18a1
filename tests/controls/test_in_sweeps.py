"""``control_variates=true``, from the command line to what the user reads."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle.analysis.overview import overview
from recycle.analysis.statistics import variance_ratio
from recycle.controls import adjusted_costs_of_traces
from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.report.charts.costs import split
from recycle.report.claims.evidence import Evidence
from recycle.report.sections import notes_of
from recycle.report.tables import configuration_tables
from recycle.report.view import View
from recycle.sweep.batches import batch
from recycle.sweep.store import stored_batches

ON = "control_variates=true"
SHORT = "instance.periods=5", "instance.loss_cov=0.3"
PAIR = *SHORT, "+grid={policy:[distance,quality]}", "replications=12"


def column(results, name):
    """[configuration, replication]."""
    return results.replications[name].to_numpy().reshape(len(results.summary), -1)


def forbid_simulation(monkeypatch):
    monkeypatch.setattr(batch, "record", lambda *arguments, **options: pytest.fail("it simulated"))


def by_hand(policy, count, stage="evaluation", **keys):
    instance = load_instance(periods=5, loss_cov=0.3, **keys)
    traces = [run_replication(instance, policy, number, stage=stage) for number in range(count)]
    return adjusted_costs_of_traces(instance, traces, stage=stage)


def test_a_stored_sweep_gains_adjusted_estimates_and_keeps_what_was_paid(sweep, monkeypatch):
    plain = sweep(*PAIR, "name=plain", load="plain")
    forbid_simulation(monkeypatch)
    results = sweep(*PAIR, ON)
    pd.testing.assert_frame_equal(results.replications.drop(columns="adjusted_cost"), plain.replications)
    for name in ("periods", "traces", "suppliers"):
        pd.testing.assert_frame_equal(results.table(name), plain.table(name))
    terms = ["routing_cost", "backorder_cost"]
    pd.testing.assert_frame_equal(results.summary[terms], plain.summary[terms])

    paid, adjusted = column(results, "total_cost"), column(results, "adjusted_cost")
    assert adjusted[0] == pytest.approx(by_hand(Rule("distance"), 12))
    low, high = stats.ttest_1samp(adjusted, 0, axis=1).confidence_interval()
    assert pytest.approx(np.array([low, high])) == results.summary[["ci_low", "ci_high"]].to_numpy().T
    assert results.summary["variance_ratio"].tolist() == pytest.approx(
        paid.var(axis=1) / adjusted.var(axis=1)
    )
    paired = stats.ttest_rel(adjusted[1], adjusted[0]).confidence_interval()
    assert results.comparisons.loc[1, ["difference_low", "difference_high"]].tolist() == pytest.approx(paired)
    assert results.compare("quality").loc[0, "difference_high"] == pytest.approx(-paired.low)
    claimed = Evidence(results, 12).cost("default", "sachsen_anhalt", "distance")
    assert claimed[0] == pytest.approx(adjusted[0].mean())


def test_off_again_it_leaves_no_trace_in_the_folder(sweep):
    def files(results):
        return {
            path.name: path.read_bytes() for path in results.folder.iterdir() if path.suffix == ".parquet"
        }

    before = files(sweep(*PAIR))
    assert json.loads((sweep(*PAIR, ON).folder / "sweep.json").read_text())["format"] == 3
    results = sweep(*PAIR)
    assert files(results) == before
    assert json.loads((results.folder / "sweep.json").read_text())["format"] == 1
    assert {"adjusted_cost", "variance_ratio"}.isdisjoint([*results.replications, *results.comparisons])


def test_a_sweep_without_them_does_not_import_them(tmp_path):
    code = (
        "import sys; from recycle.sweep import run_sweep\n"
        "run_sweep(None, dict(policy='volume', replications=2, workers=0, report=False, mlflow=False))\n"
        "sys.exit('recycle.controls' in sys.modules)"
    ).replace("mlflow=False", f"mlflow=False, output_dir={str(tmp_path)!r}")
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode == 0


def test_adjusted_costs_depend_neither_on_batches_nor_on_the_rest_of_the_sweep(sweep, monkeypatch, tmp_path):
    alone = sweep(
        *SHORT, ON, "policy=quality", "replications=9", f"output_dir={tmp_path}/o", load="o/default"
    )
    monkeypatch.setattr(stored_batches, "BATCH_ROWS", 100)
    sweep(*SHORT, "policy=quality", "replications=4")
    grid = "+grid={policy:[quality,distance],instance.container_periods:[null,3]}"
    mixed = sweep(*SHORT, ON, grid, "replications=15", "supplier_traces=false")
    own = mixed.table("replications", config_id=alone.summary["config_id"].item())
    assert own["adjusted_cost"].tolist()[:9] == alone.replications["adjusted_cost"].tolist()
    assert not mixed.has("suppliers")


def test_every_cost_of_the_whole_model_reaches_the_controls(sweep):
    keys = {
        "container_periods": 2,
        "overflow_cost": 80,
        "holding_cost": 3,
        "supply": "gamma",
        "max_routes": 2,
    }
    given = [f"instance.{key}={value}" for key, value in keys.items()]
    results = sweep(*SHORT, ON, *given, "policy=volume", "replications=8")
    assert column(results, "adjusted_cost")[0] == pytest.approx(by_hand(Rule("volume"), 8, **keys))


@pytest.mark.parametrize("racing", ["false", "true"])
def test_tuning_and_racing_judge_by_adjusted_costs(sweep, racing):
    tune = "+tune={policy.surplus:[0,0.2,1]}", "tuning.replications=9", f"tuning.racing={racing}"
    sweep(*SHORT, "policy=distance_m", *tune)  # It stores no suppliers' traces for the tuning.
    results = sweep(*SHORT, ON, "policy=distance_m", *tune)
    tuning = results.table("tuning")
    means = [
        by_hand(Rule("distance", surplus), count, "tuning").mean()
        for surplus, count in zip(tuning["policy.surplus"], tuning["replications"], strict=True)
    ]
    assert tuning["mean_cost"].tolist() == pytest.approx(means)
    assert tuning["best"].argmax() == np.argmin(means)


def test_a_run_until_precise_stops_sooner(sweep, capsys):
    until = *SHORT, "policy=distance", "precision=0.03", "max_replications=40"
    assert sweep(*until).comparisons["precise"].tolist() == [False]
    assert "try control_variates=true" in capsys.readouterr().err
    row = sweep(*until, ON).comparisons.iloc[0]
    assert row["precise"]
    assert row["replications"] < 40


def test_random_networks_and_gaps_use_the_same_estimate(sweep):
    results = sweep(*SHORT, ON, "instance=random", "policy=distance", "+grid={instance.network_seed:[0,1]}")
    assert results.table("across_networks")["mean_cost"].item() == pytest.approx(
        results.replications["adjusted_cost"].mean()
    )
    bounded = sweep("instance.periods=2", ON, "policy=distance", "bound=true")
    means = bounded.replications.mean(numeric_only=True)
    assert bounded.summary["gap"].item() == pytest.approx(1 - means["lower_bound"] / means["adjusted_cost"])


def test_readers_are_told_which_estimate_they_see_and_what_it_gained(sweep):
    plain = sweep(*PAIR)
    assert "control_variates=true may narrow" in overview(plain)
    assert "control variates" not in " ".join(notes_of(plain))
    assert "control_variates" not in overview(sweep(*PAIR, "precision=0.5"))

    results = sweep(*PAIR, ON)
    gained = f"The variance ratio is {results.summary['variance_ratio'].min():.1f} to"
    assert gained in overview(results)
    assert "may narrow" not in overview(results)
    assert gained in " ".join(notes_of(results))
    view = View(results, results.manifest.parts[0])
    costs, details = configuration_tables(view)
    assert "variance ratio" in costs.cells
    assert "terms are as paid" in details.caption
    assert "bars are as paid" in split(view).caption


class Even:
    def invert(self, uniforms, network):
        return 2 * uniforms * network.supply_mean


def test_a_users_law_is_named_as_left_out_and_the_losses_still_gain(python_sweep):
    config = {"policy": "distance", "replications": 10, "control_variates": True}
    results = python_sweep(config | {"instance": {"periods": 5, "loss_cov": 0.3, "supply": Even()}})
    assert any("no control for supply in 1 configuration" in each for each in results.manifest.warnings)
    assert results.summary["variance_ratio"].item() > 1.5


def test_a_replay_keeps_its_blocks_of_time_and_tunes_with_all_controls(sweep, tmp_path):
    folder = tmp_path / "net"
    folder.mkdir()
    (folder / "sites.csv").write_text(
        "name,role,latitude,longitude,supply_mean,supply_sd,loss_mean\ndepot,depot,0,0,,,\nA,supplier,0,0.1,4,1,0.2\n"
    )
    recorded = np.random.default_rng(0).uniform(0, 12, 20)
    (folder / "replay.csv").write_text(
        "period,A\n" + "".join(f"{t},{x}\n" for t, x in enumerate(recorded, 1))
    )
    keys = {"path": folder, "replay": "true", "container_periods": 2, "overflow_cost": 100}
    given = *(f"instance.{key}={value}" for key, value in keys.items()), "policy=volume_m", "replications=8"
    tune = "+tune={policy.surplus:[0,1]}", "tuning.replications=8"
    results = sweep(*given, *tune, ON)
    row = results.summary.iloc[0]
    plain = sweep(*given, f"policy.surplus={row['policy.surplus']}", "name=plain", load="plain").summary.iloc[
        0
    ]
    assert row["mean_cost"] == pytest.approx(results.replications["adjusted_cost"].mean())
    assert row["ci_high"] - row["ci_low"] == pytest.approx(plain["ci_high"] - plain["ci_low"])
    assert any("recorded supply has no known mean" in each for each in results.manifest.warnings)

    drawn = load_instance(path=folder, container_periods=2, overflow_cost=100)
    traces = [run_replication(drawn, Rule("volume"), number, stage="tuning") for number in range(8)]
    expected = adjusted_costs_of_traces(drawn, traces, stage="tuning").mean()
    assert results.table("tuning")["mean_cost"][0] == pytest.approx(expected)


def adjusted_cost(trace, instance):
    return 1.0


def test_a_metric_of_the_same_name_is_no_estimate(python_sweep):
    config = {"policy": "volume", "metrics": [adjusted_cost]}
    results = python_sweep(config)
    assert results.summary["mean_cost"].item() == pytest.approx(results.replications["total_cost"].mean())
    with pytest.raises(InputError, match="have a column adjusted_cost already"):
        python_sweep(config | {"control_variates": True})


@pytest.mark.parametrize(
    ("plain", "adjusted", "ratio"),
    [
        ([1, 7], [3, 5], 9),
        ([1, 7], [4, 4 + 1e-15], np.inf),
        ([4, 4], [4, 4 + 1e-15], np.nan),
        ([1], [2], np.nan),
    ],
)
def test_the_variance_ratio_takes_rounding_for_no_variance(plain, adjusted, ratio):
    assert variance_ratio(np.array(plain), np.array(adjusted)) == pytest.approx(ratio, nan_ok=True)
