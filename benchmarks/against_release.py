"""Whole commands, with report and MLflow, against the last release: their times, and their tables."""

import argparse
import compileall
import io
import os
import statistics
import subprocess
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.watch import Usage, watch

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "f53bf67"


def cheap_grid(count: int) -> tuple[str, ...]:
    """That many configurations of three cheap replications."""
    lists = {
        "policy": ["volume", "distance"],
        "instance.beta": [1 + step / 5 for step in range(10)],
        "instance.loss_cov": [step / 20 for step in range(10)],
        "instance.backorder_cost": [100 * step for step in range(1, count // 200 + 1)],
    }
    grid = ",".join(f"{key}:[{','.join(map(str, values))}]" for key, values in lists.items())
    return "replications=3", f"+grid={{{grid}}}"


class Command(NamedTuple):
    arguments: tuple[str, ...]
    is_rerun: bool = False
    """Whether it finds the output of the command before it."""


COMMANDS = {
    "beta, empty store": Command(("+experiment=beta",)),
    "beta, all stored": Command(("+experiment=beta",), is_rerun=True),
    "three replications": Command(("policy=volume", "replications=3")),
    "1,000 configurations": Command(cheap_grid(1000)),
}


def run(code: Path, output: Path, *arguments: str, total_memory: bool = False) -> Usage:
    environment = os.environ | {"PYTHONPATH": str(code)}
    return watch(output, *arguments, environment=environment, folder=code, total_memory=total_memory)


def differences(old: Path, new: Path) -> list[str]:
    """The columns of the release's tables that are now missing, or differ in any bit. New ones may come."""
    tables = sorted(old.glob("*/*.parquet"))
    found = [] if tables else ["the release wrote no tables"]
    for path in tables:
        before, now = pd.read_parquet(path), pd.read_parquet(new / path.relative_to(old))
        found += [
            f"{path.stem}.{name}" for name in before if name not in now or not before[name].equals(now[name])
        ]
    return found


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def compare(commands: dict[str, Command], rounds: int, scratch: Path) -> bool:
    """Print each command's times, and return whether all tables are equal."""
    versions = {"old": unpack_release(scratch / "release"), "new": ROOT}
    for version, code in versions.items():
        # Warm: Python's bytecode, Numba's code and every other cache.
        compileall.compile_dir(code / "recycle", quiet=1)
        run(code, scratch / f"warm-{version}", "+experiment=beta", "replications=2", "workers=0")

    seconds: dict[tuple[str, str], list[float]] = {}
    changed: dict[str, set[str]] = {name: set() for name in commands}
    outputs: dict[str, Path] = {}
    for _ in range(rounds):
        for name, command in commands.items():
            for version, code in versions.items():
                if not command.is_rerun:
                    outputs[version] = Path(tempfile.mkdtemp(dir=scratch))
                usage = run(code, outputs[version], *command.arguments)
                seconds.setdefault((name, version), []).append(usage.seconds)
            changed[name].update(differences(outputs["old"], outputs["new"]))
    for name in commands:
        old, new = (statistics.median(seconds[name, version]) for version in versions)
        tables = f"tables DIFFER in {', '.join(sorted(changed[name]))}" if changed[name] else "tables equal"
        print(
            f"{name:22} {RELEASE} {old:6.1f} s, now {new:5.1f} s, ratio {new / old:.2f}, {tables}", flush=True
        )
    return not any(changed.values())


def compare_sizes(scratch: Path) -> None:
    small, large = (
        run(ROOT, scratch / str(count), *cheap_grid(count), total_memory=True) for count in (1000, 10_000)
    )
    print(
        f"10,000 configurations {large.seconds:.0f} s, {large.seconds / small.seconds:.1f} times "
        f"as long as 1,000; {large.total_bytes / 1e9:.2f} GB in all processes"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="the median of this many is shown")
    parser.add_argument("--large", action="store_true", help="also time 10,000 configurations against 1,000")
    parser.add_argument("--only", choices=["beta", "three", "1,000"], help="the commands that begin so")
    arguments = parser.parse_args()
    commands = {name: each for name, each in COMMANDS.items() if name.startswith(arguments.only or "")}
    with tempfile.TemporaryDirectory() as scratch:
        are_equal = compare(commands, arguments.rounds, Path(scratch))
        if arguments.large:
            compare_sizes(Path(scratch))
    if not are_equal:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
