"""Moved to ``recycle.report.names``."""
