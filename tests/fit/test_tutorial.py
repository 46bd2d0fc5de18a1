import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("MLFLOW_")}
ENVIRONMENT["PYTHONPATH"] = str(ROOT)


def test_the_tutorials_commands_lead_from_the_spreadsheet_to_routes(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = (ROOT / "docs" / "own-network.md").read_text(encoding="utf-8")
    printed = []
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        words = shlex.split(block.replace("\\\n", " "))
        if "recycle.sweep" in words:
            assert shlex.join(words) in printed[0]
            words += ["workers=0", "replications=2", "mlflow=false"]
        done = subprocess.run(
            [sys.executable, *words[1:]], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        printed.append(done.stdout)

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
