"""How much of the main job's simulation is Python around the compiled search.

    python -m benchmarks.python_share

It plays the main job's configurations in this process, and takes the least processor time of several rounds.
"""

import time
from collections.abc import Callable
from itertools import product
from typing import Any

from recycle.instances import load_instance
from recycle.lookahead.native import branch_and_bound, race
from recycle.policies import Myopic, Stm, Sts, run_replication

BETAS = 1, 1.5, 2, 2.5, 3
REPLICATIONS = 2
ROUNDS = 10


def main() -> None:
    searches: list[float] = []

    def timed(search: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            started = time.process_time()
            found = search(*arguments, **named)
            searches.append(time.process_time() - started)
            return found

        return call

    race.fill_cells, race.propose, race.race = map(timed, (race.fill_cells, race.propose, race.race))
    branch_and_bound.explore = timed(branch_and_bound.explore)
    instances = [load_instance(beta=beta) for beta in BETAS]
    periods = REPLICATIONS * sum(instance.periods for instance in instances)
    all_python = all_compiled = 0.0
    for policy in Stm(), Sts(), Myopic():
        python = compiled = 0.0
        for instance, number in product(instances, range(REPLICATIONS)):
            rounds = []
            for _ in range(ROUNDS):
                searches.clear()
                started = time.process_time()
                run_replication(instance, policy, number)
                rounds.append((time.process_time() - started - sum(searches), sum(searches)))
            python += 1e6 * min(around for around, _ in rounds) / periods
            compiled += 1e6 * min(search for _, search in rounds) / periods
        print(f"{type(policy).__name__}: {python:.0f} µs of Python and {compiled:.0f} µs of search a period")
        all_python += python
        all_compiled += compiled
    print(f"Python is {all_python / (all_python + all_compiled):.0%} of the simulation")


if __name__ == "__main__":
    main()
