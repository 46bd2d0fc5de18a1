"""Which sweeps stay in their own process, and how a policy fares there."""

import os
import re
import shlex
import signal
import site
import socket
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import gurobipy
import pytest

from recycle._support import files
from recycle.errors import ConfigurationsFailed
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.results import load_results
from recycle.sweep.batches import backlog, batch
from recycle.sweep.engine.interrupts import deferred, interruptible
from recycle.sweep.workers import memory, monitor, pool
from recycle.sweep.workers.ray import start
from tests.commands import USER, batches, run


class RayWanted(BaseException):
    pass


@pytest.fixture
def cores_for_ray(python_sweep, monkeypatch):
    """Run a sweep until it starts Ray. Return the cores that it asks for, or None if it stays here."""

    def refuse(cores, meanwhile):
        raise RayWanted(cores)

    def find(config):
        try:
            python_sweep({"policy": "volume", "instance.periods": 1, "workers": None} | config)
        except RayWanted as wanted:
            return wanted.args[0]
        return None

    monkeypatch.setattr(start, "start_private", refuse)
    monkeypatch.setattr(start, "is_caller_connected", lambda: False)
    monkeypatch.setattr(memory, "usable_cores", lambda: 8)
    monkeypatch.setattr(memory, "usable_memory", lambda: 5e9)
    return find


def test_only_a_small_sweep_stays_in_its_own_process(cores_for_ray, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "SMALL_SECONDS", 1e9)
    assert cores_for_ray({"replications": 501}) == 8
    assert cores_for_ray({"workers": 3}) == 3
    assert cores_for_ray({"timeout": 9}) == 8
    assert cores_for_ray({"timeout": 9, "workers": 0}) == 1
    # So a policy that crashes cannot have ended any of those.
    assert batches(tmp_path) == []
    assert cores_for_ray({"replications": 500}) is None
    # What is stored does not count.
    assert cores_for_ray({"replications": 501}) is None
    monkeypatch.setattr(pool, "SMALL_SECONDS", 0)
    assert cores_for_ray({"seed": 1, "workers": 0}) is None
    assert cores_for_ray({"seed": 2}) == 8


def test_too_little_memory_means_fewer_workers_or_a_refusal(cores_for_ray, refusal, capsys):
    assert cores_for_ray({"workers": 40}) == int(0.8 * 5e9 // memory.BYTES_PER_PROCESS)
    assert "in place of 40" in capsys.readouterr().err
    large = "instance=random", "instance.suppliers=1000", "policy.scenarios=1000", "policy.horizon=100"
    assert "lower policy.scenarios (1000) or policy.horizon (100)" in refusal(*large, "instance.periods=101")


def test_a_batch_that_is_slower_than_expected_is_cut_short_and_continued(python_sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "LONGEST_BATCH_SECONDS", 0)
    monkeypatch.setattr(backlog, "SHORTEST_BATCH_SECONDS", 2)
    results = python_sweep({"policy": "volume", "replications": 6})
    expected = [run_replication(load_instance(), Rule("volume"), number).total_cost for number in range(6)]
    assert results.replications["total_cost"].tolist() == expected
    assert len(batches(tmp_path)) == 6


def test_processes_and_threads_work_in_a_policy(tmp_path):
    small = "--config-dir", USER, "policy=habits", "instance.periods=2", "report=false", "mlflow=false"
    run("recycle.sweep", *small, "+grid={policy.habit:[fork,spawn,threads]}", "replications=1", cwd=tmp_path)
    right = run_replication(load_instance(periods=2), Rule("volume", 0.5**2 + 0.25**2)).total_cost
    assert load_results(tmp_path / "outputs" / "default").replications["total_cost"].tolist() == 3 * [right]


def test_a_policy_that_calls_exit_fails_alone(python_sweep):
    class Quitting:
        def decide(self, state, context):
            sys.exit("no plan")

    with pytest.raises(ConfigurationsFailed, match="SystemExit: no plan") as failed:
        python_sweep({"grid": {"policy": [Quitting(), "volume"]}})
    assert len(failed.value.results.replications) == 3


DAWDLING = """
import os, time
from recycle.policies import Rule

class Mine:
    uses_solver = False

    def decide(self, state, context):
        if state.period == 1 and str(context.rng.random()) == os.environ["SLOW_DRAW"]:
            time.sleep(float(os.environ["SLOW_SECONDS"]))
            print("awake", flush=True)
        return Rule("volume").decide(state, context)
"""


class FirstDraw:
    def decide(self, state, context):
        if state.period == 1:
            self.draw = context.rng.random()
        return Rule("volume").decide(state, context)


def test_a_slow_replication_is_named_while_it_runs_with_the_command_that_replays_it(
    sweep, user, monkeypatch, capfd
):
    run_replication(load_instance(periods=2), spy := FirstDraw(), 2)
    monkeypatch.setenv("SLOW_DRAW", str(spy.draw))
    monkeypatch.setenv("SLOW_SECONDS", "2.5")
    monkeypatch.setattr(monitor, "SLOW_SECONDS", 1)
    monkeypatch.setattr(monitor, "SLOW_FACTOR", 1)
    monkeypatch.setattr(sys, "stdout", sys.stderr)
    user.write("dawdling.py", DAWDLING)
    user.write("policy/mine.yaml", "_target_: dawdling.Mine")
    assert len(sweep(user.flag, "policy=mine", "instance.periods=2", "replications=4").replications) == 4
    output = capfd.readouterr().err
    assert output.count("is still in") == 1
    assert output.index("mine is still in evaluation replication 2 after") < output.index("awake")

    monkeypatch.setenv("SLOW_SECONDS", "0")
    sweep(*shlex.split(re.search("To replay it: python -m recycle.sweep (.*)", output)[1]), load=None)
    assert "awake" in capfd.readouterr().err


@pytest.mark.parametrize("value", ["0", "-1", "soon", "true", "nan"])
def test_a_timeout_is_a_positive_number(refusal, value):
    assert refusal(f"timeout={value}").startswith("error: timeout")


def test_gurobis_seat_is_free_when_ray_starts_and_after_the_sweep(cores_for_ray, monkeypatch):
    from recycle.lookahead.gurobi import release_licence

    release_licence()
    seats = []

    class Env(gurobipy.Env):
        def __init__(self, **options):
            super().__init__(**options)
            seats.append("taken")

        def dispose(self):
            seats.append("freed")
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Env)
    for workers in (1, 0):
        seats.clear()
        cores_for_ray({"policy": "sts", "solver": "gurobi", "workers": workers, "replications": 1})
        assert seats.count("taken") == seats.count("freed") > 0


