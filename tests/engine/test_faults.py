"""Real Ray, real signals. Each disturbed sweep must end in the very bytes of an undisturbed one."""

import os
import re
import resource
import secrets
import shlex
import shutil
import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from tests.commands import USER, Command, batches, mlflow_runs, run, tables

STUDY = (
    *("--config-dir", USER, "report=false", "replications=60", "instance.periods=6", "tuning.replications=4"),
    *("+grid={policy:[probe,stm,volume_m]}", "+tune={policy.surplus:[0,0.5]}", "tuning.policies=[volume_m]"),
)


def active_runs(root):
    return [each for each in mlflow_runs(root) if each[2] == "active"]


def named(command, name):
    for process in list(command.family):
        with suppress(psutil.Error):
            if process.name() == name:
                yield process


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    run("recycle.sweep", *STUDY, "workers=0", cwd=folder)
    return SimpleNamespace(
        tables=tables(folder / "outputs" / "default"), runs=active_runs(folder / "outputs")
    )


@pytest.fixture
def job(tmp_path):
    """The study in a folder of its own. Slowed, it runs long enough to be disturbed."""
    seen = tmp_path / "seen"
    seen.mkdir()

    def start(*arguments, slow=False, env=None, **options):
        probe = {"PROBE_FOLDER": str(seen), "PROBE_SECONDS": str(0.02 * slow)}
        return Command("recycle.sweep", *STUDY, *arguments, cwd=tmp_path, env=probe | (env or {}), **options)

    def workers():
        return [int(path.name.rpartition("-")[2]) for path in seen.iterdir()]

    root = tmp_path / "outputs"
    return SimpleNamespace(start=start, workers=workers, root=root, folder=root / "default")


def resume(job, *arguments, **options):
    with job.start(*arguments, **options) as sweep:
        assert sweep.finish() == 0, sweep.output
        assert sweep.leftovers() == []
        return sweep.output


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_ray_talks_to_loopback_only_and_leaves_the_home_folder_alone(job, undisturbed, tmp_path):
    (home := tmp_path / "home").mkdir()
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=bind,connect,sendto,sendmsg,sendmmsg",
        "-o",
        "calls",
    ]
    cache = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    # Settings for another Ray, as in the shell of someone who submits jobs, change nothing.
    other = {"RAY_ADDRESS": "127.0.0.1:9", "RAY_AUTH_TOKEN_PATH": "missing", "RAY_USAGE_STATS_ENABLED": "1"}
    resume(job, "workers=2", prefix=trace, env={"HOME": str(home), "XDG_CACHE_HOME": cache} | other)
    addresses = set(
        re.findall(r'inet_(?:addr|pton)\((?:AF_INET6, )?"([^"]+)"', (tmp_path / "calls").read_text())
    )
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert list(home.glob("*ray*")) + list(home.glob(".ray*")) == []
    assert tables(job.folder) == undisturbed.tables


def test_killing_the_sweep_at_any_point_loses_and_doubles_nothing(job, undisturbed):
    points = [
        ("workers=1", lambda sweep: any(named(sweep, "raylet"))),
        ("workers=1", lambda sweep: batches(job.root)),
        ("workers=0", lambda sweep: (job.folder / ".staging").exists()),
        ("workers=0", lambda sweep: (job.root / "_artifacts").exists()),
    ]
    for workers, reached in points:
        with job.start(workers, slow=workers == "workers=1") as sweep:
            sweep.until(lambda: reached(sweep), pause=0.004)  # noqa: B023
            sweep.process.kill()
            # At the last point MLflow's writer dies too, in the middle of a run.
            if (job.root / "_artifacts").exists():
                for process in sweep.family:
                    with suppress(psutil.Error):
                        process.kill()
            assert sweep.leftovers() == []
    assert "Nothing had to be simulated" in resume(job)
    assert list(job.root.glob("_store/**/*.partial")) == []
    assert tables(job.folder) == undisturbed.tables
    assert active_runs(job.root) == undisturbed.runs


