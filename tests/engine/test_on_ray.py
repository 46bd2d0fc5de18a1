"""Sweeps on a Ray that their caller has started. The tests of this file share it."""

import ctypes
import logging
import os
import re
import signal
import subprocess
import threading
import time
from contextlib import chdir, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil
import pytest

from recycle._support import cores
from recycle.errors import ConfigurationsFailed, InputError
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.sweep.workers import monitor
from recycle.sweep.workers.ray import start
from tests.commands import USER, alive

SMALL = {"instance.periods": 2, "workers": 1, "verify": False}


@pytest.fixture(scope="module")
def ray(tmp_path_factory):
    """Two cores. It is started in a folder whose rule.txt is not the sweeps'."""
    folder = tmp_path_factory.mktemp("node")
    (folder / "rule.txt").write_text("distance")
    with chdir(folder):
        session = start.start_private(2, meanwhile=lambda: None)
    with closing(session):
        import ray

        yield ray


def costs_of(policy, replications=3):
    instance = load_instance(periods=2)
    return [run_replication(instance, policy, number).total_cost for number in range(replications)]


def costs(results):
    return results.replications["total_cost"].tolist()


def first_draw(replication):
    """By this a policy can tell which replication it is in."""

    class Spy:
        def decide(self, state, context):
            draws.append(context.rng.random())
            return Rule("volume").decide(state, context)

    draws = []
    run_replication(load_instance(periods=1), Spy(), replication)
    return draws[0]


@dataclass
class Acting:
    """Follows the rule volume, and calls ``act`` in one replication or in all."""

    act: object
    draw: float | None = None
    uses_solver = False

    def decide(self, state, context):
        if state.period == 1 and self.draw in (None, context.rng.random()):
            self.act()
        return Rule("volume").decide(state, context)


def test_processes_and_threads_work_in_a_policy_and_its_log_reaches_the_callers_file(
    ray, python_sweep, tmp_path, caplog
):
    def log():
        logging.getLogger("mine.plans").info("plan %d", 7, extra={"lock": threading.Lock()})
        logging.getLogger("mine.plans").debug("too fine")

    habits = [{"_target_": "habits_policy.Habits", "habit": each} for each in ("fork", "spawn", "threads")]
    config = SMALL | {"grid": {"policy": [*habits, Acting(log)]}, "replications": 1}
    with caplog.at_level(logging.INFO, "mine"):
        results = python_sweep(config, config_dir=USER)
    assert costs(results) == 3 * costs_of(Rule("volume", 0.5**2 + 0.25**2), 1) + costs_of(Rule("volume"), 1)
    assert {each for each in caplog.record_tuples if each[0] == "mine.plans"} == {
        ("mine.plans", logging.INFO, "plan 7")
    }


def test_a_slow_replication_is_named_and_a_timeout_ends_it_with_its_children(
    ray, python_sweep, tmp_path, monkeypatch, capsys
):
    children = str(tmp_path / "children")

    def hang():
        with Path(children).open("a") as file:
            print(subprocess.Popen(["sleep", "600"]).pid, file=file)
        # PyDLL keeps the interpreter's lock, so that no thread or signal handler can run.
        ctypes.PyDLL(None).sleep(600)

    monkeypatch.setattr(monitor, "SLOW_SECONDS", 1)
    monkeypatch.setattr(monitor, "SLOW_FACTOR", 1)
    config = {"grid": {"policy": [Acting(hang, first_draw(4)), "volume"]}, "replications": 6, "timeout": 3}
    with pytest.raises(ConfigurationsFailed) as failed:
        python_sweep(SMALL | config | {"workers": 0})
    assert costs(failed.value.results) == costs_of(Rule("volume"), 6)
    output = capsys.readouterr().err
    assert "Acting is still in evaluation replication 4 after" in output
    assert "Acting failed in evaluation replication 4: it took longer than timeout=3 seconds" in output
    assert "was lost" not in output
    for child in Path(children).read_text().split():
        with suppress(psutil.NoSuchProcess):
            assert not alive(psutil.Process(int(child)))


def test_a_lost_worker_is_replaced_and_a_crash_fails_only_its_configuration(
    ray, python_sweep, tmp_path, capsys
):
    once = str(tmp_path / "once")

    def die_once():
        with suppress(FileExistsError):
            os.mkdir(once)  # noqa: PTH102
            os.kill(os.getpid(), signal.SIGKILL)

    policies = [Acting(die_once, first_draw(2)), Acting(lambda: ctypes.string_at(0), first_draw(3))]
    with pytest.raises(ConfigurationsFailed) as failed:
        python_sweep(SMALL | {"grid": {"policy": policies}, "replications": 5, "retries": 1, "workers": 2})
    assert costs(failed.value.results) == costs_of(Rule("volume"), 5)
    output = capsys.readouterr().err
    assert output.count("a worker or node was lost") == 2
    assert "failed in evaluation replication 3: its worker died on each of 2 tries" in output


