"""Compiled code and its cache, in a toy package."""

import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from recycle._support.compiler import entry_point
from recycle._support.paths import PACKAGE
from recycle.errors import InputError

CALL = "from recycle.outer import outer; print(outer())"
TRIALS = """
import contextlib, importlib, io, pathlib, resource
from recycle import outer

def trial():
    with contextlib.redirect_stdout(io.StringIO()) as log:
        result = importlib.reload(outer).outer()
    print(result, "loaded" if "data loaded" in log.getvalue() else "compiled")

limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))  # Writes fail as on a full disk.
trial()
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
trial()
trial()
for pattern in ("*.nbi", "*.nbc"):
    [path] = pathlib.Path("recycle/__pycache__").rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    trial()
    trial()
    trial()
"""


@pytest.fixture
def toy_package(tmp_path):
    """A cached function whose kernel is in another file. Only imports within ``recycle`` are followed."""
    folder = tmp_path / "recycle"
    shutil.copytree(PACKAGE / "_support", folder / "_support")
    shutil.copy(PACKAGE / "errors.py", folder)
    (folder / "__init__.py").touch()
    head = "from recycle._support.compiler import entry_point, kernel\n"
    (folder / "inner.py").write_text(f"{head}@kernel\ndef inner(): return 1\n")
    outer = "from recycle.inner import inner\n@entry_point\ndef outer(): return inner()\n"
    (folder / "outer.py").write_text(head + outer)
    return folder


def run(folder, code, **environment):
    variables = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | environment
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder.parent, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_compiled_code_runs_where_no_cache_can_be_written(toy_package):
    # A file where a folder should be stops the superuser too, unlike permissions.
    blocked = toy_package / "__pycache__"
    blocked.touch()
    assert run(toy_package, CALL, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "1\n"


def test_a_full_or_damaged_cache_only_costs_time_and_an_edit_in_another_file_is_noticed(toy_package):
    lines = run(toy_package, TRIALS, NUMBA_DEBUG_CACHE="1").splitlines()
    assert lines == ["1 compiled", "1 compiled", "1 loaded"] * 3

    inner = toy_package / "inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 2"))
    assert run(toy_package, CALL) == "2\n"


def test_a_function_that_raises_is_not_run_again_and_numbas_setting_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @entry_point
    def count_and_fail(calls):
        calls[0] += 1
        raise ValueError("mine")

    calls = np.zeros(1)
    with pytest.raises(ValueError, match="mine"):
        count_and_fail(calls)
    assert calls[0] == 1
    assert list(tmp_path.rglob("*.nbc"))
    assert str(tmp_path) == numba.config.CACHE_DIR


def test_without_the_compiler_plain_arrays_work_and_records_name_the_variable(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    first = entry_point(lambda values: values[0])
    assert first(np.ones(2)) == 1
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        first((np.zeros(2, [("cost", "f8")]),))
