"""Matches the rows of a user's table to the network's suppliers."""

from recycle.networks.tables import Table, is_total, listing, name_key
from recycle.networks.tables.words import did_you_mean, label_words, shown
from recycle.problem import Network

PERCENT_WORDS = frozenset(("percent", "percentage", "pct", "prozent"))


def supplier_rows(
    table: Table, name: int, value: int, network: Network, notes: list[str], *, ignore_unknown: bool
) -> tuple[Table, list[int]]:
    """The rows that name a supplier, and each one's supplier. ``name`` and ``value`` are columns."""
    index = {name_key(supplier): m for m, supplier in enumerate(network.suppliers)}
    keys = [name_key(cell) for cell in table.names(name)]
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
        hint = did_you_mean(table.rows[strangers[0]][name], network.suppliers)
        advice = "--ignore-unknown leaves such rows out"
        raise table.error(strangers[0], name, f"is not a supplier of this network{hint}; {advice}")
    if strangers:
        names = dict.fromkeys(shown(table.rows[row][name]) for row in strangers)
        notes.append(f"not in the network, and left out: {listing(list(names))}")
    return table.only(key in index for key in keys), [index[key] for key in keys if key in index]


def says_percent(label: str) -> bool:
    return "%" in label or not PERCENT_WORDS.isdisjoint(label_words(label))


def has_percent_sign(table: Table, column: int) -> list[bool]:
    """[row]. The reader has divided these cells by 100 already."""
    return [row[column].endswith("%") for row in table.rows]
