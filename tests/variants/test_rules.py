"""The rules of the variants: examples worked by hand, neutral values and properties."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest, norm, truncnorm

from recycle import variants
from recycle.instances import load_instance
from recycle.policies import Environment, Myopic, Rule, Schedule, Stm, StmQ, Sts, Threshold, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Decision, InfeasibleDecision, Instance, Network, Variant, draw_path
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
from tests.builders import random_instance, random_limits

AWARE = {Yard: StmYard, FlexibleCapacity: StmFlexible, UncertainCapacity: StmUncertain}
AWARE |= {ConsistentVisits: StmConsistent, DriftingQuality: StmDrifting}
AWARE |= {UncertainDemand: StmDemand, UnseenStocks: StmUnseen}


class StmOfAll(*AWARE.values()):
    pass


def by_hand(variant, **keys):
    """Two ample suppliers that lose 50% and 0%. Demand is 8, the capacity 10, and a unit bought costs 100."""
    network = Network(("half", "pure"), np.zeros((3, 3)), np.full(2, 50.0), np.zeros(2), np.array([0.5, 0]))
    settings = {"demand": 8, "processing_capacity": 10, "vehicle_capacity": 100, "initial_stock": 100}
    instance = Instance(
        network, periods=5, loss_cov=0, backorder_cost=100, cost_per_minute=0, **settings | keys
    )
    environment = Environment(instance, variant=variant)
    environment.reset()
    return environment


def play(environment, *loads):
    return [environment.step(environment.context.route(amounts)) for amounts in loads]


def column(periods, name):
    return [getattr(period, name) for period in periods]


def test_a_yard_is_processed_oldest_first_and_one_periods_loads_are_mixed():
    environment = by_hand(Yard(size=1, holding_cost=2))
    # The first lot is 16 at 75%. Its last 6 go before 4 of the second lot, which is 12 at 50%.
    periods = play(environment, [8, 8], [12, 0])
    with pytest.raises(InfeasibleDecision, match="above the limit of 10"):
        play(environment, [0, 10.1])
    periods += play(environment, [0, 5], [0, 0])
    assert column(periods, "capacity") == pytest.approx([18, 12, 10, 15])
    assert column(periods, "yard") == pytest.approx([6, 8, 3, 0])
    assert column(periods, "usable") == pytest.approx([7.5, 4.5 + 2, 4 + 2, 3])
    assert column(periods, "total_cost") == pytest.approx([50 + 12, 150 + 16, 200 + 6, 500])
    assert periods[0].loss.tolist() == [0.5, 0]


def test_borrowed_capacity_is_paid_back_and_unused_capacity_is_not_saved():
    environment = by_hand(FlexibleCapacity(borrow=0.5))
    periods = play(environment, [0, 14], [0, 11])
    with pytest.raises(InfeasibleDecision, match="above the limit of 10"):
        play(environment, [0, 10.1])
    periods += play(environment, [0, 7], [0, 0], [0, 15])
    assert column(periods, "capacity") == [15, 11, 10, 13, 15]
    assert column(periods, "usable") == [14, 11, 7, 0, 15]


def test_a_debt_that_must_be_repaid_shrinks_towards_the_end():
    periods = play(
        by_hand(FlexibleCapacity(borrow=1.5, repay=True)), [0, 25], [0, 10], [0, 10], [0, 5], [0, 0]
    )
    assert column(periods, "capacity") == [25, 10, 10, 5, 0]


def test_changes_count_from_the_second_cycle_and_a_stop_without_a_load_is_a_visit():
    environment = by_hand(ConsistentVisits(cycle=2, penalty=7))
    periods = play(environment, [0, 10], [2, 8], [10, 0])
    periods.append(environment.step(Decision([0, 10], [(0, 1)])))
    periods += play(environment, [0, 0])
    assert column(periods, "changes") == [0, 0, 2, 0, 1]
    assert column(periods, "change_cost") == [0, 0, 14, 0, 7]
    assert environment.trace.total_cost == environment.trace.backorder_cost + 21


def test_an_uncertain_capacity_is_a_truncated_normal_that_is_seen_before_the_decision():
    instance = load_instance(processing_capacity=10, periods=400)
    # With a COV of 1 the normal is cut at one deviation, where 15.87% lie below and 68.27% inside.
    uniforms = np.array([0, 0.5, (0.6915 - 0.1587) / 0.6827, 1])
    assert UncertainCapacity(1).capacities(instance, uniforms) == pytest.approx([0, 10, 15, 20], abs=0.01)

    environment = Environment(instance, variant=UncertainCapacity(0.6))
    environment.reset()
    seen = []
    while not environment.done:
        seen.append(environment.context.instance.processing_capacity)
        play(environment, np.zeros(9))
    assert column(environment.trace.periods, "capacity") == seen
    assert kstest(seen, truncnorm(-1 / 0.6, 1 / 0.6, loc=10, scale=6).cdf).pvalue > 0.01


def test_a_drifting_mean_by_hand():
    # Phi is 0.5 at 0 and 0.8413 at 1. The mean of 0.2 can move by 0.1, and that of 0.9 by 0.05.
    means = DriftingQuality(0.5).means(np.array([0.2, 0.2, 0.9, 0]), np.array([0, 1, -1, 3]))
    assert means == pytest.approx([0.2, 0.2 + 0.06827, 0.9 - 0.03413, 0], abs=1e-5)


def test_told_means_follow_their_autoregression_and_losses_keep_their_uniforms():
    instance = load_instance(periods=600, loss_cov=0.3)
    environment = Environment(instance, variant=DriftingQuality(0.8, persistence=0.6, shared=0.3, seen=True))
    environment.reset()
    told = []
    while not environment.done:
        told.append(environment.context.instance.network.loss_mean)
        play(environment, np.minimum(environment.state.stock, 0.1))
    told, usual = np.array(told), instance.network.loss_mean
    scores = norm.ppf(((told - usual) / (0.8 * usual) + 1) / 2)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.1)
    assert np.corrcoef(scores[1:].ravel(), scores[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.05)
    assert np.corrcoef(scores.T)[np.triu_indices(9, 1)].mean() == pytest.approx(0.3, abs=0.06)

    def levels(loss, mean):
        return truncnorm(-1 / 0.3, 1 / 0.3, loc=mean, scale=0.3 * mean).cdf(loss)

    loss = np.array(column(environment.trace.periods, "loss"))
    expected = levels(draw_path(instance, 0, 0, "training").loss, usual)
    np.testing.assert_allclose(levels(loss, told)[told < 0.5], expected[told < 0.5], atol=1e-9)


def test_being_told_changes_no_loss():
    traces = [by_hand(DriftingQuality(1, seen=seen)) for seen in (False, True)]
    assert [each.context.instance.network.loss_mean[0] == 0.5 for each in traces] == [True, False]
    assert len({play(each, [1, 1])[0].usable for each in traces}) == 1


def test_an_uncertain_demand_is_a_truncated_normal_that_is_seen_in_the_net_inventory():
    uniforms = np.array([0, 0.5, (0.6915 - 0.1587) / 0.6827, 1])
    assert UncertainDemand(1).factors(uniforms) == pytest.approx([0, 1, 1.5, 2], abs=0.001)
    environment = Environment(load_instance(demand=10, periods=400), variant=UncertainDemand(0.6))
    environment.reset()
    needs = []
    while not environment.done:
        needs.append(environment.state.need)
        play(environment, np.zeros(9))
    periods = environment.trace.periods
    assert needs == column(periods, "demand") == column(periods, "backorder")
    assert set(column(periods, "capacity")) == {20}
    assert kstest(needs, truncnorm(-1 / 0.6, 1 / 0.6, loc=10, scale=6).cdf).pvalue > 0.01


def test_unseen_stocks_by_hand():
    """Only C has a sensor. Every site is expected to gain 2 a period, but A gains 6, B 0 and C 3."""
    network = Network(tuple("ABC"), np.zeros((4, 4)), np.full(3, 2.0), np.array([1, 1, 2]), np.zeros(3))
    network = replace(network, initial_stock=np.array([3, 0, 4]), capacity=np.array([99, 5, 99]))
    instance = Instance(network, periods=6, vehicle_capacity=12, processing_capacity=14, service_minutes=10)
    environment = Environment(instance, variant=Combined([UnseenStocks(1 / 3), FixedSupply()]))
    environment.reset()
    steps = [
        # Seen, asked, routes, and what the stops give.
        ([3, 0, 4], [0, 0, 0], [], [0, 0, 0]),
        ([5, 2, 7], [5, 0, 7], [(0, 2)], [9, 0, 3]),  # A is emptied, which leaves room for 3 in the vehicle.
        ([2, 4, 7], [1, 0, 0], [(0,)], [1, 0, 0]),  # Asking for a part gives that part.
        ([7, 5, 10], [7, 0, 7], [(2,), (0,)], [7, 0, 7]),  # A has 11, but the plant has room for 7.
        ([6, 5, 6], [0, 5, 0], [(1,)], [0, 0, 0]),  # B is empty, and the trip is paid all the same.
        ([8, 2, 9], [8, 0, 0], [(0,)], [12, 0, 0]),  # A has 16, and fills the vehicle.
    ]
    for seen, asked, routes, given in steps:
        assert environment.state.stock.tolist() == seen
        period = environment.step(Decision(asked, routes))
        assert period.decision.amounts.tolist() == given
        assert period.routing_cost == 15 * sum(map(len, routes))


class FixedSupply(Variant):
    def change_outcome(self, outcome, instance, rng):
        outcome.supply = [6, 0, 3]


@pytest.mark.parametrize("seed", range(10))
def test_unseen_stocks_conserve_material_and_keep_every_limit(seed):
    rng = np.random.default_rng(seed)
    instance = random_limits(rng, periods=10, max_routes=None, max_route_minutes=900)
    share = rng.random()
    periods = run_replication(instance, Erratic(), seed, variant=UnseenStocks(share)).periods
    blind = np.argsort(-instance.network.supply_sd)[round(share * instance.size) :]
    path = draw_path(instance, 0, seed)
    stock, estimate = path.initial_stock, instance.mean_initial_stock
    for t, period in enumerate(periods):
        given, routes = period.decision.amounts, period.decision.routes
        assert period.state.stock == pytest.approx(stock) and (given <= stock + 1e-9).all()
        assert period.seen_stock[blind] == pytest.approx(estimate[blind])
        assert np.delete(period.seen_stock, blind) == pytest.approx(np.delete(stock, blind))
        assert given.sum() <= instance.processing_capacity + 1e-9
        assert all(given[list(route)].sum() <= instance.vehicle_capacity + 1e-9 for route in routes)
        assert (given <= period.asked + 1e-9)[period.asked < period.seen_stock - 1e-4].all()
        estimate = np.where(period.asked > 0, stock - given, estimate) + instance.expected_supply(t + 1)
        estimate = np.minimum(estimate, instance.capacity)
        stock = np.minimum(stock - given + path.arrivals[t], instance.capacity)


def numbers(trace):
    return [
        (
            each.net_inventory,
            each.usable,
            each.total_cost,
            each.decision.amounts.tolist(),
            each.decision.routes,
        )
        for each in trace.periods
    ]


@pytest.mark.parametrize(("family", "beta"), [("sachsen_anhalt", 1.1), ("sachsen_anhalt", 2), ("uk", 1.2)])
def test_at_its_neutral_value_each_variant_gives_the_papers_numbers_bit_for_bit(family, beta):
    instance = load_instance(family, beta=beta, periods=5)
    neutral = Yard(0, holding_cost=5), FlexibleCapacity(0), UncertainCapacity(0), ConsistentVisits(2, 0)
    neutral += DriftingQuality(0), DriftingQuality(0, seen=True), UncertainDemand(0), UnseenStocks(1)
    for policy in Stm(), Sts(load="full"), Rule("volume", surplus=1), Schedule():
        papers = run_replication(instance, policy)
        for variant in *neutral, Combined(neutral):
            aware = AWARE.get(type(variant), StmOfAll)
            for each in [aware()] if policy == Stm() else [policy]:
                trace = run_replication(instance, each, variant=variant)
                assert numbers(trace) == numbers(papers)
                assert trace.total_cost == papers.total_cost


@pytest.mark.parametrize("aware", AWARE.values())
def test_without_its_variant_an_aware_policy_is_stm(aware):
    instance = load_instance(periods=4, beta=1.2)
    assert numbers(run_replication(instance, aware())) == numbers(run_replication(instance, Stm()))


def random_variants(rng):
    return [
        Yard(rng.uniform(0, 3), rng.uniform(0, 20)),
        FlexibleCapacity(rng.uniform(0, 2)),
        UncertainCapacity(rng.uniform(0, 2)),
        ConsistentVisits(int(rng.integers(1, 4)), rng.uniform(0, 300)),
    ]


class Erratic:
    """Takes nothing, something or all that it may."""

    def decide(self, state, context):
        amounts = context.instance.available(state.stock) * (context.rng.random(len(state.stock)) < 0.7)
        most = context.instance.processing_capacity * context.rng.choice([1e-3, 0.5, 1, 1])
        return context.route(amounts * min(1, most / max(amounts.sum(), 1e-9)))


@pytest.mark.parametrize("seed", range(15))
def test_material_is_conserved_limits_hold_and_costs_add_up(seed):
    rng = np.random.default_rng(seed)
    instance = random_instance(
        rng, 5, periods=12, beta=rng.uniform(0.5, 2), loss_cov=0.4, max_route_minutes=900
    )
    usual, demand = instance.processing_capacity, instance.demand
    path = draw_path(instance, 0, seed)
    for variant in random_variants(rng):
        trace = run_replication(instance, Erratic(), seed, variant=variant)
        periods = trace.periods
        amounts = np.array([period.decision.amounts for period in periods])
        collected, capacity = amounts.sum(axis=1), np.array(column(periods, "capacity"))
        assert (collected <= capacity * (1 + 1e-9)).all()
        left = path.initial_stock + (path.arrivals - amounts)[:-1].sum(axis=0)
        assert periods[-1].state.stock == pytest.approx(left)
        supplied = sum(period.usable + period.backorder for period in periods[:-1])
        assert periods[-1].net_inventory == pytest.approx(supplied - len(periods) * demand)

        processed, own_cost = collected.cumsum(), 0
        if isinstance(variant, Yard):
            yard = np.array(column(periods, "yard"))
            processed = processed - yard
            assert yard.min() >= 0 and yard.max() <= variant.size * demand + 1e-9
            at_hand = np.append(0, yard[:-1]) + collected
            assert np.diff(processed, prepend=0) == pytest.approx(np.minimum(at_hand, usual))
            own_cost = variant.holding_cost * yard.sum()
        elif isinstance(variant, FlexibleCapacity):
            ahead = np.append(0, (collected - usual).cumsum())
            debt = ahead - np.minimum.accumulate(ahead)
            assert capacity == pytest.approx((1 + variant.borrow) * usual - debt[:-1])
        elif isinstance(variant, UncertainCapacity):
            assert capacity.min() >= 0 and capacity.max() <= 2 * usual
        else:
            visits = amounts > 0
            own_cost = variant.penalty * (visits[variant.cycle :] != visits[: -variant.cycle]).sum()
        # The plant's output is the usable part of the first units that were collected.
        usable = (amounts * (1 - path.loss)).sum(axis=1).cumsum()
        output = np.interp(processed, np.append(0, collected.cumsum()), np.append(0, usable))
        assert np.cumsum(column(periods, "usable")) == pytest.approx(output)
        assert trace.total_cost == pytest.approx(trace.routing_cost + trace.backorder_cost + own_cost)
        assert trace.total_cost == pytest.approx(sum(column(periods, "total_cost")))


class Breakdowns(Variant):
    def begin_period(self, state, instance, rng):
        return [0, 1e-12, None, np.inf, 0][state.period - 1]


@pytest.mark.parametrize(
    "policy",
    [
        *(Stm(), StmQ(), Sts(load="full"), Myopic(surplus=1), Rule("quality", 2, "full")),
        *(Threshold(), Schedule(), StmPlus(effort=0.1), *(aware() for aware in AWARE.values()), StmOfAll()),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_every_policy_is_feasible_under_every_variant_and_every_other_limit(policy):
    collected = 0
    for seed in range(1, 7):
        rng = np.random.default_rng(seed)
        if seed < 3:
            instance = random_instance(rng, 4, periods=5, beta=1.2, known_losses=seed > 0)
        else:
            instance = random_limits(rng)
        variants = [*random_variants(rng), Breakdowns()]
        if not isinstance(policy, StmPlus):
            hiding = [DriftingQuality(1, seen=seed % 2 == 0), UncertainDemand(1), UnseenStocks(rng.random())]
            variants.append(Combined([[*variants, *hiding][place] for place in rng.permutation(8)]))
        for variant in variants:
            collected += run_replication(instance, policy, seed, variant=variant).total("collected")
    assert collected > 0


def test_the_variants_import_public_names_only():
    public = {}
    for line in (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8").splitlines():
        if found := re.match(r"\| `(recycle[\w.]*)` \|(.*)", line):
            public[found[1]] = set(re.findall(r"`(\w+)", found[2]))
    files = set(Path(variants.__file__).parent.glob("*.py")) - {Path(variants.__file__)}
    assert len(files) == 7
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("recycle"):
            assert {alias.name for alias in node.names} <= public[node.module]
