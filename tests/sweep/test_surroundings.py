"""Terminals, containers, schedulers and other operating systems."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest
import sqlalchemy

from recycle import node
from recycle._support import cores
from recycle._support.console import say, show
from recycle.tracking.backend import sqlite_uri
from tools.install import pip_settings, uv_variables

ROOT = Path(__file__).parents[2]
GIGABYTE = 2**30


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("utf-8", "★ 1 ± 2 – Łódź"), ("latin-1", "* 1 +/- 2 - ?ód?"), ("ascii", "* 1 +/- 2 - ??d?")],
)
def test_a_terminal_gets_the_letters_that_it_has(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), encoding))
    show("★ 1 ± 2 – Łódź")
    assert terminal.buffer.getvalue().decode(encoding) == f"{shown}\n"


def test_a_closed_or_missing_terminal_is_not_written_to(monkeypatch, capsys):
    (closed := io.StringIO()).close()
    for stream in (closed, None):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            show("lost")
            say("kept")
    assert capsys.readouterr() == ("", "kept\nkept\n")


def latin_1(folder):
    """A German Latin-1 locale. Where none can be built, one of ASCII, which has fewer letters still."""
    command = ["localedef", "-i", "de_DE", "-f", "ISO-8859-1", folder / "de_DE.ISO-8859-1"]
    if shutil.which("localedef") and subprocess.run(command, capture_output=True).returncode == 0:
        return {"LC_ALL": "de_DE.ISO-8859-1", "LOCPATH": str(folder), "PYTHONUTF8": "0"}
    return {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_a_sweep_writes_all_despite_a_latin_1_locale_a_closed_pipe_and_an_editors_links(tmp_path):
    for name in ("recycle", "conf"):
        shutil.copytree(ROOT / name, tmp_path / name)
        for folder, _, _ in os.walk(tmp_path / name):
            for link in (".#x.py", ".#x.yaml"):
                Path(folder, link).symlink_to("me@host.1234")
    reading, writing = os.pipe()
    os.close(reading)
    arguments = "policy=volume", "replications=2", "instance.periods=2", "supplier_traces=false", "workers=0"
    done = subprocess.run(
        [sys.executable, "-m", "recycle.sweep", *arguments, "mlflow=false"],
        cwd=tmp_path,
        env=os.environ | latin_1(tmp_path),
        stdout=writing,
        stderr=subprocess.PIPE,
    )
    os.close(writing)
    assert done.returncode == 0, done.stderr
    assert "±" in (tmp_path / "outputs" / "default" / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 256 GB, with the control groups and variables given."""

    def build(membership, files, **environment):
        (tmp_path / "cgroup").write_text(membership)
        for name, content in files.items():
            (path := tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")
        monkeypatch.setattr(cores, "PROC", tmp_path)
        monkeypatch.setattr(cores, "CGROUPS", tmp_path / "groups")
        monkeypatch.setattr(cores, "_physical_memory", lambda: 256 * GIGABYTE)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
        monkeypatch.setattr(os, "environ", environment)
        return cores.usable_cores(), cores.usable_memory() / GIGABYTE

    return build


def test_a_machine_without_limits_is_used_whole(machine):
    files = {"cpu.max": "max 100000", "memory.max": "max"}
    files |= {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
    files |= {"memory/memory.limit_in_bytes": 2**63 - 4096}
    assert machine("2:cpu:/\n1:memory:/\n0::/\n", files, SLURM_MEM_PER_NODE="0") == (64, 256)


def test_a_version_1_container_sees_its_group_at_the_top(machine):
    files = {"cpu,cpuacct/cpu.cfs_quota_us": 250000, "cpu,cpuacct/cpu.cfs_period_us": 100000}
    files |= {"memory/memory.limit_in_bytes": 4 * GIGABYTE}
    assert machine("4:cpu,cpuacct:/docker/a\n3:cpuset:/docker/a\n2:memory:/docker/a\n", files) == (3, 4)


def test_the_tightest_of_nested_groups_holds(machine):
    files = {"a/cpu.max": "50000 100000", "a/b/cpu.max": "800000 100000", "other/memory.max": 1}
    files |= {"a/memory.max": 8 * GIGABYTE, "a/b/memory.max": 2 * GIGABYTE}
    assert machine("0::/a/b\n", files) == (1, 2)


def test_slurms_allocation_holds(machine):
    assert machine("", {}, SLURM_CPUS_ON_NODE="6", SLURM_MEM_PER_CPU="512") == (6, 3)
    assert machine("", {}, SLURM_CPUS_PER_TASK="2", SLURM_MEM_PER_NODE="1024") == (2, 1)


def test_a_windows_path_makes_a_database_address():
    address = sqlalchemy.make_url(sqlite_uri(PureWindowsPath(r"C:\my 100%\mlflow.db")))
    assert address.database == "C:/my 100%/mlflow.db"


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_a_cluster_node_refuses_other_systems(monkeypatch, capsys, platform):
    monkeypatch.setattr(sys, "argv", ["node", "--head", "address"])
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "platform", platform)
        node.main()
    assert stop.value.code == 2
    assert "need Linux" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("accepted", "named"), [(0, None), (1, "scancel 101\n"), (2, "scancel 101 102\n"), (3, None)]
)
def test_array_sh_names_the_jobs_that_a_refusal_leaves_queued(tmp_path, accepted, named):
    (sbatch := tmp_path / "sbatch").write_text(
        f"#!/bin/sh\necho >>calls; n=$(wc -l <calls); [ $n -le {accepted} ] && echo $((100 + n))';cluster'\n"
    )
    sbatch.chmod(0o755)
    done = subprocess.run(
        [ROOT / "sweeps" / "array.sh", "4", "--", "policy=volume"],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == ((0, "103\n") if accepted == 3 else (1, ""))
    assert done.stderr.endswith(named) if named else not done.stderr


def test_uv_looks_where_pip_would_or_is_not_used():
    listing = (
        ":env:.index-url='https://near.example/simple'\n"
        "global.index-url='https://far.example/simple'\n"
        "global.find-links='\\n/one\\n/two'\n"
        "download.no-deps='true'\n"
    )
    found = uv_variables(pip_settings(listing))
    assert (found["UV_INDEX_URL"], found["UV_FIND_LINKS"]) == ("https://near.example/simple", "/one,/two")
    assert uv_variables(pip_settings(listing + "install.no-index='true'\n")) is None
