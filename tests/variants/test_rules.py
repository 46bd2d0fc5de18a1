"""The rules of the four variants: examples worked by hand, neutral values and properties."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest, truncnorm

from recycle import variants
from recycle.instances import load_instance
from recycle.policies import Environment, Myopic, Rule, Schedule, Stm, StmQ, Sts, Threshold, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Decision, InfeasibleDecision, Instance, Network, Variant, draw_path
from recycle.variants import (
    ConsistentVisits,
    FlexibleCapacity,
    StmConsistent,
    StmFlexible,
    StmUncertain,
    StmYard,
    UncertainCapacity,
    Yard,
)
from tests.builders import random_instance, random_limits

AWARE = {Yard: StmYard, FlexibleCapacity: StmFlexible, UncertainCapacity: StmUncertain}
AWARE |= {ConsistentVisits: StmConsistent}


def by_hand(variant):
    """Two ample suppliers that lose 50% and 0%. Demand is 8, the capacity 10, and a unit bought costs 100."""
    network = Network(("half", "pure"), np.zeros((3, 3)), np.full(2, 50.0), np.zeros(2), np.array([0.5, 0]))
    settings = {"demand": 8, "processing_capacity": 10, "vehicle_capacity": 100, "initial_stock": 100}
    instance = Instance(network, periods=5, loss_cov=0, backorder_cost=100, cost_per_minute=0, **settings)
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
    instance = load_instance(family, beta=beta, periods=7)
    neutral = Yard(0, holding_cost=5), FlexibleCapacity(0), UncertainCapacity(0), ConsistentVisits(2, 0)
    for policy in Stm(), Sts(load="full"), Rule("volume", surplus=1), Schedule():
        papers = run_replication(instance, policy)
        for variant in neutral:
            for each in [policy, AWARE[type(variant)]()] if policy == Stm() else [policy]:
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
        *(Threshold(), Schedule(), StmPlus(effort=0.1), *(aware() for aware in AWARE.values())),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_every_policy_is_feasible_under_every_variant_and_every_other_limit(policy):
    collected = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        if seed < 3:
            instance = random_instance(rng, 4, periods=5, beta=1.2, known_losses=seed > 0)
        else:
            instance = random_limits(rng)
        for variant in *random_variants(rng), Breakdowns():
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
