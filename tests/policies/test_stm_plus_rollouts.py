from dataclasses import replace

import numpy as np
import pytest

from recycle.instances import load_instance
from recycle.policies import Environment, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.policies.stm_plus.paper_model import Valuation
from recycle.policies.stm_plus.rollouts import Rollouts, cost_now
from recycle.problem import Decision, Instance, Network, State, sample_loss
from recycle.problem.beliefs import LossBeliefs
from tests.builders import random_instance

WAIT = Decision([0.0], ())
FETCH = Decision([10.0], ((0,),))


def one_supplier(**keys):
    """A trip costs 100 and brings 10. That covers a period's demand only if the loss is at most 0.2."""
    network = Network(("a",), np.array([[0, 50], [50, 0]]), [10.0], [0.0], [0.2], initial_stock=[10.0])
    defaults = {"demand": 8, "periods": 2, "service_minutes": 0, "cost_per_minute": 1, "backorder_cost": 1e5}
    return Instance(network, known_losses=False, prior_loss_spread=0.001, **defaults | keys)


@pytest.mark.parametrize("seed", range(3))
def test_fetching_early_is_valued_for_the_second_trip_that_it_leaves_time_for(seed):
    instance = one_supplier()
    beliefs = LossBeliefs.prior(instance)
    rollouts = Rollouts(beliefs.applied_to(instance), beliefs, State(1, 0.0, [10.0]), 2, 1.0, Valuation())
    waiting, fetching = rollouts.costs([WAIT, FETCH], np.random.default_rng(seed))
    # In half of all cases one load is too little. Then a second trip makes up for it, or a purchase must.
    assert fetching == pytest.approx(100 + 100 / 2)
    assert waiting > 1000


@pytest.mark.parametrize("need", [14, 16, 19])
def test_this_periods_cost_is_the_mean_over_the_losses(need):
    instance = load_instance(loss_cov=0.4)
    amounts = np.array([4.0, 0, 6, 5, 0, 5, 0, 0, 0])
    decision = Decision(amounts, ((0, 2), (3, 5)))
    losses = sample_loss(instance, np.random.default_rng(0).random((100_000, 9)))
    bought = np.maximum(need - (1 - losses) @ amounts, 0).mean()
    expected = instance.routing_cost(decision.routes) + instance.backorder_cost * bought
    assert cost_now(instance, State(1, -need, amounts), decision) == pytest.approx(expected, rel=0.02)


def share_of_first_decisions_that_rollouts_change(**keys):
    environment = Environment(load_instance(known_losses=False, periods=8, **keys))
    changed = []
    for _ in range(6):
        state = environment.reset()
        # Each copy of the context starts the same random stream.
        with_rollouts = StmPlus(effort=0.2).decide(state, replace(environment.context))
        without = StmPlus(effort=0.2, rollouts=False).decide(state, replace(environment.context))
        changed.append((with_rollouts.amounts != without.amounts).any())
    return np.mean(changed)


def test_only_uncertainty_about_the_mean_losses_calls_for_rollouts():
    assert share_of_first_decisions_that_rollouts_change() > 0
    assert share_of_first_decisions_that_rollouts_change(prior_loss_sd=0.01, prior_loss_spread=0.15) == 0


def test_the_simulator_accepts_its_decisions_under_any_prior_and_limits():
    rng = np.random.default_rng(0)
    for _ in range(25):
        instance = random_instance(
            rng,
            int(rng.integers(1, 8)),
            periods=3,
            known_losses=False,
            prior_loss=rng.choice([0.001, 0.2, 0.99]),
            prior_loss_sd=rng.choice([0.15, 1]),
            max_routes=rng.choice([None, 2]),
            max_route_minutes=rng.uniform(150, 500),
            season=(0, 1, 3),
        )
        assert np.isfinite(run_replication(instance, StmPlus(effort=0.1)).total_cost)
