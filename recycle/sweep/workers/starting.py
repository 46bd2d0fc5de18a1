"""Decides between this process and Ray, and starts Ray only when there is work for it."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from recycle._support.console import say, warn
from recycle._support.cores import usable_cores
from recycle._support.words import counted
from recycle.sweep.batches.backlog import Backlog
from recycle.sweep.batches.batch import Postponed
from recycle.sweep.batches.warm import warm_up
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Study
from recycle.sweep.workers.monitor import Monitor
from recycle.sweep.workers.pool import InProcess, InRunner, Pool
from recycle.sweep.workers.ray import connections
from recycle.sweep.workers.ray.connections import Connection, PrivateRay
from recycle.sweep.workers.ray.ray_environment import is_temporary_for_job
from recycle.sweep.workers.ray.ray_pool import RayPool

RAY_START_SECONDS = 5.0
"""Work that takes less than this is done here, unless ``workers`` is set."""
TRIAL_BATCH_SECONDS = 0.25
"""The length of this process's batches while Ray may still take over."""
LONGEST_TRIAL_SECONDS = 2.0
"""A batch that takes longer has Ray started, and is left to it once it is up."""


class Workers:
    """Without ``workers``, it begins here, times the work, and goes on here while Ray starts.

    Where a batch runs changes no number.
    """

    def __init__(self, study: Study, before_work: Callable[[], None]) -> None:
        self._config = study.config
        self._before_work = before_work
        self._monitor = Monitor(study)
        self._stack = ExitStack()
        self._is_open = False
        self._cores = usable_cores()
        here: InProcess | InRunner = InProcess(self._monitor, self._checkpoint)
        if self._config.timeout is not None:
            here = InRunner(self._monitor, self._checkpoint, self._config.timeout)
        self._here = self._stack.enter_context(closing(here))
        self._ray: Pool | None = None
        self._starting: PrivateRay | None = None
        self._has_given_up = False
        self._seconds_here = 0.0
        self._batch_started: float | None = None

    @property
    def is_on_trial(self) -> bool:
        return self._ray is None and self._config.workers is None and not self._has_given_up

    def open(self) -> None:
        """Check the study, and join or start the Ray that was asked for."""
        if self._is_open:
            return
        self._is_open = True
        self._before_work()
        config = self._config
        if is_temporary_for_job(config.root):
            warn(f"Ray will delete {config.root.resolve()}; to keep results, set an absolute output_dir")
        if config.workers == 0:
            return
        if existing := connections.to_existing_ray(config.address):
            self._use(self._stack.enter_context(closing(existing)))
        elif config.workers:
            self._start(config.workers)

    def prepare(self, jobs: list[Job]) -> None:
        self.open()
        # Compiled here, once, so that the workers find Numba's cache filled and do not race to write it.
        for job in jobs:
            warm_up(job)

    def pool(self, backlog: Backlog) -> Pool:
        """The pool for the next batches. Once it is Ray's, it stays so."""
        if self._batch_started is not None:
            self._seconds_here += time.monotonic() - self._batch_started
            self._batch_started = None
        if self.is_on_trial and self._is_long(backlog):
            self._start(self._cores)
        if self._starting and not self._ray:
            self._take_over(self._starting)
        return self._ray or self._here

    def close(self) -> None:
        self._stack.close()

    def _is_long(self, backlog: Backlog) -> bool:
        # Tuning and refining come in many short rounds, so what was done so far counts too.
        return backlog.seconds_left() > RAY_START_SECONDS or self._seconds_here > 2 * RAY_START_SECONDS

    def _start(self, workers: int) -> None:
        if self._starting is None:
            say(f"Starting Ray with {counted(workers, 'worker')}.")
            self._starting = self._stack.enter_context(closing(PrivateRay(workers)))

    def _take_over(self, starting: PrivateRay) -> None:
        try:
            connection = starting.connection(wait=not self.is_on_trial)
        except OSError as error:
            if not self.is_on_trial:
                raise OSError(
                    f"{error}\nIf the machine is busy, try later or with fewer workers. "
                    "workers=0 runs without Ray."
                ) from None
            warn(f"{error}\n  The sweep goes on without it, on one core.")
            self._starting = None
            self._has_given_up = True
        else:
            if connection:
                self._use(connection)

    def _use(self, connection: Connection) -> None:
        self._here.close()
        self._ray = RayPool(
            connection, self._monitor, limit=self._config.workers, timeout=self._config.timeout
        )

    def _checkpoint(self) -> None:
        if not self.is_on_trial:
            return
        now = time.monotonic()
        if self._batch_started is None:
            self._batch_started = now
        elif now - self._batch_started > LONGEST_TRIAL_SECONDS:
            self._start(self._cores)
            if self._starting and self._starting.has_answered:
                raise Postponed
