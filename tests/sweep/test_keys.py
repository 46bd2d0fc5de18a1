"""The store never returns another program's numbers, and keeps those that still hold."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from recycle._support.paths import CONF, DATA, PACKAGE
from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication

POLICY = """
    from recycle.policies import Rule

    class Mine:
        uses_solver = False

        def __init__(self{parameters}):
            pass

        def decide(self, state, context):
            return Rule("volume", {surplus}).decide(state, context)
"""


def write_policy(user, surplus, parameters="", more=""):
    user.write("mine.py", POLICY.format(surplus=surplus, parameters=parameters) + more)
    user.write("policy/mine.yaml", "_target_: mine.Mine")


def cost_with(surplus):
    return run_replication(load_instance(), Rule("volume", surplus)).total_cost


@pytest.fixture
def mine(sweep, user, capsys):
    """Sweep the user's policy. It returns the replications computed, and the first one's cost."""

    def run(*arguments, fresh=True):
        if fresh:
            user.forget()
        results = sweep(user.flag, "policy=mine", *arguments)
        found = re.search(r"Computed (\d+)", capsys.readouterr().err)
        return int(found[1]) if found else 0, results.replications["total_cost"][0]

    return run


def test_an_edit_counts_only_if_the_policy_uses_it(mine, user):
    write_policy(user, 0.5)
    assert mine() == (3, cost_with(0.5))
    write_policy(user, 0.5, more="\n    # A comment.\n    class Other:\n        pass\n")
    assert mine() == (0, cost_with(0.5))
    write_policy(user, 1.5)
    assert mine("replications=4") == (4, cost_with(1.5))


def test_the_key_is_that_of_the_loaded_code_and_not_of_its_file(mine, user):
    write_policy(user, 0.5)
    mine("replications=1")
    write_policy(user, 1.5)
    assert mine(fresh=False) == (2, cost_with(0.5))
    assert mine() == (3, cost_with(1.5))


def test_a_constant_that_is_set_from_outside_counts(mine, user):
    write_policy(user, "SURPLUS", more="\n    SURPLUS = 0.5\n")
    mine()
    sys.modules["mine"].SURPLUS = 1.5
    assert mine(fresh=False) == (3, cost_with(1.5))


def test_recompute_replaces_all_that_is_stored(mine, user):
    write_policy(user, 0.5)
    mine("replications=5")
    assert mine("recompute=true") == (3, cost_with(0.5))
    assert mine("replications=5") == (2, cost_with(0.5))


def test_a_refused_or_dry_recompute_discards_nothing(mine, user, refusal, sweep, capsys):
    write_policy(user, 0.5)
    mine()
    refusal(user.flag, "policy=mine", "recompute=true", "workers=1", "address=nowhere")
    sweep(user.flag, "policy=mine", "recompute=true", "dry_run=true")
    assert "3 replications to compute" in capsys.readouterr().out
    assert mine()[0] == 0


def test_coordinates_count_for_a_users_policy(mine, user):
    folder = shutil.copytree(DATA / "sachsen_anhalt", user.path / "network", copy_function=shutil.copyfile)
    write_policy(user, "context.instance.network.coordinates[0, 0] % 1")
    arguments = (f"instance.path='{folder}'",)
    assert mine(*arguments)[0] == 3
    sites = (folder / "sites.csv").read_text()
    (folder / "sites.csv").write_text(re.sub(r"depot,52\.\d+", "depot,52.75", sites))
    assert mine(*arguments) == (3, cost_with(0.75))


def test_a_new_parameter_at_its_default_changes_no_id(sweep, user):
    write_policy(user, 0.5)
    before = sweep(user.flag, "policy=mine").summary["config_id"].item()
    write_policy(user, 0.5, parameters=", extra=1")
    user.write("policy/mine.yaml", "_target_: mine.Mine\nextra: 1")
    user.forget()
    ids = sweep(user.flag, "policy=mine", "+grid={policy.extra:[1,2]}").summary["config_id"].tolist()
    assert ids[0] == before != ids[1]


def test_a_newer_instance_key_at_its_default_changes_no_id_and_no_key(sweep):
    (plain,) = sweep("policy=volume").manifest.configurations.items()
    results = sweep("policy=volume", "instance.holding_cost=0", "+grid={instance.overflow_cost:[0,5]}")
    first, second = results.manifest.configurations.items()
    assert (first[0], first[1].store_key) == (plain[0], plain[1].store_key)
    assert second[0] != plain[0]
    assert second[1].store_key != plain[1].store_key
    assert results.summary["instance.overflow_cost"].tolist() == [0, 5]


@pytest.mark.parametrize(
    ("target", "value"),
    [
        ("recycle.problem.sampling.INITIAL_STOCK_COV", 0.5),
        ("recycle.problem.simulation.step", lambda *arguments: None),
        ("recycle.problem.simulation.check_decision", lambda *arguments: None),
        ("recycle.policies.rules.Rule.decide", lambda *arguments: None),
    ],
)
def test_a_package_that_was_patched_in_memory_is_refused(python_sweep, monkeypatch, target, value):
    monkeypatch.setattr(target, value)
    with pytest.raises(InputError, match=f"{target} was replaced in this process"):
        python_sweep({"policy": "volume"})


SWEEP_A_CLONE = """
import json, pathlib, sys
from recycle.errors import InputError
from recycle.sweep import run_sweep

def keys():
    config = {"grid": {"policy": ["volume", "threshold"]}, "instance.container_periods": 9}
    results = run_sweep(config=config | {"workers": 0, "report": False, "mlflow": False, "replications": 1})
    return [[id, entry.store_key] for id, entry in results.manifest.configurations.items()]

found = {"keys": keys()}
file, old, new = sys.argv[1:]
path = pathlib.Path("recycle", file)
assert old in path.read_text()
path.write_text(path.read_text().replace(old, new))
try:
    keys()
except InputError as error:
    found["error"] = str(error)
print(json.dumps(found))
"""


def test_an_edit_inside_the_clone_discards_just_what_it_can_change(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "recycle")
    shutil.copytree(CONF, tmp_path / "conf", dirs_exist_ok=True)

    def sweep_and_then_edit(*edit):
        command = [sys.executable, "-B", "-c", SWEEP_A_CLONE, *edit]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return json.loads(done.stdout.splitlines()[-1])

    first = sweep_and_then_edit("policies/rules.py", "-state.stock", "state.stock")
    assert (
        first["error"]
        == "recycle/policies/rules.py changed after this process imported recycle; restart Python"
    )
    with (tmp_path / "recycle/problem/sampling.py").open("a") as file:
        file.write('# A comment.\n"""And a docstring."""\n')
    second = sweep_and_then_edit("problem/sampling.py", "INITIAL_STOCK_COV = 0.1", "INITIAL_STOCK_COV = 0.2")
    third = sweep_and_then_edit("problem/sampling.py", "", "")

    ids, keys = zip(*(zip(*run["keys"], strict=True) for run in (first, second, third)), strict=True)
    assert ids[0] == ids[1] == ids[2]
    assert [old == new for old, new in zip(keys[0], keys[1], strict=True)] == [False, True]
    assert set(keys[2]).isdisjoint(keys[0] + keys[1])
