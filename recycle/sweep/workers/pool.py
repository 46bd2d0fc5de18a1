"""Chooses where batches run: a small sweep's in its own process, and all others on Ray."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Protocol

from recycle._support.children import forks_end_with_this_process
from recycle._support.console import say, saying_after, warn
from recycle._support.words import counted
from recycle.errors import InputError
from recycle.sweep.batches.backlog import Backlog
from recycle.sweep.batches.batch import Batch, Result, compute, warm_up
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Study
from recycle.sweep.workers.memory import workers_that_fit
from recycle.sweep.workers.monitor import Monitor
from recycle.sweep.workers.ray import start

if TYPE_CHECKING:
    from recycle.sweep.workers.ray.pool import RayPool

SMALL_REPLICATIONS = 500
SMALL_SECONDS = 10.0
"""A sweep is small while it has at most this many replications to compute, and this much work."""


class Pool(Protocol):
    def workers(self) -> int: ...

    def has_room(self) -> bool: ...

    def submit(self, batch: Batch) -> None: ...

    def collect(self, *, wait: bool) -> list[tuple[Batch, Result]]:
        """The batches that have ended. Even with ``wait`` there may be none yet."""
        ...


class Workers:
    """Where a batch runs changes no number. Ray is started only when there is work for it."""

    def __init__(self, study: Study, jobs: list[Job], check: Callable[[], None]) -> None:
        """``jobs`` are all of the study's. ``check`` is called once, before any work."""
        self.monitor = Monitor(study)
        self._config = study.config
        self._jobs = jobs
        self._check = check
        self._is_open = False
        self._is_always_here = self._config.workers == 0 and self._config.timeout is None
        self._stack = ExitStack()
        self._here = InProcess(self.monitor)
        self._ray: RayPool | None = None
        self._session: start.Session | None = None

    def open(self) -> None:
        """Check the study, and join the cluster that was asked for."""
        if self._is_open:
            return
        self._is_open = True
        self._check()
        _release_licence()
        config = self._config
        if start.is_temporary_for_job(config.root):
            warn(f"Ray will delete {config.root.resolve()}; to keep results, set an absolute output_dir")
        if self._is_always_here:
            return
        if start.is_caller_connected():
            if config.address:
                raise InputError("address: this process is connected to a Ray already; leave address out")
            self._use_ray(None, config.workers)
        elif address := config.address or start.address_of_job():
            self._use_ray(start.join(address, meanwhile=lambda: None), config.workers)

    def pool(self, backlog: Backlog) -> Pool:
        """The pool for the next batches. Once it is Ray's, it stays so."""
        self.open()
        if not (self._ray or self._is_always_here or self._is_small(backlog)):
            self._start_ray(backlog)
        if self._ray is None:
            return self._here
        self._ray.resize(backlog.replications_left(), backlog.seconds_left())
        return self._ray

    def use_all_again(self) -> None:
        """Forget that memory was short, since the configuration that may have needed it has failed."""
        if self._ray:
            self._ray.use_all_workers()

    def finish(self) -> None:
        """Give the cores back. Ray then shuts down while the sweep writes its tables."""
        self._here.close()
        if self._ray:
            if self._session:
                self._ray.wait_for_prints()
            self._ray.close()
            self._ray = None
        if self._session:
            self._session.stop()

    def close(self) -> None:
        self._here.close()
        self._stack.close()

    def _is_small(self, backlog: Backlog) -> bool:
        # Tuning and refining come in many short rounds, so what was done so far counts too.
        return (
            self._config.workers is None
            and self._config.timeout is None
            and self._here.replications + backlog.replications_left() <= SMALL_REPLICATIONS
            and self._here.seconds + backlog.seconds_left() <= SMALL_SECONDS
        )

    def _start_ray(self, backlog: Backlog) -> None:
        self._here.close()
        cores = workers_that_fit(self._jobs, self._config)
        say(f"Starting Ray with {counted(cores, 'worker')}.")
        try:
            # Compiled here, once, so that the workers find Numba's cache filled.
            session = start.start_private(cores, meanwhile=lambda: _compile(backlog.jobs()))
        except OSError as error:
            if self._config.workers is not None or self._config.timeout is not None:
                raise OSError(
                    f"{error}\nIf the machine is busy, try later or with fewer workers. "
                    "workers=0 without a timeout runs without Ray."
                ) from None
            warn(f"{error}\n  The sweep goes on without it, on one core.")
            self._is_always_here = True
        else:
            _release_licence()
            self._use_ray(session, cores)

    def _use_ray(self, session: start.Session | None, limit: int | None) -> None:
        from recycle.sweep.workers.ray.pool import RayPool

        if session:
            self._session = self._stack.enter_context(closing(session))
        # workers=0 with a timeout needs one, since only a process can be ended whatever it is doing.
        pool = RayPool(self.monitor, limit=1 if limit == 0 else limit, timeout=self._config.timeout)
        self._ray = self._stack.enter_context(closing(pool))


class InProcess:
    """Runs batches in this process, where a debugger can follow them."""

    def __init__(self, monitor: Monitor) -> None:
        self.replications = 0
        self.seconds = 0.0
        self._monitor = monitor
        self._batch: Batch | None = None
        self._playing: tuple[Batch, int, float] | None = None
        """The replication that runs now, and when it began."""
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def workers(self) -> int:
        return 1

    def has_room(self) -> bool:
        return self._batch is None

    def submit(self, batch: Batch) -> None:
        self._batch = batch

    def collect(self, *, wait: bool) -> list[tuple[Batch, Result]]:
        batch, self._batch = self._batch, None
        if not (batch and wait):
            return []
        if self._watcher.ident is None:
            self._watcher.start()
        _compile([batch.job])

        def begin(number: int) -> None:
            self._playing = batch, number, time.monotonic()
            self.replications += 1

        started = time.monotonic()
        try:
            with forks_end_with_this_process():
                return [(batch, compute(batch, begin))]
        finally:
            self._playing = None
            self.seconds += time.monotonic() - started

    def close(self) -> None:
        self._closed.set()
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        _release_licence()

    def _watch(self) -> None:
        closed = self._closed
        while not closed.wait(0.2):
            if playing := self._playing:
                batch, number, began = playing
                self._monitor.warn_if_slow(batch, number, time.monotonic() - began)


def _compile(jobs: list[Job]) -> None:
    with saying_after(5, "Compiling the policies. This happens once, and can take a minute."):
        for job in jobs:
            warm_up(job)


def _release_licence() -> None:
    """An open Gurobi environment takes a seat of the licence."""
    if gurobi := sys.modules.get("recycle.lookahead.gurobi"):
        gurobi.release_licence()
