"""``sites.parquet``: the networks of a sweep, so that its folder needs no other file."""

import numpy as np
import pandas as pd

from recycle.problem import Network

_SUPPLIER_COLUMNS = ("supply_mean", "supply_sd", "loss_mean", "loss_sd", "initial_stock")


def sites_table(network: Network) -> pd.DataFrame:
    """A row per site, the depot first."""
    unknown = np.full(len(network.suppliers), np.nan)
    places = np.full((len(unknown) + 1, 2), np.nan) if network.coordinates is None else network.coordinates
    given = {name: getattr(network, name) for name in _SUPPLIER_COLUMNS}
    return pd.DataFrame(
        {"network": network.digest, "name": [network.depot, *network.suppliers]}
        | {"latitude": places[:, 0], "longitude": places[:, 1]}
        | {name: np.append(np.nan, unknown if values is None else values) for name, values in given.items()}
        | {"travel": list(network.travel)}
    )


def to_network(sites: pd.DataFrame) -> Network:
    places = sites[["latitude", "longitude"]].to_numpy()
    return Network(
        suppliers=tuple(sites["name"].iloc[1:]),
        travel=np.stack(sites["travel"].tolist()),
        coordinates=None if np.isnan(places).all() else places,
        depot=sites["name"].iloc[0],
        **{name: sites[name].to_numpy()[1:] for name in _SUPPLIER_COLUMNS},
    )
