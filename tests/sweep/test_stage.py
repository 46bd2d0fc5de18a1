"""``stage`` chooses whose random numbers a sweep plays."""

import shutil

import pytest

from recycle._support.paths import DATA
from recycle.controls import adjusted_costs_of_traces
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication

STUDY = {"policy": "volume", "instance.periods": 4}
STAGES = "evaluation", "tuning", "training"


def traces(stage, count=3):
    return [run_replication(load_instance(periods=4), Rule("volume"), r, stage=stage) for r in range(count)]


def test_each_stage_has_its_own_numbers_ids_and_command(python_sweep):
    found = {
        stage: python_sweep(STUDY | {"stage": stage, "name": stage, "metrics": "visits"}) for stage in STAGES
    }
    for stage, results in found.items():
        assert results.replications["total_cost"].tolist() == [each.total_cost for each in traces(stage)]
        (entry,) = results.manifest.configurations.values()
        assert (f"stage={stage}" in entry.command) == (stage != "evaluation")
    assert len({results.summary["config_id"].item() for results in found.values()}) == 3
    assert len({results.summary["mean_cost"].item() for results in found.values()}) == 3


def test_a_grid_on_the_tuning_stage_gives_the_costs_that_tune_saw_from_the_store(python_sweep, capsys):
    values = {"policy.surplus": [0, 0.5]}
    study = STUDY | {"policy": "volume_m"}
    tuned = python_sweep(study | {"tune": values, "tuning.replications": 3}).table("tuning")
    by_hand = python_sweep(study | {"grid": values, "stage": "tuning", "supplier_traces": False}).summary
    assert by_hand["mean_cost"].tolist() == tuned["mean_cost"].tolist()
    assert "Nothing had to be simulated" in capsys.readouterr().err


def test_bounds_control_variates_and_further_rounds_follow_the_stage(python_sweep):
    from recycle.bound import lower_bound
    from recycle.problem import draw_path

    keys = {"stage": "training", "control_variates": True, "max_replications": 5, "precision": 1e-5}
    rows = python_sweep(STUDY | keys).replications
    instance = load_instance(periods=4)
    wanted = adjusted_costs_of_traces(instance, traces("training", 5), stage="training")
    assert rows["adjusted_cost"].tolist() == pytest.approx(list(wanted))
    bounded = python_sweep(STUDY | {"stage": "training", "bound": True, "replications": 1}).replications
    assert bounded["lower_bound"][0] == pytest.approx(
        lower_bound(instance, draw_path(instance, 0, 0, "training"))
    )


def test_a_debugged_replication_follows_the_stage(sweep, capsys):
    sweep("policy=volume", "instance.periods=4", "stage=training", "debug.replication=2", load=None)
    assert f"routing cost {traces('training')[2].total('routing_cost'):,.2f}" in capsys.readouterr().out


def test_what_would_mislead_is_refused(refusal, tmp_path):
    assert "stage must be one of evaluation, tuning, training" in refusal("stage=test")
    assert "the very random numbers that chose it" in refusal("stage=tuning", "+tune={policy.gamma:[0.5,1]}")
    folder = shutil.copytree(DATA / "sachsen_anhalt", tmp_path / "network", copy_function=shutil.copyfile)
    (folder / "replay.csv").write_text("A,B,C,D,E,F,G,H,I\n" + "0,0,9,0,0,0,0,0,0\n" * 20)
    message = refusal(f"instance.path='{folder}'", "instance.replay=true", "stage=training")
    assert "recorded supply is for the evaluation alone" in message
