"""How a sweep's time and memory grow with replications, and its speed with workers."""

import tempfile
from pathlib import Path

from benchmarks.watch import Usage, watch


def measure(*arguments: str, progress: bool = False) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        return watch(Path(folder), *arguments, progress=progress)


def steady(usage: Usage) -> float:
    """Replications per second once every worker is warm."""
    first = next(point for point in usage.progress if point[1] >= usage.progress[-1][1] / 10)
    seconds, replications = (b - a for a, b in zip(first, usage.progress[-1], strict=True))
    return replications / seconds


def main() -> None:
    print("policy=volume, with supplier traces, report and MLflow")
    times = []
    for replications in (10, 10_000, 100_000):
        usage = measure("policy=volume", f"replications={replications}")
        times.append(usage.seconds)
        print(
            f"{replications:8,} replications {usage.seconds:6.1f} s, driver {usage.driver_bytes / 1e9:.2f} GB"
        )
    print(
        f"less the smallest run, the time grows by {(times[2] - times[0]) / (times[1] - times[0]):.1f} times"
    )

    rates = []
    for workers in (1, 2):
        arguments = f"workers={workers}", f"replications={2500 * workers}", "mlflow=false", "report=false"
        rate = steady(measure("policy=stm", *arguments, progress=True))
        rates.append(rate)
        print(f"stm on {workers}: {rate:.1f} replications/s")
    print(f"two workers are {rates[1] / rates[0]:.2f} times as fast as one")


if __name__ == "__main__":
    main()
