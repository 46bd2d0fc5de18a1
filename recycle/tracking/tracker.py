"""The sweep's side of tracking. It leaves the work, and all of MLflow's state, to another process."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

import yaml

from recycle._support.children import same_imports
from recycle._support.console import say, warn
from recycle.errors import InputError
from recycle.tracking.backend import Backend, link_if_unchanged

if TYPE_CHECKING:
    from recycle.analysis.sweep_folder import SweepFolder

# MLflow reads these when it is imported. A user's own values win.
DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "OPENBLAS_NUM_THREADS": "1",
}
# The writer must know that a run is stored before it says so.
_REQUIRED = {"MLFLOW_ENABLE_ASYNC_LOGGING": "false"}
QUIET_SECONDS = 10.0
"""After this long a wait the tracker says what it waits for, and again after twice as long, and so on."""


class Tracker:
    """Keeps MLflow's runs in step with one sweep. Use it in a ``with`` block. Only ``wait`` blocks.

    Args:
        root: The sweep's ``output_dir``.
        name: The sweep's name.
        experiment: MLflow's experiment. By default ``MLFLOW_EXPERIMENT_NAME``, or else the sweep's name.
    """

    def __init__(self, root: Path, name: str, experiment: str | None = None) -> None:
        self._backend = Backend(root)
        self._name = name
        self._experiment = experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
        self._stack = ExitStack()
        self._writer: subprocess.Popen[bytes] | None = None
        self._errors: IO[bytes] | None = None
        self._link: str | None = None

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        """The tracker of a finished sweep, with the experiment that its config names."""
        folder = folder.resolve()
        experiment = None
        # The writer reports a file that is missing.
        with suppress(OSError, yaml.YAMLError, AttributeError):
            experiment = yaml.safe_load((folder / "config.yaml").read_bytes()).get("mlflow_experiment")
        return cls(folder.parent, folder.name, experiment)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The writer withdraws any run that is not complete, and ends."""
        self._send("stop")
        with suppress(BrokenPipeError):
            self._stack.close()
        self._writer = None

    def start(self) -> None:
        """Begin to import MLflow and to prepare its database, which takes some seconds."""
        if self._writer is not None:
            return
        self._errors = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        writer = subprocess.Popen(
            [sys.executable, "-P", "-m", "recycle.tracking.writer"],
            env=DEFAULTS | dict(os.environ) | _REQUIRED | same_imports(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            bufsize=0,
            # Out of the reach of Ctrl-C, so that it can tidy up.
            process_group=None if sys.platform == "win32" else 0,
        )
        self._writer = self._stack.enter_context(writer)
        self._send("open", root=self._backend.root, sweep=self._name, experiment=self._experiment)

    def finished(
        self, config_id: str, values: dict[str, Any], name: str, metrics: dict[str, float], place: int = 0
    ) -> None:
        """Show a configuration in the UI while the others still run.

        Args:
            config_id: Its id in the tables.
            values: Its keys and their values, as the manifest will hold them.
            name: What to call the run until the sweep ends.
            metrics: Its numbers, under the names of the summary's columns.
            place: Its row in the tables, by which the UI lists it until then.
        """
        self.start()
        numbers = {key: float(value) for key, value in metrics.items()}
        self._send("finished", config_id=config_id, values=values, name=name, metrics=numbers, place=place)

    def mirror(self, results: "SweepFolder") -> None:
        """Begin to log the published folder. Hold the folder's lock until ``wait`` returns."""
        folder = results.folder.resolve()
        self._link = link_if_unchanged(self._backend, folder, self._experiment)
        if self._link is None:
            self.start()
            self._send("mirror", folder=folder)

    def wait(self) -> str:
        """Wait until ``mirror`` is done.

        Returns:
            How to open the runs.

        Raises:
            InputError: The user may not log to this experiment.
            OSError: MLflow failed, or cannot be reached.
        """
        if self._link is None:
            with self._saying_what_is_awaited():
                self._link = self._answer()
        return self._backend.how_to_open(self._link)

    @contextmanager
    def _saying_what_is_awaited(self) -> Iterator[None]:
        done = threading.Event()

        def remind() -> None:
            seconds = QUIET_SECONDS
            while not done.wait(seconds):
                say(
                    f"Waiting for MLflow at {self._backend.shown()} to take the runs. If you stop here, "
                    f"python -m recycle.report {self._backend.root / self._name} logs them later."
                )
                seconds *= 2

        reminder = threading.Thread(target=remind, daemon=True)
        reminder.start()
        try:
            yield
        finally:
            done.set()
            reminder.join()

    def _answer(self) -> str:
        assert self._writer and self._writer.stdout and self._errors, "mirror() comes first"
        for line in self._writer.stdout:
            kind, text = json.loads(line)
            if kind == "link":
                return text
            if kind == "warning":
                warn(text)
            else:
                raise (InputError if kind == "refusal" else OSError)(self._backend.failure(text))
        status = self._writer.wait()
        self._errors.seek(0)
        last_line = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(self._backend.failure(f"its process ended with status {status}. {last_line}"))

    def _send(self, request: str, **arguments: Any) -> None:
        if self._writer is None or self._writer.stdin is None:
            return
        line = json.dumps([request, arguments], default=str).encode() + b"\n"
        # If the writer has died, wait() says so.
        with suppress(OSError):
            while line:
                line = line[self._writer.stdin.write(line) :]
