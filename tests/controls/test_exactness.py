"""Every control has a mean of zero under the true laws, and the check for that notices one that has not."""

from dataclasses import replace

import numpy as np
import pytest

from recycle.controls import Runs, adjusted_costs_of_traces, left_out, pricing, surprises
from recycle.controls.pricing import prices_of
from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.problem import Variant, draw_path, sample_loss, sample_supply
from recycle.problem.instance import ReplayedInstance
from recycle.problem.sampling import sample_first_stock
from recycle.variants import Combined, DriftingQuality, UncertainCapacity, UncertainDemand, UnseenStocks, Yard
from tests.builders import random_instance, random_limits

LIMIT = 4
"""Standard errors."""


def simulated(instance, count):
    """A rule that reacts to stocks and inventory, on many paths at once, and without the simulator."""
    rng = np.random.default_rng(1)
    shape = count, instance.size
    stock = sample_first_stock(instance, rng.random(shape))
    net = np.full(count, -instance.demand)
    periods = []
    for period in range(1, instance.periods + 1):
        offered = instance.available(stock) * (stock >= np.median(stock, axis=1, keepdims=True))
        expected = offered @ (1 - instance.network.loss_mean)
        share = np.clip(-net / np.maximum(expected, 1e-9), 0, 1) if instance.demand else np.ones(count)
        amount = offered * share[:, None]
        loss = sample_loss(instance, rng.random(shape))
        arrived = stock - amount + sample_supply(instance, rng.random(shape), period)
        overflow_cost = np.maximum(arrived - instance.capacity, 0) @ instance.site_overflow_cost
        usable = (amount * (1 - loss)).sum(axis=1)
        periods.append((net, usable, overflow_cost, stock, amount, np.where(amount > 0, loss, np.nan)))
        net = np.maximum(net + usable, 0) - instance.demand
        stock = np.minimum(arrived, instance.capacity)
    arrays = (np.stack(column, axis=1) for column in zip(*periods, strict=True))
    return Runs(0, "training", range(count), np.zeros(count), *arrays)


def largest_bias(instance, runs, without=()):
    """Of any control, in standard errors."""
    controls = pricing.controls_of(instance, runs, prices_of(instance), left_out=without)
    table = np.column_stack([controls.paid_at_once, controls.paid_later])
    return np.max(np.abs(table.mean(axis=0)) / (table.std(axis=0) / np.sqrt(len(table)) + 1e-9))


def with_gaps(instance, rng):
    """One site has no records, and the others lack some."""
    history = np.where(rng.random((6, instance.size)) < 0.3, np.nan, instance.network.supply_history)
    history[:, 0] = np.nan
    spread = instance.network.supply_mean * rng.choice([0, 0.3, 2], instance.size)
    return replace(instance, network=replace(instance.network, supply_history=history, supply_sd=spread))


@pytest.mark.parametrize("seed", range(12))
def test_each_control_has_a_mean_of_zero_whatever_the_model(seed):
    rng = np.random.default_rng(seed)
    law = ("normal", "gamma", "resample")[seed % 3]
    keys = {"supply": law, "loss_cov": rng.choice([0, 0.1, 2]), "known_losses": seed % 2 == 0}
    instance = with_gaps(random_limits(rng, **keys), rng)
    assert largest_bias(instance, simulated(instance, 1000)) < LIMIT


@pytest.fixture(scope="module")
def crowded():
    keys = {"periods": 8, "loss_cov": 2, "initial_stock": 7, "overflow_cost": 100, "season": (1, 2)}
    instance = random_instance(np.random.default_rng(0), 3, demand=1.5, vehicle_capacity=7, **keys)
    instance = replace(instance, network=replace(instance.network, capacity=np.full(3, 7)))
    return instance, simulated(instance, 3000)


def test_the_check_passes_before_any_fault_is_planted(crowded):
    assert largest_bias(*crowded) < LIMIT


