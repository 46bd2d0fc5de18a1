"""Output that a release wrote. Add a folder for each new format, and never change an old one."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from recycle.report.__main__ import main as rebuild
from recycle.results import load_results

FOLDERS = sorted(Path(__file__).parent.glob("format*"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_folder_opens_whole(folder, tmp_path, monkeypatch):
    results = load_results(shutil.copytree(folder / "default", tmp_path / "default"))
    for path in results.folder.glob("*.parquet"):
        stored = pd.read_parquet(path)
        assert results.table(path.stem)[stored.columns].equals(stored)
    monkeypatch.setattr(sys, "argv", ["report", str(results.folder), "--no-mlflow"])
    rebuild()
    assert f"{results.summary['mean_cost'].iloc[0]:,.0f}" in (results.folder / "report.html").read_text(
        "utf-8"
    )
