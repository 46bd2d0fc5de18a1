"""Runs the commands as users do, in processes of their own."""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import psutil

USER = Path(__file__).parent / "user"
TABLES = ("summary", "replications", "periods", "suppliers", "comparisons", "tuning", "traces", "visits")


class Command:
    """``python -m MODULE``. It remembers each process that the command started, and ends only those."""

    def __init__(self, module, *arguments, env=None, prefix=(), **options):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = psutil.Popen(
            [*prefix, sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | (env or {}),
            stdout=self._log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            **options,
        )
        self.family = {self.process}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.running()
        for process in self.family:
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()
        self._log.close()

    def running(self):
        with suppress(psutil.Error):
            self.family.update(self.process.children(recursive=True))
        return self.process.poll() is None

    @property
    def output(self):
        self._log.seek(0)
        return self._log.read()

    def until(self, condition, pause=0.02):
        # Listing the processes is slow, so the condition is looked at more often than they are.
        every = max(1, round(0.2 / pause))
        for turn in range(int(300 / pause)):
            alive = self.running() if turn % every == 0 else self.process.poll() is None
            if condition():
                self.running()
                return
            assert alive, self.output
            time.sleep(pause)
        raise TimeoutError(self.output)

    def finish(self):
        self.until(lambda: not self.running(), pause=0.2)
        return self.process.returncode

    def leftovers(self):
        """Those of its processes that do not end by themselves."""
        deadline = time.monotonic() + 20
        while (left := [each for each in self.family if alive(each)]) and time.monotonic() < deadline:
            time.sleep(0.1)
        return left


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def run(module, *arguments, status=0, **options):
    with Command(module, *arguments, **options) as command:
        assert command.finish() == status, command.output
        assert command.leftovers() == []
        return command.output


def tables(folder):
    return {name: (folder / f"{name}.parquet").read_bytes() for name in TABLES}


def batches(root):
    return sorted(root.glob("_store/*/*/*/*.parquet"))


def place_empty_database(root):
    """MLflow takes seconds to create one, which few tests need to see."""
    if not (root / "mlflow.db").exists():
        root.mkdir(parents=True, exist_ok=True)
        (root / "mlflow.db").write_bytes(_empty_database())


@cache
def _empty_database():
    from mlflow import MlflowClient

    with tempfile.TemporaryDirectory() as folder:
        MlflowClient(f"sqlite:///{folder}/mlflow.db").search_experiments()
        return Path(folder, "mlflow.db").read_bytes()


def mlflow_runs(root):
    """Every run's name and status, deleted runs included."""
    with closing(sqlite3.connect(root / "mlflow.db")) as database:
        return sorted(database.execute("select name, status, lifecycle_stage from runs"))
