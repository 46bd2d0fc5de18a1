from functools import cache

import numpy as np
import pytest

from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.sweep.batches import batch
from recycle.sweep.engine.tuning import rounds_of

SURPLUS = [0, 0.1, 0.3, 0.6, 1]
TUNE = f"+tune={{policy.surplus:{SURPLUS}}}"


def test_tuning_picks_the_enumerated_best_of_each_setting_and_scores_it_afresh(sweep):
    results = sweep(
        "policy=distance_m", TUNE, "+grid={instance.backorder_cost:[10,1000]}", "tuning.replications=5"
    )
    for price, row in zip((10, 1000), results.summary.to_dict("records"), strict=True):
        instance = load_instance(backorder_cost=price)

        def mean(surplus, count, stage, instance=instance):
            policy = Rule("distance", surplus)
            return np.mean(
                [run_replication(instance, policy, r, stage=stage).total_cost for r in range(count)]
            )

        curve = [mean(surplus, 5, "tuning") for surplus in SURPLUS]
        assert results.table("tuning", config_id=row["config_id"])["mean_cost"].tolist() == pytest.approx(
            curve
        )
        assert row["policy.surplus"] == SURPLUS[np.argmin(curve)]
        assert row["mean_cost"] == pytest.approx(mean(row["policy.surplus"], 3, "evaluation"))
    assert results.summary["policy.surplus"].nunique() == 2


@pytest.mark.parametrize("racing", ["false", "true"])
def test_tuning_never_sees_an_evaluation_replication(sweep, monkeypatch, racing):
    seen = []
    record = batch.record

    def watched(policy, replication, *more, **options):
        seen.append(replication.path.loss[0, 0])
        return record(policy, replication, *more, **options)

    monkeypatch.setattr(batch, "record", watched)
    results = sweep("policy=volume_m", TUNE, "replications=30", f"tuning.racing={racing}")
    evaluated = set(results.table("suppliers", period=1, supplier="A")["loss"])
    assert set(seen[-30:]) == evaluated
    assert len(seen[:-30]) == results.table("tuning")["replications"].sum()
    assert evaluated.isdisjoint(seen[:-30])


def test_racing_saves_replications_and_does_not_depend_on_what_is_stored(sweep):
    raced = sweep("policy=volume_m", TUNE, "tuning.racing=true").table("tuning")
    full = sweep("policy=volume_m", TUNE).table("tuning")
    assert full["replications"].tolist() == [30] * 5
    assert raced["replications"].sum() <= 75
    assert raced["best"].tolist() == full["best"].tolist()
    assert sweep("policy=volume_m", TUNE, "tuning.racing=true").table("tuning").equals(raced)


def test_a_best_value_on_the_edge_is_warned_of(sweep, capsys):
    sweep("policy=volume_m", "+tune={policy.surplus:[0,0.1]}")
    assert "the best policy.surplus, 0.1, is on the edge" in capsys.readouterr().err
    sweep("policy=quality_m", "+tune={policy.surplus:[0,0.3,5]}", "instance.periods=1")
    assert "is on the edge" not in capsys.readouterr().err


def test_a_policy_can_be_compared_with_its_tuned_self(sweep):
    arguments = (
        "+grid={policy:[volume_m,quality_m]}",
        "tuning.keep_untuned=true",
        "tuning.policies=[volume_m]",
    )
    assert sweep(TUNE, *arguments).summary["policy"].tolist() == ["volume_m", "volume_m_tuned", "quality_m"]


SHORT = "policy=volume_m", "instance.periods=3", "instance.loss_cov=0.5", "instance.backorder_cost=700", TUNE


@cache
def by_hand(count=20):
    """[candidate, replication] of each thing that tuning can judge by, from the simulator alone."""
    instance = load_instance(periods=3, loss_cov=0.5, backorder_cost=700)
    traces = [
        [run_replication(instance, Rule("volume", surplus), r, stage="tuning") for r in range(count)]
        for surplus in SURPLUS
    ]
    measures = {
        "mean_cost": lambda trace: trace.total_cost,
        "demand_met": lambda trace: 1 - trace.total("backorder") / (3 * instance.demand),
        "visits": lambda trace: sum(np.count_nonzero(period.decision.amounts) for period in trace.periods),
    }
    return {name: np.array([list(map(measure, own)) for own in traces]) for name, measure in measures.items()}


def chosen(results):
    return SURPLUS.index(results.summary["policy.surplus"].item())


