"""Each aware policy passes a check that plain STM fails."""

import numpy as np
import pytest
from scipy.stats import kstest, truncnorm

from recycle.policies import Environment, Stm, run_replication
from recycle.problem import InfeasibleDecision, Instance, Network
from recycle.variants import (
    Combined,
    ConsistentVisits,
    DriftingQuality,
    FlexibleCapacity,
    StmConsistent,
    StmDemand,
    StmDrifting,
    StmFlexible,
    StmUncertain,
    StmUnseen,
    StmYard,
    UncertainCapacity,
    UncertainDemand,
    UnseenStocks,
    Yard,
)
from recycle.variants.drifting_quality import infer_scores
from tests.variants.test_rules import play


def star(trips, *, supply=50.0, supply_sd=0.0, loss=0.0, **keys):
    """Suppliers with these round trips, which share no road. Demand is 8, and a unit bought costs 100."""
    out = np.array([0, *trips]) / 2
    each = np.ones(len(trips))
    network = Network(
        tuple("ABCDEFGH"[: len(trips)]), out[:, None] + out, supply * each, supply_sd * each, loss * each
    )
    usual = {
        "demand": 8,
        "processing_capacity": 10,
        "vehicle_capacity": 100,
        "initial_stock": 100,
        "periods": 6,
    }
    usual |= {"loss_cov": 0, "backorder_cost": 100, "cost_per_minute": 1, "service_minutes": 0}
    return Instance(network, **usual | keys)


def started(instance, variant, *loads):
    environment = Environment(instance, variant=Combined([variant]))
    environment.reset()
    play(environment, *loads)
    return environment


def lookahead(policy, environment):
    return policy.lookahead(environment.state, environment.context)


def bought(policy, instance, variant):
    return sum(run_replication(instance, policy, n, variant=variant).total("backorder") for n in range(6))


def uses_the_yard_only_where_it_pays(kind):
    """Filling the yard saves two trips of 50, and leaves 16 and then 6 waiting."""
    for holding_cost, loads in (1, [26, 0, 0]), (10, [10, 10, 10]):
        trace = run_replication(star([50], periods=3), kind(gamma=1), variant=Yard(2, holding_cost))
        assert [period.collected for period in trace.periods][:2] == loads[:2]


def plans_exactly_the_loads_that_flexible_capacity_allows(kind):
    rng = np.random.default_rng(0)
    for repay in [False, True] * 25:
        environment = started(star([50], periods=4), FlexibleCapacity(0.7, repay), [rng.uniform(5, 17)])
        problem = lookahead(kind(), environment)
        unused = 0
        for capacity in problem.capacities[0]:
            limit = capacity + min(unused, problem.carry_over)
            with pytest.raises(InfeasibleDecision):
                play(environment, [limit + 0.01])
            assert environment.context.instance.processing_capacity == pytest.approx(limit)
            unused = limit * rng.choice([0, 0.2, 0.9])
            play(environment, [limit - unused])


def stocks_up_against_a_low_capacity(kind):
    instance = star([10, 12, 14], vehicle_capacity=8, processing_capacity=16, periods=10)
    assert bought(kind(), instance, UncertainCapacity(0.7)) < 0.6 * bought(
        Stm(), instance, UncertainCapacity(0.7)
    )


def draws_the_coming_capacities(kind):
    environment = started(star([10]), UncertainCapacity(0.5))
    capacities = lookahead(kind(scenarios=200), environment).capacities
    assert set(capacities[:, 0]) == {environment.context.instance.processing_capacity}
    assert kstest(capacities[:, 1:].ravel(), truncnorm(-2, 2, loc=10, scale=5).cdf).pvalue > 0.01


def repeats_the_visits_of_a_cycle_ago(kind):
    instance, variant = star([50, 52], processing_capacity=8), ConsistentVisits(cycle=3, penalty=20)
    costs = lookahead(kind(gamma=1), started(instance, variant, [0, 8], [8, 0])).visit_cost
    assert costs.tolist() == [[50, 52], [60, 42], [40, 62], [50, 52]]
    trace = started(instance, variant, [0, 8], [8, 0], [0, 8]).play(kind())
    assert [period.decision.routes for period in trace.periods[3:]] == [((1,),), ((0,),), ((1,),)]