@pytest.mark.parametrize("workers", [0, 1])
def test_a_policys_processes_end_with_a_sweep_that_is_killed(tmp_path, workers):
    arguments = "--config-dir", USER, "policy=habits", "policy.habit=pool", "mlflow=false"
    with Command("recycle.sweep", *arguments, f"workers={workers}", cwd=tmp_path) as sweep:
        sweep.until((tmp_path / "pool_is_up").exists)
        assert len(sweep.family) >= 3
        sweep.process.kill()
        assert sweep.leftovers() == []


@pytest.mark.parametrize(
    ("number", "workers"),
    [(signal.SIGTERM, 1), (signal.SIGINT, 0), pytest.param(signal.SIGINT, 1, marks=pytest.mark.slow)],
)
def test_an_interrupt_saves_what_is_finished_and_says_how_to_continue(job, undisturbed, number, workers):
    with job.start(f"workers={workers}", "mlflow=false", slow=True) as sweep:
        sweep.until(job.workers)
        # A terminal and SLURM both signal every process of the job.
        os.killpg(sweep.process.pid, number)
        assert sweep.finish() == 128 + number, sweep.output
        assert "Run the same command again" in sweep.output
        assert "Traceback" not in sweep.output
        assert sweep.leftovers() == []
    assert int(re.search(r"Computed (\d+)", resume(job, "workers=0", "mlflow=false"))[1]) <= 180
    assert tables(job.folder) == undisturbed.tables


@pytest.mark.slow
def test_ctrl_c_while_ray_starts_leaves_nothing(job):
    with job.start("workers=1", "mlflow=false") as sweep:
        sweep.until(lambda: any(named(sweep, "gcs_server")))
        os.killpg(sweep.process.pid, signal.SIGINT)
        assert sweep.finish() == 128 + signal.SIGINT, sweep.output
        assert "Traceback" not in sweep.output
        assert sweep.leftovers() == []


def test_a_lost_worker_is_replaced_and_a_lost_raylet_is_named(job, undisturbed):
    with job.start("workers=1", "mlflow=false", slow=True) as sweep:
        sweep.until(job.workers)
        os.kill(job.workers()[0], signal.SIGKILL)
        sweep.until(lambda: len(job.workers()) == 2)
        next(named(sweep, "raylet")).kill()
        assert sweep.finish() == 1, sweep.output
        assert "Ray was lost, since its node on this machine has died" in sweep.output
        assert "Run the same command again" in sweep.output
        assert sweep.leftovers() == []
    resume(job, "workers=0", "mlflow=false")
    assert tables(job.folder) == undisturbed.tables


HUNGRY = """
import time
import numpy as np
from recycle.policies import Rule

class Mine:
    uses_solver = False

    def decide(self, state, context):
        held = np.ones(int(2.5e9 / 8))
        time.sleep(3)
        return Rule("volume").decide(state, context)
"""


@pytest.mark.slow
def test_with_memory_for_one_replication_but_not_two_fewer_run_at_once(user, tmp_path):
    user.write("hungry.py", HUNGRY)
    user.write("policy/mine.yaml", "_target_: hungry.Mine")
    machine = psutil.virtual_memory()
    # Room for Ray itself and one and a half replications.
    share = (machine.total - machine.available + 1e9 + 1.5 * 2.5e9) / machine.total
    arguments = user.flag, "policy=mine", "instance.periods=1", "replications=4", "verify=false", "retries=0"
    arguments += "workers=2", "report=false", "mlflow=false"
    output = run("recycle.sweep", *arguments, cwd=tmp_path, env={"RAY_memory_usage_threshold": str(share)})
    assert "goes on with 1 worker" in output
    assert "Computed 4 replications" in output


