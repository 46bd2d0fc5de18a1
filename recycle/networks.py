"""Reads a folder of network data."""

from pathlib import Path

import pandas as pd

from recycle.arrays import Floats
from recycle.problem import Network


def read_network(folder: Path, speed: float = 60.0, detour: float = 1.3) -> Network:
    sites = pd.read_csv(folder / "sites.csv", index_col="name").sort_values("role", kind="stable")
    travel = pd.read_csv(folder / "travel.csv", index_col=0).loc[sites.index, sites.index]
    return Network(
        tuple(sites.index[1:]),
        travel.to_numpy(),
        *(sites[column].to_numpy()[1:] for column in ("supply_mean", "supply_sd", "loss_mean")),
        coordinates=sites[["latitude", "longitude"]].to_numpy(),
    )


def read_recorded_supply(folder: Path, network: Network) -> Floats:
    return pd.read_csv(folder / "replay.csv")[list(network.suppliers)].to_numpy()
