from functools import partial

import numpy as np
import pytest

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.lookahead import make_solver
from recycle.policies import Context, Myopic, Rule, Stm, StmQ, Sts, run_replication
from recycle.policies.stm import sample_lookahead
from recycle.problem import Instance, Network, State
from recycle.routing import SplitRouter
from recycle.sweep.config import compose_single
from tests.builders import POLICY_NAMES, random_instance


def decide(policy, net_inventory=-6.0, solver="native", **parameters):
    """The best quality is far, the largest stock is in between, and the nearest loses half."""
    places = np.array([0, 90, 50, 10])
    network = Network(
        ("far", "large", "near"), np.abs(places[:, None] - places), np.full(3, 4), np.ones(3), [0, 0.2, 0.5]
    )
    context = Context(
        Instance(network, **parameters), make_solver(solver), SplitRouter(), partial(np.random.default_rng, 0)
    )
    return policy.decide(State(1, net_inventory, [4, 14, 6]), context).amounts


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (Rule("quality"), [4, 2.5, 0]),
        (Rule("quality", load="full"), [4, 8, 0]),
        (Rule("volume"), [0, 7.5, 0]),
        (Rule("volume", load="full"), [0, 10, 0]),
        (Rule("volume", surplus=0.4), [0, 10, 0.8]),
        (Rule("distance"), [0, 3.75, 6]),
        (Rule("distance", surplus=5), [0, 6, 6]),
        (Myopic(), [0, 7.5, 0]),
        (Myopic(load="full"), [0, 10, 0]),
        (Myopic(surplus=0.4), [0, 10, 0.8]),
    ],
)
def test_single_period_policies_on_a_worked_example(policy, expected):
    assert decide(policy) == pytest.approx(expected)


@pytest.mark.parametrize("solver", ["native", "highs", "gurobi"])
def test_sts_loads_for_its_worst_scenario_whatever_the_solver(solver):
    amounts = decide(Sts(), solver=solver)
    assert 7.5 < amounts[1] < 8.2
    assert amounts == pytest.approx([0, decide(Sts())[1], 0])
    assert decide(Sts(), solver=solver, loss_cov=0) == pytest.approx([0, 7.5, 0])


@pytest.mark.parametrize("policy", [Rule("volume", 1, "full"), Myopic(surplus=1), Sts(load="full")])
@pytest.mark.parametrize("net_inventory", [-1e-14, 0.0, 3.0])
def test_no_vehicle_leaves_without_a_need(policy, net_inventory):
    assert not decide(policy, net_inventory).any()


def test_the_lookahead_is_cut_at_the_end_and_stm_q_has_expected_losses():
    instance, rng = load_instance(), np.random.default_rng(0)
    sample = partial(sample_lookahead, instance, rng=rng, gamma=0.5, horizon=3, scenarios=2)
    assert [sample(State(period, 0, np.ones(9))).loss.shape[1] for period in (1, 17, 18, 20)] == [4, 4, 3, 1]
    problem = sample(State(1, 0, np.ones(9)), expected_loss=True)
    assert (problem.loss == instance.network.loss_mean).all()
    assert problem.visit_cost[0] == pytest.approx(1.5 * 0.5 * (2 * 118.8 + 30))
    certain = load_instance(loss_cov=0, periods=5)
    assert run_replication(certain, Stm()).total_cost == run_replication(certain, StmQ()).total_cost


@pytest.mark.parametrize(
    ("net_inventory", "stock", "named"),
    [(0, -1, "stock"), (0, np.nan, "stock"), (0, np.inf, "stock"), (np.nan, 1, "net_inventory")],
)
def test_a_lookahead_from_an_impossible_state_is_refused(net_inventory, stock, named):
    state = State(1, net_inventory, np.full(9, stock))
    with pytest.raises(InputError, match=named):
        sample_lookahead(load_instance(), state, np.random.default_rng(0), gamma=1, horizon=1, scenarios=2)


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_every_policy_is_feasible_on_odd_networks_and_avoids_unreachable_suppliers(name):
    policy, left_out = compose_single([f"policy={name}"]).policy, 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        parameters = {
            "beta": rng.uniform(0.5, 3),
            "vehicle_capacity": rng.uniform(2, 30),
            "loss_cov": seed / 5,
        }
        instance = random_instance(
            rng, 1 + seed, asymmetric=True, periods=5, max_route_minutes=170, **parameters
        )
        trace = run_replication(instance, policy, seed)
        assert not any(period.decision.amounts[~instance.reachable].any() for period in trace.periods)
        left_out += len(instance.warnings())
    assert left_out


@pytest.mark.parametrize(
    ("family", "policy", "mean", "error"),
    [
        ("sachsen_anhalt", Rule("quality"), 38819, 14.0),
        ("sachsen_anhalt", Rule("volume"), 16499, 26.4),
        ("sachsen_anhalt", Myopic(), 13643, 51.3),
        ("sachsen_anhalt", Sts(), 11948, 32.6),
        ("uk", Rule("quality"), 16864, 14.2),
        ("uk", Rule("volume"), 6634, 18.3),
        ("uk", Myopic(), 5978, 53.2),
        ("uk", Sts(), 4499, 29.3),
    ],
)
def test_mean_costs_agree_with_a_separate_implementation(family, policy, mean, error):
    instance = load_instance(family)
    costs = [run_replication(instance, policy, replication).total_cost for replication in range(200)]
    assert abs(np.mean(costs) - mean) < 3 * np.hypot(error, np.std(costs) / np.sqrt(len(costs)))
