"""The tracker and its writer, which is a process of its own."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest
from mlflow import MlflowClient

from recycle.report.__main__ import main as rebuild
from recycle.tracking import Tracker
from recycle.tracking.backend import Backend, link_if_unchanged
from tests.commands import mlflow_runs, place_empty_database

PAIR = "+grid={policy:[volume,distance]}", "instance.periods=4"


def wait_for_runs(root, count):
    for _ in range(6000):
        if (root / "mlflow.db").exists():
            with suppress(sqlite3.OperationalError):
                if len(mlflow_runs(root)) == count:
                    return
        time.sleep(0.05)
    raise TimeoutError


def test_a_sweep_can_be_watched_and_leaves_no_pending_run_if_it_is_interrupted(tmp_path):
    place_empty_database(tmp_path)
    before = dict(os.environ), set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), Tracker(tmp_path, "long") as tracker:
        tracker.finished("id", {"policy": "volume"}, "volume: 12", {"mean_cost": 12})
        wait_for_runs(tmp_path, 1)
        assert mlflow_runs(tmp_path) == [("volume: 12", "RUNNING", "active")]
        raise KeyboardInterrupt
    assert mlflow_runs(tmp_path) == [("volume: 12", "RUNNING", "deleted")]
    assert (dict(os.environ), set(psutil.Process().children())) == before


def test_a_folder_that_is_logged_already_costs_no_process(sweep, tmp_path, monkeypatch, capsys):
    name = "/Users/me/beta"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", name)
    place_empty_database(tmp_path)
    results = sweep(*PAIR, "mlflow=true")
    client = MlflowClient(Backend(tmp_path).uri)
    experiment_id = client.get_experiment_by_name(name).experiment_id
    assert f"#/experiments/{experiment_id}/runs" in capsys.readouterr().out

    popen = subprocess.Popen

    def refuse_the_writer(command, **options):
        assert "recycle.tracking.writer" not in command
        return popen(command, **options)

    monkeypatch.setattr(subprocess, "Popen", refuse_the_writer)
    sweep(*PAIR, "mlflow=true")
    assert f"#/experiments/{experiment_id}/runs" in capsys.readouterr().out

    def is_unchanged(experiment=name):
        return link_if_unchanged(Backend(tmp_path), results.folder, experiment) is not None

    client.search_runs([experiment_id])
    assert is_unchanged()
    assert not is_unchanged("another experiment")
    (tmp_path / "_artifacts").rename(tmp_path / "aside")
    assert not is_unchanged()
    (tmp_path / "aside").rename(tmp_path / "_artifacts")
    sweep(*PAIR, "baseline=distance")
    assert not is_unchanged()
    sweep(*PAIR)
    assert is_unchanged()
    client.delete_run(client.search_runs([experiment_id])[0].info.run_id)
    assert not is_unchanged()


def test_the_folder_alone_rebuilds_the_runs_in_its_own_experiment(sweep, tmp_path, monkeypatch):
    results = sweep(*PAIR, "mlflow_experiment=fleet")
    shutil.copytree(results.folder, tmp_path / "moved" / "default")
    place_empty_database(tmp_path / "moved")
    monkeypatch.setattr(sys, "argv", ["report", str(tmp_path / "moved")])
    monkeypatch.setattr("recycle.report.__main__.write_report", lambda *_, **__: "not drawn")
    rebuild()
    with closing(sqlite3.connect(tmp_path / "moved" / "mlflow.db")) as database:
        query = "select experiments.name, status from runs join experiments using (experiment_id)"
        assert list(database.execute(query)) == [("fleet", "FINISHED")] * 2


def test_a_writer_that_dies_is_an_error_and_no_hang(sweep, tmp_path):
    results = sweep(*PAIR)
    before = set(psutil.Process().children())
    with Tracker(tmp_path, "default") as tracker:
        tracker.start()
        [writer] = set(psutil.Process().children()) - before
        writer.kill()
        tracker.mirror(results)
        with pytest.raises(OSError, match=r"cannot log to MLflow at sqlite.*status -9"):
            tracker.wait()