def test_only_the_partial_files_of_ended_or_long_gone_writers_are_removed(tmp_path, monkeypatch):
    def leave_partial(name):
        writing = files.replacing(tmp_path / name / "file")
        (path := writing.__enter__()).touch()
        return writing, path

    running = leave_partial("running")
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: 2**22 + 1)  # Above Linux's highest.
        killed = leave_partial("killed")
        patch.setattr(files, "_MACHINE", "other")
        elsewhere, old = leave_partial("elsewhere"), leave_partial("old")
    os.utime(old[1], (0, time.time() - 2 * files.ABANDONED_SECONDS))
    files.remove_partial_files(tmp_path)
    assert [path.exists() for _, path in (running, killed, elsewhere, old)] == [True, False, True, False]


@pytest.fixture
def failing_starts(monkeypatch):
    """Makes ``ray.init`` fail. It gives the environment of each attempt."""
    import ray

    def init(**options):
        tried.append(dict(os.environ))
        raise RuntimeError("Version mismatch: The cluster was started with:\n Ray: 1\nThis process:\n Ray: 2")

    tried = []
    monkeypatch.setattr(ray, "init", init)
    monkeypatch.setattr(ray, "shutdown", lambda: None)
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(start, "_read_settings", lambda: None)
    return tried


def test_a_start_that_fails_is_tried_again_and_then_says_what_to_do(python_sweep, failing_starts):
    before = dict(os.environ)
    with pytest.raises(OSError, match=r"(?s)3 attempts: Version mismatch.*workers=0"):
        python_sweep({"policy": "volume", "workers": 1})
    assert [Path(each["HOME"]).exists() for each in failing_starts] == [False] * 3
    assert len({each["RAY_AUTH_TOKEN"] for each in failing_starts}) == 3
    assert dict(os.environ) == before


def test_without_workers_a_sweep_goes_on_although_ray_does_not_start(
    python_sweep, failing_starts, monkeypatch, capsys
):
    monkeypatch.setattr(pool, "SMALL_REPLICATIONS", 0)
    assert len(python_sweep({"policy": "volume", "workers": None}).replications) == 3
    assert "goes on without it" in capsys.readouterr().err
    assert len(failing_starts) == 3


def test_the_whole_of_rays_reason_is_shown_when_a_cluster_cannot_be_joined(refusal, failing_starts):
    with socket.create_server(("127.0.0.1", 0)) as head:
        message = refusal("policy=volume", "workers=1", f"address='127.0.0.1:{head.getsockname()[1]}'")
    assert message.endswith("started with: Ray: 1 This process: Ray: 2")


def test_packages_from_pip_install_user_are_found_from_the_private_home(tmp_path, monkeypatch):
    base = tmp_path / "home" / ".local"
    packages = Path(sysconfig.get_path("purelib", "posix_user", {"userbase": str(base)}))
    packages.mkdir(parents=True)
    (packages / "only_for_this_user.py").touch()
    monkeypatch.setattr(site, "USER_BASE", str(base))
    # A virtual environment would ignore the user's packages.
    command = [sys._base_executable, "-c", "import only_for_this_user"]
    assert subprocess.call(command, env={"HOME": str(tmp_path)}, stderr=subprocess.DEVNULL) == 1
    assert subprocess.call(command, env=start.private_home(tmp_path)) == 0


def test_a_command_inside_another_leaves_the_handling_of_ctrl_c_as_it_was():
    before = signal.getsignal(signal.SIGINT)
    with interruptible(), interruptible(), pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before
    try:
        with deferred():
            pass
    except KeyboardInterrupt:
        pytest.fail("the signal outlived its command")
