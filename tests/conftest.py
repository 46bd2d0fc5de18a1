import gc
import os
import platform
import signal
import sys
import textwrap
import uuid

# With AVX-512, NumPy's arcsin differs in its last bit, and so do travel times from coordinates.
# tests/released was recorded without it. NumPy reads this variable once, when it is imported.
if platform.machine() == "x86_64":
    os.environ["NPY_DISABLE_CPU_FEATURES"] = "X86_V4 AVX512_ICL AVX512_SPR"

import pytest

from recycle._support.garbage import OBJECTS_PER_SEARCH
from recycle.instances import load_instance
from recycle.policies import Stm, run_replication
from recycle.results import load_results
from recycle.sweep import run_sweep
from recycle.sweep.command import main

# The tests must not write to a user's own server, nor let MLflow report on them.
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"

# A shell starts a background job with SIGINT ignored, but some tests send it to this process.
signal.signal(signal.SIGINT, signal.default_int_handler)

QUICK = {"workers": 0, "report": False, "mlflow": False, "replications": 3}


def pytest_collection_finish():
    # As in the package's own processes: Python would search all that the tests import again and again.
    gc.freeze()
    gc.set_threshold(OBJECTS_PER_SEARCH)


def pytest_testnodeready():
    # The solver is compiled here while the test processes collect, or else each of them would compile it.
    run_replication(load_instance(periods=2), Stm(), 0)


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """Run the command in this process, by default without Ray, report or MLflow. It returns the results."""

    def run(*arguments, load="default"):
        defaults = {"output_dir": f"'{tmp_path}'"} | {key: str(value).lower() for key, value in QUICK.items()}
        given = {argument.partition("=")[0] for argument in arguments}
        more = [f"{key}={value}" for key, value in defaults.items() if key not in given]
        monkeypatch.setattr(sys, "argv", ["sweep", *more, *arguments])
        main()
        return load_results(tmp_path / load) if load else None

    return run


@pytest.fixture
def python_sweep(tmp_path):
    """``run_sweep`` with the same defaults."""

    def run(config, experiment=None, **options):
        return run_sweep(experiment, QUICK | {"output_dir": tmp_path} | config, **options)

    return run


@pytest.fixture
def refusal(sweep, capsys):
    """Run a command that must be refused as bad input, and return its one line."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            sweep(*arguments)
        assert stop.value.code == 2
        return capsys.readouterr().err.splitlines()[-1]

    return run


@pytest.fixture
def user(tmp_path):
    """A user's ``--config-dir``. Its modules are forgotten after the test."""
    folder = User(tmp_path / f"user{uuid.uuid4().hex[:6]}")
    yield folder
    folder.forget()


class User:
    def __init__(self, path):
        self.path = path
        self.flag = f"--config-dir={path}"
        path.mkdir()

    def write(self, name, text):
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        header = "# @package _global_\n" if name.startswith(("experiment/", "case/")) else ""
        file.write_text(header + textwrap.dedent(text))
        # Python's cache of bytecode would miss an edit within the same second.
        for cached in file.parent.glob(f"__pycache__/{file.stem}.*"):
            cached.unlink()

    def forget(self):
        """As if the next sweep ran in a new process."""
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__")).startswith(str(self.path.parent)):
                del sys.modules[name]
