import re
import runpy
import shlex
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]


def test_the_tutorials_commands_lead_from_the_spreadsheet_to_routes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / "docs" / "own-network.md").read_text(encoding="utf-8")
    printed = []
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        words = shlex.split(block.replace("\\\n", " "))
        if "recycle.sweep" in words:
            assert shlex.join(words) in printed[0]
            words += ["workers=0", "replications=2", "mlflow=false"]
        monkeypatch.setattr(sys, "argv", words[2:])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Other tests import it.
            runpy.run_module(words[2], run_name="__main__")
        printed.append(capsys.readouterr().out)

    outputs = tmp_path / "outputs"
    assert set(pd.read_parquet(outputs / "comparison" / "summary.parquet").policy) == {"myopic", "sts", "stm"}
    assert (outputs / "comparison" / "report.html").exists()

    # In the backtest, a stock grows by exactly what was recorded.
    visits = pd.read_parquet(outputs / "backtest" / "suppliers.parquet")
    own = visits[(visits.config_id == visits.config_id.iloc[0]) & (visits.replication == 0)]
    own = own[own.supplier == "Dock Road"].sort_values("period")
    arrived = own.stock.to_numpy()[1:] - (own.stock - own.amount).to_numpy()[:-1]
    np.testing.assert_allclose(arrived, pd.read_csv(outputs / "town" / "replay.csv")["Dock Road"][:25])

    routes = pd.read_csv(outputs / "plans" / "001" / "routes.csv")
    assert routes.amount.sum() > 10 and routes.load.max() <= 16
