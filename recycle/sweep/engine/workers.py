"""Decides between this process and Ray, and starts Ray only when there is work for it."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from recycle._support.console import say
from recycle._support.cores import usable_cores
from recycle._support.words import counted
from recycle.sweep.engine.backlog import Backlog
from recycle.sweep.engine.batch import Postponed
from recycle.sweep.engine.pool import InProcess, Pool
from recycle.sweep.engine.ray import session
from recycle.sweep.engine.ray.local import LocalRay
from recycle.sweep.engine.warm import warm_up
from recycle.sweep.study.job import Job
from recycle.sweep.study.study import Study

RAY_START_SECONDS = 5.0
"""Work that takes less than this is done here, unless ``workers`` is set."""
TRIAL_BATCH_SECONDS = 0.25
"""The length of this process's batches while Ray may still take over."""
LONGEST_TRIAL_SECONDS = 2.0
"""A batch that holds Ray up for longer is left to it."""


class Workers:
    """Without ``workers``, it begins here and times the work. Where a batch runs changes no number."""

    def __init__(self, study: Study, before_work: Callable[[], None]) -> None:
        self._config = study.config
        self._before_work = before_work
        self._stack = ExitStack()
        self._is_open = False
        self._here = InProcess(self._before_decision)
        self._ray: Pool | None = None
        self._starting: LocalRay | None = None
        self._seconds_here = 0.0
        self._batch_started: float | None = None

    @property
    def is_on_trial(self) -> bool:
        return self._ray is None and self._config.workers is None

    def open(self) -> None:
        """Check the study, and join or start the Ray that was asked for."""
        if self._is_open:
            return
        self._is_open = True
        self._before_work()
        config = self._config
        if config.workers == 0:
            return
        if config.address:
            self._ray = self._stack.enter_context(session.cluster(config.address, config.workers))
        elif session.is_running():
            self._ray = self._stack.enter_context(session.callers(config.workers))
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
            self._start(usable_cores())
        if self._starting and not self._ray and (self._starting.ready() or not self.is_on_trial):
            self._ray = self._starting.pool()
        return self._ray or self._here

    def hand_over(self) -> None:
        """Leave the rest to Ray, after a batch was postponed."""
        self._start(usable_cores())
        assert self._starting
        self._ray = self._starting.pool()

    def close(self) -> None:
        self._stack.close()

    def _is_long(self, backlog: Backlog) -> bool:
        # Tuning and refining come in many short rounds, so what was done so far counts too.
        return backlog.seconds_left() > RAY_START_SECONDS or self._seconds_here > 2 * RAY_START_SECONDS

    def _start(self, workers: int) -> None:
        if self._starting is None:
            say(f"Starting Ray with {counted(workers, 'worker')}.")
            self._starting = session.start_local(workers)
            self._stack.callback(self._starting.close)

    def _before_decision(self) -> None:
        if not self.is_on_trial:
            return
        now = time.monotonic()
        if self._batch_started is None:
            self._batch_started = now
        elif now - self._batch_started > LONGEST_TRIAL_SECONDS:
            raise Postponed
