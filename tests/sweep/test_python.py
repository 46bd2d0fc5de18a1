"""``run_sweep`` as a guest in the caller's process."""

import json
import subprocess
import sys
import threading

import pytest

from recycle.errors import InputError
from recycle.results import load_results
from recycle.sweep import run_sweep


def test_it_takes_an_experiment_with_dotted_or_nested_keys_or_overrides(python_sweep, tmp_path):
    dotted = python_sweep({"policy": "volume", "instance.periods": 2, "tuning.replications": 5}, "beta")
    assert dotted.folder == tmp_path / "beta"
    assert dotted.summary["instance.beta"].tolist() == [1, 1.5, 2, 2.5, 3]
    nested = python_sweep(
        {"grid": {"policy": ("volume",)}, "instance": {"periods": 2}, "name": "1.10"}, "beta"
    )
    typed = json.loads((dotted.folder / "provenance.json").read_text())["arguments"]
    assert nested.summary.equals(dotted.summary)
    assert run_sweep(config=typed).summary.equals(dotted.summary)
    assert nested.folder.name == "1.10"


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"replicatons": 2}, "replicatons is unknown"),
        ({"instance.betta": 2}, "instance.betta is unknown"),
        ({"instance.beta": "high"}, "instance.beta"),
        ({"policy.gama": 1}, "policy.gama is unknown; policy has gamma"),
        ({"policy": "best"}, "policy must be one of"),
        ({"policy": ["stm", "sts"]}, "policy"),
        ({"policy": object()}, "policy=object has no method decide"),
        ({"policy": len}, "policy"),
        ({"instance": object()}, "give a network's folder as instance.path"),
        ({"grid": {"instance.beta": 2}}, "instance.beta needs a list"),
        ({"grid": [1]}, "grid"),
        ({"tuning": 3}, "tuning"),
        ({"replications": 2.5}, "replications"),
        ({"replications": object()}, "replications"),
        ({3: 4}, "keys must be text"),
    ],
)
def test_bad_input_raises_before_any_work(python_sweep, tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        python_sweep(config)
    assert list(tmp_path.glob("_store")) == []


def test_misplaced_arguments_are_explained():
    with pytest.raises(InputError, match="pass the keys as config="):
        run_sweep({"replications": 2})
    with pytest.raises(InputError, match="experiment must be one of"):
        run_sweep("none")


def test_it_runs_in_a_thread(python_sweep):
    found = []
    thread = threading.Thread(target=lambda: found.append(python_sweep({"policy": "volume"})))
    thread.start()
    thread.join()
    assert len(found[0].replications) == 3


def test_open_results_never_mix_two_sweeps(python_sweep):
    first = python_sweep({"policy": "volume"})
    opened = load_results(first.folder)
    python_sweep({"policy": "volume"})
    assert opened.table("periods", replication=[0, 2], period=range(1, 3))["replication"].tolist() == [
        0,
        0,
        2,
        2,
    ]

    python_sweep({"policy": "quality"})
    assert first.summary["policy"].tolist() == ["volume"]
    for read in (lambda: opened.summary, lambda: opened.timings, lambda: first.table("periods")):
        with pytest.raises(InputError, match="was replaced by a later sweep"):
            read()


@pytest.mark.parametrize(
    ("name", "where", "message"),
    [
        ("periods", {"replication": "first"}, "replication holds values of type int64"),
        ("periods", {"replicaton": 0}, "periods has the columns config_id, replication"),
        ("sensitivity", {}, "has no sensitivity table, since it has no sample"),
        ("costs", {}, "the tables are summary"),
    ],
)
def test_a_bad_request_for_a_table_is_explained(python_sweep, name, where, message):
    with pytest.raises(InputError, match=message):
        python_sweep({"policy": "volume"}).table(name, **where)


SCRIPT = """
from __future__ import annotations

import json, logging, os, pathlib, signal, sys, tempfile
from dataclasses import dataclass
from typing import Annotated

import hydra
import matplotlib
from hydra.core.config_store import ConfigStore

from recycle.instances import load_instance
from recycle.parameters import Parameters, Range
from recycle.policies import Rule, run_replication
from recycle.sweep import run_sweep
from recycle.sweep.workers.ray import ray_environment

sys.path.insert(0, "modules")
import edited, rotating

SCALE = 1


@dataclass
class InScript(Parameters):
    surplus: Annotated[float, Range(0, 9)] = 0.5
    uses_solver = False

    def decide(self, state, context):
        assert os.getpid() != DRIVER or not SWEEPING
        return Rule("volume", SCALE * self.surplus).decide(state, context)


def surroundings():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    logs = logging.root.level, list(logging.root.handlers)
    process = dict(os.environ), list(sys.path), list(sys.argv), os.getcwd(), sys.excepthook
    return process, handlers, logs, dict(dict.items(matplotlib.rcParams)), hydra.compose("schema")


def agree(config, makers):
    global SWEEPING
    SWEEPING = True
    costs = run_sweep(config=config | {"replications": 4}).replications["total_cost"].tolist()
    SWEEPING = False
    traces = [run_replication(load_instance(), make(), r) for make in makers for r in range(4)]
    return costs == [trace.total_cost for trace in traces]


DRIVER = os.getpid()
ConfigStore.instance().store("schema", {"mine": 1})
hydra.initialize(version_base="1.3")
with open("modules/edited.py", "w") as file:
    file.write("raise ImportError")
orders = ["volume", "quality", "distance"]
policies = [InScript(), {"_target_": "edited.Mine"}, {"_target_": "rotating.Mine", "orders": orders}]
makers = [InScript, edited.Mine, lambda: rotating.Mine(list(orders))]
found = {}

before = surroundings()
found["own Ray"] = agree({"grid": {"policy": policies}, "workers": 1}, makers)
found["as it was"] = surroundings() == before and "ray" not in sys.modules

with tempfile.TemporaryDirectory(dir="/tmp") as home:
    os.environ |= ray_environment.QUIET | ray_environment.LOOPBACK_ONLY | ray_environment.WITH_TOKEN
    os.environ |= ray_environment.private_home(pathlib.Path(home)) | {"RAY_TMPDIR": home}
    import ray

    ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)
    for SCALE in (2, 3):
        config = {"policy": InScript, "policy.surplus": 1, "report": False, "mlflow": False}
        found[f"caller's Ray {SCALE}"] = agree(config, [lambda: InScript(1)])
    found["still running"] = ray.is_initialized()
    ray.shutdown()
print(json.dumps(found))
"""
ROTATING = """
import pathlib, sys
sys.path.append(str(pathlib.Path(__file__).parent / "lib"))
from helper import rule

class Mine:
    uses_solver = False

    def __init__(self, orders):
        self.orders = orders

    def decide(self, state, context):
        self.orders.append(self.orders.pop(0))
        return rule(self.orders[0]).decide(state, context)
"""
EDITED = """
from recycle.policies import Rule

class Mine:
    uses_solver = False

    def decide(self, state, context):
        return Rule("quality", 1).decide(state, context)
"""


@pytest.mark.slow
def test_a_scripts_code_runs_on_ray_and_its_process_stays_as_it_was(user):
    user.write("script.py", SCRIPT)
    user.write("modules/rotating.py", ROTATING)
    user.write("modules/edited.py", EDITED)
    user.write("modules/lib/helper.py", "from recycle.policies import Rule as rule")
    done = subprocess.run([sys.executable, "script.py"], cwd=user.path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert found == dict.fromkeys(
        ["own Ray", "as it was", "caller's Ray 2", "caller's Ray 3", "still running"], True
    )
    assert done.stderr.count("Starting Ray") == 1
