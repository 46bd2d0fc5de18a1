"""What is true and what is seen: the methods that set them, ``Combined``, assumptions and branches."""

import copy
import gc
import runpy
from dataclasses import dataclass, replace
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Environment, Rule, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Decision, InfeasibleDecision, Quantity, Variant, draw_path
from recycle.problem.instance import ReplayedInstance
from recycle.problem.metrics import demand_met
from recycle.problem.variant import ASSUMPTIONS, assumptions_not_kept
from recycle.variants import (
    Combined,
    ConsistentVisits,
    DriftingQuality,
    FlexibleCapacity,
    UncertainCapacity,
    UncertainDemand,
    UnseenStocks,
    Yard,
)
from tests.builders import random_instance
from tests.variants.test_rules import by_hand, column, numbers, play

INSTANCE = load_instance(periods=5)
RULE = Rule("volume", surplus=0.3)
HIDING = Combined([DriftingQuality(1), UncertainDemand(), UnseenStocks(0.3)])


def assigning(method, name, value, kept=()):
    """A variant whose one method assigns one field."""

    def assign(self, record, instance, rng):
        setattr(record, name, value)

    return type("Assigns", (Variant,), {method: assign, "assumptions_kept": kept})()


def test_demand_is_part_of_the_net_inventory_before_the_decision():
    environment = by_hand(assigning("change_conditions", "demand", 3))
    periods = play(environment, [0, 5], [0, 0], [0, 0])
    assert column(periods, "net_inventory") == [-3, -1, -3]
    assert column(periods, "demand") == [3, 3, 3]
    assert demand_met(environment.trace, environment.context.instance) == 1 - 4 / 9


def test_an_outcome_sets_the_loads_their_losses_and_the_supply():
    changes = ("amounts", [4, 2]), ("loss", [0.25, 1]), ("supply", [1, 0])
    environment = by_hand(Combined([assigning("change_outcome", *each) for each in changes]))
    before = environment.state.stock
    (period,) = play(environment, [5, 5])
    assert (period.asked.tolist(), period.decision.amounts.tolist()) == ([5, 5], [4, 2])
    assert (period.loss.tolist(), period.usable) == ([0.25, 1], 3)
    assert environment.state.stock == pytest.approx(before - [3, 2])


def test_a_decision_must_fit_what_is_seen_and_gets_no_more_than_is_there():
    environment = by_hand(assigning("change_view", "stock", [9, 1]), initial_stock=4)
    with pytest.raises(InfeasibleDecision, match="above the limit of 1"):
        play(environment, [0, 2])
    (period,) = play(environment, [9, 1])
    assert period.seen_stock.tolist() == [9, 1]
    assert period.decision.amounts.tolist() == [period.state.stock[0], 1] and period.state.stock[0] < 9


def test_planners_learn_the_quality_that_a_variant_sets():
    instance = load_instance(periods=40, known_losses=False)
    environment = Environment(instance, variant=assigning("change_conditions", "loss_mean", np.full(9, 0.45)))
    environment.reset()
    errors = column(play(environment, *[np.ones(9) / 2] * 20), "loss_error")
    assert environment.context.beliefs.mean == pytest.approx(0.45, abs=0.04)
    assert errors[0] == pytest.approx(0.25) and errors[-1] < 0.02


class InPlace(Variant):
    def end_period(self, collection, instance, rng):
        collection.loss *= 2


class Returns(Variant):
    def change_view(self, view, instance, rng):
        return view.stock


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        (
            assigning("end_period", "loss", np.zeros(9)),
            "no effect; to change quality, set conditions.loss_mean",
        ),
        (InPlace(), "InPlace.end_period changes collection.loss, which would have no effect"),
        (assigning("end_period", "decision", Decision(np.zeros(9), ())), "it may change usable, stock"),
        (assigning("change_conditions", "period", 3), "changes conditions.period, which would have no"),
        (assigning("change_outcome", "capacity", 3), "changes outcome.capacity, which would have no"),
        (Returns(), "Returns.change_view must change view and return None"),
        (assigning("change_conditions", "demand", -1), "at least 0 in conditions.demand, but gave -1"),
        (assigning("change_conditions", "loss_mean", np.eye(9)[1]), "below 1 in conditions.loss_mean at B"),
        (assigning("change_view", "stock", 5), "a number for each supplier in view.stock"),
        (assigning("change_outcome", "loss", np.full(9, np.nan)), "a share from 0 to 1 in outcome.loss at A"),
        (assigning("change_outcome", "amounts", np.ones(9)), "cannot be collected in period 1: .* without a"),
        (
            assigning("change_conditions", "demand", 1, ["demand"]),
            "remove 'demand' from its assumptions_kept",
        ),
        (assigning("end_period", "stock", np.ones(9), ["stock"]), "remove 'stock' from its assumptions_kept"),
        (assigning("end_period", "usable", 1, "stock"), "assumptions_kept must be a tuple of some of losses"),
        (Combined([Yard(), Yard()]), "the name yard is taken already"),
    ],
)
def test_an_assignment_without_an_effect_or_against_a_declaration_is_an_error(variant, message):
    with pytest.raises(InputError, match=message):
        run_replication(INSTANCE, RULE, variant=variant)


