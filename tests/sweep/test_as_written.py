"""The config that runs is the config that was written."""

import shutil
from pathlib import Path

import pytest
import yaml

from recycle._support.paths import DATA
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.results import load_results
from recycle.sweep.study.axes import number_range
from tests.commands import tables

SHORT = "instance.periods=2"


def values(results, *keys):
    return [[entry.values.get(key) for key in keys] for entry in results.manifest.configurations.values()]


def baselines(results, key):
    entries = results.manifest.configurations
    return {entries[each].values[key] for each in results.comparisons["baseline_id"]}


@pytest.mark.parametrize(
    "varied", [["+grid={instance.vehicle_capacity:[5,20]}"], ["-m", "instance.vehicle_capacity=5,20"]]
)
def test_an_interpolation_follows_each_point(sweep, varied):
    results = sweep("policy=volume", *varied, "instance.initial_stock=${instance.vehicle_capacity}")
    assert results.summary["instance.initial_stock"].tolist() == [5, 20]
    instances = [load_instance(vehicle_capacity=size, initial_stock=size) for size in (5, 20)]
    expected = [run_replication(each, Rule("volume"), r).total_cost for each in instances for r in range(3)]
    assert results.replications["total_cost"].tolist() == expected


def test_interpolations_follow_families_tuning_candidates_lists_and_option_files(sweep, user):
    user.write(
        "policy/tied.yaml", "_target_: recycle.policies.Rule\norder: volume\nsurplus: ${instance.beta}"
    )
    grid = "+grid={instance:[sachsen_anhalt,uk],instance.beta:[1,3]}"
    demands = "+grid={instance.demand:[4,'${instance.vehicle_capacity}']}"
    results = sweep(user.flag, "policy=tied", grid, demands, SHORT)
    expected = [[beta, demand] for size in (10, 1000) for beta in (1, 3) for demand in (4, size)]
    assert values(results, "policy.surplus", "instance.demand") == expected

    tuned = sweep("policy=sts_m", "+tune={policy.surplus:[0.25]}", "policy.gamma=${policy.surplus}", SHORT)
    assert values(tuned, "policy.gamma") == [[0.25]]
    seeded = sweep("policy=volume", "+grid={instance.periods:[1,2]}", "seed=${instance.periods}")
    assert values(seeded, "seed") == [[1], [2]]


def test_a_number_from_the_environment_is_a_number(sweep, monkeypatch):
    monkeypatch.setenv("PERIODS", "3")
    results = sweep("policy=volume", "instance.periods=${oc.env:PERIODS}", "+grid={instance.beta:[1,2]}")
    assert values(results, "instance.periods") == [[3], [3]]
    assert yaml.safe_load((results.folder / "config.yaml").read_text())["instance"]["periods"] == 3


def test_policies_that_an_interpolation_gives_other_instances_are_no_rivals(sweep):
    results = sweep("policy=volume_m", "+grid={policy.surplus:[1,2]}", "instance.beta=${policy.surplus}")
    assert results.comparisons[["instance.beta", "best"]].to_numpy().tolist() == [[1, True], [2, True]]


def test_a_top_level_key_can_follow_a_multirun_but_not_a_grid(sweep, refusal, tmp_path):
    named = "name=b${instance.periods}"
    assert "name refers to instance.periods" in refusal(named, "+grid={instance.periods:[1,2]}")
    sweep("-m", "policy=volume", named, "instance.periods=1,2", load=None)
    assert [values(load_results(tmp_path / f"b{n}"), "instance.periods") for n in (1, 2)] == [[[1]], [[2]]]


@pytest.mark.parametrize(
    "second", ["+grid={instance.loss_cov:[0.1,0.5]}", "+grid.instance.loss_cov=[0.1,0.5]"]
)
def test_a_multirun_keeps_every_grid(sweep, second):
    summary = sweep("-m", "policy=volume,distance", "+grid={instance.beta:[1.5,2]}", second, SHORT).summary
    assert len(summary.drop_duplicates(["policy", "instance.beta", "instance.loss_cov"])) == len(summary) == 8


def test_a_users_config_group_gives_settings_and_columns(sweep, user):
    user.write("case/small.yaml", "instance: {vehicle_capacity: 5}")
    user.write("case/large.yaml", "instance: {vehicle_capacity: 20}\npolicy: {load: full}")
    rows = sweep(user.flag, "-m", "+case=small,large", "policy=volume,quality").comparisons
    assert rows["instance.vehicle_capacity"].tolist() == [5, 5, 20, 20]
    assert rows["policy.load"].tolist() == ["least", "least", "full", "full"]
    assert rows.groupby("instance.vehicle_capacity")["best"].sum().tolist() == [1, 1]


