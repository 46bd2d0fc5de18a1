"""The one reader for the tables that users bring, as CSV or XLSX."""

from recycle.tables.reading import Reading
from recycle.tables.table import Table, labelled, read_table
from recycle.tables.words import is_total, label_key, listing, name_key

__all__ = ["Reading", "Table", "is_total", "label_key", "labelled", "listing", "name_key", "read_table"]