def normal_shortfall(instance, runs, balance):
    return surprises.expected_excess(-balance, np.sqrt(((runs.amount * instance.loss_sd) ** 2).sum(axis=-1)))


@pytest.mark.parametrize(
    ("module", "name", "wrong"),
    [
        pytest.param(surprises, "_expected_shortfall", normal_shortfall, id="losses taken as normal"),
        pytest.param(surprises, "expected_first_stock", lambda own: own.mean_initial_stock, id="no cut"),
        pytest.param(surprises, "expected_overflow", lambda own, left: 0 * left, id="no overflow"),
        pytest.param(pricing, "_share_collected", lambda runs: runs.amount > 0, id="hindsight"),
    ],
)
def test_a_control_with_a_wrong_mean_is_noticed(crowded, monkeypatch, module, name, wrong):
    monkeypatch.setattr(module, name, wrong)
    assert largest_bias(*crowded, without=["supply" if wrong is normal_shortfall else "losses"]) > LIMIT


@pytest.mark.parametrize(("name", "factor"), [("supply_mean", 1.02), ("loss_mean", 1.03)])
def test_a_law_that_is_a_few_percent_off_is_noticed(crowded, name, factor):
    instance, runs = crowded
    changed = {name: factor * getattr(instance.network, name)}
    assert largest_bias(replace(instance, network=replace(instance.network, **changed)), runs) > LIMIT


@pytest.mark.parametrize("seed", range(9))
def test_expected_overflow_and_first_stocks_agree_with_a_fine_grid_of_draws(seed):
    rng = np.random.default_rng(seed)
    law = ("normal", "gamma", "resample")[seed % 3]
    instance = with_gaps(random_limits(rng, supply=law, container_periods=1.5, common_factor=0), rng)
    grid = np.tile((np.arange(6000)[:, None] + 0.5) / 6000, instance.size)
    left = rng.random((instance.periods, instance.size)) * np.minimum(instance.capacity, 20)
    for period, found in enumerate(surprises.expected_overflow(instance, left), 1):
        arrived = left[period - 1] + sample_supply(instance, grid, period)
        assert found == pytest.approx(np.maximum(arrived - instance.capacity, 0).mean(axis=0), abs=5e-3)
    drawn = sample_first_stock(instance, grid).mean(axis=0)
    assert surprises.expected_first_stock(instance) == pytest.approx(drawn, abs=1e-4)


def test_the_expected_shortfall_is_that_of_truncated_losses_and_not_of_normal_ones():
    """A load of 10 with a loss as good as uniform from 0 to 0.4 misses a need of 7 by 1/8 on average."""
    instance = random_instance(np.random.default_rng(0), 1, periods=1, loss_cov=1000)
    instance = replace(instance, network=replace(instance.network, loss_mean=np.array([0.2])))
    each = np.ones((2000, 1))
    by_period = {"net_inventory": -7 * each, "usable": 10 * each, "overflow_cost": 0 * each}
    by_site = {"stock": 10 * each[..., None], "amount": 10 * each[..., None], "loss": 0 * each[..., None]}
    runs = Runs(0, "training", range(2000), np.zeros(2000), **by_period, **by_site)
    # Normal losses with the same deviation would give 0.123.
    assert -surprises.plant_surprises(instance, runs).bought.mean() == pytest.approx(1 / 8, abs=7e-4)


class Doubled:
    def invert(self, uniforms, network):
        return 4 * uniforms * network.supply_mean


def test_supply_is_left_out_where_its_mean_is_not_known():
    assert left_out(load_instance(supply="gamma", known_losses=False), is_replayed=False) == {}
    assert "own law" in left_out(load_instance(supply=Doubled()), is_replayed=False)["supply"]
    assert "recorded" in left_out(load_instance(), is_replayed=True)["supply"]