def test_a_value_from_any_file_reaches_every_family_even_if_it_is_the_defaults_own(sweep, user):
    user.write("case/ten.yaml", "instance: {vehicle_capacity: 10}")
    user.write("experiment/base.yaml", "instance: {backorder_cost: 1000}")
    user.write("experiment/mine.yaml", "defaults: [base, _self_]\ngrid: {instance: [uk], policy: [volume]}")
    results = sweep(user.flag, "+experiment=mine", "+case=ten", SHORT, load="mine")
    assert values(results, "instance.vehicle_capacity", "instance.backorder_cost") == [[10, 1000]]


def test_a_parameter_needs_only_a_policy_in_the_sweep_that_has_it(sweep):
    multirun = sweep("-m", "policy=myopic_m,volume_m,volume", "policy.surplus=0.2", SHORT)
    assert values(multirun, "policy.surplus") == [[0.2], [0.2], [None]]
    narrowed = sweep("+experiment=load", "policy.load=full", "instance.periods=1", load="load")
    assert {load for (load,) in values(narrowed, "policy.load")} == {"full", None}


def test_a_removed_parameter_takes_the_classs_default(sweep):
    assert (
        sweep("policy=volume_m", "~policy.surplus")
        .summary["mean_cost"]
        .equals(sweep("policy=volume").summary["mean_cost"])
    )


@pytest.mark.parametrize(
    "name",
    ["1.10", "1e3", *(pytest.param(name, marks=pytest.mark.slow) for name in ("true", "1_000", "007"))],
)
def test_a_name_is_the_text_typed(sweep, user, name):
    assert sweep("policy=volume", SHORT, f"name={name}", load=name).manifest.name == name
    user.write("experiment/mine.yaml", f"name: {name}\ndescription: in a file")
    assert (
        sweep(user.flag, "+experiment=mine", "policy=volume", load=name).manifest.description == "in a file"
    )


def test_a_folder_is_the_text_typed(sweep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "uk", "2.50")
    results = sweep("policy=volume", SHORT, "instance.path=2.50", "output_dir=1.10", load="1.10/default")
    assert results.summary["instance"].tolist() == ["2.50"]


@pytest.mark.parametrize(
    "varied",
    [
        ["-m", "policy.surplus=range(0.1,0.5,0.1)"],
        ["+grid={policy.surplus:range(0.1,0.5,0.1)}"],
        ["+grid={policy.surplus:'range(0.1, 0.5, 0.1)'}"],
        ["+grid={policy.surplus:[0.1,0.2,0.30000000000000004,0.4]}"],
    ],
)
def test_a_range_has_the_decimals_that_one_would_type(sweep, varied):
    results = sweep("policy=volume_m", *varied, "baseline={policy.surplus:0.3}", SHORT)
    assert results.summary["policy.surplus"].tolist() == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert [round(each, 9) for each in baselines(results, "policy.surplus")] == [0.3]


def test_a_range_keeps_its_last_value_if_the_step_does_not_divide_it():
    assert number_range("grid", (0, 1, 0.3)) == [0, 0.3, 0.6, 0.9]
    for limits in [(0, 10, 3), (10, 0, -4), (2, 3, 5)]:
        assert number_range("grid", limits) == list(range(*limits))


@pytest.mark.slow
def test_whole_ranges_and_globs_run(sweep):
    assert sweep("policy=volume", "+grid={seed:range(0,3)}", SHORT).summary["seed"].tolist() == [0, 1, 2]
    families = sweep("-m", "policy=volume", "instance=glob(*)", SHORT).summary["instance"].tolist()
    assert families == ["random", "sachsen_anhalt", "uk"]


def test_paired_values_go_together_and_cross_the_grid(sweep):
    paired = "+paired={policy:[volume,quality_m],instance.vehicle_capacity:[5,20],policy.surplus:[0,2]}"
    results = sweep(paired, "+grid={instance.beta:[1,2]}", SHORT)
    assert values(results, "policy", "instance.vehicle_capacity", "policy.surplus", "instance.beta") == [
        ["volume", 5, None, 1],
        ["volume", 5, None, 2],
        ["quality_m", 20, 2, 1],
        ["quality_m", 20, 2, 2],
    ]


