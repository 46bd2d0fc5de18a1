import pytest
import yaml

from recycle._support.paths import DATA
from recycle.results import load_results
from tests.commands import batches, run


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("instance.betta=2", "instance.betta is unknown; instance has"),
        ("replicatons=2", "replicatons is unknown"),
        ("+replicatons=2", "replicatons is unknown"),
        ("policy=sts policy.horizon=2", "policy.horizon is unknown; policy has gamma"),
        ("policy=best", "policy must be one of distance"),
        ("+experiment=none", "experiment must be one of backorder_cost"),
        ("policy.gamma=1.5", "policy.gamma must be a number from 0 to 1"),
        ("policy.horizon=1.5", "policy.horizon must be a whole number"),
        ("policy=sts policy.load=half", "policy.load must be one of least, full"),
        ("instance.beta=nan", "instance.beta must be a number above 0"),
        ("instance.beta=high", "instance.beta"),
        ("instance.path=nowhere", "nowhere"),
        ("replications=0", "replications must be a whole number from 1"),
        ("workers=-1", "workers must be a whole number from 0"),
        ("name=../up", "name must be"),
        ("+grid={}", "grid is empty"),
        ("+grid={instance.beta:[]}", "instance.beta needs a list of at least one value"),
        ("+grid={instance.beta:2}", "instance.beta needs a list"),
        ("+grid={instance.beta:[1,-1]}", "instance.beta must be"),
        ("+grid={policy.gama:[1]}", "policy.gama is unknown; policy has gamma"),
        ("+grid={policy:[stm,best]}", "grid.policy must name one of"),
        ("+grid={retries:[1,2]}", "retries is unknown"),
        ("+grid={instance.beta:[1,2]} instance.beta=3", "instance.beta is set both"),
        ("+tune={instance.beta:[1,2]}", "not a policy's parameter"),
        ("+tune={policy.gamma:[0.5,2]}", "policy.gamma must be"),
        ("baseline=best", "baseline must name one of"),
        ("shard.count=2 shard.index=2", "shard.index must be below"),
        ("address=nowhere workers=1", "address must be auto or the HOST:PORT"),
        ("seed", "cannot read the argument seed"),
        ("--multirun instance.beta=1,-1", "instance.beta must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(sweep, tmp_path, capsys, arguments, expected):
    with pytest.raises(SystemExit) as stop:
        sweep(*arguments.split())
    error = capsys.readouterr().err
    assert stop.value.code == 2
    assert expected in error
    assert error.count("\n") == 1
    assert batches(tmp_path) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("replications: 3", "first line must be '# @package _global_'"),
        ("# @package _global_\nreplicatons: 3", "experiment/mine: replicatons is unknown; the keys are"),
        ("# @package _global_\npolicy: sts", "policy is chosen in grid"),
        ("# @package _global_\ninstance: uk", "instance is chosen in grid"),
        ("# @package _global_\ngrid: [1", "flow sequence at line 2, column 7"),
        ("# @package _global_\ninclude: [mine]", "mine includes itself"),
    ],
)
def test_a_mistake_in_an_experiment_file_is_explained(sweep, tmp_path, capsys, text, expected):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(text)
    with pytest.raises(SystemExit):
        sweep("--config-dir", str(tmp_path), "+experiment=mine")
    assert expected in capsys.readouterr().err


def test_a_users_own_instances_keep_their_names_and_can_be_swept(sweep, tmp_path):
    (tmp_path / "instance").mkdir()
    for name, minutes in (("quick", 10), ("slow", 50)):
        (tmp_path / "instance" / f"{name}.yaml").write_text(f"path: '{DATA}/uk'\nservice_minutes: {minutes}")
    grid = "+grid={instance:[quick,slow],instance.periods:[1,2]}"
    summary = sweep("--config-dir", str(tmp_path), "policy=volume", grid).summary
    assert summary["instance"].tolist() == ["quick", "quick", "slow", "slow"]


def test_a_huge_grid_is_refused_without_being_expanded(sweep, capsys):
    values = str(list(range(1, 101))).replace(" ", "")
    keys = ("beta", "periods", "demand", "vehicle_capacity", "backorder_cost")
    with pytest.raises(SystemExit):
        sweep("+grid={" + ",".join(f"instance.{key}:{values}" for key in keys) + "}")
    assert "10,000,000,000 configurations" in capsys.readouterr().err


def test_a_model_too_large_for_gurobis_licence_is_refused_before_any_work(sweep, tmp_path, capsys):
    with pytest.raises(SystemExit):
        sweep("instance=uk", "solver=gurobi", "+grid={policy:[volume,stm],policy.horizon:[1,5]}")
    error = capsys.readouterr().err
    assert "3,180 columns and 3,141 rows" in error
    assert "solver=native or solver=highs" in error
    assert batches(tmp_path) == []


