"""The column labels that ``fit`` and ``plan`` recognise in a user's tables."""

from collections.abc import Collection, Sequence

from recycle.networks.tables import Table, label_key, name_key
from recycle.networks.tables.names import label_words
from recycle.networks.tables.units import TONNES, amount_unit

NAME = ("name", "site name", "site", "supplier", "supplier name", "location name", "location", "standort")
"""Of a network folder's sites."""
SITE = (
    *NAME,
    *("serial", "serial number", "site id", "bin id", "container id", "sensor id", "device id"),
    *("serial no", "bin name", "bin number", "container name", "container number", "asset id", "feature id"),
)
AMOUNT = (
    *("amount", "quantity", "qty", "weight", "net weight", "tonnage", "volume"),
    *("supply", "collected", "menge"),
)
FILL_WORDS = frozenset(("fill", "filled", "fullness", "full", "level", "füllstand", "füllgrad"))
LOSS_WORDS = frozenset(
    ("loss", "losses", "lost", "contamination", "reject", "rejects", "rejected", "verlust")
)

_PERCENT_WORDS = frozenset(("%", "percent", "percentage", "pct", "prozent"))
_DISTANCE_WORDS = frozenset(("distance", "ullage", "headspace", "abstand", "distanz", "freeboard"))
_LEFT_WORDS = frozenset(("free", "available", "remaining", "empty", "unused", "frei"))
_ROOM_WORDS = frozenset(("space", "room", "capacity", "volume", *_PERCENT_WORDS))
_CAPACITY_WORDS = frozenset(("capacity", "kapazität", "fassungsvermögen"))
_NOT_A_SITES = frozenset(("vehicle", "truck", "lorry", "plant"))
_CONTAINER_WORDS = frozenset(("containers", "bins", "banks", "skips", "behälter"))
_COUNT_WORDS = frozenset(("no", "number", "count", "num", "n", "anzahl"))


def says_percent(label: str) -> bool:
    return not _PERCENT_WORDS.isdisjoint(label_words(label))


def says_fill(label: str) -> bool:
    return not FILL_WORDS.isdisjoint(label_words(label))


def says_room_left(label: str) -> bool:
    """Whether it names what falls as a container fills: free space, or the distance down to the waste."""
    words = set(label_words(label))
    is_distance = words & _DISTANCE_WORDS and amount_unit(label) not in TONNES
    return bool(is_distance or (words & _LEFT_WORDS and words & _ROOM_WORDS))


def says_capacity(label: str) -> bool:
    words = set(label_words(label))
    return bool(words & _CAPACITY_WORDS) and not words & (_NOT_A_SITES | _PERCENT_WORDS | _LEFT_WORDS)


def says_container_count(label: str) -> bool:
    words = set(label_words(label))
    return bool(words & _CONTAINER_WORDS) and (len(words) == 1 or bool(words & _COUNT_WORDS))


def loss_columns(table: Table) -> list[int]:
    words = [label_words(label) for label in table.header]
    return [c for c, own in enumerate(words) if LOSS_WORDS.intersection(own) and own[-1] != "sd"]


def site_names(table: Table, columns: Sequence[int]) -> list[str]:
    """Each row's name, joined from these columns."""
    parts = [table.names(column) for column in columns]
    return [" ".join(filter(None, own)) for own in zip(*parts, strict=True)]


def column_naming(table: Table, sites: Collection[str]) -> int:
    """The column of names in a table about known sites: of those labelled so, the one that has the most."""
    keys = set(map(name_key, sites))

    def matches(column: int) -> int:
        return len(keys.intersection(map(name_key, table.names(column))))

    labels = list(map(label_key, table.header))
    usual = [column for label in SITE for column, own in enumerate(labels) if own == label_key(label)]
    ids = [
        c for c, label in enumerate(table.header) if {"id", "name"} & set(label_words(label)) and matches(c)
    ]
    if not usual and not ids:
        table.require(*SITE, advice="; name the sites' column with --name-column")
    return max([*usual, *ids], key=matches)
