"""``./run`` and its installer, in a project that installs nothing."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_an_empty_setting_of_pip_hides_no_mirror():
    install = runpy.run_path(str(ROOT / "tools/install.py"))
    listing = ":env:.index-url=''\n:env:.no-index=''\nglobal.index-url='https://mirror.invalid/simple'"
    variables = install["uv_variables"](install["pip_settings"](listing))
    assert variables["UV_INDEX_URL"] == "https://mirror.invalid/simple"


@pytest.mark.skipif(sys.platform == "win32", reason="a shell script")
def test_run_refuses_an_old_python_and_replaces_an_environment_of_one(tmp_path):
    def fake_python(path, version):
        """Its environments are copies of itself, which spares the seconds that real ones take."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            f"""#!{sys.executable}
import pathlib, shutil, sys
sys.version_info, words = {version}, sys.argv[1:]
if words[0] == "-c":
    exec(words[1])
elif words[0] == "-V":
    print("Python %d.%d" % {version})
elif words[:2] == ["-m", "venv"]:
    if "--clear" in words:
        shutil.rmtree(words[-1], ignore_errors=True)
    pathlib.Path(words[-1], "bin").mkdir(parents=True, exist_ok=True)
    shutil.copy(__file__, pathlib.Path(words[-1], "bin", "python"))
"""
        )
        path.chmod(0o755)
        return str(path)

    def run(python):
        environment = os.environ | {"PYTHON": python}
        return subprocess.run(
            [tmp_path / "run", "python", "-V"], env=environment, capture_output=True, text=True
        )

    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    old, good, other = (fake_python(tmp_path / f"python3.{minor}", (3, minor)) for minor in (10, 11, 13))
    refused = run(old)
    assert refused.returncode == 2
    assert "needs Python 3.11 to 3.13, but" in refused.stderr and "is Python 3.10" in refused.stderr
    assert not (tmp_path / ".venv").exists()

    fake_python(tmp_path / ".venv/bin/python", (3, 10))
    (tmp_path / ".venv/left").touch()
    assert run(good).stdout == "Python 3.11\n"
    assert not (tmp_path / ".venv/left").exists()
    assert run(old).returncode == 2
    kept = run("")
    assert (kept.stdout, kept.stderr) == ("Python 3.11\n", "")
    assert run(other).stdout == "Python 3.13\n"
