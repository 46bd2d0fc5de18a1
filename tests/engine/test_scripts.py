"""A user's script or command with a Ray of the sweep's own: its code, its prints and its own Ray."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.results import load_results
from recycle.sweep.workers.ray import start
from tests.commands import USER, run


def test_every_print_of_a_worker_arrives_also_before_a_crash(tmp_path):
    small = "--config-dir", USER, "policy=habits", "instance.periods=2", "report=false", "mlflow=false"
    arguments = "+grid={policy.habit:[crash,raise,print]}", "replications=1", "verify=false"
    output = run("recycle.sweep", *small, *arguments, "workers=1", "retries=0", cwd=tmp_path, status=1)
    printed = re.findall(r"\(Worker pid=\d+\)\S* (.*)", output)
    assert [line for line in printed if line.startswith("step")] == [f"step {step}" for step in range(2000)]
    others = {
        f"home is {tmp_path.home()}",
        "from a child",
        "not text: \ufffd",
        "from C, without a line's end",
    }
    assert others | {"before the error", "before the crash"} <= set(printed)
    assert any("habits_policy.py" in line for line in printed)
    assert re.search(r"habit=crash failed.*its process crashed", output)
    # The marks by which the sweep knows that all has arrived.
    assert not [line for line in printed if re.fullmatch("[A-Za-z]{20}", line)]


SCRIPT = """
from __future__ import annotations

import json, logging, multiprocessing, os, signal, sys
from dataclasses import dataclass
from typing import Annotated

import hydra
import matplotlib
from hydra.core.config_store import ConfigStore

from recycle.instances import load_instance
from recycle.parameters import Parameters, Range
from recycle.policies import Rule, run_replication
from recycle.sweep import run_sweep

sys.path.insert(0, "modules")
SCALE = 1


def scaled(surplus):
    return SCALE * surplus


@dataclass
class InScript(Parameters):
    surplus: Annotated[float, Range(0, 9)] = 0.5
    uses_solver = False

    def decide(self, state, context):
        assert os.getpid() != DRIVER or not SWEEPING
        if state.period == 1 and os.getpid() != DRIVER:
            with multiprocessing.get_context("fork").Pool(1) as pool:
                assert pool.apply(scaled, [1]) == SCALE
        return Rule("volume", scaled(self.surplus)).decide(state, context)


def surroundings():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    logs = logging.root.level, list(logging.root.handlers)
    process = dict(os.environ), list(sys.path), list(sys.argv), os.getcwd(), sys.excepthook
    return process, handlers, logs, dict(dict.items(matplotlib.rcParams)), hydra.compose("schema")


def agree(config, makers):
    global SWEEPING
    SWEEPING = True
    costs = run_sweep(config=config | {"replications": 2}).replications["total_cost"].tolist()
    SWEEPING = False
    traces = [run_replication(load_instance(), make(), r) for make in makers for r in range(2)]
    return costs == [trace.total_cost for trace in traces]


def own_ray():
    ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)
    return ray.get(ray.remote(lambda: os.environ["RAY_AUTH_TOKEN"]).remote()) == "the-scripts-own"


if __name__ == "__main__":
    import edited, rotating
    import ray

    DRIVER = os.getpid()
    ConfigStore.instance().store("schema", {"mine": 1})
    hydra.initialize(version_base="1.3")
    with open("modules/edited.py", "w") as file:
        file.write("raise ImportError")
    orders = ["volume", "quality", "distance"]
    policies = [InScript(), {"_target_": "edited.Mine"}, {"_target_": "rotating.Mine", "orders": orders}]
    makers = [InScript, edited.Mine, lambda: rotating.Mine(list(orders))]
    quiet = {"report": False, "mlflow": False}
    found = {"own Ray first": own_ray()}
    for SCALE in (2, 3):
        config = quiet | {"policy": InScript, "policy.surplus": 1}
        found[f"caller's Ray {SCALE}"] = agree(config, [lambda: InScript(1)])
    found["still running"] = ray.is_initialized()
    ray.shutdown()

    before = surroundings()
    found["sweep's Ray"] = agree(quiet | {"grid": {"policy": policies}, "workers": 1}, makers)
    found["as it was"] = surroundings() == before and not ray.is_initialized()
    found["own Ray afterwards"] = own_ray()
    print("FOUND", json.dumps(found))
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


def test_a_scripts_code_reaches_the_workers_and_it_can_have_its_own_ray_before_and_after(user):
    user.write("script.py", SCRIPT)
    user.write("modules/rotating.py", ROTATING)
    user.write("modules/edited.py", EDITED)
    user.write("modules/lib/helper.py", "from recycle.policies import Rule as rule")
    with start.ray_folder() as folder:
        variables = start.private_environment(folder) | {"RAY_AUTH_TOKEN": "the-scripts-own"}
        command = [sys.executable, "script.py"]
        done = subprocess.run(command, cwd=user.path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.partition("FOUND")[2].splitlines()[0])
    assert len(found) == 7
    assert [name for name, holds in found.items() if not holds] == []
    assert done.stderr.count("Starting Ray") == 1


IMPORTED_FIRST = """
import ray
from recycle.sweep.workers.ray import start

session = start.start_private(1, meanwhile=lambda: None)
print("ADDRESS", ray.util.get_node_ip_address())
session.close()
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("unshare") or os.geteuid(), reason="needs a network namespace")
def test_the_sweeps_ray_stays_on_loopback_although_ray_was_imported_first():
    # In a network of its own, whose one other address leads nowhere.
    network = "ip link add name near type veth peer name far; "
    network += "for link in lo near far; do ip link set dev $link up; done; "
    network += 'ip address add 10.77.0.1/24 dev near; ip route add default dev near; exec "$0" -c "$1"'
    command = ["unshare", "--net", "sh", "-ec", network, sys.executable, IMPORTED_FIRST]
    assert "ADDRESS 127.0.0.1" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


BY_VALUE = """
import multiprocessing

POWER = 2

def power(x):
    return x**POWER

class Mine:
    uses_solver = False

    def __init__(self):
        self.module = __name__

    def part(self, x):
        return power(x)

    def decide(self, state, context):
        from recycle.policies import Rule

        surplus = 0.5**2 + 0.25**2
        if state.period == 1:
            with multiprocessing.get_context("fork").Pool(1) as pool:
                surplus = pool.apply(power, [0.5])
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                surplus += pool.apply(self.part, [0.25])
        return Rule("volume", surplus).decide(state, context)

if __name__ == "__main__":
    import script
    from recycle.sweep import run_sweep

    config = {"instance.periods": 2, "replications": 1, "report": False, "mlflow": False, "workers": 0}
    run_sweep(config=config | {"grid": {"policy": [Mine(), script.Mine()]}, "timeout": 60})
"""


@pytest.mark.slow
def test_code_that_a_worker_got_by_value_can_be_sent_on_to_spawned_processes(user):
    user.write("script.py", BY_VALUE)
    done = subprocess.run([sys.executable, "script.py"], cwd=user.path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    right = run_replication(load_instance(periods=2), Rule("volume", 0.5**2 + 0.25**2)).total_cost
    assert load_results(user.path / "outputs" / "default").replications["total_cost"].tolist() == 2 * [right]
