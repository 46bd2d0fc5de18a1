"""The problem as a Gymnasium environment, for reinforcement learning. It needs ``pip install gymnasium``.

Run this file to check the wrapper, and to see what random actions cost.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import check_env

from recycle.instances import load_instance
from recycle.policies import Context, Environment
from recycle.problem import Decision, Instance, State, Variant
from recycle.variants import UnseenStocks

LARGEST = 1e6
"""Observations are cut to this size."""


def observe(state: State, context: Context) -> np.ndarray:
    """The share of the horizon that is past, then the net inventory and the stocks in vehicle loads."""
    instance = context.instance
    amounts = np.append(state.net_inventory, state.stock) / instance.vehicle_capacity
    return (
        np.append((state.period - 1) / instance.periods, amounts).clip(-LARGEST, LARGEST).astype(np.float32)
    )


def decision_for(action: np.ndarray, state: State, context: Context) -> Decision:
    """Empty the chosen sites, scaled down to what the plant can take. Every action is feasible."""
    amounts = context.instance.available(state.stock) * action
    if amounts.sum() > context.instance.processing_capacity:
        amounts *= context.instance.processing_capacity / amounts.sum()
    return context.route_what_fits(amounts)


class RecycleEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """An action says which sites to visit, and the reward is minus the period's cost.

    Episodes are training replications, which no sweep scores a policy on. To sweep a trained agent, write a
    policy whose ``decide`` returns ``decision_for(agent(observe(state, context)), state, context)``.
    """

    def __init__(self, instance: Instance, variant: Variant | None = None) -> None:
        self._environment = Environment(instance, variant=variant)
        self.observation_space = gymnasium.spaces.Box(-LARGEST, LARGEST, (2 + instance.size,), np.float32)
        self.action_space = gymnasium.spaces.MultiBinary(instance.size)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        state = self._environment.reset(int(self.np_random.integers(2**31)))
        return observe(state, self._environment.context), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        environment = self._environment
        period = environment.step(decision_for(action, environment.state, environment.context))
        # Only the cost is passed on. The rest of the record may hold what a variant hides from the agent.
        return (
            observe(environment.state, environment.context),
            -period.total_cost,
            environment.done,
            False,
            {},
        )


if __name__ == "__main__":
    env = RecycleEnv(load_instance("sachsen_anhalt"), UnseenStocks(sensors=0.5))
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.action_space.seed(0)
    cost, done = 0.0, False
    while not done:
        _, reward, done, _, _ = env.step(env.action_space.sample())
        cost -= reward
    print(f"check_env passed. Random actions cost {cost:,.0f}.")
