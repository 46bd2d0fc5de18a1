"""``dataclasses.replace`` gives what the constructor gives for the same keys."""

import copy
import math
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

from recycle.instances import load_instance
from recycle.lookahead import LookaheadProblem
from recycle.problem import Instance, Network

SMALL = Network(("A", "B"), 10 * (1 - np.eye(3)), [5, 3], [0, 0], [0, 0])
LARGE = replace(SMALL, supply_mean=[50, 30])


def test_an_unlimited_plant_stays_so_when_it_gets_a_demand():
    without_plant = load_instance("uk", demand=0)
    assert replace(without_plant, demand=10, processing_capacity=math.inf).processing_capacity == math.inf
    assert replace(without_plant, demand=10).processing_capacity == 20


def test_a_demand_that_was_left_out_follows_the_network():
    grown = replace(Instance(SMALL), network=LARGE)
    assert (grown.demand, grown.processing_capacity) == (40, 80)
    assert replace(Instance(SMALL, demand=4), network=LARGE).demand == 4


def test_a_derived_value_can_be_held_by_naming_it():
    instance = Instance(SMALL)
    assert replace(instance, network=LARGE, demand=instance.demand).demand == 4
    held = replace(instance, beta=3, processing_capacity=instance.processing_capacity)
    assert held.processing_capacity == replace(held, demand=1).processing_capacity == 8


def test_a_value_counts_when_all_fields_are_copied_by_hand():
    instance = Instance(SMALL)
    values = {each.name: getattr(instance, each.name) for each in fields(instance)}
    assert Instance(**values | {"demand": 7}).processing_capacity == 14


@pytest.mark.parametrize("seed", range(5))
def test_any_chain_of_changes_ends_where_the_constructor_does(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "network": [SMALL, LARGE, replace(SMALL, demand=2)],
        "beta": [1, 2, 3],
        "demand": [None, 0, 4, 40],
        "processing_capacity": [None, 8, 80, math.inf],
    }
    given = {"network": SMALL}
    instance = Instance(**given)
    for _ in range(60):
        changes = {key: each[rng.integers(len(each))] for key, each in choices.items() if rng.random() < 0.4}
        instance = pickle.loads(pickle.dumps(instance)) if rng.random() < 0.5 else copy.deepcopy(instance)
        instance = replace(instance, **changes)
        given |= changes
        direct = Instance(**given)
        assert (instance.demand, instance.processing_capacity) == (direct.demand, direct.processing_capacity)


def test_a_lookahead_without_a_limit_gets_none_from_its_earlier_vehicle():
    nothing = np.zeros((1, 1, 2))
    problem = LookaheadProblem(-30, [20, 20], nothing, nothing, [1, 1], 30, 5, math.inf, 100)
    assert replace(problem, vehicle_capacity=20).capacities == 40
    assert replace(problem, vehicle_capacity=20, processing_capacity=10).capacities == 10
