"""A sweep's results in Python: the tables that ``analysis`` reads, and the figures that ``report`` draws."""

from pathlib import Path
from typing import Any

from recycle.analysis.sweep_folder import SweepFolder

__all__ = ["Results", "load_results"]


class Results(SweepFolder):
    """A sweep's tables and figures. Each table is read when it is first asked for."""

    def figures(self) -> dict[str, Any]:
        """Draw the report's figures afresh. Nothing is written.

        Returns:
            Matplotlib figures, by the names of their files in ``figures/``.
        """
        # Imported here, so that reading tables does not wait for matplotlib.
        from recycle.report.notebook import figures

        return figures(self)

    def __repr__(self) -> str:
        return f"load_results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        from recycle.report.notebook import notebook_html

        return notebook_html(self)


def load_results(folder: str | Path) -> Results:
    """Open a finished sweep's results. Tables are read when they are asked for.

    Args:
        folder: ``<output_dir>/<name>``, such as ``outputs/beta``.

    Returns:
        The sweep's tables and figures.

    Raises:
        InputError: If the folder holds no finished sweep, is damaged, or has a newer format.
    """
    return Results(Path(folder).expanduser())