def test_a_declaration_is_checked_against_limits_and_costs():
    class Generous(Variant):
        quantities = (Quantity("subsidy", "Subsidy", "money"),)

        def begin_period(self, state, instance, rng):
            return instance.processing_capacity + 1

        def end_period(self, collection, instance, rng):
            return {"subsidy": -1}

    for kept, message in ("plant", "raises the capacity"), ("costs", "gives a negative subsidy"):
        Generous.assumptions_kept = (kept,)
        with pytest.raises(InputError, match=message):
            run_replication(INSTANCE, RULE, variant=Generous())


class LeakyYard(Yard):
    def end_period(self, collection, instance, rng):
        collection.stock *= 0.5
        return super().end_period(collection, instance, rng)


@pytest.mark.parametrize(
    ("variant", "lost"),
    [
        (Variant(), ""),
        (InPlace(), "stock plant costs"),
        (Yard(), "plant"),
        (LeakyYard(), "stock plant costs"),
        (ConsistentVisits(), ""),
        (DriftingQuality(), "losses"),
        (DriftingQuality(seen=True), "losses observation"),
        (Combined([UncertainDemand(), Combined([UnseenStocks()])]), "demand observation"),
        (Combined([DriftingQuality(0), UncertainDemand(0), UnseenStocks(1)]), ""),
    ],
)
def test_an_assumption_is_kept_if_no_method_can_break_it_or_its_class_declares_it(variant, lost):
    assert set(assumptions_not_kept(variant)) == set(lost.split()) <= set(ASSUMPTIONS)


def test_stm_plus_is_refused_wherever_it_is_called_from():
    message = "StmPlus cannot be used with this variant: UncertainDemand may break the assumption 'demand'"
    with pytest.raises(InputError, match=message):
        run_replication(INSTANCE, StmPlus(), variant=UncertainDemand())
    environment = Environment(INSTANCE, variant=UncertainDemand())
    with pytest.raises(InputError, match=message):
        StmPlus().decide(environment.reset(), environment.context)


# Combined


def test_each_member_takes_the_limit_before_it_for_the_plants_capacity():
    class Halved(Variant):
        def begin_period(self, state, instance, rng):
            return instance.processing_capacity / 2

    # The plant now processes 5 of 10, and the yard holds 8.
    (period,) = play(by_hand(Combined([Halved(), Yard(1)])), [0, 12])
    assert (period.capacity, period.usable, period.yard) == pytest.approx((13, 5, 7))
    assert by_hand(Combined([Yard(1), Halved()])).context.instance.processing_capacity == 9


def test_a_debt_is_not_forgiven_when_another_variant_lowers_the_capacity():
    class Breakdown(Variant):
        def begin_period(self, state, instance, rng):
            return 0 if state.period == 2 else None

    periods = play(by_hand(Combined([Breakdown(), FlexibleCapacity(0.5)])), [0, 15], [0, 0], [0, 0])
    assert column(periods, "capacity") == [15, 0, 10]


@pytest.mark.parametrize("alone", [UncertainCapacity(), DriftingQuality(), UncertainDemand(), UnseenStocks()])
def test_neutral_company_changes_no_number(alone):
    neutral = [Yard(0), UncertainCapacity(0), DriftingQuality(0), UncertainDemand(0), UnseenStocks(1)]
    others = [each for each in neutral if type(each) is not type(alone)]
    expected = numbers(run_replication(INSTANCE, RULE, variant=alone))
    for members in [alone, *others], [*others, alone]:
        assert numbers(run_replication(INSTANCE, RULE, variant=Combined(members))) == expected


def test_members_never_share_random_numbers():
    drawn = []

    class Draws(Variant):
        def draw(self, record, instance, rng):
            drawn.append(rng.random())

        change_conditions = begin_period = change_view = change_outcome = end_period = draw

    run_replication(INSTANCE, RULE, variant=Combined([Draws()] * 3))
    assert len(set(drawn)) == len(drawn) == 3 * 5 * INSTANCE.periods


def test_combined_refuses_what_is_no_list_of_variants():
    with pytest.raises(InputError, match="variants must be a list of variants"):
        Combined(["yard"])


# What can be reached


def reachable_numbers(*roots):
    """Every number in any object that the roots refer to, however indirectly. Code is not followed."""
    found, seen, stack = set(), {}, list(roots)
    while stack:
        each = stack.pop()
        if id(each) in seen or isinstance(each, type | ModuleType):
            continue
        seen[id(each)] = each
        if isinstance(each, np.ndarray):
            found |= set(each.ravel().tolist())
            stack.append(each.base)
        elif isinstance(each, float | int):
            found.add(each)
        elif isinstance(each, FunctionType):
            stack += each.__closure__ or ()
        else:
            stack += gc.get_referents(each)
    return found


def values_of(*arrays):
    return {value for array in arrays for value in np.ravel(array).tolist()}


