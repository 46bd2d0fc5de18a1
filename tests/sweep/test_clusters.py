"""Clusters that a sweep joins: Ray Jobs, and nodes whose installation differs from the sweep's."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import closing

import pytest

from recycle._support.paths import PACKAGE
from recycle._support.process_group import ProcessGroup
from recycle.results import load_results
from recycle.sweep.workers.ray import ray_environment
from recycle.sweep.workers.ray.ray_start import RAY_COMMAND
from tests.commands import USER, Command, batches

OTHER_RAY = """
def init(**options):
    raise RuntimeError("Version mismatch: The cluster was started with:\\n Ray: 1\\nThis process:\\n Ray: 2")
"""


def test_the_whole_of_rays_reason_is_shown_when_a_cluster_cannot_be_joined(refusal, user, monkeypatch):
    user.write("ray/__init__.py", OTHER_RAY)
    user.write("ray/exceptions.py", "AuthenticationError = RayError = PermissionError")
    monkeypatch.syspath_prepend(user.path)
    with socket.create_server(("127.0.0.1", 0)) as head:
        message = refusal("policy=volume", "workers=1", f"address='127.0.0.1:{head.getsockname()[1]}'")
    assert message.endswith("started with: Ray: 1 This process: Ray: 2")


@pytest.fixture
def submit():
    """Starts a quiet Ray with a job server on loopback. The function submits a job, and returns its log."""
    pytest.importorskip("aiohttp_cors", reason="Ray's job server needs ray[default]")
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        port, client_port = one.getsockname()[1], other.getsockname()[1]
    folder = ray_environment.new_folder()
    variables = ray_environment.without_other_rays(os.environ) | ray_environment.private_home(folder)
    variables |= ray_environment.QUIET | ray_environment.LOOPBACK_ONLY | ray_environment.WITH_TOKEN
    variables |= {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_TMPDIR": str(folder), "PYTHONUNBUFFERED": "1"}
    start = [
        *(*RAY_COMMAND, "start", "--head", "--block", "--num-cpus=1", "--object-store-memory=200000000"),
        *("--port=0", f"--dashboard-port={port}", f"--ray-client-server-port={client_port}"),
        *("--min-worker-port=0", "--max-worker-port=0", f"--resources={json.dumps(ray_environment.NO_TPUS)}"),
    ]

    def run(options, *arguments):
        job = [*RAY_COMMAND, "job", "submit", f"--address=http://127.0.0.1:{port}", *options]
        job += ["--", RAY_COMMAND[0], "-m", "recycle.sweep", *arguments]
        done = subprocess.run(job, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    with (folder / "log").open("w") as log:
        head = ProcessGroup(start, scratch=folder, env=variables, stdout=log, stderr=log)
    with closing(head):
        while "Ray runtime started" not in (text := (folder / "log").read_text()):
            assert head.process.poll() is None, text
            time.sleep(0.1)
        yield run


@pytest.mark.servers
def test_a_ray_job_uses_its_cluster_whatever_its_runtime_environment(submit, sweep, tmp_path):
    study = "policy=habits", "policy.habit=print", "replications=2", "report=false", "mlflow=false"
    variables = {"OMP_NUM_THREADS": "4"}
    options = [f"--working-dir={USER}", f"--runtime-env-json={json.dumps({'env_vars': variables})}"]

    log = submit(options, "--config-dir=.", *study, f"output_dir={tmp_path / 'job'}")
    # Only what a runner prints is labelled.
    assert "replication 1] from a child" in log
    assert "Starting Ray" not in log
    assert "Ray will delete" not in log
    alone = sweep(f"--config-dir={USER}", *study[:1], *study[2:])
    costs = load_results(tmp_path / "job" / "default").replications["total_cost"]
    assert costs.equals(alone.replications["total_cost"])

    log = submit(options, "--config-dir=.", *study, "address=auto")
    assert "replication 1] from a child" in log
    assert "Ray will delete" in log


@pytest.mark.servers
def test_a_node_with_other_code_another_solver_or_no_licence_is_named(tmp_path):
    other = tmp_path / "other"
    shutil.copytree(PACKAGE, other / "recycle")
    rules = other / "recycle" / "policies" / "rules.py"
    rules.write_text(rules.read_text().replace("-state.stock", "state.stock"))
    (other / "highspy-0.1.dist-info").mkdir()
    (other / "highspy-0.1.dist-info" / "METADATA").write_text("Name: highspy\nVersion: 0.1\n")
    (other / "gurobi.lic").write_text("not a licence\n")
    (tmp_path / "token").write_text(secrets.token_hex(32))
    token = {"RAY_AUTH_TOKEN_PATH": str(tmp_path / "token")}
    on_the_node = token | {"PYTHONPATH": str(other), "GRB_LICENSE_FILE": str(other / "gurobi.lic")}

    address = tmp_path / "address"
    with Command("recycle.node", "--head", address, "--cores", 1, env=on_the_node, cwd=other) as head:
        head.until(address.exists)
        small = f"address='{address.read_text()}'", "replications=1", "report=false", "mlflow=false"
        for arguments, status, expected in [
            (["policy=volume"], 2, "has another version of recycle.policies.rules"),
            (["policy=sts", "solver=highs"], 2, "has highspy 0.1, where the sweep has"),
            (["policy=sts", "solver=gurobi"], 1, "solver=gurobi has no licence"),
        ]:
            with Command("recycle.sweep", *small, *arguments, env=token, cwd=tmp_path) as sweep:
                assert sweep.finish() == status, sweep.output
                assert expected in sweep.output
                assert f"node {socket.gethostname()} (" in sweep.output
                assert "Traceback" not in sweep.output
        head.process.terminate()
        head.finish()
    assert batches(tmp_path / "outputs") == []
