"""Writes a folder's path as a config override."""

import re
from pathlib import Path

from recycle.study.quoting import quoted


def path_override(folder: Path) -> str:
    """``instance.path=...``, quoted where the override grammar would read the path as something else."""
    text = str(folder)
    if re.fullmatch(r"[A-Za-z_./][A-Za-z0-9_./-]*", text) and not re.fullmatch(
        r"(?i)null|true|false|inf|nan|\.\d.*", text
    ):
        return f"instance.path={text}"
    return f"instance.path={quoted(text)}"
