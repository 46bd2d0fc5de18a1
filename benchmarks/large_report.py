"""The report's processor time for a very large network, beside that for a small one."""

import argparse
import resource
import subprocess
import sys
import tempfile

from recycle.sweep import run_sweep


def report_seconds(suppliers: int) -> float:
    """Of ``python -m recycle.report``, imports included."""
    instance = {"instance": "random", "instance.suppliers": suppliers, "instance.periods": 4}
    quiet = {"workers": 0, "report": False, "mlflow": False}
    with tempfile.TemporaryDirectory() as folder:
        run_sweep(config=instance | quiet | {"policy": "volume", "replications": 2, "output_dir": folder})
        before = _children_seconds()
        subprocess.run([sys.executable, "-m", "recycle.report", folder, "--no-mlflow"], check=True)
        return _children_seconds() - before


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suppliers", type=int, nargs="*", default=[30, 300, 3000])
    measured = {count: report_seconds(count) for count in parser.parse_args().suppliers}
    for count, seconds in measured.items():
        print(
            f"{count:>6,} suppliers: {seconds:.1f} s, {seconds / min(measured.values()):.1f} times the least"
        )


if __name__ == "__main__":
    main()
