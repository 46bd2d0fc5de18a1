"""The rows that ``--where`` keeps."""

import re

import numpy as np

from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.networks.tables import Table, listing, name_key
from recycle.networks.tables.names import shown

NO_MATCH_WEIGHT = 0.5


def selected_rows(table: Table, conditions: list[str], findings: Findings) -> list[int]:
    """The rows that have one of the wanted values in each named column, and no unwanted one."""
    wanted: dict[tuple[int, bool], set[str]] = {}
    cause = f"--where leaves no row of {table.path}"
    for condition in conditions:
        match = re.fullmatch(r"(.+?)(!?)=(.*)", condition, re.DOTALL)
        if match is None:
            raise InputError(f"--where must be LABEL=VALUE or LABEL!=VALUE, not {condition!r}")
        column = table.require(match[1].strip())
        value = name_key(match[3])
        cells = sorted(set(table.names(column)))
        if value not in map(name_key, cells):
            known = listing(list(map(shown, cells)), 30)
            cause = f"--where {condition}: no row of {table.path} has that value; there are {known}"
            findings.warn(cause, weight=NO_MATCH_WEIGHT)
        wanted.setdefault((column, not match[2]), set()).add(value)

    keep = np.ones(len(table.rows), dtype=bool)
    for (column, must_have), values in wanted.items():
        keep &= [(name_key(cell) in values) == must_have for cell in table.names(column)]
    if not keep.any():
        raise InputError(cause)
    if conditions:
        findings.used.append(f"--where keeps {keep.sum():,} of the {len(keep):,} rows of {table.path.name}.")
    return np.flatnonzero(keep).tolist()
