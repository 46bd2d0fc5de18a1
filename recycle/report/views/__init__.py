"""Selects the rows of a sweep that a table or chart shows, and names their keys and values."""
