"""A sweep's results in Python: the tables that ``analysis`` reads, and the figures that ``report`` draws."""

from pathlib import Path
from typing import Any

from recycle.analysis.sweep_folder import SweepFolder

__all__ = ["Results", "load_results"]


class Results(SweepFolder):
    """A sweep's tables and figures. Each table is read when it is first asked for."""

    def figures(self) -> dict[str, Any]:
        """The report's figures by name, as Matplotlib objects."""
        # Imported here, so that reading tables does not wait for matplotlib.
        from recycle.report.notebook import figures

        return figures(self)

    def __repr__(self) -> str:
        return f"load_results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        from recycle.report.notebook import notebook_html

        return notebook_html(self)


def load_results(folder: str | Path) -> Results:
    """Open ``<output_dir>/<name>``. Tables are read when they are asked for."""
    return Results(Path(folder).expanduser())
