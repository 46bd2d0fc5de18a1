"""What rendering on several cores saves of ``python -m recycle.report``. It needs Linux."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(folder: Path, cores: set[int]) -> float:
    command = [sys.executable, "-m", "recycle.report", str(folder), "--no-mlflow"]
    start = time.perf_counter()
    subprocess.run(
        command, check=True, capture_output=True, preexec_fn=lambda: os.sched_setaffinity(0, cores)
    )
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="such as outputs/beta, which stays as it is")
    cores = os.sched_getaffinity(0)
    for folder in parser.parse_args().folders:
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copytree(folder, Path(scratch) / folder.name)
            # With one core, no further process is started.
            together, alone = seconds(copy, cores), seconds(copy, {min(cores)})
        saved = 1 - together / alone
        print(f"{folder}: {alone:.1f} s alone, {together:.1f} s on {len(cores)} cores, {saved:.0%} saved")


if __name__ == "__main__":
    main()
