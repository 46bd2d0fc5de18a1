"""The process that writes to MLflow for a ``Tracker``.

It reads requests as lines of JSON on standard input, answers ``mirror`` on standard output, and ends when it
is told to or its parent dies. It may be killed at any point: the next sweep replaces what it left half done.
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
from typing import Any, NoReturn

from recycle._support.garbage import importing
from recycle._support.words import counted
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
        # Only answers may reach the parent, whatever MLflow prints.
        self._answers = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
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
            with self._backend.lock():
                self._experiment.withdraw_unfinished()

    def _listen(self) -> NoReturn:
        # Not sys.stdin, whose lock this thread would hold for good.
        for line in os.fdopen(os.dup(0), "rb"):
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
                print(json.dumps(self._mirror(**arguments)), file=self._answers, flush=True)

    def _check_stop(self) -> None:
        if self._stopping.is_set():
            raise Stopped

    def _connect(self) -> Any:
        if self._experiment is None:
            with importing():
                from recycle.tracking import experiment, mirror  # noqa: F401

                client = experiment.connect(self._backend)
            self._experiment = experiment.Experiment(
                client, self._backend, self._sweep, self._experiment_name
            )
        return self._experiment

    def _show(self, configuration: dict[str, Any]) -> None:
        if self._live_failed:
            return
        try:
            from recycle.tracking.mirror import Live

            experiment = self._connect()
            with self._backend.lock():
                self._has_written = True
                self._live = self._live or Live(experiment)
                self._live.show(**configuration)
        except Exception:
            # The mirror logs everything, or says why it cannot.
            self._live_failed = True

    def _mirror(self, folder: str) -> dict[str, str]:
        try:
            experiment = self._connect()
            from recycle.analysis.sweep_folder import SweepFolder
            from recycle.tracking.mirror import Mirror

            mirror = Mirror(experiment, SweepFolder(Path(folder)))
            with self._backend.lock():
                self._has_written = True
                link = mirror.log(self._check_stop)
                record_checksums(self._backend, Path(folder), experiment.name, link)
        except Exception as error:
            return {"error": str(error) or type(error).__name__}
        if not experiment.newly_outdated:
            return {"link": link}
        runs = counted(experiment.newly_outdated, "old run")
        warning = (
            f"MLflow's server does not let you delete runs, so {runs} got the tag verdict=outdated. "
            "Somebody who manages the experiment can delete such runs"
        )
        return {"link": link, "warning": warning}


def main() -> NoReturn:
    # SLURM signals every process of a job. The parent then asks this one to stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Writer().serve()
    # Taking MLflow's modules apart would keep the parent waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
