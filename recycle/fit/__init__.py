"""Fits a network folder from a history of collected amounts: ``python -m recycle.fit``."""
