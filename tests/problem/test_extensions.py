"""Containers, holding, the fleet and the plant's limit, against worked examples."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.problem import Decision, InfeasibleDecision, Instance, Network, SamplePath, draw_path, simulate
from recycle.problem.quantities import quantities_of

NAN = np.nan
PLAIN = Network(("A", "B", "C"), 10 * (1 - np.eye(4)), [4, 2, 2], [0, 0, 0], [0.5, 0, 0])
FULL = replace(PLAIN, capacity=[6, NAN, 3], overflow_cost=[NAN, NAN, 7], holding_cost=[2, -1, NAN])


def test_two_periods_with_overflow_and_holding():
    instance = Instance(FULL, periods=2, demand=1, processing_capacity=9, overflow_cost=100, holding_cost=0.5)
    path = SamplePath(np.array([9.0, 1, 2]), np.array([[4.0, 2, 2], [5, 2, 2]]), np.tile([0.5, 0, 0], (2, 1)))
    plan = {1: Decision([4, 0, 0], [(0,)]), 2: Decision([0, 0, 0], [])}
    trace = simulate(instance, lambda state: plan[state.period], path)
    first, second = trace.periods

    # A starts with 6 of its 9, gives 4 and gets 4. C has 2 + 2 for a capacity of 3. The plant keeps 2 - 1.
    assert first.state.stock.tolist() == [6, 1, 2]
    assert second.state.stock.tolist() == [6, 3, 3]
    assert (first.overflow, first.overflow_cost, first.holding_cost) == (1, 7, 2 * 6 - 3 + 0.5 * 1)
    # The last period's supply overflows too.
    assert (second.overflow, second.overflow_cost, second.holding_cost) == (7, 500 + 14, 2 * 6 - 5)
    assert (trace.overflow_cost, trace.holding_cost) == (521, 16.5)
    assert trace.total_cost == 1.5 * 50 + 521 + 16.5


def test_the_plant_pays_for_holding_only_what_it_has():
    instance = Instance(PLAIN, periods=2, demand=4, holding_cost=3, backorder_cost=10)
    path = SamplePath(np.array([0.0, 9, 0]), np.zeros((2, 3)), np.zeros((2, 3)))
    plan = {1: Decision([0, 1, 0], [(1,)]), 2: Decision([0, 6, 0], [(1,)])}
    short, stocked = simulate(instance, lambda state: plan[state.period], path).periods
    assert (short.backorder_cost, short.holding_cost) == (10 * 3, 0)
    assert (stocked.backorder_cost, stocked.holding_cost) == (0, 3 * 2)


def test_a_site_without_a_capacity_gets_periods_of_its_supply_and_first_stocks_are_cut():
    instance = Instance(FULL, container_periods=1.25, initial_stock=50)
    assert draw_path(instance, 0, 0).initial_stock.tolist() == instance.capacity.tolist() == [6, 2.5, 3]


def test_more_routes_than_the_fleet_are_refused():
    instance = Instance(PLAIN, max_routes=1)
    with pytest.raises(InfeasibleDecision, match=r"2 routes, and instance.max_routes is 1"):
        simulate(instance, lambda _: Decision([1, 1, 0], [(0,), (1,)]), draw_path(instance, 0, 0))


def test_a_subclass_keeps_its_own_checks():
    @dataclass(frozen=True, eq=False)
    class Taxed(Instance):
        tax: float = 0.0

        def __post_init__(self):
            super().__post_init__()

    assert replace(Taxed(PLAIN, demand=2, tax=1), beta=3).processing_capacity == 6


def test_the_processing_capacity_follows_beta_unless_it_is_set():
    derived = pickle.loads(pickle.dumps(Instance(PLAIN)))
    assert derived.processing_capacity == 8
    assert replace(replace(derived, periods=3), beta=3).processing_capacity == 12
    assert replace(derived, demand=0).processing_capacity == np.inf
    assert replace(replace(derived, demand=0), demand=1).processing_capacity == 2
    assert replace(derived, demand=1, processing_capacity=8).processing_capacity == 8
    assert replace(pickle.loads(pickle.dumps(derived)), beta=3).processing_capacity == 12
    given = Instance(PLAIN, processing_capacity=derived.processing_capacity)
    assert replace(given, beta=3).processing_capacity == replace(given, demand=0).processing_capacity == 8


def test_only_the_quantities_of_the_model_in_use_are_recorded():
    def added(instance):
        return {q.name for q in quantities_of(instance)} - {q.name for q in quantities_of(Instance(PLAIN))}

    assert added(Instance(PLAIN, container_periods=2)) == {"overflow", "overflow_cost"}
    assert added(Instance(PLAIN, holding_cost=-1)) == {"holding_cost"}
    assert added(Instance(PLAIN, known_losses=False)) == {"loss_error"}


def test_the_digest_covers_the_new_data_only_where_it_is_given():
    assert replace(PLAIN, capacity=[NAN] * 3, supply="normal", common_factor=0).digest == PLAIN.digest
    changes = [
        {},
        *({name: [1, NAN, NAN]} for name in ("capacity", "overflow_cost", "holding_cost")),
        {"holding_cost": [1, -1, NAN]},
        {"supply": "gamma"},
        {"common_factor": 0.2},
        {"season": [1, 2]},
        {"season": [1, 2], "season_start": 2},
        {"supply_history": [[1, 2, 3]]},
        {"demand": 0},
    ]
    assert len({replace(PLAIN, **change).digest for change in changes}) == len(changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_routes": 0}, "max_routes must be a whole number from 1"),
        ({"processing_capacity": -1}, "processing_capacity must be a number above 0"),
        ({"beta": "two"}, "beta must be a number"),
        ({"supply": "poisson"}, "supply must be one of normal, gamma, resample"),
        ({"supply": "resample"}, "needs recorded periods"),
        ({"common_factor": 2}, "common_factor must be a number from 0 to 1"),
        ({"season": [1, -1]}, "season must list a factor"),
        ({"season": False}, "season_strength=0 switches"),
        ({"season": [1, 2], "season_start": 3}, "season_start must be at most 2"),
        ({"season": [1, 3], "season_strength": 2.5}, "season_strength must be at most 2,"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        Instance(PLAIN, **keys)


@pytest.mark.parametrize(
    ("network", "keys", "message"),
    [
        (PLAIN, {"container_periods": 2}, "overflow at no cost"),
        (PLAIN, {"overflow_cost": 2}, "no site has a capacity"),
        (PLAIN, {"demand": 0}, "nothing can overflow"),
        (PLAIN, {"season_strength": 2}, "there is no season"),
        (PLAIN, {"learn_losses": False}, "unless instance.known_losses is false"),
        (replace(FULL, overflow_cost=[1, 1, 1]), {"overflow_cost": 2}, "every site has a value of its own"),
        (replace(PLAIN, supply_history=[[4, 3, 2]]), {"supply": "resample"}, "gives B a mean of 3, not 2"),
    ],
)
def test_a_key_that_cannot_do_what_it_seems_to_gives_a_warning(network, keys, message):
    (warning,) = Instance(network, **keys).warnings()
    assert message in warning