@pytest.mark.parametrize("kind", ["own law", "replayed"])
def test_supply_without_a_known_mean_moves_no_cost(kind):
    """Losses and first stocks are certain here, and supply is twice its stated mean."""
    network = load_instance().network
    network = replace(network, initial_stock=np.full(9, 1.0))
    keys = {"loss_cov": 0, "periods": 4, "container_periods": 2, "overflow_cost": 100}
    if kind == "replayed":
        recorded = 2 * draw_path(load_instance(), 0, 0).arrivals
        instance = ReplayedInstance(network, recorded_supply=recorded, **keys)
    else:
        instance = replace(load_instance(supply=Doubled(), **keys), network=network)
    traces = [run_replication(instance, Rule("volume"), number) for number in range(8)]
    assert min(trace.overflow_cost for trace in traces) > 0
    assert adjusted_costs_of_traces(instance, traces).tolist() == [trace.total_cost for trace in traces]


def test_what_waits_in_a_yard_counts_only_from_the_next_period():
    """Half of a load of 20 waits. The need of 24 is missed by 8 at the mean loss of 0.2, whatever waits."""
    instance = random_instance(np.random.default_rng(0), 1, periods=2, loss_cov=0.1)
    instance = replace(instance, network=replace(instance.network, loss_mean=np.array([0.2])))
    loss = np.array([[0.15, 0.25], [0.25, 0.15]])
    # In period 2 the 8.5 or 7.5 that have waited leave a need of 10, for a load of 10.
    by_period = {"net_inventory": np.array([[-24, -18.5], [-24, -17.5]]), "overflow_cost": 0 * loss}
    by_period["usable"] = np.array([[8.5, 8.5], [7.5, 7.5]])
    amount = np.tile([[20.0], [10.0]], (2, 1, 1))
    runs = Runs(
        0, "training", range(2), np.zeros(2), **by_period, stock=amount, amount=amount, loss=loss[..., None]
    )
    bought = surprises.plant_surprises(instance, runs).bought
    assert bought == pytest.approx(np.array([[-1, 0.5], [1, -0.5]]), abs=1e-3)


def test_the_control_takes_all_luck_out_of_the_plants_holding_cost():
    instance = load_instance(periods=1, demand=5, processing_capacity=50, holding_cost=40, cost_per_minute=0)

    class Fixed:
        def decide(self, state, context):
            return context.route(np.full(9, 2.0))

    traces = [run_replication(instance, Fixed(), number) for number in range(4)]
    assert np.ptp([trace.total_cost for trace in traces]) > 1
    expected = 40 * (2 * (1 - instance.network.loss_mean).sum() - 5)
    assert adjusted_costs_of_traces(instance, traces) == pytest.approx([expected] * 4)


class Rots(Variant):
    def end_period(self, collection, instance, rng):
        self.changes_stock = True  # Too late to be read by anything that builds the variant afresh.
        collection.stock *= 0.7


class Spoils(Variant):
    def change_outcome(self, outcome, instance, rng):
        outcome.loss += 0.1
        outcome.supply *= 0.7


@pytest.mark.parametrize(
    ("variant", "without"),
    [
        (DriftingQuality(1), {"losses"}),
        (UncertainDemand(0.6), set()),
        (UnseenStocks(0), set()),
        (Combined([UncertainCapacity(), Yard(), UnseenStocks()]), set()),
        (Rots(), {"supply"}),
        (Spoils(), {"losses", "supply"}),
    ],
)
def test_under_a_variant_each_control_is_exact_or_left_out(variant, without):
    instance = load_instance("uk", periods=4, loss_cov=0.5, beta=1.4, container_periods=3, overflow_cost=100)
    assert set(left_out(instance, is_replayed=False, variant=variant)) == without
    traces = [run_replication(instance, Rule("volume"), number, variant=variant) for number in range(120)]
    runs = Runs.of(traces, 0, "evaluation")
    assert largest_bias(instance, runs, without) < LIMIT
    if "supply" in without:
        assert largest_bias(instance, runs) > LIMIT
