"""What the store's checks add to a first run of a user's policy at 100 replications.

The checks are the replication that is played twice, and the record of files. Both policies wrap stm, and
take its gamma from a file. Without checks is the same sweep with verify=false and no audit hook. A hook
cannot be removed, so each kind has a process of its own, and they take turns to go first.
"""

import argparse
import contextlib
import io
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

from recycle.policies import Stm
from recycle.sweep import run_sweep


class ReadsAtEachDecision:
    def __init__(self, path: str) -> None:
        self.path = path

    def decide(self, state, context):
        return Stm(gamma=float(Path(self.path).read_text())).decide(state, context)


class ReadsAtFirstDecision(ReadsAtEachDecision):
    def decide(self, state, context):
        if state.period == 1:
            self.gamma = float(Path(self.path).read_text())
        return Stm(gamma=self.gamma).decide(state, context)


def seconds(policy: ReadsAtEachDecision, *, checked: bool, replications: int) -> float:
    config = {"policy": policy, "replications": replications, "verify": checked}
    with (
        tempfile.TemporaryDirectory() as output,
        contextlib.nullcontext() if checked else patch("sys.addaudithook"),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        started = time.perf_counter()
        run_sweep(config=config | {"output_dir": output, "workers": 0, "report": False, "mlflow": False})
        return time.perf_counter() - started


def ratios(policy: ReadsAtEachDecision, rounds: int) -> list[float]:
    """Of the time with the checks to that without, for each round."""
    with ProcessPoolExecutor(1) as with_checks, ProcessPoolExecutor(1) as without:

        def run(checked: bool, replications: int) -> float:
            process = with_checks if checked else without
            return process.submit(seconds, policy, checked=checked, replications=replications).result()

        for checked in (True, False):
            run(checked, 3)  # Loads the compiled code.
        orders = [(True, False) if number % 2 else (False, True) for number in range(rounds)]
        times = [{checked: run(checked, 100) for checked in order} for order in orders]
    return [each[True] / each[False] for each in times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=16)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gamma.txt")
        file.write_text("0.6")
        for kind in (ReadsAtFirstDecision, ReadsAtEachDecision):
            low, median, high = statistics.quantiles(ratios(kind(str(file)), rounds), n=4)
            print(
                f"{kind.__name__}: the median ratio is {median:.3f}, its quartiles {low:.3f} and {high:.3f}."
            )


if __name__ == "__main__":
    main()
