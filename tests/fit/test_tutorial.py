import re
import runpy
import shlex
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from recycle.fit.page import write_fit_page

ROOT = Path(__file__).parents[2]


def test_the_tutorials_commands_lead_from_the_spreadsheet_to_routes_that_prevent_overflow(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / "docs" / "own-network.md").read_text(encoding="utf-8")
    printed = []
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        words = shlex.split(block.replace("\\\n", " "))
        if "recycle.sweep" in words:
            assert "name=savings" in words or shlex.join(words) in "".join(printed)
            words += ["workers=0", "replications=2", "mlflow=false", "report=false"]
        if "recycle.fit" in words:
            # Pages are slow to draw, and the sensor's has every kind of chart.
            monkeypatch.setattr(
                "recycle.fit.page.write_fit_page", write_fit_page if "--full" in words else lambda *_: None
            )
        monkeypatch.setattr(sys, "argv", words[2:])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Other tests import it.
            runpy.run_module(words[2], run_name="__main__")
        printed.append(capsys.readouterr().out)

    shown = " ".join("".join(printed).split())
    for quoted in re.findall(r"```text\n(.*?)```", page, re.DOTALL) + re.findall(r"`(\d+% full.*?)`", page):
        assert " ".join(quoted.split()) in shown

    outputs = tmp_path / "outputs"
    assert set(pd.read_parquet(outputs / "backtest" / "summary.parquet").policy) == {"myopic", "sts", "stm"}
    compared = pd.read_parquet(outputs / "containers" / "summary.parquet")
    assert set(compared.policy) == {"threshold", "schedule", "stm_plus"}

    # In the backtest, a stock grows by exactly what was recorded.
    visits = pd.read_parquet(outputs / "backtest" / "suppliers.parquet")
    own = visits[(visits.config_id == visits.config_id.iloc[0]) & (visits.replication == 0)]
    own = own[own.supplier == "Dock Road"].sort_values("period")
    arrived = own.stock.to_numpy()[1:] - (own.stock - own.amount).to_numpy()[:-1]
    np.testing.assert_allclose(arrived, pd.read_csv(outputs / "town" / "replay.csv")["Dock Road"][:25])

    sheets = (outputs / "plans" / "004" / "sheets.html").read_text(encoding="utf-8")
    assert sheets.count("<section") == 2 and "12 Canal Walk" in sheets and "estimated" in sheets

    routes = pd.read_csv(outputs / "plans" / "001" / "routes.csv")
    assert routes.amount.sum() > 10 and routes.load.max() <= 16

    # Without the last plan, four sites would overflow on an ordinary week. With it, none would.
    sites = pd.read_csv(outputs / "skips" / "sites.csv", index_col="name").drop("depot")
    fills = pd.read_csv("examples/fills.csv", skiprows=1, index_col="Site")["Fill (%)"]
    excess = fills / 100 * sites.capacity + sites.supply_mean - sites.capacity
    assert set(excess.index[excess > 0]) == {"Ash Lane", "Dock Road", "Elm Park School", "Ferry Point"}
    taken = pd.read_csv(outputs / "plans" / "002" / "routes.csv").groupby("site").amount.sum()
    assert (excess - taken.reindex(excess.index, fill_value=0) < 0).all()