@pytest.mark.servers
def test_a_cluster_refuses_strangers_and_survives_the_loss_of_a_node(job, undisturbed, tmp_path):
    (tmp_path / "token").write_text(secrets.token_hex(32))
    token, address_file = {"RAY_AUTH_TOKEN_PATH": str(tmp_path / "token")}, tmp_path / "address"
    with ExitStack() as stack:
        head = stack.enter_context(Command("recycle.node", "--head", address_file, "--cores", 1, env=token))
        head.until(address_file.exists)
        address = address_file.read_text()
        node = stack.enter_context(Command("recycle.node", "--join", address, "--cores", 1, env=token))
        for stranger in ({"HOME": str(tmp_path)}, {"RAY_AUTH_TOKEN": "wrong"}):
            with job.start(f"address='{address}'", "mlflow=false", env=stranger) as sweep:
                assert sweep.finish() == 2, sweep.output
                assert "its token" in sweep.output
        assert batches(job.root) == []

        with job.start(f"address='{address}'", "mlflow=false", slow=True, env=token) as sweep:
            # Workers have their node's environment, so they are found by what they are doing.
            def busy():
                return any(_simulating(process) for process in node.family)

            sweep.until(lambda: batches(job.root) and node.running() and busy(), pause=0.05)
            node.process.kill()
            assert sweep.finish() == 0, sweep.output
        head.running()
        head.process.terminate()
        assert head.finish() == 0
        assert head.leftovers() + node.leftovers() == []
    assert tables(job.folder) == undisturbed.tables


def _simulating(process):
    try:
        return re.search("ray::Worker.compute", " ".join(process.cmdline()))
    except psutil.Error:
        return False


@pytest.mark.parametrize(
    ("fault", "timeout", "status"),
    [("raise", "null", 1), pytest.param("die", 600, -signal.SIGKILL, marks=pytest.mark.slow)],
)
def test_a_broken_policy_fails_alone_and_its_command_reproduces_it(tmp_path, fault, timeout, status):
    arguments = "policy=probe", f"+grid={{policy.fault:[none,{fault}]}}", "replications=12", "retries=1"
    output = run(
        "recycle.sweep",
        "--config-dir",
        USER,
        *arguments,
        "workers=0",
        f"timeout={timeout}",
        "mlflow=false",
        f"report={fault == 'raise'}",
        cwd=tmp_path,
        status=1,
    )
    folder = tmp_path / "outputs" / "default"
    summary = pd.read_parquet(folder / "summary.parquet")
    assert summary["replications"].tolist() == [12, 0]
    assert summary["mean_cost"].isna().tolist() == summary["error"].notna().tolist() == [False, True]
    assert len(pd.read_parquet(folder / "replications.parquet")) == 12
    if fault == "raise":
        assert "Failed, and left out" in (folder / "report.html").read_text()
    assert output.index("To reproduce it") < output.index("mean cost")
    assert "Traceback" not in output

    command = shlex.split(re.search(r"To reproduce it: python -m (.*)", output)[1])
    assert ("the probe broke" in run(*command, cwd=tmp_path, status=status)) == (fault == "raise")


def test_a_full_disk_loses_nothing_that_was_finished(job, undisturbed):
    def limit():
        # Writes past this size fail as on a full disk. Batches without supplier traces stay below it.
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    with job.start("workers=0", "mlflow=false", preexec_fn=limit) as sweep:
        assert sweep.finish() == 1
        assert "Run the same command again" in sweep.output
        assert "Traceback" not in sweep.output
    saved = batches(job.root)
    assert saved
    assert list(job.root.rglob("*.partial")) == []
    assert "damaged" not in resume(job, "workers=0", "mlflow=false")
    assert set(saved) <= set(batches(job.root))
    assert tables(job.folder) == undisturbed.tables


def test_two_sweeps_can_share_a_folder_at_the_same_time(job, undisturbed):
    with job.start("workers=0") as one, job.start("workers=0") as other:
        assert (one.finish(), other.finish()) == (0, 0), one.output + other.output
    assert tables(job.folder) == undisturbed.tables
    assert active_runs(job.root) == undisturbed.runs
