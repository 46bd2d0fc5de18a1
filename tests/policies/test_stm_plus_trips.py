"""The plan that the searches share, against sums worked out afresh."""

import numpy as np
import pytest

from recycle._support.compiler import entry_point, pick, signed, uniform
from recycle.policies.stm_plus.shortfalls import yields_of
from recycle.policies.stm_plus.trip_edits import empty, join, leave, set_amount, start_move, undo
from recycle.policies.stm_plus.trips import RecordTypes, all_neighbours, decision_in, empty_plan, suppliers_of
from recycle.problem import State
from tests.builders import random_instance


def assert_sums_are_right(plan, instance):
    suppliers = suppliers_of(instance).tolist()
    visits = set()
    for t, period in enumerate(plan.periods):
        decision = decision_in(plan, t, instance)
        loads = np.array([decision.amounts[list(route)].sum() for route in decision.routes])
        minutes = [instance.route_minutes(route) for route in decision.routes]
        driven = plan.trips[t][plan.trips["stops"][t] > 0]
        assert driven["stops"].tolist() == [len(route) for route in decision.routes]
        assert driven["load"] == pytest.approx(loads, abs=1e-6)
        assert driven["minutes"] == pytest.approx(minutes)
        sums = {
            "load": decision.amounts.sum(),
            "usable": decision.amounts @ (1 - instance.network.loss_mean),
            "variance": decision.amounts[suppliers] ** 2 @ plan.sites["variance"],
            "overload": np.maximum(loads - instance.vehicle_capacity, 0).sum(),
            "minutes": sum(minutes),
            "visits": sum(map(len, decision.routes)),
        }
        assert {name: period[name] for name in sums} == pytest.approx(sums, abs=1e-6)
        visits |= {(t, suppliers.index(supplier)) for route in decision.routes for supplier in route}
    assert plan.totals["minutes"] == pytest.approx(plan.periods["minutes"].sum())
    assert sorted(plan.visits[: plan.totals["visits"]].tolist()) == sorted(visits)
    bits = [sum(1 << t for t, site in visits if site == m) for m in range(len(suppliers))]
    assert plan.sites["periods"].tolist() == bits


@entry_point
def random_move(plan, edits, is_undone):
    totals = plan.totals
    start_move(totals)
    for _ in range(edits):
        t = pick(totals, len(plan.periods))
        m = pick(totals, len(plan.sites))
        before = pick(totals, plan.stops.shape[1])
        if not plan.stops[t, m].visited:
            if plan.stops[t, before].visited:
                join(plan, t, m, signed(before), 8 * uniform(totals))
        elif uniform(totals) < 0.5:
            leave(plan, t, m)
        else:
            empty(plan, t, m)
            set_amount(plan, t, m, 8 * uniform(totals))
    if is_undone:
        undo(plan)


def test_any_edits_keep_the_sums_right_and_can_be_undone():
    instance = random_instance(np.random.default_rng(0), 9, True, max_route_minutes=170)
    assert 3 < instance.reachable.sum() < 9
    plan = empty_plan(
        instance,
        State(1, 0.0, np.zeros(9)),
        RecordTypes(),
        yields=yields_of(instance, suppliers_of(instance)),
        neighbours=all_neighbours(instance),
        length=3,
        fleet=2,
        most_changes=20,
        seed=1,
    )
    for _ in range(30):
        random_move(plan, 20, False)
        assert_sums_are_right(plan, instance)
        kept = [decision_in(plan, t, instance) for t in range(3)]
        random_move(plan, 20, True)
        assert plan.totals["changes"] > 0
        assert_sums_are_right(plan, instance)
        for t, before in enumerate(kept):
            after = decision_in(plan, t, instance)
            assert (after.routes, after.amounts.tolist()) == (before.routes, before.amounts.tolist())
