"""Moved."""

from recycle.report.names import short_name

__all__ = ["short_name"]
