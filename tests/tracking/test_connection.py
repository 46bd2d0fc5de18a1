"""Servers and databases that are busy, silent or somebody else's. All of them listen on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil
import pytest
import sqlalchemy
from mlflow import MlflowClient

from recycle.errors import InputError
from recycle.tracking import Tracker
from recycle.tracking.backend import Backend
from recycle.tracking.connection import connect, is_busy
from recycle.tracking.experiment import Experiment
from recycle.tracking.mirror import Mirror
from tests.commands import mlflow_runs, place_empty_database

SMALL = "policy=volume", "instance.periods=2"
BOTH_SETTINGS = "mlflow_experiment.*MLFLOW_TRACKING_URI"


@pytest.fixture
def server(monkeypatch):
    """It answers with each status in the list that it yields, and then with 403 for ever."""
    statuses = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(statuses.pop(0) if statuses else 403)
            self.end_headers()
            self.wfile.write(b"not now")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{mock.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        yield statuses
        mock.shutdown()


def log(results):
    backend = Backend(results.folder.parent)
    experiment = Experiment(connect(backend), backend, "default", "default")
    Mirror(experiment, results).log(lambda: None)
    return experiment


def test_a_busy_server_is_waited_for_aloud_and_a_read_only_experiment_is_explained(
    server, sweep, tmp_path, monkeypatch, capsys
):
    results = sweep(*SMALL)
    server.extend([429] * 7)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_JITTER", "0")
    monkeypatch.setattr("recycle.tracking.tracker.QUIET_SECONDS", 0.05)
    before = set(psutil.Process().children())
    with Tracker(tmp_path, "default") as tracker:
        tracker.mirror(results)
        with pytest.raises(InputError, match=f"may write to.*{BOTH_SETTINGS}"):
            tracker.wait()
        # On Windows, loading NumPy hangs while a thread waits on the process's standard input.
        [writer] = set(psutil.Process().children()) - before
        if Path("/proc/self/fd").exists():
            assert Path(f"/proc/{writer.pid}/fd/0").readlink() == Path(os.devnull)
    said = capsys.readouterr().err
    assert server == []
    assert "server is busy" in said
    assert f"Waiting for MLflow at {os.environ['MLFLOW_TRACKING_URI']}" in said


@pytest.mark.parametrize(("status", "expected"), [(429, True), (503, True), (401, False), (403, False)])
def test_the_probe_is_one_request(server, status, expected):
    server.extend([status, status])
    before = dict(os.environ)
    assert is_busy(MlflowClient(os.environ["MLFLOW_TRACKING_URI"]), "default") == expected
    assert server == [status]
    assert dict(os.environ) == before


def test_a_server_that_is_down_or_never_answers_is_given_up_after_one_try(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("recycle.tracking.connection.PROBE_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        client = MlflowClient(f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(OSError, match=r"cannot be reached: .*refused"):
            is_busy(client, "default")
        silent.listen()
        with pytest.raises(OSError, match=r"no answer within 1 s.*MLFLOW_HTTP_REQUEST_TIMEOUT"):
            is_busy(client, "default")
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


@pytest.mark.parametrize(("seconds", "message"), [(0, "wrong password"), (5, "no answer within 1 s")])
def test_a_database_that_refuses_or_hangs_is_tried_once(tmp_path, monkeypatch, seconds, message):
    tries = []

    def log_in(*_):
        tries.append(1)
        time.sleep(seconds)
        raise RuntimeError("wrong password")

    # With its driver in the address, SQLite is treated like any database server.
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite+pysqlite:///{tmp_path}/shared.db")
    monkeypatch.setattr("recycle.tracking.connection.PROBE_SECONDS", 1)
    sqlalchemy.event.listen(sqlalchemy.Engine, "do_connect", log_in)
    try:
        with pytest.raises(OSError, match=message):
            connect(Backend(tmp_path))
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "do_connect", log_in)
    assert tries == [1]


def assert_the_second_user_is_warned(sweep, tmp_path):
    first, second = (sweep(*SMALL, f"output_dir={tmp_path / user}", load=f"{user}/default") for user in "ab")
    assert log(first).warnings() == []
    [warning] = log(second).warnings()
    assert str(tmp_path / "a" / "_artifacts") in warning
    assert "mlflow_experiment" in warning
    assert log(first).warnings() == []


def test_the_second_user_of_an_experiment_hears_where_the_files_go(sweep, tmp_path, monkeypatch):
    place_empty_database(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite+pysqlite:///{tmp_path}/mlflow.db")
    assert_the_second_user_is_warned(sweep, tmp_path)


def test_an_experiment_that_a_server_created_is_refused_before_any_run(sweep, tmp_path):
    place_empty_database(tmp_path)
    MlflowClient(Backend(tmp_path).uri).create_experiment("default", "mlflow-artifacts:/1")
    with pytest.raises(InputError, match=f"created through a server.*{BOTH_SETTINGS}"):
        log(sweep(*SMALL))
    assert mlflow_runs(tmp_path) == []


def test_a_new_database_is_built_without_a_file_that_an_interrupt_could_leave(tmp_path):
    files = set()

    def note(connection, _):
        files.add(connection.execute("PRAGMA database_list").fetchone()[2])

    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", note)
    try:
        client = connect(Backend(tmp_path))
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", note)
    assert files == {"", str(tmp_path / "mlflow.db")}
    assert client.get_experiment("0").artifact_location.startswith(str(tmp_path))


@pytest.fixture
def postgres():
    """The port of a server whose user ``me`` has the password ``right``."""
    pytest.importorskip("psycopg")
    if not shutil.which("initdb"):
        pytest.skip("PostgreSQL is not installed")
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        port = reserved.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text("right")
        if user:
            shutil.chown(folder, user)

        def call(*command):
            subprocess.run([*command, "-D", "data"], cwd=folder, user=user, check=True)

        call("initdb", "--no-sync", "-U", "me", "--pwfile", "password", "-A", "scram-sha-256")
        call("pg_ctl", "start", "-l", "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder}")
        yield port
        call("pg_ctl", "stop", "-m", "immediate")


@pytest.mark.servers
def test_postgresql_with_a_wrong_password_and_with_two_users(postgres, sweep, tmp_path, monkeypatch, capsys):
    uri = f"postgresql+psycopg://me:hunter2@127.0.0.1:{postgres}/postgres"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with pytest.raises(SystemExit):
        sweep(*SMALL, "mlflow=true")
    said = capsys.readouterr().err
    assert "password authentication failed" in said
    assert "hunter2" not in said
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.replace("hunter2", "right"))
    assert_the_second_user_is_warned(sweep, tmp_path)
