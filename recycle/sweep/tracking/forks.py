"""Spreads a large sweep's runs over the cores. MLflow spends a run's time in Python, not in its database."""

import multiprocessing
import os
import sys
from collections.abc import Callable
from typing import Any

import sqlalchemy

from recycle._support.cores import usable_cores

FEWEST_RUNS_EACH = 25
# SQLite lets one process write at a time, which takes about a third of a run's time.
MOST_PROCESSES = 3


def processes_for(runs: int) -> int:
    # Elsewhere a process cannot be forked safely, and a new one would import MLflow again.
    if sys.platform != "linux":
        return 1
    return max(1, min(usable_cores(), MOST_PROCESSES, runs // FEWEST_RUNS_EACH))


def share_out(do: Callable[[int], None], count: int, processes: int, check_stop: Callable[[], None]) -> bool:
    """Call ``do`` for each number below ``count``. Return whether the other processes did all their share.

    ``check_stop`` is called between calls, and raises to give up. The others then end after their next call.
    """
    context = multiprocessing.get_context("fork")
    stopping = context.RawValue("b", False)
    parent = os.getpid()

    def take_share(first: int) -> None:
        _open_new_connections()
        for number in range(first, count, processes):
            if stopping.value or os.getppid() != parent:
                return
            do(number)

    others = [context.Process(target=take_share, args=[first]) for first in range(1, processes)]
    try:
        for process in others:
            process.start()
        for number in range(0, count, processes):
            check_stop()
            do(number)
        while alive := [process for process in others if process.is_alive()]:
            check_stop()
            alive[0].join(0.1)
    finally:
        stopping.value = True
        for process in others:
            if process.is_alive():
                process.join()
    return all(process.exitcode == 0 for process in others)


def _open_new_connections() -> None:
    """Keep a forked process from using the database connections that it has inherited."""

    @sqlalchemy.event.listens_for(sqlalchemy.Pool, "connect")
    def mark(_: Any, record: Any) -> None:
        record.info["opened_by"] = os.getpid()

    @sqlalchemy.event.listens_for(sqlalchemy.Pool, "checkout")
    def check(_: Any, record: Any, __: Any) -> None:
        if record.info.get("opened_by") != os.getpid():
            raise sqlalchemy.exc.DisconnectionError
