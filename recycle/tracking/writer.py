"""The process that writes to MLflow for a ``Tracker``.

It reads requests as lines of JSON on standard input, and answers ``mirror`` on standard output: any number
of ``warning`` lines, and then a ``link``, a ``refusal`` or an ``error``. It ends when it is told to or its
parent dies. It may be killed at any point: the next sweep replaces what it left half done.
"""

import json
import os
import queue
import signal
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TextIO

from recycle._support.garbage import importing
from recycle.errors import InputError
from recycle.tracking.backend import Backend, record_checksums

# While the workers simulate, runs are added no faster than this, which leaves them the processor.
SECONDS_BETWEEN_LIVE_RUNS = 0.25
# The time to withdraw unfinished runs, after which a server that does not answer is given up.
STOP_SECONDS = 20


class Stopped(BaseException):
    """The parent wants nothing more."""


class Writer:
    def __init__(self) -> None:
        self._requests: queue.SimpleQueue[tuple[str, dict[str, Any]]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._has_written = False
        self._experiment: Any = None
        self._live: Any = None
        self._live_failed = False
        self._from_parent, self._to_parent = _take_standard_pipes()
        threading.Thread(target=self._listen, daemon=True).start()
        _, sweep = self._requests.get()
        self._backend = Backend(Path(sweep["root"]))
        self._sweep = sweep["sweep"]
        self._experiment_name = sweep["experiment"]

    def serve(self) -> None:
        # The second try, for the mirror, reports an error.
        with suppress(Exception):
            self._connect()
        with suppress(Stopped):
            self._follow_requests()
        if self._experiment is not None and self._experiment.unfinished:
            from recycle.tracking.connection import without_retries

            with self._backend.lock(), without_retries():
                self._experiment.withdraw_unfinished()

    def _listen(self) -> NoReturn:
        for line in self._from_parent:
            if not line.endswith(b"\n") or (request := json.loads(line))[0] == "stop":
                break
            self._requests.put(request)
        self._stopping.set()
        self._requests.put(("stop", {}))
        if self._has_written:
            time.sleep(STOP_SECONDS)
        os._exit(0)

    def _follow_requests(self) -> NoReturn:
        waiting: deque[dict[str, Any]] = deque()
        due = 0.0
        while True:
            try:
                timeout = max(0, due - time.monotonic()) if waiting else None
                request, arguments = self._requests.get(timeout=timeout)
            except queue.Empty:
                self._show(waiting.popleft())
                due = time.monotonic() + SECONDS_BETWEEN_LIVE_RUNS
                continue
            self._check_stop()
            if request == "finished":
                waiting.append(arguments)
            elif request == "mirror":
                waiting.clear()
                self._mirror(**arguments)

    def _tell(self, kind: str, text: str) -> None:
        print(json.dumps([kind, text]), file=self._to_parent, flush=True)

    def _check_stop(self) -> None:
        if self._stopping.is_set():
            raise Stopped

    def _connect(self) -> Any:
        if self._experiment is None:
            with importing():
                from recycle.tracking import connection, experiment, mirror  # noqa: F401

                client = connection.connect(self._backend)
            self._experiment = experiment.Experiment(
                client, self._backend, self._sweep, self._experiment_name
            )
        return self._experiment

    def _show(self, configuration: dict[str, Any]) -> None:
        if self._live_failed:
            return
        try:
            experiment = self._connect()
            from recycle.tracking.connection import without_retries
            from recycle.tracking.mirror import Live

            # These runs are a convenience, and must not keep the finished ones waiting.
            with self._backend.lock(), without_retries():
                self._has_written = True
                self._live = self._live or Live(experiment)
                self._live.show(**configuration)
        except Exception:
            # The mirror logs everything, or says why it cannot.
            self._live_failed = True

    def _mirror(self, folder: str) -> None:
        try:
            experiment = self._connect()
            from recycle.analysis.sweep_folder import SweepFolder
            from recycle.tracking.connection import is_busy
            from recycle.tracking.mirror import Mirror

            if self._backend.is_server and is_busy(experiment.client, experiment.name):
                self._tell("warning", "MLflow's server is busy, so MLflow tries again for some minutes")
            mirror = Mirror(experiment, SweepFolder(Path(folder)))
            with self._backend.lock():
                self._has_written = True
                link = mirror.log(self._check_stop)
                record_checksums(self._backend, Path(folder), experiment.name, link)
        except Exception as error:
            kind = "refusal" if isinstance(error, InputError) else "error"
            self._tell(kind, str(error) or type(error).__name__)
            return
        for warning in experiment.warnings():
            self._tell("warning", warning)
        self._tell("link", link)


def _take_standard_pipes() -> tuple[BinaryIO, TextIO]:
    """Keep the pipes from and to the parent out of the libraries' reach.

    Whatever MLflow prints must not pass for an answer. And on Windows, loading NumPy hangs while another
    thread waits on standard input.
    """
    from_parent, to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return from_parent, to_parent


def main() -> NoReturn:
    # SLURM signals every process of a job. The parent then asks this one to stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Writer().serve()
    # Taking MLflow's modules apart would keep the parent waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
