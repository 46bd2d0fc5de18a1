"""Runs a sweep as a user would, and watches its time and memory from outside."""

import itertools
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil


@dataclass
class Usage:
    seconds: float = 0.0
    total_bytes: int = 0
    """The peak of all its processes together, with shared pages counted once."""
    driver_bytes: int = 0
    """The driver's peak resident size."""
    progress: list[tuple[float, int]] = field(default_factory=list)
    """Whenever the store has grown: the time and the replications."""


def watch(
    root: Path,
    *arguments: str,
    environment: dict[str, str] | None = None,
    folder: Path | None = None,
    total_memory: bool = False,
    progress: bool = False,
) -> Usage:
    """``folder`` is the working directory. ``total_memory`` and ``progress`` slow the sweep a little."""
    command = [sys.executable, "-m", "recycle.sweep", f"output_dir='{root}'", *arguments]
    usage = Usage()
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        driver = psutil.Popen(command, env=environment, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        for look in itertools.count(1):
            with suppress(psutil.TimeoutExpired):
                driver.wait(0.2)
                break
            with suppress(psutil.Error):
                usage.driver_bytes = max(usage.driver_bytes, driver.memory_info().rss)
                if progress:
                    _note_progress(usage, root)
                # This walks page tables, which would slow the sweep if it were done at every look.
                if total_memory and look % 5 == 0:
                    family = [driver, *driver.children(recursive=True)]
                    total = sum(each.memory_full_info().pss for each in family)
                    usage.total_bytes = max(usage.total_bytes, total)
        usage.seconds = time.perf_counter() - started
        if driver.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    return usage


def _note_progress(usage: Usage, root: Path) -> None:
    spans = [path.name.split("-") for path in root.glob("_store/*/*/*/*.parquet")]
    done = sum(int(span[1]) - int(span[0]) for span in spans)
    if done > (usage.progress[-1][1] if usage.progress else 0):
        usage.progress.append((time.perf_counter(), done))
