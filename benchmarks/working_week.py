"""stm_plus against the tuned rules on real networks, with trucks and free weekends. See docs/stm-plus.md.

    python -m benchmarks.working_week leeds FOLDER       # FOLDER is the network of weekly bottle banks
    python -m benchmarks.working_week berkeley FOLDER    # FOLDER has collections_2024.csv and bins.csv

More arguments go to the sweep. These draw Berkeley's supply from the fit, whose period 1 is a Thursday:

    instance.replay=false instance.periods=35 'instance.trucks=[1,1,0,0,1,1,1]' replications=5 \\
        control_variates=true 'grid={policy: [threshold, stm_plus]}'
"""

import argparse
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

from recycle.sweep import run_sweep

NETWORKS = Path("outputs") / "working_week"
ONE_TRUCK = [1, 1, 1, 1, 1, 0, 0]


def leeds(folder: Path) -> dict[str, object]:
    """Its weeks are cut into seven independent days, which add up to the same gamma law."""
    sites = pd.read_csv(folder / "sites.csv")
    sites["supply_mean"] /= 7
    sites["supply_sd"] /= 7**0.5
    (NETWORKS / "leeds").mkdir(parents=True, exist_ok=True)
    sites.to_csv(NETWORKS / "leeds" / "sites.csv", index=False)
    keys = {"supply": "gamma", "overflow_cost": 500, "vehicle_capacity": 16, "service_minutes": 10}
    return {
        "instance": keys | {"periods": 42},
        "grid": {"policy": ["threshold", "schedule", "stm_plus"]},
        "tune": {"policy.periods_ahead": [2, 3, 4, 6, 8, 10, 13], "policy.fill": [0.5, 0.6, 0.7, 0.85]},
        "replications": 4,
    }


def berkeley(folder: Path) -> dict[str, object]:
    """The last 91 days are replayed, at the prices that the fit assumes. The rules are tuned on the fit."""
    files = [
        folder / "collections_2024.csv",
        "--sites",
        folder / "bins.csv",
        "--output",
        NETWORKS / "berkeley",
    ]
    options = "--depot 37.8716,-122.2727 --period day --unit percent --holdout 91 --overwrite"
    subprocess.run([sys.executable, "-m", "recycle.fit", *map(str, files), *options.split()], check=True)
    keys = {"overflow_cost": 1, "vehicle_capacity": 5000, "service_minutes": 5}
    return {
        "instance": keys | {"periods": 91, "replay": True},
        "grid": {"policy": ["threshold", "schedule", "stm_plus", "operator"]},
        "tune": {"policy.periods_ahead": [0.5, 1, 1.5, 2, 3, 4], "policy.fill": [0.4, 0.55, 0.7, 0.85, 1]},
        "replications": 1,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", choices=("leeds", "berkeley"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("keys", nargs="*")
    arguments = parser.parse_args()
    name = arguments.network
    config = leeds(arguments.folder) if name == "leeds" else berkeley(arguments.folder)
    config["instance"] |= {"path": str(NETWORKS / name), "demand": 0, "trucks": ONE_TRUCK, "tip_minutes": 20}
    config |= {"name": f"working_week_{name}", "seed": 1, "tuning": {"replications": 4}, "mlflow": False}
    config |= {key: yaml.safe_load(value) for key, value in (each.split("=", 1) for each in arguments.keys)}
    results = run_sweep(config=config)
    tuned = results.summary.filter(
        regex=r"^policy($|\.periods_ahead|\.fill)|^(routing|overflow)_cost$|^mean_cost$"
    )
    print(tuned.to_string())


if __name__ == "__main__":
    main()
