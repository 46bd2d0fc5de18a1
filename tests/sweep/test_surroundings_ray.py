"""The start of a sweep's own Ray."""

import json
import os
import site
import subprocess
import sys
import sysconfig
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from recycle.sweep.workers import starting
from recycle.sweep.workers.ray import connections
from recycle.sweep.workers.ray.ray_environment import private_home


@pytest.fixture
def failing_starts(tmp_path, monkeypatch):
    """Makes Ray's driver fail. It returns a function that gives the environment of each attempt."""
    tried = tmp_path / "tried"
    note = f"print(json.dumps(dict(os.environ)), file=open({str(tried)!r}, 'a'))"
    program = f"import json, os, sys; {note}; sys.exit('timed out')"
    monkeypatch.setattr(connections, "DRIVER", (sys.executable, "-S", "-c", program))
    return lambda: [json.loads(line) for line in tried.read_text().splitlines()]


def test_a_start_that_fails_is_tried_again_and_then_says_what_to_do(python_sweep, failing_starts):
    with pytest.raises(OSError, match=r"(?s)3 attempts: timed out.*workers=0"):
        python_sweep({"policy": "volume", "workers": 1})
    assert [Path(each["HOME"]).exists() for each in failing_starts()] == [False] * 3
    assert len({each["RAY_AUTH_TOKEN"] for each in failing_starts()}) == 3


def test_without_workers_a_sweep_goes_on_although_ray_does_not_start(
    python_sweep, failing_starts, monkeypatch, capsys
):
    waiting = connections.PrivateRay.connection
    monkeypatch.setattr(connections.PrivateRay, "connection", lambda self, wait: waiting(self, wait=True))
    monkeypatch.setattr(starting, "RAY_START_SECONDS", 0)
    assert len(python_sweep({"policy": "volume", "workers": None}).replications) == 3
    assert "goes on without it" in capsys.readouterr().err
    assert len(failing_starts()) == 3


def test_a_start_that_is_not_needed_after_all_leaves_nothing():
    before = dict(os.environ), set(psutil.Process().children(recursive=True))
    with closing(connections.PrivateRay(1)) as starting:
        assert starting.connection(wait=False) is None
        assert dict(os.environ) == before[0]
    assert set(psutil.Process().children(recursive=True)) <= before[1]


def test_packages_from_pip_install_user_are_found_from_the_private_home(tmp_path, monkeypatch):
    base = tmp_path / "home" / ".local"
    packages = Path(sysconfig.get_path("purelib", "posix_user", {"userbase": str(base)}))
    packages.mkdir(parents=True)
    (packages / "only_for_this_user.py").touch()
    monkeypatch.setattr(site, "USER_BASE", str(base))
    # A virtual environment would ignore the user's packages.
    command = [sys._base_executable, "-c", "import only_for_this_user"]
    assert subprocess.call(command, env={"HOME": str(tmp_path)}, stderr=subprocess.DEVNULL) == 1
    assert subprocess.call(command, env=private_home(tmp_path)) == 0
