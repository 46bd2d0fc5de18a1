"""A user's code behaves as in a script: processes, threads, prints, slow replications and the timeout."""

import re
import shlex
import subprocess
import sys

import pytest

from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.results import load_results
from recycle.sweep.workers import monitor
from tests.commands import USER, Command, run

SMALL = "--config-dir", str(USER), "policy=habits", "instance.periods=2"
QUIET = "report=false", "mlflow=false"


def costs_by_habit(results):
    rows = results.replications.merge(results.summary[["config_id", "policy.habit"]], on="config_id")
    column = next(name for name in rows if name.startswith("policy.habit"))
    return rows.groupby(column, observed=True)["total_cost"].agg(list).to_dict()


def right_costs(replications):
    instance = load_instance(periods=2)
    policy = Rule("volume", 0.5**2 + 0.25**2)
    return [run_replication(instance, policy, number).total_cost for number in range(replications)]


def test_processes_and_threads_work_in_the_sweeps_own_process(tmp_path):
    grid = "+grid={policy.habit:[fork,spawn,threads]}"
    run("recycle.sweep", *SMALL, *QUIET, grid, "replications=1", "workers=0", cwd=tmp_path)
    costs = costs_by_habit(load_results(tmp_path / "outputs" / "default"))
    assert costs == dict.fromkeys(["fork", "spawn", "threads"], right_costs(1))


def test_on_ray_processes_work_every_print_arrives_and_a_crash_fails_alone(tmp_path):
    grid = "+grid={policy.habit:[fork,spawn,threads,print,raise,crash]}"
    arguments = *SMALL, *QUIET, grid, "replications=1", "workers=1", "retries=0"
    output = run("recycle.sweep", *arguments, cwd=tmp_path, status=1)
    costs = costs_by_habit(load_results(tmp_path / "outputs" / "default"))
    assert costs == dict.fromkeys(["fork", "spawn", "threads", "print"], right_costs(1))

    def printed(habit):
        return re.findall(rf"^\[.* policy.habit={habit}, replication 0\] (.*)", output, re.M)

    others = [
        f"home is {tmp_path.home()}",
        "from a child",
        "not text: \ufffd",
        "from C, without a line's end",
    ]
    expected = [*(f"step {step}" for step in range(2000)), *others]
    assert printed("print") == expected
    assert printed("raise") == ["before the error"]
    assert printed("crash")[0] == "before the crash"
    assert any("habits_policy.py" in line for line in printed("crash"))
    assert re.search(r"habit=crash failed.*Segmentation fault", output)


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_timeout_ends_code_that_is_stuck_in_c_and_the_others_finish(tmp_path, workers):
    arguments = *SMALL, *QUIET, "+grid={policy.habit:[stuck,none]}", "replications=3", "timeout=3"
    output = run("recycle.sweep", *arguments, f"workers={workers}", cwd=tmp_path, status=1)
    results = load_results(tmp_path / "outputs" / "default")
    assert costs_by_habit(results) == {"none": right_costs(3)}
    assert results.summary["error"][0].endswith("it took longer than timeout=3 seconds")
    assert output.index("] before the hang") < output.index("habit=stuck failed in evaluation replication")
    assert "was lost" not in output


def test_stuck_code_ends_with_a_sweep_that_is_killed(tmp_path):
    arguments = *SMALL, *QUIET, "policy.habit=stuck", "workers=0", "timeout=600"
    with Command("recycle.sweep", *arguments, cwd=tmp_path) as sweep:
        sweep.until(lambda: any(each.name() == "sleep" for each in sweep.process.children(recursive=True)))
        sweep.process.kill()
        assert sweep.leftovers() == []


DAWDLING = """
import ctypes, os
from recycle.policies import Rule

class Mine:
    uses_solver = False

    def decide(self, state, context):
        if state.period == 1 and str(context.rng.random()) == os.environ.get("SLOW_DRAW"):
            # It keeps the interpreter's lock, as Numba's code does.
            ctypes.PyDLL(None).sleep(int(os.environ["SLOW_SECONDS"]))
            print("awake", flush=True)
        return Rule("volume").decide(state, context)
"""


class FirstDraw:
    def decide(self, state, context):
        if state.period == 1:
            self.draw = context.rng.random()
        return Rule("volume").decide(state, context)


@pytest.mark.parametrize("timeout", ["null", 600])
def test_a_slow_replication_is_named_while_it_runs_with_the_command_that_replays_it(
    sweep, user, monkeypatch, capfd, timeout
):
    run_replication(load_instance(periods=2), spy := FirstDraw(), 2)
    monkeypatch.setenv("SLOW_DRAW", str(spy.draw))
    monkeypatch.setenv("SLOW_SECONDS", "3")
    monkeypatch.setattr(monitor, "SLOW_SECONDS", 1)
    monkeypatch.setattr(monitor, "SLOW_FACTOR", 1)
    monkeypatch.setattr(sys, "stdout", sys.stderr)
    user.write("dawdling.py", DAWDLING)
    user.write("policy/mine.yaml", "_target_: dawdling.Mine")
    results = sweep(user.flag, "policy=mine", "instance.periods=2", "replications=4", f"timeout={timeout}")
    assert len(results.replications) == 4
    output = capfd.readouterr().err
    assert output.count("is still in") == 1
    assert output.index("mine is still in evaluation replication 2 after") < output.index("awake")

    monkeypatch.setenv("SLOW_SECONDS", "0")
    sweep(*shlex.split(re.search("To replay it: python -m recycle.sweep (.*)", output)[1]), load=None)
    assert "awake" in capfd.readouterr().err


SCRIPT = """
import multiprocessing

POWER = 2

def power(x):
    return x**POWER

class Mine:
    uses_solver = False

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


def test_code_that_a_runner_got_by_value_can_be_sent_on_to_processes(user):
    user.write("script.py", SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=user.path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    costs = load_results(user.path / "outputs" / "default").replications["total_cost"]
    assert costs.tolist() == 2 * right_costs(1)


@pytest.mark.parametrize("value", ["0", "-1", "soon", "true", "nan"])
def test_a_timeout_is_a_positive_number(refusal, value):
    assert refusal(f"timeout={value}").startswith("error: timeout")