def test_tuning_minimises_the_cvar_or_a_metric(sweep):
    costs, visits = by_hand()["mean_cost"], by_hand()["visits"].mean(axis=1)
    tails = np.sort(costs)[:, -2:].mean(axis=1)
    results = sweep(*SHORT, "tuning.replications=20", "risk=0.9", "tuning.objective=cvar")
    assert results.table("tuning")["cvar"].tolist() == pytest.approx(tails)
    assert chosen(results) == tails.argmin()
    assert any("set tuning.replications=100" in each for each in results.manifest.warnings)

    results = sweep(*SHORT, "tuning.replications=20", "tuning.objective=visits", "supplier_traces=false")
    assert results.table("tuning")["visits"].tolist() == pytest.approx(visits)
    assert chosen(results) == visits.argmin()
    assert costs.mean(axis=1).argmin() not in (tails.argmin(), visits.argmin())


def test_tuning_takes_the_cheapest_within_the_limits_or_names_the_nearest(sweep):
    means = {name: values.mean(axis=1) for name, values in by_hand().items()}
    is_allowed = means["demand_met"] >= 0.999
    assert not is_allowed[means["mean_cost"].argmin()]
    results = sweep(*SHORT, "tuning.replications=20", "tuning.at_least={demand_met:0.999}")
    assert results.table("tuning")["meets_limits"].tolist() == is_allowed.tolist()
    assert chosen(results) == np.where(is_allowed, means["mean_cost"], np.inf).argmin()
    assert "demand_met" in results.summary
    assert not any("no candidate" in each for each in results.manifest.warnings)

    results = sweep(*SHORT, "tuning.replications=20", "tuning.at_most={visits:1}")
    assert chosen(results) == means["visits"].argmin()
    (warning,) = (each for each in results.manifest.warnings if "no candidate meets the limits" in each)
    assert f"nearest, policy.surplus={SURPLUS[chosen(results)]:g}" in warning
    assert f"visits is {means['visits'].min():g} and should be at most 1" in warning


def test_a_limit_that_held_in_tuning_and_fails_afresh_is_warned_of(python_sweep):
    seen = []

    def late(trace, instance):
        """0 in the four replications of tuning, and 1 in the evaluation."""
        seen.append(trace)
        return int(len(seen) > 4)

    tuning = {"replications": 2, "at_most": {"late": 0.5}}
    config = {"policy": "volume_m", "instance.periods": 1, "tune": {"policy.surplus": [0, 1]}}
    warnings = python_sweep(config | {"metrics": [late], "tuning": tuning}).manifest.warnings
    assert any("in the evaluation its late is 1 and should be at most 0.5" in each for each in warnings)


def test_a_race_follows_its_objective(python_sweep):
    def left_behind(trace, instance):
        return -trace.total("collected")

    config = {"policy": "volume_m", "instance.periods": 2, "tune": {"policy.surplus": SURPLUS}}
    tuning = {"racing": True, "objective": "left_behind"}
    table = python_sweep(config | {"metrics": [left_behind], "tuning": tuning}).table("tuning")
    assert table["best"].tolist() == [False] * 4 + [True]
    assert table["mean_cost"].idxmin() != 4
    assert table["replications"].max() < 30


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("tuning.objective=cvar", "not 'cvar'; it needs a level, as in risk=0.9"),
        ("tuning.objective=demand", "tuning.objective may name mean_cost, demand_met"),
        ("tuning.at_most={visit:3}", "tuning.at_most may name"),
        ("tuning.racing=true risk=0.9 tuning.objective=cvar", "set tuning.racing=false"),
        ("tuning.racing=true tuning.at_least={demand_met:0.9}", "set tuning.racing=false"),
        ("tuning.at_least={visits:3} tuning.at_most={visits:2}", "must not be above tuning.at_most.visits"),
    ],
)
def test_what_tuning_cannot_follow_is_refused(refusal, keys, words):
    assert words in refusal("policy=volume_m", TUNE, *keys.split())


def test_the_work_of_a_race_between_tied_candidates_grows_linearly():
    assert rounds_of(30, racing=True) == [6, 9, 12, 15, 18, 21, 24, 27, 30]
    assert rounds_of(4, racing=True) == rounds_of(4, racing=False) == [4]
    for total in (300, 961, 1_000_000):
        rounds = rounds_of(total, racing=True)
        assert rounds[-1] == total
        assert sum(rounds) < 3.2 * total


def test_minimising_the_demand_met_is_warned_of(sweep):
    results = sweep(*SHORT, "tuning.replications=2", "tuning.objective=demand_met")
    assert any("use tuning.at_least instead" in each for each in results.manifest.warnings)
