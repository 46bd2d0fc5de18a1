"""What the store's checks add to a first run of a user's policy at 100 replications.

The checks are the replication that is played twice, and the record of files. The policy wraps stm, and
reads a file at each decision. Without checks is the same sweep with verify=false and no audit hook.
A hook cannot be removed, so each kind has a process of its own, and they take turns.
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


class FromFile:
    def __init__(self, path: str) -> None:
        self.path = path

    def decide(self, state, context):
        return Stm(gamma=float(Path(self.path).read_text())).decide(state, context)


def seconds(file: Path, *, checked: bool, replications: int) -> float:
    config = {"policy": FromFile(str(file)), "replications": replications, "verify": checked}
    no_hook = patch("sys.addaudithook")
    with (
        tempfile.TemporaryDirectory() as output,
        contextlib.nullcontext() if checked else no_hook,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        started = time.perf_counter()
        run_sweep(config=config | {"output_dir": output, "workers": 0, "report": False, "mlflow": False})
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    rounds = parser.parse_args().rounds
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1) as with_checks,
        ProcessPoolExecutor(1) as without,
    ):
        file = Path(folder, "gamma.txt")
        file.write_text("0.6")

        def pair(replications: int) -> tuple[float, float]:
            return (
                with_checks.submit(seconds, file, checked=True, replications=replications).result(),
                without.submit(seconds, file, checked=False, replications=replications).result(),
            )

        pair(3)  # Loads the compiled code.
        pairs = [pair(100) for _ in range(rounds)]
    checked, unchecked = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(one / other for one, other in pairs)
    print(f"With the checks {checked:.2f} s, without {unchecked:.2f} s; the median ratio is {ratio:.3f}.")


if __name__ == "__main__":
    main()