@pytest.mark.parametrize("seen", [False, True])
def test_nothing_that_a_policy_can_reach_holds_the_hidden_truth(seen):
    instance = random_instance(np.random.default_rng(0), 9, periods=5, known_losses=False)
    truths, reached = [], []

    class Spy(DriftingQuality):
        def change_view(self, view, instance, rng):
            super().change_view(view, instance, rng)
            truths.append((self._scores, self._means, view.state.stock))

    class Searcher:
        def decide(self, state, context):
            reached.append(reachable_numbers(state, context))
            return RULE.decide(state, context)

    variant = Combined([Spy(1, seen=seen), UncertainDemand(), UnseenStocks(0.3)])
    periods = run_replication(instance, Searcher(), seed=987654, variant=variant).periods
    path = draw_path(instance, 987654, 0)
    no_sensor = np.argsort(-instance.network.supply_sd, kind="stable")[3:]
    for t, (found, (scores, means, stock)) in enumerate(zip(reached, truths, strict=True)):
        future = values_of(path.arrivals[t:], path.loss_uniforms[t:], column(periods[t + 1 :], "demand"))
        assert not found & (future | values_of(scores, stock[no_sensor], 987654))
        assert not found & values_of(instance.network.loss_mean)
        # The search does find what is shown.
        assert values_of(np.delete(stock, no_sensor)) <= found
        assert len(found & values_of(means)) == (9 if seen else 0)


@pytest.mark.parametrize("frozen", [False, True])
def test_private_attributes_are_hidden_in_slots_inner_variants_and_bound_methods(frozen):
    @dataclass(slots=True, frozen=frozen)
    class Slotted(Variant):
        shown: float = 0.125
        _secret: float = 0.0
        inner: object = None
        helper: object = None

    variant = Slotted(_secret=0.7654, inner=[Slotted(_secret=0.4567)])
    object.__setattr__(variant, "helper", {"method": variant.check, "owner": variant})
    environment = Environment(INSTANCE, variant=variant)
    environment.reset()
    assert reachable_numbers(environment.context.variant) & {0.125, 0.7654, 0.4567} == {0.125}


def test_the_state_after_the_last_period_gives_nothing_away():
    environment = Environment(INSTANCE, variant=UnseenStocks(0))
    environment.reset()
    last = environment.play(RULE).periods[-1]
    assert environment.state.period == 6 and environment.state.stock.tolist() == last.seen_stock.tolist()


# Branches


def started(instance=INSTANCE, variant=HIDING, **options):
    environment = Environment(instance, variant=variant, **options)
    environment.reset(3)
    for _ in range(2):
        environment.step(RULE.decide(environment.state, environment.context))
    return environment


@pytest.mark.parametrize("variant", [None, HIDING, Combined([UncertainCapacity(), Yard()])])
def test_a_branch_shares_the_past_and_the_present_and_leaves_the_original_alone(variant):
    environment = started(variant=variant)
    first, again, second = (environment.branch(number).play(RULE) for number in (0, 0, None))
    whole = environment.play(RULE)
    assert numbers(whole) == numbers(run_replication(INSTANCE, RULE, 3, stage="training", variant=variant))
    assert numbers(first) == numbers(again) and numbers(first)[:2] == numbers(whole)[:2]
    now = [trace.periods[2] for trace in (whole, first, second)]
    assert len({(each.net_inventory, *each.state.stock, *each.decision.amounts) for each in now}) == 1
    assert len({each.usable for each in now}) == 3
    for name in {"demand", "capacity"} & set(now[0].variant_values):
        later = {trace.periods[3].variant_values[name] for trace in (whole, first, second)}
        assert len(later) == (3 if (name == "demand") == (variant is HIDING) else 1)


def test_a_branch_holds_nothing_of_the_true_future():
    recorded = np.random.default_rng(0).random((5, 9))
    instance = ReplayedInstance(INSTANCE.network, periods=5, recorded_supply=recorded)
    environment = started(instance, seed=987654, stage="evaluation")
    path = draw_path(instance, 987654, 3)
    future = values_of(recorded[2:], path.loss[2:], path.loss_uniforms[2:], 987654)
    assert future <= reachable_numbers(copy.deepcopy(environment))
    assert not future & reachable_numbers(environment.branch())


def test_branches_follow_the_laws_of_the_model():
    environment = started(replace(INSTANCE, periods=4), None)
    decision = environment.context.route(np.minimum(environment.state.stock, 1))
    arrivals, losses = [], []
    for _ in range(300):
        branch = environment.branch()
        losses.append(branch.step(decision).loss)
        arrivals.append(branch.state.stock - environment.state.stock + decision.amounts)
    for found, mean in (arrivals, INSTANCE.network.supply_mean), (losses, INSTANCE.network.loss_mean):
        assert (np.abs(np.mean(found, axis=0) - mean) < 4 * np.std(found, axis=0) / np.sqrt(300)).all()


def test_the_gymnasium_example_passes_its_checker(capsys):
    pytest.importorskip("gymnasium")
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "gymnasium_env.py"), run_name="__main__")
    assert "check_env passed" in capsys.readouterr().out
