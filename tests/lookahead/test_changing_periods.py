"""Capacities, demands and visit costs that change over time, and capacity that is carried over."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from recycle.errors import InputError
from recycle.lookahead import solve
from tests.lookahead.test_mip import random_problem

EXACT = {"highs": {"gap": 0}, "gurobi": {"gap": 0}}
SOLVERS = EXACT | {"native": {}}


def changing_problem(seed, shape):
    rng = np.random.default_rng([seed, 1])
    capacity = rng.uniform(2, 12, shape[:2])
    capacity[:, 0] = capacity[0, 0]
    return random_problem(
        seed,
        shape,
        processing_capacity=capacity,
        visit_cost=rng.uniform(5, 120, shape[1:]),
        carry_over=rng.choice([0, 2, 6]),
        demand=rng.uniform(0, 10, shape[:2]),
    )


def brute_force(problem):
    """One scenario: every set of visits, with a linear program for the loads and what is carried over."""
    _, periods, size = problem.loss.shape
    upto, none = np.tri(periods), np.zeros((periods, periods))
    passed_on = np.eye(periods) - np.eye(periods, k=-1)
    rows = np.block(
        [
            [np.kron(upto, np.eye(size)), np.zeros((periods * size, periods + 1))],
            [np.kron(np.eye(periods), np.ones(size)), passed_on, np.zeros((periods, 1))],
            [-np.kron(upto, np.ones(size)) * (1 - problem.loss.ravel()), none, -np.ones((periods, 1))],
        ]
    )
    limits = [
        *(problem.stock + problem.arrivals[0].cumsum(axis=0)).ravel(),
        *problem.processing_capacity[0],
        *(problem.net_inventory - np.cumsum([0, *problem.demand[0, 1:]])),
    ]
    prices = [0] * (periods * size + periods) + [problem.backorder_cost]
    others = [(0, problem.carry_over)] * periods + [(0, None)]
    return min(
        problem.visit_cost.ravel() @ visits
        + linprog(
            prices, rows, limits, bounds=[(0, problem.vehicle_capacity * v) for v in visits] + others
        ).fun
        for visits in itertools.product((0, 1), repeat=periods * size)
    )


def assert_feasible(problem, amounts):
    assert (amounts[:, 0] == amounts[0, 0]).all()
    assert (amounts.cumsum(axis=1) <= problem.stock + problem.arrivals.cumsum(axis=1) + 1e-9).all()
    for loads, capacities in zip(amounts.sum(axis=2), problem.processing_capacity, strict=True):
        unused = 0
        for load, capacity in zip(loads, capacities, strict=True):
            unused = min(unused, problem.carry_over) + capacity - load
            assert unused >= -1e-9


@pytest.mark.parametrize("seed", range(6))
def test_the_mip_solvers_find_the_brute_force_optimum(seed):
    problem = changing_problem(seed, (1, 3, 2))
    found = [solve(problem, name, **options).objective for name, options in EXACT.items()]
    assert found == pytest.approx([brute_force(problem)] * 2, abs=1e-3)


def test_the_solvers_agree_over_several_scenarios():
    gaps = []
    for seed in range(12):
        problem = changing_problem(seed, (2, 1 + seed % 3, 4))
        plans = {name: solve(problem, name, **options) for name, options in SOLVERS.items()}
        for plan in plans.values():
            assert_feasible(problem, plan.amounts)
        assert plans["highs"].objective == pytest.approx(plans["gurobi"].objective, abs=1e-3)
        gaps.append((plans["native"].objective + 1) / (plans["gurobi"].objective + 1) - 1)
    assert min(gaps) > -1e-5 and np.mean(gaps) < 0.02


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("changes", "loads", "cost"),
    [
        ({"visit_cost": [[50], [10], [50]]}, [0, 8, 0], 10),
        ({"processing_capacity": [8, 0, 0]}, [8, 0, 0], 50),
        ({"processing_capacity": [0, 0, 0]}, [0, 0, 0], 800),
        ({"demand": [99, 0, 9], "processing_capacity": [0, 0, 8]}, [0, 0, 8], 150),
        ({"demand": [[0, 9, 0]], "processing_capacity": [0, 0, 8]}, [0, 0, 0], 900),
        ({"processing_capacity": [5, 3, 0], "carry_over": 5}, [0, 8, 0], 50),
        (
            {"processing_capacity": [5, 2, 0], "carry_over": 3, "visit_cost": [[400], [10], [10]]},
            [0, 5, 0],
            310,
        ),
    ],
)
def test_an_example_by_hand(solver, changes, loads, cost):
    """One supplier holds 8, of which 4 are needed in period 2 and 4 in period 3. Buying one costs 100."""
    nothing = np.zeros((1, 3, 1))
    fields = {"net_inventory": 0, "stock": [8], "arrivals": nothing, "loss": nothing, "visit_cost": [50]}
    fields |= {"demand": 4, "vehicle_capacity": 10, "processing_capacity": 10, "backorder_cost": 100}
    plan = solve(random_problem(0, (1, 3, 1), **fields | changes), solver, **SOLVERS[solver])
    assert plan.amounts.ravel() == pytest.approx(loads)
    assert plan.objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("solver", "shape"), [("native", (4, 4, 30)), ("highs", (2, 2, 3)), ("gurobi", (2, 2, 3))]
)
def test_values_that_do_not_change_give_the_same_plan(solver, shape):
    problem = random_problem(3, shape, demand=2 * shape[2], processing_capacity=3.3 * shape[2])
    spelled_out = replace(
        problem,
        processing_capacity=np.full(shape[:2], problem.processing_capacity),
        visit_cost=np.tile(problem.visit_cost, (shape[1], 1)),
    )
    assert np.array_equal(solve(spelled_out, solver).amounts, solve(problem, solver).amounts)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"processing_capacity": [1, 2]}, r"must be a number or have shape \(3,\) or \(2, 3\)"),
        ({"processing_capacity": [1, np.nan, 2]}, "processing_capacity must hold numbers >= 0"),
        ({"processing_capacity": [[1, 2, 3], [2, 2, 3]]}, "the same in every scenario"),
        ({"visit_cost": np.ones((2, 4))}, r"visit_cost must have shape \(3, 4\)"),
        ({"demand": [1, np.inf, 2]}, "demand must hold finite numbers >= 0"),
        ({"demand": -1}, "demand must be a number from 0"),
        ({"carry_over": -1}, "carry_over must be a number"),
    ],
)
def test_bad_values_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        random_problem(0, (2, 3, 4), **changes)
