"""Sampled designs, runs until precise, random networks, and sweeps that are short or too large."""

import numpy as np
import pytest
from scipy import stats

from recycle.instances import load_instance
from recycle.policies import Rule, run_replication

RANGES = {"instance.backorder_cost": [10, 1000, "log"], "instance.periods": [1, 4], "policy.surplus": [0, 1]}


def test_more_points_extend_a_design_that_is_crossed_with_the_grid(python_sweep, capsys):
    study = {
        "grid": {"policy": ["volume", "volume_m"]},
        "sample": {"points": 8, "ranges": RANGES},
        "replications": 1,
    }
    few = python_sweep(study).summary
    many = python_sweep(study | {"sample.points": 16}).summary
    assert "Computed 16 replications" in capsys.readouterr().err.split("Computed 16", 1)[1]
    assert set(few["config_id"]) < set(many["config_id"])

    plain, with_surplus = (rows for _, rows in many.groupby("policy"))
    assert plain["instance.backorder_cost"].tolist() == with_surplus["instance.backorder_cost"].tolist()
    assert plain["policy.surplus"].isna().all()
    # Sixteen Sobol points put one into each sixteenth of every range.
    assert sorted((np.log10(plain["instance.backorder_cost"]) - 1) * 8 // 1) == list(range(16))
    assert sorted(with_surplus["policy.surplus"] * 16 // 1) == list(range(16))
    assert plain["instance.periods"].value_counts().to_dict() == {1: 4, 2: 4, 3: 4, 4: 4}
    assert set(python_sweep(study | {"sample.seed": 1}).summary["config_id"]).isdisjoint(few["config_id"])


def test_the_sensitivity_table_has_the_effects_that_the_model_implies(python_sweep, capsys):
    # The rule ignores both prices, so its cost is linear in them.
    ranges = {
        "instance.backorder_cost": [0, 1000],
        "instance.cost_per_minute": [1, 2],
        "instance.speed": [30, 90],
    }
    study = {
        "policy": "volume",
        "instance.beta": 1,
        "instance.periods": 4,
        "sample": {"points": 32, "ranges": ranges},
    }
    table = python_sweep(study).table("sensitivity")
    instance = load_instance(beta=1, periods=4, cost_per_minute=1)
    traces = [run_replication(instance, Rule("volume"), r) for r in range(3)]
    spans = np.mean([[trace.backorder_cost, trace.routing_cost, 0] for trace in traces], axis=0)
    assert table["key"].tolist() == list(ranges)
    assert table["total_effect"].tolist() == pytest.approx(spans**2 / (spans**2).sum(), abs=1e-3)
    assert (table["r2"] > 0.999).all()
    assert f"instance.backorder_cost {100 * table['total_effect'][0]:.1f}%" in " ".join(
        capsys.readouterr().out.split()
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("sample.points=8", "sample.ranges must give a key"),
        ("+sample.ranges={instance.beta:[1,2]}", "sample.points must say how many"),
        ("sample.points=8 +sample.ranges={instance.beta:[2,1]}", "low below its high"),
        ("sample.points=8 +sample.ranges={instance.beta:[1,2,3]}", "must be [low, high]"),
        ("sample.points=8 +sample.ranges={instance.loss_cov:[0,1,log]}", "must lie above 0"),
        ("sample.points=8 +sample.ranges={policy.horizon:[1,2.5]}", "takes whole numbers"),
        ("sample.points=8 +sample.ranges={policy:[1,2]}", "list its options in grid"),
        ("sample.points=8 +sample.ranges={polcy.gamma:[0,1]}", "polcy.gamma is unknown"),
        ("sample.points=8 +sample.ranges={seed:[1,9]} +grid={seed:[1]}", "in both grid and sample"),
        ("max_replications=2", "max_replications must be at least replications (3)"),
        ("instance=random instance.suppliers=0", "instance.suppliers must be a whole number from 1"),
        ("recompute=true shard.count=2", "recompute cannot be used in shards"),
    ],
)
def test_a_bad_design_is_refused(refusal, arguments, expected):
    assert expected in refusal(*arguments.split())


def test_each_setting_gets_the_replications_that_it_needs_whatever_is_stored(python_sweep, capsys):
    grid = {"policy": ["volume", "quality"], "instance.loss_cov": [0, 0.1, 1]}
    study = {"grid": grid, "instance.periods": 2, "precision": 0.04, "max_replications": 150}
    results = python_sweep(study)
    rows = results.comparisons
    counts = rows.groupby("instance.loss_cov")["replications"].unique().map(list).tolist()
    assert counts[0][0] < counts[1][0] < 150
    assert counts == [counts[0][:1], counts[1][:1], [150]]
    assert "precision is not met within max_replications by 2 configurations" in capsys.readouterr().err

    costs = dict(list(results.replications.groupby("config_id")["total_cost"]))
    for row in rows.itertuples():
        own, base = costs[row.config_id].to_numpy(), costs[row.baseline_id].to_numpy()
        quantile = stats.t.ppf(0.975, len(own) - 1)
        widths = quantile * stats.sem(own) / own.mean(), quantile * stats.sem(own - base) / base.mean()
        assert (len(own), max(widths) <= 0.04) == (row.replications, row.precise)

    python_sweep({"grid": grid, "instance.periods": 2, "replications": 150})
    assert python_sweep(study).comparisons.equals(rows)


def test_random_networks_lie_in_the_papers_ranges():
    network = load_instance("random", suppliers=500, network_seed=3).network
    for values, low, high in (
        (network.supply_mean, 0.3, 7.2),
        (network.supply_sd, 0.07, 0.9),
        (network.loss_mean, 0.1, 0.3),
    ):
        assert low <= values.min() < 1.1 * low
        assert 0.9 * high < values.max() <= high
    assert load_instance("random", suppliers=500).reachable.all()
    assert load_instance("random", suppliers=500, network_seed=3).network.digest == network.digest
    assert set(load_instance("random", suppliers=500, network_seed=4).network.suppliers).isdisjoint(
        network.suppliers
    )


def test_across_networks_each_network_counts_once(python_sweep, capsys):
    grid = {"instance.suppliers": [4, 8], "instance.network_seed": range(5), "policy": ["volume", "distance"]}
    results = python_sweep({"instance": "random", "grid": grid, "instance.periods": 3})
    means = results.summary.set_index(["instance.suppliers", "policy"])["mean_cost"].sort_index()
    own, base = means[8, "distance"].to_numpy(), means[8, "volume"].to_numpy()
    row = results.table("across_networks", policy="distance").iloc[1]
    assert (row["instance.suppliers"], row["networks"], row["wins"]) == (8, 5, (own < base).sum())
    assert row[["ci_low", "ci_high"]].tolist() == pytest.approx(
        stats.ttest_1samp(own, 0).confidence_interval()
    )
    assert row[["difference_low", "difference_high"]].tolist() == pytest.approx(
        stats.ttest_rel(own, base).confidence_interval()
    )
    assert row["relative"] == pytest.approx(own.mean() / base.mean() - 1)
    assert f"{row['wins']} of 5" in capsys.readouterr().out
    assert not any(entry.reconstruction for entry in results.manifest.configurations.values())


def test_the_terminal_gets_a_digest_of_a_large_sweep(python_sweep, capsys):
    grid = {"policy": ["volume", "quality"], "instance.backorder_cost": range(0, 400, 10)}
    rows = python_sweep({"grid": grid, "instance.periods": 1, "replications": 1}).comparisons
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert len(lines) < 12
    assert "80 configurations in 40 settings" in lines[1]
    volume = rows[rows["policy"] == "volume"]
    assert lines[3].startswith(f"volume {volume['best'].sum()} {volume['mean_cost'].min():,.0f}")
