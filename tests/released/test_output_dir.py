"""beta1.tar.xz is a whole output_dir of the first release: a store, a sweep's folder and MLflow's files."""

import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from tests.commands import TABLES, mlflow_runs, run

STUDY = "+experiment=beta", "replications=2", "instance.periods=3"


def unpack(root):
    with tarfile.open(Path(__file__).parent / "beta1.tar.xz") as archive:
        archive.extractall(root, filter="data")
    with closing(sqlite3.connect(root / "mlflow.db")) as database, database:
        for table, column in (("runs", "artifact_uri"), ("experiments", "artifact_location")):
            database.execute(
                f"update {table} set {column} = replace({column}, '/OUTPUT_DIR', ?)", [str(root)]
            )
    return root


def test_its_store_and_its_runs_are_reused(sweep, tmp_path, capsys):
    before = mlflow_runs(unpack(tmp_path))
    sweep(*STUDY, "mlflow=true", "reuse=verified", load=None)
    assert "Nothing had to be simulated" in capsys.readouterr().err
    assert len(before) == 15
    assert mlflow_runs(tmp_path) == before


@pytest.mark.parametrize("table", [*TABLES, "sites"])
def test_an_empty_store_gives_its_tables(table, fresh, released):
    pd.testing.assert_frame_equal(
        pd.read_parquet(fresh / f"{table}.parquet"),
        pd.read_parquet(released / f"{table}.parquet"),
        rtol=1e-12,
    )


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("released")) / "beta"


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    run("recycle.sweep", *STUDY, "workers=0", "report=false", "mlflow=false", cwd=folder)
    return folder / "outputs" / "beta"
