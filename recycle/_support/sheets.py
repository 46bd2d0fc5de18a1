"""Writes tables that are safe to open in a spreadsheet."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from recycle._support.files import write_atomically

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index, as UTF-8."""
    safe = frame.astype(object).map(as_text).rename(columns=as_text)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Without a byte order mark, Excel garbles all but ASCII.
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
