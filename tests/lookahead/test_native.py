import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.printed_model import solve_printed
from recycle.errors import InputError
from recycle.lookahead import LookaheadProblem, solve
from recycle.lookahead.native import NativeSolver


def random_problem(seed, scenarios, periods, size, beta=2.0, **changes):
    rng = np.random.default_rng(seed)
    mean, shape = rng.uniform(1, 6, size), (scenarios, periods, size)
    arrivals = mean * rng.uniform(0.5, 1.5, shape)
    arrivals[:, 0] = 0
    demand = mean.sum() / 2
    fields = {
        "net_inventory": -demand * rng.uniform(0.5, 1),
        "stock": mean * rng.uniform(0.5, 3, size),
        "arrivals": arrivals,
        "loss": rng.uniform(0.1, 0.3, size) * rng.uniform(0.8, 1.2, shape),
        "visit_cost": rng.uniform(50, 200, size),
        "demand": demand,
        "vehicle_capacity": 10.0,
        "processing_capacity": beta * demand,
        "backorder_cost": 1000.0,
    }
    return LookaheadProblem(**fields | changes)


def assert_feasible(problem, amounts):
    slack = 1 + 1e-12
    assert amounts.min() >= 0 and amounts.max() <= problem.vehicle_capacity
    assert (amounts.cumsum(axis=1) <= (problem.stock + problem.arrivals.cumsum(axis=1)) * slack).all()
    assert amounts.sum(axis=2).max() <= problem.processing_capacity * slack
    assert (amounts[:, 0] == amounts[0, 0]).all()


def brute_force(problem):
    """The optimum of a problem with one scenario: every set of visits, with an LP for the amounts."""
    _, periods, size = problem.loss.shape
    upto = np.tri(periods)
    stock, plant = np.kron(upto, np.eye(size)), np.kron(np.eye(periods), np.ones(size))
    usable = np.kron(upto, np.ones(size)) * (1 - problem.loss.ravel())
    bought = np.concatenate([np.zeros(periods * size + periods), -np.ones(periods)])
    rows = np.column_stack([np.vstack([stock, plant, -usable]), bought])
    limits = [
        *(problem.stock + problem.arrivals[0].cumsum(axis=0)).ravel(),
        *[problem.processing_capacity] * periods,
        *(problem.net_inventory - problem.demand * np.arange(periods)),
    ]
    prices = [0] * (periods * size) + [problem.backorder_cost]
    return min(
        np.tile(problem.visit_cost, periods) @ visits
        + linprog(
            prices, rows, limits, bounds=[(0, problem.vehicle_capacity * v) for v in visits] + [(0, None)]
        ).fun
        for visits in itertools.product((0, 1), repeat=periods * size)
    )


@pytest.mark.parametrize("seed", range(6))
def test_tiny_problems_are_solved_as_well_as_by_brute_force(seed):
    problem = random_problem(seed, 1, 2 + seed % 2, 3 - seed % 2, beta=3.0)
    assert solve(problem).objective == pytest.approx(brute_force(problem))


@pytest.mark.parametrize(("scenarios", "beta"), [(1, 0.9), (1, 1.2), (1, 2.0), (10, 0.5), (10, 3.0)])
def test_one_period_is_solved_to_optimality(scenarios, beta):
    for seed in range(8):
        problem = random_problem(seed, scenarios, 1, 12, beta, backorder_cost=(30.0, 1000.0)[seed % 2])
        assert solve(problem).objective == pytest.approx(solve_printed(problem, 0).objective, rel=1e-6)


@pytest.mark.parametrize("beta", [1.0, 1.5, 3.0])
def test_plans_are_close_to_the_optimum_of_a_mip_solver(beta):
    problems = [random_problem(seed, 3, 3, 5, beta) for seed in range(4)]
    gaps = [solve(problem).objective / solve_printed(problem, 0).objective - 1 for problem in problems]
    assert min(gaps) > -1e-6 and np.mean(gaps) < 0.015


@pytest.mark.parametrize(("periods", "vehicle_capacity"), [(1, 10.0), (3, 10.0), (3, 1000.0)])
def test_a_large_network_is_not_starved(periods, vehicle_capacity):
    problem = random_problem(0, 2, periods, 200, vehicle_capacity=vehicle_capacity)
    plan = solve(problem)
    assert_feasible(problem, plan.amounts)
    assert plan.objective < 1.025 * solve_printed(problem, 0.02).lower_bound


def test_degenerate_problems_get_feasible_plans():
    rng = np.random.default_rng(0)
    for seed in range(400):
        problem = random_problem(
            seed, *rng.choice([1, 2, 5], 2), rng.choice([1, 2, 7, 60]), rng.uniform(0.2, 3)
        )
        scalars = "demand", "vehicle_capacity", "processing_capacity", "backorder_cost", "net_inventory"
        changes = {
            name: getattr(problem, name) * rng.choice([0, 1e-6, 1, 1, 1, 1, 1, 1e6]) for name in scalars
        }
        changes["net_inventory"] *= rng.choice([-1, 1, 1])
        for name, extreme in ("stock", 0), ("arrivals", 0), ("visit_cost", 0), ("loss", rng.integers(2)):
            values = getattr(problem, name)
            changes[name] = np.where(rng.random(values.shape) < rng.choice([0, 0, 0.3, 1]), extreme, values)
        problem = replace(problem, **changes)
        plan = solve(problem, effort=0.2)
        assert_feasible(problem, plan.amounts)
        assert plan.objective <= problem.objective(0 * plan.amounts) * (1 + 1e-9)


@pytest.mark.parametrize("periods", [1, 3])
@pytest.mark.parametrize("changes", [{"backorder_cost": 0.0}, {"net_inventory": 1000.0}])
def test_nothing_is_collected_without_a_reason(periods, changes):
    assert not solve(random_problem(0, 4, periods, 6, visit_cost=np.zeros(6), **changes)).amounts.any()


@pytest.mark.parametrize("seed", range(5))
def test_no_visit_is_useless_even_when_visits_are_free(seed):
    problem = random_problem(seed, 3, 1, 10, visit_cost=np.zeros(10))
    plan = solve(problem)
    assert plan.objective == 0
    for m in np.flatnonzero(plan.amounts[0, 0]):
        assert problem.objective(plan.amounts * (np.arange(10) != m)) > 0


@pytest.mark.parametrize("beta", [1.0, 1.3, 3.0])
def test_a_first_visit_loads_all_that_fits(beta):
    problem = random_problem(1, 5, 4, 8, beta)
    first = solve(problem).amounts[0, 0]
    offered = np.minimum(problem.stock, problem.vehicle_capacity)[first > 0].sum()
    assert first.sum() == pytest.approx(min(offered, problem.processing_capacity))


def test_a_solve_does_not_depend_on_earlier_ones():
    problem, solver = random_problem(0, 10, 4, 20), NativeSolver()
    before = solver.solve(problem).amounts
    solver.solve(random_problem(1, 3, 2, 5))
    assert np.array_equal(solver.solve(problem).amounts, before)


def test_more_effort_finds_better_plans():
    problems = [random_problem(seed, 5, 4, 20) for seed in range(5)]
    low, high = (sum(solve(problem, effort=effort).objective for problem in problems) for effort in (0.1, 10))
    assert high < low


def test_an_effort_out_of_range_is_refused():
    with pytest.raises(InputError, match="effort must be a number from"):
        NativeSolver(effort=0)
