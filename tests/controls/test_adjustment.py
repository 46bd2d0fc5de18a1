from dataclasses import replace

import numpy as np
import pytest

from recycle.analysis.statistics import mean_interval
from recycle.controls import Runs, adjusted_costs, adjusted_costs_of_traces
from recycle.controls.adjustment import FEWEST_TO_FIT, subtract_weighted
from recycle.controls.pricing import prices_of
from recycle.instances import load_instance
from recycle.policies import Rule, Threshold, run_replication
from recycle.problem import Instance, Network

LIKELY = np.array([1.0, 1.0, 0.0, 0.0, 0.0])


def made_up(rng, count, weights):
    """Costs with a mean of 100, and noise of 1 that no control explains."""
    controls = 3 * rng.standard_normal((count, len(weights)))
    return 100 + controls @ weights + rng.standard_normal(count), controls


def traces_of(instance, policy, count):
    return [run_replication(instance, policy, number) for number in range(count)]


def gain(instance, policy, count=30):
    traces = traces_of(instance, policy, count)
    return np.var([trace.total_cost for trace in traces]) / adjusted_costs_of_traces(instance, traces).var()


def test_a_replication_has_no_say_in_its_own_weights_or_in_earlier_ones():
    costs, controls = made_up(np.random.default_rng(0), 30, LIKELY)
    adjusted = subtract_weighted(costs, controls, LIKELY)
    for place in range(30):
        changed = costs + 50 * (np.arange(30) == place)
        moved = subtract_weighted(changed, controls, LIKELY) - adjusted
        assert moved[: place + 1] == pytest.approx([0] * place + [50])


def test_too_few_replications_get_no_weights():
    costs, controls = made_up(np.random.default_rng(0), FEWEST_TO_FIT + 1, LIKELY)
    assert (subtract_weighted(costs, controls, LIKELY) != costs).tolist() == [False] * FEWEST_TO_FIT + [True]


@pytest.mark.parametrize("weights", [LIKELY, [0, 0, 0, 0, 0], [4, -2, 0, 1, 0]])
def test_the_weights_are_learned_also_where_the_likely_ones_are_wrong(weights):
    costs, controls = made_up(np.random.default_rng(0), 600, np.array(weights))
    assert subtract_weighted(costs, controls, LIKELY)[200:].std() == pytest.approx(1, abs=0.1)


def test_intervals_from_ten_replications_keep_their_level():
    rng = np.random.default_rng(0)
    samples = (made_up(rng, 10, np.array([0.5, 0, 0.3, 0, 0])) for _ in range(1000))
    intervals = [mean_interval(subtract_weighted(*sample, LIKELY)) for sample in samples]
    assert np.mean([each.low <= 100 <= each.high for each in intervals]) >= 0.935


def test_neither_the_count_nor_the_chunks_change_an_adjusted_cost():
    instance = load_instance(periods=6, loss_cov=0.5, container_periods=3, overflow_cost=50, supply="gamma")
    traces = traces_of(instance, Rule("volume"), 14)
    whole = adjusted_costs_of_traces(instance, traces).tolist()
    assert adjusted_costs_of_traces(instance, traces[:8]).tolist() == whole[:8]
    singly = [replace(Runs.of([trace], 0, "evaluation"), numbers=[r]) for r, trace in enumerate(traces)]
    assert adjusted_costs(instance, singly, is_replayed=False).tolist() == whole


@pytest.mark.parametrize("keys", [{}, {"holding_cost": 20, "max_routes": 2}])
def test_a_policy_that_just_meets_the_need_loses_most_of_its_noise(keys):
    assert gain(load_instance(periods=6, loss_cov=0.3, **keys), Rule("distance")) > 3


def test_a_policy_that_learns_from_each_load_still_gains():
    assert gain(load_instance(periods=6, loss_cov=0.3, known_losses=False), Rule("distance"), 60) > 2


def test_containers_without_a_plant_lose_most_of_their_noise():
    keys = {"demand": 0, "periods": 6, "container_periods": 4, "overflow_cost": 50, "supply": "gamma"}
    assert gain(load_instance("uk", **keys), Threshold()) > 10


class Idle:
    def decide(self, state, context):
        return context.route(0 * state.stock)


def test_a_cost_without_noise_is_given_none():
    instance = load_instance(periods=4)
    assert set(adjusted_costs_of_traces(instance, traces_of(instance, Idle(), 12))) == {4 * 10 * 1000}


@pytest.mark.parametrize("unit", [1, 1e-7, 1e9])
@pytest.mark.parametrize(
    ("keys", "usable", "stock"),
    [
        # The near site brings 8 usable units, and the far one the rest at 20 / 0.5 each.
        ({"demand": 10}, 40, [10 - 0.8 * 40, 0]),
        # The plant is full, so a unit of the near site takes the place of one of the far site.
        ({"demand": 10, "processing_capacity": 11}, 100, [(10 - 80) - (20 - 50), 0]),
    ],
)
def test_prices_are_those_of_a_worked_example_in_any_unit(unit, keys, usable, stock):
    travel = np.array([[0, 50, 100], [50, 0, 50], [100, 50, 0]])
    first = unit * np.array([10, 10])
    network = Network(("near", "far"), travel, first, 0 * first, np.array([0.2, 0.5]), initial_stock=first)
    amounts = {key: unit * value for key, value in (keys | {"vehicle_capacity": 10}).items()}
    rest = {"periods": 1, "service_minutes": 0, "cost_per_minute": 1, "backorder_cost": 100 / unit}
    prices = prices_of(Instance(network, **amounts, **rest))
    assert prices.usable * unit == pytest.approx(usable)
    assert prices.stock * unit == pytest.approx(stock, abs=1e-6)
