"""A fingerprint of all that decides a report."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from recycle._support.paths import PACKAGE
from recycle.analysis.manifest import FILE
from recycle.report.exported import digest

SUBPACKAGES = ("report", "analysis", "problem", "networks", "_support")
"""Those whose code a report runs."""
_SOURCES = (".py", ".html", ".js")
_LIBRARIES = ("matplotlib", "plotly")


def fingerprint(folder: Path) -> str:
    """Of the folder's tables and manifest, the report's code and templates, and the drawing libraries."""
    paths = [folder / FILE, folder / "timings.csv", *folder.glob("*.parquet"), *folder.glob("*.parquet/**/*")]
    parts = {"results": _digests(folder, paths), "code": _code()}
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def _code() -> dict[str, str | None]:
    # The files' bytes, since parsing them would take longer than all else that a current report needs.
    paths = [path for name in SUBPACKAGES for path in (PACKAGE / name).rglob("*") if path.suffix in _SOURCES]
    return _digests(PACKAGE, paths) | {name: version(name) for name in _LIBRARIES}


def _digests(root: Path, paths: list[Path]) -> dict[str, str | None]:
    return {path.relative_to(root).as_posix(): digest(path) for path in paths}
