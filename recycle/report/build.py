"""Writes a sweep's report, unless it is current. Importing this module does not import matplotlib."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from recycle.analysis.sweep_folder import SweepFolder
from recycle.report.drawing.render_processes import render_processes, spare_cores
from recycle.report.freshness import exports_are_current, fingerprint, note_current

PAGE = "report.html"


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
        from recycle.report.output.exports import export
        from recycle.report.output.html_page import write_page
        from recycle.report.sections import notes_of, sections_of

        sections = sections_of(results)
        names, images = export(results.folder, sections, processes)
    write_page(results.folder / PAGE, manifest.name, sections, notes=notes_of(results), exported=images)
    return names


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

        from recycle.report.drawing.fonts import main_family

        main_family()