def test_workers_that_the_kernel_kills_for_memory_become_fewer(
    ray, python_sweep, tmp_path, monkeypatch, capsys
):
    """The policy plays the kernel: there is memory for one worker, and a second is killed and counted."""
    counter, holder = str(tmp_path / "vmstat"), str(tmp_path / "holder")
    Path(counter).write_text("oom_kill 0\n")
    monkeypatch.setattr(cores, "VMSTAT", Path(counter))

    def allocate():
        with suppress(FileExistsError):
            os.symlink(str(os.getpid()), holder)  # noqa: PTH211
        if os.readlink(holder) != str(os.getpid()):  # noqa: PTH115
            Path(counter).write_text(f"oom_kill {time.time_ns()}\n")
            os.kill(os.getpid(), signal.SIGKILL)
        while not os.stat(counter).st_size > len("oom_kill 0\n"):  # noqa: PTH116
            time.sleep(0.05)

    results = python_sweep(SMALL | {"policy": Acting(allocate), "workers": 2, "retries": 0})
    assert costs(results) == costs_of(Rule("volume"))
    assert "ran out of memory, so the sweep goes on with 1 worker" in capsys.readouterr().err


@dataclass
class FromFile:
    file: str = ""
    uses_solver = False

    def decide(self, state, context):
        return Rule(Path(self.file or "rule" + ".txt").read_text()).decide(state, context)


def test_a_relative_path_means_the_sweeps_file_or_the_node_is_refused(
    ray, python_sweep, tmp_path, monkeypatch
):
    from recycle.sweep.workers.ray.worker import Surroundings

    monkeypatch.chdir(tmp_path)
    for name in ("rule.txt", "only_here.txt"):
        Path(name).write_text("quality")
    assert costs(python_sweep(SMALL | {"policy": FromFile("rule.txt")})) == costs_of(Rule("quality"))

    # As on a node that shares no disk with the sweep.
    elsewhere = replace(Surroundings.of_this_process(), folder=str(tmp_path / "missing"))
    monkeypatch.setattr(Surroundings, "of_this_process", lambda: elsewhere)
    for file, message in [("", "has another rule.txt"), ("only_here.txt", "has no only_here.txt")]:
        with pytest.raises(InputError, match=rf"node \S+ \(127.0.0.1\) {message}"):
            python_sweep(SMALL | {"policy": FromFile(file), "output_dir": tmp_path / "refused"})
    assert list(tmp_path.glob("refused/**/*.parquet")) == []


def test_on_a_full_cluster_a_sweep_says_that_it_waits_and_shows_an_autoscaler_its_work(
    ray, python_sweep, monkeypatch
):
    from recycle.sweep.workers.ray import pool

    blocker = ray.remote(num_cpus=2)(type("Blocker", (), {"ready": lambda self: None})).remote()
    ray.get(blocker.ready.remote())
    seen = []

    def hear(message):
        states = [each["State"] for each in ray._private.state.actors().values()]
        seen.append((message, states.count("PENDING_CREATION")))
        ray.kill(blocker)

    monkeypatch.setattr(pool, "say", hear)
    monkeypatch.setattr(pool, "PATIENCE_SECONDS", 1.5)
    results = python_sweep({"policy": "volume", "instance.periods": 2, "workers": 7, "replications": 9})
    assert seen[0] == ("Waiting for a worker. Ray has 2 cores, of which 0 free.", 7)
    assert costs(results) == costs_of(Rule("volume"), 9)


def test_a_sweep_inside_an_actor_that_holds_all_cores_finishes(ray, tmp_path):
    config = {"policy": "volume", "instance.periods": 2, "replications": 3, "output_dir": str(tmp_path)}

    class Caller:
        def sweep(self):
            from recycle.sweep import run_sweep

            results = run_sweep(config=config | {"report": False, "mlflow": False})
            return results.replications["total_cost"].tolist()

    caller = ray.remote(num_cpus=2)(Caller).remote()
    assert ray.get(caller.sweep.remote()) == costs_of(Rule("volume"))
    ray.kill(caller)


def test_ray_client_is_refused_with_a_pointer_to_ray_jobs(ray, python_sweep, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=re.escape("ray job submit")):
        patch.setattr(type(ray.util.client.ray), "is_connected", lambda self: True)
        python_sweep({"policy": "volume", "workers": None})
