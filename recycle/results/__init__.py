"""A sweep's folder of results: writing it, and loading it into data frames."""

from recycle.results.folder import Results, load_results

__all__ = ["Results", "load_results"]
