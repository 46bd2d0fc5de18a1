"""What unknown losses cost stm_plus, and whether exploring pays. See docs/stm-plus.md."""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from recycle.analysis.statistics import relative_difference
from recycle.instances import FAMILIES, load_instance
from recycle.policies import Context, Policy, run_replication
from recycle.policies.stm_plus import StmPlus
from recycle.problem import Decision, Instance, State
from recycle.problem.sampling import Stage

SEED = 1
"""For the evaluation. Ways to explore are tried on the training replications of seed 0."""
PLAUSIBLE_LOSSES = 0.02, 0.9


@dataclass(frozen=True)
class Exploring:
    """stm_plus without rollouts, and with each believed loss moved by ``weight`` times its uncertainty."""

    weight: float
    at_random: bool = False
    """Thompson sampling. Otherwise it is optimism, which fades towards the end of the horizon."""

    def decide(self, state: State, context: Context) -> Decision:
        instance = context.instance
        beliefs = context.beliefs
        assert beliefs is not None
        direction = np.full(instance.size, -(instance.periods - state.period) / instance.periods)
        if self.at_random:
            direction = context.make_rng().spawn(1)[0].standard_normal(instance.size)
        loss = np.clip(beliefs.mean + self.weight * direction * beliefs.mean_sd, *PLAUSIBLE_LOSSES)
        hopeful = replace(instance, network=replace(instance.network, loss_mean=loss))
        return StmPlus(rollouts=False).decide(state, replace(context, instance=hopeful))


def rivals(known: Instance, exploring: bool) -> dict[str, tuple[Instance, Policy]]:
    learning = replace(known, known_losses=False)
    never = replace(learning, learn_losses=False)
    if exploring:
        return {
            "learning, no rollouts": (learning, StmPlus(rollouts=False)),
            "optimism 0.25": (learning, Exploring(0.25)),
            "optimism 0.5": (learning, Exploring(0.5)),
            "Thompson sampling 0.5": (learning, Exploring(0.5, at_random=True)),
        }
    return {
        "learning": (learning, StmPlus()),
        "never learning": (never, StmPlus()),
        "learning, no rollouts": (learning, StmPlus(rollouts=False)),
        "never learning, no rollouts": (never, StmPlus(rollouts=False)),
    }


def compare(family: str, replications: int, exploring: bool) -> None:
    stage: Stage = "training" if exploring else "evaluation"
    seed = 0 if exploring else SEED

    def costs(instance: Instance, policy: Policy) -> list[float]:
        runs = (run_replication(instance, policy, r, seed=seed, stage=stage) for r in range(replications))
        return [trace.total_cost for trace in runs]

    known = load_instance(family)
    knowing = costs(known, StmPlus())
    print(f"{family}: knowing costs {np.mean(knowing):,.0f}", flush=True)
    for name, rival in rivals(known, exploring).items():
        start = time.process_time()
        above = relative_difference(costs(*rival), knowing)
        seconds = (time.process_time() - start) / replications
        figures = f"{above.mean:+.2%} ± {above.half_width:.2%}, {seconds:.1f} s a replication"
        print(f"  {name:<30}{figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--family", choices=FAMILIES, help="only this one")
    parser.add_argument("--exploring", action="store_true", help="try optimism and Thompson sampling instead")
    arguments = parser.parse_args()
    for family in [arguments.family] if arguments.family else FAMILIES:
        compare(family, arguments.replications, arguments.exploring)


if __name__ == "__main__":
    main()
