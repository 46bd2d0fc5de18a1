"""Child processes: what they need to import what this one can, and how they end when it is killed."""

import os
import site
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_parent_to_follow: int | None = None


def same_imports() -> dict[str, str]:
    """Environment variables that hold also where ``sys.path`` was extended, or the child's home differs."""
    folders = [str(Path(folder).absolute()) for folder in sys.path if os.pathsep not in str(folder)]
    return {"PYTHONPATH": os.pathsep.join(folders), "PYTHONUSERBASE": site.getuserbase()}


def at_exit(script: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Start a shell that runs the script when this process ends, even by ``kill -9``.

    The shell waits for the end of its input, so its ``communicate()`` runs the script at once. ``options``
    are for ``Popen``.
    """
    # SLURM signals every process of a job.
    command = ["/bin/sh", "-c", f"trap '' HUP INT TERM USR2; read _; {script}", "sh", *arguments]
    shell = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    assert shell.stdin
    # A forked child would keep the input open.
    os.register_at_fork(after_in_child=shell.stdin.close)
    return shell


@contextmanager
def forks_end_with_this_process() -> Iterator[None]:
    """Children that are forked in the block exit once this process is gone.

    This is for a process whose group we may not kill, such as a notebook. An idle child of a
    ``ProcessPoolExecutor`` would otherwise wait for ever.
    """
    global _parent_to_follow
    _parent_to_follow = os.getpid()
    try:
        yield
    finally:
        _parent_to_follow = None


def _after_fork_in_child() -> None:
    if _parent_to_follow == os.getppid():
        threading.Thread(target=_exit_after, args=[_parent_to_follow], daemon=True).start()


def _exit_after(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
