"""Racing against enumeration where racing cannot help: two candidates that stay tied to the end.

The policy is about the cheapest there is, so nearly all that differs is the work of judging the rounds.
"""

import argparse
import tempfile
import time

from recycle.sweep import run_sweep

TIED = {
    "policy": "distance_m",
    "tune": {"policy.surplus": [99, 100]},
    "instance.periods": 2,
    "replications": 2,
}
QUIET = {"workers": 0, "report": False, "mlflow": False}


def seconds(replications: int, racing: bool) -> float:
    """Processor time, with an empty store."""
    with tempfile.TemporaryDirectory() as folder:
        tuning = {"replications": replications, "racing": racing}
        started = time.process_time()
        results = run_sweep(config=TIED | QUIET | {"output_dir": folder, "tuning": tuning})
        spent = time.process_time() - started
        assert set(results.table("tuning")["replications"]) == {replications}
        return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replications", type=int, nargs="*", default=[30, 300, 900, 9000])
    counts = parser.parse_args().replications
    seconds(2, racing=False)  # Loads the libraries.
    measured = [(count, seconds(count, racing=False), seconds(count, racing=True)) for count in counts]
    for count, enumerated, raced in measured:
        ratio = raced / enumerated
        print(f"{count:>6,} replications: enumeration {enumerated:.2f} s, racing {ratio:.2f} times that")


if __name__ == "__main__":
    main()