def test_a_missing_gurobi_licence_is_refused_before_any_work(tmp_path):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    environment = {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    output = run("recycle.sweep", "solver=gurobi", cwd=tmp_path, env=environment, status=2)
    assert "no licence for this model of 638 columns" in output
    assert "Ray" not in output


def test_a_folder_with_a_users_own_files_is_not_overwritten(sweep, tmp_path):
    (tmp_path / "default").mkdir()
    (tmp_path / "default" / "config.yaml").write_text("mine")
    with pytest.raises(SystemExit):
        sweep("policy=volume")
    assert (tmp_path / "default" / "config.yaml").read_text() == "mine"


def test_a_key_that_a_policy_lacks_does_not_multiply_its_runs(sweep):
    grid = "+grid={policy:[volume,volume_m,myopic],policy.surplus:[0.1,0.2],solver:[native,highs]}"
    summary = sweep(grid, "instance.periods=2").summary
    assert summary["policy"].tolist() == ["volume", "volume_m", "volume_m", "myopic", "myopic"]
    assert summary["policy.surplus"].fillna(-1).tolist() == [-1, 0.1, 0.2, -1, -1]


def test_an_override_reaches_every_option_in_the_grid_that_has_the_key(sweep):
    grid = "+grid={instance:[sachsen_anhalt,uk],policy:[sts,volume]}"
    results = sweep(grid, "policy.gamma=0.9", "instance.vehicle_capacity=10", "instance.periods=1")
    found = [
        (
            entry.values["instance.vehicle_capacity"],
            entry.values["instance.backorder_cost"],
            entry.values.get("policy.gamma"),
        )
        for entry in results.manifest.configurations.values()
    ]
    assert found == [(10, 1000, 0.9), (10, 1000, None), (10, 10, 0.9), (10, 10, None)]


def test_the_command_line_narrows_an_experiment(sweep):
    results = sweep("+experiment=beta", "policy=volume", "instance=uk", load="beta")
    assert results.summary[["instance", "policy"]].drop_duplicates().to_numpy().tolist() == [["uk", "volume"]]
    assert results.summary["instance.beta"].tolist() == [1, 1.5, 2, 2.5, 3]
    assert yaml.safe_load((results.folder / "config.yaml").read_text())["instance"]["backorder_cost"] == 10


def test_a_multirun_ends_in_one_table(sweep):
    summary = sweep("policy=volume,quality", "--multirun", "instance.beta=1,2").summary
    assert summary[["policy", "instance.beta"]].to_numpy().tolist() == [
        ["volume", 1],
        ["volume", 2],
        ["quality", 1],
        ["quality", 2],
    ]


@pytest.mark.slow
def test_multirun_jobs_that_cannot_share_a_table_get_numbered_folders(tmp_path):
    arguments = (
        "policy=volume",
        "replications=2,4",
        "workers=0",
        "report=false",
        "mlflow=false",
        "output_dir=.",
    )
    run("recycle.sweep", "--multirun", *arguments, cwd=tmp_path)
    assert [len(load_results(tmp_path / f"default-{n}").replications) for n in (0, 1)] == [2, 4]


def test_hydra_prints_the_config_and_help(sweep, capsys):
    sweep("+experiment=beta", "--cfg", "job", load=None)
    assert yaml.safe_load(capsys.readouterr().out)["grid"]["policy"] == ["stm", "sts", "myopic"]
    with pytest.raises(SystemExit):
        sweep("--help")
    assert "policy: distance, distance_m" in capsys.readouterr().out


def test_an_unreachable_supplier_is_named_in_a_warning(sweep, capsys):
    results = sweep("policy=quality", "instance.max_route_minutes=350")
    assert "supplier B is left out" in capsys.readouterr().err
    assert results.table("suppliers", supplier="B")["amount"].sum() == 0


def test_a_dry_run_counts_what_is_stored_and_writes_nothing(sweep, tmp_path, capsys):
    sweep("policy=volume")
    before = sorted(tmp_path.rglob("*"))
    capsys.readouterr()
    sweep(
        "+grid={policy:[volume,volume_m]}", "+tune={policy.surplus:[1,2]}", "replications=50", "dry_run=true"
    )
    output = " ".join(capsys.readouterr().out.split())
    assert "volume 50 3 0 0 sachsen_anhalt volume_m 50 0 2 60" in output
    assert "157 replications to compute. Time: about" in output
    assert sorted(tmp_path.rglob("*")) == before
