"""The sites' addresses, which only the drivers' sheets show."""

from collections.abc import Sequence
from pathlib import Path

from recycle.networks.folder import find_table
from recycle.networks.labels import NAME
from recycle.networks.tables import Reading, Table, label_key, labelled, name_key, read_table
from recycle.networks.tables.names import clean_name
from recycle.networks.tables.numbers import NO_VALUE

STREET = (
    *("address", "site address", "full address", "street address", "address line 1", "address 1", "street"),
    *("adresse", "anschrift", "adres", "adress", "direccion", "indirizzo", "morada"),
    *("strasse", "straat", "rue"),
)
NUMBER = ("house number", "street number", "hausnummer", "huisnummer")
POSTCODE = ("postcode", "postal code", "zip", "zip code", "plz", "postleitzahl", "code postal")
TOWN = ("town", "city", "ort", "stadt", "ville", "plaats")
DESCRIPTION = ("description", "locationdescription", "sitedescription")


def address_columns(table: Table) -> list[int]:
    """Those of the street, the house number, the postcode and the town. A town alone is no address."""
    columns = {label_key(label): column for column, label in reversed(list(enumerate(table.header)))}
    street, number, postcode, town = (
        next((columns[key] for key in map(label_key, labels) if key in columns), None)
        for labels in (STREET, NUMBER, POSTCODE, TOWN)
    )
    if street is None and postcode is None:
        return []
    return [column for column in (street, number, postcode, town) if column is not None]


def listed_address_columns(table: Table) -> list[int]:
    """In a list of sites, a description stands in for the address. In a log it would describe the record."""
    described = [column for column, label in enumerate(table.header) if label_key(label) in DESCRIPTION]
    return address_columns(table) or described[:1]


def address_in(cells: Sequence[str], columns: list[int]) -> str:
    """A row's address on one line, which may be empty."""
    parts = (clean_name(cells[column]) for column in columns)
    return ", ".join(dict.fromkeys(part for part in parts if part.lower() not in NO_VALUE))


def read_addresses(folder: Path, reading: Reading) -> dict[str, str]:
    """Those in a network's table of sites, by the ``name_key`` of their names."""
    path = find_table(folder, "sites")
    assert path is not None
    table = read_table(path, labelled(*NAME, "role", *STREET), reading)
    columns = listed_address_columns(table)
    names = table.names(table.require(*NAME))
    return {name_key(name): address_in(row, columns) for name, row in zip(names, table.rows, strict=True)}
