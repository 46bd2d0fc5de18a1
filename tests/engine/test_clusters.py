"""Clusters that a sweep joins: Ray Jobs, and nodes whose installation differs from the sweep's."""

import json
import re
import secrets
import shutil
import socket
import subprocess
import time

import pytest

from recycle._support.paths import PACKAGE
from recycle.node import RAY_COMMAND
from recycle.results import load_results
from recycle.sweep.workers.ray import start as ray_start
from tests.commands import USER, Command, batches


@pytest.fixture
def folder():
    with ray_start.ray_folder() as path:
        yield path


@pytest.fixture
def submit(folder):
    """Starts a quiet Ray with a job server on loopback. The function submits a job, and returns its log."""
    pytest.importorskip("aiohttp_cors", reason="Ray's job server needs ray[default]")
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        port, client_port = one.getsockname()[1], other.getsockname()[1]
    variables = ray_start.private_environment(folder)
    start = [
        *(*RAY_COMMAND, "start", "--head", "--block", "--num-cpus=1", "--object-store-memory=200000000"),
        *("--port=0", f"--dashboard-port={port}", f"--ray-client-server-port={client_port}"),
        *("--min-worker-port=0", "--max-worker-port=0", f"--resources={json.dumps(ray_start.NO_TPUS)}"),
    ]

    def run(options, *arguments):
        job = [*RAY_COMMAND, "job", "submit", f"--address=http://127.0.0.1:{port}", *options]
        job += ["--", RAY_COMMAND[0], "-m", "recycle.sweep", *arguments]
        done = subprocess.run(job, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    with (folder / "log").open("w") as log:
        head = subprocess.Popen(start, env=variables, stdout=log, stderr=log)
    while "Ray runtime started" not in (text := (folder / "log").read_text()):
        assert head.poll() is None, text
        time.sleep(0.1)
    run.client_address = f"ray://127.0.0.1:{client_port}"
    run.variables = variables
    yield run
    head.kill()
    head.wait()


CLIENT = """
import ray, sys
from recycle.sweep import run_sweep
ray.init(sys.argv[1])
run_sweep(config={"policy": "volume", "report": False, "mlflow": False})
"""


@pytest.mark.servers
def test_ray_client_is_refused(submit, tmp_path):
    command = [RAY_COMMAND[0], "-c", CLIENT, submit.client_address]
    done = subprocess.run(command, env=submit.variables, cwd=tmp_path, capture_output=True, text=True)
    assert "InputError: this process is connected through Ray Client" in done.stderr


@pytest.mark.servers
def test_a_ray_job_uses_its_cluster_whatever_its_runtime_environment(submit, sweep, tmp_path):
    study = "policy=habits", "policy.habit=print", "replications=2", "report=false", "mlflow=false"
    variables = {"OMP_NUM_THREADS": "4"}
    options = [f"--working-dir={USER}", f"--runtime-env-json={json.dumps({'env_vars': variables})}"]

    log = submit(options, "--config-dir=.", *study, f"output_dir={tmp_path / 'job'}")
    # Only what a worker prints is labelled.
    assert re.search(r"Worker pid=.* from a child", log)
    assert "Starting Ray" not in log
    assert "Ray will delete" not in log
    alone = sweep(f"--config-dir={USER}", *study[:1], *study[2:])
    costs = load_results(tmp_path / "job" / "default").replications["total_cost"]
    assert costs.equals(alone.replications["total_cost"])

    log = submit(options, "--config-dir=.", *study, "address=auto")
    assert re.search(r"Worker pid=.* from a child", log)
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
            (["policy=stm", "solver=highs"], 2, "has highspy 0.1, where the sweep has"),
            (["policy=stm", "solver=gurobi"], 1, "solver=gurobi has no licence"),
        ]:
            with Command("recycle.sweep", *small, *arguments, env=token, cwd=tmp_path) as sweep:
                assert sweep.finish() == status, sweep.output
                assert expected in sweep.output
                assert f"node {socket.gethostname()} (" in sweep.output
                assert "Traceback" not in sweep.output
        head.process.terminate()
        head.finish()
    assert batches(tmp_path / "outputs") == []