@pytest.mark.slow
def test_a_multirun_expands_the_home_folder(sweep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    sweep("-m", "policy=volume", SHORT, 'output_dir="~/res"', load="home/res/default")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "grid: {policy: [sts, volume]}\nbaseline: stm",
            "baseline must name one of the policies that mine runs",
        ),
        ("grid: {policy.gamma: [0.5, 1]}\nbaseline: {policy: {gamma: 0.6}}", "no configuration of mine has"),
        ("paired: {instance.beta: [1, 2], seed: [1]}", "instance.beta has 2, seed has 1"),
        ("grid: {seed: [1]}\npaired: {seed: [1]}", "seed is in both grid and paired"),
        ("policy: {gamma: '${nope}'}", "policy.gamma: Interpolation key 'nope' not found"),
        ("precision: ${nope}", "precision: Interpolation key 'nope' not found"),
        ("grid: {instance.path: [1.10]}", "put it in quotes"),
        ("grid: {seed: 'range(3, 1)'}", "has 0 values"),
        ("instance: {suppliers: 5}", "instance.suppliers is for instance=random"),
    ],
)
def test_what_cannot_be_applied_is_refused(refusal, user, text, expected):
    user.write("experiment/mine.yaml", text)
    assert expected in refusal(user.flag, "+experiment=mine")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("+experiment=beta +grid={policy:[volume,quality]}", "baseline: beta has no {'policy': 'stm'} in 5"),
        ("policy=volume +reference={instance.beta:7}", "reference: default has no {'instance.beta': 7}"),
        ("policy=quality +grid={policy:[volume]}", "policy=quality is not run"),
        ("policy=volume +tune={policy.gamma:[0.5,1]}", "tune: policy.gamma has no effect on volume"),
        ("policy=volume_m +tune={policy.surplus:[1,2]} tuning.policies=[sts_m]", "does not run sts_m"),
        ("+grid={policy:[volume]} policy.gamma=0.5", "policy.gamma has no effect on volume"),
    ],
)
def test_what_has_no_effect_is_warned_of(sweep, capsys, arguments, expected):
    sweep(*arguments.split(), "instance.periods=1", load=None)
    assert expected in capsys.readouterr().err


def test_an_including_file_reaches_its_parts(sweep, user, capsys):
    user.write("experiment/one.yaml", "grid: {policy: [volume]}\nsupplier_traces: false")
    user.write("experiment/two.yaml", "grid: {policy: [quality], seed: [5]}\ntuning: {replications: 4}")
    user.write(
        "experiment/both.yaml",
        """
        defaults: [override /instance: uk]
        include: [one, two]
        grid: {instance.beta: [1, 3]}
        instance: {periods: 2}
        precision: 0.1
        """,
    )
    results = sweep(user.flag, "+experiment=both", load="both")
    assert values(results, "instance", "policy", "instance.beta", "instance.periods", "seed") == [
        ["uk", policy, beta, 2, seed] for policy, seed in (("volume", 0), ("quality", 5)) for beta in (1, 3)
    ]
    assert [part.precision for part in results.manifest.parts] == [0.1, 0.1]
    assert "one sets supplier_traces, which only the including experiment can" in capsys.readouterr().err


def test_a_key_within_a_parameter_can_be_swept(sweep, user):
    user.write(
        "nested.py",
        """
        from recycle.policies import Rule

        def make(rule):
            return Rule(**rule)
        """,
    )
    user.write("policy/nested.yaml", "_target_: nested.make\nrule: {order: volume, surplus: 0}")
    nested = sweep(
        user.flag, "policy=nested", "policy.rule.order=quality", "+grid={policy.rule.surplus:[0,1]}"
    ).summary
    plain = sweep("policy=quality_m", "+grid={policy.surplus:[0,1]}").summary
    assert nested["policy.rule.surplus"].tolist() == [0, 1]
    assert nested["mean_cost"].equals(plain["mean_cost"])


def rerun(folder, monkeypatch, *more):
    from recycle.sweep.command import main

    monkeypatch.setattr("sys.argv", ["sweep", f"--config-path={folder}", "--config-name=config", *more])
    main()


@pytest.mark.slow
def test_a_saved_sweep_runs_again_wherever_its_folder_is(sweep, user, tmp_path, monkeypatch, capsys):
    user.write("experiment/mine.yaml", "grid: {policy: [volume, quality]}")
    first = sweep(user.flag, "-m", "+experiment=mine", "instance.beta=1,2", load="mine")
    moved = shutil.copytree(first.folder, tmp_path / "elsewhere" / "mine")
    (moved / "summary.parquet").unlink()
    rerun(moved, monkeypatch)
    assert tables(moved) == tables(first.folder)
    rerun(moved, monkeypatch, "replications=5", "name=more")
    assert load_results(moved.parent / "more").summary["replications"].tolist() == [5] * 4

    user.write("experiment/mine.yaml", "grid: {policy: [volume, distance]}")
    with pytest.raises(SystemExit):
        rerun(moved, monkeypatch)
    assert "no longer give its configurations" in capsys.readouterr().err


def test_a_sweep_that_the_first_release_saved_runs_again(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parents[1] / "released/format1/default", tmp_path / "default")
    before = load_results(folder).summary
    rerun(folder, monkeypatch)
    assert load_results(folder).summary["config_id"].equals(before["config_id"])
