"""Matches the rows of a user's table to the network's suppliers."""

from collections.abc import Sequence

from recycle.networks.labels import column_naming, site_names
from recycle.networks.tables import Table, is_total, listing, name_key
from recycle.networks.tables.names import did_you_mean, shown
from recycle.problem import Network


def supplier_rows(
    table: Table, names: list[int], value: int, network: Network, notes: list[str], *, ignore_unknown: bool
) -> tuple[Table, list[int]]:
    """The rows that name a supplier, and each one's supplier. ``names`` and ``value`` are columns."""
    index = {name_key(supplier): m for m, supplier in enumerate(network.suppliers)}
    given = site_names(table, names)
    keys = list(map(name_key, given))
    blank = table.blank([value])[:, 0]
    strangers = [
        row
        for row, key in enumerate(keys)
        if key not in index
        and key != name_key(network.depot)
        and not blank[row]
        and not any(map(is_total, table.rows[row]))
    ]
    if strangers and not ignore_unknown:
        hint = did_you_mean(given[strangers[0]], network.suppliers)
        advice = "--ignore-unknown leaves such rows out"
        raise table.error(strangers[0], names[-1], f"is not a supplier of this network{hint}; {advice}")
    if strangers:
        left_out = dict.fromkeys(shown(given[row]) for row in strangers)
        notes.append(f"not in the network, and left out: {listing(list(left_out))}")
    return table.only(key in index for key in keys), [index[key] for key in keys if key in index]


def name_columns(table: Table, labels: Sequence[str], network: Network) -> list[int]:
    """The columns with these labels, or else the usual one that names the suppliers."""
    return [table.require(label) for label in labels] or [column_naming(table, network.suppliers)]
