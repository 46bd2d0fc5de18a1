"""Writes a sweep's report, unless it is current. Importing this module does not import matplotlib.

Two hidden files record what a report wrote and from what, so that no file outlives its results or is drawn
twice.
"""

import hashlib
import json
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from recycle._support.files import write_atomically
from recycle._support.paths import PACKAGE
from recycle.analysis.manifest import FILE
from recycle.analysis.sweep_folder import SweepFolder
from recycle.report.drawing.render_processes import render_processes, spare_cores

PAGE = "report.html"
SUBPACKAGES = ("report", "analysis", "problem", "networks", "_support")
"""Those whose code a report runs."""
_SOURCES = (".py", ".html", ".js")
_LIBRARIES = ("matplotlib", "plotly")
EXPORT_FOLDERS = ("figures", "tables")
_LIST = ".exports"
_STAMP = ".report"
_STAMP_FORMAT = 1


def write_report(results: SweepFolder, *, force: bool = False) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` into the sweep's folder.

    Nothing is drawn if these are what the same code made of the same results, unless ``force`` is set.
    Returns the page's path.
    """
    folder = results.folder
    source = fingerprint(folder)
    if force or not exports_are_current(folder, source):
        note_current(folder, source, [PAGE, *_draw(results)])
    return folder / PAGE


def _draw(results: SweepFolder) -> list[str]:
    manifest = results.manifest
    # One configuration has too few figures to repay the start of a process.
    wanted = 2 * len(manifest.parts) if len(manifest.configurations) > 1 else 0
    with render_processes(min(wanted, spare_cores())) as processes:
        from recycle.report.output.exports import Exports
        from recycle.report.output.html_page import write_page
        from recycle.report.sections import notes_of, sections_of

        sections = sections_of(results)
        exports = Exports(sections, processes)
    remove_exports(results.folder)
    # Noted first, so that the files of an interrupted report are removed too.
    write_atomically(results.folder / _LIST, "\n".join(exports.names))
    exports.write(results.folder)
    write_page(
        results.folder / PAGE,
        manifest.name,
        sections,
        notes=notes_of(results),
        images=exports.images,
        files=exports.paths,
    )
    return exports.names


@contextmanager
def warming_up() -> Iterator[None]:
    """Load matplotlib and the font on a thread, while the block waits for simulations."""
    thread = threading.Thread(target=_load, daemon=True)
    thread.start()
    yield
    thread.join()


def _load() -> None:
    # Whatever fails here fails again in write_report, which reports it.
    with suppress(Exception):
        import matplotlib.backends.backend_pdf  # noqa: F401

        from recycle.report.drawing.style import main_family

        main_family()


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
    return {path.relative_to(root).as_posix(): _digest(path) for path in paths}


def remove_exports(folder: Path) -> None:
    """A user's own files stay."""
    (folder / _STAMP).unlink(missing_ok=True)
    if (folder / _LIST).exists():
        for name in (folder / _LIST).read_text(encoding="utf-8", errors="replace").splitlines():
            if re.fullmatch(r"(figures|tables)/[\w.+-]+", name):
                (folder / name).unlink(missing_ok=True)
        (folder / _LIST).unlink()


def note_current(folder: Path, source: str, names: list[str]) -> None:
    """Record that these files are the whole report, made from what has the fingerprint ``source``."""
    files = {name: _digest(folder / name) for name in names}
    write_atomically(folder / _STAMP, json.dumps({"format": _STAMP_FORMAT, "source": source, "files": files}))


def exports_are_current(folder: Path, source: str) -> bool:
    """Whether the last report was made from ``source``, and all its files are still as it wrote them."""
    try:
        stamp = json.loads((folder / _STAMP).read_bytes())
        if stamp["format"] != _STAMP_FORMAT or stamp["source"] != source:
            return False
        return all(_digest(folder / name) == found for name, found in stamp["files"].items())
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _digest(path: Path) -> str | None:
    """Of a file's content. None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