def stocks_up_against_a_peak_of_demand(kind):
    instance = star([10, 12, 14], vehicle_capacity=4, processing_capacity=12, periods=10)
    assert bought(kind(), instance, UncertainDemand(0.6)) < 0.6 * bought(
        Stm(), instance, UncertainDemand(0.6)
    )


def draws_the_coming_demands(kind):
    demand = lookahead(kind(scenarios=200), started(star([10]), UncertainDemand(0.5))).demand
    assert np.ndim(demand) == 2 and kstest(demand.ravel(), truncnorm(-2, 2, loc=8, scale=4).cdf).pvalue > 0.01


def learns_a_lasting_change_of_quality_from_its_loads(kind):
    variant = DriftingQuality(1, persistence=1, shared=0)
    environment = started(star([10, 10], loss=0.3), variant, [5, 0])
    true = environment.trace.periods[0].loss[0]
    loss = lookahead(kind(scenarios=300), environment).loss
    assert abs(loss[:, :, 0].mean() - true) < abs(0.3 - true) / 2
    assert (
        loss[:, :, 1].mean() == pytest.approx(0.3, abs=0.03) and loss[:, :, 1].std() > 3 * loss[:, :, 0].std()
    )


def expects_told_means_to_return_to_the_usual_ones(kind):
    environment = started(star([10, 10], loss=0.3), DriftingQuality(1, persistence=0.4, seen=True))
    told = environment.context.instance.network.loss_mean
    loss = lookahead(kind(scenarios=1000), environment).loss
    assert (loss[:, 0] == told).all() and np.abs(told - 0.3).max() > 0.1
    assert (np.sign(loss[:, 1].mean(axis=0) - 0.3) == np.sign(told - 0.3))[np.abs(told - 0.3) > 0.1].all()
    assert loss[:, 3].mean(axis=0) == pytest.approx(0.3, abs=0.03)


def hedges_against_stocks_that_it_cannot_see(kind):
    instance = star([10] * 6, supply=2, supply_sd=2, initial_stock=4, processing_capacity=30, periods=10)
    assert bought(kind(), instance, UnseenStocks(0)) < 0.6 * bought(Stm(), instance, UnseenStocks(0))


@pytest.mark.parametrize(
    ("aware", "check"),
    [
        (StmYard, uses_the_yard_only_where_it_pays),
        (StmFlexible, plans_exactly_the_loads_that_flexible_capacity_allows),
        (StmUncertain, stocks_up_against_a_low_capacity),
        (StmUncertain, draws_the_coming_capacities),
        (StmConsistent, repeats_the_visits_of_a_cycle_ago),
        (StmDemand, stocks_up_against_a_peak_of_demand),
        (StmDemand, draws_the_coming_demands),
        (StmDrifting, learns_a_lasting_change_of_quality_from_its_loads),
        (StmDrifting, expects_told_means_to_return_to_the_usual_ones),
        (StmUnseen, hedges_against_stocks_that_it_cannot_see),
    ],
)
def test_the_aware_policy_passes_and_stm_fails(aware, check):
    check(aware)
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        check(Stm)


def test_inferred_scores_are_calibrated():
    """Their errors have the stated deviation, and say nothing of the estimate."""
    instance = star([10] * 3, loss=0.3, loss_cov=0.2)
    rng = np.random.default_rng(0)
    estimates, errors = [], []
    for _ in range(500):
        drift = DriftingQuality(0.8, persistence=0.9, shared=0.6)
        scores = drift.draw_scores(rng, 3)
        for _ in range(3):
            loss = drift.means(instance.network.loss_mean, scores) + rng.normal(0, instance.loss_sd)
            drift.past_losses.append(np.where(rng.random(3) < 0.4, loss, np.nan))
            scores = drift.next_scores(scores, drift.draw_scores(rng, 3))
        mean, sd = infer_scores(drift, instance)
        estimates += mean.tolist()
        errors += ((scores - mean) / sd).tolist()
    assert np.std(estimates) > 0.6
    assert np.std(errors) == pytest.approx(1, abs=0.07)
    assert abs(np.corrcoef(estimates, errors)[0, 1]) < 0.1
