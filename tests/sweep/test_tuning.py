import numpy as np
import pytest

from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.sweep.batches import batch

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

    def watched(policy, replication, **options):
        seen.append(replication.path.loss[0, 0])
        return record(policy, replication, **options)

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
    assert "edge" not in capsys.readouterr().err


def test_a_policy_can_be_compared_with_its_tuned_self(sweep):
    arguments = (
        "+grid={policy:[volume_m,quality_m]}",
        "tuning.keep_untuned=true",
        "tuning.policies=[volume_m]",
    )
    assert sweep(TUNE, *arguments).summary["policy"].tolist() == ["volume_m", "volume_m_tuned", "quality_m"]
