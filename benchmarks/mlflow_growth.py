"""How MLflow's files and processor time grow from 100 to 1,000 configurations, each on its own network."""

import resource
import tempfile
from pathlib import Path

from benchmarks.watch import watch
from recycle.results import load_results
from recycle.studies.output_dirs import size_of
from recycle.tracking import Tracker

CHEAP = "instance=random", "instance.suppliers=3", "instance.periods=2", "replications=2", "policy=distance"


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(count: int) -> tuple[int, float]:
    """The bytes of all runs' artifacts, and the processor time of the process that logs them."""
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        grid = f'+grid={{instance.network_seed:"range({count})"}}'
        watch(root, *CHEAP, grid, "workers=0", "report=false", "mlflow=false")
        before = children_seconds()
        with Tracker(root, "default") as tracker:
            tracker.mirror(load_results(root / "default"))
            tracker.wait()
        return size_of(root / "_artifacts"), children_seconds() - before


def main() -> None:
    found = {count: measure(count) for count in (1, 100, 1000)}
    start = found.pop(1)[1]
    print(f"starting MLflow and creating its database: {start:.1f} s of processor time")
    for count, (size, seconds) in found.items():
        each = f"{size / count / 1e3:.1f} kB and {1000 * (seconds - start) / count:.0f} ms a run"
        print(f"{count:5,} configurations: {size / 1e6:.1f} MB of artifacts, {each}")
    print(f"ten times the configurations take {found[1000][0] / found[100][0]:.1f} times the space")


if __name__ == "__main__":
    main()
