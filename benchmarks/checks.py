"""What the store's checks add to a first run of a user's policy at 100 replications.

The checks are the replication that is played twice, and the record of files. The policy wraps stm, and
reads a file at each decision. Without checks is the same sweep with verify=false and the audit hook muted.
"""

import argparse
import contextlib
import io
import statistics
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from recycle.policies import Stm
from recycle.sweep import run_sweep


class FromFile:
    def __init__(self, path: str) -> None:
        self.path = path

    def decide(self, state, context):
        return Stm(gamma=float(Path(self.path).read_text())).decide(state, context)


def seconds(file: Path, *, checked: bool, replications: int = 100) -> float:
    config = {"policy": FromFile(str(file)), "replications": replications, "verify": checked}
    muted = patch("recycle.sweep.identity.opened_files._watched_callers", lambda frame: [])
    with (
        tempfile.TemporaryDirectory() as output,
        contextlib.nullcontext() if checked else muted,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        started = time.perf_counter()
        run_sweep(config=config | {"output_dir": output, "workers": 0, "report": False, "mlflow": False})
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gamma.txt")
        file.write_text("0.6")
        seconds(file, checked=True, replications=3)  # Loads the compiled code.
        pairs = [(seconds(file, checked=True), seconds(file, checked=False)) for _ in range(rounds)]
    checked, unchecked = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(one / other for one, other in pairs)
    print(f"With the checks {checked:.2f} s, without {unchecked:.2f} s; the median ratio is {ratio:.3f}.")


if __name__ == "__main__":
    main()
