"""What a variant may rely on, and what it is told when it goes wrong."""

from dataclasses import dataclass

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Environment, Rule, Schedule, run_replication
from recycle.policies.timetable import timetable
from recycle.problem import InfeasibleDecision, Quantity, Variant, draw_path
from recycle.variants import Yard

INSTANCE = load_instance(periods=4)


class Draws(Variant):
    quantities = (Quantity("early", "Early", "share"), Quantity("late", "Late", "share"))

    def begin_period(self, state, instance, rng):
        self.early = rng.random()
        self._hidden = rng

    def end_period(self, collection, instance, rng):
        late = rng.random()
        rng.random(len(collection.decision.routes))  # How many it draws depends on the policy.
        return {"early": self.early, "late": late}


def draws(policy, replication=0, **options):
    trace = run_replication(INSTANCE, policy, replication, variant=Draws(), **options)
    return [number for period in trace.periods for number in (period.early, period.late)]


def test_all_policies_meet_the_same_draws_and_each_replication_has_its_own():
    first = draws(Rule("volume"))
    assert draws(Rule("quality", surplus=1)) == first
    others = draws(Rule("volume"), 1) + draws(Rule("volume"), seed=1) + draws(Rule("volume"), stage="tuning")
    assert len({*first, *others}) == 4 * len(first)


def test_a_policy_sees_a_copy_without_private_attributes_and_has_other_random_numbers():
    seen = []

    class Meddler:
        def decide(self, state, context):
            assert list(vars(context.variant)) == ["early"]
            seen.extend([context.variant.early, context.rng.random()])
            context.variant.early = -1
            return context.route(np.zeros(9))

    found = draws(Meddler())
    assert seen[::2] == found[::2] and set(seen[1::2]).isdisjoint(found)


def test_each_replication_starts_afresh_and_the_callers_object_stays_as_it_is():
    yard = Yard(size=3)
    environment = Environment(load_instance(beta=0.5), variant=yard)
    waiting = []
    for _ in range(2):
        state = environment.reset(0)
        waiting.append(environment.step(Rule("volume", surplus=1).decide(state, environment.context)).yard)
    assert waiting[0] == waiting[1] == environment.context.variant.waiting > 0
    assert yard.lots == []


def test_a_refused_decision_changes_nothing():
    class NoSupplierA(Yard):
        def check(self, state, decision, instance):
            if decision.amounts[0]:
                raise InfeasibleDecision("A is closed")

    environment = Environment(INSTANCE, variant=NoSupplierA())
    environment.reset()
    with pytest.raises(InfeasibleDecision, match="A is closed"):
        environment.step(environment.context.route(np.ones(9)))
    assert environment.step(environment.context.route(np.eye(9)[1])).state.period == 1


def test_changed_stocks_get_their_supply_before_containers_overflow():
    class Doubling(Variant):
        changes_stock = True

        def end_period(self, collection, instance, rng):
            collection.stock *= 2

    instance = load_instance(periods=2, container_periods=4)
    first, second = run_replication(instance, Rule("volume"), variant=Doubling()).periods
    stock = 2 * (first.state.stock - first.decision.amounts) + draw_path(instance, 0, 0).arrivals[0]
    assert second.state.stock == pytest.approx(np.minimum(stock, instance.capacity))
    assert first.overflow == pytest.approx((stock - second.state.stock).sum()) and first.overflow > 0


def test_the_schedule_keeps_its_timetable_whatever_a_variant_allows():
    instance = load_instance(periods=12, beta=1.5)
    cycles = Schedule().cycles(instance)
    first_visits = timetable(instance, cycles)
    assert (timetable(instance.with_capacity(np.inf), cycles) != first_visits).any()
    periods = run_replication(instance, Schedule(), variant=Faulty(capacity=np.inf)).periods
    for t, period in enumerate(periods, 1):
        assert ((period.decision.amounts > 0) == ((t - first_visits) % cycles == 0)).all()


@dataclass
class Faulty(Variant):
    quantities: object = (Quantity("fee", "Fee", "money"),)
    capacity: object = None
    verdict: object = None
    values: object = None
    changes: object = ()

    def begin_period(self, state, instance, rng):
        return self.capacity

    def check(self, state, decision, instance):
        return self.verdict

    def end_period(self, collection, instance, rng):
        for name, value in self.changes:
            setattr(collection, name, value)
        return self.values or {"fee": 1}


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        (Yard, "must be an object of a subclass of recycle.problem.Variant"),
        (Faulty(Quantity("fee", "Fee", "money")), "Faulty.quantities must be a tuple of Quantity"),
        (Faulty([Quantity("my fee", "Fee", "money")]), "not 'my fee'"),
        (Faulty([Quantity("usable", "Fee", "money")]), "the name usable is taken"),
        (Faulty([Quantity("capacity", "Fee", "money")]), "the name capacity is taken"),
        (Faulty([Quantity("fee", "Fee", "money")] * 2), "the name fee is taken"),
        (Faulty([Quantity("fee", None, "money")]), "the label of fee must be text"),
        (Faulty([Quantity("fee", "Fee", "EUR")]), "the unit of fee must be one of amount, money"),
        (Faulty(capacity=-1), "begin_period must return a capacity of at least 0, or None, but gave -1"),
        (Faulty(capacity=np.nan), "but gave nan in period 1"),
        (Faulty(verdict=False), "check must raise InfeasibleDecision or return None"),
        (Faulty(values={"fee": np.nan}), "must give a finite number for fee, but gave nan"),
        (Faulty(values={"fee": np.ones(9)}), "must give a finite number for fee"),
        (Faulty(values={"fees": 1}), r"must return a dict with the keys \['fee'\]"),
        (Faulty([Quantity("fee", "Fee", "count")], values={"fee": 0.5}), "must give a whole number"),
        (
            Faulty(changes=[("usable", np.nan)]),
            "must leave a finite number of at least 0 in collection.usable",
        ),
        (Faulty(changes=[("stock", 1.0)]), "must leave a number for each supplier"),
        (Faulty(changes=[("stock", -np.eye(9)[2])]), "of at least 0 in collection.stock at C"),
    ],
)
def test_a_faulty_variant_gets_a_short_error(variant, message):
    with pytest.raises(InputError, match=message):
        run_replication(INSTANCE, Rule("volume"), variant=variant)
