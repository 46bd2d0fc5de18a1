"""How busy one sweep keeps many workers: ``python -m benchmarks.busy_workers [WORKERS ...]``.

The policy only sleeps, so the workers need no cores of their own. Once all have started, their sleeps in a
window are counted. All other time counts as idle, also the simulation's own. Starting the workers takes
most of the time, about 1.5 s each on two cores.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SLEEP_SECONDS = 0.12
WINDOW_SECONDS = 20
SETTLING_SECONDS = 5
BYTES_PER_WORKER = 140e6
POLICY = f"""
import functools, os, time
import numpy as np

@functools.cache
def tally():
    return os.open(f"tallies/{{os.getpid()}}", os.O_WRONLY | os.O_CREAT)

class Sleeper:
    uses_solver = False

    def decide(self, state, context):
        time.sleep({SLEEP_SECONDS})
        os.write(tally(), b".")
        return context.route(np.zeros(context.instance.size))
"""


def measure(workers: int, folder: Path) -> str:
    (folder / "policy").mkdir()
    (folder / "policy" / "sleeper.yaml").write_text("_target_: sleeper.Sleeper")
    (folder / "sleeper.py").write_text(POLICY)
    (tallies := folder / "tallies").mkdir()
    command = [
        sys.executable,
        "-m",
        "recycle.sweep",
        "--config-dir=.",
        "policy=sleeper",
        f"workers={workers}",
    ]
    command += ["instance.periods=4", "replications=200000", "report=false", "mlflow=false"]
    # With far more workers than cores, they start more slowly than Ray expects.
    patient = os.environ | {"RAY_worker_register_timeout_seconds": "1200"}
    with (folder / "log").open("w") as log:
        sweep = psutil.Popen(command, cwd=folder, env=patient, stdout=log, stderr=subprocess.STDOUT)

    def counts() -> tuple[float, int, int, float]:
        """The time, sleeps, stored batches, and processor time of the sweep's process."""
        return (
            time.monotonic(),
            sum(path.stat().st_size for path in tallies.iterdir()),
            len(list(folder.glob("outputs/_store/**/*.parquet"))),
            sweep.cpu_times().user + sweep.cpu_times().system,
        )

    try:
        while len(list(tallies.iterdir())) < workers:
            if sweep.poll() is not None:
                raise SystemExit((folder / "log").read_text())
            time.sleep(0.5)
        time.sleep(SETTLING_SECONDS)
        first = counts()
        machine = psutil.cpu_percent(WINDOW_SECONDS)
        seconds, sleeps, batches, processor = (b - a for a, b in zip(first, counts(), strict=True))
        memory = sum(each.memory_full_info().pss for each in [sweep, *sweep.children(recursive=True)])
    finally:
        with suppress(psutil.NoSuchProcess):
            sweep.terminate()
        sweep.wait()
    return (
        f"{sleeps * SLEEP_SECONDS / (workers * seconds):.1%} busy, {memory / 1e9:.1f} GB; the sweep takes "
        f"{processor / seconds:.0%} of a core, {1000 * processor / batches:.1f} ms a batch; "
        f"the machine's cores are {machine:.0f}% used"
    )


def main() -> None:
    for workers in map(int, sys.argv[1:] or [16, 64, 128]):
        if workers * BYTES_PER_WORKER > 0.9 * psutil.virtual_memory().available:
            print(f"{workers:4} workers: left out, since they need {workers * BYTES_PER_WORKER / 1e9:.0f} GB")
            continue
        with tempfile.TemporaryDirectory() as folder:
            print(f"{workers:4} workers: {measure(workers, Path(folder))}", flush=True)


if __name__ == "__main__":
    main()
