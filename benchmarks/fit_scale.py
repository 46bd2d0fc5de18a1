"""Time and memory of the fit at ten times the usual size. The method is in docs/fit-method.md."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fit_variation import BERKELEY_TITLE_ROWS

TIMES = 10
YEAR = pd.Timedelta(weeks=53)
SERIAL_STEP = 10**7
FEW_BINS = 2
SENSORS, READINGS = 100, 720


def measure(log: pd.DataFrame, bins: pd.DataFrame) -> dict[str, float]:
    """Run the whole command, with its page, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(Path(folder) / "log.csv", index=False, date_format="%m/%d/%Y %H:%M")
        bins.to_csv(Path(folder) / "bins.csv", index=False)
        words = ["log.csv", "--sites", "bins.csv", "--depot", "37.8716,-122.2727", "--output", "network"]
        command = [sys.executable, "-m", "recycle.fit", *words, "--period", "day", "--unit", "percent"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit("the fit failed")
    return {"rows": len(log), "seconds": usage.ru_utime + usage.ru_stime, "MB": usage.ru_maxrss / 1024}


def renumbered(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table.assign(Serial=table.Serial + copy * SERIAL_STEP) for copy in range(TIMES)])


def sensors(bins: pd.DataFrame, readings: int) -> pd.DataFrame:
    """Made-up readings of these bins every six hours, with noise. One in a hundred is a false 100%."""
    generator = np.random.default_rng(0)
    shape = (readings, len(bins))
    levels = generator.gamma(3, 0.7, shape).cumsum(axis=0) % 80 + generator.normal(0, 1, shape)
    levels = np.where(generator.random(shape) < 0.01, 100, levels.clip(0).round())
    times = pd.date_range("2024-01-01", periods=readings, freq="6h", name="time")
    return pd.DataFrame(levels, times, bins.Serial).stack().rename("fill").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="it holds collections_2024.csv and bins.csv")
    folder = parser.parse_args().folder
    time = "Collection Time"
    log = pd.read_csv(folder / "collections_2024.csv", skiprows=BERKELEY_TITLE_ROWS, parse_dates=[time])
    bins = pd.read_csv(folder / "bins.csv", skiprows=BERKELEY_TITLE_ROWS)
    years = pd.concat([log.assign(**{time: log[time] + copy * YEAR}) for copy in range(TIMES)])
    histories = {
        "start-up": (log[log.Serial.isin(log.Serial.unique()[:FEW_BINS])], bins),
        "Berkeley": (log, bins),
        "ten times the years": (years, bins),
        "ten times the bins": (renumbered(log), renumbered(bins)),
        "sensors": (sensors(bins[:SENSORS], READINGS), bins),
        "ten times the readings": (sensors(bins[:SENSORS], TIMES * READINGS), bins),
        "ten times the sensors": (sensors(renumbered(bins[:SENSORS]), READINGS), renumbered(bins)),
    }
    table = pd.DataFrame({name: measure(*tables) for name, tables in histories.items()}).T
    usual = table.loc[["Berkeley"] * 4 + ["sensors"] * 3]
    for column in ("seconds", "MB"):
        table[f"{column} ratio"] = table[column] / usual[column].to_numpy()
    print(table.round(1))


if __name__ == "__main__":
    main()
