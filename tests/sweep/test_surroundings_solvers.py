"""Signals, files and caches around the solvers."""

import os
import signal
import threading

import gurobipy
import highspy
import numpy as np
import pytest
import pyvrp

from recycle.instances import load_instance
from recycle.lookahead import gurobi, solve
from recycle.policies import Stm, run_replication
from recycle.policies.stm import sample_lookahead
from recycle.problem import State
from recycle.routing.pyvrp import PyvrpRouter


def lookahead(instance, horizon, scenarios):
    instance = load_instance(instance)
    state = State(1, -instance.demand, instance.network.supply_mean)
    rng = np.random.default_rng(0)
    return sample_lookahead(instance, state, rng, gamma=0.6, horizon=horizon, scenarios=scenarios)


def signal_inside(monkeypatch, owner, name, number):
    """Send the signal once ``owner.name`` has run for a while. Return what it was called with."""
    original = getattr(owner, name)
    calls = []

    def spy(*arguments, **options):
        calls.append(arguments)
        timer = threading.Timer(0.2, os.kill, [os.getpid(), number])
        timer.start()
        try:
            return original(*arguments, **options)
        finally:
            timer.cancel()

    monkeypatch.setattr(owner, name, spy)
    return calls


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_inside_gurobi_stops_the_sweep_like_any_other(sweep, monkeypatch, capsys, number):
    statuses = []

    class Model(gurobipy.Model):
        def optimize(self):
            timer = threading.Timer(0.2, os.kill, [os.getpid(), number])
            if self.Params.WorkLimit > 0:
                timer.start()
            super().optimize()
            timer.cancel()
            statuses.append(self.Status)

    monkeypatch.setattr(gurobipy, "Model", Model)
    with pytest.raises(SystemExit) as stop:
        sweep("instance=uk", "solver=gurobi", "solver.gap=0", "replications=1")
    assert stop.value.code == 128 + number
    assert statuses[-1] == gurobipy.GRB.INTERRUPTED
    assert "found no plan" not in capsys.readouterr().err


def test_ctrl_c_ends_a_solve_of_highs_early(monkeypatch):
    calls = signal_inside(monkeypatch, highspy.Highs, "run", signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        solve(lookahead("sachsen_anhalt", 5, 10), "highs", gap=0)
    assert calls[0][0].getModelStatus() == highspy.HighsModelStatus.kInterrupt


def test_ctrl_c_ends_a_search_of_pyvrp_that_would_take_days(monkeypatch):
    signal_inside(monkeypatch, pyvrp, "solve", signal.SIGINT)
    instance = load_instance("uk")
    with pytest.raises(KeyboardInterrupt):
        PyvrpRouter(iterations=10**9).route(instance, np.full(30, instance.vehicle_capacity / 4))


def test_a_gurobi_env_changes_no_plan(tmp_path, monkeypatch):
    problem = lookahead("sachsen_anhalt", 2, 3)
    plain = solve(problem, "gurobi")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gurobi.env").write_text("SolutionLimit 1\nSeed 7\nHeuristics 0\nMIPGapAbs 1e9\n")
    with gurobipy.Env(params={"OutputFlag": 0}) as unguarded:
        assert unguarded.getParam("SolutionLimit") == 1
    gurobi._environment.cache_clear()
    assert (solve(problem, "gurobi").amounts == plain.amounts).all()


def test_gurobis_failures_name_the_limit_or_the_reason(monkeypatch):
    with pytest.raises(RuntimeError, match=r"no plan within solver\.work_limit=1e-09"):
        run_replication(load_instance("sachsen_anhalt"), Stm(), solver=gurobi.GurobiSolver(work_limit=1e-9))

    def fail(number):
        def solve_without_a_word(*_):
            raise gurobipy.GurobiError(number, "")

        monkeypatch.setattr(gurobi, "solve_interruptibly", solve_without_a_word)
        solve(lookahead("uk", 2, 2), "gurobi")

    with pytest.raises(ValueError, match="Gurobi says: the model is too large"):
        fail(gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED)
    with pytest.raises(RuntimeError, match="error 10001: OUT_OF_MEMORY"):
        fail(gurobipy.GRB.Error.OUT_OF_MEMORY)
