"""What users know from Hydra is applied, or refused."""

import os
from pathlib import Path

import pytest

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.results import load_results
from tests.commands import run

MINE = """
    import os
    from hydra.experimental.callback import Callback
    from recycle.policies import Rule

    class Mine:
        uses_solver = False

        def decide(self, state, context):
            return Rule("volume", float(os.environ["SURPLUS"])).decide(state, context)

    class Notice(Callback):
        def on_job_end(self, config, job_return, **more):
            with open("notices", "a") as file:
                print(job_return.status.name, file=file)
"""
LAUNCHER = """
    from hydra.core.config_store import ConfigStore
    from hydra.core.hydra_config import HydraConfig
    from hydra.core.singleton import Singleton
    from hydra.core.utils import run_job, setup_globals
    from hydra.plugins.launcher import Launcher
    from joblib import Parallel, delayed

    ConfigStore.instance().store("apart", {"_target_": "hydra_plugins.apart.Apart"}, "hydra/launcher")

    class Apart(Launcher):
        def setup(self, *, hydra_context, task_function, config):
            self.context, self.task, self.config = hydra_context, task_function, config

        def launch(self, job_overrides, initial_job_idx):
            state = Singleton.get_state()
            return Parallel(2)(delayed(self.one)(state, *job) for job in enumerate(job_overrides))

        def one(self, state, number, overrides):
            setup_globals()
            Singleton.set_state(state)
            config = self.context.config_loader.load_sweep_config(self.config, list(overrides))
            config.hydra.job.num = number
            HydraConfig.instance().set_config(config)
            return run_job(self.task, config, "hydra.sweep.dir", "hydra.sweep.subdir", self.context)
"""


@pytest.fixture
def mine(user, monkeypatch):
    monkeypatch.chdir(user.path)
    user.write("mine.py", MINE)
    user.write("policy/mine.yaml", "_target_: mine.Mine")
    return user


def cost_with(surplus):
    return run_replication(load_instance(periods=4), Rule("volume", surplus)).total_cost


def test_env_set_holds_while_the_sweep_runs(sweep, python_sweep, mine, tmp_path):
    mine.write("experiment/mine.yaml", "hydra: {job: {env_set: {SURPLUS: '1.5'}}}")
    study = mine.flag, "policy=mine", "instance.periods=4"
    assert sweep(*study, "+experiment=mine", load="mine").replications["total_cost"][0] == cost_with(1.5)
    assert "SURPLUS" not in os.environ

    sweep(*study, "-m", "+experiment=mine", "seed=0,1", "name=both", load=None)
    assert load_results(tmp_path / "both-0").replications["total_cost"][0] == cost_with(1.5)
    with pytest.raises(InputError, match=r"hydra\.job\.env_set works with the command"):
        python_sweep({}, "mine", config_dir=mine.path)


def test_a_callback_hears_how_the_sweep_really_ended(sweep, mine):
    mine.write("experiment/mine.yaml", "hydra: {callbacks: {notice: {_target_: mine.Notice}}}")
    sweep(mine.flag, "+experiment=mine", "policy=volume", load=None)
    with pytest.raises(SystemExit) as stop:
        sweep(mine.flag, "+experiment=mine", "policy=mine")
    assert stop.value.code == 1
    assert Path("notices").read_text().split() == ["COMPLETED", "FAILED"]


@pytest.mark.slow
def test_a_failure_under_a_launcher_fails_the_command(mine):
    mine.write("hydra_plugins/apart/__init__.py", LAUNCHER)
    quick = "workers=0", "report=false", "mlflow=false", "replications=2"
    output = run(
        "recycle.sweep", mine.flag, "-m", "hydra/launcher=apart", "policy=volume,mine", *quick, status=1
    )
    assert "error: 1 configuration failed" in output
    assert "Traceback" not in output
    assert len(load_results("outputs/default-0").replications) == 2


@pytest.mark.parametrize(
    ("file", "arguments"),
    [
        ("experiment/mine.yml", ["+experiment=mine"]),
        ("experiment/mine.yml", ["+experiment=mine.yml"]),
        ("policy/mine.yml", ["-m", "policy=mine,volume"]),
        ("policy/mine.yml", ["+grid={policy:[mine]}"]),
    ],
)
def test_a_file_that_ends_in_yml_is_named(refusal, user, file, arguments):
    user.write(file, "")
    assert "mine.yml must end in .yaml" in refusal(user.flag, *arguments)


@pytest.mark.parametrize(
    ("file", "argument"),
    [("experiment/beta.yaml", "+experiment=beta"), ("policy/sts.yaml", "+grid={policy:[sts]}")],
)
def test_a_file_with_the_name_of_one_of_the_packages_is_not_passed_over(refusal, user, file, argument):
    user.write(file, "description: mine")
    assert f"{user.path / file} would not be read" in refusal(user.flag, argument)


HEADER = b"# @package _global_\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xef\xbb\xbf" + HEADER, "mine.yaml has a byte order mark"),
        (HEADER + "description: Müll".encode("cp1252"), "mine.yaml is not UTF-8 text"),
        (HEADER + b"grid:\n\tseed: [1]", "mine.yaml is not valid YAML: while scanning"),
        (HEADER + b"5", "mine.yaml must hold lines such as"),
        (
            HEADER + b"instance.beta: 3",
            "instance.beta has to be nested in a file, as in 'instance: {beta: ...}'",
        ),
        (HEADER + b"grid: {instance.beta: [1], instance: {beta: [2]}}", "grid.instance.beta is given twice"),
    ],
)
def test_a_file_that_cannot_be_read_as_meant_is_named(refusal, user, content, message):
    user.write("experiment/mine.yaml", "")
    (user.path / "experiment/mine.yaml").write_bytes(content)
    assert message in refusal(user.flag, "+experiment=mine")


def test_an_interpolation_on_the_command_line_follows_the_grid_of_an_included_experiment(
    sweep, refusal, user
):
    user.write("experiment/part.yaml", "grid: {policy: [volume], instance.vehicle_capacity: [5, 20]}")
    follows = "instance.initial_stock=${instance.vehicle_capacity}"
    results = sweep(user.flag, "include=[part]", follows, "instance.periods=1", "~seed")
    assert results.summary["instance.initial_stock"].tolist() == [5, 20]
    assert "description: Interpolation key 'absent' not found" in refusal("description=${absent}")


def test_a_module_that_exits_when_it_is_imported_is_no_success(refusal, user):
    user.write("quits.py", "raise SystemExit(0)")
    user.write("policy/mine.yaml", "_target_: quits.Mine")
    assert "quits.Mine cannot be loaded: SystemExit" in refusal(user.flag, "policy=mine")
