import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.printed_model import printed_model, solve_printed
from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.lookahead import LookaheadProblem, solve
from recycle.lookahead.compact import build
from recycle.policies.stm import sample_lookahead
from recycle.problem import State


def random_problem(seed, shape, **changes):
    rng = np.random.default_rng(seed)
    arrivals = rng.uniform(0, 5, shape)
    arrivals[:, 0] = 0
    fields = {
        "net_inventory": rng.uniform(-8, 2),
        "stock": rng.uniform(0, 9, shape[2]),
        "arrivals": arrivals,
        "loss": rng.uniform(0, 0.6, shape),
        "visit_cost": rng.uniform(20, 90, shape[2]),
        "demand": 5,
        "vehicle_capacity": rng.uniform(4, 9),
        "processing_capacity": rng.uniform(5, 14),
        "backorder_cost": rng.choice([15, 200]),
    }
    return LookaheadProblem(**fields | changes)


def brute_force(problem):
    """Two scenarios, periods and suppliers: every set of visits, with a linear program for its loads."""
    # The loads are those of period 1, then of period 2 in each scenario; then come four purchases.
    rows, limits = [], []
    for s in range(2):
        now, later, bought = (
            np.eye(10)[:2],
            np.eye(10)[2 + 2 * s : 4 + 2 * s],
            np.eye(10)[6 + 2 * s : 8 + 2 * s],
        )
        first = (1 - problem.loss[s, 0]) @ now + bought[0]
        second = first + (1 - problem.loss[s, 1]) @ later + bought[1]
        rows += [-first, -second, now.sum(axis=0), later.sum(axis=0), *now, *(now + later)]
        limits += [problem.net_inventory, problem.net_inventory - problem.demand]
        limits += [
            *[problem.processing_capacity] * 2,
            *problem.stock,
            *(problem.stock + problem.arrivals[s, 1]),
        ]
    prices = np.concatenate([problem.visit_cost, problem.visit_cost / 2, problem.visit_cost / 2])
    totals = []
    for visits in itertools.product((0, 1), repeat=6):
        bounds = [(0, problem.vehicle_capacity * visit) for visit in visits] + [(0, None)] * 4
        loads = linprog([0] * 6 + [problem.backorder_cost / 2] * 4, rows, limits, bounds=bounds)
        totals.append(loads.fun + prices @ visits)
    return min(totals)


@pytest.mark.parametrize("seed", range(8))
def test_both_solvers_find_the_brute_force_optimum(seed):
    problem = random_problem(seed, (2, 2, 2))
    found = [solve(problem, solver, gap=0).objective for solver in ("highs", "gurobi")]
    assert found == pytest.approx([brute_force(problem)] * 2, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_compact_model_has_the_printed_models_optimum(seed):
    problem = random_problem(seed, (3, 1 + seed % 3, 3))
    plan = solve(problem, "highs", gap=0)
    assert plan.objective == pytest.approx(solve_printed(problem, gap=0).objective, abs=1e-3)
    assert (plan.amounts[:, 0] == plan.amounts[0, 0]).all()
    assert (plan.amounts.cumsum(axis=1) <= problem.stock + problem.arrivals.cumsum(axis=1) + 1e-12).all()
    assert plan.amounts.sum(axis=2).max() <= problem.processing_capacity + 1e-12
    assert 0 <= plan.amounts.min() <= plan.amounts.max() <= problem.vehicle_capacity


def in_other_units(problem, amount, money):
    amounts = ("net_inventory", "stock", "arrivals", "demand", "vehicle_capacity", "processing_capacity")
    return replace(
        problem,
        **{name: amount * getattr(problem, name) for name in amounts},
        visit_cost=money * problem.visit_cost,
        backorder_cost=money / amount * problem.backorder_cost,
    )


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("amount", "money"), [(1e6, 1), (1e8, 1), (1e-8, 1), (1, 1e-9), (1e9, 1e9)])
def test_the_optimum_is_the_same_in_any_unit(solver, amount, money):
    for seed in range(4):
        problem = random_problem(seed, (2, 2, 3))
        found = solve(in_other_units(problem, amount, money), solver, gap=0).objective
        assert found / money == pytest.approx(solve(problem, solver, gap=0).objective, rel=1e-5)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_huge_capacities_and_stocks_mean_no_limit(solver):
    for seed in range(3):
        huge, ample = (
            random_problem(seed, (2, 2, 2), stock=[size, 3], vehicle_capacity=size, processing_capacity=size)
            for size in (1e11, 100)
        )
        assert solve(huge, solver, gap=0).objective == pytest.approx(brute_force(ample), abs=1e-3)


def test_the_uk_default_fits_gurobis_free_licence_only_in_compact_form():
    state, rng = State(1, -1.0, np.ones(30)), np.random.default_rng(0)
    problem = sample_lookahead(load_instance("uk"), state, rng, gamma=0.6, horizon=3, scenarios=10)
    assert build(problem).matrix.shape == (1901, 1940)
    assert (printed_model(problem).num_row_, printed_model(problem).num_col_) == (3080, 3680)


@pytest.mark.parametrize(
    "change",
    [
        {"stock": [1.0]},
        {"stock": [np.nan, 1]},
        {"loss": np.full((2, 2, 2), 1.5)},
        {"arrivals": np.ones((2, 2, 2))},
        {"demand": -1},
    ],
)
def test_a_malformed_problem_is_refused_by_name(change):
    with pytest.raises(InputError, match=next(iter(change))):
        random_problem(0, (2, 2, 2), **change)
