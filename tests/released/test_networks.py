"""Network folders that a release wrote, one of each format. Never change one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recycle.networks import read_network, read_recorded_supply
from recycle.networks.description import read_description
from recycle.plan.__main__ import main as plan

NETWORKS = Path(__file__).parent / "networks"


@pytest.mark.parametrize(("version", "name"), [(1, "fitted"), (2, "containers"), (3, "sensors")])
def test_a_released_network_opens_whole_and_plans_from_its_example(version, name, tmp_path, monkeypatch):
    folder = NETWORKS / name
    assert read_description(folder / "network.yaml").format == version
    network = read_network(folder)
    sites = pd.read_csv(folder / "sites.csv")[1:]
    for label in {"supply_mean", "supply_sd", "loss_mean", "initial_stock", "capacity"} & set(sites):
        np.testing.assert_allclose(getattr(network, label), sites[label])
    replay = pd.read_csv(folder / "replay.csv")[list(network.suppliers)]
    np.testing.assert_allclose(read_recorded_supply(folder, network), replay)

    monkeypatch.setattr("recycle.plan.output.Output._sections", lambda _: [])  # The map is slow to draw.
    stocks = folder / "example_stocks.csv"
    plan(
        [str(folder), "--stocks", str(stocks), "--inventory", "0", "policy=volume", "--output", str(tmp_path)]
    )
    expected = pd.read_csv(stocks).iloc[:, 1].to_numpy()
    if version == 3:
        expected = sites.capacity * (sites.empty_reading - expected) / (sites.empty_reading - 20)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "outlook.csv").stock, expected, rtol=1e-6)
