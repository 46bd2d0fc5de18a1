"""The one reader for the tables that users bring, as CSV, XLSX or GeoJSON."""

from recycle.networks.tables.files import labelled, read_table
from recycle.networks.tables.names import is_total, label_key, listing, name_key
from recycle.networks.tables.reading import Reading
from recycle.networks.tables.table import Table

__all__ = ["Reading", "Table", "is_total", "label_key", "labelled", "listing", "name_key", "read_table"]
