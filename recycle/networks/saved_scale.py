"""The scale of readings that a network folder keeps, so that a plan reads a sensor as the fit did."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.networks.description import read_description
from recycle.networks.folder import find_table
from recycle.networks.labels import NAME
from recycle.networks.scale import Scale, read_in
from recycle.networks.tables import Reading, labelled, name_key, read_table
from recycle.networks.tables.names import shown


@dataclass(frozen=True)
class SavedScale:
    scale: Scale
    label: str | None
    """That of the readings in the history."""


def read_saved_scale(folder: Path | None) -> SavedScale | None:
    description = read_description(folder / "network.yaml") if folder else None
    if description is None or description.full is None:
        return None
    scale = Scale(description.full, description.empty or 0.0, description.reading_unit)
    return SavedScale(scale, description.reading_label)


def site_values(
    folder: Path | None, label: str, names: list[str], unit: str | None, reading: Reading
) -> Floats:
    """[name]: the numbers in a column of the folder's sites.csv."""
    path = find_table(folder, "sites") if folder else None
    table = read_table(path, labelled(*NAME, "role"), reading) if path else None
    if table is None or (column := table.find(label)) is None:
        raise InputError(f"neither the stocks nor the network's sites.csv have a column {shown(label)}")
    keys = map(name_key, table.names(table.require(*NAME)))
    values = dict(zip(keys, read_in(table, column, unit).tolist(), strict=True))
    return np.array([values[name_key(name)] for name in names])
